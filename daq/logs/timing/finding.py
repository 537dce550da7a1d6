"""Which columns hold the time, and in what form."""

import re
from dataclasses import replace

import numpy as np

from daq.logs.options import SECONDS_IN, LogOptions
from daq.logs.table.headings import TIME_WORDS, fold
from daq.logs.table.layout import CellKind
from daq.logs.table.table import LogColumn, LogTable
from daq.logs.table.units import known_unit
from daq.logs.timing.source import TimePart, TimeSource
from daq.logs.timing.stated_interval import stated_interval
from daq.logs.timing.traits import (
    SERIAL_DATES,
    finest_shape,
    fraction_unit,
    half_of_day,
    is_counter,
    is_date,
    is_false_clock,
    is_fraction,
    is_midnight,
    is_monotonic,
    is_regular,
    is_serial,
    is_strict,
    is_time,
    is_unpadded,
    looks_like_reading,
    rises,
    values_of,
    varies,
)
from processing.errors import InputError, suggest

_CALENDAR = {"year": 10**8, "month": 10**4, "day": 1}
_SPREADSHEET_EPOCH = -25569 * 86400.0
_LABVIEW_EPOCH = -24107 * 86400.0  # 1904, as LabVIEW and LabJack count
_FIRST_LABVIEW_TIME = 2.9e9  # s: 1995 from 1904, but 2061 from 1970


def find_time(table: LogTable, options: LogOptions) -> TimeSource:
    columns = table.columns
    if options.interval:
        return TimeSource(f"a row every {options.interval:g} s, as given", interval=options.interval)
    if options.time_column:
        chosen = _named(columns, options.time_column)
        return _calendar(columns, chosen, options) if chosen.kind is CellKind.STAMP else _counted(chosen, options)
    numeric = [column for column in columns if column.kind is CellKind.NUMBER and is_time(column) and varies(column)]
    numeric = [column for column in numeric if not is_false_clock(column, columns)]
    stamps = [column for column in columns if column.kind is CellKind.STAMP]
    elapsed = [c for c in numeric if is_monotonic(c) and not is_date(c) and not is_fraction(c, columns)]
    # Beside another time, one that falls is a countdown.
    elapsed = [c for c in elapsed if rises(c) or len(numeric) + len(stamps) == 1]
    elapsed.sort(
        key=lambda column: (column.heading.unit not in SECONDS_IN, not TIME_WORDS.search(column.heading.words))
    )
    if split := _in_fields(columns) or _in_digits(columns):
        return split
    # Elapsed time is the finer and never jumps with the clock, but beside a calendar it has to say its unit.
    if elapsed and not stamps and (fractions := [column for column in columns if is_fraction(column, columns)]):
        whole = _counted(elapsed[0], options)
        parts = [*whole.parts, TimePart(fractions[0])]
        return replace(whole, description=_describe(parts), parts=parts, resolution=fractions[0].format.resolution)
    if elapsed and (not stamps or (elapsed[0].heading.unit in SECONDS_IN and is_strict(elapsed[0]))):
        return _with_serial_date(columns, elapsed[0]) or _counted(elapsed[0], options)
    if stamps:
        clocks = [column for column in stamps if finest_shape(column).has_clock and not is_midnight(column)]
        chosen = next((column for column in clocks if varies(column)), (clocks or stamps)[0])
        return _calendar(columns, chosen, options)
    if named := [column for column in numeric if TIME_WORDS.search(column.heading.words)]:
        return _with_serial_date(columns, named[-1]) or _counted(named[0], options)
    return _unnamed(table, options)


def _named(columns: list[LogColumn], name: str) -> LogColumn:
    found = [c for c in columns if fold(name) in map(fold, (c.heading.written, *c.heading.aliases))]
    if not found and name.isdecimal():
        found = columns[int(name) - 1 : int(name)]
    if not found:
        names = [column.heading.written or str(column.index + 1) for column in columns]
        raise InputError(f'--time-column: there is no column "{name}". {suggest(name, names)}')
    if found[0].kind not in (CellKind.NUMBER, CellKind.STAMP):
        raise InputError(f"--time-column: {found[0]} holds neither numbers nor times. Choose another.")
    return found[0]


def _describe(parts: list[TimePart]) -> str:
    return " + ".join(str(part.column) for part in parts)


def _calendar(columns: list[LogColumn], clock: LogColumn, options: LogOptions) -> TimeSource:
    shape, scale, epoch, half = finest_shape(clock), 1.0, None, half_of_day(clock, columns)
    dates = []
    if not shape.has_date:
        dates = [TimePart(c) for c in columns if c.kind is CellKind.STAMP and is_midnight(c) and all(c.sample)][:1]
        if not dates and (
            dates := [TimePart(c, 86400) for c in columns if c.kind is CellKind.NUMBER and is_date(c)][:1]
        ):
            epoch = _SPREADSHEET_EPOCH
    if shape.is_two_fields and not half and _is_minutes_and_seconds(clock, bool(dates), options):
        scale, dates, epoch = 1 / 60, [], None
    unpadded, notice = scale == 1 and is_unpadded(clock), None
    parts, resolution = [*dates, TimePart(clock, scale, unpadded=unpadded, half=half)], shape.resolution * scale
    if unpadded:
        resolution = 1e-3
        notice = (
            f"In {clock}, the milliseconds seem to lack their leading zeros, so .4 is read as 4 ms. "
            "If that is wrong, give --interval."
        )
    for column in columns:
        if is_fraction(column, columns) and not shape["fraction"]:
            unit = fraction_unit(column) or 1.0
            parts, resolution = [*parts, TimePart(column, unit)], unit * column.format.resolution
            break
    dated = shape.has_date or bool(dates)
    return TimeSource(
        f"{_describe(parts)}, {'dates and times' if dated else 'm:s' if scale < 1 else 'h:m:s'}",
        parts,
        resolution=resolution,
        is_elapsed=False,
        epoch=epoch,
        wraps_at=0 if dated else 3600 if scale < 1 else 86400,
        notice=notice,
    )


def _is_minutes_and_seconds(clock: LogColumn, dated: bool, options: LogOptions) -> bool:
    said = " ".join([clock.heading.written, clock.heading.unit, *clock.heading.aliases]).lower()
    if options.time_unit:
        return options.time_unit == "s"
    if finest_shape(clock)["fraction"] or re.search(r"\bm(?:m|in)?:s", said):
        return True
    if dated or re.search(r"\bhh?:m", said):
        return False
    if values_of(clock).max() >= 86400:
        return True
    raise InputError(
        f'In {clock}, "{clock.sample[-1].strip()}" may be minutes and seconds or hours and minutes. '
        "Give --time-unit s for the first, or --time-unit min for the second."
    )


def _in_fields(columns: list[LogColumn]) -> TimeSource | None:
    """Year, month, day, hour, minute and second, each in a column of its own."""
    numeric = [column for column in columns if column.kind is CellKind.NUMBER and not column.is_reading]
    clock = {known_unit(column.heading.words): column for column in numeric}
    if not {"h", "min", "s"} <= clock.keys() or not all(clock[unit].format.whole for unit in ("h", "min")):
        return None
    parts = [TimePart(clock[unit], SECONDS_IN[unit]) for unit in ("h", "min", "s", "ms", "us") if unit in clock]
    dates = [TimePart(c, 0, _CALENDAR[c.heading.words]) for c in numeric if c.heading.words in _CALENDAR]
    dates = dates if len(dates) == 3 else []
    resolution = parts[-1].seconds * parts[-1].column.format.resolution
    parts = dates + parts
    return TimeSource(_describe(parts), parts, resolution=resolution, is_elapsed=False, wraps_at=0 if dates else 86400)


def _in_digits(columns: list[LogColumn]) -> TimeSource | None:
    """As 20260306235930, or as 20260306 and 235930."""

    def like(pattern: str) -> list[LogColumn]:
        return [c for c in columns if is_time(c) and all(re.fullmatch(pattern, cell.strip()) for cell in c.sample)]

    date = r"(?:19|20)\d\d[01]\d[0-3]\d"
    parts = [TimePart(column, packed=1) for column in like(rf"{date}\d{{6}}(?:\.\d+)?")[:1]]
    clocks = [c for c in like(r"(?:(?:[0-2]?\d)?[0-5]?\d)?[0-5]?\d(?:\.\d+)?") if c.heading.unit not in SECONDS_IN]
    if not parts and like(date) and clocks:
        parts = [TimePart(like(date)[0], packed=1e6), TimePart(clocks[0], packed=1)]
    if not parts:
        return None
    resolution = parts[-1].column.format.resolution
    return TimeSource(f"{_describe(parts)}, yyyymmddhhmmss", parts, resolution=resolution, is_elapsed=False)


def _with_serial_date(columns: list[LogColumn], clock: LogColumn) -> TimeSource | None:
    """A spreadsheet's date and time, both shown as numbers of days."""
    dates = [column for column in columns if column.kind is CellKind.NUMBER and is_date(column)]
    if not dates or clock.heading.unit in SECONDS_IN or not np.all(np.abs(values_of(clock) - 0.5) <= 0.5):
        return None
    parts = [TimePart(dates[0], 86400), TimePart(clock, 86400)]
    resolution = 86400 * clock.format.resolution
    description = f"{_describe(parts)}, a spreadsheet's days"
    return TimeSource(description, parts, resolution=resolution, is_elapsed=False, epoch=_SPREADSHEET_EPOCH)


def _counted(column: LogColumn, options: LogOptions, guessed: bool = False) -> TimeSource:
    """Time as one number: elapsed, or since an epoch."""
    values = values_of(column)
    first = values[0] if len(values) else 0.0
    unit, epoch, notice = options.time_unit or column.heading.unit, None, None
    if unit not in SECONDS_IN and unit not in ("", "TS", "Time"):
        raise InputError(f'{column} is in "{unit}", which is no unit of time. Give --time-unit or --time-column.')
    unit = unit if unit in SECONDS_IN else ""
    since_1970 = [name for name in ("s", "ms", "us", "ns") if 9e8 < first * SECONDS_IN[name] < 4.2e9]
    if since_1970 == ["s"] and unit in ("", "s") and first > _FIRST_LABVIEW_TIME:
        unit, epoch = "s", _LABVIEW_EPOCH
        notice = None if column.heading.unit or options.time_unit else f"{column} is read as seconds since 1904."
    elif since_1970 and unit in ("", since_1970[0]):
        unit, epoch = since_1970[0], 0.0
        notice = None if column.heading.unit or options.time_unit else f"{column} is read as Unix time in {unit}."
    elif SERIAL_DATES[0] < first < SERIAL_DATES[1] and (unit == "d" or (not options.time_unit and is_serial(column))):
        unit, epoch = "d", _SPREADSHEET_EPOCH
        notice = None if options.time_unit else f"{column} is read as a spreadsheet's dates, in days."
    elif not unit:
        unit, notice = "s", f"{column} has no unit, and is taken as seconds."
    notice = notice and f"{notice} If that is wrong, give --time-unit."
    if guessed:
        notice = f"No heading says time, so {column} is taken as time in {unit}. If not, give --time-column."
        notice += " --time-unit sets its unit." + " It is taken to count from 1904." * (epoch == _LABVIEW_EPOCH)
    return TimeSource(
        f"{column}, {'elapsed' if epoch is None else 'dates counted'} in {unit}"
        + " from 1904" * (epoch == _LABVIEW_EPOCH),
        [TimePart(column, SECONDS_IN[unit])],
        resolution=SECONDS_IN[unit] * column.format.resolution,
        is_elapsed=epoch is None,
        epoch=epoch,
        notice=notice,
    )


def _unnamed(table: LogTable, options: LogOptions) -> TimeSource:
    numeric = [table.columns[index] for index in table.layout.data_columns if index not in table.structure.unused]
    stated = stated_interval(table)
    for column in numeric:
        is_t = column.heading.words == "t" and column.heading.unit in ("", *SECONDS_IN) and len(numeric) > 1
        # A capital T is more often a temperature.
        is_likely = is_t and column is numeric[0] and not stated and not looks_like_reading(column, numeric)
        if is_t and not column.is_reading and (column.heading.written[0] == "t" or is_likely):
            return _counted(column, options)
    measured = [column for column in numeric if table.header is None or not is_counter(column)]
    first = measured[0] if len(measured) > 1 and not measured[0].heading.unit and is_strict(measured[0]) else None
    first = None if first and looks_like_reading(first, measured) else first
    if first and table.header is None and not is_counter(first):
        return _counted(first, options, guessed=True)
    if stated:
        return stated
    if first and (table.header is None or is_regular(first)):
        return _counted(first, options, guessed=True)
    names = ", ".join(str(column) for column in table.columns[:8])
    raise InputError(
        f"No column holds the time (there are {names}). Name one with --time-column, or give the time between rows, "
        'such as --interval "100 ms".'
    )
