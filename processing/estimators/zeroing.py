"""The constant errors of a tile's sensors: those stated, and those learnt while it is at rest."""

import numpy as np

from processing.arrays import Floats
from processing.bodies.tile import Tile


class Zeroing:
    """For `duration` seconds from the first row, what a sensor reads above the tile's mean is its offset."""

    def __init__(self, tile: Tile, duration: float | None, tiles: int) -> None:
        self._stated = np.array([sensor.offset for sensor in tile.sensors])
        self._duration = duration
        self._end: float | None = None
        self._sums = np.zeros((1, tiles, len(tile.sensors)))
        self._counts = np.zeros_like(self._sums)
        self._latest: Floats = self._sums + self._stated

    def offsets(self, time: Floats, temperatures: Floats) -> Floats:
        """What to subtract from (rows, tiles, sensors) readings. Each row's answer uses no later row.

        Once the offsets are settled, one row stands for all.
        """
        resting = 0
        if self._duration and len(time):
            if self._end is None:
                self._end = float(time[0]) + self._duration
            resting = int(np.searchsorted(time, self._end, side="right"))
        if not resting:
            return self._latest
        offsets = np.empty(temperatures.shape)
        offsets[:resting] = self._learn(temperatures[:resting] - self._stated)
        offsets[resting:] = self._latest = offsets[resting - 1 : resting].copy()
        return offsets

    def _learn(self, temperatures: Floats) -> Floats:
        read = np.isfinite(temperatures)
        sums = np.cumsum(np.concatenate([self._sums, np.where(read, temperatures, 0.0)]), axis=0)[1:]
        counts = np.cumsum(np.concatenate([self._counts, read]), axis=0)[1:]
        self._sums, self._counts = sums[-1:], counts[-1:]
        means, heard = sums / np.maximum(counts, 1), counts > 0
        common = means.sum(axis=2, keepdims=True) / np.maximum(heard.sum(axis=2, keepdims=True), 1)
        return np.asarray(self._stated + np.where(heard, means - common, 0.0))
