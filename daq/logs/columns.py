"""Which of a table's columns are channels, what each is called, and when it is read."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from daq.logs.options import SECONDS_IN
from daq.logs.table.headings import Heading
from daq.logs.table.layout import Kind
from daq.logs.table.table import Column, Table
from daq.logs.timing.source import Part, TimeSource
from daq.logs.timing.traits import is_counter, is_time
from processing.arrays import Floats
from processing.errors import InputError

_ALARM = re.compile(r"(?:alarm|alm) ?(?:out|ch|pls)?[ \d]*")
_NOT_READINGS = ("comment", "comments", "start", "increment", "event", "events")


def find_channels(table: Table, source: TimeSource) -> list[Column]:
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


def heading_of(column: Column) -> Heading:
    heading = column.heading
    if heading.unit in SECONDS_IN and heading.unit_is_guess:
        return Heading(heading.written, heading.name, "", (heading.written,))
    return heading if heading.written else replace(heading, name=f"column {column.index + 1}")


def told_apart(headings: list[Heading]) -> list[Heading]:
    counts = Counter(heading.name for heading in headings)
    headings = [replace(h, name=h.written) if counts[h.name] > 1 else h for h in headings]
    counts, seen = Counter(heading.name for heading in headings), Counter[str]()
    for index, heading in enumerate(headings):
        if counts[heading.name] > 1:
            seen[heading.name] += 1
            headings[index] = replace(heading, name=f"{heading.name} #{seen[heading.name]}")
    return headings


def find_skews(table: Table, source: TimeSource, channels: list[Column]) -> Floats:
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
