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

from daq.logs.body import TableBody
from daq.logs.columns import channel_headings, find_channels, find_skews, note_unused, told_apart, with_common_unit
from daq.logs.formats.arrays import read_hdf5, read_matlab
from daq.logs.formats.columnar import read_parquet, read_tdms
from daq.logs.formats.delimited import read_delimited
from daq.logs.formats.workbooks import read_xls, read_xlsx
from daq.logs.log import Log, LogSpool
from daq.logs.makers.known import with_structure
from daq.logs.open_sensors import flag_open_marks
from daq.logs.options import LogOptions
from daq.logs.ordering import put_in_order
from daq.logs.sensor_labels import SensorLabelFinder
from daq.logs.table.headings import fold
from daq.logs.table.layout import CellKind, kind_of
from daq.logs.table.sheet import Sheets
from daq.logs.table.table import LogTable, find_table
from daq.logs.table.units import TEMPERATURES
from daq.logs.timing.axis import elapsed
from daq.logs.timing.finding import find_time
from daq.logs.timing.source import TimeSource
from processing.errors import InputError, suggest

_BINARY_FORMATS = {
    b"PK\x03\x04": read_xlsx,
    b"\xd0\xcf\x11\xe0": read_xls,
    b"TDSm": read_tdms,
    b"PAR1\x15": read_parquet,
    b"\x89HDF": read_hdf5,
    b"MATLAB 7.3 MAT": read_hdf5,
    b"MATLAB 5.0 MAT": read_matlab,
}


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
    start = file.peek(16)
    for signature, read_binary in _BINARY_FORMATS.items():
        if start.startswith(signature):
            return read_binary(file)
    read = gzip.GzipFile(fileobj=file).read if start[:2] == b"\x1f\x8b" else file.read
    return {"": lambda: read_delimited(read, options)}


def _choose_table(sheets: Sheets, options: LogOptions) -> tuple[LogTable, TimeSource]:
    names = list(sheets)
    if options.sheet and "" not in sheets:
        named = {name: sheet for name, sheet in sheets.items() if fold(name) == fold(options.sheet)}
        if not named:
            raise InputError(f'There is no sheet "{options.sheet}". {suggest(options.sheet, sheets)}')
        sheets = named
    found, refusals = {}, []
    for name, open_sheet in sheets.items():
        try:
            table = find_table(with_structure(open_sheet()), options)
            found[name] = table, find_time(table, options)
        except InputError as error:
            refusals.append(error)
    # A sheet of settings may have a row or two that look like data.
    found = {name: pair for name, pair in found.items() if len(pair[0].columns[0].sample) > 2} or found
    if len(found) > 1:
        raise InputError(f"It holds several logs. Give --sheet with one of: {', '.join(found)}.")
    if not found:
        raise refusals[0] if refusals else InputError("It holds no data. Export the log again.")
    [(chosen, (table, source))] = found.items()
    if table.sheet.about["format"] not in ("HDF5", "MATLAB"):  # which list their other arrays themselves
        reason = "was not chosen" if options.sheet else "holds no log"
        table.sheet.left_out.parts |= {f'sheet "{name}"': reason for name in names if name != chosen}
    return table, source


def _note_lines_above(table: LogTable) -> list[str]:
    """Gives a notice if some look like data, as those of an earlier table with other columns do."""
    numeric = []
    for line, row in enumerate(table.above, 1):
        kinds = [kind for kind in map(kind_of, row) if kind is not CellKind.EMPTY]
        if kinds and line - 1 != table.header:
            table.sheet.left_out.add_line(line, "above the table, and read only for names, units and settings")
        numeric += [line] * (len(kinds) > 1 and CellKind.TEXT not in kinds and any(map(str.isdigit, "".join(row))))
    if len(numeric) < 2:
        return []
    return [
        f"Lines of numbers above the table are left out: {len(numeric):,}, from line {numeric[0]}. "
        "If they are data, save them as a file of their own."
    ]


def _read(name: str, table: LogTable, source: TimeSource, options: LogOptions, report: Callable[[], object]) -> Log:
    above_notices = _note_lines_above(table)
    series = SensorLabelFinder(table, source, find_channels(table, source))
    channels = series.channels
    body = TableBody(table, source, channels, options)
    spool, timing = LogSpool(len(channels)), (bytearray(), bytearray(), bytearray())
    for batch in body:
        series.add(batch)
        spool.append(batch.values)
        timing[0].extend(batch.lines.tobytes())
        timing[1].extend(batch.dates.tobytes() if batch.dates.any() else b"")
        timing[2].extend(batch.seconds.tobytes())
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
    notices = [*table.sheet.notices, *filter(None, [source.notice]), *body.notices, *above_notices]
    start = None
    if source.parts:
        time, start = elapsed(source, dates, time, lines, options.date_order, notices)
    del dates
    used = [*channels, *(column for part in source.parts for column in (part.column, part.half) if column)]
    if readings := series.readings(time, spool, notices):
        headings, spool, firsts, skews = readings.gather(time, notices)
        time, last_line, lines = time[firsts], lines.max(), lines[firsts]
        used += [*readings.names, *filter(None, [readings.unit])]
    else:
        headings, skews, last_line = channel_headings(table, channels), find_skews(table, source, channels), lines.max()
        used += [table.columns[column.index - 1] for column in channels if skews.any()]
    notices += note_unused(table, used)
    headings = with_common_unit(told_apart(headings), table, spool.take(np.arange(min(len(time), 20))))
    if not source.parts:
        time = (source.first + np.arange(len(time), dtype=np.float64) * source.interval).round(12)

    log = Log(name, headings, time, spool, skews, start=start, notices=notices, left_out=table.sheet.left_out)
    put_in_order(log, lines, source, options)
    notices += flag_open_marks(log, {n: unit for n, unit in enumerate(log.units) if unit in TEMPERATURES})
    if skews.any():
        notices.append(f"Channels were read up to {skews.max():.3g} s apart, and are moved to the time of each scan.")
    above = table.above[: table.header]
    log.preamble = [line for row in above if (line := (table.sheet.separator or ",").join(row).strip(",;\t "))]
    log.about = table.sheet.about | {
        "header": "none" if table.header is None else f"line {table.header + 1}",
        "data": f"lines {lines.min()} to {last_line}" + ", one reading on each" * bool(readings),
        "time": source.description,
    }
    return log
