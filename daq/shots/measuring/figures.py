"""Each shot's peak, energy and quality, and its beam's totals, from the recording."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from daq.feed.shot import Shot
from daq.recording.reading.reader import RecordingReader
from daq.recording.reading.series import Series
from daq.shots.finding.detector import TAIL
from daq.shots.timing import longest_step, model_of
from hardware_profiles.schema.tiles import TileSpec
from processing.estimators.budget import energy_uncertainty
from processing.estimators.face import PeakTransfer
from processing.series.blocks import ENERGY, HEAT_FLUX, SURFACE_TEMPERATURE, UNCERTAINTY
from processing.series.flat_top import FlatTop
from processing.series.quality import Quality, describe, named

ShotUpdates = dict[str, dict[str, Any]]  # new values for fields of shots, by id


@dataclass(frozen=True)
class ShotSpan:
    """A shot that has ended, before its figures are known."""

    shot: Shot
    end: float
    spec: TileSpec | None  # None if the bench of an earlier run cannot be read any more
    interval: float
    blur: float  # how far beyond its ends the estimator spreads its heat

    @property
    def start(self) -> float:
        return self.shot.start


def measure(recording: RecordingReader, spans: Sequence[ShotSpan], *, is_whole_beam: bool) -> ShotUpdates:
    run, names = spans[0].shot.run, [span.shot.tile for span in spans]
    start = min(span.start - span.blur - 4 * span.interval for span in spans)
    end = max(span.end + span.blur + 4 * span.interval for span in spans)
    areas = {span.shot.tile: span.spec.area for span in spans if span.spec and span.spec.area}
    # A plate's mean stands for all its sites.
    bodies = {span.spec.body_name(span.shot.tile) if span.spec else span.shot.tile for span in spans}
    has_beam_totals = is_whole_beam and bodies == areas.keys()
    all_totals, power = [_ShotTotals(span) for span in spans], math.nan
    for window in recording.windows(run, start, end, len(names)):
        series = recording.tiles(names, *window, run=run)
        for totals in all_totals:
            totals.add(series[totals.span.shot.tile])
        if has_beam_totals:
            power = _larger(power, _peak_power({name: series[name] for name in areas}, areas))

    unbanded = [totals.span.shot.tile for totals in all_totals if not totals.has_band]
    lead_in = max(1.0, 30 * max(span.interval for span in spans))
    before = recording.tiles(unbanded, start - lead_in, start, run=run)
    changes = {totals.span.shot.id: totals.figures(before.get(totals.span.shot.tile)) for totals in all_totals}
    energies = [changes[span.shot.id]["energy_J"] for span in spans if span.shot.tile in areas]
    if has_beam_totals and None not in energies:
        for figures in changes.values():
            figures.update(total_energy_J=sum(energies), total_peak_power_W=number(power))
    return changes


def last_sign_of(recording: RecordingReader, shot: Shot) -> float:
    """Where a shot that a crash left open is taken to end."""
    series = recording.tiles([shot.tile], shot.start, max_points=100_000, run=shot.run)[shot.tile]
    if not len(series):
        return shot.start
    size = np.nan_to_num(np.abs(series.fields[HEAT_FLUX]))
    if shot.threshold_W_m2 is None:
        return float(series.time[-1])
    last_above = np.flatnonzero(size >= min(max(shot.threshold_W_m2, TAIL * size.max()), size.max()))[-1]
    return float(series.time[min(last_above + 1, len(series) - 1)])


def number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


class _ShotTotals:
    """One tile's figures, gathered a window at a time so that a long shot takes little memory."""

    def __init__(self, span: ShotSpan) -> None:
        self.span, self.has_band = span, False
        self._first_energy = self._last_energy = self._peak = self._peak_time = self._hottest = math.nan
        self._transfer, self._flat_top, self._peak_band = PeakTransfer(), FlatTop(), math.nan
        self._band_sum, self._rows, self._flags = 0.0, 0, 0
        self._reached, self._longest_step = span.start, 0.0
        self._saw_start = self._saw_end = span.shot.found_by == "mark"  # The user chose those ends.
        self._most_before = math.inf  # the tightest bound on the load that a settling row before the shot gives

    def add(self, series: Series) -> None:
        if not len(series):
            return
        span, is_valid = self.span, ~np.isnan(series.fields[HEAT_FLUX])
        start, end = span.start - span.blur, span.end + span.blur
        time, energy = series.time[is_valid], series.fields[ENERGY][is_valid]
        if len(time) and math.isnan(self._first_energy) and time[-1] >= start:
            self._first_energy = float(np.interp(start, time, energy))
        if len(time) and time[0] <= end:
            self._last_energy = float(np.interp(end, time, energy))
        # A load that was on when the data began, or when it stopped, had more to it.
        is_before = is_valid & (series.time < span.start - span.interval / 2)
        if span.shot.found_by == "flux" and UNCERTAINTY in series.fields:
            # A load can hide in the wide band of an estimator that has just started.
            is_unsure = is_before & (series.quality & np.uint8(Quality.SETTLING) > 0)
            most = np.abs(series.fields[HEAT_FLUX][is_unsure]) + series.fields[UNCERTAINTY][is_unsure]
            self._most_before = float(most.min(initial=self._most_before))
            is_before &= ~is_unsure
        self._saw_start |= bool(is_before.any())
        self._saw_end |= bool(len(time) and time[-1] > end - span.interval / 2)

        is_inside = (series.time >= start) & (series.time <= end)
        self._flags |= int(np.bitwise_or.reduce(series.quality[is_inside]))
        rows = np.flatnonzero(is_inside & is_valid)
        if not len(rows):
            return
        self._longest_step = max(self._longest_step, np.diff(series.time[rows], prepend=self._reached).max())
        self._reached, self._rows = series.time[rows[-1]], self._rows + len(rows)
        band = series.fields.get(UNCERTAINTY)
        self._flat_top.add(series.fields[HEAT_FLUX][rows], None if band is None else band[rows])
        top = rows[np.abs(series.fields[HEAT_FLUX][rows]).argmax()]
        if not abs(series.fields[HEAT_FLUX][top]) <= abs(self._peak):
            self._peak, self._peak_time = float(series.fields[HEAT_FLUX][top]), float(series.time[top])
            self._peak_band = math.nan if band is None else float(band[top])
        if SURFACE_TEMPERATURE in series.fields:
            self._hottest = float(np.fmax.reduce(series.fields[SURFACE_TEMPERATURE][rows], initial=self._hottest))
        self._transfer.add({name: values[rows] for name, values in series.fields.items()})
        if band is not None:
            self.has_band = True
            self._band_sum += float(band[rows].sum(dtype=float))

    def figures(self, before: Series | None) -> dict[str, Any]:
        span, duration = self.span, self.span.end - self.span.start
        energy = self._last_energy - self._first_energy if self._rows else math.nan
        has_hole = not self._rows or max(self._longest_step, span.end - self._reached) > longest_step(span.interval)
        saw_start = self._saw_start or self._most_before < abs(self._peak)
        was_cut = Quality.MISSING in named(span.shot.quality)
        is_whole = saw_start and self._saw_end and not (has_hole or was_cut)
        band = self._band_sum / self._rows if self.has_band else _scatter(before)
        uncertainty = math.nan
        if span.spec and math.isfinite(energy + band):
            uncertainty = energy_uncertainty(model_of(span.spec), energy, duration + 2 * span.blur, span.interval, band)
        transfer, transfer_uncertainty, _ = self._transfer.figures
        return {
            "end": span.end,
            "peak_W_m2": number(self._peak),
            "peak_time": number(self._peak_time),
            "peak_uncertainty_W_m2": number(self._peak_band),
            "flat_top_W_m2": number(self._flat_top.level() if self.has_band else self._flat_top.level(band)),
            "mean_W_m2": number(energy / duration) if duration > 0 else None,
            "energy_J_m2": number(energy),
            "energy_uncertainty_J_m2": number(uncertainty),
            "peak_surface_temperature_degC": number(self._hottest),
            "peak_heat_transfer_W_m2_K": number(transfer),
            "peak_heat_transfer_uncertainty_W_m2_K": number(transfer_uncertainty),
            "energy_J": number(energy * span.spec.area) if span.spec and span.spec.area else None,
            "quality": describe(self._flags | Quality.MISSING * (not is_whole)),
        }


def _scatter(before: Series | None) -> float:
    """The formulas give no band, so theirs is the scatter of the flux before the shot."""
    flux = before.fields[HEAT_FLUX][~np.isnan(before.fields[HEAT_FLUX])] if before else np.empty(0)
    return 1.96 * float(np.std(flux, ddof=1)) if len(flux) > 2 else math.nan


def _peak_power(series: Mapping[str, Series], areas: Mapping[str, float]) -> float:
    if not all(series.values()):
        return math.nan
    time = max(series.values(), key=len).time
    power = np.zeros(len(time))
    for name, one in series.items():
        power += areas[name] * np.interp(time, one.time, one.fields[HEAT_FLUX])
    return _larger(float(np.fmax.reduce(power)), float(np.fmin.reduce(power)))


def _larger(one: float, other: float) -> float:
    return one if math.isnan(other) or abs(one) >= abs(other) else other
