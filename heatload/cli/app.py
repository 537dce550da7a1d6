"""The `heatload` command."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from processing.errors import InputError

_PANELS = [
    ("Run a bench", "bench", ["demo", "run", "init", "check", "replay", "view"]),
    ("Work with logs and recordings", "logs", ["analyze", "inspect", "export", "verify", "backup", "convert"]),
    ("Instruments", "instruments", ["probe", "profiles", "emulate"]),
    ("Model a tile", "modelling", ["simulate", "design", "calibrate"]),
    ("Measure a material", "materials", ["flash", "hotwire", "emittance"]),
    ("Plant", "plant", ["tags", "historian"]),
]

app = typer.Typer(
    help="The heat load on a tile's face, from the thermocouples buried in it.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for panel, folder, names in _PANELS:
    for name in names:
        # So that "-5.891 mV" is a value and not an option.
        settings = {"ignore_unknown_options": name == "convert"}
        command = getattr(import_module(f"heatload.cli.commands.{folder}.{name}"), name)
        app.command(rich_help_panel=panel, context_settings=settings)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"heatload {version('heatload')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.", callback=_print_version)] = False,
) -> None:
    pass


def main() -> None:
    # Our matrices are small, and the library's idle threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # At the default threshold, a fifth of the start-up goes into collecting what the imports have just made.
    gc.set_threshold(100_000)
    # And a quarter of a short run would go into collecting it all at the end, which the system does at once.
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A Windows pipe's code page may lack "²" or a user's letters.
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="heatload")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
