"""How fine a detail of the load a plate's sensors can show."""

import math

import numpy as np
from scipy.spatial import KDTree

from processing.arrays import Floats
from processing.bodies.plate import Pair, Plate

_SAMPLES = 200  # places along each side at which the nearest sensor is sought; 199 steps match no pitch
_WIDEST_GAPS = 0.05  # of the places, which are left out of the pitch, so that one hole does not set it
_LEAST_SPREAD = 0.3  # of a side. Sensors that span less, and less than their pitch, are one row.
_DEPTH_PITCH = 1.5  # times the sensors' depth. A checkerboard as fine as that reaches them at a tenth of its size.
_NARROWEST = 1.9  # pitches, at half maximum. A regular array then finds a Gaussian beam's peak to 10%, wherever it is.


def pitch(plate: Plate) -> Floats:
    """Along x and y, the step of a regular array that shows as much. Infinite across a single row of sensors.

    For scattered sensors that is the geometric mean of their usual spacing and of the width of their gaps.
    """
    positions = np.unique(plate.positions, axis=0)
    low, high, sensors = positions.min(axis=0), positions.max(axis=0), KDTree(positions)
    places = np.stack(np.meshgrid(*np.linspace(low, high, _SAMPLES).T), axis=-1).reshape(-1, 2)
    offsets = np.abs(places - positions[sensors.query(places)[1]])
    gaps = 2 * np.quantile(offsets, 1 - _WIDEST_GAPS, axis=0) / (1 - _WIDEST_GAPS)
    gaps[(high - low < _LEAST_SPREAD * np.array(plate.size)) & (high - low <= gaps[::-1])] = np.inf
    if np.isinf(gaps).all():
        return np.asarray(gaps)
    spacing = np.median(sensors.query(positions, k=[2])[0])
    return np.asarray(np.maximum(gaps * math.sqrt(min(spacing / gaps.min(), 1.0)), _blur(plate)))


def narrowest_beam(plate: Plate) -> Pair:
    """The least width at half maximum that is resolved."""
    x, y = _NARROWEST * pitch(plate)
    return float(x), float(y)


def _blur(plate: Plate) -> Floats:
    """Along x and y, the finest pitch that is of use at the depth of most sensors."""
    thicknesses = np.array([layer.thickness for layer in plate.tile.layers])
    depth = np.quantile([sensor.depth for sensor in plate.tile.sensors], 0.5, method="lower")
    crossed = np.clip(depth - (np.cumsum(thicknesses) - thicknesses), 0, thicknesses)
    return np.asarray(_DEPTH_PITCH * crossed @ np.sqrt(plate.anisotropy))
