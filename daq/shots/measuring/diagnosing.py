"""Tests the description of each of a beam's tiles against that tile's shot."""

import logging
import math
import time
from collections.abc import Sequence

import numpy as np

from daq.pipeline.tile_readings import TileReadings
from daq.recording.chunks import VALUE
from daq.recording.reading.reader import RecordingReader
from daq.shots.measuring.figures import ShotSpan, ShotUpdates
from daq.shots.timing import crossing_time, model_of
from hardware_profiles.schema.tiles import TileSpec
from processing.diagnosis.verdict import Diagnosis, has_spare_sensor
from processing.series.quality import Quality, describe, named

log = logging.getLogger(__name__)

_BUDGET = 1.0  # s of processor time for the tiles after the first, since the beam's shots wait for it
_HISTORY = 5.0  # of L²/α: how much of what went before a shot is used, so as to reach back to a time of rest
_LEAST_LEAD, _LONGEST_LEAD = 0.5, 10.0  # the same, in lengths of the shot
_OUT_OF_TIME = Diagnosis(
    "untested", "There was no time to test the description of every tile. Run `heatload analyze` on this shot."
)
_FAILED = Diagnosis("untested", "The test of the tile's description failed. The service's log says why.")


def add_diagnoses(recording: RecordingReader, spans: Sequence[ShotSpan], figures: ShotUpdates) -> None:
    """Puts a verdict among each shot's figures: first for those with suspect rows, and then for the strongest."""

    def urgency(span: ShotSpan) -> tuple[bool, float]:
        own = figures[span.shot.id]
        return Quality.SUSPECT in named(own["quality"]), abs(own["peak_W_m2"] or 0.0)

    deadline = math.inf
    for span in sorted(spans, key=urgency, reverse=True):
        if span.spec is None or not has_spare_sensor(model_of(span.spec)):
            continue
        own = figures[span.shot.id]
        try:
            own["diagnosis"] = _diagnose(recording, span, span.spec) if time.thread_time() < deadline else _OUT_OF_TIME
        except Exception:  # The shot's figures matter more than this does.
            log.exception('Could not test the description of "%s".', span.shot.tile)
            own["diagnosis"] = _FAILED
        if own["diagnosis"].state == "misfit":
            own["quality"] = describe(named(own["quality"]) | Quality.SUSPECT)
        deadline = min(deadline, time.thread_time() + _BUDGET)


def _diagnose(recording: RecordingReader, span: ShotSpan, spec: TileSpec) -> Diagnosis:
    # The cooling after the shot before this one is what shows the back.
    length, run = span.end - span.start + 2 * span.blur, span.shot.run
    lead = float(np.clip(_HISTORY * crossing_time(model_of(spec)), _LEAST_LEAD * length, _LONGEST_LEAD * length))
    gathered = TileReadings({span.shot.tile: spec})
    for window in recording.windows(run, span.start - lead, span.end + span.blur, len(spec.thermometers)):
        for channel, series in recording.channels(spec.thermometers, *window, run=run).items():
            if len(series):
                gathered.add((channel,), series.time, np.asarray(series.fields[VALUE], float)[:, None])
    return dict(gathered.diagnoses())[span.shot.tile]
