"""Steps a tile's temperatures forward in time."""

from typing import NamedTuple, Self

import numpy as np

from processing.arrays import Floats
from processing.bodies.tile import Cooled, Face, FixedTemperature, HeatLoss, Tile
from processing.conduction.grid import Grid
from processing.conduction.scales import resistance
from processing.conduction.stepping import take_steps
from processing.constants import STEFAN_BOLTZMANN, ZERO_CELSIUS
from processing.errors import InputError

_ASSUMED_BIOT = 2.0  # about that of a water-cooled tungsten or copper target
_HELD_BIOT = 1e7  # holds a surface at its ambient's temperature, to a part in that many of the fall across the tile


class TileEnthalpy(NamedTuple):
    enthalpy: Floats  # J/m² at each node
    readings: Floats  # °C at each sensor


class StepResults(NamedTuple):
    """Values at the end of each step."""

    readings: Floats  # (steps, sensors) °C, with lag but no noise or offset
    surface_degC: Floats
    back_degC: Floats
    melt_depth: Floats  # m
    back_flux: Floats  # W out of the back, for each m² of the face


class Ambients(NamedTuple):
    """°C round a tile. Each is one number, or one for each edge of the steps."""

    back: Floats | float
    side: Floats | float
    air: Floats | float
    surroundings: Floats | float

    @classmethod
    def all_at(cls, degC: float) -> Self:
        return cls(degC, degC, degC, degC)

    @classmethod
    def of(cls, tile: Tile, otherwise: float) -> Self:
        """Those that the tile states, and `otherwise` for a coolant and for those that are measured."""
        measured = np.full(len(tile.measured), otherwise)
        stated = cls(*(float(tile.ambient(name, measured)) for name in cls._fields))
        return stated if isinstance(tile.back, HeatLoss | FixedTemperature) else stated._replace(back=otherwise)


class Conduction:
    """One-dimensional conduction through a tile. It holds no state, so one serves any number of runs.

    The load is the net flux, or with `face` what the face absorbs before its own losses. A back that is cooled by an
    unknown amount gets the coefficient `cooling`, by default twice the tile's own conductance. `back_coefficient`
    takes the place of the coefficient of any kind of back.
    """

    def __init__(
        self,
        tile: Tile,
        grid: Grid,
        *,
        face: Face | None = None,
        cooling: float | None = None,
        back_coefficient: float | None = None,
    ) -> None:
        self._grid = grid
        back_area = float(tile.area(tile.thickness))
        coefficient = _back_coefficient(tile, cooling) if back_coefficient is None else back_coefficient
        self.back_coefficient = coefficient * back_area  # W/K for each m² of the face
        back_emissivity = tile.back.emissivity * back_area if isinstance(tile.back, HeatLoss) else 0
        radiating, convection = (face.emissivity * STEFAN_BOLTZMANN, face.convection) if face else (0.0, 0.0)
        self._ends = np.array([radiating, convection, back_emissivity * STEFAN_BOLTZMANN, self.back_coefficient])
        self._side_losses = grid.volumes * (tile.side.per_volume if tile.side else 0.0)
        stencils = [grid.stencil(sensor.depth) for sensor in tile.sensors]
        self._first_nodes = np.array([first for first, _ in stencils], np.int64)
        self._weights = np.array([weights for _, weights in stencils]).reshape(-1, 4)
        self._lags = np.array([sensor.time_constant for sensor in tile.sensors], float)

    def at_rest(self, degC: float) -> TileEnthalpy:
        return self.state_of(np.full(len(self._grid.depths), float(degC)))

    def state_of(self, degC: Floats) -> TileEnthalpy:
        """With these temperatures at the grid's nodes, and sensors that have caught up with them."""
        knots, table, nodes = self._grid.knots, self._grid.enthalpy, np.arange(len(degC))
        below = np.clip(np.searchsorted(knots, degC) - 1, 0, len(knots) - 2)
        along = (degC - knots[below]) / (knots[below + 1] - knots[below])
        enthalpy = table[nodes, below] + along * (table[nodes, below + 1] - table[nodes, below])
        return TileEnthalpy(enthalpy, (self._weights * degC[self._first_nodes[:, None] + np.arange(4)]).sum(axis=1))

    def advance(
        self, state: TileEnthalpy, steps: Floats, fluxes: Floats, ambients: Ambients
    ) -> tuple[TileEnthalpy, StepResults]:
        """Take steps of the given lengths in seconds, each under its own mean flux."""
        grid, state = self._grid, TileEnthalpy(state.enthalpy.copy(), state.readings.copy())
        out, around = np.empty((len(steps), len(self._lags) + 4)), np.empty((len(steps) + 1, len(ambients)))
        for column, degC in enumerate(ambients):
            around[:, column] = degC
        converged = take_steps(
            *(grid.knots, grid.enthalpy, grid.melted, grid.kirchhoff, grid.layer_of_cell, grid.links),
            *(self._side_losses, self._ends, self._first_nodes, self._weights, self._lags),
            *(np.array(steps, float), np.array(fluxes, float), around),
            *state,
            out,
        )
        if not converged or not np.isfinite(out).all():
            raise InputError("The conduction model did not converge. Use a shorter interval, or check the load's unit.")
        return state, StepResults(out[:, :-4], *out[:, -4:].T)

    def face_loss(self, surface_degC: Floats, ambients: Ambients) -> Floats:
        radiating, convection = self._ends[:2]
        radiated = radiating * ((surface_degC + ZERO_CELSIUS) ** 4 - (ambients.surroundings + ZERO_CELSIUS) ** 4)
        return np.asarray(radiated + convection * (surface_degC - ambients.air))


def holding_coefficient(tile: Tile) -> float:
    """W/m²/K enough to hold a surface at the temperature of its ambient."""
    return _HELD_BIOT / resistance(tile.layers)


def _back_coefficient(tile: Tile, cooling: float | None) -> float:
    if isinstance(tile.back, Cooled):
        return _ASSUMED_BIOT / resistance(tile.layers) if cooling is None else float(cooling)
    if isinstance(tile.back, FixedTemperature):
        return holding_coefficient(tile)
    return float(tile.back.coefficient) if isinstance(tile.back, HeatLoss) else 0.0
