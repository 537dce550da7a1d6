"""Time and memory of `heatload analyze` on long logs: python -m benchmarks.big_log [--rows N] [--method M]."""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from daq.tables.csv import write_rows

_SHOTS = Path(__file__).parent.parent / "tests" / "data" / "shots"
_ROWS_AT_ONCE = 100_000


def write_log(path: Path, rows: int, dated: bool) -> None:
    """Two noisy sensors at 1 kHz, in a tile that is warmed and cooled every minute."""
    noise = np.random.default_rng(0)
    with path.open("wb") as file:
        file.write(b"time (s),T1 (C),T2 (C)\n")
        for first in range(0, rows, _ROWS_AT_ONCE):
            ticks = np.arange(first, min(first + _ROWS_AT_ONCE, rows))
            seconds = ticks / 1000
            readings = [60 + 30 * np.sin(seconds / 10 - lag) + noise.normal(0, 0.05, len(ticks)) for lag in (0, 0.03)]
            stamps = (np.datetime64("2026-03-06T23:00") + ticks.astype("m8[ms]")).astype(str) if dated else seconds
            write_rows(file, [stamps, *(column.round(3) for column in readings)])


def measure(log: Path, method: str) -> tuple[float, float, float]:
    """The seconds on the clock, the CPU seconds and the peak resident megabytes of one run."""
    arguments = [_SHOTS / "copper-beam.toml", log, "--method", method, "--output", log.with_suffix(".out")]
    cpu, memory, began = 0.0, 0.0, time.perf_counter()
    with subprocess.Popen([sys.executable, "-m", "heatload", "analyze", *map(str, arguments)]) as child:
        process = psutil.Process(child.pid)
        while child.poll() is None:
            with suppress(psutil.Error):
                cpu, memory = sum(process.cpu_times()[:2]), max(memory, process.memory_info().rss)
            time.sleep(0.01)
    if child.returncode:
        sys.exit(child.returncode)
    return time.perf_counter() - began, cpu, memory / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--method", default="smooth")
    parser.add_argument("--dated", action="store_true", help="stamp the rows with ISO dates and times")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        log, figures = Path(folder, "log.csv"), []
        # The first two runs compile the kernels and measure the start-up.
        for rows in (2000, 2000, arguments.rows // 10, arguments.rows):
            write_log(log, rows, arguments.dated)
            figures.append((rows, *measure(log, arguments.method)))
    start_up = figures[1][2]
    print(f"{arguments.method}; start-up {start_up:.1f} s of CPU")
    for rows, wall, cpu, memory in figures[2:]:
        each = (cpu - start_up) / rows * 1e6
        print(f"{rows:>12,} rows {wall:8.1f} s {cpu:8.1f} s of CPU {each:6.2f} µs of CPU a row {memory:6.0f} MB")


if __name__ == "__main__":
    main()
