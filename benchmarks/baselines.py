"""The field's standard methods, each tuned with the truth in hand, for tiles of one layer.

They work on a linear tile whose back is known. For a shot that is not one, they get an easier twin: the same load
and the same noise on a tile with constant properties and an insulated back.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve, toeplitz

from benchmarks.shots import Shot, solve
from processing.arrays import Floats
from processing.bodies.material import Material
from processing.bodies.tile import Insulated, Layer


class LinearProblem:
    def __init__(self, shot: Shot) -> None:
        material, degC = shot.tile.layers[0].material, np.nanmean(shot.temperatures)
        specific_heat = float(material.heat_capacity_at(degC)) / material.density
        constant = Material.constant(material.density, float(material.conductivity_at(degC)), specific_heat)
        twin = replace(shot.tile, layers=(Layer(shot.tile.thickness, constant),), back=Insulated())
        unit = np.zeros(len(shot.time))
        unit[1] = 1.0
        pulse = solve(twin, shot.time, unit).temperatures
        self._shot = shot
        self._pulse = np.diff(pulse, axis=0, append=pulse[-1:]).cumsum(axis=0)  # K per W/m² in one row
        self._rises = shot.temperatures - pulse[0]
        if not material.is_constant or shot.tile.back != Insulated():
            noise = np.nanstd(shot.temperatures[: np.flatnonzero(shot.flux)[0]] - pulse[0])
            self._rises = solve(twin, shot.time, shot.flux).temperatures - pulse[0]
            self._rises += np.random.default_rng(0).normal(0, noise, self._rises.shape)
        self._read = np.isfinite(self._rises)

    def beck(self) -> tuple[Floats, int]:
        """Sequential function specification with the best number of future steps, and that number."""
        futures = np.unique(np.geomspace(2, 60, 22).astype(int)).tolist()
        return min(((self._beck(future), future) for future in futures), key=lambda pair: self._score(pair[0]))

    def tikhonov(self) -> Floats:
        """First-order regularisation of the whole record, with the best weight."""
        normal, right, differences = self._normal_equations()
        roughness = differences.T @ differences
        weights = np.geomspace(1e-3, 1e5, 17) * np.sum(self._pulse[:10] ** 2)
        return min((cho_solve(cho_factor(normal + weight * roughness), right) for weight in weights), key=self._score)

    def _beck(self, future: int) -> Floats:
        rows, step = len(self._rises), np.cumsum(self._pulse[:future], axis=0)
        unexplained, flux = np.nan_to_num(self._rises), np.zeros(rows)
        with np.errstate(all="ignore"):  # too few future steps are unstable
            for row in range(rows - future + 1):
                weights = step * self._read[row : row + future]
                flux[row:] = np.vdot(weights, unexplained[row : row + future]) / np.vdot(weights, step)
                unexplained[row:] -= flux[row] * self._pulse[: rows - row]
        return flux

    def _normal_equations(self) -> tuple[Floats, Floats, Floats]:
        rows = len(self._rises)
        normal, right = np.zeros((rows, rows)), np.zeros(rows)
        for pulse, rise, read in zip(self._pulse.T, self._rises.T, self._read.T, strict=True):
            response = toeplitz(pulse, np.zeros(rows))[read]
            normal += response.T @ response
            right += response.T @ rise[read]
        return normal, right, np.diff(np.eye(rows), axis=0)

    def _score(self, flux: Floats) -> float:
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(self._shot.score(flux), nan=np.inf))
