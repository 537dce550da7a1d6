"""A small linear model of the *errors* in the finite-element profile, on which the filters work.

Its state is, in order: the flux, its slope, the back's flux if that is unknown, a few thermal modes, the energy that
has entered, the reading of each slow sensor, and the offset of each sensor that has one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Floats
from processing.estimators.model.conduction import COUPLING, Mesh
from processing.estimators.model.response import ROOM_DEGC, memory, response_time, thermal_depth, transfer
from processing.tile import Cooled, Tile

FLUX, SLOPE, BACK = range(3)
_OFFSET_K = 0.5  # the standard deviation of an offset that nobody has stated
_LEVEL_K = 100.0  # and of the first guess at the tile's temperature


class Modes(NamedTuple):
    first: int  # where the modes start in the state; they end at `energy`
    energy: int
    rates: Floats  # (modes,) 1/s
    shapes: Floats  # (modes, nodes) K per unit of each mode
    heats: Floats  # (modes,) J/m² per unit
    lag_states: NDArray[np.intp]  # (sensors,) -1 for none
    offset_states: NDArray[np.intp]  # (sensors,) -1 for none
    reaches: NDArray[np.intp]  # (states,) how many of the first states feed each one in a step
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
    frequencies = np.geomspace(slowest, quickest, 2 + round(float(__import__("os").environ.get("MODES",1.8)) * np.log10(quickest / slowest)))
    ends = np.eye(len(mass))[[0, -1]]
    loads = [(s, ends[0]) for s in frequencies] + [(s * slowest, ends[1]) for s in (1, 10) if cooled]
    responses = [np.ones(len(mass))] + [np.linalg.solve(stiffness + s * mass, load) for s, load in loads]
    root = np.linalg.cholesky(mass).T
    basis = np.linalg.solve(root, np.linalg.qr(root @ np.transpose(responses))[0])
    rates, rotation = np.linalg.eigh(basis.T @ stiffness @ basis)
    shapes = (basis @ rotation).T

    first = BACK + cooled
    energy = first + len(rates)
    slow = mesh.lags > 0
    # The flux rests on the shallowest sensor, and on the deepest too under a cooled back: theirs cannot be learnt.
    order = np.argsort([sensor.depth for sensor in tile.sensors], kind="stable")
    free = np.isin(np.arange(len(order)), order[1 : len(order) - cooled])
    return Modes(
        first=first,
        energy=energy,
        rates=np.maximum(rates, 0.0),
        shapes=np.ascontiguousarray(shapes),
        heats=shapes @ mass.sum(axis=1),
        lag_states=np.where(slow, energy + np.cumsum(slow), -1).astype(np.intp),
        offset_states=np.where(free, energy + slow.sum() + np.cumsum(free), -1).astype(np.intp),
        reaches=np.repeat([0, first, energy, 0], [first, len(rates) + 1, slow.sum(), free.sum()]).astype(np.intp),
        conductivity=float(conductivities[0]),
        capacity=float(capacities[0]),
    )


def _assemble(weights: Floats, own: float, shared: float) -> Floats:
    diagonal = own * (np.append(weights, 0.0) + np.insert(weights, 0, 0.0))
    return np.asarray(np.diag(diagonal) + shared * (np.diag(weights, 1) + np.diag(weights, -1)))


def wander_for(tile: Tile, interval: float, frequencies: Floats, sensor: int) -> Floats:
    """The random walk of the flux, in (W/m²)²/s per K² of noise, that a filter follows up to each frequency."""
    chosen = tile.sensors[sensor]
    gain = transfer(tile, 1j * frequencies, np.array([chosen.depth]), np.array([chosen.time_constant]))[:, 0]
    return np.asarray(interval * (frequencies / np.abs(gain)) ** 2)


def bandwidth(tile: Tile, interval: float, sensor: int, fading: float) -> float:
    """The rad/s at which the sensor keeps only `fading` of the face's swing, or which the sampling allows."""
    chosen = tile.sensors[sensor]
    highest = min(2.5 / interval, 1e3 / max(response_time(tile, chosen), interval))
    frequencies = np.geomspace(highest / 1e4, highest, 200)
    gains = transfer(tile, 1j * frequencies, np.array([0.0, chosen.depth]), np.array([0.0, chosen.time_constant]))
    return float(np.interp(-np.log(fading), np.log(np.abs(gains[:, 0] / gains[:, 1])), frequencies))


def unknown_past(tile: Tile, mesh: Mesh, modes: Modes, interval: float) -> Floats:
    """(2, states, states): the covariance at a start, as the part per unit of wander and the part that is fixed.

    The past is taken as steps of flux, of every age that the tile remembers.
    """
    states, thermal = len(modes.reaches), slice(modes.first, modes.energy)

    def state(amplitudes: Floats, front: float = 0.0, back: float = 0.0) -> Floats:
        vector = np.zeros(states + 1)  # a sensor without a lag writes to the spare
        vector[FLUX], vector[BACK] = front, back
        vector[thermal] = amplitudes
        vector[modes.lag_states] = amplitudes @ modes.shapes[:, mesh.nodes]
        return vector[:-1]

    past = np.zeros((2, states, states))
    ages = np.geomspace(interval, max(memory(tile), 2 * interval), 12)
    for age, span in zip(ages, np.diff(ages, prepend=0.0), strict=True):
        rates = np.maximum(modes.rates, 1e-9 / age)
        filled = -np.expm1(-rates * age) / rates
        step = state(filled * modes.shapes[:, 0], front=1.0)
        behind = -np.expm1(-age / mesh.lags[mesh.lags > 0])
        step[modes.lag_states[mesh.lags > 0]] *= 1 - behind * mesh.lags[mesh.lags > 0] / age
        past[0] += span * np.outer(step, step)
        if modes.first > BACK:
            for step in (state(-filled * modes.shapes[:, -1], back=1.0), step + state(-filled * modes.shapes[:, -1], back=1.0)):
                past[0] += span * np.outer(step, step)
    level = state(_LEVEL_K * modes.heats)
    past[1] = np.outer(level, level)
    offsets = modes.offset_states[modes.offset_states >= 0]
    past[1][np.ix_(offsets, offsets)] = _OFFSET_K**2 * (1 + np.eye(len(offsets))) / 2
    return past
