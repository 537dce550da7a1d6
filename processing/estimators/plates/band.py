"""The uncertainty of a plate's flux: each sensor's own, and what the flow between the sensors adds to it."""

import numpy as np

from processing.arrays import Floats
from processing.bodies.plate import Plate
from processing.estimators import tuning
from processing.estimators.model.response import ROOM_DEGC
from processing.estimators.plates.filling import FilledRows
from processing.estimators.plates.sideways import SidewaysCorrections
from processing.plates.kriging import COVERAGE_FACTOR, Kriging


class PlateBand:
    def __init__(self, plate: Plate, kriging: Kriging) -> None:
        self._kriging, self._tolerance = kriging, tuning.LEAST_ERROR + plate.tile.conductivity_tolerance
        sheets = [layer.thickness * layer.material.conductivity_at(ROOM_DEGC) for layer in plate.tile.layers]
        # The W/m² that each column gains for each K by which one is hotter all through
        self._conductances, self._conductance_errors = kriging.curvature(*np.array(sheets) @ plate.anisotropy)
        self._mean, self._mean_error = kriging.mean()
        self._first_degC: Floats | None = None

    def of(self, filled: FilledRows, added: SidewaysCorrections) -> tuple[Floats, Floats, Floats]:
        """Half-widths at 95% for the sites and for their mean, and the sites' without the detail that is lost."""
        flux, own = filled.flux + added.flux, filled.band
        kriging, pattern = self._kriging, added.degC - added.degC.mean(axis=1, keepdims=True)
        if self._first_degC is None:
            self._first_degC = added.degC[0]
        unequal = np.hypot(filled.offset_doubt, tuning.GAIN_SPREAD * (added.degC - self._first_degC))
        unequal = kriging.filled_with_band(np.where(filled.is_missing, np.nan, pattern), unequal)[1]
        parts = [
            own**2,
            unequal**2 @ self._conductances.T**2,
            (self._tolerance * added.flux) ** 2,
            (tuning.SIDEWAYS_TIMING * (added.flux - added.lately)) ** 2,
        ]
        noise = np.sqrt(np.sum(parts, axis=0))
        lost = np.hypot(
            COVERAGE_FACTOR * self._conductance_errors * kriging.roughness(pattern),
            tuning.PLATE_ERROR * kriging.local_size(flux),
        )
        between = COVERAGE_FACTOR * self._mean_error * np.sqrt(np.mean(kriging.roughness(flux) ** 2, axis=1))
        return np.hypot(noise, lost), np.hypot(own @ np.abs(self._mean), between), noise
