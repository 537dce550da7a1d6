"""Lets the filter take several rows in one step while the flux is steady, which is most of the time.

A steady stretch has no edge for the shortest ramps to follow, so they are left out, and the stretch's readings count as
one. The first sign of a change, in the stretch or just after it, sends the filter back to single rows.
"""

import math
from typing import Any

from processing.arrays import Floats
from processing.estimators import tuning
from processing.estimators.compiled import inner
from processing.estimators.errors.faults import SHIFTED, SKIPPED, USED
from processing.estimators.errors.screening import ScreenedReadings
from processing.estimators.filter.learning import Priors
from processing.estimators.tracking.design import FilterDesign


@inner
def longest_stretch(design: FilterDesign, priors: Priors, status: Any) -> int:
    """The most rows from the next on that may be one step. With no edge being learnt, that is a middle ramp's span.

    With no wave being learnt either, it is two spans.
    """
    ramps, rows = design.ramps, 1
    if not status.running or status.silence or status.taken - status.first_row <= design.assessment:
        return rows
    for scale in range(2):
        if (status.taken - 1) % (ramps.spans[1] << scale):
            return rows
        for ramp in range(ramps.firsts[scale], ramps.firsts[scale] + ramps.counts[scale]):
            if priors.variance[ramp] > tuning.STEADY_VARIANCE * priors.floor[ramp] > 0:
                return rows
        rows = ramps.spans[1] << scale
    return rows


@inner
def is_steady(status: Any, rows: ScreenedReadings, clock: Floats, tile: int, first: int, last: int, ahead: int) -> bool:
    """Whether those rows are sound, and the front sensor keeps to its trend in them and up to the row `ahead`."""
    for row in range(first, last + 1):
        if clock[row] - clock[row - 1] > 1.5 * status.pace:
            return False
        for sensor in range(rows.degC.shape[2]):
            verdict = rows.verdicts[row, tile, sensor]
            if (verdict != USED and verdict != SKIPPED) or rows.leaps[row, tile, sensor] > 0:
                return False
    total, weight = 0.0, 0.0
    for row in range(first, ahead + 1):
        # A change grows with time, so the later rows count for more.
        elapsed = clock[row] - clock[first - 1]
        total += elapsed * (rows.degC[row, tile, status.front] - status.reading - status.trend * elapsed)
        weight += elapsed * elapsed
    return bool(abs(total) < tuning.STEADY * math.sqrt(weight * status.noise))


@inner
def mean_reading(
    rows: ScreenedReadings, clock: Floats, tile: int, sensor: int, first: int, last: int, trend: float
) -> tuple[float, int]:
    """The mean of a sensor's readings in those rows, carried along its trend to the last, and how many there are."""
    total, count = 0.0, 0
    for row in range(first, last + 1):
        if rows.verdicts[row, tile, sensor] <= SHIFTED:
            total, count = total + rows.degC[row, tile, sensor] + trend * (clock[last] - clock[row]), count + 1
    return total / max(count, 1), count
