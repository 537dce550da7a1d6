"""A table whose start has been studied, ready to be read to its end."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, zip_longest

from daq.logs.options import LogOptions
from daq.logs.table.headings import TIME_WORDS, Heading, find_headings, read_heading, words_of
from daq.logs.table.layout import Kind, Layout, Row, find_layout, kind_of
from daq.logs.table.numbers import NumberFormat, find_formats
from daq.logs.table.units import known_unit
from processing.errors import InputError

MOST_COLUMNS = 10_000
MOST_LINES_ABOVE = 5_000
_SAMPLE_CELLS = 20_000


@dataclass
class Sheet:
    """Rows of cells, one for each line of the file, whatever its format."""

    head: list[Row]
    rest: Iterator[list[Row]]
    about: dict[str, str] = field(default_factory=dict)  # how it was read
    notices: list[str] = field(default_factory=list)
    separator: str = ""


@dataclass(frozen=True)
class Column:
    index: int
    heading: Heading
    kind: Kind
    format: NumberFormat
    sample: Sequence[str]

    def __str__(self) -> str:
        return f'"{self.heading.written}"' if self.heading.written else f"column {self.index + 1}"


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    layout: Layout
    header: int | None  # the row of names
    columns: list[Column]

    @property
    def above(self) -> list[Row]:
        return self.sheet.head[: self.layout.start]

    def chunks(self) -> Iterator[tuple[int, list[Row]]]:
        """The rows from the first of the data on, each lot with the number of its first line."""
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


def find_table(sheet: Sheet, options: LogOptions) -> Table:
    rows = search_rows(sheet.head)
    layout = find_layout(rows)
    if layout is None:
        if not any(cell.strip() for row in rows for cell in row):
            raise InputError("The file is empty. Export the log again.")
        raise InputError(
            f"There are no rows of numbers in its first {len(rows):,} lines. Check that the export holds data; "
            "if it does, give --separator or --encoding."
        )
    key = layout.kinds.index(Kind.STAMP) if Kind.STAMP in layout.kinds else layout.data_columns[0]
    sample = [row for row in rows[layout.start :] if len(row) > key and kind_of(row[key]) == layout.kinds[key]]
    sample = sample[: max(30, _SAMPLE_CELLS // len(layout.kinds))]
    above = rows[: layout.start]
    if sheet.separator == " ":
        above = [_regrouped(row, len(layout.kinds)) for row in above]
    headings, header = find_headings(above, layout, sample)
    cells = transpose(sample, len(headings))
    times = [index for index, heading in enumerate(headings) if TIME_WORDS.search(heading.words)]
    if not times and _ends_in_header(rows, layout):
        raise InputError("It ends with its header, and has no rows of data. Export the log again.")
    formats, notice = find_formats(cells, options.decimal_mark, times)
    columns = [
        Column(index, headings[index], _usual_kind(cells[index]), formats[index], cells[index])
        for index in range(len(headings))
    ]
    marks = {column.format.mark for column in columns if not column.format.whole}
    if sheet.separator and marks:
        sheet.about["decimal mark"] = " and ".join(sorted("comma" if mark == "," else "point" for mark in marks))
    sheet.notices += filter(None, [notice])
    return Table(sheet, layout, header, [_with_own_words(column, columns) for column in columns])


def _ends_in_header(rows: list[Row], layout: Layout) -> bool:
    """Then the numbers that were found are a logger's settings."""
    last = next(cells for row in reversed(rows) if (cells := [cell for cell in row if cell.strip()]))
    is_names = len(last) > len(layout.data_columns) and all(kind_of(cell) is Kind.TEXT for cell in last)
    return is_names and any(TIME_WORDS.search(words_of(cell)) for cell in last)


def transpose(rows: Sequence[Row], width: int) -> list[Sequence[str]]:
    """Exactly `width` columns, whatever the lengths of the rows."""
    if max(map(len, rows), default=0) > width:
        rows = [row[:width] for row in rows]
    columns: list[Sequence[str]] = list(zip_longest(*rows, fillvalue=""))
    return columns + [("",) * len(rows)] * (width - len(columns))


def _usual_kind(cells: Sequence[str]) -> Kind:
    kinds: list[Kind] = [kind for cell in cells[:: len(cells) // 200 + 1] if (kind := kind_of(cell)) is not Kind.EMPTY]
    return max([Kind.NUMBER, Kind.STAMP, Kind.TEXT], key=kinds.count) if kinds else Kind.EMPTY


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


def _with_own_words(column: Column, columns: list[Column]) -> Column:
    """With the label and the unit that its cells carry, or that the next column holds."""
    heading = read_heading(column.format.label) if column.format.label else column.heading
    unit = column.format.unit
    if column.index + 1 < len(columns) and (following := columns[column.index + 1]).kind is Kind.TEXT:
        units = {known_unit(cell) for cell in following.sample if cell.strip()}
        is_flag = units <= {"degF", "h", "A"} and "unit" not in following.heading.words  # False, High, Alarm
        unit = unit or (len(units) == 1 and not is_flag and units.pop()) or ""
    if unit:
        heading = replace(heading, unit=unit, unit_is_guess=False)
    return replace(column, heading=heading, format=replace(column.format, unit=heading.unit))
