"""`heatload check`."""

from pathlib import Path
from typing import Annotated

import typer


def check(bench: Annotated[Path, typer.Argument(help="The bench file.")]) -> None:
    """Check a bench file, and name each mistake with its fix."""
    from hardware_profiles.loading import load_bench

    loaded = load_bench(bench)
    counts = {
        "instrument": loaded.instruments,
        "channel": loaded.channels,
        "tile": loaded.tiles,
        "alarm": loaded.alarms,
    }
    parts = [f"{len(items)} {noun}{'s' * (len(items) > 1)}" for noun, items in counts.items() if items]
    print(f"{bench}: OK. {', '.join(parts)}.")
    if not loaded.instruments:
        print("It names no instruments, so it serves for logs but not for `heatload run`.")
