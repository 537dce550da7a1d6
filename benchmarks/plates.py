"""What a plate costs the whole service at 100 Hz, while beams fall on it and a dashboard follows its map.

`python -m benchmarks.plates [SENSORS...] [--seconds N]`. The instrument, the broker and the client are other processes.
"""

import argparse
import math
import sys
import tempfile
import time
from pathlib import Path

import httpx
import numpy as np
import psutil

from benchmarks.benches import cpu_seconds, emulated
from tests.servers import Mosquitto
from tests.service import Service

_PITCH_MM = 20
_WARM_UP_S = 12  # in which the workers start, and the first beam has come and gone
_MAPS_A_SECOND = 4  # as the dashboard asks
_TARGET_SENSORS, _TARGET_CORES, _TARGET_POWER = 64, 0.5, 2.0


def square_plate(side: int) -> str:
    """Cooled copper with k(T) and cp(T), under a swept beam."""
    lines = ['instruments.board = { profile = "serial-lines", resource = "tcp://127.0.0.1:1", rate = "100 Hz" }']
    sensors = []
    for index in range(side**2):
        x, y = (_PITCH_MM * (at - (side - 1) / 2) for at in divmod(index, side))
        lines.append(f'channels.T{index + 1} = {{ instrument = "board", input = "{index + 1}" }}')
        sensors.append(f'{{ channel = "T{index + 1}", position = ["{x} mm", "{y} mm"], depth = "3 mm" }}')
    size = f'"{side * _PITCH_MM} mm"'
    lines += [
        f'plates.target = {{ size = [{size}, {size}], thickness = "12 mm", material = "copper", '
        f'back = {{ coefficient = "20 kW/m^2/K", ambient = "25 degC" }}, sensors = [{", ".join(sensors)}] }}',
        'simulation = { peak = "4 MW/m^2", duration = "2 s", sweep = ["15 mm", "0 mm"] }',
    ]
    return "\n".join(lines) + "\n"


def measure(side: int, seconds: float) -> float:
    """Gives the cores that the service and its workers took; infinite if it did not keep up."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        Mosquitto() as broker,
        emulated(Path(scratch), square_plate(side)) as (bench, emulator),
        Service(scratch, f'mqtt.url = "{broker.url}"\n{bench}') as service,
        httpx.Client(timeout=60, trust_env=False, verify=False) as client,
    ):

        def follow_the_map(length: float) -> None:
            until = time.monotonic() + length
            while (asked := time.monotonic()) < until:
                query = {"last": 1 / _MAPS_A_SECOND, "points": 81}
                client.get(f"{service.url}/api/v1/plates/target/map", params=query).raise_for_status()
                time.sleep(max(asked + 1 / _MAPS_A_SECOND - time.monotonic(), 0))

        follow_the_map(_WARM_UP_S)
        process = psutil.Process(service.process.pid)
        groups = [lambda: [process], process.children, lambda: [emulator]]
        began, before = time.monotonic(), [sum(map(cpu_seconds, group())) for group in groups]
        follow_the_map(seconds)
        cores = (np.array([sum(map(cpu_seconds, group())) for group in groups]) - before) / (time.monotonic() - began)
        memory = sum(each.memory_info().rss for each in [process, *process.children()]) / 1e6
        health, shots = service.get("health"), service.get("shots", tile="target")
    lost = health["instruments"][0]["lost"] + health["recording"]["rows_lost"] + health["skipped"]
    print(
        f"{side**2} sensors: the service {cores[0]:.3f} cores and its workers {cores[1]:.3f}, {memory:.0f} MB; "
        f"{len(shots)} shots, {lost} rows lost, status {health['status']}; the simulator {cores[2]:.2f} cores",
        flush=True,
    )
    return math.inf if lost or health["estimation_error"] or not shots else float(cores[:2].sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sensors", type=int, nargs="*", default=[16, 64, 144, 256], help="each a square number")
    parser.add_argument("--seconds", type=float, default=40)
    asked = parser.parse_args()
    cores = {side**2: measure(side, asked.seconds) for side in sorted(map(math.isqrt, asked.sensors))}
    misses = [f"{count} sensors were not kept up with" for count, taken in cores.items() if math.isinf(taken)]
    if cores.get(_TARGET_SENSORS, 0) >= _TARGET_CORES:
        misses.append(f"{_TARGET_SENSORS} sensors take {_TARGET_CORES} cores or more")
    if len(cores) > 1 and not misses:
        fewer, most = list(cores)[-2:]  # where the fixed cost hides least of the growth
        power = math.log(cores[most] / cores[fewer]) / math.log(most / fewer)
        print(f"From {fewer} to {most} sensors, the cost grows as their number to the power {power:.2f}.")
        misses += ["the cost grows faster than the square"] * (power > _TARGET_POWER)
    sys.exit(f"Missed: {'; '.join(misses)}." if misses else 0)


if __name__ == "__main__":
    main()
