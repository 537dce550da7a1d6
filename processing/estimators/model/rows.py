"""The rows that an estimator holds between taking them and giving them."""

from typing import NamedTuple

import numpy as np

from processing.arrays import Flags, Floats, Mask
from processing.estimators.compiled.bundles import bundle

FLUX_RESULT, BAND_RESULT, SURFACE_RESULT, ENERGY_RESULT, BACK_RESULT = range(5)


@bundle
class Rows(NamedTuple):
    time: Floats  # (rows,)
    steps: Floats  # (rows,) s since the row before
    given: Mask  # (rows,) false for a blank put into a gap
    ambient: Floats  # (rows, tiles)
    readings: Floats  # (rows, tiles, sensors)
    offsets: Floats  # (rows, tiles, sensors) to take off the readings; the filter leaves NaN for one not used
    # Filled in by the screening:
    verdicts: Flags  # (rows, tiles, sensors)
    variances: Floats  # (rows, tiles, sensors) of the noise
    known: Floats  # (rows, tiles) the latest time on which the verdicts rest; infinite until there are any
    # Filled in by the filter:
    restarts: Mask  # (rows, tiles)
    beginnings: Floats  # (rows, tiles, 2) at a restart, the K/s and the steady W/m² that the past may hold
    quality: Flags  # (rows, tiles)
    suspects: Mask  # (rows, tiles, sensors)
    results: Floats  # (rows, tiles, 5)


def new_rows(time: Floats, steps: Floats, given: Mask, ambient: Floats, readings: Floats, offsets: Floats) -> Rows:
    each_tile, each_sensor = ambient.shape, readings.shape
    return Rows(
        *(time, steps, given, ambient, readings, offsets),
        verdicts=np.zeros(each_sensor, np.uint8),
        variances=np.zeros(each_sensor),
        known=np.full(each_tile, np.inf),
        restarts=np.zeros(each_tile, bool),
        beginnings=np.zeros((*each_tile, 2)),
        quality=np.zeros(each_tile, np.uint8),
        suspects=np.zeros(each_sensor, bool),
        results=np.zeros((*each_tile, 5)),
    )


def join(first: Rows, second: Rows) -> Rows:
    return Rows._make(np.concatenate((first[column], second[column])) for column in range(len(first)))


def part(rows: Rows, which: slice | Mask) -> Rows:
    return Rows._make(column[which] for column in rows)
