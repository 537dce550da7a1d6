"""Reads a table's rows to the end, leaving out what is not data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from daq.logs.left_out import NOT_DATA, CountedNotice
from daq.logs.options import LogOptions
from daq.logs.table.headings import fold
from daq.logs.table.layout import CellKind, Row, kind_of
from daq.logs.table.numbers import mark_sentinels, take_apart
from daq.logs.table.stamps import Dates
from daq.logs.table.table import LogColumn, LogTable, transpose
from daq.logs.timing.axis import Lines
from daq.logs.timing.source import TimeSource
from processing.arrays import Floats, Mask
from processing.errors import InputError


@dataclass(frozen=True)
class RowBatch:
    lines: Lines
    dates: Dates
    seconds: Floats
    values: Floats  # (rows, channels)
    cells: list[Sequence[str]]  # every column


@dataclass
class TableBody:
    table: LogTable
    source: TimeSource
    channels: list[LogColumn]
    options: LogOptions
    _shifted: CountedNotice = field(
        default_factory=lambda: CountedNotice("Rows whose cells do not fit the columns count as missing")
    )
    _short: CountedNotice = field(
        default_factory=lambda: CountedNotice("Rows with too few cells are taken to lack their last ones")
    )
    _unreadable: CountedNotice = field(
        default_factory=lambda: CountedNotice("Cells that are not numbers count as missing")
    )
    _unheaded: CountedNotice = field(
        default_factory=lambda: CountedNotice("Numbers outside the table's columns are left out")
    )

    def __iter__(self) -> Iterator[RowBatch]:
        first, last = self.options.lines[0] or 1, self.options.lines[1] or 2**32
        left_out, start = self.table.sheet.left_out, self.table.layout.start + 1
        if first > start:
            left_out.add_lines(start, first - 1, "outside --lines")
        for line, rows in self.table.chunks():
            chosen = rows[max(first - line, 0) : max(last + 1 - line, 0)]
            if any(chosen) and (batch := self._read(chosen, max(line, first))):
                yield batch
            if any(rows[max(last + 1 - line, 0) :]):
                left_out.add_lines(last + 1, None, "outside --lines")
                break

    @property
    def notices(self) -> list[str]:
        tallies = (self.table.sheet.left_out.unexpected, self._shifted, self._short, self._unreadable, self._unheaded)
        return [notice for tally in tallies for notice in tally.notices]

    def _read(self, rows: list[Row], first_line: int) -> RowBatch | None:
        lines = np.arange(first_line, first_line + len(rows), dtype=np.uint32)
        cells = transpose(rows, len(self.table.columns))
        dates, seconds = self.source.read(cells)
        is_data = np.isfinite(seconds) if self.source.parts else self._look_like_data(rows)
        if not is_data.all():
            for place in np.flatnonzero(~is_data).tolist():
                self._skip(rows[place], first_line + place)
            rows = [rows[place] for place in np.flatnonzero(is_data)]
            if not rows:
                return None
            lines, dates, seconds = lines[is_data], dates[is_data], seconds[is_data]
            cells = transpose(rows, len(self.table.columns))
        values = np.empty((len(rows), len(self.channels)))
        for index, column in enumerate(self.channels):
            values[:, index] = self._values(column, cells, lines)
            if (partner := self.table.structure.maxima.get(column.index)) is not None:
                maxima = self._values(self.table.columns[partner], cells, lines)
                values[:, index] = ((values[:, index] + maxima) / 2).round(12)
        self._note_unheaded(rows, cells, lines)
        for place in self._misfits(rows):
            values[place] = np.nan
            self._shifted.add(1, lines[place], self._joined(rows[place]))
        if short := self._short_rows(rows):
            self._short.add(len(short), lines[short[0]], self._joined(rows[short[0]]))
        return RowBatch(lines, dates, seconds, values, cells)

    def _values(self, column: LogColumn, cells: list[Sequence[str]], lines: Lines) -> Floats:
        values, unreadable = column.format.read(cells[column.index])
        mark_sentinels(values, cells[column.index])
        if unreadable:
            self._unreadable.add(len(unreadable), lines[unreadable[0]], cells[column.index][unreadable[0]])
        return values

    def _note_unheaded(self, rows: list[Row], cells: list[Sequence[str]], lines: Lines) -> None:
        """Numbers in a column that had neither a name nor a cell where the table starts."""
        width = len(cells)
        columns = {
            c.index: cells[c.index] for c in self.table.columns if c.kind is CellKind.EMPTY and not c.heading.written
        }
        found = [(place, n, cell) for n in columns if any(columns[n]) for place, cell in enumerate(columns[n])]
        if max(map(len, rows)) > width:
            longer = ((place, row) for place, row in enumerate(rows) if any(row[width:]))
            found += [(place, n, cell) for place, row in longer for n, cell in enumerate(row[width:], width)]
        for place, index, cell in found:
            if take_apart(cell) and index not in self.table.structure.series:
                self._unheaded.add(1, lines[place], cell)
                self.table.sheet.left_out.parts[f"column {index + 1}"] = "has no name, and is empty in the first rows"

    def _look_like_data(self, rows: list[Row]) -> Mask:
        """Without a time to go by: a row has a reading, and no label where the table has none."""
        may_have_label = CellKind.TEXT in (self.table.layout.kinds[0], kind_of(self.table.columns[0].sample[0]))
        columns = [column.index for column in self.channels]

        def is_data(row: Row) -> bool:
            if not row or (not may_have_label and columns[0] and kind_of(row[0]) is CellKind.TEXT):
                return False
            return any(index < len(row) and kind_of(row[index]) is CellKind.NUMBER for index in columns)

        return np.fromiter(map(is_data, rows), bool, len(rows))

    def _skip(self, row: Row, line: int) -> None:
        names, left_out = [fold(cell) for cell in row if cell.strip()], self.table.sheet.left_out
        if not any(names) or row in self.table.above[-30:]:
            if names:
                left_out.add_line(line, "repeats the header" if any(names) else NOT_DATA)
            return
        header = [] if self.table.header is None else self.table.above[self.table.header]
        known = [fold(cell) for cell in header if cell.strip()]
        shared = set(names) & set(known)
        is_alike = len(shared) > 1 or (known[:1] == names[:1] and len(names) > 1 and bool(self.source.parts))
        if is_alike and names != known and all(kind_of(cell) in (CellKind.TEXT, CellKind.EMPTY) for cell in row):
            raise InputError(
                f"Line {line} starts another table, with other columns. Read the first with --lines :{line - 1}, "
                "and save the other as a file of its own."
            )
        left_out.add_unexpected(line, self._joined(row))

    def _misfits(self, rows: list[Row]) -> list[int]:
        """Rows in which a lost or extra cell may have moved readings into the wrong columns."""
        width, separator = len(self.table.layout.kinds), self.table.sheet.separator
        last = self.table.layout.data_columns[-1]
        if separator == " " and min(map(len, rows)) <= last:
            return [place for place, row in enumerate(rows) if len(row) <= last]
        if max(map(len, rows)) <= width:
            return []

        def is_odd(cell: str, column: LogColumn) -> bool:
            """Empty, or half of a number that a decimal comma has split."""
            return not cell.strip() or (separator == "," and not column.format.whole and cell.count(".") != 1)

        channels = [column for column in self.channels if column.kind is CellKind.NUMBER]
        return [
            place
            for place, row in enumerate(rows)
            if len(row) > len(self.table.columns)
            and kind_of(row[len(self.table.columns)]) is CellKind.NUMBER
            and any(is_odd(row[column.index], column) for column in channels)
        ]

    def _short_rows(self, rows: list[Row]) -> list[int]:
        """Many programs leave out the empty cells at a row's end, but a cell lost further left looks the same."""
        last = min(self.table.layout.data_columns[-1], self.channels[-1].index)
        if self.table.sheet.separator in ("", " ") or min(map(len, rows)) > last:
            return []
        return [place for place, row in enumerate(rows) if self.channels[0].index < len(row) <= last]

    def _joined(self, row: Row) -> str:
        return (self.table.sheet.separator or ",").join(row)
