"""A table whose start has been studied, ready to be read to its end."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest

from daq.logs.options import LogOptions
from daq.logs.table.headings import (
    TIME_WORDS,
    UNIT_WORDS,
    Heading,
    find_headings,
    read_heading,
    without_time_unit,
    words_of,
)
from daq.logs.table.layout import CellKind, Row, TableLayout, find_layout, kind_of
from daq.logs.table.numbers import NumberFormat, find_formats
from daq.logs.table.sheet import MOST_COLUMNS, MOST_LINES_ABOVE, Sheet, SheetStructure
from daq.logs.table.units import known_unit
from processing.errors import InputError

_SAMPLE_CELLS = 20_000
_ONLY_A_HEADER = "It ends with its header, and has no rows of data. Export the log again."


@dataclass(frozen=True)
class LogColumn:
    index: int
    heading: Heading
    kind: CellKind
    format: NumberFormat
    sample: Sequence[str]
    is_reading: bool = False  # by the file's format, whatever it is called

    def __str__(self) -> str:
        return f'"{self.heading.written}"' if self.heading.written else f"column {self.index + 1}"


@dataclass(frozen=True)
class LogTable:
    sheet: Sheet
    layout: TableLayout
    structure: SheetStructure  # as stated, or else as found
    columns: list[LogColumn]

    @property
    def header(self) -> int | None:
        return self.structure.header

    @property
    def above(self) -> list[Row]:
        return self.sheet.head[: self.layout.start]

    def chunks(self) -> Iterator[tuple[int, list[Row]]]:
        """The rows from the first of the data on, each batch with the number of its first line."""
        line = self.layout.start + 1
        for rows in chain([self.sheet.head[self.layout.start :]], self.sheet.rest):
            yield line, rows
            line += len(rows)


def search_rows(head: list[Row]) -> list[Row]:
    """As many rows as it takes to find the table: any preamble, and enough of the data to outweigh it."""
    cells = 0
    for count, row in enumerate(head[:MOST_LINES_ABOVE], 1):
        if len(row) > MOST_COLUMNS:
            raise InputError(
                f"Line {count} has {len(row):,} columns, and the limit is {MOST_COLUMNS:,}. "
                "A log has a row for each scan: transpose it, or export fewer channels."
            )
        cells += len(row)
        if cells > 5 * _SAMPLE_CELLS and count > 50:
            return head[:count]
    return head[:MOST_LINES_ABOVE]


def find_table(sheet: Sheet, options: LogOptions) -> LogTable:
    layout, structure, sample = _as_stated(sheet, sheet.structure) if sheet.structure else _as_found(sheet)
    headings = structure.headings
    cells = transpose(sample, len(headings))
    times = [index for index, heading in enumerate(headings) if TIME_WORDS.search(heading.words)]
    formats, notice = find_formats(cells, options.decimal_mark, times)
    columns = [
        LogColumn(index, headings[index], _usual_kind(cells[index]), formats[index], cells[index])
        for index in range(len(headings))
    ]
    for index in structure.readings:
        columns[index] = replace(columns[index], heading=without_time_unit(headings[index]), is_reading=True)
    marks = {column.format.mark for column in columns if not column.format.whole}
    if sheet.separator and marks:
        sheet.about["decimal mark"] = " and ".join(sorted("comma" if mark == "," else "point" for mark in marks))
    sheet.notices += filter(None, [notice])
    return LogTable(sheet, layout, structure, [_with_own_words(column, columns) for column in columns])


def _as_stated(sheet: Sheet, structure: SheetStructure) -> tuple[TableLayout, SheetStructure, list[Row]]:
    search_rows(sheet.head)
    width = len(structure.headings)
    rows = (row for row in sheet.head[structure.start :] if CellKind.NUMBER in map(kind_of, row))
    sample = list(islice(rows, max(30, _SAMPLE_CELLS // max(width, 1))))
    kinds = "".join(map(_usual_kind, transpose(sample, width))).rstrip()
    if CellKind.NUMBER not in kinds:
        raise InputError(_ONLY_A_HEADER)
    return TableLayout(structure.start, kinds, 0), structure, sample


def _as_found(sheet: Sheet) -> tuple[TableLayout, SheetStructure, list[Row]]:
    rows = search_rows(sheet.head)
    layout = find_layout(rows)
    if layout is None:
        if not any(cell.strip() for row in rows for cell in row):
            raise InputError("The file is empty. Export the log again.")
        raise InputError(
            f"There are no rows of numbers in its first {len(rows):,} lines. Check that the export holds data; "
            "if it does, give --separator or --encoding."
        )
    key = layout.kinds.index(CellKind.STAMP) if CellKind.STAMP in layout.kinds else layout.data_columns[0]
    sample = [row for row in rows[layout.start :] if len(row) > key and kind_of(row[key]) == layout.kinds[key]]
    sample = sample[: max(30, _SAMPLE_CELLS // len(layout.kinds))]
    above = rows[: layout.start]
    if sheet.separator == " ":
        above = [_regrouped(row, len(layout.kinds)) for row in above]
    headings, header = find_headings(above, layout, sample)
    if not any(TIME_WORDS.search(heading.words) for heading in headings) and _ends_in_header(rows, layout):
        raise InputError(_ONLY_A_HEADER)
    return layout, SheetStructure(layout.start, header, headings), sample


def _ends_in_header(rows: list[Row], layout: TableLayout) -> bool:
    """Then the numbers that were found are a logger's settings."""
    last = next(cells for row in reversed(rows) if (cells := [cell for cell in row if cell.strip()]))
    is_names = len(last) > len(layout.data_columns) and all(kind_of(cell) is CellKind.TEXT for cell in last)
    return is_names and any(TIME_WORDS.search(words_of(cell)) for cell in last)


def transpose(rows: Sequence[Row], width: int) -> list[Sequence[str]]:
    """Exactly `width` columns, whatever the lengths of the rows."""
    if max(map(len, rows), default=0) > width:
        rows = [row[:width] for row in rows]
    columns: list[Sequence[str]] = list(zip_longest(*rows, fillvalue=""))
    return columns + [("",) * len(rows)] * (width - len(columns))


def _usual_kind(cells: Sequence[str]) -> CellKind:
    kinds: list[CellKind] = [
        kind for cell in cells[:: len(cells) // 200 + 1] if (kind := kind_of(cell)) is not CellKind.EMPTY
    ]
    return max([CellKind.NUMBER, CellKind.STAMP, CellKind.TEXT], key=kinds.count) if kinds else CellKind.EMPTY


def _regrouped(row: Row, width: int) -> Row:
    """A header of a table that spaces align, in which a comment mark or a unit may have become a cell."""
    if row and re.fullmatch(r"[#%!;]+|//", row[0]) and len(row) != width:
        row = row[1:]
    joined: Row = []
    for cell in row:
        if joined and len(row) > width and (re.fullmatch(r"[(\[].*[)\]]|/", cell) or joined[-1].endswith("/")):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _with_own_words(column: LogColumn, columns: list[LogColumn]) -> LogColumn:
    """With the label and the unit that its cells carry, or that the next column holds."""
    heading = read_heading(column.format.label) if column.format.label else column.heading
    if column.format.unit:
        heading = replace(heading, unit=column.format.unit, unit_is_guess=False)
    elif column.index + 1 < len(columns) and (unit := _unit_beside(heading, columns[column.index + 1])):
        heading = replace(heading, unit=unit, unit_is_guess=False)
    return replace(column, heading=heading, format=replace(column.format, unit=heading.unit))


def _unit_beside(heading: Heading, following: LogColumn) -> str | None:
    cells = {cell.strip() for cell in following.sample} - {""} if following.kind is CellKind.TEXT else set()
    if len(units := set(map(known_unit, cells))) != 1:
        return None
    words = following.heading.words
    if "unit" in words or any(map(UNIT_WORDS.fullmatch, words.split())):
        return units.pop()
    is_stated = heading.unit and not heading.unit_is_guess
    is_flag = units <= {"degF", "h", "A"}  # False, High, Alarm
    is_type = bool(words) and cells <= {"K", "k", "S", "N"} and words != "scale"  # of thermocouple
    return None if is_stated or is_flag or is_type or "typ" in words else units.pop()
