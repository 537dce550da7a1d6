"""The stamp that a terminal program puts before each line that it captures."""

import re
from functools import lru_cache
from typing import NamedTuple

from daq.logs.table.layout import CellKind, kind_of
from daq.logs.table.stamps import ZEROS, shape_of

_LONGEST_STAMP = 64  # characters, with what parts it from the line
_MARK = r" *(?:(?:->|=>|>+|:|[-|](?= )) *)?\t?"
_ENCLOSED = re.compile(rf" *[\[(<] *(?P<stamp>[^\])>]+?) *[\])>]{_MARK}")
# Time since the start, as Linux and grabserial write it, and as ESP-IDF does in milliseconds.
_COUNTED = re.compile(
    rf" *\[ *(?P<stamp>0+(?:[.,]0+)?(?: ?m?s)?)(?: +0+[.,]0+)? *\]{_MARK}|[EWIDV] \((?P<ms>0+)\) \S+: "
)
_UNIX_TIME = re.compile(r"(?P<stamp>0{10}(?:000)?(?:[.,]0+)?):? +")
_YEARLESS_DATE = re.compile(r"[A-Z][a-z]{2} +00? (?=00:00:00(?![^,;]*\b0000\b))")  # as syslog and ts write it
_TAG = re.compile(r"(?:\[?(?:RX|Rx|INFO|DEBUG)\b\]?(?: *(?:[:>]+|-(?= )))? *)?")
_BREAK = re.compile(r"(?P<arrow> *(?:->|=>|>+) *)|(?::| +[-|:])?(?: +|\t)|[,;|] *")
_NO_ZONE = re.compile(r" [-+]00$| [A-Z]?[a-z]+t$")  # a reading or a label, though a stamp could end so


class StampedLine(NamedTuple):
    stamp: str  # empty if there is none
    rest: str
    mark: str = ""  # what parts the two: "arrow", "bracket", "space" or "separator"


def split_stamp(line: str) -> StampedLine:
    line = line[date.end() :] if (date := _YEARLESS_DATE.match(line.translate(ZEROS))) else line
    found = _find(line[:_LONGEST_STAMP].translate(ZEROS))
    if not found:
        return StampedLine("", line)
    form, stamp, rest, mark = found
    return StampedLine(form % line[stamp], _TAG.sub("", line[rest:], 1), mark)


@lru_cache(maxsize=4096)
def _find(zeros: str) -> tuple[str, slice, int, str] | None:
    if match := _COUNTED.match(zeros):
        form, group = ("time=%sms", "ms") if match["ms"] else ("time=%s", "stamp")
        return form, slice(*match.span(group)), match.end(), "bracket"
    if (match := _ENCLOSED.match(zeros)) and _is_clock(match["stamp"]):
        return "%s", slice(*match.span("stamp")), match.end(), "bracket"
    if match := _UNIX_TIME.match(zeros):
        return "%s", slice(*match.span("stamp")), match.end(), "space"
    if "0:0" not in zeros:
        return None
    for match in reversed(list(_BREAK.finditer(zeros))):
        if _is_clock(stamp := zeros[: match.start()]) and not _NO_ZONE.search(stamp):
            mark = "arrow" if match["arrow"] else "separator" if match[0][0] in ",;|" else "space"
            return "%s", slice(match.start()), match.end(), mark
    return None


def _is_clock(text: str) -> bool:
    return bool((shape := shape_of(text)) and shape.has_clock)


def are_stamped(lines: list[str], separator: str) -> bool:
    """Whether most lines have a stamp that this separator does not part from the first reading."""

    def is_stamped(line: str) -> bool:
        stamp, rest, mark = split_stamp(line)
        if mark == "arrow" or (mark == "bracket" and separator == " "):
            return True
        if mark not in ("bracket", "space") or separator == " " or separator not in rest:
            return False
        is_parted = separator not in stamp and kind_of(line.partition(separator)[0]) is not CellKind.TEXT
        if is_parted or re.fullmatch(r"[-+]?\d+,\d+", rest):
            return False
        return mark == "bracket" or all(kind_of(cell) is not CellKind.TEXT for cell in rest.split(separator)[:2])

    lines = [line[:2000] for line in lines[:200] if line.strip()]
    return 2 * sum(map(is_stamped, lines)) > len(lines)
