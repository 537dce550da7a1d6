"""How quickly the command answers and the demo serves, and what an idle bench costs."""

import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.benches import array_of_tiles, cpu_seconds, emulated
from tests.service import Service
from tests.support import HEATLOAD


def help_seconds() -> float:
    began = time.perf_counter()
    subprocess.run([*HEATLOAD, "--help"], check=True, capture_output=True)
    return time.perf_counter() - began


def demo_seconds(caches: str) -> float:
    """From starting the command to the first answer over HTTP."""
    with tempfile.TemporaryDirectory() as scratch:
        began = time.perf_counter()
        with Service(scratch, command="demo", env={"NUMBA_CACHE_DIR": caches, "XDG_CACHE_HOME": caches}) as demo:
            demo.get("health")
            return time.perf_counter() - began


def idle_share(seconds: float = 30) -> float:
    bench = array_of_tiles(4, rate_Hz=10) + "simulation.cycle = false\n"
    with (
        tempfile.TemporaryDirectory() as scratch,
        emulated(Path(scratch), bench) as (served, _),
        Service(scratch, served) as service,
    ):
        process = psutil.Process(service.process.pid)
        time.sleep(5)
        before = cpu_seconds(process)
        time.sleep(seconds)
        return (cpu_seconds(process) - before) / seconds


def main() -> None:
    print(f"heatload --help: {statistics.median(help_seconds() for _ in range(9)):.2f} s (median of 9)")
    with tempfile.TemporaryDirectory() as caches:
        print(f"demo, the first time: {demo_seconds(caches):.1f} s")
        print(f"demo, later: {statistics.median(demo_seconds(caches) for _ in range(5)):.1f} s (median of 5)")
    print(f"idle, 8 channels at 10 Hz: {idle_share():.1%} of a core")


if __name__ == "__main__":
    main()
