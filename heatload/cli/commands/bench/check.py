"""`heatload check`."""

from pathlib import Path
from typing import Annotated

import typer


def check(bench: Annotated[Path, typer.Argument(help="The bench file.")]) -> None:
    """Check a bench file, and name each mistake with its fix."""
    from hardware_profiles.loading import load_bench

    loaded = load_bench(bench)
    counts = (len(loaded.instruments), len(loaded.channels), len(loaded.tiles), len(loaded.alarms))
    nouns = ("instrument", "channel", "tile", "alarm")
    parts = [f"{count} {noun}{'s' * (count > 1)}" for count, noun in zip(counts, nouns, strict=True) if count]
    print(f"{bench}: OK. {', '.join(parts)}.")
    if not loaded.instruments:
        print("It names no instruments, so it serves for logs but not for `heatload run`.")
