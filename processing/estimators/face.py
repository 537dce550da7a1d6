"""What follows from the face's flux and temperature: the incident flux, and the heat transfer coefficient.

Uncertainties are half-widths at 95%.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Floats
from processing.bodies.tile import Face, Tile
from processing.constants import STEFAN_BOLTZMANN, ZERO_CELSIUS
from processing.estimators.interface import Estimator
from processing.estimators.model.response import default_delay
from processing.series import blocks
from processing.series.blocks import Estimate

_THERMOMETER_MISMATCH = 0.5  # K by which the fluid's and the tile's thermometers may differ: good thermocouples' class
_HIDING_FLUX = 0.5  # of the flux at the greatest known coefficient, over a difference that is too small to tell
_LEAST_DIFFERENCE = 3.0  # of its own uncertainty. Below that, the error of 1/difference is large and lopsided.


def incident_flux(
    face: Face, net: Floats, band: Floats, surface_degC: Floats, air_degC: Floats, surroundings_degC: Floats
) -> tuple[Floats, Floats]:
    """The radiation that falls on a grey face beyond that from its surroundings, and its uncertainty."""
    absorbed = (net + face.convection * (surface_degC - air_degC)) / face.emissivity
    emitted = STEFAN_BOLTZMANN * ((surface_degC + ZERO_CELSIUS) ** 4 - (surroundings_degC + ZERO_CELSIUS) ** 4)
    incident = absorbed + emitted
    uncertainty = np.hypot(band, absorbed * face.emissivity_tolerance) / face.emissivity
    return incident, np.where(np.isnan(incident), np.nan, uncertainty)


def heat_transfer(flux: Floats, band: Floats, difference: Floats, surface_band: Floats) -> tuple[Floats, Floats]:
    """flux / (fluid - face) and its uncertainty; NaN where that difference is too small to tell."""
    told = np.abs(difference) > _LEAST_DIFFERENCE * np.hypot(surface_band, _THERMOMETER_MISMATCH)
    difference = np.where(told, difference, np.nan)
    coefficient = flux / difference
    # A flux that is too large also puts the face too near the fluid, so those two errors add in full.
    error = np.hypot(band + np.abs(coefficient) * surface_band, coefficient * _THERMOMETER_MISMATCH)
    return coefficient, error / np.abs(difference)


class PeakTransfer:
    """The greatest coefficient of one tile: that of the row where the low end of its band is greatest, so not noise."""

    def __init__(self) -> None:
        self._row = math.nan, math.nan, math.nan
        self._least = self._flux = self._untold_flux = 0.0

    @property
    def is_hidden(self) -> bool:
        """Whether it may lie in rows that have no coefficient, since much heat flowed in them."""
        return self._untold_flux > _HIDING_FLUX * self._flux

    @property
    def figures(self) -> tuple[float, float, float]:
        """The coefficient, its uncertainty and the face's °C; NaN if it is not known."""
        return (math.nan, math.nan, math.nan) if self.is_hidden else self._row

    def add(self, fields: Mapping[str, NDArray[np.floating]]) -> None:
        if blocks.HEAT_TRANSFER not in fields:
            return
        coefficient, uncertainty = fields[blocks.HEAT_TRANSFER], fields[blocks.HEAT_TRANSFER_UNCERTAINTY]
        flux = np.abs(fields[blocks.HEAT_FLUX])
        sure_flux = np.nan_to_num(flux - fields[blocks.UNCERTAINTY])
        self._untold_flux = float(sure_flux.max(where=np.isnan(coefficient), initial=self._untold_flux))
        least = np.nan_to_num(coefficient - uncertainty)
        if least.max(initial=0.0) > self._least:
            row = least.argmax()
            self._least, self._flux = float(least[row]), float(flux[row])
            self._row = float(coefficient[row]), float(uncertainty[row]), float(fields[blocks.SURFACE_TEMPERATURE][row])


def face_response(tile: Tile, duration: float) -> float:
    """The K by which 1 W/m² warms the face in that time: as a thick body, or as a thin one if that is more."""
    layer = tile.layers[0]
    conductivity, capacity = float(layer.material.conductivity_at(20.0)), float(layer.material.heat_capacity_at(20.0))
    volume = layer.thickness * float(tile.area(np.linspace(0, layer.thickness, 17)).mean())
    return max(2 * math.sqrt(duration / (math.pi * conductivity * capacity)), duration / (capacity * volume))


class FaceEstimator:
    """Adds those fields to an estimator that gives the face's temperature."""

    def __init__(self, estimator: Estimator, tile: Tile, tiles: int, interval: float) -> None:
        self._estimator, self._tile = estimator, tile
        # An error in the flux lasts about as long as the sensors take to show it, which is half the look-ahead.
        self._response = face_response(tile, default_delay(tile, interval) / 2)
        self._held = np.empty((0, tiles, len(tile.measured)))  # the measured temperatures of rows not yet given

    @property
    def delay(self) -> float:
        return self._estimator.delay

    def push(self, time: Floats, temperatures: Floats, ambient: Floats | None = None) -> Estimate:
        estimate = self._estimator.push(time, temperatures, ambient)
        if self._tile.measured:
            unread = np.full((len(time), *self._held.shape[1:]), np.nan)
            self._held = np.concatenate([self._held, unread if ambient is None else ambient])
        return self._extended(estimate)

    def finish(self) -> Estimate:
        return self._extended(self._estimator.finish())

    def _extended(self, estimate: Estimate) -> Estimate:
        tile, fields = self._tile, dict(estimate.fields)
        measured, self._held = self._held[: len(estimate)], self._held[len(estimate) :]
        if blocks.SURFACE_TEMPERATURE not in fields:
            return estimate
        flux, band, surface = fields[blocks.HEAT_FLUX], fields[blocks.UNCERTAINTY], fields[blocks.SURFACE_TEMPERATURE]
        if tile.face:
            air, surroundings = tile.ambient("air", measured), tile.ambient("surroundings", measured)
            incident = incident_flux(tile.face, flux, band, surface, air, surroundings)
            fields[blocks.INCIDENT_FLUX], fields[blocks.INCIDENT_UNCERTAINTY] = incident
        if tile.fluid:
            transfer = heat_transfer(flux, band, tile.ambient("fluid", measured) - surface, band * self._response)
            fields[blocks.HEAT_TRANSFER], fields[blocks.HEAT_TRANSFER_UNCERTAINTY] = transfer
        return replace(estimate, fields=fields)
