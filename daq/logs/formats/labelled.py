"""Captures in which every reading has a label, such as `T1: 21.5 C, T2: 21.4 C`, on one line or on several."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import chain, islice, pairwise
from typing import NamedTuple

from daq.logs.formats.line_stamps import split_stamp
from daq.logs.left_out import NOT_DATA
from daq.logs.table.headings import TIME_WORDS, Heading, read_heading, words_of
from daq.logs.table.layout import Row
from daq.logs.table.sheet import MOST_LINES_ABOVE, Sheet, SheetStructure, in_batches
from daq.logs.table.stamps import ZEROS
from daq.logs.table.units import known_unit
from processing.errors import InputError

_NUMBER = r"[-+]?0+(?:[.,]0+)*(?:[eE][-+]?0+)?"
_CLOCK = r"(?:0+[-/.]0+[-/.]0+[ T])?0+:00:00(?:[.,]0+)?(?: ?[AP]M|Z|[-+]00:00)?"
_ANY_VALUE = rf"""{_CLOCK}|(?>{_NUMBER})(?![-:/]0)|[^\s,;|"'}}=]+"""
_NUMBER_OR_NAN = rf"{_NUMBER}|(?i:nan|inf|open)\b"
# The patterns see every digit as 0. A label is followed by a colon or equals sign, by spaces, or by nothing.
_PAIRS = [
    re.compile(rf"""(?P<label>[^\W\d][\w ()\[\]°/#.]{{0,40}}?)["']? *(?P<mark>[:=])\s*["']?(?P<value>{_ANY_VALUE})"""),
    re.compile(rf"(?P<label>[^\W\d]\w*(?: [^\W\d]\w*)?(?: 0+)??)(?P<mark> +)(?P<value>(?>{_NUMBER_OR_NAN}))(?! 0)"),
    re.compile(r"(?P<label>[^\W\d]{1,40})(?P<mark>)(?P<value>[-+]?0+[.,]0++)(?![.,]0)"),
]
_UNIT = re.compile(r""" ?([^\s\d,;|"'}:=][^\s,;|"'}:=]*)(?![^\s,;|"'}]| *[:=]| [-+]?0)""")
_BETWEEN = re.compile(r"""(?:[\s,;|{}"'>]|[-/] )*""")
_PREFIX = re.compile(r"(?:\[[^\]=]*\] *|\w+: (?=\w+ ?[:=]))*")  # a level, or a task's name
_COUNT = re.compile(r" *(\d+(?:\.\d+)?)[\s,;:]+(?=[^\W\d])")
_TABLE_ROW = re.compile(r"\W*\d")
_MOST_MESSAGES = 4  # other lines with digits, for each line of readings
_LONGEST_LINE = 5000  # characters
_FEWEST_READINGS = 3  # A label that comes less often is a setting or a message.


class LabelledReading(NamedTuple):
    label: str
    mark: str  # between the label and its value
    value: str  # with its unit


class LabelledLine(NamedTuple):
    stamp: str
    readings: list[LabelledReading]
    is_counted: bool = False  # its stamp is a bare number


def read_labelled(head: list[str], rest: Iterator[list[str]], sheet: Sheet) -> Sheet | None:
    """Fills the sheet with a row for each scan, on the scan's first line. None for text of another kind."""
    if not _are_labelled(head[-50:]):
        return None
    lines = list(map(_parse, head[:MOST_LINES_ABOVE]))
    counts = Counter(reading.label for line in lines for reading in line.readings)
    labels = [label for label, count in counts.items() if count >= min(_FEWEST_READINGS, max(counts.values()))]
    data = {n: line for n, line in enumerate(lines) if any(reading.label in labels for reading in line.readings)}
    if max(counts.values(), default=0) < 2 or not _are_labelled(head[min(data) : MOST_LINES_ABOVE]):
        return None
    start, first = next(iter(data.items()))
    is_spread = (
        2 * sum(len(line.readings) < len(labels) / 2 + 1 for line in data.values()) > len(data) and len(labels) > 1
    )
    if (first.is_counted and not is_spread) or _is_table(head[:start], head[start], first):
        return None
    _check_unparted(list(data.values()), sheet)
    labels = _in_scan_order(labels)
    # Readings on lines of their own each keep their stamp, as a scanner's do.
    stamps = 0 if not any(line.stamp for line in data.values()) else len(labels) if is_spread else 1
    headings = [read_heading("time")] * (stamps == 1)
    for label in labels:
        headings += [read_heading("time")] * (stamps > 1) + [_heading(label, head[start])]
    places = {label: 2 * n + 1 if stamps > 1 else n + stamps for n, label in enumerate(labels)}
    leader = next(label for label in labels if 2 * counts[label] > max(counts.values()))
    whole = _without_cut_line(chain(head[start:], chain.from_iterable(rest)), start, head, sheet)
    rows = _scans(enumerate(whole, start + 1), places, leader, stamps, sheet)
    sheet.head = [[line] for line in head[:start]] + list(islice(rows, len(head) - start))
    sheet.rest, sheet.structure = in_batches(rows, len(headings)), SheetStructure(start, None, headings)
    sheet.about["layout"] = "labelled readings"
    return sheet


def _are_labelled(lines: list[str]) -> bool:
    """As against a table that has labelled settings above it or amid it."""
    labelled = messages = rows = 0
    for line in lines:
        rest = split_stamp(line).rest
        is_labelled = bool(_parse(line).readings)
        labelled += is_labelled
        messages += not is_labelled and "0" in rest.translate(ZEROS)
        rows = rows + 1 if not is_labelled and _TABLE_ROW.match(rest) else 0
        if rows >= _FEWEST_READINGS:
            return False
    return messages < _MOST_MESSAGES * labelled


def _parse(line: str) -> LabelledLine:
    stamp, rest, parting = split_stamp(line)
    if count := None if stamp else _COUNT.match(line):
        stamp, rest = count[1], line[count.end() :]
    spans = _spans(rest.translate(ZEROS)) if len(rest) < _LONGEST_LINE else ()
    readings = [LabelledReading(rest[label], mark, rest[value]) for label, mark, value in spans]
    is_row = parting == "separator" and not all(reading.mark for reading in readings)  # 09:15:00,T1,21
    is_repeated = len({reading.label for reading in readings}) < len(readings)
    return LabelledLine(stamp, [] if is_row or is_repeated else readings, bool(count))


@lru_cache(maxsize=4096)
def _spans(zeros: str) -> tuple[tuple[slice, str, slice], ...]:
    """Where each label and value is. Empty unless the line holds nothing else."""

    def after(pattern: re.Pattern[str], at: int) -> int:
        return match.end() if (match := pattern.match(zeros, at)) else at

    spans, at = [], after(_PREFIX, 0)
    while (at := after(_BETWEEN, at)) < len(zeros):
        matches = [match for pattern in _PAIRS if (match := pattern.match(zeros, at))]
        # "T1 21.5 T2: 21.4" could all be one label, and "T1.1: 5" could be a label and its reading.
        match = next((m for m in matches if not re.search(r" [-+]?0+\.0", m["label"])), None)
        if not match:
            return ()
        at = match.end()
        if (unit := _UNIT.match(zeros, at)) and known_unit(unit[1]):
            at = unit.end()
        spans.append((slice(*match.span("label")), match["mark"][:1], slice(match.start("value"), at)))
    return tuple(spans)


def _is_table(above: list[str], text: str, line: LabelledLine) -> bool:
    """Under a header, a word before a number is a column of its own."""
    names = next((each for each in reversed(above) if each.strip("-= \t")), "")
    widths = [len(re.split(r"[\s,;]+", each.strip())) for each in (names, text)]
    is_header = TIME_WORDS.search(words_of(names)) and abs(widths[0] - widths[1]) <= 2
    return bool(is_header) and line.readings[0].mark in ("", " ")


def _check_unparted(lines: list[LabelledLine], sheet: Sheet) -> None:
    """In T121.5 and T221.4, the first digit belongs to the label."""
    unparted = [reading for line in lines for reading in line.readings if not reading.mark]
    for label in dict.fromkeys(reading.label for reading in unparted):
        values = [reading.value for reading in unparted if reading.label == label]
        if len(values) > _FEWEST_READINGS and 3 * sum(a[0] != b[0] for a, b in pairwise(values)) > 2 * len(values):
            raise InputError(
                f'In "{label}{values[0]}" and "{label}{values[1]}", it is not clear where the label ends and the '
                'reading starts. Put ":" or "=" between them.'
            )
    if unparted:
        label, _, value = unparted[0]
        sheet.notices.append(
            f'"{label}{value}" is read as {label} = {value}. If that is wrong, put "=" after the label.'
        )


def _in_scan_order(labels: list[str]) -> list[str]:
    """A capture may start in the middle of a scan, as T3, T1, T2 does."""
    ordered = sorted(labels, key=lambda label: (len(label), label))
    first = labels.index(ordered[0])
    is_numbered = len({label.translate(ZEROS).rstrip("0") for label in labels}) == 1
    return ordered if is_numbered and labels[first:] + labels[:first] == ordered else labels


def _heading(label: str, line: str) -> Heading:
    heading, words = read_heading(label), line.split()
    others = [f"column {words.index(label) + 2}"] if label in words else []
    others += [word for word in label.split()[1:][-1:] if word[0].isalpha() and not known_unit(word)]
    return replace(heading, aliases=(*heading.aliases, *others))


def _without_cut_line(lines: Iterator[str], start: int, head: list[str], sheet: Sheet) -> Iterator[str]:
    """The last line has no line end, and is cut short if it is only the start of the others."""
    last, number = next(lines), start + 1
    for line in lines:
        yield last
        last, number = line, number + 1
    shape, shapes = last.translate(ZEROS), {line.translate(ZEROS) for line in head[start:-1]}
    if shape and shape not in shapes and any(each.startswith(shape) for each in shapes):
        sheet.leave_out_cut_line(number)
    else:
        yield last


def _scans(
    lines: Iterator[tuple[int, str]], places: dict[str, int], leader: str, stamps: int, sheet: Sheet
) -> Iterator[Row]:
    """A scan ends where its leading label, or any other, comes again."""
    held: list[Row] = []
    for number, text in lines:
        stamp, readings, _ = _parse(text)
        known = {places[label]: value for label, _, value in readings if label in places}
        if known and len(known) < len(readings):
            others = (f'label "{label}"' for label, _, _ in readings if label not in places)
            sheet.left_out.parts |= dict.fromkeys(others, "is rare in the first lines")
        elif not known and "0" in split_stamp(text).rest.translate(ZEROS):
            sheet.left_out.add_unexpected(number, text)
        elif not known and text.strip():
            sheet.left_out.add_line(number, NOT_DATA)
        if known and (not held or places[leader] in known or any(held[0][place] for place in known)):
            yield from held
            held = [[stamp, ""] * stamps if stamps > 1 else [stamp] * stamps + [""] * len(places)]
        elif held:
            held.append([])
        else:
            yield []
        for place, value in known.items():
            held[0][place] = value
            if stamps > 1:
                held[0][place - 1] = stamp
    yield from held
