"""Which columns hold the time, and in what form."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from daq.logs.options import SECONDS_IN, LogOptions
from daq.logs.table.headings import TIME_WORDS, fold, words_of
from daq.logs.table.layout import Kind
from daq.logs.table.numbers import take_apart
from daq.logs.table.table import Column, Table
from daq.logs.table.units import known_unit
from daq.logs.timing.stamps import Dates, Shape, pack, read_stamps, shape_of
from processing.arrays import Floats
from processing.errors import InputError, suggest

_COUNTER = re.compile(
    r"(?:scan|sweep|sample|record|row|point|line|seq(?:uence)?|reading|data)? ?(?:no|nr|num|number|index|idx|count|id)"
    r"|scan|sweep|samples?|record|row|point|line|seq(?:uence)?|n|i|place|unnamed 0|番号"
)
_DATE = re.compile(r"date(?!n)|datum|fecha|日付|日時")
_FRACTION = re.compile(r"frac(?:tion(?:al)?)?(?: of)? sec(?:ond)?s?|sub ?sec(?:ond)?s?")
_CALENDAR = {"year": 10**8, "month": 10**4, "day": 1}
_STEP = re.compile(
    r"(?:sampl(?:e|ing)|scan|log(?:ging)?|time|record(?:ing)?) ?(?:interval|period|step)|sampling|interval|increment"
    r"|delta [xt]|dt|hresolution|測定間隔|サンプリング間隔"
)
_RATE = re.compile(r"(?:sampl(?:e|ing)|scan) ?(?:rate|frequency)(?: per channel)?|rate")
_SERIAL_DATES = (32874, 73051)  # 1990 to 2100, as a spreadsheet counts days
_SPREADSHEET_EPOCH = -25569 * 86400.0


@dataclass(frozen=True)
class Part:
    """A column's share in the time."""

    column: Column
    seconds: float = 1.0  # for each of its units
    date_place: int = 0  # for a year, month or day in a column of its own
    packed: float = 0.0  # what multiplies it into the digits yyyymmddhhmmss


@dataclass(frozen=True)
class TimeSource:
    description: str
    parts: list[Part] = field(default_factory=list)  # none, where rows come at a stated interval
    interval: float = 0.0
    first: float = 0.0  # the time of the first row, with an interval
    resolution: float = 0.0  # s
    is_elapsed: bool = True  # as against the reading of a clock or calendar
    epoch: float | None = None  # the Unix time at which its count is zero
    wraps_at: float = 0.0  # s, for a clock without a date
    notice: str | None = None

    def read(self, cells: Sequence[Sequence[str]]) -> tuple[Dates, Floats]:
        """Each row's date, if it has one, and seconds; NaN where a row has no time."""
        dates, seconds = np.zeros(len(cells[0]), np.int64), np.zeros(len(cells[0]))
        for part in self.parts:
            if part.column.kind is Kind.STAMP:
                own_dates, values = read_stamps(cells[part.column.index])
                dates += own_dates
            else:
                values = part.column.format.read(cells[part.column.index])[0]
                values[np.abs(values) > 1e20] = np.nan
                if part.date_place:
                    dates += np.nan_to_num(values).clip(0, 9999).astype(np.int64) * part.date_place
                if part.packed:
                    day, clock = np.divmod(values * part.packed, 1e6)
                    day = np.nan_to_num(day).clip(0, 1e8).astype(np.int64)
                    dates += pack(day // 10**4, day // 100 % 100, day % 100)
                    values = clock // 10**4 * 3600 + clock // 100 % 100 * 60 + clock % 100
            seconds += values * part.seconds
        return dates, seconds


def find_time(table: Table, options: LogOptions) -> TimeSource:
    columns = table.columns
    if options.interval:
        return TimeSource(f"a row every {options.interval:g} s, as given", interval=options.interval)
    if options.time_column:
        chosen = _named(columns, options.time_column)
        return _calendar(columns, chosen, options) if chosen.kind is Kind.STAMP else _counted(chosen, options)
    numeric = [column for column in columns if column.kind is Kind.NUMBER and is_time(column) and _varies(column)]
    stamps = [column for column in columns if column.kind is Kind.STAMP]
    elapsed = [c for c in numeric if _is_monotonic(c) and not _is_date(c) and not _is_fraction(c, columns)]
    elapsed.sort(
        key=lambda column: (column.heading.unit not in SECONDS_IN, not TIME_WORDS.search(column.heading.words))
    )
    if split := _in_fields(columns) or _in_digits(columns):
        return split
    # Elapsed time is the finer and never jumps with the clock, but beside a calendar it has to say its unit.
    if elapsed and (not stamps or (elapsed[0].heading.unit in SECONDS_IN and _is_strict(elapsed[0]))):
        return _with_serial_date(columns, elapsed[0]) or _counted(elapsed[0], options)
    if stamps:
        clocks = [column for column in stamps if _shape(column).has_clock and not _is_midnight(column)]
        chosen = next((column for column in clocks if _varies(column)), (clocks or stamps)[0])
        return _calendar(columns, chosen, options)
    if named := [column for column in numeric if TIME_WORDS.search(column.heading.words)]:
        return _with_serial_date(columns, named[-1]) or _counted(named[0], options)
    return _unnamed(table, options)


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
    if not len(values := _values(column)):
        return False
    is_named_so = bool(_COUNTER.fullmatch(words)) and bool(np.all(values == np.round(values)))
    return (is_named_so and bool(np.mean(np.diff(values, append=np.inf) > 0) > 0.8)) or (words in ("", "x") and len(values) > 1 and bool(np.all(np.diff(values) == 1)))


def _values(column: Column) -> Floats:
    values = read_stamps(column.sample)[1] if column.kind is Kind.STAMP else column.format.read(column.sample)[0]
    return values[np.isfinite(values)]


def _varies(column: Column) -> bool:
    return len(column.sample) == 1 or len(set(column.sample)) > 1


def _is_monotonic(column: Column) -> bool:
    steps = np.diff(_values(column))
    return 2 * len(steps) + 2 > len(column.sample) and bool(np.all(steps >= 0) or np.all(steps <= 0))


def _is_strict(column: Column) -> bool:
    return _is_monotonic(column) and bool(np.all(np.diff(_values(column))))


def _is_regular(column: Column) -> bool:
    steps = np.diff(_values(column))
    return len(steps) > 0 and bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.5) > 0.7)


def _is_date(column: Column) -> bool:
    """Whether it holds whole days, as a spreadsheet counts them."""
    values = _values(column)
    in_range = len(values) > 0 and _SERIAL_DATES[0] < values[0] < _SERIAL_DATES[1]
    return in_range and bool(_DATE.search(column.heading.words)) and bool(np.all(values == np.round(values)))


def _is_midnight(column: Column) -> bool:
    return _shape(column).has_date and not _values(column).any()


def _is_fraction(column: Column, columns: list[Column]) -> bool:
    """Whether it holds the part of a second that the clock before it leaves out."""
    words, before = column.heading.words, columns[column.index - 1]
    if column.kind is not Kind.NUMBER or not column.index:
        return False
    if _FRACTION.fullmatch(words_of(column.heading.written)):
        return True
    follows_clock = before.kind is Kind.STAMP and _shape(before).resolution == 1
    unit = SECONDS_IN.get(known_unit(words) or "", 0)
    return bool(follows_clock and unit and np.all(_values(column) * unit < 1))


def _shape(column: Column) -> Shape:
    return min(filter(None, map(shape_of, column.sample)), key=lambda shape: shape.resolution)


def _named(columns: list[Column], name: str) -> Column:
    found = [c for c in columns if fold(name) in map(fold, (c.heading.written, *c.heading.aliases))]
    if not found and name.isdecimal():
        found = columns[int(name) - 1 : int(name)]
    if not found:
        names = [column.heading.written or str(column.index + 1) for column in columns]
        raise InputError(f'--time-column: there is no column "{name}". {suggest(name, names)}')
    if found[0].kind not in (Kind.NUMBER, Kind.STAMP):
        raise InputError(f"--time-column: {found[0]} holds neither numbers nor times. Choose another.")
    return found[0]


def _describe(parts: list[Part]) -> str:
    return " + ".join(str(part.column) for part in parts)


def _calendar(columns: list[Column], clock: Column, options: LogOptions) -> TimeSource:
    shape, scale, epoch = _shape(clock), 1.0, None
    dates = []
    if not shape.has_date:
        dates = [Part(c) for c in columns if c.kind is Kind.STAMP and _is_midnight(c) and all(c.sample)][:1]
        if not dates and (dates := [Part(c, 86400) for c in columns if c.kind is Kind.NUMBER and _is_date(c)][:1]):
            epoch = _SPREADSHEET_EPOCH
    if shape.is_two_fields and _is_minutes_and_seconds(clock, bool(dates), options):
        scale, dates, epoch = 1 / 60, [], None
    parts, resolution = [*dates, Part(clock, scale)], shape.resolution * scale
    for column in columns:
        if _is_fraction(column, columns) and not shape["fraction"]:
            unit = SECONDS_IN.get(known_unit(column.heading.words) or "s", 1.0)
            parts, resolution = [*parts, Part(column, unit)], unit * column.format.resolution
            break
    dated = shape.has_date or bool(dates)
    return TimeSource(
        f"{_describe(parts)}, {'dates and times' if dated else 'm:s' if scale < 1 else 'h:m:s'}",
        parts,
        resolution=resolution,
        is_elapsed=False,
        epoch=epoch,
        wraps_at=0 if dated else 3600 if scale < 1 else 86400,
    )


def _is_minutes_and_seconds(clock: Column, dated: bool, options: LogOptions) -> bool:
    said = " ".join([clock.heading.written, clock.heading.unit, *clock.heading.aliases]).lower()
    if options.time_unit:
        return options.time_unit == "s"
    if _shape(clock)["fraction"] or re.search(r"\bm(?:m|in)?:s", said):
        return True
    if dated or re.search(r"\bhh?:m", said):
        return False
    if _values(clock).max() >= 86400:
        return True
    raise InputError(
        f'In {clock}, "{clock.sample[-1].strip()}" may be minutes and seconds or hours and minutes. '
        "Give --time-unit s for the first, or --time-unit min for the second."
    )


def _in_fields(columns: list[Column]) -> TimeSource | None:
    """Year, month, day, hour, minute and second, each in a column of its own."""
    numeric = [column for column in columns if column.kind is Kind.NUMBER]
    clock = {known_unit(column.heading.words): column for column in numeric}
    if not {"h", "min", "s"} <= clock.keys() or not all(clock[unit].format.whole for unit in ("h", "min")):
        return None
    parts = [Part(clock[unit], SECONDS_IN[unit]) for unit in ("h", "min", "s", "ms") if unit in clock]
    dates = [Part(c, 0, _CALENDAR[c.heading.words]) for c in numeric if c.heading.words in _CALENDAR]
    dates = dates if len(dates) == 3 else []
    resolution = parts[-1].seconds * parts[-1].column.format.resolution
    parts = dates + parts
    return TimeSource(_describe(parts), parts, resolution=resolution, is_elapsed=False, wraps_at=0 if dates else 86400)


def _in_digits(columns: list[Column]) -> TimeSource | None:
    """As 20260306235930, or as 20260306 and 235930."""

    def like(pattern: str) -> list[Column]:
        return [c for c in columns if is_time(c) and all(re.fullmatch(pattern, cell.strip()) for cell in c.sample)]

    date = r"(?:19|20)\d\d[01]\d[0-3]\d"
    parts = [Part(column, packed=1) for column in like(rf"{date}\d{{6}}(?:\.\d+)?")[:1]]
    if not parts and like(date) and (clocks := like(r"(?:(?:[0-2]?\d)?[0-5]?\d)?[0-5]?\d(?:\.\d+)?")):
        if clocks[0].heading.unit not in SECONDS_IN:
            parts = [Part(like(date)[0], packed=1e6), Part(clocks[0], packed=1)]
    if not parts:
        return None
    resolution = parts[-1].column.format.resolution
    return TimeSource(f"{_describe(parts)}, yyyymmddhhmmss", parts, resolution=resolution, is_elapsed=False)


def _with_serial_date(columns: list[Column], clock: Column) -> TimeSource | None:
    """A spreadsheet's date and time, both shown as numbers of days."""
    dates = [column for column in columns if column.kind is Kind.NUMBER and _is_date(column)]
    if not dates or clock.heading.unit in SECONDS_IN or not np.all(np.abs(_values(clock) - 0.5) <= 0.5):
        return None
    parts = [Part(dates[0], 86400), Part(clock, 86400)]
    resolution = 86400 * clock.format.resolution
    description = f"{_describe(parts)}, a spreadsheet's days"
    return TimeSource(description, parts, resolution=resolution, is_elapsed=False, epoch=_SPREADSHEET_EPOCH)


def _counted(column: Column, options: LogOptions, guessed: bool = False) -> TimeSource:
    """Time as one number: elapsed, or since an epoch."""
    values = _values(column)
    first = values[0] if len(values) else 0.0
    unit, epoch, notice = options.time_unit or column.heading.unit, None, None
    if unit not in SECONDS_IN and unit not in ("", "TS", "Time"):
        raise InputError(f'{column} is in "{unit}", which is no unit of time. Give --time-unit or --time-column.')
    unit = unit if unit in SECONDS_IN else ""
    since_1970 = [name for name in ("s", "ms", "us", "ns") if 9e8 < first * SECONDS_IN[name] < 4.2e9]
    if since_1970 and unit in ("", since_1970[0]):
        unit, epoch = since_1970[0], 0.0
        notice = None if column.heading.unit or options.time_unit else f"{column} is read as Unix time in {unit}."
    elif _SERIAL_DATES[0] < first < _SERIAL_DATES[1] and (
        unit == "d" or (not options.time_unit and _is_serial(column))
    ):
        unit, epoch = "d", _SPREADSHEET_EPOCH
        notice = None if options.time_unit else f"{column} is read as a spreadsheet's dates, in days."
    elif not unit:
        unit, notice = "s", f"{column} has no unit, and is taken as seconds."
    notice = notice and f"{notice} If that is wrong, give --time-unit."
    if guessed:
        notice = f"No heading says time, so {column} is taken as time in {unit}. If not, give --time-column."
        notice += " --time-unit sets its unit."
    return TimeSource(
        f"{column}, {'elapsed' if epoch is None else 'dates counted'} in {unit}",
        [Part(column, SECONDS_IN[unit])],
        resolution=SECONDS_IN[unit] * column.format.resolution,
        is_elapsed=epoch is None,
        epoch=epoch,
        notice=notice,
    )


def _is_serial(column: Column) -> bool:
    """Seconds since midnight look the same, but step by a round number, where days step by a round one of seconds."""
    values = np.unique(_values(column))
    if _DATE.search(column.heading.words):
        return True
    if len(values) < 2 or column.format.whole:
        return False
    steps = np.diff(values)
    step = float(np.mean(steps[steps < 2.5 * np.median(steps)]))

    def is_round(number: float) -> bool:
        return abs(float(f"{number:.2g}") / number - 1) < 2e-3

    return step < 0.05 and not is_round(step) and (is_round(step * 86400) or (step < 1e-3 and not column.heading.unit))


def _unnamed(table: Table, options: LogOptions) -> TimeSource:
    numeric = [table.columns[index] for index in table.layout.data_columns]
    for column in numeric:
        if column.heading.words == "t" and column.heading.unit in ("", *SECONDS_IN) and len(numeric) > 1:
            if column.heading.written[0] == "t" or (column is numeric[0] and not _stated_interval(table)):
                return _counted(column, options)
    measured = [column for column in numeric if table.header is None or not is_counter(column)]
    first = measured[0] if len(measured) > 1 and not measured[0].heading.unit and _is_strict(measured[0]) else None
    if first and table.header is None and not is_counter(first):
        return _counted(first, options, guessed=True)
    if stated := _stated_interval(table):
        return stated
    if first and (table.header is None or _is_regular(first)):
        return _counted(first, options, guessed=True)
    names = ", ".join(str(column) for column in table.columns[:8])
    raise InputError(
        f"No column holds the time (there are {names}). Name one with --time-column, or give the time between rows, "
        'such as --interval "100 ms".'
    )


def _stated_interval(table: Table) -> TimeSource | None:
    settings = _settings(table)
    for name, (value, unit) in settings.items():
        is_step, is_rate = _STEP.fullmatch(name), _RATE.fullmatch(name)
        if value > 0 and ((is_step or is_rate) and unit in SECONDS_IN):
            step = value * SECONDS_IN[unit]
        elif value > 0 and is_rate and unit in ("", "Hz", "kHz"):
            step = 1 / value / (1000 if unit == "kHz" else 1)
        elif value > 0 and is_step and not unit:
            step = value
        else:
            continue
        first = settings.get("x0", settings.get("start", (0.0, "")))[0]
        said = unit or name in ("delta x", "increment", "hresolution")
        notice = None if said else f'From "{name}", the rows are taken as {step:g} s apart. If not, give --interval.'
        return TimeSource(f'a row every {step:g} s, from "{name}"', interval=step, first=first, notice=notice)
    return None


def _settings(table: Table) -> dict[str, tuple[float, str]]:
    """The quantities above or beside the table, whose names stand to their left or over them."""
    settings: dict[str, tuple[float, str]] = {}
    rows = table.sheet.head[: table.layout.start + 20]
    for number, row in enumerate(rows):
        pairs = [match.groups() for cell in row if (match := re.fullmatch(r"(.+?)[:=](.+)", cell))]
        pairs += [(row[0], " ".join(row[1:3])), (row[0], row[1])] if len(row) > 1 else []
        pairs += zip(row, rows[number + 1], strict=False) if number + 1 < table.layout.start else []
        for name, cell in pairs:
            if written := take_apart(cell.strip()):
                bracket = re.search(r"[(\[](.*)[)\]]", name)
                unit = written.unit or (bracket and known_unit(bracket[1])) or ""
                mark = written.marks if len(written.marks) == 1 else table.columns[-1].format.mark
                settings.setdefault(words_of(re.sub(r"[(\[].*", "", name)), (written.value(mark), unit))
    return settings
