"""The steps of a Kalman filter and of its backward pass (Bryson and Frazier's), on eight filters at once.

A state is an array of lanes. The transition is lower triangular, with row i reaching `modes.reaches[i]` columns.
"""

import numpy as np

from processing.arrays import Floats
from processing.estimators.model.conduction import CAPACITY, CONDUCTIVITY, GAMMA, Mesh, lag_weights, look_up
from processing.estimators.model.lanes import LaneArray, Lanes, every, inner
from processing.estimators.model.modes import BACK, FLUX, Modes

# A linearization is (states + rows below, states): the transition, and then these, counted from its end.
FRONT_KICK, BACK_KICK, SURFACE, SENSORS = range(4)


@inner
def linearize(mesh: Mesh, modes: Modes, degC: float, step: float, linear: Floats) -> float:
    """Fill in one step's linear model for a tile near this temperature, and give its kelvins per modal unit."""
    states = len(modes.reaches)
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
                for driver in range(1 + cooled):
                    linear[slow, driver] += seen * new * linear[state, driver]
                linear[front_kick, slow] += seen * new * linear[front_kick, state]
                linear[back_kick, slow] += seen * new * linear[back_kick, state]
            linear[row, slow] = 1.0
    for state in range(states):
        if modes.slope >= 0 and state != modes.slope:
            linear[state, modes.slope] = step * linear[front_kick, state]
    return kelvins


@inner
def forward(modes: Modes, linear: Floats, state: LaneArray) -> None:
    """state ← F·state."""
    for row in range(len(state) - 1, modes.first - 1, -1):
        total = linear[row, row] * state[row]
        for column in range(modes.reaches[row]):
            total += linear[row, column] * state[column]
        state[row] = total
    if modes.slope >= 0:
        state[FLUX] += linear[FLUX, modes.slope] * state[modes.slope]


@inner
def backward(modes: Modes, linear: Floats, adjoint: LaneArray) -> None:
    """adjoint ← Fᵀ·adjoint."""
    if modes.slope >= 0:
        adjoint[modes.slope] += linear[FLUX, modes.slope] * adjoint[FLUX]
    for row in range(modes.first, len(adjoint)):
        value = adjoint[row]
        for column in range(modes.reaches[row]):
            adjoint[column] += linear[row, column] * value
        adjoint[row] = linear[row, row] * value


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
def spread(modes: Modes, linear: Floats, covariance: LaneArray, front: Lanes, back: Lanes) -> None:
    """Carry the covariance over a step in which the two fluxes change with these variances."""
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


@inner
def observe(covariance: LaneArray, sensor: Floats, noise: float, gain: LaneArray) -> Lanes:
    """Narrow the covariance by one reading. Fills in the gain, and gives one over the innovation's variance."""
    for row in range(len(covariance)):
        gain[row] = dot(sensor, covariance[row])
    precision = 1.0 / (dot(sensor, gain) + noise)
    for row in range(len(covariance) - 1, -1, -1):
        scaled = gain[row] * precision
        for column in range(row + 1):
            covariance[row, column] = covariance[column, row] = covariance[row, column] - scaled * gain[column]
        gain[row] = scaled
    return precision


def linearizations(modes: Modes, *shape: int) -> Floats:
    """Room for linear models."""
    return np.zeros((*shape, len(modes.reaches) + SENSORS + len(modes.lag_states), len(modes.reaches)))
