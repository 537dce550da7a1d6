"""Turns finished rows into an estimate, adding the tolerances and the incident flux."""

import numpy as np

from processing import blocks
from processing.arrays import Floats
from processing.estimators.budget import incident_flux, sensitivities
from processing.estimators.compiled.kernels import kernel
from processing.estimators.model.rows import BAND_RESULT, FLUX_RESULT, Rows, part
from processing.quality import NO_VALUE, Quality
from processing.tile import Tile

_FIELDS = (blocks.HEAT_FLUX, blocks.UNCERTAINTY, blocks.SURFACE_TEMPERATURE, blocks.ENERGY)


class Reporter:
    def __init__(self, tile: Tile, names: tuple[str, ...], interval: float) -> None:
        self._tile, self._names = tile, names
        self._times, self._weights = sensitivities(tile, interval)
        self._means = np.zeros((len(names), len(self._times)))

    def report(self, rows: Rows) -> blocks.Estimate:
        if len(self._weights):
            _add_tolerances(self._times, self._weights, self._means, rows.steps, rows.results)
        if not rows.given.all():
            rows = part(rows, rows.given)
        results = rows.results.transpose(2, 0, 1)[: len(_FIELDS)].copy()
        if (unknown := rows.quality & NO_VALUE.value).any():
            results[:, unknown > 0] = np.nan
        fields = dict(zip(_FIELDS, results, strict=True))
        flux, band, surface, _ = fields.values()
        if self._tile.face:
            incident = incident_flux(self._tile.face, flux, band, surface)
            fields[blocks.INCIDENT_FLUX], fields[blocks.INCIDENT_UNCERTAINTY] = incident
        quality = rows.quality.copy()
        quality[self._tile.layers[0].material.is_extrapolated(surface)] |= Quality.EXTRAPOLATED.value
        return blocks.Estimate(self._names, rows.time.copy(), fields, quality, rows.suspects.copy())


@kernel
def _add_tolerances(times: Floats, weights: Floats, means: Floats, steps: Floats, results: Floats) -> None:
    for row in range(len(steps)):
        for tile in range(len(means)):
            flux = results[row, tile, FLUX_RESULT]
            if flux != flux:
                continue
            for scale in range(len(times)):
                means[tile, scale] += (flux - means[tile, scale]) * steps[row] / (steps[row] + times[scale])
            variance = results[row, tile, BAND_RESULT] ** 2
            for tolerance in range(len(weights)):
                error = weights[tolerance, 0] * flux
                for scale in range(len(times)):
                    error += weights[tolerance, scale + 1] * means[tile, scale]
                variance += error * error
            results[row, tile, BAND_RESULT] = np.sqrt(variance)
