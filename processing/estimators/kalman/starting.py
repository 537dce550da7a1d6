"""Starts a tile's filters, at the first reading and again after a long gap or a change of sensors."""

import numpy as np

from processing.estimators.compiled.kernels import inner
from processing.estimators.compiled.lanes import WIDTH, LaneArray, Lanes, every
from processing.estimators.kalman.health import ALLOWED_K
from processing.estimators.kalman.state import Bank, Design
from processing.estimators.model.conduction import CONDUCTIVITY, PROFILE, Mesh, look_up, stored_heat
from processing.estimators.model.modes import Modes
from processing.estimators.model.recursion import clear
from processing.estimators.model.start import start_covariance
from processing.estimators.stream.rows import Rows
from processing.estimators.stream.screening import Verdict

_USUAL_OFFSET_K = 1.2  # an offset at rest does not count as disagreement up to this
_ROWS_AT_REST = 4  # fewer cannot show that the tile is still, and so cannot overrule the offsets that it has


@inner
def start(mesh: Mesh, modes: Modes, design: Design, bank: Bank, rows: Rows, row: int, index: int) -> None:
    """Begin from a simple profile, with as much doubt about its past as its first rows call for."""
    tile, sensors, covariance = bank.tiles[index], bank.sensors[index], bank.covariance[index]
    anchor, time = tile["anchor"], rows.time[row]
    motion, middle, spread, error, seen = _glance(design, bank, rows, row, index)
    if spread > (4 * ALLOWED_K if modes.cooled else 5 * error):
        # Sensors also stand still for a moment as a load turns, so after a gap only a small difference is an offset.
        could_be_offsets = (
            spread < _USUAL_OFFSET_K and seen >= _ROWS_AT_REST if tile["started"] else spread < 4 * ALLOWED_K
        )
        if motion == 0 and could_be_offsets:
            _take_as_offsets(bank, index, middle)
            # They may yet be a flux too small to have moved the sensors, which only time will tell.
            tile["zeroing_doubt"] = spread * design.conductance
        else:
            motion = max(motion, spread * design.conductance / design.capacity)
    # Where the offsets that were learnt in running differ from those at rest, either may be the wrong ones.
    tile["zeroing_doubt"] = max(tile["zeroing_doubt"], _reset_offsets(bank, index) * design.conductance)

    degC = rows.readings[row, index, anchor] - rows.offsets[row, index, anchor] - sensors[anchor]["offset"]
    # Under a cooled back the best first guess is a steady flow between the outermost sensors.
    deep = tile["back_anchor"]
    across = design.resistances[deep] - design.resistances[anchor]
    flow = (sensors[anchor]["mean"] - sensors[deep]["mean"]) / across if across > 0 else 0.0
    flow = flow if flow == flow else 0.0
    for node in range(bank.work.shape[2]):
        for line in range(bank.work.shape[1]):
            bank.work[index, line, node] = 0.0
        bank.work[index, PROFILE, node] = degC - flow * (design.node_resistances[node] - design.resistances[anchor])
    for sensor in range(len(sensors)):
        bank.sensed[index, sensor] = bank.work[index, PROFILE, mesh.nodes[sensor]]
        if not sensors[sensor]["excluded"]:
            sensors[sensor]["discrepancy"] = sensors[sensor]["offset"] - sensors[sensor]["excused"]
    through = (spread + 10 * error) * design.conductance if modes.cooled else 0.0
    if mesh.back_coefficient > 0:
        through = 3 * mesh.back_coefficient * (degC - tile["ambient"])
    clear(bank.errors[index])
    scale = rows.variances[row, index, anchor]
    start_covariance(design.past, covariance, design.wander[anchor], motion, through, scale)
    rows.restarts[row, index] = True
    rows.beginnings[row, index, 0], rows.beginnings[row, index, 1] = motion, through

    # Heat that came in a gap shows in the tile's temperature, unless an unknown amount of it has left by the back.
    if tile["started"] and (design.insulated or time - tile["last_read"] <= design.patience):
        for state in range(len(covariance)):
            covariance[state, modes.energy] = covariance[modes.energy, state] = _heat(modes, covariance[state])
        covariance[modes.energy, modes.energy] = _heat(modes, covariance[modes.energy])
    else:
        tile["lost"] = tile["energy"] - stored_heat(mesh, bank.work[index, PROFILE])
    tile["flux"] = tile["back"] = flow * look_up(mesh, 0, degC, CONDUCTIVITY) / modes.conductivity
    tile["strain"] = tile["shock"] = 0.0
    tile["running"], tile["restart"], tile["steady"] = True, False, False
    tile["moving_until"] = time + 2 * design.memory if motion > 0 else -np.inf
    begin_trial(design, bank, index)


@inner
def _heat(modes: Modes, state: LaneArray) -> Lanes:
    total = every(0.0)
    for mode in range(len(modes.heats)):
        total += modes.heats[mode] * state[modes.first + mode]
    return total


@inner
def begin_trial(design: Design, bank: Bank, index: int) -> None:
    bank.tiles[index]["trial"] = design.trial_rows
    for each in range(WIDTH):
        bank.misfits[index, each] = 0.0


@inner
def _glance(design: Design, bank: Bank, rows: Rows, row: int, index: int) -> tuple[float, float, float, float, float]:
    """Look over the rows within the delay, and leave each sensor's `mean`.

    Gives the fastest trend in K/s, or zero if noise explains them all; the means' middle, range and error; and
    the most rows that any sensor had.
    """
    sensors, horizon = bank.sensors[index], rows.time[row] + design.delay + design.slack
    motion, error, seen, lowest, highest = 0.0, 0.0, 0.0, np.inf, -np.inf
    for sensor in range(len(sensors)):
        state = sensors[sensor]
        count = times = squares = total = moment = variance = 0.0
        for later in range(row, min(len(rows.time), row + design.trial_rows)):
            if later > row and rows.known[later, index] > horizon:
                break
            if rows.verdicts[later, index, sensor] <= Verdict.SHIFTED.value and not state["excluded"]:
                time = rows.time[later] - rows.time[row]
                degC = rows.readings[later, index, sensor] - rows.offsets[later, index, sensor] - state["zero"]
                count, times, squares = count + 1, times + time, squares + time * time
                total, moment, variance = total + degC, moment + time * degC, rows.variances[later, index, sensor]
        state["mean"] = total / count
        if count > 0:
            lowest, highest = min(lowest, state["mean"]), max(highest, state["mean"])
            error, seen = max(error, np.sqrt(variance / count)), max(seen, count)
            trend, leverage = moment - times * total / count, squares - times * times / count
            if count > 1 and trend * trend > 14 * variance * leverage:
                motion = max(motion, abs(trend) / leverage)
    return motion, (lowest + highest) / 2, highest - lowest, error, seen


@inner
def _reset_offsets(bank: Bank, index: int) -> float:
    """Go back to the offsets at rest, and give the most by which that moves one sensor against another."""
    lowest = highest = 0.0
    for sensor in range(bank.sensors.shape[1]):
        state = bank.sensors[index, sensor]
        if not state["excluded"]:
            learnt = state["offset"] - state["zero"]
            lowest, highest = min(lowest, learnt), max(highest, learnt)
        state["offset"] = state["zero"]
    return highest - lowest


@inner
def _take_as_offsets(bank: Bank, index: int, middle: float) -> None:
    for sensor in range(bank.sensors.shape[1]):
        state = bank.sensors[index, sensor]
        if state["mean"] == state["mean"]:
            state["zero"] = state["offset"] = state["zero"] + state["mean"] - middle
            state["excused"] = max(-_USUAL_OFFSET_K, min(state["zero"], _USUAL_OFFSET_K))
