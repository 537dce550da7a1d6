"""How fast and how strongly a tile's sensors answer a load, at room temperature."""

import numpy as np
from numpy.typing import NDArray

from processing.bodies.tile import Sensor, Tile
from processing.conduction.scales import diffusion_time
from processing.estimators.model.network import build_network

Complexes = NDArray[np.complexfloating]

ROOM_DEGC = 20.0  # time scales are those of the tile at this temperature


def crossing_time(tile: Tile, depth: float) -> float:
    """x²/α from the face to that depth, in seconds."""
    return diffusion_time(tile.layers, depth, ROOM_DEGC)


def response_time(tile: Tile, sensor: Sensor) -> float:
    """The seconds in which a change at the face shows clearly in the sensor."""
    return crossing_time(tile, sensor.depth) + 0.75 * sensor.time_constant


def quickening(tile: Tile) -> float:
    """How many times quicker than at room temperature the face's material gets, within its table."""
    material = tile.layers[0].material
    return float(max(material.diffusivity_at(material.temperature_degC)) / material.diffusivity_at(ROOM_DEGC))


def quickest_response(tile: Tile) -> float:
    return min(response_time(tile, sensor) for sensor in tile.sensors)


def default_delay(tile: Tile, interval: float) -> float:
    """The look-ahead beyond which little is gained, to two figures."""
    return float(f"{max(2 * quickest_response(tile) + interval, 4 * interval):.2g}")


def memory(tile: Tile) -> float:
    """The seconds for which the layers down to the deepest sensor remember where heat was."""
    bottoms = np.cumsum([layer.thickness for layer in tile.layers])
    deepest = max(sensor.depth for sensor in tile.sensors)
    bottom = bottoms[np.searchsorted(bottoms, deepest * (1 - 1e-8))]
    return 0.4 * crossing_time(tile, bottom) + 3 * max(sensor.time_constant for sensor in tile.sensors)


def transfer(tile: Tile, interval: float, s: Complexes) -> Complexes:
    """(frequencies, sensors, 2): K per W/m² into the face and out of the back, at Laplace frequencies s.

    G(s) = C·(sI - J)⁻¹·B, from the network's own Jacobian.
    """
    # Imported here because it loads a compiler, which the functions above do not need.
    from processing.estimators.model.modes import linearise, uniform_enthalpy

    network = build_network(tile, interval)
    model = linearise(network, uniform_enthalpy(tile, network, ROOM_DEGC), np.full(2, ROOM_DEGC))
    systems = s[:, None, None] * np.eye(len(model.jacobian)) - model.jacobian
    return np.asarray(model.outputs[:-1] @ np.linalg.solve(systems, model.inputs[None]))
