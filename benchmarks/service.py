"""The whole service under load: recorded, streamed whole to one client, and published to Mosquitto.

`python -m benchmarks.service [CHANNELS [SECONDS]] [--runs N] [--exports N]`. The instruments, the broker and the
clients are other processes.
"""

import argparse
import asyncio
import gc
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import httpx
import numpy as np
import orjson
import psutil
from websockets.asyncio.client import connect

from benchmarks.benches import array_of_tiles, cpu_seconds, emulated
from daq.recording.reading.reader import RecordingReader
from tests.servers import Mosquitto
from tests.service import Service

_WARM_UP_S = 8
_LATENCY_TARGET_MS, _AGE_TARGET_MS = 40, 150
_EXPORTS = [  # Each client asks for one of these, again and again.
    "export?format=csv&start={start}",
    "export?format=parquet&start={start}",
    "export?format=hdf5&tile=r1c1",
    "export?format=csv&tile=r1c2&raw=true",
]


@dataclass
class Received:
    """`watched` is the tile whose frame is sent last, and so waits longest."""

    watched: str
    times: list[np.ndarray] = field(default_factory=list)
    ages: list[np.ndarray] = field(default_factory=list)
    frames: int = 0
    incomplete: int = 0


async def listen(url: str, received: Received, seconds: float) -> None:
    # Only the watched tile's frames are parsed, to leave the two cores to the service.
    mark = f'"tile":"{received.watched}"'.encode()
    async with connect(url, proxy=None, max_size=None, max_queue=None, compression=None, close_timeout=1) as socket:
        began = time.time()
        while (now := time.time()) < began + seconds + 1:
            frame = await socket.recv(decode=False)
            if now < began + 1:
                continue
            received.frames += 1
            if mark in frame[:60]:
                content = orjson.loads(frame)
                received.times.append(np.array(content["time"]))
                received.ages.append(time.time() - received.times[-1])
                received.incomplete += content.get("thinned", 0) or None in content["heat_flux_W_m2"]


def export_until(url: str, clients: int, until: float) -> str:
    """Gives what was downloaded, in words."""

    def keep_exporting(client: int) -> tuple[int, int]:
        finished = size = 0
        while time.time() < until:
            route = _EXPORTS[client % len(_EXPORTS)].format(start=time.time() - 2)
            with session.stream("GET", f"{url}/api/v1/{route}") as response:
                for piece in response.raise_for_status().iter_raw():
                    size += len(piece)
                    if time.time() > until:
                        return finished, size
            finished += 1
        return finished, size

    # Loading certificates, which plain HTTP does not need, would take a core from the service.
    with httpx.Client(timeout=600, trust_env=False, verify=False) as session, ThreadPoolExecutor(clients) as threads:
        finished, size = np.sum(list(threads.map(keep_exporting, range(clients))), axis=0)
    return f"{clients} exports at once: {finished} finished, {size / 1e6:.0f} MB"


def measure(channels: int, seconds: float, exports: int) -> tuple[float, float, int]:
    """Gives the p99 of the latency and the greatest age, in ms, and the rows lost."""
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as exporter,
        tempfile.TemporaryDirectory() as scratch,
        Mosquitto() as broker,
        emulated(Path(scratch), array_of_tiles(channels // 2)) as (bench, emulator),
    ):
        with Service(scratch, f'{bench}\nmqtt.url = "{broker.url}"\n') as service:
            exporter.submit(int).result()  # so that its own start is not measured
            time.sleep(_WARM_UP_S)
            tile, process = service.get("tiles")[-1], psutil.Process(service.process.pid)
            others = [emulator, psutil.Process(), psutil.Process(broker.process.pid)]
            received = Received(tile["name"])
            gc.freeze()
            exporting = (
                exporter.submit(export_until, service.url, exports, time.time() + seconds + 1) if exports else None
            )
            groups = [lambda: [process], process.children, lambda: others]
            began, before = time.time(), [sum(map(cpu_seconds, group())) for group in groups]
            asyncio.run(listen(f"ws{service.url[4:]}/api/v1/stream", received, seconds))
            cores = (np.array([sum(map(cpu_seconds, group())) for group in groups]) - before) / (time.time() - began)
            memory = [sum(each.memory_info().rss for each in group()) / 1e6 for group in groups]
            health, exported = service.get("health"), exporting and exporting.result()
            shots = len(service.get("shots", limit=100_000))
        times = np.concatenate(received.times)
        recording = RecordingReader(service.data)
        raw = sum(len(block) for block in recording.raw(recording.runs()[0].id, times[0], times[-1]))

    ages = (np.concatenate(received.ages) - tile["delay_s"]) * 1e3
    expected = round((times[-1] - times[0]) * 1000) + 1
    p50, p99, worst = np.percentile(ages, [50, 99, 100])
    print(
        f"{channels} channels at 1 kHz for {seconds:g} s, {shots} shots, status {health['status']}\n"
        f"  service: {cores[0]:.2f} cores, {memory[0]:.0f} MB; its workers: {cores[1]:.2f} cores, {memory[1]:.0f} MB; "
        f"the instruments, the broker and the stream's client: {cores[2]:.2f} cores\n"
        f"  rows: {expected} by the clock, {raw} recorded raw, {len(times)} streamed\n"
        f"  lost by the link {health['instruments'][0]['lost']}, the recorder {health['recording']['rows_lost']}, "
        f"MQTT {health['mqtt']['dropped']}; not estimated {health['skipped']}\n"
        f"  {received.frames / seconds:.0f} frames a second, {received.incomplete} of the watched tile's incomplete; "
        f"{health['mqtt']['published']} MQTT messages\n"
        f"  age at the client beyond the delay of {tile['delay_s'] * 1e3:.0f} ms: "
        f"median {p50:.0f} ms, p99 {p99:.0f} ms, most {worst:.0f} ms"
    )
    if exported:
        print(f"  {exported}")
    lost = health["instruments"][0]["lost"] + health["recording"]["rows_lost"] + health["skipped"]
    return p99, worst + tile["delay_s"] * 1e3, lost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("channels", type=int, nargs="?", help="by default 256, then 1,000, then 1,400")
    parser.add_argument("seconds", type=float, nargs="?", default=60)
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--exports", type=int, default=0, help="how many to keep going at once")
    asked = parser.parse_args()
    for channels in [asked.channels] if asked.channels else [256, 1000, 1400]:
        p99, oldest, lost = np.array([measure(channels, asked.seconds, asked.exports) for _ in range(asked.runs)]).T
        print(
            f"of {asked.runs} runs: {np.sum(p99 < _LATENCY_TARGET_MS)} with a p99 under {_LATENCY_TARGET_MS} ms "
            f"({p99.min():.0f} to {p99.max():.0f}), {np.sum(oldest < _AGE_TARGET_MS)} with no sample "
            f"{_AGE_TARGET_MS} ms old with the delay (at most {oldest.max():.0f}), {np.sum(lost == 0)} with no loss"
        )


if __name__ == "__main__":
    main()
