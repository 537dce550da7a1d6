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
    """Text in columns, which wide letters do not push out of line."""
    from rich.cells import cell_len, set_cell_size

    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(set_cell_size, row, widths)).rstrip())


def printable(text: str) -> str:
    """Text from a file, without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def tell(*notices: str) -> None:
    for notice in notices:
        print(printable(notice), file=sys.stderr)
