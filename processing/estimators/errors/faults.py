"""Tells readings that repeat, stick or leap from those that heat made, by one sensor's own history."""

import math
from typing import Any

import numpy as np

from processing.constants import HOTTEST_READING_DEGC, ZERO_CELSIUS
from processing.estimators import tuning
from processing.estimators.compiled import inner

# The verdicts on a reading
USED = 0
SHIFTED = 1  # used, though the sensor has leapt far and stayed there
SKIPPED = 2  # of no use, and no fault: a repeat, or a small leap
LEAPT = 3  # far
STUCK = 4
MISSING = 5

_ROUNDING = 1e-7  # K that is only the arithmetic's

HISTORY = np.dtype(
    [
        # Repeats
        ("raw", float),  # the last value
        ("run", int),  # how often it has been repeated
        ("typical_run", float),  # rows for each value, on average
        ("changes", int),
        ("change", float),  # the size of the last change
        ("step", float),  # the instrument's resolution, K
        ("doubted", bool),  # the last value is too far from the one before to be believed alone
        # The last readings, newest first
        ("row", int),
        ("degC", float),
        ("times", float, 2),
        ("slopes", float, 2),  # K/s up to the newest, and up to the one before
        ("bend", float),  # K/s by which the slope changed before that
        ("held", int),  # how many follow on from each other
        ("noise", float),  # K, one standard deviation, before the newest
        # Leaps
        ("leap", float),  # K of the one that is being watched
        ("watched", int),  # readings since it
        ("origin", float, 4),  # the time, the °C, the slope and the noise before it
        ("level", bool),  # whether all of those have stayed with it
        ("fading", float),  # K² by which the last one may yet change in a reading
        ("since", int),  # readings since the last
        ("shift", float),  # K, the sum of those that stayed
        ("leaps", int),
        ("largest_leap", float),
        # Noise, K²
        ("variance", float),
        ("rough", float),
        ("noisiest", float),
    ]
)


@inner
def judge_repeat(past: Any, degC: float, time: float, noise: float, response: float) -> int:
    """Only the first of a run of equal values is a reading, unless the instrument is too coarse to show its noise."""
    if not -ZERO_CELSIUS <= degC < HOTTEST_READING_DEGC:
        return MISSING
    if degC != past.raw:
        if past.raw == past.raw:
            # A coarse instrument's changes, and the differences between them, are all whole steps.
            change = abs(degC - past.raw)
            difference = abs(change - past.change)
            past.step, past.change = min(past.step, change, difference if difference > _ROUNDING else change), change
            past.changes += 1
            run = min(past.run + 1, 4 * past.typical_run)
            past.typical_run += (run - past.typical_run) * max(1 / (past.changes + 1), 1 / tuning.RUN_MEMORY)
        past.raw, past.run = degC, 0
        return USED
    past.run += 1
    skipped = LEAPT if verdict_so_far(past) in (SHIFTED, LEAPT) else SKIPPED
    if past.doubted:
        # An open sensor goes at once to zero or to full scale, and stays there.
        return STUCK if past.run + 1 > 1.5 * past.typical_run else skipped
    if noise > (2 * past.step) ** 2 and past.changes > tuning.LIVELY_CHANGES and past.change > _ROUNDING:
        odds = math.log(2 * math.sqrt(math.pi * noise) / past.step)  # against one repeat by chance
        return STUCK if past.run > past.typical_run * (2 + tuning.STUCK_ODDS / odds) else skipped
    return USED if time - past.times[0] >= response / 2 else skipped


@inner
def follows_on(past: Any, time: float, response: float) -> bool:
    """Whether the last readings say anything of one at this time. If not, they are dropped."""
    if past.held > 1 and time - past.times[0] > tuning.GAP * max(past.times[0] - past.times[1], response / 2):
        past.held = past.watched = 0
    return bool(past.held > 0)


@inner
def remember(past: Any, degC: float, time: float, noise: float) -> None:
    step = time - past.times[0]
    foreseen = past.slopes[0] * step if past.held > 1 else 0.0
    surprise = abs(degC - past.degC - foreseen) - abs(foreseen)
    past.doubted = surprise > tuning.UNCONFIRMED and not past.doubted and not past.leap
    past.bend = past.slopes[0] - past.slopes[1] if past.held > 2 else 0.0
    past.slopes[1], past.slopes[0] = past.slopes[0], (degC - past.degC) / step if past.held else 0.0
    past.times[1], past.times[0] = past.times[0], time
    past.degC, past.noise, past.held = degC, noise, past.held + 1
    if not past.watched:
        past.leap = 0.0


@inner
def has_leapt(past: Any, degC: float, time: float, response: float) -> bool:
    """Whether the reading before this one changed as heat cannot. If so, begin to watch it.

    Heat goes on arriving at a buried sensor, and leaves even the face slowly. A change that stops or turns back sooner
    than that of the briefest flash of heat is electrical.
    """
    step, next_step = past.times[0] - past.times[1], time - past.times[0]
    size = (past.slopes[0] - past.slopes[1]) * step
    if past.watched or past.held < 4 or abs(size) < tuning.LEAP * past.noise or next_step > 2 * step:
        return False
    if abs(past.bend * step) > tuning.LEAP_BEND * abs(size) + tuning.LEAP_DOUBT * past.noise:
        return False  # The readings were turning already.
    sequel = ((degC - past.degC) / next_step - past.slopes[1]) * step * math.copysign(1.0, size)
    if sequel + tuning.LEAP_DOUBT * past.noise > (_least_sequel(step, response) - tuning.LEAP_MARGIN) * abs(size):
        return False
    past.leap, past.watched, past.level = size, 1, True
    past.origin[0], past.origin[1] = past.times[0], past.degC - size
    past.origin[2], past.origin[3] = past.slopes[1], past.noise
    past.leaps += abs(size) > tuning.CLEAR_LEAP * past.noise
    past.largest_leap = max(past.largest_leap, abs(size))
    return True


@inner
def watch_leap(past: Any, degC: float, time: float) -> float:
    """See what becomes of a leap, and give the K² by which the sensor's offset may have changed at this reading.

    A spike is soon gone. An arc fades, which the roughness covers. What stays is an offset, though it too may fade.
    """
    past.fading = past.fading * tuning.LEAP_FADING if past.fading > past.noise**2 / 100 else 0.0
    if not past.watched:
        past.since += 1
        past.shift *= past.since < tuning.SHIFT_MEMORY
        return float(past.fading)
    left = (degC - past.origin[1] - past.origin[2] * (time - past.origin[0])) / past.leap
    past.level &= abs(left - 1) < tuning.LEAP_MATCH
    if left > tuning.LEAP_GONE and past.watched < tuning.LONGEST_SPIKE:
        past.watched += 1
        return 0.0
    past.watched = past.since = 0
    if left < tuning.LEAP_STAYED:
        return 0.0
    # Only a leap that is level, and far beyond the noise, is taken to last.
    lasts = past.level and abs(past.leap) > tuning.CLEAR_LEAP * past.origin[3]
    undoes = abs(past.shift + past.leap) < tuning.LEAP_MATCH * abs(past.leap)
    past.shift = 0.0 if undoes else past.shift + past.leap * lasts
    past.fading = (max(1 - left, 0.0) * past.leap / 2) ** 2
    return float(past.leap**2)


@inner
def verdict_so_far(past: Any) -> int:
    """On the newest reading, until the next one has been seen."""
    if past.watched:
        return leap_verdict(past)
    if past.doubted:
        return SKIPPED
    return SHIFTED if abs(past.shift) > tuning.NOTABLE_LEAP else USED


@inner
def leap_verdict(past: Any) -> int:
    returning = abs(past.shift + past.leap) < tuning.LEAP_MATCH * abs(past.leap)
    is_notable = abs(past.leap) > max(tuning.NOTABLE_LEAP, tuning.CLEAR_LEAP * past.origin[3])
    return LEAPT if is_notable and not returning else SKIPPED


@inner
def _least_sequel(step: float, response: float) -> float:
    """The least that a flash adds in its second step, over what it added in its first: T ∝ exp(-τ/4t) / √t."""
    first = max(min(step, response / 2), step / 10)
    second = first + step
    return min(math.sqrt(first / second) * math.exp(min(response / 4 * (1 / first - 1 / second), 2.0)) - 1, 0.7)
