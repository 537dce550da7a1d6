"""From the times as written to seconds that only rise."""

import datetime

import numpy as np
from numpy.typing import NDArray

from daq.logs.options import DATE_ORDERS
from daq.logs.table.stamps import Dates, unpack
from daq.logs.timing.counters import unwrap
from daq.logs.timing.source import TimeSource
from processing.arrays import Floats
from processing.errors import InputError

Lines = NDArray[np.uint32]

_DAY = 86400.0
_HOUR = 3600.0
_GAP_STEPS = 4  # usual steps that may be missing without a notice
_SMALLEST_GAP = 1.0  # s; a computer's stamps stall for as long
_SMALLEST_CLOCK_CHANGE = 1700.0  # s, just under the half hour of Lord Howe Island's summer time
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def elapsed(
    source: TimeSource, dates: Dates, seconds: Floats, lines: Lines, order: str | None, notices: list[str]
) -> tuple[Floats, float | None]:
    """Seconds, from the first row unless they were written as elapsed, and that row's Unix time if it is known."""
    if source.is_elapsed:
        seconds = _unwrapped(source, seconds, lines, notices)
        # Rounded, because 9 ms times 0.001 is not quite 0.009.
        return seconds if source.parts[0].seconds == 1 else np.round(seconds, 12), None
    start = None if source.epoch is None else source.epoch + float(seconds[0])
    time = seconds - seconds[0]
    if dates.any():
        days, is_certain = _days(dates, time, lines, order, notices)
        start = float(days[0] * _DAY + seconds[0]) if is_certain else None
        days -= days[0]
        days *= int(_DAY)
        time += days
        del days
    elif seconds.max() < source.wraps_at:
        steps = np.diff(time, prepend=0)
        direction = 1 if np.sum(steps > 0) >= np.sum(steps < 0) else -1
        time += np.cumsum(direction * steps < -0.9 * source.wraps_at) * direction * source.wraps_at
    np.round(time, 9 if source.epoch is None else 6, out=time)
    # A spreadsheet keeps milliseconds, which a number of days cannot hold exactly.
    if source.parts[-1].seconds == _DAY and source.resolution < 5e-4 and np.all(np.abs(np.diff(time)) > 0.01):
        time = np.round(time, 3)
    return time, start


def _unwrapped(source: TimeSource, seconds: Floats, lines: Lines, notices: list[str]) -> Floats:
    if not (falls := seconds[1:] < seconds[:-1]).any():
        return seconds
    unit = source.parts[0].seconds
    counts, span = unwrap(seconds / unit)
    if not span:
        return seconds
    notices.append(
        f"The counter in {source.parts[0].column} wraps round at line {lines[falls.argmax() + 1]}, so {span:,.10g} is "
        "added each time that it does. If the logger was restarted there, read one part with --lines."
    )
    return np.round(counts * unit, 9)


def _days(dates: Dates, time: Floats, lines: Lines, order: str | None, notices: list[str]) -> tuple[Dates, bool]:
    """Each row's days since 1970, and whether the order of day and month is beyond doubt."""
    starts = np.append(0, np.flatnonzero(dates[1:] != dates[:-1]) + 1)
    fields = [unpack(int(date)) for date in dates[starts]]
    numbers = {name: [_day_number(date, name) for date in fields] for name in ([order] if order else DATE_ORDERS)}
    readings = {name: np.array(days) for name, days in numbers.items() if None not in days}
    if not readings:
        wrong = max(days.index(None) for days in numbers.values())
        how = f" with the {_ORDER_WORDS[order]}. Give another --date-order" if order else ". Mend that line"
        raise InputError(f"Line {lines[starts[wrong]]} has no valid date{how}, or give --interval to ignore the times.")
    jumps = {name: time[starts[1:]] - time[starts[1:] - 1] + np.diff(days) * _DAY for name, days in readings.items()}
    chosen = next(iter(readings))
    if len({tuple(jump) for jump in jumps.values()}) > 1:
        usual = np.abs(np.delete(np.diff(time), starts[1:] - 1)).max(initial=1800)
        fitting = [name for name, jump in jumps.items() if np.all(np.abs(jump) <= 2 * usual)]
        fitting = fitting or [name for name, jump in jumps.items() if np.all(jump > 0)]
        if len({tuple(jumps[name]) for name in fitting}) != 1:
            spans = " or ".join(f"{jump[0] / _DAY:.3g} days ({name})" for name, jump in jumps.items())
            raise InputError(
                f"The order of day and month is not clear: the step to line {lines[starts[1]]} is {spans}. "
                f"Give --date-order {' or '.join(jumps)}."
            )
        chosen = fitting[0]
        readings = {name: readings[name] for name in fitting}
        notices.append(
            f"Dates are read {_ORDER_WORDS[chosen]}, as only then does time run on at line {lines[starts[1]]}. "
            "If that is wrong, give --date-order."
        )
    is_certain = len({int(days[0]) for days in readings.values()}) == 1
    return np.repeat(readings[chosen], np.diff(starts, append=len(dates))), is_certain


def _day_number(fields: tuple[int, int, int], order: str) -> int | None:
    year, month, day = fields if fields[0] > 99 else (fields[order.index(letter)] for letter in "ymd")
    try:
        date = datetime.date(year if year > 99 else year + (2000 if year < 70 else 1900), month, day)
    except ValueError:
        return None
    return (date - datetime.date(1970, 1, 1)).days


def gap_notice(time: Floats, lines: Lines) -> list[str]:
    """A clock that is put forward leaves what looks like a gap."""
    steps = np.diff(time)
    if len(first := steps[:100_000][steps[:100_000] > 0]) < 3:
        return []
    usual, longer = np.percentile(first, [50, 75], method="lower")
    allowed = max(min(_GAP_STEPS * usual, _SMALLEST_CLOCK_CHANGE), _GAP_STEPS * (longer - usual), _SMALLEST_GAP)
    if not len(gaps := np.flatnonzero(steps > usual + allowed)):
        return []
    row = gaps[steps[gaps].argmax()]
    is_hour = abs(steps[row] - usual - _HOUR) <= 1
    what = "An hour is missing" if is_hour else f"The time jumps by {steps[row]:,.7g} s"
    others = f", the longest of {len(gaps):,} gaps" * (len(gaps) > 1)
    return [f"{what} before line {lines[row + 1]}{others}. If the clock was only put forward, give --interval."]


def check_forwards(time: Floats, lines: Lines) -> None:
    backwards = np.flatnonzero(time[1:] < time[:-1])
    if not len(backwards):
        return
    row = int(backwards[0])
    step, before, line = float(time[row] - time[row + 1]), int(lines[row]), int(lines[row + 1])
    if 3000 < step <= 3600:
        cause = "The clock may have been put back from summer time"
    elif time[row + 1] <= time[0]:
        cause = "The logger may have been restarted, or two logs joined"
    else:
        cause = "The clock may have been set, or rows may be out of order"
    more = f", and at {len(backwards) - 1:,} more" if len(backwards) > 1 else ""
    advice = f"Read one part with --lines :{before} or --lines {line}:"
    # Parts under headers of their own, or with the very same times, may be different sensors, which a step would join.
    if abs(line - before) == 1 and not np.array_equal(time[: row + 1], time[row + 1 : 2 * row + 2]):
        advice += ' or, if all rows are of the same sensors and evenly spaced, give a step: --interval "1 s".'
    raise InputError(f"Time runs backwards by {step:g} s at line {line}{more}. {cause}. {advice}")
