"""Takes one row into a tile's eight filters."""

from typing import Any

import numpy as np

from processing.estimators.compiled.kernels import inner
from processing.estimators.compiled.lanes import WIDTH, every, lane
from processing.estimators.kalman.health import compare, muster
from processing.estimators.kalman.starting import begin_trial, start
from processing.estimators.kalman.state import OUTPUTS, Bank, Design
from processing.estimators.model.conduction import (
    CAPACITY,
    CONDUCTIVITY,
    PROFILE,
    Mesh,
    conduct,
    factorize,
    look_up,
    stored_heat,
)
from processing.estimators.model.modes import FLUX, Modes
from processing.estimators.model.recursion import (
    SENSORS,
    SURFACE,
    absorb,
    add,
    dot,
    forward,
    linearize,
    narrow,
    quadratic,
    spread,
)
from processing.estimators.stream.rows import BACK_RESULT, Rows
from processing.estimators.stream.screening import Verdict
from processing.quality import Quality

_BACK_WANDER = 0.1  # of the front's, as a variance
_LEAD = 2  # the filter that the finite elements follow: quick, but not so noisy as to excite their finest detail
_GAIN_ROWS = 24  # for which steady gains are kept
_LEAST_NOISE = 0.05  # of the shallowest sensor's variance: a deeper one is not trusted beyond the model
_IMPLAUSIBLE = 25.0  # a misfit this far above the best filter's fails the trial
_USUAL_SHOCK = 12.0  # by which chance lets a row's squared innovations exceed their mean, in their variances
_SETTLING, _UNKNOWN = Quality.SETTLING.value, Quality.UNKNOWN.value


@inner
def runs_on(design: Design, tile: Any, time: float) -> bool:
    """Whether the filters carry on to a row at this time, and need no new start."""
    forgotten = time - tile["last_read"] > max(design.patience, 4 * tile["spacing"])
    return bool(tile["running"] and not tile["restart"] and not forgotten)


@inner
def filter_row(mesh: Mesh, modes: Modes, design: Design, bank: Bank, rows: Rows, row: int, index: int) -> None:
    tile, time, step = bank.tiles[index], rows.time[row], rows.steps[row]
    cooled = modes.cooled
    ring = tile["filtered"] & (bank.records.shape[1] - 1)
    record = bank.records[index, ring]

    blind, after_hole = time - tile["last_read"], tile["used"] == 0
    tile["running"] = runs_on(design, tile, time)
    muster(design, bank, rows, row, index, cooled)
    ambient = rows.ambient[row, index]
    if ambient != ambient and mesh.back_coefficient > 0:
        ambient = tile["ambient"]
        rows.quality[row, index] |= Quality.DEGRADED.value
        if ambient != ambient:
            tile["used"] = 0
    starting = not tile["running"] and tile["used"] > 0
    record["running"] = tile["running"]
    if starting:
        tile["ambient"] = ambient
        start(mesh, modes, design, bank, rows, row, index)
    if not tile["running"]:
        rows.quality[row, index] |= _UNKNOWN
        tile["ambient"] = ambient
        return
    if tile["used"] > 0:
        if not starting and blind > max(design.grace, 4 * tile["spacing"]):
            begin_trial(design, bank, index)
        tile["spacing"], tile["last_read"] = min(blind, 8 * step) if tile["started"] else 0.0, time
        tile["started"] = True

    work, errors = bank.work[index], bank.errors[index]
    if not starting:
        face = work[PROFILE, 0]
        if (
            tile["age"] == 0
            or abs(face - tile["factored_degC"]) > mesh.leeway
            or abs(step - tile["factored_step"]) > 1e-3 * step
        ):
            factorize(mesh, work, step)
            tile["factored_degC"], tile["factored_step"] = face, step
        before = after = tile["back"]
        if mesh.back_coefficient > 0:
            before, after = -mesh.back_coefficient * tile["ambient"], -mesh.back_coefficient * ambient
        tile["lost"] += conduct(mesh, work, bank.sensed[index], step, (tile["flux"], tile["flux"]), (before, after))
    tile["ambient"] = ambient

    tile["age"] += 1
    degC = work[PROFILE, mesh.nodes[tile["anchor"]]]
    pace = look_up(mesh, 0, degC, CONDUCTIVITY) / look_up(mesh, 0, degC, CAPACITY)
    changed = abs(step - tile["step"]) > 0.05 * step or abs(pace - tile["pace"]) > 0.002 * pace
    changed = changed or rows.variances[row, index, tile["anchor"]] > 1.5 * tile["scale"]
    if changed or not tile["steady"] or tile["age"] >= _GAIN_ROWS:
        tile["degC"], tile["pace"] = degC, pace
        if changed or not tile["steady"]:
            tile["disturbed"] = tile["filtered"]
        _renew_gains(mesh, modes, design, bank, rows, row, index, starting)
    slot, states = tile["slot"], len(errors)
    linear = bank.linear[index, slot]
    bank.last_users[index, slot] = tile["filtered"]

    forward(modes, linear, errors)
    shock = 0.0
    for sensor in range(len(mesh.nodes)):
        state = bank.sensors[index, sensor]
        # A skipped reading may be heat that there was no time to confirm, so it counts towards the shock.
        if rows.verdicts[row, index, sensor] <= Verdict.SKIPPED.value and not state["excluded"]:
            reading = rows.readings[row, index, sensor] - rows.offsets[row, index, sensor] - state["offset"]
            innovation = reading - bank.sensed[index, sensor] - dot(linear[states + SENSORS + sensor], errors)
            shock += lane(innovation, 0) ** 2 * state["precision"]
        if state["used"]:
            add(errors, innovation, bank.gains[index, slot, sensor])
            precision = bank.precisions[index, slot, sensor]
            bank.surprises[index, ring, sensor] = innovation * precision
            if tile["trial"] > 0:
                for each in range(WIDTH):
                    misfit = lane(innovation * innovation * precision, each) / tile["scale"]
                    bank.misfits[index, each] += misfit - np.log(lane(precision, each))
    record["fading"] = design.fading[tile["anchor"]] if tile["used"] > 0 else 1.0
    shock -= len(mesh.nodes) + (_USUAL_SHOCK if tile["used"] > 0 else 0.0)
    if after_hole:
        shock *= 2  # there is no telling where in the hole the flux changed
    record["shock"] = tile["shock"] = max(tile["shock"] * record["fading"], shock)
    flux, back, lost = absorb(mesh, modes, errors, _LEAD, tile["kelvins"], work[PROFILE], bank.sensed[index])
    tile["flux"], tile["back"], tile["lost"] = tile["flux"] + flux, tile["back"] + back, tile["lost"] + lost
    _judge_trial(design, bank, rows, row, index)
    doubt = (
        compare(design, bank, rows, row, index, cooled)
        if len(mesh.nodes) > 1 and not starting
        else tile["zeroing_doubt"]
    )

    tile["energy"] = stored_heat(mesh, work[PROFILE]) + tile["lost"]
    bank.filtered[index, ring, 0] = tile["flux"] + errors[FLUX]
    bank.filtered[index, ring, 1] = work[PROFILE, 0] + dot(linear[states + SURFACE], errors)
    bank.filtered[index, ring, 2] = tile["energy"] + errors[modes.energy]
    record["slot"], record["scale"], record["doubt"] = slot, tile["scale"], doubt
    record["slowest"], record["anchor"] = tile["slowest"], tile["anchor"]
    # For the whole-record method, which refines these rows:
    rows.results[row, index, BACK_RESULT], rows.ambient[row, index] = tile["back"], ambient
    for sensor in range(len(mesh.nodes)):
        state = bank.sensors[index, sensor]
        rows.offsets[row, index, sensor] = (
            rows.offsets[row, index, sensor] + state["offset"] if state["used"] else np.nan
        )


@inner
def _judge_trial(design: Design, bank: Bank, rows: Rows, row: int, index: int) -> None:
    """After a start or a gap, set aside the filters that are too slow for what the tile is doing, until it forgets."""
    tile, misfits = bank.tiles[index], bank.misfits[index]
    if tile["trial"] > 0:
        tile["trial"] -= 1
        best = misfits[0]
        for each in range(WIDTH):
            best = min(best, misfits[each])
            if misfits[each] < best + _IMPLAUSIBLE:
                tile["slowest"] = each
        tile["settled_at"] = rows.time[row] + (design.memory if tile["slowest"] < WIDTH - 1 else 0.0)
    if rows.time[row] <= max(tile["settled_at"], tile["moving_until"]):
        rows.quality[row, index] |= _SETTLING
    if rows.time[row] > tile["settled_at"]:
        tile["slowest"] = WIDTH - 1


@inner
def _renew_gains(
    mesh: Mesh, modes: Modes, design: Design, bank: Bank, rows: Rows, row: int, index: int, starting: bool
) -> None:
    """One step of the covariance. While the gains are steady, one step stands for several rows."""
    tile, covariance, step = bank.tiles[index], bank.covariance[index], rows.steps[row]
    states, sensors, anchor = len(covariance), len(mesh.nodes), tile["anchor"]
    slot = 0 if tile["steady"] else tile["slot"]  # reusing the first few keeps them in the processor's cache
    while bank.last_users[index, slot] >= tile["finished"]:
        slot = (slot + 1) & (bank.last_users.shape[1] - 1)
    linear, gains = bank.linear[index, slot], bank.gains[index, slot]
    tile["slot"], tile["age"], tile["step"] = slot, 0, step
    tile["kelvins"] = linearize(mesh, modes, tile["degC"], step, linear)
    tile["scale"] = rows.variances[row, index, anchor]

    if not starting:
        wander = design.wander[anchor] * step
        spread(modes, linear, covariance, wander, design.bending[anchor] * step, wander * _BACK_WANDER)
    for sensor in range(sensors):
        state, seen = bank.sensors[index, sensor], linear[states + SENSORS + sensor]
        noise = max(rows.variances[row, index, sensor] / tile["scale"], _LEAST_NOISE)
        precision = 1.0 / (quadratic(covariance, seen, gains[sensor]) + noise)
        if state["used"]:
            narrow(covariance, precision, gains[sensor])
        state["precision"] = lane(precision, 0) / tile["scale"]
        bank.precisions[index, slot, sensor] = precision if state["used"] else every(0.0)
    for line in range(states):
        gains[sensors, line] = covariance[line, FLUX]
        gains[sensors + 1, line] = dot(linear[states + SURFACE], covariance[line])
        gains[sensors + OUTPUTS - 1, line] = covariance[line, modes.energy]

    change, tile["steady"] = covariance[FLUX, FLUX] / bank.variances[index], not starting
    bank.variances[index] = covariance[FLUX, FLUX]
    for each in range(WIDTH):
        if not abs(lane(change, each) - 1) < 0.01:
            tile["steady"] = False
    if tile["trial"] > 0 or rows.time[row] < tile["moving_until"]:
        tile["steady"] = False
