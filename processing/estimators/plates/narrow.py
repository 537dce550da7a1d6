"""Follows whether the load on a plate is too narrow for its sensors, from row to row."""

import numpy as np
from scipy.signal import lfilter

from processing.arrays import Floats, Mask
from processing.bodies.plate import Plate
from processing.estimators import tuning
from processing.estimators.model.response import default_delay
from processing.plates.kriging import Kriging
from processing.plates.narrowness import CLEAR, Narrowness


class NarrowBeamDetector:
    """`evening_time` is the seconds in which the finest pattern that the sensors show evens out."""

    def __init__(self, plate: Plate, interval: float, evening_time: float) -> None:
        self._narrowness = Narrowness(plate, Kriging(plate, level_at_edges=False))
        self._fading = 1 - interval / (tuning.NARROW_FOR * default_delay(plate.tile, interval))
        self._hold = tuning.NARROW_HOLD * evening_time
        self._forgetting, self._height = max(self._hold / (self._hold + interval), self._fading), np.zeros(1)
        self._lasting, self._last_seen = np.zeros((1, len(plate.positions))), -np.inf

    def is_too_narrow(self, time: Floats, flux: Floats, own: Floats, noise: Floats) -> Mask:
        """For each row. It stays so for a while, since the hot spot that the load leaves is not resolved either.

        `own` is each site's own error, which is no roughness. `noise` is its band without the detail that is lost.
        """
        excess = self._narrowness.excess(flux, own)
        # It must last, since the sensors do not all show an edge of the load in the same row.
        lasting, self._lasting = lfilter([1.0], [1.0, -self._fading], excess, axis=0, zi=self._lasting)
        # What is left just after a load is mostly error.
        height = np.abs(flux).max(axis=1)
        recent, self._height = lfilter([1 - self._forgetting], [1.0, -self._forgetting], height, zi=self._height)
        is_clear = (height > CLEAR * noise.max(axis=1)) & (height > tuning.NARROW_SHARE * recent)
        is_seen = is_clear & ((excess > 0) & (lasting > 0)).any(axis=1)
        last_seen = np.maximum.accumulate(np.where(is_seen, time, self._last_seen))
        self._last_seen = last_seen[-1]
        return np.asarray(time - last_seen <= self._hold)
