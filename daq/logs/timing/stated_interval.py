"""The time between rows, where a logger states it in place of a column of times."""

import re

from daq.logs.options import SECONDS_IN
from daq.logs.table.headings import words_of
from daq.logs.table.numbers import take_apart
from daq.logs.table.table import LogTable
from daq.logs.table.units import known_unit
from daq.logs.timing.source import TimeSource

_STEP = re.compile(
    r"(?:sampl(?:e|ing)|scan|log(?:ging)?|time|record(?:ing)?) ?(?:interval|period|step)|sampling|interval|increment"
    r"|delta [xt]|dt|hresolution|測定間隔|サンプリング間隔"
)
_RATE = re.compile(r"(?:sampl(?:e|ing)|scan) ?(?:rate|frequency)(?: per channel)?|rate|fs")


def stated_interval(table: LogTable) -> TimeSource | None:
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


def _settings(table: LogTable) -> dict[str, tuple[float, str]]:
    """The quantities above or beside the table, whose names stand to their left or over them."""
    settings: dict[str, tuple[float, str]] = {}
    rows = table.sheet.head[: table.layout.start + 20]
    for number, row in enumerate(rows):
        pairs = [match.groups() for cell in row if (match := re.fullmatch(r"(.+?)[:=](.+)", cell))]
        pairs += [(row[0], " ".join(row[1:3])), (row[0], row[1])] if len(row) > 1 else []
        pairs += zip(row, rows[number + 1], strict=False) if number + 1 < table.layout.start else []
        for name, cell in pairs:
            if (written := take_apart(cell.strip())) and abs(written.power) < 20:
                bracket = re.search(r"[(\[](.*)[)\]]", name)
                unit = written.unit or (bracket and known_unit(bracket[1])) or ""
                mark = written.marks if len(written.marks) == 1 else table.columns[-1].format.mark
                settings.setdefault(words_of(re.sub(r"[(\[].*", "", name)), (written.value(mark), unit))
    return settings
