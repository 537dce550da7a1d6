"""Refines the live estimate window by window, so that time is linear in the record's length and memory is flat."""

import math
from itertools import pairwise

import numpy as np

from processing.arrays import Floats
from processing.blocks import Estimate
from processing.estimators.interface import Settings
from processing.estimators.kalman.tracker import Tracker
from processing.estimators.model.response import default_delay
from processing.estimators.smooth.refining import Refiner
from processing.estimators.smooth.sweep import State
from processing.estimators.stream.report import Reporter
from processing.estimators.stream.rows import FLUX_RESULT, Rows, join, part
from processing.tile import Tile

_LEAST_MARGIN = 400  # rows that are seen beyond a window's end
_MARGIN_DELAYS = 4
_MARGINS_A_WINDOW = 8


class SmoothEstimator:
    def __init__(self, tile: Tile, settings: Settings, names: tuple[str, ...], interval: float) -> None:
        look_ahead = default_delay(tile, interval)
        self._margin = max(_LEAST_MARGIN, round(_MARGIN_DELAYS * look_ahead / interval))
        self._window = _MARGINS_A_WINDOW * self._margin
        self._tracker = Tracker(tile, len(names), interval, look_ahead, settings.zero)
        self._refiner = Refiner(tile, interval, self._window + self._margin)
        self._reporter = Reporter(tile, names, interval)
        self._states: list[State | None] = [None] * len(names)
        self._rows = self._tracker.finish()

    @property
    def delay(self) -> float:
        return math.inf

    def push(self, time: Floats, temperatures: Floats, ambient: Floats | None = None) -> Estimate:
        return self._advance(self._tracker.push(time, temperatures, ambient), final=False)

    def finish(self) -> Estimate:
        return self._advance(self._tracker.finish(), final=True)

    def _advance(self, tracked: Rows, final: bool) -> Estimate:
        rows, done, reach = join(self._rows, tracked), 0, self._window + self._margin
        while (left := len(rows.time) - done) > (0 if final else reach):
            kept = self._window if left > reach else left
            for index in range(len(self._states)):
                self._refine(part(rows, slice(done, done + reach)), index, kept)
            done += kept
        self._rows = part(rows, slice(done, None))
        return self._reporter.report(part(rows, slice(done)))

    def _refine(self, rows: Rows, index: int, kept: int) -> None:
        """Refine a tile's first `kept` rows, in stretches that each end where the live filter had to stop."""
        cuts = np.union1d(np.flatnonzero(rows.restarts[:, index]), [0, len(rows.time)])
        for start, stop in pairwise(cuts.tolist()):
            running = int(np.isfinite(rows.results[start:stop, index, FLUX_RESULT]).sum())
            if start < kept and running:
                state = None if rows.restarts[start, index] else self._states[index]
                stretch = part(rows, slice(start, start + running))
                self._states[index] = self._refiner.refine(stretch, index, min(kept - start, running), state)
