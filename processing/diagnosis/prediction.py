"""Predicts a tile's deeper sensors from its shallowest one.

The shallowest sensor's temperature is imposed on the body behind it, and under an unknown cooling the deepest one's
too. That is a direct problem, which needs no flux, and so the test does not depend on any estimator.
"""

import math
from dataclasses import replace
from enum import IntEnum

import numpy as np
from scipy.fft import dct, idct
from scipy.interpolate import CubicSpline

from processing.arrays import Floats
from processing.bodies.material import Material
from processing.bodies.tile import Cooled, Face, FixedTemperature, HeatLoss, Insulated, Layer, Sensor, Tile, TileShape
from processing.conduction.grid import Grid
from processing.conduction.model import Ambients, Conduction, holding_coefficient
from processing.conduction.scales import back_coefficient, diffusion_time, resistance
from processing.diagnosis.readings import ReadingsExcerpt

_STEPS = 300  # at least, so that the solver's error stays far below the model's own
_THINNEST = 1e-4  # of the tile: what is left of a layer when a sensor is at its end
_OFFSETS = 2.5  # K between sensors, up to which a difference at the start is taken for their offsets
_HELD = 1 - 1e-6  # the cooling of a back that is held at a temperature

# How a tile differs from its description is one vector: each sensor's depth in m, each one's lag in s, each one's gain
# as a fraction, and then the entries of `TileEntry`.
DEPTH, LAG, GAIN = range(3)


class TileEntry(IntEnum):
    """The entries that concern the whole tile, counted from the end of that vector."""

    DIFFUSIVITY = -1  # the logarithm of a factor
    TREND = -2  # the same, between the record's lowest temperature and its highest
    THICKNESS = -3  # the logarithm of a factor on the last layer
    COOLING = -4  # added to Bi / (1 + Bi) of the back, in which the readings are nearly linear
    COOLANT = -5  # K added to the temperature behind the back
    CONTACT = -6  # the logarithm of a factor
    SIDE = -7  # the same


def by_sensor(deviation: Floats) -> Floats:
    """A view with the rows DEPTH, LAG and GAIN, and a column for each sensor."""
    return deviation[: -len(TileEntry)].reshape(3, -1)


class SensorPrediction:
    def __init__(self, tile: Tile, readings: ReadingsExcerpt) -> None:
        self.tile, self.readings = tile, readings
        time = readings.time - readings.time[0]
        self._steps_in_a_row = math.ceil(_STEPS / len(time))
        places = np.arange((len(time) - 1) * self._steps_in_a_row + 1) / self._steps_in_a_row
        self._edges = np.interp(places, np.arange(len(time)), time)
        spline = CubicSpline(time, readings.degC)
        self._changes, self._rates = spline(self._edges) - readings.degC[0], spline(self._edges, 1)
        self._stated = np.array([[sensor.depth, sensor.time_constant] for sensor in tile.sensors]).T
        self._range = float(readings.degC.min()) - 1, float(readings.degC.max()) + 1

        self._behind, self._beside = (
            np.interp(self._edges, time, np.broadcast_to(tile.ambient(name, readings.ambient), time.shape))
            for name in ("back", "side")
        )
        deepest = readings.degC[:, self._stated[DEPTH].argmax()]
        if isinstance(tile.back, Insulated):  # If it is cooled after all, it probably began at its coolant's level.
            self._behind = np.full(len(self._edges), readings.degC[0, self._stated[DEPTH].argmin()])
        self.starts_even = isinstance(tile.back, Insulated) and not tile.side and np.ptp(readings.degC[0]) < _OFFSETS
        self._conductance = 1 / resistance(tile.layers, float(deepest.mean()))
        back_area = max(float(tile.area(tile.thickness)), _THINNEST)
        loss = back_coefficient(tile, deepest.mean(), self._behind.mean()) / back_area
        self._radiative = float(loss) - tile.back.coefficient if isinstance(tile.back, HeatLoss) else 0.0
        self.cooling = _HELD if isinstance(tile.back, FixedTemperature) else float(loss / (loss + self._conductance))

    def depths(self, deviation: Floats) -> Floats:
        """A sensor stays in the layer that it is stated to be in, since a contact is a leap in temperature."""
        joints = np.cumsum([layer.thickness for layer in self.tile.layers])
        layer = np.searchsorted(joints, self._stated[DEPTH] * (1 - 1e-8))
        joints[-1] = self.thickness(deviation)
        tops = np.concatenate([[-np.inf], joints[:-1] + _THINNEST * joints[-1]])
        return np.asarray(np.clip(self._stated[DEPTH] + by_sensor(deviation)[DEPTH], tops[layer], joints[layer]))

    def lags(self, deviation: Floats) -> Floats:
        return np.asarray(self._stated[LAG] + by_sensor(deviation)[LAG])

    def thickness(self, deviation: Floats) -> float:
        return self.tile.thickness + self.tile.layers[-1].thickness * math.expm1(deviation[TileEntry.THICKNESS])

    def back_coefficient(self, deviation: Floats) -> float:
        """In W/m²/K, besides what the back radiates."""
        cooling = float(np.clip(self.cooling + deviation[TileEntry.COOLING], -0.1, _HELD))
        return self._conductance * cooling / (1 - cooling) - self._radiative

    def imposed(self, deviation: Floats) -> list[int]:
        """The sensors whose readings are the boundary conditions."""
        order = np.argsort(self.depths(deviation), kind="stable").tolist()
        return [order[0], order[-1]] if isinstance(self.tile.back, Cooled) else order[:1]

    def residuals(self, deviation: Floats, imposed: list[int] | None = None) -> Floats:
        """(rows, sensors): each reading less its prediction, in K. Zero for the imposed sensors."""
        imposed = imposed or self.imposed(deviation)
        depths, lags, start = self.depths(deviation), self.lags(deviation), self.readings.degC[0]
        gains = 1 + by_sensor(deviation)[GAIN]
        changes = self._changes[:, imposed] + lags[imposed] * self._rates[:, imposed]
        boundaries = start[imposed] + changes / np.maximum(gains[imposed], 0.1)
        is_enclosed, top = len(imposed) > 1, depths[imposed[0]]
        body = self._body(deviation, top, depths[imposed[-1]] if is_enclosed else self.thickness(deviation))
        places = np.clip(depths - top, 0, body.thickness)
        sensors = (Sensor(place, time_constant=max(lag, 0.0)) for place, lag in zip(places, lags, strict=True))
        body = replace(body, sensors=tuple(sensors))

        steps = np.diff(self._edges)
        grid = Grid(body, float(steps.mean()), float(np.mean(self._range)))
        held = holding_coefficient(body)
        behind = boundaries[:, -1] if is_enclosed else self._behind + deviation[TileEntry.COOLANT]
        coefficient = held if is_enclosed else self.back_coefficient(deviation)
        model = Conduction(body, grid, face=Face(0.0, 0.0, held), back_coefficient=coefficient)
        order = np.argsort(places)
        known = np.full(len(start), start[imposed[0]]) if self.starts_even else start
        state = model.state_of(np.interp(grid.depths, places[order], known[order]))
        _, trace = model.advance(state, steps, 0 * steps, Ambients(behind, self._beside, boundaries[:, 0], 0.0))

        degC = np.vstack([state.readings, trace.readings])
        if (lags < 0).any():  # Only differences between lags show, so one may come out below zero.
            degC -= np.minimum(lags, 0) * np.gradient(degC, self._edges, axis=0)
        residuals = self.readings.degC - degC[0] - gains * (degC[:: self._steps_in_a_row] - degC[0])
        residuals[:, imposed] = 0
        return self._without_amplified_noise(residuals, body, lags[imposed], imposed)

    def _without_amplified_noise(self, residuals: Floats, body: Tile, lags: Floats, imposed: list[int]) -> Floats:
        """Undoing an imposed sensor's lag amplifies its noise, so the frequencies that it amplifies count for less."""
        frequency = np.pi * np.arange(len(residuals))[:, None] / self._edges[-1]  # rad/s, of the cosine transform
        roots = np.sqrt([diffusion_time(body.layers, sensor.depth, self._range[1]) for sensor in body.sensors])
        own_lags, gain = np.array([sensor.time_constant for sensor in body.sensors]), np.ones(residuals.shape)
        for sensor, lag in zip(imposed, lags, strict=True):
            conducted = np.exp(-np.sqrt(frequency / 2) * np.abs(roots - roots[sensor]))
            gain = np.maximum(gain, conducted * np.hypot(1, frequency * lag) / np.hypot(1, frequency * own_lags))
        return np.asarray(idct(dct(residuals, axis=0) / gain, axis=0))

    def _body(self, deviation: Floats, top: float, bottom: float) -> Tile:
        """The part of the tile between two depths, without sensors."""
        tile, layers, least = self.tile, list[Layer](), _THINNEST * self.tile.thickness
        top = min(top, bottom - least)
        joints = [-math.inf, *np.cumsum([layer.thickness for layer in tile.layers[:-1]]).tolist(), math.inf]
        for layer, front, back in zip(tile.layers, joints, joints[1:], strict=False):
            if back >= top * (1 - 1e-8) and front < bottom * (1 - 1e-8):
                contact = layer.contact * math.exp(deviation[TileEntry.CONTACT]) if layer.contact and layers else None
                thickness = max(min(back, bottom) - max(front, top), least)
                layers.append(Layer(thickness, self._material(layer.material, deviation), contact))
        radius = None
        if tile.radius is not None:
            thickness = sum(layer.thickness for layer in layers)
            radius = (
                max(tile.radius + top, least) if tile.shape is TileShape.BORE else max(tile.radius - top, thickness)
            )
        side = tile.side and replace(tile.side, coefficient=tile.side.coefficient * math.exp(deviation[TileEntry.SIDE]))
        body = Tile(tuple(layers), (), shape=tile.shape, radius=radius, side=side)
        return replace(body, back=tile.back) if isinstance(tile.back, HeatLoss) and not body.is_solid else body

    def _material(self, material: Material, deviation: Floats) -> Material:
        """Over the record's temperatures alone, which keeps the solver's tables short."""
        low, high = self._range
        degC = np.array([low, *(each for each in material.temperature_degC if low < each < high), high])
        factor = np.exp(
            deviation[TileEntry.DIFFUSIVITY] + deviation[TileEntry.TREND] * ((degC - low) / (high - low) - 0.5)
        )
        specific_heat = material.heat_capacity_at(degC) / material.density / factor
        return Material(material.density, tuple(degC), tuple(material.conductivity_at(degC)), tuple(specific_heat))
