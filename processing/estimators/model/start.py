"""What is known of a tile's state when the readings begin, from how it moves in their first rows."""

from typing import NamedTuple

import numpy as np

from processing.arrays import Floats
from processing.estimators.compiled.bundles import bundle
from processing.estimators.compiled.kernels import inner
from processing.estimators.compiled.lanes import LaneArray, Lanes
from processing.estimators.model.conduction import Mesh
from processing.estimators.model.modes import BACK, FLUX, Modes
from processing.estimators.model.response import ROOM_DEGC, memory, response_time
from processing.tile import Tile

_LEVEL_K = 100.0  # the standard deviation of the first guess at the tile's temperature


@bundle
class Past(NamedTuple):
    """Parts of the covariance at a start, each (states, states)."""

    level: Floats  # the tile's temperature is unknown
    recent: Floats  # per unit of wander: the flux may have just begun
    moving: Floats  # per (K/s)² of the readings: a load of any age that the tile remembers may be the cause
    through: Floats  # per (W/m²)² that may be flowing steadily from the face to the back


def resistances(tile: Tile, mesh: Mesh) -> Floats:
    """K per W/m² from the face to each node."""
    conductivities = np.array([tile.layers[layer].material.conductivity_at(ROOM_DEGC) for layer in mesh.layers])
    return np.concatenate([[0.0], np.cumsum(mesh.widths / conductivities)])


def make_past(tile: Tile, mesh: Mesh, modes: Modes, interval: float) -> Past:
    def square(amplitudes: Floats, front: float = 0.0, back: float = 0.0) -> Floats:
        state = np.zeros(modes.states + 1)  # a sensor without a lag writes to the spare
        state[FLUX], state[BACK] = front, back
        state[modes.first : modes.energy] = amplitudes
        state[modes.lag_states] = amplitudes @ modes.shapes[:, mesh.nodes]
        return np.outer(state[:-1], state[:-1])

    def after_step(age: float, node: int) -> Floats:
        rates = np.maximum(modes.rates, 1e-9 / age)
        return np.asarray(-np.expm1(-rates * age) / rates * modes.shapes[:, node])

    youngest = max(min(response_time(tile, sensor) for sensor in tile.sensors) / 2, interval)
    ages = np.geomspace(youngest, max(memory(tile), youngest), 6)
    level = square(_LEVEL_K * modes.heats)
    moving, slowest_rise = np.zeros_like(level), 1 / float(modes.heats @ modes.heats)
    for age in ages:
        rise = max(np.exp(-modes.rates * age) * modes.shapes[:, 0] @ modes.shapes[:, mesh.nodes.min()], slowest_rise)
        moving += square(after_step(age, 0), front=1.0) / rise**2
        if modes.cooled:
            moving += square(-after_step(age, -1), back=1.0) / rise**2
    steady = np.linalg.lstsq(modes.shapes.T, -resistances(tile, mesh), rcond=None)[0].astype(np.float64)
    recent = interval * (square(np.zeros_like(modes.heats), front=1.0) + square(np.zeros_like(modes.heats), back=1.0))
    return Past(level, recent, moving, square(steady, front=1.0, back=1.0))


@inner
def start_covariance(
    past: Past, covariance: LaneArray, wander: Lanes, motion: float, through: float, scale: float
) -> None:
    """In units of `scale`, the variance of the noise."""
    for row in range(len(covariance)):
        for column in range(len(covariance)):
            known = past.level[row, column] + motion**2 * past.moving[row, column]
            known += through**2 * past.through[row, column]
            covariance[row, column] = past.recent[row, column] * wander + known / scale
