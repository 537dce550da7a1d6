"""The rows that an estimator holds between taking them and giving them."""

from typing import NamedTuple

import numpy as np

from processing.arrays import Flags, Floats, Mask
from processing.estimators.compiled.bundles import bundle, overwrite
from processing.estimators.compiled.kernels import inner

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


@bundle
class Arrivals(NamedTuple):
    """New rows. The last three have none for the blanks, and where one ends early its last row stands for the rest."""

    time: Floats
    steps: Floats
    given: Mask
    ambient: Floats
    readings: Floats
    offsets: Floats


def empty_rows(rows: int, tiles: int, sensors: int) -> Rows:
    """Room for `fill`."""
    each_tile, each_sensor = (rows, tiles), (rows, tiles, sensors)
    return Rows(
        time=np.empty(rows),
        steps=np.empty(rows),
        given=np.empty(rows, bool),
        ambient=np.empty(each_tile),
        readings=np.empty(each_sensor),
        offsets=np.empty(each_sensor),
        verdicts=np.empty(each_sensor, np.uint8),
        variances=np.empty(each_sensor),
        known=np.empty(each_tile),
        restarts=np.empty(each_tile, bool),
        beginnings=np.empty((*each_tile, 2)),
        quality=np.empty(each_tile, np.uint8),
        suspects=np.empty(each_sensor, bool),
        results=np.empty((*each_tile, 5)),
    )


@inner
def fill(rows: Rows, held: Rows, new: Arrivals) -> None:
    """The held rows, and then the new ones."""
    overwrite(rows, held)
    source = 0
    for row in range(len(held.time), len(rows.time)):
        arrival = row - len(held.time)
        given = rows.given[row] = new.given[arrival]
        rows.time[row], rows.steps[row] = new.time[arrival], new.steps[arrival]
        ambient, offsets = (
            new.ambient[min(source, len(new.ambient) - 1)],
            new.offsets[min(source, len(new.offsets) - 1)],
        )
        for tile in range(len(ambient)):
            rows.ambient[row, tile], rows.known[row, tile] = ambient[tile], np.inf
            for sensor in range(offsets.shape[1]):
                rows.readings[row, tile, sensor] = new.readings[source, tile, sensor] if given else np.nan
                rows.offsets[row, tile, sensor] = offsets[tile, sensor]
        source += given


def join(first: Rows, second: Rows) -> Rows:
    return Rows._make(np.concatenate((first[column], second[column])) for column in range(len(first)))


def part(rows: Rows, which: slice) -> Rows:
    return Rows._make(column[which] for column in rows)
