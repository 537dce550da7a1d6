"""Which sensors a tile can use, and which of them disagree with the rest."""

from typing import Any

import numpy as np

from processing.estimators.compiled.kernels import inner
from processing.estimators.kalman.state import Bank, Design
from processing.estimators.stream.rows import Rows
from processing.estimators.stream.screening import Verdict
from processing.quality import Quality

# A sensor may differ from the others by this much, plus a share of the range of temperature among them.
ALLOWED_K = 2.0
_ALLOWED_SHARE = 0.1
# An offset is learnt over this many delays. That is soon, as a fixed-lag filter reads a lasting misfit as flux.
_OFFSET_DELAYS = 3.0

_DEGRADED, _SUSPECT, _UNKNOWN = Quality.DEGRADED.value, Quality.SUSPECT.value, Quality.UNKNOWN.value
_NO_READING = (Quality.MISSING | Quality.UNKNOWN).value


@inner
def muster(design: Design, bank: Bank, rows: Rows, row: int, index: int, cooled: bool) -> None:
    """Choose the row's sensors and the two that the flux rests on, and set its flags."""
    tile, time = bank.tiles[index], rows.time[row]
    quality, read, front, back = 0, False, -1, -1
    tile["used"] = 0
    for place in range(len(design.order)):
        sensor = design.order[place]
        state, verdict = bank.sensors[index, sensor], rows.verdicts[row, index, sensor]
        used = verdict <= Verdict.SHIFTED.value and not state["excluded"]
        if used != state["used"]:
            state["used"], tile["steady"] = used, False
        if used:
            state["last_used"] = time
            tile["used"] += 1
        elif verdict != Verdict.SKIPPED.value:
            quality |= _DEGRADED
        if used or (tile["running"] and time - state["last_used"] < design.grace):
            front, back = sensor if front < 0 else front, sensor
        if state["suspect"] or verdict == Verdict.FAULTY.value or verdict == Verdict.SHIFTED.value:
            rows.suspects[row, index, sensor] = True
            quality |= _SUSPECT
        read = read or verdict != Verdict.MISSING.value
    if front < 0 or not design.useful[front] or (cooled and design.resistances[front] == design.resistances[back]):
        quality |= _UNKNOWN
        tile["used"] = 0 if cooled else tile["used"]
    if front >= 0:
        tile["anchor"], tile["back_anchor"] = front, back if cooled else front
    rows.quality[row, index] = quality if read else _NO_READING


@inner
def compare(design: Design, bank: Bank, rows: Rows, row: int, index: int, cooled: bool) -> float:
    """Flag the sensors that stay too far from the model, and shut one out where the others can tell which.

    A small, lasting difference becomes the sensor's offset. Gives the W/m² by which the rest leave the flux in doubt.
    """
    tile, sensors, step = bank.tiles[index], bank.sensors[index], rows.steps[row]
    share = step / (step + design.grace)
    working, lowest, highest, coldest, hottest = 0, np.inf, -np.inf, np.inf, -np.inf
    for sensor in range(len(sensors)):
        state, sensed = sensors[sensor], bank.sensed[index, sensor]
        if rows.verdicts[row, index, sensor] <= Verdict.SHIFTED.value:
            miss = rows.readings[row, index, sensor] - rows.offsets[row, index, sensor] - sensed - state["excused"]
            state["discrepancy"] += share * (miss - state["discrepancy"])
        if state["used"]:
            working += 1
            lowest, highest = min(lowest, state["discrepancy"]), max(highest, state["discrepancy"])
        coldest, hottest = min(coldest, sensed), max(hottest, sensed)
    allowed = ALLOWED_K + _ALLOWED_SHARE * (hottest - coldest) + design.misplacement * abs(tile["flux"])
    allowed += 3 * np.sqrt(tile["scale"])

    if working == 0:
        return 0.0
    anchor, learning = sensors[tile["anchor"]], step / (step + _OFFSET_DELAYS * design.grace)
    tile["zeroing_doubt"] *= 1 - min(learning, step / (step + design.memory))
    tile["strain"] = tile["strain"] + step if highest - lowest > allowed else 0.0
    disputed = tile["strain"] > design.grace
    culprit = _blame(bank, rows, row, index, working > 2 + cooled, lowest, highest) if disputed else -1
    for sensor in range(len(sensors)):
        state = sensors[sensor]
        if state["used"] and anchor["used"] and sensor != tile["back_anchor"]:
            lasting = _residual(state) - _residual(anchor)
            state["offset"] += learning * lasting
        if state["excluded"]:
            agrees = lowest - allowed / 4 < state["discrepancy"] < highest + allowed / 4
            usable = rows.verdicts[row, index, sensor] == Verdict.GOOD.value
            state["agreed"] = state["agreed"] + step if agrees and usable else 0.0
            # If the rest still disagree, the wrong one was shut out.
            if state["agreed"] > design.memory or (usable and culprit < 0 and tile["strain"] > design.deliberation):
                state["excluded"], tile["restart"] = False, True
        elif sensor == culprit and (tile["strain"] > design.deliberation or _is_flat(rows, row, index, sensor)):
            state["excluded"], state["agreed"], tile["restart"] = True, 0.0, True
        state["suspect"] = state["excluded"] or (disputed and state["used"] and (culprit < 0 or culprit == sensor))
    return float(tile["zeroing_doubt"] + (2 * (highest - lowest) * design.conductance if disputed else 0.0))


@inner
def _residual(state: Any) -> float:
    return float(state["discrepancy"] + state["excused"] - state["offset"])


@inner
def _is_flat(rows: Rows, row: int, index: int, sensor: int) -> bool:
    return bool(rows.verdicts[row, index, sensor] == Verdict.FLAT.value)


@inner
def _blame(bank: Bank, rows: Rows, row: int, index: int, outvoted: bool, lowest: float, highest: float) -> int:
    """The sensor at fault, or -1 if there is no telling: the only one that stands still, or one far from the rest."""
    sensors = bank.sensors[index]
    flat, flats, low, lows, high, highs = -1, 0, -1, 0, -1, 0
    for sensor in range(len(sensors)):
        if sensors[sensor]["used"]:
            if _is_flat(rows, row, index, sensor):
                flat, flats = sensor, flats + 1
            place = (sensors[sensor]["discrepancy"] - lowest) / (highest - lowest)
            if place < 0.65:
                low, lows = sensor, lows + 1
            if place > 0.35:
                high, highs = sensor, highs + 1
    if flats == 1:
        return flat
    if outvoted and lows == 1:
        return low
    return high if outvoted and highs == 1 else -1
