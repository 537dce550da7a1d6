"""The flux's uncertainty: the filter's own, the sensors' misfit, and what the stated tolerances may do."""

import numpy as np

from processing.arrays import Floats
from processing.bodies.tile import Tile
from processing.estimators.budget import sensitivities
from processing.estimators.compiled import kernel


class TileBand:
    def __init__(self, tile: Tile, tiles: int, interval: float) -> None:
        self._times, self._weights = sensitivities(tile, interval)
        self._means = np.zeros((tiles, len(self._times)))

    def of(self, steps: Floats, flux: Floats, own: Floats, doubt: Floats) -> Floats:
        """Half-widths at 95% for the next (rows, tiles) results."""
        squares = np.zeros(flux.shape)
        if len(self._weights):
            _add_tolerances(self._times, self._weights, self._means, steps, flux, squares)
        # A tolerance may be used up in full for a whole shot, and then the noise comes on top of it.
        return np.asarray(np.hypot(own, doubt) + np.sqrt(squares))


@kernel
def _add_tolerances(
    times: Floats, weights: Floats, means: Floats, steps: Floats, flux: Floats, squares: Floats
) -> None:
    """Each tolerance's error is a weighted sum of the flux and of its running means."""
    for row in range(len(flux)):
        for tile in range(flux.shape[1]):
            if np.isnan(flux[row, tile]):
                continue
            for scale in range(len(times)):
                means[tile, scale] += (flux[row, tile] - means[tile, scale]) * steps[row] / (steps[row] + times[scale])
            for tolerance in range(len(weights)):
                error = weights[tolerance, 0] * flux[row, tile]
                for scale in range(len(times)):
                    error += weights[tolerance, scale + 1] * means[tile, scale]
                squares[row, tile] += error * error
