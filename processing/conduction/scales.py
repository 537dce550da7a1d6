"""A tile's bulk figures, for each m² of its face."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from processing.arrays import Floats
from processing.bodies.tile import HeatLoss, Layer, Tile
from processing.constants import STEFAN_BOLTZMANN, ZERO_CELSIUS


def resistance(layers: Sequence[Layer], degC: float = 25.0) -> float:
    """From face to back through a flat wall of these layers, in m²·K/W."""
    joints = sum(1 / layer.contact for layer in layers if layer.contact)
    return joints + sum(layer.thickness / float(layer.material.conductivity_at(degC)) for layer in layers)


def volume(tile: Tile, top: ArrayLike, bottom: ArrayLike) -> Floats:
    """Between two depths, in m. Simpson's rule is exact for every shape."""
    top, bottom = np.asarray(top, float), np.asarray(bottom, float)
    return np.asarray((bottom - top) * (tile.area(top) + 4 * tile.area((top + bottom) / 2) + tile.area(bottom)) / 6)


def capacity(tile: Tile, degC: float = 25.0) -> float:
    """J/m²/K."""
    return float(_layer_volumes(tile) @ [float(layer.material.heat_capacity_at(degC)) for layer in tile.layers])


def stored_heat(tile: Tile, from_degC: float, to_degC: float) -> float:
    """The J/m² that take the whole tile from one temperature to another."""
    rises = [np.diff(layer.material.enthalpy([from_degC, to_degC]))[0] for layer in tile.layers]
    return float(_layer_volumes(tile) @ rises)


def back_coefficient(tile: Tile, degC: ArrayLike, ambient_degC: ArrayLike) -> Floats:
    """The W/m²/K by which a back at `degC` loses heat, radiation included. Zero unless it is a `HeatLoss`."""
    if not isinstance(tile.back, HeatLoss):
        return np.zeros(np.shape(degC))
    hot, cold = np.add(degC, ZERO_CELSIUS), np.add(ambient_degC, ZERO_CELSIUS)
    radiative = tile.back.emissivity * STEFAN_BOLTZMANN * (hot**2 + cold**2) * (hot + cold)
    return np.asarray(tile.area(tile.thickness) * (tile.back.coefficient + radiative))


def side_coefficient(tile: Tile) -> float:
    """The W/m²/K by which a rod of one temperature loses heat from its side."""
    return tile.side.per_volume * tile.thickness if tile.side else 0.0


def diffusion_time(layers: Sequence[Layer], depth: float, degC: float = 25.0) -> float:
    """x²/α from the face to a depth, in seconds."""
    root = 0.0
    for layer in layers:
        root += min(max(depth, 0), layer.thickness) / float(layer.material.diffusivity_at(degC)) ** 0.5
        depth -= layer.thickness
    return float(root**2)


def _layer_volumes(tile: Tile) -> Floats:
    joints = np.cumsum([0.0, *(layer.thickness for layer in tile.layers)])
    return volume(tile, joints[:-1], joints[1:])
