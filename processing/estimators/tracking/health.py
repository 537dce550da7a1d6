"""Says which sensors lead, when their readings break off, and which of them disagree with the model."""

import math
from typing import Any

from processing.arrays import Flags, Mask
from processing.estimators import tuning
from processing.estimators.compiled import inner
from processing.estimators.errors.faults import LEAPT, SHIFTED, STUCK
from processing.estimators.tracking.design import FilterDesign
from processing.series.quality import Quality

_MISSING, _UNKNOWN, _DEGRADED = Quality.MISSING.value, Quality.UNKNOWN.value, Quality.DEGRADED.value


@inner
def choose_sensors(design: FilterDesign, status: Any, sensors: Any, verdicts: Flags, suspects: Mask) -> int:
    """The quickest sensor that is alive leads, and on a cooled tile the deepest too. Gives the row's quality.

    A sensor is named if it is stuck, or has leapt alone. When several leap, the cause lies outside them.
    """
    leapt = 0
    for index in range(len(verdicts)):
        suspects[index] = verdicts[index] == SHIFTED or verdicts[index] == LEAPT
        leapt += suspects[index]
    front, deep, quality = -1, -1, 0
    for index in design.order:
        sensors[index].alive = verdicts[index] < STUCK
        suspects[index] = verdicts[index] == STUCK or (suspects[index] and leapt == 1)
        if not sensors[index].alive:
            quality = _DEGRADED
        elif front < 0:
            front = index
        elif design.cooled and design.resistances[index] > design.resistances[front if deep < 0 else deep]:
            deep = index
    status.front, status.deep = front, deep
    if front < 0:
        return _UNKNOWN | _MISSING
    return quality | _UNKNOWN if design.cooled and deep < 0 else quality


@inner
def keep_time(status: Any, step: float, heard: bool, interval: float, response: float) -> None:
    """Stop the filter in a gap: a silence that is long both for the logger's pace and for the tile."""
    status.silence += step
    if status.running and status.silence > max(tuning.GAP * status.pace, response):
        status.running, status.stopped = False, 0.0
    status.stopped += step
    # One long step is a gap. After a few, the logger has slowed down.
    status.pace = max(step if step < tuning.GAP * status.pace else 2 * status.pace, interval)
    if heard:
        status.silence = 0.0


@inner
def name_misfits(design: FilterDesign, status: Any, sensors: Any, face: float, step: float) -> None:
    """Name the sensors whose offsets have grown beyond ordinary tolerances, and keep the W/m² that are in doubt.

    If all that do not lead disagree, the fault lies with the one that does. With only one other, nobody can tell which.
    """
    front, span, noise = status.front, 0.0, math.sqrt(status.noise)
    for index in range(len(sensors)):
        span = max(span, abs(face - sensors[index].degC))
    # What is left of an unknown past shows as a misfit for longer than it matters to the flux.
    status.start_time = 2 * design.memory if status.settling else max(status.start_time - step, 0.0)
    fading = design.memory / (design.memory + step)
    status.span = max(span, status.span * fading)
    rise = abs(sensors[front].degC - status.start_degC)
    ordinary = tuning.MISFIT_OF_SPAN * status.span + tuning.MISFIT_OF_RISE * rise

    others, misfits, doubt = 0, 0, math.inf
    for index in range(len(sensors)):
        sensor = sensors[index]
        sensor.misfit_time = max(sensor.misfit_time - step, 0.0)
        if index == front or index == status.deep or not sensor.alive:
            sensor.misfit_time = 0.0
            continue
        if status.start_time > 0 and not status.restarted:
            sensor.baseline, sensor.seen_at_rest = 0.0, False
        elif ordinary < tuning.AT_REST + noise and abs(sensor.offset) < tuning.LARGEST_OFFSET:
            sensor.baseline, sensor.seen_at_rest = sensor.offset, True
        floor = tuning.MISFIT_FLOOR if sensor.seen_at_rest else tuning.LARGEST_OFFSET
        # An offset that shrinks from its baseline towards zero agrees with the model all the better.
        beyond = max(sensor.offset - max(sensor.baseline, 0.0), min(sensor.baseline, 0.0) - sensor.offset)
        misfit = max(beyond - floor - tuning.MISFIT_NOISE * noise, 0.0)
        excess = max(misfit - ordinary - design.tolerances[index] * status.span, 0.0)
        if excess > 0 and status.start_time == 0:
            # A misfit passes through zero as the load turns, and the fault stays.
            sensor.misfit_time = min(sensor.misfit_time + (1 + tuning.MISFIT_HOLD) * step, design.memory)
        others, misfits = others + 1, misfits + (sensor.misfit_time > 0)
        # The flux that would make up the misfit between the two. One sensor that agrees vouches for the front one.
        between = max(abs(design.resistances[index] - design.resistances[front]), design.resistances[front])
        doubt = min(doubt, (misfit + tuning.MISFIT_GROWTH * excess) / between if between else 0.0)
    for index in range(len(sensors)):
        sensors[index].named = sensors[index].misfit_time > 0 and (misfits < others or others == 1)
    sensors[front].named = misfits == others > 0
    doubt = doubt if others else 0.0
    if status.deep >= 0:
        # What was taken for its offset may have been a flow.
        doubt += abs(sensors[status.deep].offset) / (design.resistances[status.deep] - design.resistances[front])
    status.doubt = doubt if status.settling else max(doubt, status.doubt * fading)


@inner
def note_sensor(sensor: Any, degC: float, offset: float, leap: float) -> None:
    """Keep the model's temperature and the offset. What a leap added to that is no misfit."""
    if leap > 0:
        sensor.baseline += offset - sensor.offset
    sensor.degC, sensor.offset = degC, offset
