"""What the commands that measure a material share."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from heatload.cli.log_options import printable
from processing.errors import InputError

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Plot = Annotated[Path | None, typer.Option(help="Save a plot as .png, .svg or .pdf.", metavar="FILE")]


def quantity(option: str, text: str, unit: str, example: str) -> float:
    """An option's value, written with its unit, as a number of `unit`."""
    from hardware_profiles.quantities import parse

    try:
        return parse(text, unit, example)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def print_json(data: object) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def print_rows(rows: Iterable[tuple[str, ...]]) -> None:
    """Text in columns."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(printable("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()))
