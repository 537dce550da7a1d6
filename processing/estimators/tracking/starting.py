"""Starts the filter on a tile whose past is unknown: at the first reading, and after a gap.

The tile is taken to have been left alone, plus any amount of heat that has had time to spread, plus a few loads that
began at different times and still go on. Those loads share one variance, which is learnt from the first rows. So a tile
at rest is known at once, and one that is found under load stays uncertain for as long as its past matters.
"""

import math
from typing import Any

import numpy as np
from scipy.special import exprel

from processing.arrays import Floats
from processing.bodies.tile import Tile
from processing.estimators import tuning
from processing.estimators.compiled import inner
from processing.estimators.filter.kalman import Gaussian, add_noise, forget, reset, transform
from processing.estimators.filter.learning import Priors, likeliest, set_variance
from processing.estimators.model.modes import Modes, StateSpace, find_modes, linearise, uniform_enthalpy
from processing.estimators.model.network import ThermalNetwork
from processing.estimators.tracking.design import FilterDesign, StateLayout
from processing.estimators.tracking.state import TileFilters


def renew_modes(network: ThermalNetwork, track: TileFilters, ambient: Floats) -> StateSpace:
    """Linearise about the present field, and carry the belief over: m_new = V_new⁻¹·V_old·m_old.

    `track` is one tile's part of `TileFilters`, here and below.
    """
    old = track.modes.shapes.copy()
    model = _set_modes(network, track.modes, old @ track.beliefs.mean[: len(old)], ambient)
    transform(track.beliefs, track.modes.inverse @ old)
    return model


def start(
    tile: Tile, design: FilterDesign, network: ThermalNetwork, track: TileFilters, degC: Floats, ambient: Floats
) -> None:
    """`degC` is the row that the filter will take next."""
    layout, belief, modes, status = design.layout, track.beliefs, track.modes, track.status
    flowing = design.cooled and (status.known or abs(degC[status.deep] - degC[status.front]) > tuning.REST_SPREAD)
    if not status.known:
        _start_sensors(layout, track, degC, flowing)
    forget(belief, slice(layout.flux, layout.offsets))
    forget(belief, slice(layout.ramps, layout.active))
    track.priors.floor[:] = 0.0

    # With an unknown cooling, or after very long, the tile's state before the gap says nothing of it now.
    resumes = status.known and not design.cooled and status.stopped < tuning.LOST * design.memory
    status.missed = status.unseen = 0.0
    if resumes:
        model = _cross_gap(design, network, track, degC[status.front], ambient)
    else:
        model = _set_modes(network, modes, uniform_enthalpy(tile, network, degC[status.front]), ambient)
        forget(belief, slice(layout.energy), modes.inverse @ model.field.enthalpy)
    if not resumes or status.stopped > design.memory:
        stored = float(network.volumes @ model.field.capacity[: len(network.volumes)])
        warmer = _direction(layout, modes.inverse @ model.field.capacity, energy=stored * resumes)
        add_noise(belief, warmer, tuning.LEVEL**2)
    if flowing:
        through = _direction(layout, modes.inputs @ [1, 1 / network.back_area] * _gained(modes, 10 * design.memory), 1)
        through[layout.back] = 1 / network.back_area
        add_noise(belief, through, (tuning.LEVEL * design.back_coupling) ** 2)
    _add_past_loads(design, track, resumes)
    status.restarted, status.first_row, status.peak = status.known, status.taken, abs(status.missed)
    status.start_degC = status.opening[:] = degC[status.front]
    status.hid_load, status.is_behind = status.missed != 0, status.restarted
    status.known = status.running = True


def _cross_gap(
    design: FilterDesign, network: ThermalNetwork, track: TileFilters, found_degC: float, ambient: Floats
) -> StateSpace:
    """Carry the belief over a gap as if the tile had been left alone, and see how much of a load was missed."""
    belief, modes, status, field = track.beliefs, track.modes, track.status, slice(design.layout.energy)
    model = renew_modes(network, track, ambient)
    left_alone = belief.mean[field] + _gained(modes, status.stopped) * (modes.inverse @ model.field.rate)
    transform(belief, np.diag(np.exp(modes.rates * status.stopped)))
    belief.mean[field] = left_alone
    model = renew_modes(network, track, ambient)
    change = found_degC - network.probes[status.front] @ modes.degC
    status.unseen = min(status.stopped, design.memory)
    if status.stopped > design.responses[status.front] and abs(change) > tuning.MOVEMENT * math.sqrt(status.noise):
        # It may all have come at the end of a long gap, which would leave the tile far from rest.
        status.missed = change / (modes.outputs[status.front] @ (modes.inputs[:, 0] * _gained(modes, status.unseen)))
    if status.stopped <= design.memory:
        return model
    # The model is linear only near its mean, so that goes to the level at which the tile is found.
    heat = model.field.capacity * change
    belief.mean[field] += modes.inverse @ heat
    belief.mean[design.layout.energy] += network.volumes @ heat[: len(network.volumes)]
    return renew_modes(network, track, ambient)


def _start_sensors(layout: StateLayout, track: TileFilters, degC: Floats, flowing: bool) -> None:
    """The front sensor has no offset, by definition. Nor has the deepest, if the two show a flow to a cooled back."""
    belief, status = track.beliefs, track.status
    forget(belief, slice(layout.active))
    belief.mean[layout.energy] = status.energy
    track.sensors[:] = np.zeros(1, track.sensors.dtype)
    for sensor, offset in enumerate(range(layout.offsets, layout.ramps)):
        if sensor == status.deep and not flowing:
            belief.mean[offset], belief.covariance[offset, offset] = degC[sensor] - degC[status.front], 2 * status.noise
        elif sensor not in (status.front, status.deep):
            belief.covariance[offset, offset] = tuning.OFFSET**2


def _add_past_loads(design: FilterDesign, track: TileFilters, resumes: bool) -> None:
    layout, modes, variance = design.layout, track.modes, design.past_floor * track.status.noise
    # A load may have begun up to a response before a gap, and not have been seen.
    oldest = min(track.status.stopped + design.response, design.memory) if resumes else design.memory
    ages = np.geomspace(min(design.responses.min(), oldest / tuning.PAST_LOADS), oldest, tuning.PAST_LOADS)
    for state, age in enumerate(ages, layout.past):
        load = _direction(layout, modes.inputs[:, 0] * _gained(modes, age), flux=1.0, energy=age * resumes)
        load[state] = 1.0
        add_noise(track.beliefs, load, variance)
        track.priors.floor[state] = track.priors.variance[state] = variance


@inner
def note_opening(status: Any, degC: float, is_early: bool) -> None:
    """Keep the outline of the front sensor's first readings."""
    opening = status.opening
    opening[0] = degC if is_early else opening[0]
    opening[1], opening[2], opening[3] = min(opening[1], degC), max(opening[2], degC), degC


@inner
def assess_past(layout: StateLayout, belief: Gaussian, priors: Priors, status: Any, is_last: bool) -> None:
    """Learn the past loads' variance from one more row. After the last, they need no longer be states of their own."""
    variance = floor = priors.floor[layout.past]
    for _ in range(tuning.ROUNDS):
        variance = (
            floor if is_last and _began_at_rest(status) else likeliest(belief, priors, layout.past, layout.active)
        )
        variance = max(variance, status.missed**2 / tuning.PAST_BREADTH)
        for state in range(layout.past, layout.active):
            set_variance(belief, priors, state, variance)
    status.settling = variance > tuning.PAST_EVIDENCE * floor
    status.start_time *= status.settling
    status.hid_load |= status.settling and is_last
    for state in range(layout.past, layout.active if is_last else 0):
        if status.settling:
            set_variance(belief, priors, state, tuning.PAST_BREADTH * variance)
        reset(belief, state, 0.0)
        priors.floor[state] = 0.0


@inner
def _began_at_rest(status: Any) -> bool:
    """Whether the first readings only swayed, as with hum that is not yet known, or moved only after a pause."""
    early, net = abs(status.opening[0] - status.start_degC), abs(status.opening[3] - status.start_degC)
    extent, noise = status.opening[2] - status.opening[1], math.sqrt(status.noise)
    swayed = tuning.MOVEMENT * noise < extent < tuning.LARGEST_SWAY and net < tuning.ONE_WAY * extent
    paused = net > tuning.MOVEMENT * noise and early < tuning.PAUSE * net
    return not status.restarted and (swayed or paused)


def _set_modes(network: ThermalNetwork, modes: Modes, enthalpy: Floats, ambient: Floats) -> StateSpace:
    model = linearise(network, enthalpy, ambient)
    for kept, new in zip(modes, find_modes(model), strict=True):
        kept[:] = new
    return model


def _gained(modes: Modes, duration: float) -> Floats:
    """∫e^(λt) dt: what each mode gains from an input of 1 that lasts so long."""
    return np.asarray(duration * exprel(modes.rates * duration))


def _direction(layout: StateLayout, field: Floats, flux: float = 0.0, energy: float = 0.0) -> Floats:
    direction = np.zeros(layout.active)
    direction[: layout.energy], direction[layout.flux], direction[layout.energy] = field, flux, energy
    return direction
