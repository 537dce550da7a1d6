"""Finds where a logger writes a possible temperature, such as 0.00, for a sensor that is open."""

from collections.abc import Iterator, Mapping

import numpy as np

from daq.logs.log import Log
from daq.logs.table.units import TEMPERATURES
from processing.arrays import Floats

# What converters give without a sensor: the DS18B20's -127, the MAX31865's -242.02 and 988.79, the full scale of the
# MAX6675, MAX31855 and of 16 bits in tenths, the ends of type K's range, and rows of nines.
_SURE_MARKS = (-127, -242.02, 988.79, 1023.75, 2047.75, 3276.7, -270, 1370, 1372, -99.9, 999, 999.9)
_MARKS = (0, 85, *_SURE_MARKS)  # The DS18B20 gives 85 after a loss of power.
_LEAP = 10.0  # K in one row, from which a mark is not believed
_WILD_LEAP = 200.0  # K in one row, from which any number that then stands still is not believed
_BEYOND_TREND = 3  # times the step before, by which a leap must miss the reading's course
_STILL_ROWS = 3
_FEWEST_LEVELS = 5  # A set point or a switch takes fewer values, and does leap and stand still.
_CELLS_AT_ONCE = 2**20


def flag_open_marks(log: Log, units: Mapping[int, str], *, are_sensors: bool = False) -> list[str]:
    """Looks at these columns of temperatures once, and gives a notice for each that has such marks."""
    columns = [column for column in units if column not in log.open_ranges]
    scales = np.array([TEMPERATURES[units[column]][0] for column in columns])
    leaps: dict[int, list[int]] = {column: [] for column in columns}
    levels: dict[int, set[float]] = {column: set() for column in columns}
    count = max(100, _CELLS_AT_ONCE // log.spool.width)
    for start in range(0, log.rows if columns else 0, count):
        rows = np.arange(start - 2, min(start + count, log.rows) + _STILL_ROWS - 1).clip(0, log.rows - 1)
        values = log.take(rows)[:, columns]
        values[np.isinf(values)] = np.nan
        for place, column in enumerate(columns):
            leaps[column] += (start + _leaps(values[:, place], scales[place])).tolist()
            if len(levels[column]) < _FEWEST_LEVELS:
                levels[column] |= set(np.unique(values[~np.isnan(values[:, place]), place])[:_FEWEST_LEVELS].tolist())
    notices = []
    for column, scale in zip(columns, scales, strict=True):
        is_measured = are_sensors or len(levels[column]) >= _FEWEST_LEVELS
        ranges = list(_open_ranges(log, column, leaps[column] if is_measured else [], scale))
        if is_measured or ranges:
            log.open_ranges[column] = np.array(ranges, np.intp).ravel()
        if ranges:
            first = ranges[0][0]
            notices.append(
                f"{log.channels[column]} is taken as open where it sticks at {_reading(log, column, first):g}: "
                f"{sum(end - start for start, end in ranges):,} rows, from {log.time[first]:g} s."
            )
    return notices


def _leaps(values: Floats, scale: float) -> np.ndarray:
    """Where a reading leaps to a mark, or far to a constant. `values` has two more rows at each end."""
    last_known = np.maximum.accumulate(np.arange(len(values)) * ~np.isnan(values))
    steps, bridged = np.diff(values) * scale, np.diff(values[last_known]) * scale  # A leap may follow missing rows.
    before, step, after, later = bridged[:-3], bridged[1:-2], steps[2:-1], steps[3:]
    rows = np.flatnonzero(np.abs(step) > _LEAP)
    before, step, after, later = before[rows], step[rows], after[rows], later[rows]
    is_wild = (np.abs(step) > _WILD_LEAP) & (after == 0) & (later == 0)
    is_off_course = ~(np.abs(step - before) <= _BEYOND_TREND * np.abs(before))
    is_mark = np.isin(values[rows + 2], _MARKS) | ((values[rows + 2] == 32) & (scale != 1))  # 0 °C in °F
    leaps: np.ndarray = rows[is_off_course & (is_wild | is_mark)]
    return leaps


def _open_ranges(log: Log, column: int, leaps: list[int], scale: float) -> Iterator[tuple[int, int]]:
    """The first row of each range, and the row after its last."""
    end = 0
    if (first := _reading(log, column, 0)) in _SURE_MARKS:
        after = _end_of_constant(log, column, 0)
        if after >= _STILL_ROWS and (after == log.rows or abs(_reading(log, column, after) - first) * scale > _LEAP):
            yield 0, (end := after)
    for start in leaps:
        if start == end:  # the leap back to true readings
            continue
        after = _end_of_constant(log, column, start)
        last, mark, following = (_reading(log, column, min(row, log.rows - 1)) for row in (start - 1, start, after))
        comes_back = abs(following - last) < abs(mark - last) / 2
        if after - start >= _STILL_ROWS or comes_back or (after == log.rows and mark in _MARKS):
            yield start, (end := after)


def _reading(log: Log, column: int, row: int) -> float:
    return float(log.take(np.array([row]))[0, column])


def _end_of_constant(log: Log, column: int, start: int) -> int:
    mark, count = _reading(log, column, start), 16
    while start < log.rows:
        values = log.take(np.arange(start, min(start + count, log.rows)))[:, column]
        if len(changes := np.flatnonzero((values != mark) & np.isfinite(values))):
            return start + int(changes[0])
        start, count = start + count, min(2 * count, 1 + _CELLS_AT_ONCE // log.spool.width)
    return log.rows
