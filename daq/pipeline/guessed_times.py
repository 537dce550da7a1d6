"""Flags the results that rest on a guess at how much time passed between two readings."""

from dataclasses import replace

import numpy as np

from processing.bodies.tile import Tile
from processing.estimators.model.response import default_delay
from processing.series.blocks import Block, Estimate
from processing.series.quality import NO_VALUE, Quality

_LASTS = 3.0  # default delays after a wrong step. The flux is at its worst within one, and the rest is margin.


class GuessedTimes:
    """A reading that is `degraded` follows such a step. While a tile warms, a wrong step looks like a pulse of heat."""

    def __init__(self, tile: Tile, interval: float, delay: float) -> None:
        usual = default_delay(tile, interval)
        # A result can only be flagged for a reading that is sure to have come by the time that it is given.
        self._before, self._after = min(delay, 2 * usual) - interval / 2, _LASTS * usual
        self._times = np.empty(0)

    def note(self, readings: Block) -> None:
        if readings.quality.any():
            is_guessed = (readings.quality & np.uint8(Quality.DEGRADED)).any(axis=1)
            self._times = np.concatenate([self._times, readings.time[is_guessed]])

    def flag(self, estimate: Estimate) -> Estimate:
        """It must have rows."""
        if not len(self._times):
            return estimate
        first, last = np.searchsorted(self._times, [estimate.time - self._after, estimate.time + self._before])
        self._times = self._times[first[-1] :]
        is_near = (last > first)[:, None] & (estimate.quality & np.uint8(NO_VALUE) == 0)
        return replace(estimate, quality=estimate.quality | is_near * np.uint8(Quality.DEGRADED))
