"""Tells a load that has finer detail than a plate's sensors resolve."""

import numpy as np

from processing.arrays import Floats
from processing.bodies.plate import Plate
from processing.plates.kriging import Kriging
from processing.plates.resolution import narrowest_beam

_TRIALS = 9  # places along each side, at which the narrowest beam is tried
CLEAR = 4.0  # bands, by which a load must stand out for its shape to be judged
_USUAL = 0.9  # of those, which set the limit. The rest lie in holes of the array.


class Narrowness:
    """A load is too narrow where it is rougher, for its height, than the narrowest beam that is resolved."""

    def __init__(self, plate: Plate, kriging: Kriging) -> None:
        self._kriging, positions = kriging, np.array(plate.positions)
        along = np.linspace(positions.min(axis=0), positions.max(axis=0), _TRIALS).T
        centres = np.stack(np.meshgrid(*along), axis=-1).reshape(-1, 1, 2)
        beams = 0.5 ** (4 * ((positions - centres) / narrowest_beam(plate)) ** 2).sum(axis=2)
        beams /= np.maximum(beams.max(axis=1, keepdims=True), np.finfo(float).tiny)
        self._limit = np.quantile(kriging.roughness(beams).max(axis=1), _USUAL)

    def excess(self, flux: Floats, band: Floats) -> Floats:
        """Round each site, the square of the roughness less that of its limit. The last axis is the sites."""
        beyond_noise = self._kriging.roughness(flux) ** 2 - self._kriging.roughness_of_errors(band) ** 2
        return np.asarray(beyond_noise - (self._limit * np.abs(flux).max(axis=-1, keepdims=True)) ** 2)
