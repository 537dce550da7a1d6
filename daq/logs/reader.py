"""Opens a log of any format."""

import gc
import gzip
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path

import numpy as np

from daq.logs.columns import find_channels, find_skews, heading_of, told_apart
from daq.logs.formats.binary import Sheets, read_tdms, read_workbook
from daq.logs.formats.delimited import read_delimited
from daq.logs.log import Log, Spool
from daq.logs.options import LogOptions
from daq.logs.ordering import put_in_order
from daq.logs.scans import find_readings
from daq.logs.table.body import Body
from daq.logs.table.headings import fold
from daq.logs.table.table import Table, find_table
from daq.logs.timing.axis import elapsed
from daq.logs.timing.finding import find_time
from daq.logs.timing.source import TimeSource
from processing.errors import InputError, suggest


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
    channels = find_channels(table, source)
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
        headings, skews = [heading_of(column) for column in channels], find_skews(table, source, channels)
    if not source.parts:
        time = (source.first + np.arange(len(time), dtype=np.float64) * source.interval).round(12)

    log = Log(name, told_apart(headings), time, spool, skews, start=start, notices=notices)
    put_in_order(log, lines, source, options)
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
