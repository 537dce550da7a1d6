"""Where the table starts, judged by the kinds of its cells alone."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

from daq.logs.table.numbers import no_reading, take_apart
from daq.logs.table.stamps import shape_of

Row = list[str]

_COMMENT = re.compile(r"\s*(?:[#%!;]|//)")
_DIGITS = str.maketrans("23456789", "1" * 8)


class CellKind(StrEnum):
    EMPTY = " "
    NUMBER = "n"  # or a word that stands for a missing one
    STAMP = "s"
    TEXT = "t"


@dataclass(frozen=True)
class TableLayout:
    start: int  # the first row of data
    kinds: str  # of a typical row's cells
    weight: float  # how many characters it explains, by which to compare two readings of a file

    @property
    def data_columns(self) -> list[int]:
        return _data_columns(self.kinds)


def cell_at(row: Row, column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def kind_of(cell: str) -> CellKind:
    return _kind(cell.translate(_DIGITS))


@lru_cache(maxsize=2**14)
def _kind(cell: str) -> CellKind:
    if not cell.strip():
        return CellKind.EMPTY
    if take_apart(cell) or no_reading(cell) is not None:
        return CellKind.NUMBER
    return CellKind.STAMP if shape_of(cell) else CellKind.TEXT


def find_layout(rows: Sequence[Row]) -> TableLayout | None:
    """None if the rows hold no table of numbers."""
    kinds = ["".join(map(kind_of, row)).rstrip() if _has_digit(row) else _wordy(row) for row in rows]
    weights: dict[str, float] = {}
    for row, pattern in zip(rows, kinds, strict=True):
        if CellKind.NUMBER in pattern:
            data = _data_columns(pattern)
            # Settings and lists of channels have numbers too, but among more words.
            share = (len(data) / len(pattern.replace(CellKind.EMPTY, ""))) ** 2 if CellKind.STAMP not in pattern else 1
            size = sum(len(row[column].strip()) for column in data)
            if len(data) == 1:  # A lone number counts for little, and its label for nothing.
                size = len(re.split("[:=]", row[data[0]])[-1].strip())
                share /= 2
            weights[pattern] = weights.get(pattern, 0) + size * share
    if not weights:
        return None
    counts = Counter(kinds)
    typical = max(weights, key=lambda pattern: weights[pattern] * min(counts[pattern], 3))
    weight = sum(size for pattern, size in weights.items() if _fits(pattern, typical))
    return TableLayout(_first_row(rows, kinds, typical), typical, weight)


def _has_digit(row: Row) -> bool:
    return any(character.isdigit() for cell in row for character in cell)


def _wordy(row: Row) -> str:
    """The kinds of a row without digits, in which dashes are a rule under the header and not missing numbers."""
    return "".join(CellKind.TEXT if cell.strip("-=_+|: \t") else CellKind.EMPTY for cell in row).rstrip()


def _data_columns(kinds: str) -> list[int]:
    return [column for column, kind in enumerate(kinds) if kind in (CellKind.NUMBER, CellKind.STAMP)]


def _fits(pattern: str, typical: str) -> bool:
    """Whether a row is one of the table's, though some of its cells may be empty or spoilt."""
    data = _data_columns(typical)
    pattern = pattern.ljust(len(typical))
    key = typical.index(CellKind.STAMP) if CellKind.STAMP in typical else data[0]
    others = [pattern[column] for column in data if column != key]
    return pattern[key] == typical[key] and 2 * others.count(CellKind.TEXT) <= len(others)


def _names_columns(pattern: str, typical: str) -> bool:
    data = _data_columns(typical)
    cells = [pattern[column] for column in data if column < len(pattern)]
    return CellKind.TEXT in cells and len(cells) - cells.count(CellKind.EMPTY) >= min(2, len(data))


def _first_row(rows: Sequence[Row], kinds: list[str], typical: str) -> int:
    def is_header(index: int) -> bool:
        return not _fits(kinds[index], typical) and _names_columns(kinds[index], typical)

    alike = [index for index, pattern in enumerate(kinds) if pattern == typical]
    # One row of numbers just above the header, such as the channels' numbers or depths, is not yet the table.
    start = alike[0]
    if len(alike) > 2 and alike[1] > start + 1 and is_header(start + 1) and not any(map(is_header, range(start))):
        start = alike[1]
    for index in range(start - 1, -1, -1):
        if _fits(kinds[index], typical):
            if len(rows[index]) > 1 and (len(kinds[index]) > 1 or _leads(rows[index][0], rows[start][0])):
                start = index
        elif is_header(index) and rows[index] not in rows[:index]:
            is_remark = _COMMENT.match(rows[index][0]) and index and _fits(kinds[index - 1], typical)
            if not is_remark:
                break
    return start


def _leads(cell: str, following: str) -> bool:
    """Whether a lone cell is the time of a row without readings, and not a number from the title."""
    first, second = take_apart(cell), take_apart(following)
    if first and second:
        return first.value(first.marks[0]) < second.value(second.marks[0])
    return cell[:-2] == following[:-2]
