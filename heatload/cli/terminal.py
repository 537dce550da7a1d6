"""What commands print: results on standard output, and notices on standard error."""

import json
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Plot = Annotated[Path | None, typer.Option(help="Save a plot as .png, .svg or .pdf.", metavar="FILE")]


def print_json(data: object) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def print_rows(rows: Iterable[tuple[str, ...]]) -> None:
    """Text in columns."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(printable("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()))


def printable(text: str) -> str:
    """Text from a file, without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def tell(*notices: str) -> None:
    for notice in notices:
        print(printable(notice), file=sys.stderr)
