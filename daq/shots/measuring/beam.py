"""All the figures of a beam: those of each shot, its diagnosis and planned cross-check, and its shape on a plate."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from daq.feed.shot import BEAM_FIGURES
from daq.recording.reading.reader import RecordingReader
from daq.recording.reading.sites import loads_at, loads_over
from daq.shots.measuring.cross_check import planned_check
from daq.shots.measuring.diagnosing import add_diagnoses
from daq.shots.measuring.figures import ShotSpan, ShotUpdates, measure, number
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.plates import PlateSpec, PlateTile
from processing.series.blocks import ENERGY, HEAT_FLUX
from processing.series.quality import Quality, describe, named

_POINTS = 16  # of a series. Thinning keeps its ends, its gaps and its peak, however few are left.
_NEGLIGIBLE = 0.01  # of a beam's energy, which is within its uncertainty


def figures_of(
    recording: RecordingReader,
    bench: Bench,
    spans: Sequence[ShotSpan],
    is_whole_beam: bool,
    others: Mapping[str, float],
) -> ShotUpdates:
    """Without `is_whole_beam`, other shots of the beam are still open, and the beam's own figures are left out.

    `others` would be in its totals had they shown heat. Each is given with the seconds that it may go without a row.
    """
    changes = measure(recording, spans, is_whole_beam=is_whole_beam)
    add_diagnoses(recording, spans, changes)
    if is_whole_beam:
        _add_beam_shapes(recording, spans, changes)
    if (total := changes[spans[0].shot.id].get("total_energy_J")) is not None:
        flags = Quality.MISSING if _may_lack_a_share(recording, bench, spans, others, total) else Quality.GOOD
        for each in changes.values():
            flags |= named(each["quality"])
        for each in changes.values():
            each["total_quality"] = describe(flags)
    for span in spans:
        if span.spec and (planned := planned_check(bench, span.shot.tile)):
            changes[span.shot.id]["cross_check"] = planned[0]
    return changes


def _may_lack_a_share(
    recording: RecordingReader, bench: Bench, spans: Sequence[ShotSpan], others: Mapping[str, float], total_J: float
) -> bool:
    """Whether any of the other tiles was not being read, or has had heat that is listed under another beam."""
    start, end = min(span.start for span in spans), max(span.end for span in spans)
    threshold, left_out = min(span.shot.threshold_W_m2 or 0.0 for span in spans), 0.0
    for slack in set(others.values()):
        alike = [tile for tile, own in others.items() if own == slack]
        for tile, series in recording.tiles(alike, start - slack, end, _POINTS, spans[0].shot.run).items():
            if not len(series) or series.time[0] > start or series.time[-1] < end - slack:
                return True
            if np.isnan(flux := series.fields[HEAT_FLUX]).any():
                return True
            if np.abs(flux).max() > threshold:
                left_out += np.diff(series.fields[ENERGY][[0, -1]]).item() * (bench.tiles[tile].area or 0.0)
    return left_out / (total_J or math.inf) > _NEGLIGIBLE


def _add_beam_shapes(recording: RecordingReader, spans: Sequence[ShotSpan], figures: ShotUpdates) -> None:
    """Puts the same among the figures of each of a plate's shots."""
    on_plate: dict[str, list[ShotSpan]] = defaultdict(list)
    plates = {}
    for span in spans:
        if isinstance(span.spec, PlateTile):
            name = span.spec.body_name(span.shot.tile)
            plates[name] = span.spec.plate
            on_plate[name].append(span)
    for name, own in on_plate.items():
        strongest = max(own, key=lambda span: abs(figures[span.shot.id]["peak_W_m2"] or 0.0))
        if (peak_time := figures[strongest.shot.id]["peak_time"]) is not None:
            shape = _shape(recording, name, plates[name], strongest, peak_time)
            for span in own:
                figures[span.shot.id].update(shape)


def _shape(recording: RecordingReader, name: str, plate: PlateSpec, span: ShotSpan, peak_time: float) -> dict[str, Any]:
    from processing.plates.beam import beam_over_time  # It loads SciPy, which a bench of tiles does without.

    sites, run = plate.site_names(name), span.shot.run
    averaged = loads_over(recording, sites, run, span.start, span.end)
    at_peak = loads_at(recording, sites, run, peak_time, span.interval)
    if not (beam := beam_over_time(plate.build(), averaged[:2], at_peak[:2])):
        return {}
    numbers = map(number, [*beam.centre, *beam.widths, beam.peak])
    return dict(zip(BEAM_FIGURES, [*numbers, beam.is_resolved], strict=True))
