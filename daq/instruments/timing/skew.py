"""A scanner reads its channels one after another, and the estimators subtract them. So they are aligned first."""

import numpy as np

from processing.arrays import Floats

_NEGLIGIBLE = 0.02  # of a step
_LONGEST_SPAN = 2.5  # steps


class Deskewer:
    """Interpolates each channel between its last two readings, to the time of the scan's first. That adds no delay."""

    def __init__(self, channels: int) -> None:
        self._times = np.full((1, channels), np.nan)
        self._values = np.full((1, channels), np.nan)

    def push(self, times: Floats, values: Floats, step: float) -> tuple[Floats, Floats]:
        """Takes (scans, channels) of each. Gives a time for each scan, and NaN where the last reading is wanting."""
        earlier_times = np.concatenate([self._times, times[:-1]])
        earlier = np.concatenate([self._values, values[:-1]])
        self._times, self._values = times[-1:], values[-1:]
        start = times.min(axis=1, keepdims=True)
        skew, span = times - start, times - earlier_times
        # Stamps are rounded, so the last reading may bear the very time at which this scan starts.
        usable = np.isfinite(earlier) & (skew < (1 + _NEGLIGIBLE) * span) & (span <= _LONGEST_SPAN * step)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            aligned = np.where(usable, values + (earlier - values) * skew / span, np.nan)
        as_read = ~np.isfinite(values) | (~usable & (skew <= _NEGLIGIBLE * step))
        return start[:, 0], np.where(as_read, values, aligned)
