"""Which of a table's columns are channels, what each is called, and when it is read."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from daq.logs.log import is_no_temperature
from daq.logs.options import SECONDS_IN
from daq.logs.table.headings import Heading, fold, read_heading, stated_units, without_time_unit
from daq.logs.table.layout import CellKind
from daq.logs.table.table import LogColumn, LogTable
from daq.logs.table.units import TEMPERATURES, known_unit
from daq.logs.timing.source import TimePart, TimeSource
from daq.logs.timing.traits import is_counter, is_false_clock, is_time
from processing.arrays import Floats
from processing.errors import InputError

_ALARM = re.compile(r"(?:alarm|alm) ?(?:out|ch|pls)?[ \d]*")
_NOT_READINGS = ("comment", "comments", "start", "increment", "event", "events")
_EMPTY = "is empty"


def why_no_channel(column: LogColumn, table: LogTable) -> str | None:
    """None for a column of readings."""
    words = column.heading.words
    if column.index in table.structure.unused:
        return table.structure.unused[column.index]
    if column.kind is CellKind.TEXT:
        return "holds mostly text"
    if column.kind is CellKind.EMPTY:  # With a name, it is a sensor that was not connected, or not yet.
        is_sensor = words and words not in _NOT_READINGS and not is_time(column) and not _ALARM.fullmatch(words)
        return None if is_sensor else _EMPTY
    is_clock = is_time(column) and (column.heading.unit in ("", "TS") or len(set(column.sample)) > 1)
    if column.kind is CellKind.STAMP or (is_clock and not is_false_clock(column, table.columns)):
        return "holds times, and the time is taken from elsewhere"
    if is_counter(column):
        return "numbers the rows"
    return "holds alarm states" if _ALARM.fullmatch(words) and not column.is_reading else None


def note_unused(table: LogTable, used: list[LogColumn]) -> list[str]:
    """Lists the other columns as left out, and gives a notice of those that may be readings."""
    indices, readings = {*(column.index for column in used), *table.structure.maxima.values()}, []
    for column in table.columns:
        if column.index not in indices and (reason := why_no_channel(column, table)) != _EMPTY:
            name = f'column {column.index + 1}, "{column.heading.written}"'.removesuffix(', ""')
            table.sheet.left_out.parts[name] = reason or "stands beside the column of readings"
            readings += [str(column)] * (
                reason is None and column.kind is CellKind.NUMBER and len(set(column.sample)) > 1
            )
    return [f"Each row is taken to hold one reading, so these are left out: {', '.join(readings)}."] * bool(readings)


def find_channels(table: LogTable, source: TimeSource) -> list[LogColumn]:
    others = {*(part.column.index for part in source.parts), *table.structure.maxima.values()}
    channels = [c for c in table.columns if c.index not in others and not why_no_channel(c, table)]
    if not channels:
        raise InputError("It has times but no column of readings. Check the export, or give --separator.")
    return channels


def channel_headings(table: LogTable, channels: list[LogColumn]) -> list[Heading]:
    labels = [_label_before(column, table) for column in channels]
    headings = []
    for column, label in zip(channels, labels, strict=True):
        heading = without_time_unit(column.heading) if is_false_clock(column, table.columns) else column.heading
        if heading.unit in SECONDS_IN and heading.unit_is_guess:
            heading = Heading(heading.written, heading.name, "", (heading.written,))
        if not heading.written:
            name = f"column {column.index + 1}"
            aliases = (*heading.aliases, *read_heading(label).aliases) if all(labels) else heading.aliases
            heading = replace(heading, name=name, aliases=aliases)
        headings.append(heading)
    return headings


def _label_before(column: LogColumn, table: LogTable) -> str:
    """As in `T1,21.5,T2,21.4`, in a table without a header."""
    before = table.columns[column.index - 1]
    cells = set(map(fold, before.sample)) if column.index and before.kind is CellKind.TEXT else set()
    return before.sample[0].strip(" :=") if len(cells) == 1 and not known_unit(before.sample[0]) else ""


def with_common_unit(headings: list[Heading], table: LogTable, first_rows: Floats) -> list[Heading]:
    """A unit that is stated for the whole log, for the channels that have none and could be in it."""
    if not (unit := stated_units(table.above).get("")):
        return headings
    is_other = [unit in TEMPERATURES and (is_no_temperature(each) & np.isfinite(each)).all() for each in first_rows.T]
    return [
        heading if heading.unit or other else replace(heading, unit=unit, unit_is_guess=True)
        for heading, other in zip(headings, is_other, strict=True)
    ]


def told_apart(headings: list[Heading]) -> list[Heading]:
    counts = Counter(heading.name for heading in headings)
    headings = [replace(h, name=h.written) if counts[h.name] > 1 else h for h in headings]
    counts, seen = Counter(heading.name for heading in headings), Counter[str]()
    for index, heading in enumerate(headings):
        if counts[heading.name] > 1:
            seen[heading.name] += 1
            headings[index] = replace(heading, name=f"{heading.name} #{seen[heading.name]}")
    return headings


def find_skews(table: LogTable, source: TimeSource, channels: list[LogColumn]) -> Floats:
    """How long after the row's time each channel is read, where every channel has a column of times before it."""
    clocks = [table.columns[column.index - 1] for column in channels]
    if len(source.parts) != 1 or len(channels) < 2 or clocks[0] != source.parts[0].column or clocks[1] in channels:
        return np.zeros(len(channels))
    if not all(clock.kind is clocks[0].kind and (clock.kind is CellKind.STAMP or is_time(clock)) for clock in clocks):
        return np.zeros(len(channels))
    cells = [column.sample for column in table.columns]
    times = np.array([replace(source, parts=[TimePart(c, source.parts[0].seconds)]).read(cells)[1] for c in clocks])
    times = times[:, np.isfinite(times).all(axis=0)]
    if times.shape[1] < 2:
        return np.zeros(len(channels))
    skews: Floats = np.round(np.median(times - times[0], axis=1), 9)
    if np.abs(skews).max() > 1.01 * abs(np.median(np.diff(times[0]))):
        raise InputError("Its channels have times of their own, more than a row apart. Export each rate by itself.")
    return skews
