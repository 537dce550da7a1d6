"""What the benchmarks of the whole service share: a bench of many tiles, and instruments in their own process."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from tests.support import HEATLOAD, wait_for


def array_of_tiles(count: int, rate_Hz: int = 1000, columns: int = 16) -> str:
    """The patent's tile in built-in copper, `count` times, on one board."""
    lines = [
        'name = "array"',
        f'instruments.board = {{ profile = "serial-lines", resource = "tcp://127.0.0.1:1", rate = "{rate_Hz} Hz" }}',
    ]
    for index in range(count):
        row, column = divmod(index, columns)
        name = f"r{row + 1}c{column + 1}"
        lines += [
            f'channels.{name}a = {{ instrument = "board", input = "{2 * index + 1}" }}',
            f'channels.{name}b = {{ instrument = "board", input = "{2 * index + 2}" }}',
            f'tiles.{name} = {{ thickness = "20 mm", back = "insulated", material = "copper", area = "1 cm^2", '
            f'position = ["{10 * column} mm", "{-10 * row} mm"], '
            f'sensors = [{{ channel = "{name}a", depth = "1 mm" }}, {{ channel = "{name}b", depth = "3 mm" }}] }}',
        ]
    return "\n".join(lines) + "\n"


@contextmanager
def emulated(folder: Path, bench: str) -> Iterator[tuple[str, psutil.Process]]:
    """Runs `heatload emulate`, and gives the bench file that reads it and its process."""
    original, served = folder / "original.toml", folder / "served.toml"
    original.write_text(bench, "utf-8")
    command = [*HEATLOAD, "emulate", str(original), "--write", str(served), "--seconds", "7200"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(served.exists, 120)
            yield served.read_text("utf-8"), psutil.Process(process.pid)
        finally:
            process.terminate()


def cpu_seconds(process: psutil.Process) -> float:
    times = process.cpu_times()
    return times.user + times.system
