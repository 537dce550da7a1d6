"""`heatload check`."""

from pathlib import Path
from typing import Annotated

import typer

from heatload.cli.terminal import tell


def check(bench: Annotated[Path, typer.Argument(help="The bench file.")]) -> None:
    """Check a bench file, and name each mistake with its fix. Warnings do not change the exit status."""
    from hardware_profiles.loading import bench_warnings, load_bench

    loaded = load_bench(bench)
    tell(*(f"{bench}: warning: {warning}" for warning in bench_warnings(loaded)))
    tiles = len(loaded.bodies) - len(loaded.plates)
    counts = (len(loaded.instruments), len(loaded.channels), tiles, len(loaded.plates), len(loaded.alarms))
    nouns = ("instrument", "channel", "tile", "plate", "alarm")
    parts = [f"{count} {noun}{'s' * (count > 1)}" for count, noun in zip(counts, nouns, strict=True) if count]
    print(f"{bench}: OK. {', '.join(parts)}.")
    for name, plate in loaded.plates.items():
        from processing.plates.beam import resolution_in_words

        print(f"{name}: {resolution_in_words(plate.build())}")
    if not loaded.instruments:
        print("It names no instruments, so it serves for logs but not for `heatload run`.")
