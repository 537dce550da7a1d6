"""The names and units of a table's columns, from the rows above it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from daq.logs.options import SECONDS_IN
from daq.logs.table.layout import CellKind, Row, TableLayout, cell_at, kind_of
from daq.logs.table.numbers import take_apart
from daq.logs.table.units import TEMPERATURES, known_unit, tidy
from processing.errors import InputError

TIME_WORDS = re.compile(
    r"time(?!r|out)|(?<!up)(?<!vali)date(?!n)|datum|elapsed|epoch|unix|\butc\b|zeit|\btemps\b|tiempo|\btempo\b|\btijd|\btid\b|czas"
    r"|heure|\bhora\b|fecha|время|時間|時刻|日時|日付|时间|시간|^x (?:value|axis)$"
)
_MOST_HEADER_ROWS = 16
_STATISTIC = r"(?i:ave|avg|average|mean|last|smp|min|max|std|tot)"
UNIT_WORDS = re.compile(r"(?:y |vertical )?units?(?: label)?|einheit(?:en)?|unités?|unidad(?:es)?|uom|単位|单位")
_NAME_ROW = re.compile(r"(?:ch(?:annel)? |signal |tag )?(?:name|comment)|tag|label|ch|channel(?: data)?|信号名")
_UNIT_STATEMENT = re.compile(
    r"(?i)[#%!/ ]*(?P<subject>[\w ]{0,40}?)[ _]?(?P<word>units?|scale|einheit|単位)?"
    r"(?: *[:=\t][\t ]*| in )(?P<unit>[^\t]{1,20})"
)
_SIGNALS = ("V", "mV", "uV", "ohm")
_ALL_TEMPERATURES = re.compile(r"(?:all )?(?:temp(?:erature?s?)?|温度)?")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_SUFFIX = re.compile(r"(?i:[ _]in[ _]|[ _,/]+|(?=°))(?=(.+)$)")
_LABELS = [
    re.compile(r"(?P<id>\w+) *<(?P<label>.+)>"),  # BenchLink
    re.compile(r"(?P<id>\d{3,4})[ -]+(?P<label>\S.*)"),  # BenchVue
    re.compile(r"(?P<id>[^(]*?)[, ]*\(.*LBL: *(?P<label>[^,)]+).*\)"),  # HOBO
    re.compile(rf"(?P<label>.+?)[ _](?P<statistic>{_STATISTIC})\.?"),  # PicoLog, Campbell
    re.compile(r"(?P<label>[^(]+?)[, ]*\(.*S/N.*\)"),
]


@dataclass(frozen=True)
class Heading:
    written: str
    name: str  # the user's label where the logger has wrapped one, otherwise as written
    unit: str = ""
    aliases: tuple[str, ...] = ()  # first, the name without its unit
    statistic: str = ""  # "ave", "max" and so on, where a logger keeps several for each channel
    unit_is_guess: bool = False  # a lone letter, as in T_F, may be no unit

    @property
    def words(self) -> str:
        return words_of(self.aliases[0] if self.aliases else self.written)


def words_of(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", tidy(text).casefold()))


def fold(name: str) -> str:
    """A name without its case, spacing and punctuation. T1.1 and T11 stay apart."""
    return re.sub(r"(?<!\d) | (?!\d)", "", words_of(name))


def read_heading(written: str) -> Heading:
    written = written.strip()
    bare, unit, guess = _split_unit(tidy(written))
    for pattern in _LABELS:
        if match := pattern.fullmatch(bare):
            parts = match.groupdict()
            label, inner_unit, inner_guess = _split_unit(parts["label"].strip())
            statistic = parts.get("statistic", "").lower()
            name = written if statistic and "." not in bare[-1] else parts["label"].strip()
            aliases = (label, bare, parts["label"], parts.get("id") or label)
            return Heading(written, name, unit or inner_unit, aliases, statistic, guess if unit else inner_guess)
    return Heading(written, written, unit, (bare,), unit_is_guess=guess)


def stated_heading(name: str, unit: str, *labels: str) -> Heading:
    """Of a column whose unit and labels are given apart from its name."""
    heading = read_heading(name)
    heading = replace(heading, aliases=(*heading.aliases, *filter(None, labels)))
    stated = _unit_in(unit)
    if stated and (not heading.unit or heading.unit_is_guess or known_unit(stated)):
        return replace(heading, unit=stated, unit_is_guess=False)
    return heading


def without_time_unit(heading: Heading) -> Heading:
    """For a channel that is only called Second or Min."""
    is_only_name = heading.unit in SECONDS_IN and known_unit(heading.written) == heading.unit
    return replace(heading, unit="") if is_only_name else heading


def _split_unit(text: str) -> tuple[str, str, bool]:
    for match in reversed(list(_BRACKETS.finditer(text))):
        # Beside another unit, K is the thermocouple's type.
        if (unit := known_unit(match[1])) and not (match[1] == "K" and _states_unit(text.replace(match[0], ""))):
            return f"{text[: match.start()].rstrip()} {text[match.end() :].lstrip()}".strip(), unit, False
    if degrees := re.search(r"(?:, *| )(° ?[CFK])\b", text):
        return (text[: degrees.start()] + text[degrees.end() :]).strip(), known_unit(degrees[1]) or "", False
    if (len(text) > 1 or text == "s") and (unit := known_unit(text)):
        return text, unit, False
    for match in _SUFFIX.finditer(text):
        bare, suffix = text[: match.start()], match[1]
        if not bare or not (unit := known_unit(suffix)):
            continue
        is_time = TIME_WORDS.search(words_of(bare)) or bare.lower() == "t"
        if re.fullmatch(_STATISTIC, suffix) and not (is_time and bare != "T"):
            continue
        if len(suffix) > 1 or is_time or "/" in match[0] or (unit == "V" and suffix == "V"):
            return bare, unit, len(suffix) == 1 and bare.lower() == "t" and "/" not in match[0]
        if unit in ("degC", "degF", "K") and not re.search(r"(?i)(?:type|tc|ch|channel|sensor|probe)$", bare):
            return bare, unit, True
    return text, "", False


def _states_unit(text: str) -> bool:
    _, unit, is_guess = _split_unit(text.strip())
    return unit in ("degC", "degF", *_SIGNALS) and not is_guess


def stated_units(above: Sequence[Row]) -> dict[str, str]:
    """From lines such as `T1 unit: mV`, by folded name. A unit for all channels has the empty name."""
    units = {}
    for row in above:
        match = _UNIT_STATEMENT.fullmatch("\t".join(filter(None, map(tidy, row))))
        if not match or not (unit := known_unit(match["unit"])):
            continue
        subject = words_of(match["subject"])
        if len(match["unit"]) == 1 and not match["word"]:  # K may be a type, and C a class
            continue
        is_signal = unit in _SIGNALS and match["word"] and not subject
        if is_signal or (unit in TEMPERATURES and _ALL_TEMPERATURES.fullmatch(subject)):
            units[""] = unit
        elif subject:
            units[fold(subject)] = unit
    return units


def find_headings(above: Sequence[Row], layout: TableLayout, sample: Sequence[Row]) -> tuple[list[Heading], int | None]:
    """A heading for each column, and which of the rows above the table names them, if any does."""
    data = layout.data_columns
    filled = {index: _uncommented(row) for index, row in enumerate(above) if any(cell.strip() for cell in row)}
    near = dict(list(filled.items())[-_MOST_HEADER_ROWS:])
    header = max(near, key=lambda index: (_naming_rank(near[index], layout), index), default=None)
    if header is not None and not _may_be_header(near[header], data):
        header = None
    names = [] if header is None else _aligned(near[header], layout, sample)
    below = [row for index, row in near.items() if header is not None and index > header]
    # A row far above speaks of the columns only if it has a cell for the last of them.
    labelled = {
        words_of(row[0]): row
        for index, row in filled.items()
        if index != header and (index in near or (len(data) > 2 and cell_at(row, data[-1])))
    }
    over = near.get(header - 1, []) if header else []
    unit_rows = [row for row in below if _is_units(row, data)]
    unit_rows += [over] * all(known_unit(cell_at(over, column)) for column in data[1:] or data) * _is_units(over, data)
    said_so = [["", *row[1:]] for label, row in labelled.items() if UNIT_WORDS.fullmatch(label)]
    name_rows = [["", *row[1:]] for label, row in labelled.items() if _NAME_ROW.fullmatch(label)]
    naming = [row for row in (*name_rows, *below, over) if not _holds_settings(row)]
    listed, statements = _listed_channels(above[:header]), stated_units(above[:header])

    headings = []
    for column in range(max(len(names), len(layout.kinds))):
        name = cell_at(names, column)
        if column in data and (not name or (column == 0 and _NAME_ROW.fullmatch(words_of(name)))):
            name = next((cell for row in reversed(below) if _is_name(cell := cell_at(row, column))), name)
        bare = fold(read_heading(name).aliases[0])
        others = [cell for row in naming if _is_name(cell := cell_at(row, column))]
        label, listed_unit = listed.get(bare, ("", ""))
        units = [cell_at(row, column) for row in unit_rows]
        if _states_unit(name) or any(cell_at(row, column) for row in said_so):
            units = [unit for unit in units if unit != "K"]  # a row of thermocouple types
        units += [*(cell_at(row, column) for row in said_so), listed_unit]
        if bare and not read_heading(name).unit:
            units.append(statements.get(bare, ""))
        headings.append(stated_heading(name, next(filter(_unit_in, units), ""), *others, label))
    return _without_false_units(headings), header


def _may_be_header(row: Row, data: list[int]) -> bool:
    named = [column for column in data if cell_at(row, column)]
    is_title = named == [0] and len(data) > 1
    return 2 * len(named) >= len(data) and not is_title and any(kind_of(cell) is CellKind.TEXT for cell in row)


def _uncommented(row: Row) -> Row:
    """A header that is written as a comment. A lone "#" stays, as it heads a column of row numbers."""
    return [re.sub(r"^\s*(?:[#%!]+|//)\s*(?=\S)", "", row[0]), *row[1:]]


def _is_name(cell: str) -> bool:
    is_unit = known_unit(cell) or _BRACKETS.fullmatch(cell) or re.fullmatch(_STATISTIC, cell)
    return kind_of(cell) is CellKind.TEXT and not is_unit


def _holds_settings(row: Row) -> bool:
    """Whether it has keys among its cells, or heads a list of channels. Its cells then say nothing of the columns."""
    return any(cell.rstrip().endswith(":") or words_of(cell) == "name" for cell in row[1:])


def _naming_rank(row: Row, layout: TableLayout) -> tuple[float, bool, int]:
    cells = [cell_at(row, column) for column in layout.data_columns]
    names_time = any(TIME_WORDS.search(words_of(cell)) for cell in row)
    # Channels may be called 101 and 102, or A and C, but such cells are more often settings and units.
    score = sum(1 if _is_name(cell) else 0.9 if cell.isdigit() and names_time else 0.5 * bool(cell) for cell in cells)
    return score + 0.6 * names_time, names_time, len(set(cells))


def _is_units(row: Row, data: list[int]) -> bool:
    cells = [cell for column in data if (cell := cell_at(row, column)) and kind_of(cell) is CellKind.TEXT]
    units = [cell for cell in cells if _BRACKETS.fullmatch(cell) or (known_unit(cell) and cell != "Min")]
    return bool(units) and not re.search(
        r"typ|sensor|mode|input|^tc$|thermo", words_of(row[0])
    )  # a row of K may be of types


def _unit_in(cell: str) -> str:
    if unit := known_unit(cell := cell.strip()):
        return unit
    text = cell.strip("()[] ")
    return text if kind_of(text) is CellKind.TEXT and not UNIT_WORDS.fullmatch(words_of(text)) else ""


def _aligned(names: Row, layout: TableLayout, sample: Sequence[Row]) -> Row:
    """The header, with a name put in where the table has a column that the header leaves out."""
    short = layout.data_columns[-1] + 1 - len(names)
    if short <= 0:
        return names
    typical = [row for row in sample if len(row) > layout.data_columns[-1]]
    if (split := layout.kinds.find(CellKind.STAMP * 2)) >= 0:
        return [*names[:split], "date", *names[split:]]
    after = layout.kinds.find(CellKind.STAMP) + 1
    if (
        short == 1
        and 0 < after <= layout.data_columns[-1]
        and all(re.fullmatch(r"\d{3}", row[after]) for row in typical)
    ):
        return [*names[:after], "ms", *names[after:]]  # a decimal comma in a comma-separated time
    firsts = [int(row[0]) for row in typical[:3] if row[0].strip().isdecimal()]
    numbered = len(firsts) > 1 and firsts == list(range(firsts[0], firsts[0] + len(firsts)))
    if all(re.fullmatch(r"\s*[-+]?\d+\s*", row[column]) for row in typical for column in range(len(names), len(row))):
        if not any("." in cell for row in typical for cell in row[1:]):
            raise InputError(
                f"The header names {len(names)} columns, but the rows have {len(names) + short}. If commas both "
                "separate the columns and mark decimals, export the file again with semicolons; otherwise name "
                "every column."
            )
    elif short == 1 and after == 1 and not TIME_WORDS.search(words_of(names[0])):
        return ["", *names]  # a stamp that the receiving program added
    elif short == 1 and numbered and _rises(typical, 1):
        return ["", *names]  # R's row names
    return names


def _rises(rows: Sequence[Row], column: int) -> bool:
    if kind_of(rows[0][column]) is CellKind.STAMP:
        return True
    values = [number.value(number.marks[0]) for row in rows if (number := take_apart(row[column]))]
    return all(earlier < later for earlier, later in pairwise(values))


def _listed_channels(rows: Sequence[Row]) -> dict[str, tuple[str, str]]:
    """The label and unit of each channel, from a list of channels above the table."""
    listed: dict[str, tuple[str, str]] = {}
    label = unit = None
    for row in filter(None, rows):
        words = [words_of(cell) for cell in row]
        if words[0] in ("ch", "channel"):
            label = next((i for i, word in enumerate(words) if i and _NAME_ROW.fullmatch(word)), None)
            unit = next((i for i, word in enumerate(words) if UNIT_WORDS.fullmatch(word)), None)
        elif words[0] and (label or unit):
            listed[fold(row[0])] = (
                cell_at(row, label) if label else "",
                known_unit(cell_at(row, unit)) or "" if unit else "",
            )
    return listed


def _without_false_units(headings: list[Heading]) -> list[Heading]:
    """In T_A, T_B, T_C the letters tell the sensors apart, and none is a unit."""
    lettered = {match[1] for h in headings if (match := re.fullmatch(r"(?i)(.+)[ _][abdeg-j]", h.written))}
    return [
        Heading(h.written, h.name, "", (h.written,)) if h.unit_is_guess and h.aliases[0] in lettered else h
        for h in headings
    ]
