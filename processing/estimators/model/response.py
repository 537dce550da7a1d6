"""How fast and how strongly a tile's sensors answer a load: exact for constant properties."""

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Floats
from processing.conduction.scales import diffusion_time
from processing.tile import HeatLoss, Sensor, Tile

Complexes = NDArray[np.complexfloating]

ROOM_DEGC = 20.0  # time scales are those of the tile at this temperature


def thermal_depth(tile: Tile, depth: float) -> float:
    """∫dx/√α from the face, in √s: its square is the time that heat takes to get there."""
    return float(diffusion_time(tile.layers, depth, ROOM_DEGC) ** 0.5)


def response_time(tile: Tile, sensor: Sensor) -> float:
    """The seconds in which a change at the face shows clearly in the sensor."""
    return thermal_depth(tile, sensor.depth) ** 2 + 0.75 * sensor.time_constant


def default_delay(tile: Tile, interval: float) -> float:
    """The look-ahead beyond which little is gained, to two figures."""
    quickest = min(response_time(tile, sensor) for sensor in tile.sensors)
    return float(f"{max(2 * quickest + interval, 4 * interval):.2g}")


def memory(tile: Tile) -> float:
    """The seconds for which the layers down to the deepest sensor remember an earlier load."""
    bottoms = np.cumsum([layer.thickness for layer in tile.layers])
    deepest = max(sensor.depth for sensor in tile.sensors)
    bottom = bottoms[np.searchsorted(bottoms, deepest * (1 - 1e-8))]
    return 0.4 * thermal_depth(tile, bottom) ** 2 + 3 * max(sensor.time_constant for sensor in tile.sensors)


def transfer(tile: Tile, s: Complexes, depths: Floats, lags: Floats) -> Complexes:
    """(frequencies, sensors): K per W/m² into the face, at Laplace frequencies s. A cooled back counts as insulated."""
    bottoms = np.cumsum([layer.thickness for layer in tile.layers])
    depths = np.minimum(depths, bottoms[-1])
    planes = np.unique(np.concatenate([[0.0], bottoms, depths]))
    # From the back forward: the flux per kelvin that each plane takes, and the share of its swing in the next.
    admittance = np.full(len(s), tile.back.coefficient if isinstance(tile.back, HeatLoss) else 0.0, complex)
    shares = np.ones((len(s), len(planes)), complex)
    for index in range(len(planes) - 1, 0, -1):
        material = tile.layers[np.searchsorted(bottoms, planes[index])].material
        wave = np.sqrt(s / material.diffusivity_at(ROOM_DEGC))
        deep = material.conductivity_at(ROOM_DEGC) * wave
        across = wave * (planes[index] - planes[index - 1])
        decay, tanh = np.exp(-across), np.tanh(across)
        shares[:, index] = 2 * decay / (1 + decay**2) / (1 + admittance / deep * tanh)
        admittance = (admittance + deep * tanh) / (1 + admittance / deep * tanh)
    swings = np.cumprod(shares, axis=1)[:, np.searchsorted(planes, depths)]
    return np.asarray(swings / admittance[:, None] / (1 + s[:, None] * lags))
