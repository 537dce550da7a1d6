"""What a column's heading and first rows say about whether it holds a time."""

import re

import numpy as np

from daq.logs.options import SECONDS_IN
from daq.logs.table.headings import TIME_WORDS, words_of
from daq.logs.table.layout import Kind
from daq.logs.table.table import Column
from daq.logs.table.units import known_unit
from daq.logs.timing.stamps import Shape, read_stamps, shape_of
from processing.arrays import Floats

_COUNTER = re.compile(
    r"(?:scan|sweep|sample|record|row|point|line|seq(?:uence)?|reading|data)? ?(?:no|nr|num|number|index|idx|count|id)"
    r"|scan|sweep|samples?|record|row|point|line|seq(?:uence)?|n|i|place|unnamed 0|番号"
)
_DATE = re.compile(r"date(?!n)|datum|fecha|日付|日時")
_FRACTION = re.compile(r"frac(?:tion(?:al)?)?(?: of)? sec(?:ond)?s?|sub ?sec(?:ond)?s?")
SERIAL_DATES = (32874, 73051)  # 1990 to 2100, as a spreadsheet counts days


def is_time(column: Column) -> bool:
    """Whether its heading says that it holds a time."""
    words, unit = column.heading.words, column.heading.unit
    if unit in SECONDS_IN:
        return not column.heading.unit_is_guess  # T_s may be a surface's temperature
    return bool(TIME_WORDS.search(words)) and not known_unit(unit)


def is_counter(column: Column) -> bool:
    """Whether it only numbers the rows."""
    words = column.heading.words
    if column.kind is not Kind.NUMBER or (column.heading.unit and known_unit(column.heading.unit)):
        return False
    if not len(values := values_of(column)):
        return False
    is_named_so = bool(_COUNTER.fullmatch(words)) and bool(np.all(values == np.round(values)))
    return (is_named_so and bool(np.mean(np.diff(values, append=np.inf) > 0) > 0.8)) or (
        words in ("", "x") and not column.index and len(values) > 1 and bool(np.all(np.diff(values) == 1))
    )


def values_of(column: Column) -> Floats:
    values = read_stamps(column.sample)[1] if column.kind is Kind.STAMP else column.format.read(column.sample)[0]
    return values[np.isfinite(values)]


def varies(column: Column) -> bool:
    return len(column.sample) == 1 or len(set(column.sample)) > 1


def is_monotonic(column: Column) -> bool:
    steps = np.diff(values_of(column))
    return 2 * len(values_of(column)) > len(column.sample) and bool(np.all(steps >= 0) or np.all(steps <= 0))


def is_strict(column: Column) -> bool:
    return is_monotonic(column) and bool(np.all(np.diff(values_of(column))))


def is_regular(column: Column) -> bool:
    steps = np.diff(values_of(column))
    return len(steps) > 0 and bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.5) > 0.7)


def is_date(column: Column) -> bool:
    """Whether it holds whole days, as a spreadsheet counts them."""
    values = values_of(column)
    in_range = len(values) > 0 and SERIAL_DATES[0] < values[0] < SERIAL_DATES[1]
    return in_range and bool(_DATE.search(column.heading.words)) and bool(np.all(values == np.round(values)))


def is_midnight(column: Column) -> bool:
    return finest_shape(column).has_date and not values_of(column).any()


def is_fraction(column: Column, columns: list[Column]) -> bool:
    """Whether it holds the part of a second that the clock before it leaves out."""
    words, before = column.heading.words, columns[column.index - 1]
    if column.kind is not Kind.NUMBER or not column.index:
        return False
    if _FRACTION.fullmatch(words_of(column.heading.written)):
        return True
    follows_clock = before.kind is Kind.STAMP and finest_shape(before).resolution == 1
    unit = SECONDS_IN.get(known_unit(words) or "", 0)
    return bool(follows_clock and unit and np.all(values_of(column) * unit < 1))


def finest_shape(column: Column) -> Shape:
    return min(filter(None, map(shape_of, column.sample)), key=lambda shape: shape.resolution)


def is_serial(column: Column) -> bool:
    """Seconds since midnight look the same, but step by a round number, where days step by a round one of seconds."""
    values = np.unique(values_of(column))
    if _DATE.search(column.heading.words):
        return True
    if len(values) < 2 or column.format.whole:
        return False
    steps = np.diff(values)
    step = float(np.mean(steps[steps < 2.5 * np.median(steps)]))

    def is_round(number: float) -> bool:
        return abs(float(f"{number:.2g}") / number - 1) < 2e-3

    return step < 0.05 and not is_round(step) and (is_round(step * 86400) or (step < 1e-3 and not column.heading.unit))
