"""What a column's heading and first rows say about whether it holds a time."""

import re

import numpy as np

from daq.logs.options import SECONDS_IN
from daq.logs.table.headings import TIME_WORDS, words_of
from daq.logs.table.layout import CellKind
from daq.logs.table.stamps import StampShape, read_stamps, shape_of
from daq.logs.table.table import LogColumn
from daq.logs.table.units import known_unit
from daq.logs.timing.counters import unwrap
from processing.arrays import Floats

_COUNTER = re.compile(
    r"(?:scan|sweep|sample|record|row|point|line|seq(?:uence)?|reading|data)? ?(?:no|nr|num|number|index|idx|count|id)"
    r"|scan|sweep|samples?|record|row|point|line|seq(?:uence)?|n|i|place|unnamed 0|番号"
)
_DATE = re.compile(r"date(?!n)|datum|fecha|日付|日時")
_FRACTION = re.compile(r"frac(?:tion(?:al)?)?(?: of)? sec(?:ond)?s?|sub ?sec(?:ond)?s?")
_PART_OF_CLOCK = re.compile(r"(?:date ?)?time|date|frac(?:tion)?|zeit|日時|時刻|時間|时间")
_SENSOR = re.compile(r"(?:t|tc|ch|ai) ?\d+|.*(?:\btemp(?!s\b|o\b)|thermo|sensor|probe).*")
_ROOM_DEGC = (10, 40)
SERIAL_DATES = (32874, 73051)  # 1990 to 2100, as a spreadsheet counts days


def is_time(column: LogColumn) -> bool:
    """Whether its heading says that it holds a time."""
    words, unit = column.heading.words, column.heading.unit
    if column.is_reading:
        return False
    if unit in SECONDS_IN:
        return not column.heading.unit_is_guess  # T_s may be a surface's temperature
    return bool(TIME_WORDS.search(words)) and not known_unit(unit)


def is_counter(column: LogColumn) -> bool:
    """Whether it only numbers the rows."""
    words = column.heading.words
    if (
        column.is_reading
        or column.kind is not CellKind.NUMBER
        or (column.heading.unit and known_unit(column.heading.unit))
    ):
        return False
    if not len(values := values_of(column)):
        return False
    is_named_so = bool(_COUNTER.fullmatch(words)) and bool(np.all(values == np.round(values)))
    return (is_named_so and bool(np.mean(np.diff(values, append=np.inf) > 0) > 0.8)) or (
        words in ("", "x") and not column.index and len(values) > 1 and bool(np.all(np.diff(values) == 1))
    )


def values_of(column: LogColumn) -> Floats:
    values = read_stamps(column.sample)[1] if column.kind is CellKind.STAMP else column.format.read(column.sample)[0]
    return values[np.isfinite(values)]


def _steps(column: LogColumn) -> Floats:
    return np.diff(unwrap(values_of(column))[0])


def _is_even(column: LogColumn) -> bool:
    steps = _steps(column)
    return len(steps) > 0 and bool(np.ptp(steps) < np.abs(steps).min() / 100)


def looks_like_reading(column: LogColumn, columns: list[LogColumn]) -> bool:
    """Whether a column that nothing but its rise or a doubtful name speaks for is more like a temperature."""
    values, steps = values_of(column), _steps(column)
    if column.is_reading or _SENSOR.fullmatch(column.heading.words):
        return True
    if not steps.any() or column.format.whole:
        return False
    step = abs(float(np.median(steps[steps != 0])))
    is_round = _is_even(column) and f"{step:.2e}"[:4] in ("1.00", "2.00", "2.50", "5.00")
    if is_round or np.abs(values[[0, -1]]).min() <= 2 * step or values.min() < 0 < values.max():
        return False
    # Sensors start at about the same temperature, and often at that of the room.
    others = [c for c in columns if c.kind is CellKind.NUMBER and c is not column and not is_time(c)]
    twins = [other for other in others if np.any(np.abs(values_of(other)[:1] - values[0]) < abs(values[0]) / 10)]
    has_twin = any(_is_even(twin) or not _is_even(column) for twin in twins)  # A clock is more even than they are.
    return has_twin or (
        not is_regular(column) and (values[-1] < values[0] or _ROOM_DEGC[0] < values[0] < _ROOM_DEGC[1])
    )


def is_false_clock(column: LogColumn, columns: list[LogColumn]) -> bool:
    """As a sensor that is called Second is."""
    is_only_unit = known_unit(column.heading.written) in SECONDS_IN
    return column.kind is CellKind.NUMBER and is_only_unit and looks_like_reading(column, columns)


def half_of_day(clock: LogColumn, columns: list[LogColumn]) -> LogColumn | None:
    """The next column, if it holds AM and PM."""
    for column in columns[clock.index + 1 : clock.index + 2]:
        shapes = [shape_of(f"1:00 {cell}") for cell in set(column.sample)]
        is_twelve_hours = not finest_shape(clock)["half"] and np.all(values_of(clock) < 13 * 3600)
        if is_twelve_hours and all(shape and shape["half"] for shape in shapes):
            return column
    return None


def is_unpadded(clock: LogColumn) -> bool:
    """Whether .4 and .12 are 4 and 12 ms, as the steps are then far more even."""
    fractions = [match[1] for cell in clock.sample if (match := re.search(r":\d\d?:\d\d?[.,:](\d+)", cell))]
    lengths = set(map(len, fractions))
    if len(fractions) < 8 or len(lengths) < 2 or max(lengths) > 3 or not finest_shape(clock)["fraction"]:
        return False
    if any(len(fraction) > 1 and fraction[0] == "0" for fraction in fractions):
        return False
    as_decimals, as_counts = (
        np.nansum(np.abs(np.diff(np.diff(read_stamps(clock.sample, unpadded)[1]) % 86400).clip(-1, 1)))
        for unpadded in (False, True)
    )
    return bool(2 * as_counts < as_decimals)


def varies(column: LogColumn) -> bool:
    return len(column.sample) == 1 or len(set(column.sample)) > 1


def is_monotonic(column: LogColumn) -> bool:
    steps = _steps(column)
    return 2 * len(values_of(column)) > len(column.sample) and bool(np.all(steps >= 0) or np.all(steps <= 0))


def rises(column: LogColumn) -> bool:
    return bool(_steps(column).sum() >= 0)


def is_strict(column: LogColumn) -> bool:
    return is_monotonic(column) and bool(np.all(_steps(column)))


def is_regular(column: LogColumn) -> bool:
    steps = _steps(column)
    return len(steps) > 0 and bool(np.mean(np.abs(steps - np.median(steps)) < abs(np.median(steps)) / 2) > 0.7)


def is_date(column: LogColumn) -> bool:
    """Whether it holds whole days, as a spreadsheet counts them."""
    values = values_of(column)
    in_range = len(values) > 0 and SERIAL_DATES[0] < values[0] < SERIAL_DATES[1]
    return in_range and bool(_DATE.search(column.heading.words)) and bool(np.all(values == np.round(values)))


def is_midnight(column: LogColumn) -> bool:
    return finest_shape(column).has_date and not values_of(column).any()


def is_fraction(column: LogColumn, columns: list[LogColumn]) -> bool:
    """Whether it holds the part of a second that the clock before it leaves out."""
    words, before = column.heading.words, columns[column.index - 1]
    if column.kind is not CellKind.NUMBER or not column.index or column.is_reading:
        return False
    if _FRACTION.fullmatch(words_of(column.heading.written)):
        return True
    follows_clock = before.kind is CellKind.STAMP and finest_shape(before).resolution == 1
    if not follows_clock or not (unit := fraction_unit(column)) or np.any(values_of(column) * unit >= 1):
        return False
    # Under a heading such as "Time (ms)", the first second of an elapsed time looks the same.
    is_past_a_second = np.ptp(values_of(before)) > 1 or np.any(np.diff(values_of(column)) < 0)
    return bool(known_unit(words) or (_PART_OF_CLOCK.fullmatch(words) and is_past_a_second))


def fraction_unit(column: LogColumn) -> float:
    """In seconds; 0 if its heading gives none."""
    return SECONDS_IN.get(known_unit(column.heading.words) or column.heading.unit, 0)


def finest_shape(column: LogColumn) -> StampShape:
    return min(filter(None, map(shape_of, column.sample)), key=lambda shape: shape.resolution)


def is_serial(column: LogColumn) -> bool:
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
