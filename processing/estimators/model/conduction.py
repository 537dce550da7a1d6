"""The tile as finite elements, with k(T) and cp(T): the model that carries the estimated temperatures forward."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Floats
from processing.estimators.compiled.bundles import bundle
from processing.estimators.compiled.kernels import inner
from processing.estimators.model.response import thermal_depth
from processing.tile import HeatLoss, Tile

# Each step has two implicit stages (SDIRK2): second order, and stable however long the step.
GAMMA = 1 - 0.5**0.5
# The share of an element's heat capacity that couples its two nodes. 1/12 cancels the grid's leading error.
COUPLING = 1 / 12
CONDUCTIVITY, CAPACITY, ENTHALPY = range(3)
_GROWTH = 0.25  # of the elements with depth
_TABLE_ROWS = 1024
_PROPERTY_ERROR = 1e-3  # the share by which k and cp may be out of date


@bundle
class Mesh(NamedTuple):
    widths: Floats  # (elements,)
    layers: NDArray[np.intp]  # (elements,)
    nodes: NDArray[np.intp]  # (sensors,) where each sensor is
    lags: Floats  # (sensors,)
    tables: Floats  # (layers, rows, 3) at evenly spaced temperatures
    coldest: float
    rows_per_kelvin: float
    back_coefficient: float
    leeway: float  # K within which the properties may be taken as constant


def make_mesh(tile: Tile, interval: float, fineness: float = 1.0) -> Mesh:
    """A node on every sensor and interface, and elements that widen with depth."""
    bottoms = np.cumsum([layer.thickness for layer in tile.layers])
    depths = np.array([sensor.depth for sensor in tile.sensors])
    planes = np.unique(np.concatenate([[0.0], bottoms, depths]))
    planes = planes[np.concatenate([[True], np.diff(planes) > 1e-6 * tile.thickness])]
    whole = thermal_depth(tile, tile.thickness)
    first = min(max(0.5 * interval**0.5, thermal_depth(tile, depths.min()) / 4), whole / 8)
    places = [0.0]
    for top, bottom in pairwise(planes):
        near, far = (first / _GROWTH + thermal_depth(tile, plane) for plane in (top, bottom))
        count = int(np.ceil(np.log(far / near) / _GROWTH * fineness))
        places.extend(top + (bottom - top) * (np.geomspace(near, far, count + 1)[1:] - near) / (far - near))
    nodes = np.array(places)

    materials = [layer.material for layer in tile.layers]
    knots = np.concatenate([material.temperature_degC for material in materials])
    degC = np.linspace(knots.min() - 1, knots.max() + 1, _TABLE_ROWS)
    tables = [[each.conductivity_at(degC), each.heat_capacity_at(degC), each.enthalpy(degC)] for each in materials]
    steepest = np.abs(np.diff(np.log(np.array(tables)[:, :ENTHALPY]))).max() / (degC[1] - degC[0])
    return Mesh(
        widths=np.diff(nodes),
        layers=np.searchsorted(bottoms, (nodes[1:] + nodes[:-1]) / 2),
        nodes=np.abs(nodes - depths[:, None]).argmin(axis=1),
        lags=np.array([sensor.time_constant for sensor in tile.sensors], float),
        tables=np.ascontiguousarray(np.transpose(tables, (0, 2, 1))),
        coldest=float(degC[0]),
        rows_per_kelvin=float(1 / (degC[1] - degC[0])),
        back_coefficient=float(tile.back.coefficient) if isinstance(tile.back, HeatLoss) else 0.0,
        leeway=float(max(0.5, _PROPERTY_ERROR / max(steepest, 1e-9))),
    )


@inner
def look_up(mesh: Mesh, layer: int, degC: float, column: int) -> float:
    """A property, which is level beyond the table's ends; there the enthalpy goes on rising."""
    place = (degC - mesh.coldest) * mesh.rows_per_kelvin
    row = int(min(place, _TABLE_ROWS - 2.0)) if place > 0 else 0
    low, high = mesh.tables[layer, row, column], mesh.tables[layer, row + 1, column]
    return float(low + (place - row) * (high - low))


@inner
def stored_heat(mesh: Mesh, profile: Floats) -> float:
    """J/m², from an arbitrary zero."""
    total = 0.0
    for element in range(len(mesh.widths)):
        mean = (profile[element] + profile[element + 1]) / 2
        total += mesh.widths[element] * look_up(mesh, mesh.layers[element], mean, ENTHALPY)
    return total


# The rows of a tile's work array, each with a value per node.
PROFILE, _RATE, _CONDUCTANCE, _MULTIPLIER, _PIVOT, _FIRST, _STAGE = range(7)
WORK_ROWS = 7


@inner
def factorize(mesh: Mesh, work: Floats, step: float) -> None:
    """Prepare steps of this length, with the properties that the tile will have halfway through the next."""
    carried = 0.0
    for element in range(len(mesh.widths)):
        width, layer = mesh.widths[element], mesh.layers[element]
        degC = (work[PROFILE, element] + work[PROFILE, element + 1]) / 2
        degC += (work[_RATE, element] + work[_RATE, element + 1]) * step / 4
        conductance = look_up(mesh, layer, degC, CONDUCTIVITY) / width
        capacity = look_up(mesh, layer, degC, CAPACITY) * width
        own = (0.5 - COUPLING) * capacity + GAMMA * step * conductance
        shared = COUPLING * capacity - GAMMA * step * conductance
        pivot = 1 / (carried + own)
        work[_CONDUCTANCE, element], work[_PIVOT, element] = conductance, pivot
        work[_MULTIPLIER, element] = shared * pivot
        carried = own - shared * shared * pivot
    work[_PIVOT, len(mesh.widths)] = 1 / (carried + GAMMA * step * mesh.back_coefficient)


@inner
def _solve_rates(mesh: Mesh, work: Floats, source: int, target: int, front: float, back: float) -> None:
    last = len(mesh.widths)
    inflow, carried = front, 0.0
    for node in range(last):
        outflow = work[_CONDUCTANCE, node] * (work[source, node] - work[source, node + 1])
        surplus = inflow - outflow - carried
        work[target, node] = surplus * work[_PIVOT, node]
        inflow, carried = outflow, work[_MULTIPLIER, node] * surplus
    rate = (inflow - back - mesh.back_coefficient * work[source, last] - carried) * work[_PIVOT, last]
    work[target, last] = rate
    for node in range(last - 1, -1, -1):
        rate = work[target, node] - work[_MULTIPLIER, node] * rate
        work[target, node] = rate


@inner
def lag_weights(step: float, lag: float) -> tuple[float, float, float]:
    """The shares of its old reading, and of the old and new temperature, in a slow sensor's new reading."""
    lost = -np.expm1(-step / lag)
    new = 1 - lost * lag / step
    return 1 - lost, lost - new, new


@inner
def conduct(
    mesh: Mesh, work: Floats, sensed: Floats, step: float, front: tuple[float, float], back: tuple[float, float]
) -> float:
    """Advance the profile and what the sensors show, and give the J/m² that left by the back.

    The fluxes, in at the front and out at the back, go linearly from the first of a pair to the second. The back
    also loses its coefficient times its °C, so an ambient is a negative flux there.
    """
    last = len(mesh.widths)
    back_before = work[PROFILE, last]
    early_front, early_back = front[0] + GAMMA * (front[1] - front[0]), back[0] + GAMMA * (back[1] - back[0])
    _solve_rates(mesh, work, PROFILE, _FIRST, early_front, early_back)
    for node in range(last + 1):
        work[_STAGE, node] = work[PROFILE, node] + (1 - GAMMA) * step * work[_FIRST, node]
    _solve_rates(mesh, work, _STAGE, _RATE, front[1], back[1])
    for sensor in range(len(mesh.nodes)):
        node = mesh.nodes[sensor]
        degC = work[_STAGE, node] + GAMMA * step * work[_RATE, node]
        if mesh.lags[sensor] > 0:
            kept, old, new = lag_weights(step, mesh.lags[sensor])
            degC = kept * sensed[sensor] + old * work[PROFILE, node] + new * degC
        sensed[sensor] = degC
    for node in range(last + 1):
        work[PROFILE, node] = work[_STAGE, node] + GAMMA * step * work[_RATE, node]
    back_degC = (1 - GAMMA) * (back_before + GAMMA * step * work[_FIRST, last]) + GAMMA * work[PROFILE, last]
    return float(step * ((back[0] + back[1]) / 2 + mesh.back_coefficient * back_degC))
