"""Steps a plate's temperatures forward in time, in three dimensions.

The plate is a rectangle of like columns, each cut as a tile is. Each node's enthalpy is the unknown, and it changes
only by the flows to its neighbours, so heat is conserved. A step is the second-order Rosenbrock scheme ROS2 (Verwer,
Spee, Blom and Hundsdorfer, 1999), which needs only a rough Jacobian: one factor through the plate and one along it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from processing.arrays import Floats
from processing.bodies.plate import Plate
from processing.bodies.tile import FixedTemperature, HeatLoss
from processing.conduction.grid import Grid, lagrange_weights
from processing.conduction.scales import resistance
from processing.constants import STEFAN_BOLTZMANN, ZERO_CELSIUS
from processing.errors import InputError

_HELD_BIOT = 1e5  # holds the back at its ambient's temperature, to a part in that many of the fall across the plate
_FAR = 1e6  # K to which the tables are extended on both sides


class PlateState(NamedTuple):
    enthalpy: Floats  # J/m², (depths, y, x)
    degC: Floats  # the same shape
    readings: Floats  # °C at each sensor, with its lag


class _PlateAxis:
    """Equal cells along one side, whose ends are insulated."""

    def __init__(self, length: float, cells: int) -> None:
        self._width = length / cells
        self.centres = (np.arange(cells) + 0.5) * self._width - length / 2
        falls = np.diff(np.eye(cells), axis=0)
        second = -falls.T @ falls
        # The second term makes the flows right to the fourth order, so that few cells will do.
        self.curvature = (second - second @ second / 12) / self._width**2
        self.rates, self.vectors = np.linalg.eigh(-self.curvature)

    def weights(self, at: float) -> Floats:
        """Each cell's, in the cubic through the nearest four. Beyond an end they are mirrored."""
        count, place = len(self.centres), (at - self.centres[0]) / self._width
        nearest = np.floor(place) + np.arange(-1.0, 3.0)
        folded = nearest.astype(int) % (2 * count)
        cells = np.minimum(folded, 2 * count - 1 - folded)
        return np.asarray(np.bincount(cells, lagrange_weights(nearest, np.array([place]))[0], count), float)


class PlateConduction:
    """It holds no state. `cells` are along x and y, and a measured ambient is at `ambient_degC`."""

    def __init__(self, plate: Plate, grid: Grid, cells: tuple[int, int], ambient_degC: float) -> None:
        tile, self._grid = plate.tile, grid
        self._x, self._y = (_PlateAxis(length, count) for length, count in zip(plate.size, cells, strict=True))
        self.x, self.y = self._x.centres[None, :], self._y.centres[:, None]
        self._knots, self._enthalpy, self._kirchhoff = (
            _extended(table, grid.knots) for table in (grid.knots, grid.enthalpy, grid.kirchhoff)
        )
        # Each layer's nodes, and for x and y the thickness that each owns, weighted by the conductivity along it.
        self._layers = []
        for layer, ratios in enumerate(plate.anisotropy):
            own = np.flatnonzero(grid.layer_of_cell == layer)
            halves = np.diff(grid.depths)[own] / 2
            thickness = np.append(halves, 0) + np.append(0, halves)
            self._layers.append((slice(own[0], own[-1] + 2), np.outer(ratios, thickness)[:, :, None, None]))
        self._contacts = np.flatnonzero(grid.layer_of_cell == len(tile.layers))

        back = tile.back
        self.ambient_degC = float(tile.ambient("back", np.full(len(tile.measured), ambient_degC)))
        self.back_coefficient = _HELD_BIOT / resistance(tile.layers) if isinstance(back, FixedTemperature) else 0.0
        self._radiating = 0.0
        if isinstance(back, HeatLoss):
            self.back_coefficient, self._radiating = back.coefficient, back.emissivity * STEFAN_BOLTZMANN

        self._lags = np.array([sensor.time_constant for sensor in tile.sensors])
        self._at_x = np.array([self._x.weights(x) for x, _ in plate.positions])
        self._at_y = np.array([self._y.weights(y) for _, y in plate.positions])
        self._at_depth = np.zeros((len(tile.sensors), len(grid.depths)))
        for weights, sensor in zip(self._at_depth, tile.sensors, strict=True):
            first, cubic = grid.stencil(sensor.depth)
            weights[first : first + 4] = cubic

    def at_rest(self, degC: float) -> PlateState:
        column = np.array([np.interp(degC, self._knots, row) for row in self._enthalpy])
        enthalpy = column[:, None, None] + np.zeros((self.y.size, self.x.size))
        return PlateState(enthalpy, np.full(enthalpy.shape, float(degC)), np.full(len(self._lags), float(degC)))

    def state_of(self, enthalpy: Floats, readings: Floats) -> PlateState:
        return PlateState(enthalpy, self._temperatures(enthalpy), readings)

    def advance(self, state: PlateState, step: float, flux: Floats | float) -> PlateState:
        """One step of so many seconds, under its mean flux at `self.x` and `self.y`."""
        solve = self._solver(state.degC, step)
        first = solve(self._gains(state.degC, flux))
        second = solve(self._gains(self._temperatures(state.enthalpy + step * first), flux) - 2 * first)
        enthalpy = state.enthalpy + step * (1.5 * first + 0.5 * second)
        degC = self._temperatures(enthalpy)
        readings = self._at_sensors(degC)
        if not np.isfinite(readings).all():
            raise InputError("The conduction model did not converge. Use a shorter interval, or check the load's unit.")
        if (slow := self._lags > 0).any():  # exact for a temperature that is linear within the step
            old, ratio = self._at_sensors(state.degC)[slow], step / self._lags[slow]
            decay = np.expm1(-ratio)
            readings[slow] += (state.readings[slow] - old) * (1 + decay) + (readings[slow] - old) * decay / ratio
        return PlateState(enthalpy, degC, readings)

    def above_sensors(self, face: Floats) -> Floats:
        """From values at `self.x` and `self.y`."""
        return np.asarray(((self._at_y @ face) * self._at_x).sum(axis=1))

    def back_flux(self, degC: Floats) -> Floats:
        """The W/m² out of each column."""
        lost = self.back_coefficient * (degC[-1] - self.ambient_degC)
        if self._radiating:
            lost += self._radiating * ((degC[-1] + ZERO_CELSIUS) ** 4 - (self.ambient_degC + ZERO_CELSIUS) ** 4)
        return np.asarray(lost)

    def melt_depth(self, degC: Floats) -> Floats:
        """The m of each column that are liquid."""
        knots, melted = self._grid.knots, self._grid.melted
        if not melted[:, : np.searchsorted(knots, degC.max()) + 1].any():
            return np.zeros(degC.shape[1:])
        return np.asarray(np.sum([np.interp(at, knots, row) for at, row in zip(degC, melted, strict=True)], axis=0))

    def _at_sensors(self, degC: Floats) -> Floats:
        return np.asarray((((self._at_y @ degC) * self._at_x).sum(axis=2).T * self._at_depth).sum(axis=1))

    def _temperatures(self, enthalpy: Floats) -> Floats:
        return np.array([np.interp(h, row, self._knots) for h, row in zip(enthalpy, self._enthalpy, strict=True)])

    def _gains(self, degC: Floats, flux: Floats | float) -> Floats:
        """The W/m² that each node gains."""
        links, gains = self._grid.links[:, None, None], np.zeros(degC.shape)
        down = np.empty((len(degC) + 1, *degC.shape[1:]))
        down[0], down[-1] = flux, self.back_flux(degC)
        for cell in self._contacts:
            down[cell + 1] = links[cell] * (degC[cell] - degC[cell + 1])
        for (nodes, (along_x, along_y)), table in zip(self._layers, self._kirchhoff, strict=False):
            potential = np.interp(degC[nodes], self._knots, table)
            down[nodes.start + 1 : nodes.stop] = links[nodes.start : nodes.stop - 1] * (potential[:-1] - potential[1:])
            gains[nodes] += along_x * (potential @ self._x.curvature) + along_y * (self._y.curvature @ potential)
        return np.asarray(gains + down[:-1] - down[1:])

    def _solver(self, degC: Floats, step: float) -> Callable[[Floats], Floats]:
        """Divides by one less the step times the Jacobian.

        That has the highest conductivity and the lowest capacity now in the plate, which keeps the step stable.
        """
        grid, x, y = self._grid, self._x, self._y
        low, high = np.clip(np.searchsorted(self._knots, [degC.min(), degC.max()]), 1, len(self._knots) - 1)
        reached = slice(low - 1, high + 1)
        spacing = np.diff(self._knots[reached])
        capacities = (np.diff(self._enthalpy[:, reached]) / spacing).min(axis=1)
        conductivities = (np.diff(self._kirchhoff[:, reached]) / spacing).max(axis=1)

        falls = np.diff(np.eye(len(degC)), axis=0)
        losses = falls.T @ ((grid.links * conductivities[grid.layer_of_cell])[:, None] * falls)
        losses[-1, -1] += self.back_coefficient + 4 * self._radiating * (degC[-1].max() + ZERO_CELSIUS) ** 3
        through = np.linalg.inv(np.eye(len(degC)) + step * losses / capacities)
        sideways = np.zeros((2, len(degC), 1, 1))
        for (nodes, thickness), conductivity in zip(self._layers, conductivities, strict=False):
            sideways[:, nodes] += step * conductivity * thickness / capacities[nodes, None, None]
        along = 1 + sideways[0] * x.rates + sideways[1] * y.rates[:, None]

        def solve(gains: Floats) -> Floats:
            gains = (through @ gains.reshape(len(gains), -1)).reshape(gains.shape)
            return np.asarray(y.vectors @ (y.vectors.T @ gains @ x.vectors / along) @ x.vectors.T)

        return solve


def _extended(table: Floats, knots: Floats) -> Floats:
    """With its outermost segments, whose properties are level, continued."""
    below = table[..., :1] - _FAR * np.diff(table[..., :2]) / (knots[1] - knots[0])
    above = table[..., -1:] + _FAR * np.diff(table[..., -2:]) / (knots[-1] - knots[-2])
    return np.concatenate([below, table, above], axis=-1)
