"""The uncertainty of a plate's flux: each sensor's own, and what the flow between the sensors adds to it."""

import numpy as np

from processing.arrays import Floats, Mask
from processing.estimators import tuning
from processing.estimators.model.response import ROOM_DEGC
from processing.plate import Plate
from processing.plates.kriging import COVERAGE_FACTOR, Kriging


class PlateBand:
    def __init__(self, plate: Plate, kriging: Kriging) -> None:
        self._kriging, self._tolerance = kriging, tuning.LEAST_ERROR + plate.tile.conductivity_tolerance
        sheets = [layer.thickness * layer.material.conductivity_at(ROOM_DEGC) for layer in plate.tile.layers]
        # (sensors, sensors): the W/m² that a column gains for each K by which one is hotter all through
        self._conductances = np.tensordot(np.array(sheets) @ plate.anisotropy, kriging.curvatures(), axes=1)
        self._mean, self._mean_error = kriging.mean()
        self._first_degC: Floats | None = None

    def of(
        self, flux: Floats, own: Floats, added: Floats, face: Floats, offset_doubt: Floats, is_missing: Mask
    ) -> tuple[Floats, Floats]:
        """Half-widths at 95% for the sites and for their mean. `added` is the flux that makes up for the flow."""
        if self._first_degC is None:
            self._first_degC = face[0]
        unequal = offset_doubt[:, None] ** 2 + (tuning.GAIN_SPREAD * (face - self._first_degC)) ** 2
        lost = tuning.LOST_DETAIL * self._kriging.roughness(added)
        band = np.sqrt(own**2 + unequal @ self._conductances.T**2 + lost**2 + (self._tolerance * added) ** 2)
        band = self._kriging.filled_with_band(np.where(is_missing, np.nan, flux), band)[1]
        between = COVERAGE_FACTOR * self._mean_error * np.sqrt(np.mean(self._kriging.roughness(flux) ** 2, axis=1))
        return band, np.hypot(own @ np.abs(self._mean), between)
