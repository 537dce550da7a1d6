"""Numbers as loggers and spreadsheets write them. No reading is NaN, and an open sensor is infinity."""

import math
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import mode
from typing import NamedTuple

import numpy as np

from daq.logs.table.units import known_unit, tidy
from processing.arrays import Floats

_NUMBER = re.compile(
    r"(?:(?P<label>[^\W\d][\w ()\[\]°]{0,40}?) ?[:=] *)?"
    r"(?P<bracket>\()?(?P<sign>[-+]?) *(?P<digits>\d[\d.,'’ ]*\d|\d|[.,]\d+)\.?(?:[eED](?P<power>[-+]?\d{1,4}))?"
    r"(?P<minus>-)?(?(bracket)\)) *(?P<unit>\D.{0,12})?"
)
_WITH_MARK = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[,'’ ]\d{3})+)(?:\.\d+)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[.'’ ]\d{3})+)(?:,\d+)?"),
}
_OPEN = re.compile(
    r"(?i)[-+]?(?:open(?: ?(?:tc|t/c|circuit))?|otc|over(?:load|flow|[ _]?range)?|under(?:flow|[ _]?range)?"
    r"|ovld|ovfl?w?|o\.?l\.?|burn ?out|short|fault|inf(?:inity)?|∞|1\.#inf\d*|\+{3,})|-0000"
)
_MISSING = re.compile(
    r"(?i)[-+]?nan|#?n/?a|n\.a\.|null|none|nil|off|skip|invalid|err(?:or)?|no ?data|missing|#[\w/]+[!?]"
    r"|unavailable|unknown|undefined|-?1\.#(?:qnan|ind)\d*|[-*#?_.–—]+"
)
_CLOCK_WITH_COMMA = re.compile(r":\d\d,\d")
_SENTINELS = (-9999.0, -9999.9, -9999.99, -99999.0, 888888.0, -888888.0, 999999999.0, -999999999.0)
_OVERLOAD = 1e30  # SCPI instruments say 9.9E+37


class WrittenNumber(NamedTuple):
    """A number taken apart, before its decimal mark is known."""

    label: str  # as in "T1: 24.9"
    negative: bool
    digits: str
    power: int
    unit: str
    marks: str  # the decimal marks with which the digits make sense

    def value(self, mark: str) -> float:
        whole, _, fraction = self.digits.partition(mark)
        return float(f"{'-' * self.negative}0{''.join(filter(str.isdigit, whole))}.{fraction}e{self.power}")

    @property
    def is_ambiguous(self) -> bool:
        """As 1,234 and 1.234 are."""
        return len(self.marks) == 2 and ("." in self.digits or "," in self.digits)


@lru_cache(maxsize=2**16)
def take_apart(cell: str) -> WrittenNumber | None:
    match = _NUMBER.fullmatch(tidy(cell)) if len(cell) < 100 else None
    if not match:
        return None
    unit = known_unit(match["unit"]) if match["unit"] else ""
    marks = "".join(mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(match["digits"]))
    if unit is None or not marks:
        return None
    if match["power"] and len(marks) == 2 and not match["digits"].isdigit():
        marks = "," if "," in match["digits"] else "."
    negative = bool(match["bracket"] or match["minus"] or match["sign"] == "-")
    return WrittenNumber(match["label"] or "", negative, match["digits"], int(match["power"] or 0), unit, marks)


@lru_cache(maxsize=1024)
def no_reading(cell: str) -> float | None:
    """Infinity for a word that means an open sensor, NaN for one that means no reading, otherwise None."""
    word = re.sub(r"^\w+ ?[:=] *(?=\S)", "", tidy(cell))
    return math.inf if _OPEN.fullmatch(word) else math.nan if not word or _MISSING.fullmatch(word) else None


@dataclass(frozen=True)
class NumberFormat:
    """How one column writes its numbers."""

    mark: str = "."
    whole: bool = True  # it has no decimals, so that the other mark can only group thousands
    label: str = ""
    unit: str = ""
    resolution: float = 1.0  # of the last digit written

    def read(self, cells: Sequence[str]) -> tuple[Floats, list[int]]:
        """The values, and the places of the cells that make no sense."""
        plain = cells
        if self.mark == ",":
            # A point is spoilt on purpose, so that such a cell gets a closer look.
            plain = "\n".join(cells).replace(".", "?").replace(",", ".").split("\n")
        try:
            return np.fromiter(map(float, plain), float, len(cells)), []
        except ValueError:
            pass
        values, unreadable = np.empty(len(cells)), []
        for place, text in enumerate(plain):
            try:
                values[place] = float(text) if text else math.nan
            except ValueError:
                value = self._read_unusual(cells[place])
                values[place] = math.nan if value is None else value
                if value is None:
                    unreadable.append(place)
        return values, unreadable

    def _read_unusual(self, cell: str) -> float | None:
        written = take_apart(cell)
        if written is None:
            return no_reading(cell)
        if written.label != self.label or written.unit not in ("", self.unit or "degC"):
            return None
        if written.is_ambiguous and self.mark not in written.digits and not self.whole:
            return None
        return written.value(self.mark if self.mark in written.marks else written.marks)


def mark_sentinels(values: Floats, cells: Sequence[str] = ()) -> None:
    """Replace the numbers by which instruments say that a sensor is open."""
    values[(np.abs(values) >= _OVERLOAD) | np.isin(values, _SENTINELS)] = np.inf
    for place in np.flatnonzero((values == 0) & np.signbit(values)).tolist():
        if cells and cells[place].strip() == "-0000":
            values[place] = np.inf


def find_formats(
    columns: Sequence[Sequence[str]], mark: str | None, times: Container[int]
) -> tuple[list[NumberFormat], str | None]:
    """Each column's format and, if a decimal mark was a guess, a notice that says so.

    A column that shows its own mark keeps it, and the others follow the majority.
    """
    written = [[number for cell in column if (number := take_apart(cell))] for column in columns]
    own = [mark or _proven_mark(numbers) for numbers in written]
    proven = [found for found in own if found]
    proven += ["," for column in columns if column and _CLOCK_WITH_COMMA.search(column[0])]
    usual = max(".,", key=proven.count) if proven else None
    formats, notice = [], None
    for index, (numbers, found) in enumerate(zip(written, own, strict=True)):
        if not found and (doubtful := [number for number in numbers if number.is_ambiguous]):
            seen = "," if "," in doubtful[0].digits else "."
            # Amid the other mark, 1,234 may be a hot furnace, but 24,935 is no reading of twenty-four thousand.
            is_grouped = usual and (index in times or max(abs(number.value(seen)) for number in doubtful) < 5)
            found = usual if usual and is_grouped else seen
            if seen != (usual or "."):
                notice = notice or (
                    f"{doubtful[0].digits} is read as {abs(doubtful[0].value(found)):g}. "
                    f"If that is wrong, give --decimal {'point' if found == ',' else 'comma'}."
                )
        formats.append(_format(numbers, found or usual or "."))
    return formats, notice


def _proven_mark(numbers: list[WrittenNumber]) -> str | None:
    if marks := [number.marks for number in numbers if len(number.marks) == 1]:
        return max(".,", key=marks.count)
    # A column that goes 998, 999, 1,000 is counting thousands.
    grouped = [number.digits for number in numbers if number.is_ambiguous]
    hundreds = any(len(number.digits) == 3 and number.digits.isdigit() for number in numbers)
    if grouped and hundreds and all(digits[2] in ".," or digits[1] in ".," for digits in grouped):
        return "." if "," in grouped[0] else ","
    return None


def _format(numbers: list[WrittenNumber], mark: str) -> NumberFormat:
    if not numbers:
        return NumberFormat(mark)
    places = max(len(number.digits.partition(mark)[2]) - number.power for number in numbers)
    label, unit = mode((number.label, number.unit) for number in numbers)
    whole = not any(mark in number.digits for number in numbers)
    return NumberFormat(mark, whole, label, unit, 10.0 ** -min(max(places, 0), 30))
