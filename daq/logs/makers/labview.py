"""LabVIEW measurement files, after NI's "Specification for the LabVIEW Measurement File (.lvm)".

The data come in segments, each of which may have a header of tagged lines that ends with the line of names.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from daq.logs.table.headings import TIME_WORDS, read_heading, stated_heading
from daq.logs.table.layout import CellKind, Row, cell_at, kind_of
from daq.logs.table.sheet import Sheet, SheetStructure
from processing.errors import InputError

_TIME = "X_Value"
_HEADER_STARTS = ("Channels", "Notes", "LabVIEW Measurement", "***Start_Special***")
Tags = dict[str, Row]


def read(sheet: Sheet) -> Sheet | None:
    if sheet.find("LabVIEW Measurement") is None or (header := sheet.find(_TIME)) is None:
        return None
    names = sheet.head[header]
    tags = {cell_at(row, 0): row for row in sheet.head[:header]}
    # Where each channel has its own column of times, its tags stand over that column.
    shift = int(names.count(_TIME) > 1)
    channels = [column for column, name in enumerate(names) if name not in (_TIME, "Comment")]
    headings = [read_heading(name) for name in names]
    for column in channels:
        units = tags.get("Y_Unit_Label", [])
        headings[column] = stated_heading(names[column], cell_at(units, column) or cell_at(units, column - shift))
    # A program that logs a time of its own often leaves LabVIEW's at a meaningless step of 1.
    readings = [column for column in channels if not TIME_WORDS.search(headings[column].words)]
    if readings == channels:
        headings = [replace(h, unit="s") if h.written == _TIME else h for h in headings]
    is_untimed = readings == channels and not any(cell_at(row, 0) for row in sheet.head[header + 1 : header + 3])

    def data(rows: Iterator[tuple[int, Row]]) -> Iterator[Row]:
        clock = _SegmentClock(tags) if is_untimed and "Delta_X" in tags else None
        segment: Tags | None = None
        for line, row in rows:
            tag = cell_at(row, 0)
            if tag in _HEADER_STARTS and (segment is None or tag == "Channels"):
                segment = {}
            elif segment and "Channels" not in segment and "***End_Special***" in segment:
                segment = None
            if segment is not None and (tag == _TIME or {"Channels", "***End_of_Header***"} <= segment.keys()):
                if clock and "Delta_X" in segment:
                    clock.start(segment)
                segment = None
            if segment is not None:
                segment[tag] = row
                sheet.left_out.add_line(line, "the header of a segment")
                yield []
            elif clock and not tag and any(kind_of(cell) is CellKind.NUMBER for cell in row[1:]):
                yield [f"{clock.tick():.14e}", *row[1:]]
            else:
                yield row  # A line of names too, so that a change of channels is noticed.

    return sheet.structured("LabVIEW", SheetStructure(header + 1, header, headings, readings), data)


class _SegmentClock:
    """The times of a file that has no column of them."""

    def __init__(self, tags: Tags) -> None:
        self._origin, self._first_stamp = _number(tags, "X0"), _stamp(tags)
        self._first, self._step, self._count = self._origin, _step(tags), 0

    def start(self, tags: Tags) -> None:
        """A segment starts at its X0, or else at its time of day, or else straight after the last."""
        last = self._first + (self._count - 1) * self._step
        starts = [_number(tags, "X0")]
        if self._first_stamp and (stamp := _stamp(tags)):
            starts.append(self._origin + (stamp - self._first_stamp).total_seconds())
        self._first = next((start for start in starts if start > last), last + self._step)
        self._step, self._count = _step(tags), 0

    def tick(self) -> float:
        self._count += 1
        return self._first + (self._count - 1) * self._step


def _number(tags: Tags, tag: str, column: int = 1) -> float:
    with suppress(ValueError):
        return float(cell_at(tags.get(tag, []), column).replace(",", "."))
    return 0.0


def _step(tags: Tags) -> float:
    used = [column for column in range(1, len(tags["Delta_X"])) if cell_at(tags.get("Samples", []), column) != "0"]
    steps = {_number(tags, "Delta_X", column) for column in used} - {0.0}
    if len(steps) > 1:
        raise InputError("Its channels have different rates (Delta_X). Write each rate to a file of its own.")
    return steps.pop() if steps else 0.0


def _stamp(tags: Tags) -> datetime | None:
    date, time = (cell_at(tags.get(tag, []), 1) for tag in ("Date", "Time"))
    with suppress(ValueError):
        return datetime.fromisoformat(f"{date.replace('/', '-')}T{time}")
    return None
