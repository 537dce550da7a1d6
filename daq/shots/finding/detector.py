"""Finds shots in the flux of like tiles. No I/O and no clock."""

import math
from itertools import compress, pairwise

import numpy as np

from daq.feed.shot import EndedBy
from daq.pipeline.selection import select_tiles
from daq.shots.finding.edges import Edge, ShotClosed, ShotOpened
from daq.shots.finding.rest import RestingFlux, keep_columns
from daq.shots.timing import crossing_time, quiet_time
from hardware_profiles.schema.outputs.shots import ShotsSpec
from processing.arrays import Floats, Mask
from processing.bodies.tile import Tile
from processing.series.blocks import HEAT_FLUX, UNCERTAINTY, Estimate
from processing.series.quality import Quality

# Shares of a shot's peak that count as quiet. A model's error leaves a tail, and a hot face gives heat back.
TAIL, _BACKFLOW = 0.02, 0.2
_LOW = 0.25  # of the threshold: a shot reaches from the last row this low before it to the first one after
_LONGEST_STEP = 0.1  # s
_LARGE = 4.0  # times the threshold that the noise sets, which is 32 standard deviations
_LASTING = 1.5  # intervals, so two rows


class FluxDetector:
    """Works in steps on a fixed grid of time, so that what it finds does not depend on how the rows are cut.

    A step is much shorter than the quiet time, so a tile opens or closes at most once in it.
    """

    def __init__(self, spec: ShotsSpec, tile: Tile, first: Estimate, delay: float, interval: float) -> None:
        self._spec, self._names, self._interval = spec, first.tiles, interval
        self._quiet = quiet_time(spec, delay, interval)
        self._step = min(_LONGEST_STEP, self._quiet / 4)
        self._fading = max(self._quiet, crossing_time(tile))
        count = len(first.tiles)
        self.rest = RestingFlux(tile, count, delay, interval, has_band=UNCERTAINTY in first.fields)
        self._held: list[Estimate] = []  # of the step that is not yet complete
        self._early: list[Estimate] = []  # steps that wait for the noise to be known
        self._time = float(first.time[0])

        self._is_open = np.zeros(count, bool)
        self._start, self._last_above, self._last_valid, self._last_low = np.full((4, count), self._time)
        self._cut_until = np.full(count, self._time)  # A shot that starts by then may be the rest of an earlier load.
        self._end = np.full(count, np.nan)  # the first low row since the last one above the threshold
        self._peak, self._threshold, self._quiet_sum, self._quiet_rows = np.zeros((4, count))
        self._last_peak = np.zeros(count)  # the last shot's peak, fading
        self._last_small = np.full(count, self._time)  # of the rows that were not like a load
        self._swings = np.zeros((2, count))  # the flux's furthest downwards and upwards, fading

    @property
    def may_open(self) -> bool:
        """Whether rows that have not been judged yet could hold the start of a shot."""
        if not self._held or not self.rest.is_learnt:
            return False
        departure = np.abs(Estimate.join(self._held).fields[HEAT_FLUX] - self.rest.baseline)
        return bool((departure > (self._spec.threshold or self.rest.threshold)).any())

    def push(self, estimate: Estimate) -> list[Edge]:
        self._held.append(estimate)
        if math.floor(estimate.time[-1] / self._step) == math.floor(self._held[0].time[0] / self._step):
            return []
        rows = Estimate.join(self._held)
        starts = [0, *np.flatnonzero(np.diff(np.floor(rows.time / self._step))) + 1]
        self._held = [rows[starts[-1] :]]
        return [edge for first, last in pairwise(starts) for edge in self._take(rows[first:last])]

    def stop(self, why: EndedBy) -> list[Edge]:
        """No more rows are coming for now."""
        held, self._held = self._held, []
        edges = self._take(Estimate.join(held)) if held else []
        return edges + self._close(self._is_open, why)

    def keep(self, tiles: Mask) -> list[Edge]:
        """From now on the rows are of these tiles only."""
        edges = self._close(self._is_open & ~tiles, "bench_changed")
        if not tiles.all():
            self._names = tuple(compress(self._names, tiles))
            self._held = [select_tiles(rows, tiles) for rows in self._held]
            self._early = [select_tiles(rows, tiles) for rows in self._early]
            keep_columns(self, tiles)
            keep_columns(self.rest, tiles)
        return edges

    def _take(self, rows: Estimate) -> list[Edge]:
        if self.rest.is_learnt or self._spec.threshold:
            edges = self._advance(rows)
            self.rest.learn(rows, self._is_open)
            return edges
        self.rest.learn(rows, self._is_open)
        if not np.isnan(rows.fields[HEAT_FLUX]).all():
            self._early.append(rows)
        if not self.rest.is_learnt:
            return []
        early, self._early = self._early, []
        return [edge for step in early for edge in self._advance(step)]

    def _advance(self, rows: Estimate) -> list[Edge]:
        time, flux = rows.time, rows.fields[HEAT_FLUX]
        after_gap = time[0] - self._last_valid > self._quiet
        edges = self._close(self._is_open & after_gap, "data_stopped")
        self._last_low[after_gap] = self._last_small[after_gap] = time[0]
        self._last_peak *= math.exp((self._time - time[-1]) / self._fading)
        self._swings *= math.exp((self._time - time[-1]) / self._quiet)
        self._time = float(time[-1])
        is_valid = ~np.isnan(flux)
        self._last_valid = np.fmax(self._last_valid, _last(time, is_valid))

        # A threshold that the user gave is a plain flux. Ours is a departure from the baseline, away from zero.
        baseline = np.zeros(len(self._names)) if self._spec.threshold else self.rest.baseline
        excess = flux - np.clip(flux, np.minimum(baseline, 0), np.maximum(baseline, 0))
        self._swings = np.fmax(self._swings, [-np.fmin.reduce(excess), np.fmax.reduce(excess)])
        if self._spec.sign != "either":
            excess = np.maximum(excess, 0) if self._spec.sign == "heating" else np.minimum(excess, 0)
        edges += self._open(rows, excess)
        if self._is_open.any():
            edges += self._follow(time, excess, is_valid, baseline)
        return edges

    def _open(self, rows: Estimate, excess: Floats) -> list[Edge]:
        threshold = np.full(len(self._names), self._spec.threshold) if self._spec.threshold else self.rest.threshold
        ratio = _threshold_ratio(excess, threshold, self._last_peak)
        is_above = (ratio > 1) & ~self._is_open
        is_above &= self._is_like_a_load(rows.time, excess) | _is_sure(rows, excess)
        was_above = np.logical_or.accumulate(is_above)
        self._last_low = np.fmax(self._last_low, _last(rows.time, (ratio <= _LOW) & ~was_above))
        opening = was_above[-1]
        self._is_open |= opening
        self._start[opening], self._threshold[opening] = self._last_low[opening], threshold[opening]
        self._last_above[opening], self._peak[opening] = rows.time[0], 0.0
        is_cut = self._start <= self._cut_until
        return [
            ShotOpened((self._names[at],), float(self._start[at]), float(threshold[at]), bool(is_cut[at]))
            for at in np.flatnonzero(opening)
        ]

    def _is_like_a_load(self, time: Floats, excess: Floats) -> Mask:
        """Such a flux opens a shot even if it is doubtful, since a flagged shot is better than a lost one.

        It is large, has lasted, and has not swung the other way of late, as a noisy sensor's does.
        """
        opposite = np.where(excess > 0, self._swings[0], self._swings[1])
        is_large = np.abs(excess) > np.maximum(_LARGE * self.rest.threshold, opposite / _BACKFLOW)
        last_small = np.maximum.accumulate(np.where(is_large, self._last_small, time[:, None]))
        self._last_small = last_small[-1]
        return np.asarray(time[:, None] - last_small > _LASTING * self._interval)

    def _follow(self, time: Floats, excess: Floats, is_valid: Mask, baseline: Floats) -> list[Edge]:
        known = np.where(is_valid, excess, 0.0)
        largest = np.take_along_axis(known, np.abs(known).argmax(axis=0)[None], axis=0)[0]
        self._peak = np.where(np.abs(largest) > np.abs(self._peak), largest, self._peak)
        threshold = np.where(self._is_open, self._threshold, np.inf)
        ratio = _threshold_ratio(excess, threshold, self._peak)
        above_at = _last(time, ratio > 1)
        self._note_above(~np.isnan(above_at), above_at)

        is_after = is_valid & (time[:, None] > self._last_above)
        has_fallen = is_after & (excess * np.sign(self._peak) <= _LOW * threshold)
        self._end = np.fmin(self._end, _last(time[::-1], has_fallen[::-1]))
        self._quiet_sum += known.sum(axis=0, where=is_after)
        self._quiet_rows += is_after.sum(axis=0)

        # A load that hovers just under the threshold, and crosses it now and then, has not stopped.
        level = self._quiet_sum / np.maximum(self._quiet_rows, 1)
        is_quiet = self._is_open & (self._last_valid - self._last_above >= self._quiet)
        hovers = is_quiet & (_threshold_ratio(level, threshold, self._peak) > 0.5)
        self._note_above(hovers, self._last_valid)
        is_quiet &= ~hovers
        self.rest.baseline[is_quiet] = (baseline + level)[is_quiet]
        self._last_peak[is_quiet] = self._peak[is_quiet]
        edges = self._close(is_quiet, "quiet")

        is_long = self._is_open & (self._last_above - self._start >= self._spec.longest)
        if is_long.any():
            level = baseline + known.sum(axis=0) / np.maximum(is_valid.sum(axis=0), 1)
            np.copyto(self.rest.baseline, level, where=is_long & self.rest.could_be_offset(level))
        return edges + self._close(is_long, "too_long")

    def _note_above(self, tiles: Mask, time: Floats) -> None:
        self._last_above[tiles], self._end[tiles] = time[tiles], np.nan
        self._quiet_sum[tiles] = self._quiet_rows[tiles] = 0

    def _close(self, tiles: Mask, why: EndedBy) -> list[Edge]:
        if not tiles.any():
            return []
        ends = np.fmin(self._end, self._last_valid)
        is_broken_off = tiles & (why not in ("quiet", "too_long"))
        is_cut = is_broken_off & np.isnan(self._end)
        self._cut_until[is_broken_off] = self._last_above[is_broken_off] + self._quiet
        self._last_low[tiles] = self._last_valid[tiles]
        self._is_open = self._is_open & ~tiles
        return [ShotClosed((self._names[at],), float(ends[at]), why, bool(is_cut[at])) for at in np.flatnonzero(tiles)]


def _threshold_ratio(excess: Floats, threshold: Floats, peak: Floats) -> Floats:
    """Above 1 where the flux stands out from both the noise and the aftermath of this peak."""
    same, opposite = np.maximum(threshold, TAIL * np.abs(peak)), np.maximum(threshold, _BACKFLOW * np.abs(peak))
    return np.abs(excess) / np.where(excess * peak >= 0, same, opposite)


def _is_sure(rows: Estimate, excess: Floats) -> Mask:
    if UNCERTAINTY in rows.fields:
        return np.asarray(np.abs(excess) > 2 * rows.fields[UNCERTAINTY])
    return np.asarray(rows.quality & np.uint8(Quality.SETTLING | Quality.DEGRADED) == 0)


def _last(time: Floats, rows: Mask) -> Floats:
    """For each column, the time of its last true row, or NaN."""
    return np.where(rows.any(axis=0), time[len(time) - 1 - rows[::-1].argmax(axis=0)], np.nan)
