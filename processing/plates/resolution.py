"""How fine a detail of the load a plate's sensors can show."""

import math

import numpy as np
from scipy.spatial import KDTree

from processing.arrays import Floats
from processing.plate import Pair, Plate

_SAMPLES = 200  # places along each side at which the nearest sensor is sought; 199 steps match no pitch
_WIDEST_GAPS = 0.05  # of the places, which are left out of the pitch, so that one hole does not set it
_LEAST_SPREAD = 0.3  # of a side. Sensors that span less, and less than their pitch, are one row.
_DEPTH_PITCH = 1.5  # times the sensors' depth. A checkerboard as fine as that reaches them at a tenth of its size.
_NARROWEST = 1.8  # pitches, at half maximum. A regular array then finds a Gaussian beam's peak to 10%, wherever it is.


def pitch(plate: Plate) -> Floats:
    """Along x and y, the step of the regular array with gaps as wide. Infinite across a single row of sensors."""
    positions = np.array(plate.positions)
    low, high = positions.min(axis=0), positions.max(axis=0)
    places = np.stack(np.meshgrid(*np.linspace(low, high, _SAMPLES).T), axis=-1).reshape(-1, 2)
    offsets = np.abs(places - positions[KDTree(positions).query(places)[1]])
    steps = 2 * np.quantile(offsets, 1 - _WIDEST_GAPS, axis=0) / (1 - _WIDEST_GAPS)
    is_one_row = (high - low < _LEAST_SPREAD * np.array(plate.size)) & (high - low <= steps[::-1])
    return np.where(is_one_row | (high == low), np.inf, np.maximum(steps, _blur(plate)))


def detail_size(plate: Plate) -> Floats:
    """The lengths over which the load is taken to vary: between the gaps' width and the sensors' usual spacing."""
    steps, places = pitch(plate), np.unique(plate.positions, axis=0)
    if np.isinf(steps).all():
        return steps
    spacing = np.median(KDTree(places).query(places, k=[2])[0])
    return np.asarray(np.maximum(steps * math.sqrt(min(spacing / steps.min(), 1.0)), _blur(plate)))


def narrowest_beam(plate: Plate) -> Pair:
    """The least width at half maximum that is resolved."""
    x, y = _NARROWEST * pitch(plate)
    return float(x), float(y)


def sideways_depths(plate: Plate) -> Floats:
    """(sensors, 2): how far along x and y heat spreads on its way down to each sensor."""
    thicknesses = np.array([layer.thickness for layer in plate.tile.layers])
    depths = np.array([[sensor.depth] for sensor in plate.tile.sensors])
    crossed = np.clip(depths - (np.cumsum(thicknesses) - thicknesses), 0, thicknesses)
    return np.asarray(crossed @ np.sqrt(plate.anisotropy))


def _blur(plate: Plate) -> Floats:
    return np.asarray(_DEPTH_PITCH * np.quantile(sideways_depths(plate), 0.5, axis=0, method="lower"))
