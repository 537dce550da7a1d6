"""Learns how a plate's sensors differ while it is at rest. A kelvin between two would pass for a strong flow."""

import numpy as np

from processing.arrays import Floats, Mask
from processing.estimators import tuning


class RestingOffsets:
    """The plate is at rest for `zero` seconds from its first row. Without that, it is until something moves."""

    def __init__(self, sensors: int, zero: float | None) -> None:
        self._zero, self._rows, self._is_resting = zero, 0, True
        self._first: tuple[float, Floats] | None = None  # the time and the flux
        self._counts, self._sums = np.zeros((2, sensors))

    def of(self, time: Floats, face: Floats, flux: Floats, band: Floats, is_settling: Mask) -> tuple[Floats, Floats]:
        """The K by which each apparent face is too hot, and by which that may be off. NaN is for no value."""
        above, resting = face - np.nanmean(face, axis=1, keepdims=True), 0
        if self._is_resting:
            start, first_flux = self._first = self._first or (time[0], flux[0])
            if self._zero:
                rests = time <= start + self._zero
            else:
                moves = (np.abs(flux - first_flux) > tuning.MOVED * band) | (np.abs(above) > tuning.LARGEST_OFFSET)
                is_early = self._rows + np.arange(len(time)) < tuning.RESTING_ROWS
                rests = is_early & ~(moves | is_settling).any(axis=1)
            resting = int(np.logical_and.accumulate(rests).sum())
            self._rows, self._is_resting = self._rows + resting, resting == len(time)
        above[resting:] = np.nan
        counts, sums = self._counts + np.cumsum(~np.isnan(above), axis=0), self._sums + np.nancumsum(above, axis=0)
        self._counts, self._sums = counts[-1], sums[-1]
        return sums / np.maximum(counts, 1), np.where(counts > 0, tuning.OFFSET_DRIFT, tuning.OFFSET)
