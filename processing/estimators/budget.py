"""What stated tolerances add to the uncertainty, as half-widths at 95%."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from processing.arrays import Floats
from processing.bodies.tile import Cooled, HeatLoss, Tile
from processing.estimators.model.response import ROOM_DEGC, Complexes, crossing_time, default_delay, memory, transfer

_NUDGE = 0.1  # of a tolerance, for derivatives: enough to outweigh any change in the mesh
_TIME_SCALES = 10
_MESH_ERROR = 0.002  # of an energy: the most by which the estimators miss it on clean shots


def energy_uncertainty(tile: Tile, energy: float, duration: float, interval: float, flux_uncertainty: float) -> float:
    """The uncertainty of the J/m² that entered in a window, from the mean of the flux's uncertainty over it.

    The flux's errors count as independent from one look-ahead to the next, which errs on the wide side. The
    tolerances do not average out, and act as they do on a load that lasts as long as the window.
    """
    duration = max(duration, interval)
    scatter = flux_uncertainty * math.sqrt(duration * min(duration, default_delay(tile, interval)))
    shares = [abs(error[0]) for error in _errors(tile, interval, np.array([1 / duration], complex))]
    return math.hypot(scatter, energy * math.hypot(_MESH_ERROR, *shares))


def sensitivities(tile: Tile, interval: float) -> tuple[Floats, Floats]:
    """Filters that turn the flux into the error that each tolerance would cause in it.

    Gives time constants, and (tolerances, 1 + time constants) weights: of the flux, then of its running means.
    """
    quickest = max(interval, default_delay(tile, interval) / 20) / 2
    slowest = 10 * max(memory(tile), crossing_time(tile, tile.thickness), 10 * interval)
    times = np.geomspace(quickest, slowest, _TIME_SCALES)
    s = 1j * np.geomspace(0.1 / slowest, 0.5 / quickest, 60)
    basis = np.column_stack([np.ones(len(s)), 1 / (1 + s[:, None] * times)])
    errors = np.array(list(_errors(tile, interval, s))).reshape(-1, len(s)).T
    weights = np.linalg.lstsq(np.vstack([basis.real, basis.imag]), np.vstack([errors.real, errors.imag]), rcond=1e-4)
    return times, np.ascontiguousarray(weights[0].T)


def _errors(tile: Tile, interval: float, s: Complexes) -> Iterator[Complexes]:
    """For each stated tolerance, the relative error in the flux at each frequency if the tile is off by that much."""
    if next(_nudges(tile), None) is None:
        return
    order = np.argsort([sensor.depth for sensor in tile.sensors], kind="stable")
    cooled = isinstance(tile.back, Cooled)
    anchors = order[[0, -1]] if cooled else order[:1]
    # An unknown cooling is taken to be strong, the case in which the conductivity matters most.
    conductance = float(tile.layers[-1].material.conductivity_at(ROOM_DEGC)) / tile.thickness
    actual = replace(tile, back=HeatLoss(10 * conductance, ROOM_DEGC)) if cooled else tile
    model, readings = transfer(tile, interval, s)[:, :, : 1 + cooled], transfer(actual, interval, s)[:, :, 0]

    for sensor, nudged in _nudges(actual):
        # The flux rests on the anchors. Another sensor has at most its share of a plain fit to all of them.
        used = anchors if sensor is None or sensor in anchors else order
        change = (transfer(nudged, interval, s)[:, :, 0] - readings)[:, used] / _NUDGE
        yield (np.linalg.pinv(model[:, used])[:, 0] * change).sum(axis=1)


def _nudges(tile: Tile) -> Iterator[tuple[int | None, Tile]]:
    """The tile moved a little along each tolerance, with the sensor that it belongs to."""
    for name in ("conductivity", "specific_heat"):
        if tolerance := getattr(tile, f"{name}_tolerance"):
            layers = []
            for layer in tile.layers:
                table = tuple(value * (1 + _NUDGE * tolerance) for value in getattr(layer.material, name))
                layers.append(replace(layer, material=replace(layer.material, **{name: table})))  # type: ignore[arg-type]
            yield None, replace(tile, layers=tuple(layers))
    for index, sensor in enumerate(tile.sensors):
        moved = []
        if sensor.depth_tolerance:
            inward = 1 if sensor.depth < tile.thickness / 2 else -1
            moved.append(replace(sensor, depth=sensor.depth + inward * _NUDGE * sensor.depth_tolerance))
        if sensor.time_constant_tolerance:
            moved.append(replace(sensor, time_constant=sensor.time_constant + _NUDGE * sensor.time_constant_tolerance))
        for each in moved:
            yield index, replace(tile, sensors=(*tile.sensors[:index], each, *tile.sensors[index + 1 :]))
