"""CSV in UTF-8, written by the column. A missing number is an empty cell, and text never becomes a formula."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import groupby
from typing import Any, BinaryIO

import numpy as np
import orjson
from numpy.typing import NDArray

from processing.arrays import Flags
from processing.series.quality import describe

_CELLS_AT_ONCE = 200_000
_WORDS = np.array([describe(flags) for flags in range(256)], object)
# A spreadsheet that expects semicolons or tabs also starts a cell after those, quoted or not.
_FORMULA = re.compile(r'(^\s*|[;\t\r\n]"*)(?=[=+\-@])')
_SEPARATOR_IN_COMMENT = re.compile(r'[,;](?=[\s\\]*["=+\-@])')


def quality_words(flags: Flags) -> NDArray[np.object_]:
    """A text column that gives quality flags in words."""
    return _WORDS[flags]


def write_header(file: BinaryIO, names: Iterable[str]) -> None:
    file.write(b",".join(map(_cell, names)) + b"\n")


def write_comments(file: BinaryIO, facts: Mapping[str, str | float | None]) -> None:
    """Lines of `# key: value` to go above the header. Each value is JSON, so it keeps to its line and reads back."""
    for key, value in facts.items():
        text = _SEPARATOR_IN_COMMENT.sub(lambda match: f"\\u{ord(match[0]):04x}", orjson.dumps(value).decode())
        file.write(f"# {key}: {text}\n".encode())


def write_rows(file: BinaryIO, columns: Sequence[NDArray[Any]]) -> None:
    """Columns of one length: numbers, in the fewest digits that read back exactly for their type, or text."""
    step = max(1, _CELLS_AT_ONCE // len(columns))
    for first in range(0, len(columns[0]), step):
        pieces = [column[first : first + step] for column in columns]
        cells: list[Iterable[bytes]] = []
        for dtype, alike in groupby(pieces, key=lambda column: column.dtype):
            if dtype.kind in "fiub":
                cells.append(_numbers(list(alike)))
            else:
                cells.extend(map(_cell, column.tolist()) for column in alike)
        file.write(b"\n".join(map(b",".join, zip(*cells, strict=True))) + b"\n")


def _numbers(columns: list[NDArray[Any]]) -> list[bytes]:
    """Each row of neighbouring columns. orjson formats numbers many times faster than Python or NumPy."""
    rows = np.ascontiguousarray(np.stack(columns, axis=1))
    return orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2].replace(b"null", b"").split(b"],[")


@lru_cache(maxsize=1024)
def _cell(text: str | None) -> bytes:
    text = _FORMULA.sub(r"\1'", text or "")
    if re.search(r'[",;\t\r\n]', text) or text.startswith("#"):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="replace")
