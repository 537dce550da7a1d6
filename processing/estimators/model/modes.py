"""A small linear model of the *errors* in the finite-element profile, on which the filters work.

Its state is, in order: the flux, its slope, the back's flux if that is unknown, a few thermal modes, the
energy that has entered, and the reading of each slow sensor.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Floats
from processing.estimators.compiled.bundles import bundle
from processing.estimators.compiled.lanes import WIDTH, LaneArray, as_lanes
from processing.estimators.model.conduction import COUPLING, Mesh
from processing.estimators.model.response import ROOM_DEGC, thermal_depth
from processing.tile import Cooled, Tile

FLUX, SLOPE, BACK = range(3)
_MODES_PER_DECADE = 2.4


@bundle
class Modes(NamedTuple):
    cooled: bool
    states: int
    first: int  # where the modes start in the state; they end at `energy`
    energy: int
    rates: Floats  # (modes,) 1/s
    shapes: Floats  # (modes, nodes) K per unit of each mode
    shape_lanes: LaneArray  # (nodes / WIDTH, modes) the same, with the nodes side by side
    heats: Floats  # (modes,) J/m² per unit
    lag_states: NDArray[np.intp]  # (sensors,) -1 for none
    conductivity: float  # of the first layer, as the modes have it
    capacity: float


def make_modes(tile: Tile, mesh: Mesh, interval: float) -> Modes:
    """Project the mesh on its responses at a range of frequencies, which a handful of modes can match."""
    materials = [tile.layers[layer].material for layer in mesh.layers]
    conductivities = np.array([material.conductivity_at(ROOM_DEGC) for material in materials])
    capacities = np.array([material.heat_capacity_at(ROOM_DEGC) for material in materials])
    stiffness = _assemble(conductivities / mesh.widths, 1.0, -1.0)
    stiffness[-1, -1] += mesh.back_coefficient
    mass = _assemble(capacities * mesh.widths, 0.5 - COUPLING, COUPLING)

    cooled = isinstance(tile.back, Cooled)
    shallowest = thermal_depth(tile, min(sensor.depth for sensor in tile.sensors))
    slowest = 3 / thermal_depth(tile, tile.thickness) ** 2
    quickest = max(2 / max(interval, shallowest**2 / 10), 10 * slowest)
    frequencies = np.geomspace(slowest, quickest, 2 + round(_MODES_PER_DECADE * np.log10(quickest / slowest)))
    ends = np.eye(len(mass))[[0, -1]]
    loads = [(s, ends[0]) for s in frequencies] + [(s * slowest, ends[1]) for s in (1, 10) if cooled]
    responses = [np.ones(len(mass))] + [np.linalg.solve(stiffness + s * mass, load) for s, load in loads]
    root = np.linalg.cholesky(mass).T
    basis = np.linalg.solve(root, np.linalg.qr(root @ np.transpose(responses))[0])
    rates, rotation = np.linalg.eigh(basis.T @ stiffness @ basis)
    shapes = (basis @ rotation).T
    padded = np.pad(shapes, ((0, 0), (0, -len(mass) % WIDTH))).reshape(len(rates), -1, WIDTH)

    first = BACK + cooled
    energy = first + len(rates)
    slow = mesh.lags > 0
    return Modes(
        cooled=cooled,
        states=energy + 1 + int(slow.sum()),
        first=first,
        energy=energy,
        rates=np.maximum(rates, 0.0),
        shapes=np.ascontiguousarray(shapes),
        shape_lanes=as_lanes(padded.swapaxes(0, 1)),
        heats=shapes @ mass.sum(axis=1),
        lag_states=np.where(slow, energy + np.cumsum(slow), -1).astype(np.intp),
        conductivity=float(conductivities[0]),
        capacity=float(capacities[0]),
    )


def _assemble(weights: Floats, own: float, shared: float) -> Floats:
    diagonal = own * (np.append(weights, 0.0) + np.insert(weights, 0, 0.0))
    return np.asarray(np.diag(diagonal) + shared * (np.diag(weights, 1) + np.diag(weights, -1)))
