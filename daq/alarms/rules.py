"""What raises an alarm, over many tiles or channels at once. No I/O and no clock."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Floats, Mask

Columns = NDArray[np.intp]


class LimitRule:
    """A source trips once it has stayed beyond a limit for the delay, and until a value is back past the deadband.

    NaN says nothing either way. So missing data never clears an alarm, and does not restart its delay.
    """

    def __init__(self, count: int, below: float, above: float, deadband: float, delay: float) -> None:
        self.below, self.above, self._deadband, self._delay = below, above, deadband, delay
        self.tripped = np.zeros(count, bool)
        self._beyond_since = np.full(count, np.inf)

    def push(self, sources: Columns, time: Floats, values: Floats) -> tuple[Columns, float, float]:
        """Take (rows, sources). Gives the sources that some row tripped, the first time and the worst value."""
        is_beyond = (values > self.above) | (values < self.below)
        is_within = ~is_beyond & ~np.isnan(values)
        if not is_beyond.any() and not self.tripped[sources].any():
            self._beyond_since[sources[is_within.any(axis=0)]] = np.inf
            return sources[:0], math.nan, math.nan

        # Each row's stretch beyond the limit began at the first such row after the last one within it.
        last_within = _last_so_far(is_within)
        next_beyond = np.minimum.accumulate(np.where(is_beyond, time[:, None], np.inf)[::-1])[::-1]
        next_beyond = np.vstack([np.minimum(next_beyond[0], self._beyond_since[sources]), next_beyond[1:]])
        next_beyond = np.vstack([next_beyond, np.full(len(sources), np.inf)])
        since = np.take_along_axis(next_beyond, last_within + 1, axis=0)
        self._beyond_since[sources] = since[-1]
        trips = is_beyond & (time[:, None] - since >= self._delay - 1e-6)

        clears = (values <= self.above - self._deadband) & (values >= self.below + self._deadband)
        last_trip, last_clear = _last_so_far(trips)[-1], _last_so_far(clears)[-1]
        self.tripped[sources] = np.where(last_trip == last_clear, self.tripped[sources], last_trip > last_clear)
        if not trips.any():
            return sources[:0], math.nan, math.nan
        return sources[last_trip >= 0], float(time[trips.any(axis=1).argmax()]), self.worst(values[trips])

    def step_clock(self, seconds: float) -> None:
        self._beyond_since += seconds

    def worst(self, values: Floats | Sequence[float]) -> float:
        values = np.asarray(values)
        return float(values[np.maximum(values - self.above, self.below - values).argmax()])


class SilenceRule:
    """A source trips when it has given no valid value for too long."""

    def __init__(self, count: int, longest: float) -> None:
        self._longest = longest
        self.tripped = np.zeros(count, bool)
        self._silent_for = np.zeros(count)

    def heard(self, sources: Columns) -> None:
        self._silent_for[sources], self.tripped[sources] = 0.0, False

    def wait(self, seconds: float) -> Columns:
        """Gives the sources that are tripped."""
        self._silent_for += seconds
        self.tripped |= self._silent_for > self._longest
        return np.flatnonzero(self.tripped)


def _last_so_far(rows: Mask) -> Columns:
    """For each row and column, the last true row up to it, or -1."""
    return np.maximum.accumulate(np.where(rows, np.arange(len(rows))[:, None], -1))
