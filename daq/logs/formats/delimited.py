"""Text with separators, or with columns that spaces align."""

import codecs
import csv
import re
from collections.abc import Callable, Iterator
from itertools import chain

from daq.logs.formats.labelled import read_labelled
from daq.logs.formats.line_stamps import are_stamped, split_stamp
from daq.logs.options import SEPARATORS, LogOptions
from daq.logs.table.layout import CellKind, Row, find_layout, kind_of
from daq.logs.table.sheet import Sheet
from daq.logs.table.table import search_rows
from hardware_profiles.text import detect_encoding
from processing.errors import InputError

LONGEST_LINE = 1_000_000  # characters
_READ_SIZE = 2**19
# Excel's "sep=", and the first tags of formats in which so few lines may be data that they would not show it.
_DECLARED_SEPARATOR = re.compile(
    r'(?i:\A"?sep=)(.)|^"?(?:Writer_Version|TOA5|#group|#datatype)"?([\t;,])', re.MULTILINE
)
_NESTED = re.compile(r"""\s*(?:\[\s*)?\{\s*["'][^"']*["']\s*:|\s*<\?xml""")
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*[mK]")  # which a terminal obeys, and its capture keeps
_SPACED_CELL = re.compile(r'"([^"]*)"|((?:[^\s:=]+ ?[:=] +)?\S+(?: [AP]M\b| °[CF]\b)?)')
_NOT_PLAIN = re.compile(r'"|[:=] | [AP]M| °')


def read_delimited(read: Callable[[int], bytes], options: LogOptions) -> Sheet:
    start = read(_READ_SIZE)
    encoding = options.encoding or detect_encoding(start)
    chunks = _lines(chain([start], iter(lambda: read(_READ_SIZE), b"")), encoding)
    notices: list[str] = []
    if encoding.startswith(("cp", "gb")) and not options.encoding:
        notices.append(f"The text is not UTF-8, and is read as {encoding}. If names look wrong, give --encoding.")
    head: list[str] = []
    for lines in chunks:
        head += lines
        if len(head) > 60:
            break
    sheet = Sheet([], iter([]), {"format": "text", "encoding": encoding}, notices)
    if not options.separator and read_labelled(head, chunks, sheet):
        return sheet
    if not options.separator and _NESTED.match("".join(head[:3])):
        raise InputError("It is JSON, XML or a program's own record, and not a table. Export the log as CSV.")
    separator = options.separator_character or _find_separator(head)
    split = _split_stamped if are_stamped(head, separator) else _split
    # The last line is held back until it is known whether the file ends in the middle of it.
    sheet.rest = _whole_rows((split(lines, separator) for lines in chain([head], chunks)), sheet)
    sheet.head, sheet.separator = next(sheet.rest), separator
    if split is _split_stamped:
        _mend_unstamped_header(sheet.head, head)
    elif separator == " ":
        _mend_spaced_header(sheet.head, head)
    sheet.about["separator"] = next((name for name, mark in SEPARATORS.items() if mark == separator), separator)
    return sheet


def _lines(pieces: Iterator[bytes], encoding: str) -> Iterator[list[str]]:
    """Batches of lines. The very last line is what follows the last line end, so it is usually empty."""
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    held, count = "", 0
    piece = next(pieces)
    for following in chain(pieces, [None]):
        try:
            text = held + decoder.decode(piece, following is None)
        except UnicodeError:
            raise InputError(f"It is not {encoding} text. Give another --encoding, or none.") from None
        pending = "\r" * (following is not None and len(text) - len(text.rstrip("\r")))
        text = text.removesuffix(pending).replace("\0", "").replace("\ufeff", "").replace("\x1a", "")
        text = _COLOUR_CODE.sub("", text) if "\x1b" in text else text
        lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")
        if len(lines[0]) > LONGEST_LINE:
            raise InputError(
                f"Line {count + 1} is longer than the limit of {LONGEST_LINE:,} characters. "
                "A log has a line for each scan: check that this is the right file."
            )
        if following is not None:
            held, piece = lines.pop() + pending[:2], following
        count += len(lines)
        yield lines


def _find_separator(head: list[str]) -> str:
    if declared := _DECLARED_SEPARATOR.search("\n".join(head[:2])):
        return declared[1] or declared[2]
    weights = {}
    for separator in SEPARATORS.values():
        # Lines from both ends, because a long preamble may be written with another separator than the table.
        lines = [line[:2000] for line in head[:100] + head[100:5000][-100:]]
        split = _split_stamped if are_stamped(head, separator) else _split
        layout = find_layout(search_rows(split(lines, separator)))
        # Spaces also pad cells and part a date from its time, so they count only where nothing else does as well.
        weights[separator] = layout.weight * (0.8 if separator == " " else 1) if layout else 0
    return max(weights, key=weights.__getitem__)


def _split_stamped(lines: list[str], separator: str) -> list[Row]:
    stamped = list(map(split_stamp, lines))
    rows = _split([line.rest for line in stamped], separator)
    return [[line.stamp, *row] if line.stamp else row for line, row in zip(stamped, rows, strict=True)]


def _split(lines: list[str], separator: str) -> list[Row]:
    if separator == " ":
        if not _NOT_PLAIN.search("\n".join(lines)):
            return [line.split() for line in lines]
        return [[quoted or bare for quoted, bare in _SPACED_CELL.findall(line)] for line in lines]
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        if len(rows) == len(lines):
            return rows
    except csv.Error:
        pass
    return _split_singly(lines, separator)


def _split_singly(lines: list[str], separator: str) -> list[Row]:
    """For a cell with line breaks in it, or a stray quote, which must not swallow the lines that follow."""
    rows: list[Row] = []
    while (index := len(rows)) < len(lines):
        span = 1
        if lines[index].count('"') % 2:
            span = next((n for n in (2, 3, 4) if "".join(lines[index : index + n]).count('"') % 2 == 0), 1)
        line = " ".join(lines[index : index + span])
        try:
            rows += [next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            rows += [line.split(separator)]
        rows += [[] for _ in range(span - 1)]
    return rows


def _whole_rows(chunks: Iterator[list[Row]], sheet: Sheet) -> Iterator[list[Row]]:
    """Without a last line that was cut short, as when a log is copied while it is being written."""
    rows = next(chunks)
    recent: list[Row] = []
    count = 0
    for following in chunks:
        count += len(rows)
        yield rows
        rows, recent = following, (recent + rows[-60:])[-60:]
    before = [row for row in (recent + rows[-61:-1])[-60:] if _is_mostly_data(row)]
    if rows and rows[-1] and len(before) > 3 and _is_cut_short(rows[-1], before[1:]):
        sheet.leave_out_cut_line(count + len(rows))
        rows = rows[:-1]
    yield rows


def _is_mostly_data(row: Row) -> bool:
    return (
        CellKind.TEXT not in map(kind_of, row[:1])
        and sum(kind_of(cell) in (CellKind.NUMBER, CellKind.STAMP) for cell in row) > 1
    )


def _is_cut_short(last: Row, before: list[Row]) -> bool:
    def decimals(cell: str) -> int:
        match = re.search(r"[.,]\d.*", cell.strip())
        return len(match[0]) if match else 0

    def whole_digits(cell: str) -> int:
        return len(re.split(r"[.,]", cell.strip())[0])

    if not re.search(r"\d", "".join(last[:2])):
        return False
    if len(last) < min(map(len, before)):
        return True
    above = [row[len(last) - 1] for row in before if len(row) >= len(last)]
    if not re.match(r"\s*[-+]?\d", last[-1]) or not above:
        return False
    places = {decimals(cell) for cell in above}
    is_fixed = len(places) == 1 and any(re.search(r"0$|[eE]", cell.strip()) for cell in above)
    lost_decimals = is_fixed and decimals(last[-1]) < places.pop()
    return lost_decimals or (not decimals(last[-1]) and whole_digits(last[-1]) < min(map(whole_digits, above)))


def _mend_unstamped_header(rows: list[Row], lines: list[str]) -> None:
    """Names that were printed before stamps were turned on have no cell for the stamp."""
    if layout := find_layout(search_rows(rows)):
        for index in range(layout.start):
            if len(rows[index]) == len(layout.kinds) - 1 and not split_stamp(lines[index]).stamp:
                rows[index] = ["", *rows[index]]


def _mend_spaced_header(rows: list[Row], lines: list[str]) -> None:
    """Names may hold single spaces where wider gaps part the columns."""
    if layout := find_layout(search_rows(rows)):
        for index in range(layout.start):
            cells = re.split(r"\s{2,}|\t", lines[index].strip().lstrip("#% "))
            if len(rows[index]) > len(layout.kinds) and 0 <= len(layout.kinds) - len(cells) <= ("ss" in layout.kinds):
                rows[index] = cells
