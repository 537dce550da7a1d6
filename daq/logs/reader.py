"""Opens a log of any format."""

import gc
import gzip
import os
import re
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import BufferedReader
from pathlib import Path

import numpy as np

from daq.logs.formats.binary import Sheets, read_tdms, read_workbook
from daq.logs.formats.delimited import read_delimited
from daq.logs.log import Log, Rows, Spool
from daq.logs.options import SECONDS_IN, LogOptions
from daq.logs.scans import find_readings
from daq.logs.table.body import Body
from daq.logs.table.headings import Heading, fold
from daq.logs.table.layout import Kind
from daq.logs.table.table import Column, Table, find_table
from daq.logs.timing.axis import Lines, check_forwards, elapsed, summer_time_notice
from daq.logs.timing.finding import find_time
from daq.logs.timing.rounding import even_out, spread_repeats
from daq.logs.timing.source import Part, TimeSource
from daq.logs.timing.traits import is_counter, is_time
from processing.arrays import Floats
from processing.errors import InputError, suggest

_ALARM = re.compile(r"(?:alarm|alm) ?(?:out|ch|pls)?[ \d]*")
_NOT_READINGS = ("comment", "comments", "start", "increment", "event", "events")


def open_log(
    path: str | Path, options: LogOptions | None = None, progress: Callable[[float], None] | None = None
) -> Log:
    """Read a log through once. `progress` is told what fraction is done. Raises InputError."""
    try:
        with Path(path).open("rb") as file, _collector_paused():
            size = os.fstat(file.fileno()).st_size
            table, source = _choose_table(_sheets(file, options := options or LogOptions()), options)
            log = _read(str(path), table, source, options, lambda: progress and size and progress(file.tell() / size))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}. Check the path and the file.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    log.notices = [f"{path}: {notice}" for notice in log.notices]
    return log


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows make no cycles, and searching millions of them for any would double the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _sheets(file: BufferedReader, options: LogOptions) -> Sheets:
    start = file.peek(4)[:4]
    if start == b"PK\x03\x04":
        return read_workbook(file)
    if start == b"TDSm":
        return read_tdms(file)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError("This is an old or password-protected Excel file. Save it as plain .xlsx or as CSV.")
    read = gzip.GzipFile(fileobj=file).read if start[:2] == b"\x1f\x8b" else file.read
    return {"": lambda: read_delimited(read, options)}


def _choose_table(sheets: Sheets, options: LogOptions) -> tuple[Table, TimeSource]:
    if options.sheet and "" not in sheets:
        named = {name: sheet for name, sheet in sheets.items() if fold(name) == fold(options.sheet)}
        if not named:
            raise InputError(f'There is no sheet "{options.sheet}". {suggest(options.sheet, sheets)}')
        sheets = named
    found, refusals = {}, []
    for name, open_sheet in sheets.items():
        try:
            table = find_table(open_sheet(), options)
            found[name] = table, find_time(table, options)
        except InputError as error:
            refusals.append(error)
    # A sheet of settings may have a row or two that look like data.
    found = {name: pair for name, pair in found.items() if len(pair[0].columns[0].sample) > 2} or found
    if len(found) > 1:
        raise InputError(f"It holds several logs. Give --sheet with one of: {', '.join(found)}.")
    if not found:
        raise refusals[0] if refusals else InputError("It holds no data. Export the log again.")
    return next(iter(found.values()))


def _read(name: str, table: Table, source: TimeSource, options: LogOptions, report: Callable[[], object]) -> Log:
    channels = _channels(table, source)
    readings = find_readings(table, channels)
    body = Body(table, source, [readings.value] if readings else channels, options)
    spool, timing = Spool(len(channels)), (bytearray(), bytearray(), bytearray())
    for lot in body:
        if readings:
            readings.add(lot)
        else:
            spool.append(lot.values)
        timing[0].extend(lot.lines.tobytes())
        timing[1].extend(lot.dates.tobytes() if lot.dates.any() else b"")
        timing[2].extend(lot.seconds.tobytes())
        report()
    if not timing[0]:
        raise InputError("No row of data is left to read. Check --lines and --time-column.")
    lines, dates, time = (
        np.frombuffer(timing[0], np.uint32),
        np.frombuffer(timing[1], np.int64),
        np.frombuffer(timing[2]),
    )
    del timing
    if 0 < len(dates) < len(time):
        raise InputError("Only some of its rows have a date. Give --interval to ignore the times.")
    notices = [*table.sheet.notices, *filter(None, [source.notice]), *body.notices]
    start = None
    if source.parts:
        time, start = elapsed(source, dates, time, lines, options.date_order, notices)
    del dates
    if readings:
        headings, spool, firsts, skews = readings.gather(time)
        time, lines = time[firsts], lines[firsts]
    else:
        headings, skews = [_heading(column) for column in channels], _skews(table, source, channels)
    if not source.parts:
        time = (source.first + np.arange(len(time), dtype=np.float64) * source.interval).round(12)

    log = Log(name, _told_apart(headings), time, spool, skews, start=start, notices=notices)
    _put_in_order(log, lines, source, options)
    if skews.any():
        notices.append(f"Channels were read up to {skews.max():.3g} s apart, and are moved to the time of each scan.")
    above = table.above[: table.header]
    log.preamble = [line for row in above if (line := (table.sheet.separator or ",").join(row).strip(",;\t "))]
    log.about = table.sheet.about | {
        "header": "none" if table.header is None else f"line {table.header + 1}",
        "data": f"lines {lines.min()} to {lines.max()}" + ", one reading on each" * bool(readings),
        "time": source.description,
    }
    return log


def _channels(table: Table, source: TimeSource) -> list[Column]:
    def holds_readings(column: Column) -> bool:
        words = column.heading.words
        if column.kind is Kind.EMPTY:  # a sensor that was not connected, or not yet
            return bool(words) and words not in _NOT_READINGS and not is_time(column) and not _ALARM.fullmatch(words)
        is_clock = is_time(column) and (column.heading.unit in ("", "TS") or len(set(column.sample)) > 1)
        return column.kind is Kind.NUMBER and not (is_clock or is_counter(column) or _ALARM.fullmatch(words))

    timing = [part.column.index for part in source.parts]
    channels = [column for column in table.columns if column.index not in timing and holds_readings(column)]
    if not channels:
        raise InputError("It has times but no column of readings. Check the export, or give --separator.")
    return channels


def _heading(column: Column) -> Heading:
    heading = column.heading
    if heading.unit in SECONDS_IN and heading.unit_is_guess:
        return Heading(heading.written, heading.name, "", (heading.written,))
    return heading if heading.written else replace(heading, name=f"column {column.index + 1}")


def _told_apart(headings: list[Heading]) -> list[Heading]:
    counts = Counter(heading.name for heading in headings)
    headings = [replace(h, name=h.written) if counts[h.name] > 1 else h for h in headings]
    counts, seen = Counter(heading.name for heading in headings), Counter[str]()
    for index, heading in enumerate(headings):
        if counts[heading.name] > 1:
            seen[heading.name] += 1
            headings[index] = replace(heading, name=f"{heading.name} #{seen[heading.name]}")
    return headings


def _skews(table: Table, source: TimeSource, channels: list[Column]) -> Floats:
    """How long after the row's time each channel is read, where every channel has a column of times before it."""
    clocks = [table.columns[column.index - 1] for column in channels]
    if len(source.parts) != 1 or len(channels) < 2 or clocks[0] != source.parts[0].column:
        return np.zeros(len(channels))
    if not all(clock.kind is clocks[0].kind and (clock.kind is Kind.STAMP or is_time(clock)) for clock in clocks):
        return np.zeros(len(channels))
    cells = [column.sample for column in table.columns]
    times = np.array([replace(source, parts=[Part(c, source.parts[0].seconds)]).read(cells)[1] for c in clocks])
    times = times[:, np.isfinite(times).all(axis=0)]
    if times.shape[1] < 2:
        return np.zeros(len(channels))
    skews: Floats = np.round(np.median(times - times[0], axis=1), 9)
    if np.abs(skews).max() > 1.01 * abs(np.median(np.diff(times[0]))):
        raise InputError("Its channels have times of their own, more than a row apart. Export each rate by itself.")
    return skews


def _put_in_order(log: Log, lines: Lines, source: TimeSource, options: LogOptions) -> None:
    """Make the time rise strictly, or say why it cannot."""
    time = log.time
    if time[-1] < time[0] and np.all(time[1:] <= time[:-1]):
        log.kept, lines, time = np.arange(len(time))[::-1], lines[::-1], time[::-1]
        log.start = log.start and log.start + float(time[0])
        log.notices.append("The newest row comes first, so the rows are read from the bottom up.")
    check_forwards(time, lines)
    if not source.is_elapsed:
        log.notices += summer_time_notice(time, lines)

    def take(rows: Rows) -> Floats:
        return log.spool.take(rows if log.kept is None else log.kept[rows])

    repeats = np.flatnonzero(time[1:] == time[:-1]) + 1
    if 0 < len(repeats) <= min(len(time) / 10, 10_000) + 1 and all(
        np.array_equal(take(row - 1), take(row), equal_nan=True) for row in repeats[:, None]
    ):
        log.notices.append(f"Rows that are written twice count once: {len(repeats):,}, from line {lines[repeats[0]]}.")
        log.kept = np.delete(np.arange(len(time)) if log.kept is None else log.kept, repeats)
        time, repeats = np.delete(time, repeats), repeats[:0]

    first_rows = take(np.arange(min(len(time), 1 + 10**6 // log.spool.width)))
    even = None if options.exact_times else even_out(time, source.resolution, first_rows)
    if even is not None:
        log.written_time = time if source.is_elapsed and not len(repeats) else None
        time = even
        log.notices.append(
            f"The times look rounded to {source.resolution:g} s, so the rows are taken as evenly spaced. "
            "If they are exact, give --exact-times."
        )
    elif len(repeats):
        line = int(lines[repeats[0]])
        if options.exact_times:
            raise InputError(f"Line {line} repeats the time before it. Remove it, or leave out --exact-times.")
        time = spread_repeats(time, line)
        log.notices.append(
            f"Rows that share a time are spaced evenly up to the next: {len(repeats):,}, from line {line}. "
            "If the rate is known, give --interval."
        )
    log.time = time if source.is_elapsed else np.round(time - time[0], 9)
