"""Excel workbooks and NI TDMS files."""

import datetime
import logging
import warnings
from collections.abc import Callable, Iterator
from itertools import islice, zip_longest
from typing import Any, BinaryIO

import numpy as np

from daq.logs.table.layout import Row
from daq.logs.table.table import MOST_LINES_ABOVE, Sheet
from processing.errors import InputError, missing_extra

Sheets = dict[str, Callable[[], Sheet]]

_CELLS_AT_ONCE = 200_000


def read_workbook(file: BinaryIO) -> Sheets:
    import openpyxl

    def lots(sheet: Any) -> Iterator[list[Row]]:
        sheet.reset_dimensions()  # Some programs state them wrongly.
        rows = sheet.iter_rows(values_only=True)
        while lot := _guarded("workbook", lambda: [list(map(_text, row)) for row in islice(rows, MOST_LINES_ABOVE)]):
            yield lot

    def opener(sheet: Any) -> Callable[[], Sheet]:
        return lambda: Sheet(next(rest := lots(sheet), []), rest, {"format": "xlsx", "sheet": sheet.title})

    book = _guarded("workbook", lambda: openpyxl.load_workbook(file, read_only=True, data_only=True))
    return {sheet.title: opener(sheet) for sheet in book.worksheets}


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.year < 1905:  # a time of day, or a duration
        value = value - datetime.datetime(1904, 1, 1) if value.year == 1904 else value - datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.timedelta):
        return f"{value.days}d {datetime.timedelta(0, value.seconds, value.microseconds)}"
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="milliseconds" if value.microsecond else "seconds")
    return "" if value is None else str(value).replace("\n", " ")


def read_tdms(file: BinaryIO) -> Sheets:
    try:
        from nptdms import TdmsFile
    except ImportError:
        raise missing_extra("tdms", "Reading a TDMS file") from None

    logging.getLogger("nptdms").setLevel(logging.ERROR)
    tables: dict[str, list[Any]] = {}
    for group in _guarded("TDMS file", lambda: TdmsFile.open(file)).groups():
        channels = [channel for channel in group.channels() if len(channel)]
        steps = {channel.properties.get("wf_increment") for channel in channels}
        for channel in channels:
            step = channel.properties.get("wf_increment")
            name = f"{group.name} at {1 / step:g} Hz" if len(steps) > 1 and step else group.name
            tables.setdefault(name, []).append(channel)

    def opener(name: str, channels: list[Any]) -> Callable[[], Sheet]:
        return lambda: Sheet(next(rest := _tdms_rows(channels)), rest, {"format": "TDMS", "group": name})

    return {name: opener(name, channels) for name, channels in tables.items()}


def _tdms_rows(channels: list[Any]) -> Iterator[list[Row]]:
    """Laid out as LabVIEW would write the same data as text."""
    waveform = channels[0].properties
    above = [[channel.name for channel in channels], [f"[{c.properties.get('unit_string', '')}]" for c in channels]]
    if step := waveform.get("wf_increment"):
        above = [[f"Delta_X: {float(step)!r}"], [f"X0: {float(waveform.get('wf_start_offset', 0))!r}"], *above]
    count = max(60, _CELLS_AT_ONCE // len(channels))
    for start in range(0, max(map(len, channels)), count):
        columns = _guarded("TDMS file", lambda at=start: [_texts(channel[at : at + count]) for channel in channels])
        yield above + list(map(list, zip_longest(*columns, fillvalue="")))
        above = []


def _texts(values: Any) -> list[str]:
    texts: list[str] = np.asarray(values).astype(str).tolist()
    return [text.replace("\n", " ") for text in texts] if values.dtype == object else texts


def _guarded(kind: str, read: Callable[..., Any]) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            return read()
    except Exception as error:  # A damaged file fails in these libraries in more ways than can be listed.
        raise InputError(f"It is not a {kind} that can be read ({error}). Save it again, or as CSV.") from None
