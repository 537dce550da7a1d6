"""Learns how a plate's sensors differ while it is at rest. A kelvin between two would pass for a strong flow."""

import numpy as np

from processing.arrays import Floats, Mask
from processing.estimators import tuning


class Offsets:
    """The plate is at rest for `zero` seconds from its first row. Without that, it is until something moves."""

    def __init__(self, sensors: int, zero: float | None) -> None:
        self._zero, self._is_resting = zero, True
        self._first: tuple[float, Floats] | None = None  # the time and the flux
        self._rows, self._sums = 0, np.zeros(sensors)

    def of(self, time: Floats, face: Floats, flux: Floats, band: Floats, is_settling: Mask) -> tuple[Floats, Floats]:
        """The (rows, sensors) K by which each apparent face is too hot, and the (rows,) K by which that may be off."""
        resting, above = 0, face - face.mean(axis=1, keepdims=True)
        if self._is_resting:
            start, first_flux = self._first = self._first or (time[0], flux[0])
            if self._zero:
                rests = time <= start + self._zero
            else:
                is_still = (np.abs(flux - first_flux) <= tuning.MOVED * band) & (np.abs(above) < tuning.LARGEST_OFFSET)
                is_early = self._rows + np.arange(len(time)) < tuning.RESTING_ROWS
                rests = is_early & (is_still & ~is_settling).all(axis=1)
            resting = int(np.logical_and.accumulate(rests).sum())
            self._is_resting = resting == len(time)
        counts = self._rows + np.minimum(np.arange(1, len(time) + 1), resting)
        above[resting:] = 0.0
        sums = self._sums + np.cumsum(above, axis=0)
        self._rows, self._sums = counts[-1], sums[-1]
        return sums / np.maximum(counts, 1)[:, None], np.where(counts > 0, tuning.OFFSET_DRIFT, tuning.OFFSET)
