"""The steps of a Kalman filter and of its backward pass (Bryson and Frazier's), on eight filters at once.

A state is an array of lanes. In a step the fluxes feed the modes, and both feed the slow sensors.
"""

import numpy as np

from processing.arrays import Floats
from processing.estimators.compiled.kernels import inner
from processing.estimators.compiled.lanes import WIDTH, LaneArray, Lanes, every, lane
from processing.estimators.model.conduction import CAPACITY, CONDUCTIVITY, GAMMA, Mesh, lag_weights, look_up
from processing.estimators.model.modes import BACK, FLUX, SLOPE, Modes

# A linearization is (states + rows below, states): the transition, and then these, counted from its end.
FRONT_KICK, BACK_KICK, SURFACE, SENSORS = range(4)


@inner
def linearize(mesh: Mesh, modes: Modes, degC: float, step: float, linear: Floats) -> float:
    """Fill in one step's linear model for a tile near this temperature, and give its kelvins per modal unit."""
    states = modes.states
    kelvins = modes.capacity / look_up(mesh, 0, degC, CAPACITY)
    pace = kelvins * look_up(mesh, 0, degC, CONDUCTIVITY) / modes.conductivity
    front_kick, back_kick = states + FRONT_KICK, states + BACK_KICK
    cooled, last = modes.cooled, len(mesh.widths)
    for state in range(states):
        linear[state, state] = 1.0
    linear[front_kick, FLUX] = 1.0
    if cooled:
        linear[back_kick, BACK] = 1.0
    for mode in range(len(modes.rates)):
        # The finite elements' own time scheme, so that the two models agree at any step.
        state, decay = modes.first + mode, modes.rates[mode] * pace * step
        damping = 1 / (1 + GAMMA * decay)
        early = step * (1 - GAMMA) * damping * damping
        held, late = early + GAMMA * step * damping, GAMMA * (early + step * damping)
        linear[state, state] = 1 - decay * held / step
        linear[state, FLUX], linear[front_kick, state] = held * modes.shapes[mode, 0], late * modes.shapes[mode, 0]
        if cooled:
            linear[state, BACK] = -held * modes.shapes[mode, last]
            linear[back_kick, state] = -late * modes.shapes[mode, last]
        linear[states + SURFACE, state] = kelvins * modes.shapes[mode, 0]
    linear[modes.energy, FLUX], linear[front_kick, modes.energy] = step, step / 2

    for sensor in range(len(mesh.nodes)):
        row, slow = states + SENSORS + sensor, modes.lag_states[sensor]
        for mode in range(len(modes.rates)):
            linear[row, modes.first + mode] = kelvins * modes.shapes[mode, mesh.nodes[sensor]]
        if slow >= 0:
            linear[slow, slow], old, new = lag_weights(step, mesh.lags[sensor])
            linear[slow, FLUX] = linear[slow, BACK] = linear[front_kick, slow] = linear[back_kick, slow] = 0.0
            for state in range(modes.first, modes.energy):
                seen, linear[row, state] = linear[row, state], 0.0
                linear[slow, state] = seen * (old + new * linear[state, state])
                linear[slow, FLUX] += seen * new * linear[state, FLUX]
                if cooled:
                    linear[slow, BACK] += seen * new * linear[state, BACK]
                linear[front_kick, slow] += seen * new * linear[front_kick, state]
                linear[back_kick, slow] += seen * new * linear[back_kick, state]
            linear[row, slow] = 1.0
    for state in range(states):
        if state != SLOPE:
            linear[state, SLOPE] = step * linear[front_kick, state]
    return kelvins


@inner
def forward(modes: Modes, linear: Floats, state: LaneArray) -> None:
    """state ← F·state."""
    for slow in range(modes.energy + 1, len(state)):
        total = linear[slow, slow] * state[slow]
        for column in range(modes.energy):
            total += linear[slow, column] * state[column]
        state[slow] = total
    flux, slope, back = state[FLUX], state[SLOPE], state[BACK]
    for row in range(2 + modes.cooled, modes.energy + 1):
        total = linear[row, row] * state[row] + linear[row, FLUX] * flux + linear[row, SLOPE] * slope
        state[row] = total + linear[row, BACK] * back if modes.cooled else total
    state[FLUX] = flux + linear[FLUX, SLOPE] * slope


@inner
def backward(modes: Modes, linear: Floats, adjoint: LaneArray) -> None:
    """adjoint ← Fᵀ·adjoint."""
    flux, slope = adjoint[FLUX], adjoint[SLOPE] + linear[FLUX, SLOPE] * adjoint[FLUX]
    for row in range(2 + modes.cooled, modes.energy + 1):
        value = adjoint[row]
        flux, slope = flux + linear[row, FLUX] * value, slope + linear[row, SLOPE] * value
        if modes.cooled:
            adjoint[BACK] += linear[row, BACK] * value
        adjoint[row] = linear[row, row] * value
    adjoint[FLUX], adjoint[SLOPE] = flux, slope
    for slow in range(modes.energy + 1, len(adjoint)):
        value = adjoint[slow]
        for column in range(modes.energy):
            adjoint[column] += linear[slow, column] * value
        adjoint[slow] = linear[slow, slow] * value


@inner
def dot(weights: Floats | LaneArray, vector: LaneArray) -> Lanes:
    total = every(0.0)
    for index in range(len(vector)):
        total += weights[index] * vector[index]
    return total


@inner
def add(vector: LaneArray, factor: Lanes, direction: Floats | LaneArray) -> None:
    for index in range(len(vector)):
        vector[index] += factor * direction[index]


@inner
def clear(vector: LaneArray) -> None:
    for index in range(len(vector)):
        vector[index] = every(0.0)


@inner
def transpose(matrix: LaneArray) -> None:
    for row in range(len(matrix)):
        for column in range(row):
            matrix[row, column], matrix[column, row] = matrix[column, row], matrix[row, column]


@inner
def spread(modes: Modes, linear: Floats, covariance: LaneArray, front: Lanes, slope: Lanes, back: Lanes) -> None:
    """Carry the covariance over a step in which the two fluxes and the slope change with these variances."""
    states = len(covariance)
    for turn in range(2):
        for row in range(states):
            forward(modes, linear, covariance[row])
        if turn == 0:
            transpose(covariance)
    for row in range(states):
        front_share, back_share = front * linear[states + FRONT_KICK, row], back * linear[states + BACK_KICK, row]
        for column in range(row + 1):
            value = covariance[row, column] + front_share * linear[states + FRONT_KICK, column]
            value += back_share * linear[states + BACK_KICK, column]
            covariance[row, column] = covariance[column, row] = value
    covariance[SLOPE, SLOPE] += slope


@inner
def quadratic(matrix: LaneArray, vector: Floats | LaneArray, product: LaneArray) -> Lanes:
    """vᵀ·M·v, leaving M·v in `product`."""
    for row in range(len(product)):
        product[row] = dot(vector, matrix[row])
    return dot(vector, product)


@inner
def narrow(covariance: LaneArray, precision: Lanes, gain: LaneArray) -> None:
    """Take in a reading, given the innovation's precision and, in `gain`, its covariance with the state."""
    for row in range(len(covariance) - 1, -1, -1):
        scaled = gain[row] * precision
        for column in range(row + 1):
            covariance[row, column] = covariance[column, row] = covariance[row, column] - scaled * gain[column]
        gain[row] = scaled


@inner
def absorb(
    mesh: Mesh, modes: Modes, errors: LaneArray, lead: int, kelvins: float, profile: Floats, sensed: Floats
) -> tuple[float, float, float]:
    """Move the finite elements to one filter's estimate, so that the errors stay small enough to be linear.

    Gives what must be added to the flux, to the back's flux, and to the energy that has left by the back.
    """
    flux, lost = _take(errors, FLUX, lead), _take(errors, modes.energy, lead)
    back = _take(errors, BACK, lead) if modes.cooled else 0.0
    for group in range(len(modes.shape_lanes)):
        change = every(0.0)
        for mode in range(len(modes.rates)):
            change += lane(errors[modes.first + mode], lead) * modes.shape_lanes[group, mode]
        for each in range(WIDTH):
            node = group * WIDTH + each
            if node < len(profile):
                profile[node] += kelvins * lane(change, each)
    for mode in range(len(modes.rates)):
        lost -= _take(errors, modes.first + mode, lead) * modes.heats[mode]
    for sensor in range(len(sensed)):
        slow = modes.lag_states[sensor]
        sensed[sensor] = profile[mesh.nodes[sensor]] if slow < 0 else sensed[sensor] + _take(errors, slow, lead)
    return flux, back, lost


@inner
def _take(errors: LaneArray, state: int, lead: int) -> float:
    error: float = lane(errors[state], lead)
    errors[state] -= error
    return error


def linearizations(modes: Modes, *shape: int) -> Floats:
    """Room for linear models."""
    return np.zeros((*shape, modes.states + SENSORS + len(modes.lag_states), modes.states))
