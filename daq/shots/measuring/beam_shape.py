"""A beam's centre, widths and peak on each plate that it hit."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from daq.recording.reading.reader import Recording
from daq.recording.reading.sites import loads_at, loads_over
from daq.shots.measuring.figures import Changes, Span, number
from daq.shots.shot import BEAM_FIGURES
from hardware_profiles.schema.plates import PlateSpec, PlateTile


def add_beam_shapes(recording: Recording, spans: Sequence[Span], figures: Changes) -> None:
    """Puts the same among the figures of each of a plate's shots."""
    on_plate: dict[str, list[Span]] = defaultdict(list)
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


def _shape(recording: Recording, name: str, plate: PlateSpec, span: Span, peak_time: float) -> dict[str, Any]:
    from processing.plates.beam import beam_over_time  # It loads SciPy, which a bench of tiles does without.

    sites, run = plate.site_names(name), span.shot.run
    averaged = loads_over(recording, sites, run, span.start, span.end)
    at_peak = loads_at(recording, sites, run, peak_time, span.interval)
    if not (beam := beam_over_time(plate.build(), averaged[:2], at_peak[:2])):
        return {}
    numbers = map(number, [*beam.centre, *beam.widths, beam.peak])
    return dict(zip(BEAM_FIGURES, [*numbers, beam.is_resolved], strict=True))
