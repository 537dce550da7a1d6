"""The whole service under load: recorded, streamed whole to one client, and published to Mosquitto.

`python -m benchmarks.service [CHANNELS [SECONDS]]`. The instruments, the broker and the client are other processes.
"""

import asyncio
import gc
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import orjson
import psutil
from websockets.asyncio.client import connect

from benchmarks.benches import array_of_tiles, cpu_seconds, emulated
from daq.recording.reading.reader import Recording
from tests.servers import Mosquitto
from tests.service import Service

_WARM_UP_S = 8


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


def measure(channels: int, seconds: float) -> None:
    with (
        tempfile.TemporaryDirectory() as scratch,
        Mosquitto() as broker,
        emulated(Path(scratch), array_of_tiles(channels // 2)) as (bench, emulator),
    ):
        with Service(scratch, f'{bench}\nmqtt.url = "{broker.url}"\n') as service:
            time.sleep(_WARM_UP_S)
            tile, process = service.get("tiles")[-1], psutil.Process(service.process.pid)
            others = [emulator, psutil.Process(), psutil.Process(broker.process.pid)]
            received = Received(tile["name"])
            gc.freeze()
            began, before = time.time(), [cpu_seconds(each) for each in (process, *others)]
            asyncio.run(listen(f"ws{service.url[4:]}/api/v1/stream", received, seconds))
            elapsed = time.time() - began
            cores = [(cpu_seconds(each) - was) / elapsed for each, was in zip((process, *others), before, strict=True)]
            memory, health = process.memory_info().rss / 1e6, service.get("health")
            shots = len(service.get("shots", limit=100_000))
        times = np.concatenate(received.times)
        recording = Recording(service.data)
        raw = sum(len(block) for block in recording.raw(recording.runs()[0].id, times[0], times[-1]))

    ages = (np.concatenate(received.ages) - tile["delay_s"]) * 1e3
    expected = round((times[-1] - times[0]) * 1000) + 1
    p50, p99, worst = np.percentile(ages, [50, 99, 100])
    print(
        f"{channels} channels at 1 kHz for {seconds:g} s, {shots} shots, status {health['status']}\n"
        f"  service: {cores[0]:.2f} cores, {memory:.0f} MB; the other processes: {sum(cores[1:]):.2f} cores\n"
        f"  rows: {expected} by the clock, {raw} recorded raw, {len(times)} streamed\n"
        f"  lost by the link {health['instruments'][0]['lost']}, the recorder {health['recording']['rows_lost']}, "
        f"MQTT {health['mqtt']['dropped']}; not estimated {health['skipped']}\n"
        f"  {received.frames / seconds:.0f} frames a second, {received.incomplete} of the watched tile's incomplete; "
        f"{health['mqtt']['published']} MQTT messages\n"
        f"  age at the client beyond the delay of {tile['delay_s'] * 1e3:.0f} ms: "
        f"median {p50:.0f} ms, p99 {p99:.0f} ms, most {worst:.0f} ms"
    )


def main() -> None:
    seconds = float(sys.argv[2]) if len(sys.argv) > 2 else 60
    for channels in [int(sys.argv[1])] if len(sys.argv) > 1 else [256, 1000, 1400]:
        measure(channels, seconds)


if __name__ == "__main__":
    main()
