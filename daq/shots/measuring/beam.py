"""All the figures of a beam: those of each shot, its diagnosis and planned cross-check, and its shape on a plate."""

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
from processing.series.blocks import HEAT_FLUX
from processing.series.quality import Quality, describe, named

_POINTS_TO_SHOW_GAPS = 16  # Thinning keeps them, however few are left.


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
    if any(each.get("total_energy_J") is not None for each in changes.values()):
        flags = Quality.MISSING if _was_any_unread(recording, spans, others) else Quality.GOOD
        for each in changes.values():
            flags |= named(each["quality"])
        for each in changes.values():
            each["total_quality"] = describe(flags)
    for span in spans:
        if span.spec and (planned := planned_check(bench, span.shot.tile)):
            changes[span.shot.id]["cross_check"] = planned[0]
    return changes


def _was_any_unread(recording: RecordingReader, spans: Sequence[ShotSpan], tiles: Mapping[str, float]) -> bool:
    start, end = min(span.start for span in spans), max(span.end for span in spans)
    for tile, series in recording.tiles(list(tiles), start, end, _POINTS_TO_SHOW_GAPS, spans[0].shot.run).items():
        first, last = series.time[[0, -1]] if len(series) else (end, start)
        if max(first - start, end - last) > tiles[tile] or np.isnan(series.fields.get(HEAT_FLUX, 0.0)).any():
            return True
    return False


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
