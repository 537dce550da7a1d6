"""One pass forward and one back over a window of rows, for eight guesses at how the flux varies."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Floats
from processing.estimators.compiled.bundles import bundle
from processing.estimators.compiled.kernels import kernel
from processing.estimators.compiled.lanes import WIDTH, LaneArray, lanes
from processing.estimators.model.conduction import PROFILE, WORK_ROWS, Mesh, conduct, factorize
from processing.estimators.model.modes import BACK, FLUX, SLOPE, Modes
from processing.estimators.model.recursion import (
    BACK_KICK,
    FRONT_KICK,
    SENSORS,
    SURFACE,
    absorb,
    add,
    backward,
    clear,
    dot,
    forward,
    linearizations,
    linearize,
    narrow,
    quadratic,
    spread,
    transpose,
)

# The three things that change by a random amount in each step.
JUMP, BEND, BACK_JUMP = range(3)
# What a sweep estimates.
FRONT_FLUX, BACK_FLUX, FACE_DEGC = range(3)


@bundle
class State(NamedTuple):
    """The filter after a row."""

    work: Floats
    sensed: Floats
    loads: Floats  # the front flux, back flux and ambient that the finite elements last had
    errors: LaneArray
    covariance: LaneArray


@bundle
class Window(NamedTuple):
    steps: Floats  # (rows,); zero for the first row after a start
    readings: Floats  # (rows, sensors), NaN where there is none to use
    variances: Floats  # (rows, sensors)
    loads: Floats  # (rows, 3) the best guess at the front and back fluxes, and the ambient


@bundle
class Sweep(NamedTuple):
    """The row is each array's first axis."""

    priors: LaneArray  # (3,) the variance of each change
    pulls: LaneArray  # (3,) its estimate over its variance
    stiffnesses: LaneArray  # (3,) the variance of the pull, if the prior is right
    estimates: LaneArray  # (3,)
    variances: LaneArray  # of the front flux
    slots: NDArray[np.intp]  # which linearization
    linear: Floats
    gains: LaneArray  # (sensors + 3, states); for an estimate, its covariance with the state
    precisions: LaneArray  # (sensors,)
    surprises: LaneArray  # (sensors,)
    # Not by row:
    adjoint: LaneArray  # (states,)
    information: LaneArray  # (states, states) its variance
    spare: LaneArray  # (states,)


def make_state(mesh: Mesh, modes: Modes) -> State:
    work = np.zeros((WORK_ROWS, len(mesh.widths) + 1))
    return State(work, np.zeros(len(mesh.nodes)), np.zeros(3), lanes(modes.states), lanes(modes.states, modes.states))


def make_sweep(mesh: Mesh, modes: Modes, rows: int) -> Sweep:
    sensors = len(mesh.nodes)
    return Sweep(
        priors=lanes(rows, 3),
        pulls=lanes(rows, 3),
        stiffnesses=lanes(rows, 3),
        estimates=lanes(rows, 3),
        variances=lanes(rows),
        slots=np.zeros(rows, np.intp),
        linear=linearizations(modes, rows),
        gains=lanes(rows, sensors + 3, modes.states),
        precisions=lanes(rows, sensors),
        surprises=lanes(rows, sensors),
        adjoint=lanes(modes.states),
        information=lanes(modes.states, modes.states),
        spare=lanes(modes.states),
    )


@kernel
def sweep_forward(mesh: Mesh, modes: Modes, window: Window, sweep: Sweep, state: State, start: int, stop: int) -> None:
    """Filter these rows. The finite elements run on the guessed loads, and the filters find the guess's errors."""
    errors, covariance, profile, loads = state.errors, state.covariance, state.work[PROFILE], state.loads
    sensors, node, slot = len(mesh.nodes), mesh.nodes[0], start
    for sensor in range(sensors):
        node = min(node, mesh.nodes[sensor])
    linear_step = linear_degC = factored_degC = factored_step = kelvins = np.nan
    for row in range(start, stop):
        step, degC = window.steps[row], profile[node]
        if not (abs(step - linear_step) < 0.01 * step and abs(degC - linear_degC) < 2):
            slot, linear_step, linear_degC = row if row == start else slot + 1, step, degC
            kelvins = linearize(mesh, modes, degC, max(step, 1e-12), sweep.linear[slot])
        sweep.slots[row], linear = slot, sweep.linear[slot]
        if step > 0:
            if not (abs(step - factored_step) < 1e-3 * step and abs(profile[0] - factored_degC) < 0.2):
                factorize(mesh, state.work, step)
                factored_step, factored_degC = step, profile[0]
            front, back, ambient = window.loads[row, 0], window.loads[row, 1], window.loads[row, 2]
            behind = (loads[1] - mesh.back_coefficient * loads[2], back - mesh.back_coefficient * ambient)
            conduct(mesh, state.work, state.sensed, step, (loads[0], front), behind)
            forward(modes, linear, errors)
            for index in range(modes.states):
                errors[index] += (loads[0] - front) * linear[modes.states + FRONT_KICK, index]
                errors[index] += (loads[1] - back) * linear[modes.states + BACK_KICK, index]
            loads[0], loads[1], loads[2] = front, back, ambient
            priors = sweep.priors[row]
            spread(modes, linear, covariance, priors[JUMP], priors[BEND], priors[BACK_JUMP])
        gains = sweep.gains[row]
        for sensor in range(sensors):
            reading, seen = window.readings[row, sensor], linear[modes.states + SENSORS + sensor]
            if reading == reading:
                precision = 1.0 / (quadratic(covariance, seen, gains[sensor]) + window.variances[row, sensor])
                narrow(covariance, precision, gains[sensor])
                innovation = reading - state.sensed[sensor] - dot(seen, errors)
                add(errors, innovation, gains[sensor])
                sweep.precisions[row, sensor], sweep.surprises[row, sensor] = precision, innovation * precision
        for index in range(modes.states):
            gains[sensors + FRONT_FLUX, index] = covariance[FLUX, index]
            gains[sensors + BACK_FLUX, index] = covariance[BACK, index]
            gains[sensors + FACE_DEGC, index] = dot(linear[modes.states + SURFACE], covariance[index])
        sweep.estimates[row, FRONT_FLUX], sweep.estimates[row, BACK_FLUX] = (
            loads[0] + errors[FLUX],
            loads[1] + errors[BACK],
        )
        sweep.estimates[row, FACE_DEGC] = profile[0] + dot(linear[modes.states + SURFACE], errors)
    if stop > start:
        flux, back, _ = absorb(mesh, modes, errors, WIDTH // 2, kelvins, profile, state.sensed)
        loads[0], loads[1] = loads[0] + flux, loads[1] + back


@kernel
def sweep_back(modes: Modes, window: Window, sweep: Sweep) -> None:
    """Give each row the benefit of the later ones, and find how hard the data pull on each change."""
    states, sensors = modes.states, window.readings.shape[1]
    information, adjoint, spare = sweep.information, sweep.adjoint, sweep.spare
    clear(adjoint)
    for line in range(states):
        clear(information[line])
    for row in range(len(window.steps) - 1, -1, -1):
        linear, gains = sweep.linear[sweep.slots[row]], sweep.gains[row]
        for estimate in range(3):
            sweep.estimates[row, estimate] += dot(gains[sensors + estimate], adjoint)
        link = gains[sensors + FRONT_FLUX]
        sweep.variances[row] = link[FLUX] - quadratic(information, link, spare)
        for sensor in range(sensors - 1, -1, -1):
            if window.readings[row, sensor] == window.readings[row, sensor]:
                seen = linear[states + SENSORS + sensor]
                add(adjoint, sweep.surprises[row, sensor] - dot(gains[sensor], adjoint), seen)
                weight = quadratic(information, gains[sensor], spare) + sweep.precisions[row, sensor]
                add(spare, -0.5 * weight, seen)
                for first in range(states):
                    for second in range(first + 1):
                        value = information[first, second] - seen[first] * spare[second] - seen[second] * spare[first]
                        information[first, second] = information[second, first] = value
        for change, kick in ((JUMP, states + FRONT_KICK), (BACK_JUMP, states + BACK_KICK)):
            if change == JUMP or modes.cooled:
                sweep.pulls[row, change] = dot(linear[kick], adjoint)
                sweep.stiffnesses[row, change] = quadratic(information, linear[kick], spare)
        sweep.pulls[row, BEND], sweep.stiffnesses[row, BEND] = adjoint[SLOPE], information[SLOPE, SLOPE]
        backward(modes, linear, adjoint)
        for line in range(states):
            backward(modes, linear, information[line])
        transpose(information)
        for line in range(states):
            backward(modes, linear, information[line])
