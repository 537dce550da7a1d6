"""Decides which of a plate's sensors count in each row, and interpolates the others from them."""

from typing import NamedTuple

import numpy as np

from processing.arrays import Floats, Mask
from processing.estimators import tuning
from processing.estimators.plates.offsets import RestingOffsets
from processing.plates.kriging import Kriging
from processing.series.blocks import ENERGY, HEAT_FLUX, SURFACE_TEMPERATURE, UNCERTAINTY, Estimate
from processing.series.quality import Quality


class FilledRows(NamedTuple):
    """The apparent results, with a value everywhere. Each is (rows, sensors)."""

    flux: Floats
    band: Floats
    face: Floats
    energy: Floats
    offsets: Floats  # K by which the sensor reads high
    offset_doubt: Floats  # K
    is_missing: Mask  # and so interpolated
    is_loose: Mask  # and so missing
    is_settling: Mask
    is_back: Mask  # after it was missing in the row before


class SensorFiller:
    def __init__(self, kriging: Kriging, sensors: int, zero: float | None) -> None:
        self._kriging, self._offsets = kriging, RestingOffsets(sensors, zero)
        self._coldest = np.nan  # °C, in the first row
        # At the last row
        self._own_energy, self._energy = np.zeros((2, sensors))
        self._was_missing = np.zeros(sensors, bool)

    def fill(self, apparent: Estimate) -> FilledRows:
        """Each row must have some value."""
        kriging, is_missing = self._kriging, np.isnan(apparent.fields[HEAT_FLUX])
        is_settling = (apparent.quality & Quality.SETTLING.value > 0) & ~is_missing
        # A sensor that has just come back knows less than its neighbours do.
        is_missing |= is_settling & (2 * (is_settling | is_missing).sum(axis=1, keepdims=True) < is_missing.shape[1])
        is_loose = self._loose(np.where(is_missing, np.nan, apparent.fields[SURFACE_TEMPERATURE]))
        is_missing |= is_loose
        is_settling &= ~is_missing
        own = {name: np.where(is_missing, np.nan, values) for name, values in apparent.fields.items()}

        flux, band = kriging.filled_with_band(own[HEAT_FLUX], own[UNCERTAINTY])
        offsets, doubt = self._offsets.of(apparent.time, own[SURFACE_TEMPERATURE], flux, band, is_settling)
        face = kriging.filled(own[SURFACE_TEMPERATURE] - offsets) + offsets
        heat = kriging.filled(np.diff(own[ENERGY], axis=0, prepend=[self._own_energy]))
        energy = self._energy + np.nancumsum(heat, axis=0)
        is_back = np.vstack([self._was_missing, is_missing[:-1]]) & ~is_missing
        self._own_energy, self._energy, self._was_missing = own[ENERGY][-1], energy[-1], is_missing[-1]
        is_settling |= is_missing & is_settling.any(axis=1, keepdims=True)
        return FilledRows(flux, band, face, energy, offsets, doubt, is_missing, is_loose, is_settling, is_back)

    def _loose(self, face: Floats) -> Mask:
        """A sensor that alone is far colder than its neighbours has come loose, or is shorted outside the plate.

        One that alone is hotter may be under a narrow beam.
        """
        if face.shape[1] < tuning.FEWEST_TO_JUDGE:
            return np.zeros(face.shape, bool)
        filled = self._kriging.filled(face)
        self._coldest = filled[0].min() if np.isnan(self._coldest) else self._coldest
        above, share = self._kriging.odd_one_out(filled)
        is_cold = -above > np.maximum(tuning.LOOSE_DEFICIT * (filled - above - self._coldest), tuning.LARGEST_OFFSET)
        are_enough = np.count_nonzero(~np.isnan(face), axis=1, keepdims=True) >= tuning.FEWEST_TO_JUDGE
        return np.asarray(is_cold & are_enough & (share > tuning.LOOSE_SHARE))
