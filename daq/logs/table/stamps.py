"""Dates and clock times, a column at a time.

Cells that differ only in their digits have one shape. A pattern finds the fields of each shape once, and NumPy reads
the digits of all its cells.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from daq.logs.table.units import tidy
from processing.arrays import Floats

Dates = NDArray[np.int64]  # the three fields as written, packed by `pack`; zero where there is no date

ZEROS = str.maketrans("123456789", "0" * 9)
_MONTHS = [
    "jan|ene|gen", "feb|f[eé]v", "m[aä]r|mrz", "a[pbv]r", "ma[yig]", "jun|juin|giu",
    "jul|juil|lug", "aug|ago|ao[uû]", "se[pt]", "o[ckut]t", "nov", "d[eéi][cz]",
]  # fmt: skip
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d]{{0,7}}"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_DATES = [
    r"(?P<a>0000|00?) ?[-/.年년] ?(?P<b>00?) ?[-/.月월] ?(?P<c>0000|00?)(?!0)[日일.]?",
    rf"(?P<c>00?)(?:st|nd|rd|th)?[-/. ]*(?P<month>{_MONTH})[-/., ]*(?P<a>0000|00)(?!0)",
    rf"(?P<month>{_MONTH})[-/. ]+(?P<c>00?)(?:st|nd|rd|th)?[-/., ]+(?P<a>0000|00)(?![0:])",
    rf"(?P<a>0000)[-/. ](?P<month>{_MONTH})[-/. ](?P<c>00?)(?!0)",
]
_FRACTION = r"(?:[.,:](?P<fraction>0+))?"
# Before and after noon, without stops or spaces, in the languages whose clocks may count twelve hours.
_MORNING = [
    "am",
    "午前",
    "上午",
    "오전",
    "dop",
    "dopol",
    "vorm",
    "de",
    "fm",
    "ap",
    "vm",
    "öö",
    "sa",
    "pg",
    "πμ",
    "дп",
    "ص",
]
_AFTERNOON = [
    "pm",
    "午後",
    "下午",
    "오후",
    "odp",
    "odpol",
    "pop",
    "popol",
    "nachm",
    "du",
    "em",
    "ip",
    "nm",
    "ös",
    "ch",
    "ptg",
    "μμ",
    "пп",
    "م",
]
_HALF = "|".join(r"\.? ?".join(word) + r"\.?" for word in _MORNING + _AFTERNOON)
_HALF_AND_ZONE = (
    rf" *(?P<half>{_HALF})? *(?:z|utc|gmt|[a-z]{{1,3}}[sd]?t)? *"
    r"(?:(?P<sign>[-+])(?P<zone_h>00?)(?::?(?P<zone_m>00))?)?"
)
_CLOCK = rf"(?P<early>{_HALF})? ?(?P<h>0{{1,6}})%s(?P<m>00?)(?:%s(?P<s>00?)[s秒]?)?" + _FRACTION
_AFTER_DATE = _CLOCK % ("[-:.h時时_]", "[-:.m分_]") + _HALF_AND_ZONE
_ALONE = _CLOCK % ("(?:[:時时]|h ?)", "(?:[:分]|m ?)") + _HALF_AND_ZONE
_PATTERNS = [
    *(rf"{_WEEKDAY}{date}(?:[-T _,:/@]*{_AFTER_DATE})?" for date in _DATES),
    rf"(?P<minus>-)?(?:(?P<days>0+)(?: ?(?:d(?:ays?)?|日),? *|[. ](?=00:00:)))?{_ALONE}",
    *(rf"{_ALONE}[ ,]+{date}" for date in _DATES[:2]),
    rf"{_WEEKDAY}(?P<month>{_MONTH}) +(?P<c>00?) {_ALONE} (?P<a>0000)",
    rf"(?P<a>0000)(?P<b>00)(?P<c>00)[-T _](?P<h>00):?(?P<m>00):?(?P<s>00){_FRACTION}{_HALF_AND_ZONE}",
]


@dataclass(frozen=True)
class StampShape:
    match: re.Match[str]

    def __getitem__(self, field: str) -> str:
        return (self.match[field] or "") if field in self.match.re.groupindex else ""

    @property
    def has_date(self) -> bool:
        return bool(self["a"])

    @property
    def has_clock(self) -> bool:
        return bool(self["h"])

    @property
    def is_two_fields(self) -> bool:
        """As 12:30 is, which may be hours and minutes or minutes and seconds."""
        return self.has_clock and not (self["s"] or self.has_date or self["half"] or self["early"] or self["days"])

    @property
    def resolution(self) -> float:
        """Of the last digit, in seconds, with two fields taken as hours and minutes."""
        return (1.0 if self["s"] else 60.0 if self.has_clock else 86400.0) * 10.0 ** -len(self["fraction"])


def shape_of(cell: str) -> StampShape | None:
    """None if the cell is not a date or a time."""
    return _shape(tidy(cell).translate(ZEROS)) if len(cell) < 64 else None


@lru_cache(maxsize=4096)
def _shape(zeros: str) -> StampShape | None:
    if "0" in zeros:
        for pattern in _PATTERNS:
            if match := re.fullmatch(rf"[ '#\[]*{pattern}[ \]#]*", zeros, re.IGNORECASE):
                return StampShape(match)
    return None


def pack(first: Dates, second: Dates, third: Dates) -> Dates:
    return first * 10**8 + second * 10**4 + third


def unpack(date: int) -> tuple[int, int, int]:
    return date // 10**8, date // 10**4 % 10**4, date % 10**4


def read_stamps(cells: Sequence[str], unpadded: bool = False) -> tuple[Dates, Floats]:
    """The dates, and the seconds since their midnights; NaN where a cell is neither a date nor a time.

    With `unpadded`, what follows the seconds is a count of milliseconds, so that .4 is 4 ms.
    """
    text = "\n".join(cells)
    if not text.isascii():
        cells = [tidy(cell) for cell in cells]
        text = "\n".join(cells)
    shapes = text.translate(ZEROS).split("\n")
    numbers = {zeros: number for number, zeros in enumerate(dict.fromkeys(shapes))}
    kinds = np.fromiter(map(numbers.__getitem__, shapes), np.intp, len(cells))
    dates, seconds = np.zeros(len(cells), np.int64), np.full(len(cells), np.nan)
    column = np.array(cells, object)
    for zeros, number in numbers.items():
        if len(zeros) < 64 and (shape := _shape(zeros)):
            rows = kinds == number
            characters = column[rows].astype(f"U{len(zeros)}").view(np.uint32).reshape(-1, len(zeros))
            dates[rows], seconds[rows] = _read(shape, characters, unpadded)
    return dates, seconds


def _read(shape: StampShape, characters: NDArray[np.uint32], unpadded: bool) -> tuple[Dates, Floats]:
    def field(name: str) -> Dates:
        if not shape[name]:
            return np.zeros(len(characters), np.int64)
        digits = characters[:, slice(*shape.match.span(name))][:, :12].astype(np.int64) - ord("0")
        return np.asarray(digits @ 10 ** np.arange(digits.shape[1] - 1, -1, -1))

    first, second = field("a"), field("b")
    if shape["month"]:
        second += next(number for number, name in enumerate(_MONTHS, 1) if re.match(name, shape["month"].lower()))
        first += 2000 * (first < 100)
    hours = field("h")
    if half := re.sub(r"[. ]", "", shape["half"] or shape["early"]).lower():
        hours = np.where(hours > 12, hours, hours % 12 + 12 * (half in _AFTERNOON))
    fraction = field("fraction") / 10.0 ** (3 if unpadded else min(len(shape["fraction"]), 12))
    seconds = field("days") * 86400 + hours * 3600 + field("m") * 60 + field("s") + fraction * (1 if shape["s"] else 60)
    seconds -= (field("zone_h") * 3600 + field("zone_m") * 60) * (-1 if shape["sign"] == "-" else 1)
    seconds[(field("m") > 59) | (field("s") > 60)] = np.nan
    return pack(first, second, field("c")), -seconds if shape["minus"] else seconds
