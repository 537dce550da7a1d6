"""A bad half hour: instruments fail, the host stalls, its clock is stepped, the broker restarts, and clients stall.

`python -m benchmarks.soak [MINUTES]`. If the service grows, a sample is unaccounted for, or a result is wrong, it keeps
the recording and the log, and exits with status 1. Only the service sees the clock's steps.
"""

import asyncio
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from itertools import cycle
from pathlib import Path

import httpx
import numpy as np
import psutil
from websockets.asyncio.client import connect
from websockets.exceptions import WebSocketException

from benchmarks.benches import array_of_tiles
from benchmarks.soak_checks import are_results_right, is_accounted_for
from daq.clock import Clock
from daq.recording.reading.reader import RecordingReader
from daq.simulation.faults import Fault
from daq.simulation.serving import SimulatedInstrument, serve_instruments
from daq.simulation.world import World
from hardware_profiles.loading import parse_bench
from tests.servers import Mosquitto
from tests.service import Service
from tests.support import eventually
from tests.system_clock import SystemClock

_OTHERS = {
    "scanner": ("keysight-34970a", "TCPIP::127.0.0.1::1::SOCKET", 20, "101", "102"),
    "t7": ("labjack-t7", "tcp://127.0.0.1:2", 20, "0", "1"),
    "bus": ("advantech-adam-4118-modbus", "/dev/ttyUSB0", 5, "1:0", "1:1"),
}
_SETTINGS = {"scanner": "{ nplc = 0.2 }", "bus": "{ conversions = 100 }"}  # that allow those rates
_QUERIES = ["", "tile=r1c1&events=true", "series=false&overview=0.2&health=1", "channel=r1c1a&max_rate=50&interval=0.2"]
_ROUTES = ["health", "tiles", "shots", "tiles/r1c1/heat-flux", "channels/r1c1a/readings", "alarms"]
_CLOCK_ERRORS_S = [3600, 0, -3600, 2.5, 365 * 86_400, -40]
_SILENT_S = 4.0  # longer than any driver holds readings back


def bench_text() -> str:
    lines = [array_of_tiles(16), 'alarms.hot = { above = "2 MW/m^2" }']
    for name, (profile, resource, rate, *inputs) in _OTHERS.items():
        link = f'profile = "{profile}", resource = "{resource}", settings = {_SETTINGS.get(name, "{}")}'
        lines.append(f'instruments.{name} = {{ {link}, rate = "{rate} Hz" }}')
        lines += [
            f'channels.{name}{n} = {{ instrument = "{name}", input = "{each}", sensor = "thermocouple T" }}'
            for n, each in enumerate(inputs)
        ]
        lines.append(
            f'tiles.{name} = {{ thickness = "20 mm", back = "insulated", material = "copper", '
            f'sensors = [{{ channel = "{name}0", depth = "1 mm" }}, {{ channel = "{name}1", depth = "3 mm" }}] }}'
        )
    return "\n".join(lines) + "\n"


class Trouble:
    def __init__(self, service: Service, until: float) -> None:
        self._service, self._until, self._random = service, until, random.Random(1)
        self._process = psutil.Process(service.process.pid)
        self.counts: Counter[str] = Counter()

    async def _rest(self, least: float, most: float) -> bool:
        await asyncio.sleep(min(self._random.uniform(least, most), self._until - time.time()))
        return time.time() < self._until

    async def instrument(self, instrument: SimulatedInstrument) -> None:
        while await self._rest(10, 40):
            instrument.begin(fault := self._random.choice(list(Fault)))
            self.counts["instrument faults"] += 1
            await self._rest(0.5, 8)
            instrument.end(fault)

    async def broker(self, broker: Mosquitto) -> None:
        while await self._rest(30, 90):
            await asyncio.to_thread(self._random.choice([broker.stop, broker.kill]))
            self.counts["broker restarts"] += 1
            await self._rest(1, 20)
            await asyncio.to_thread(broker.start)

    async def host(self) -> None:
        """Half of the stalls stop the simulators too, as when the whole machine stands still."""
        while await self._rest(10, 40):
            seconds, is_whole = self._random.uniform(0.2, 2) ** 2, self._random.random() < 0.5
            self.counts["host stalls"] += 1
            self._process.suspend()
            try:
                time.sleep(seconds) if is_whole else await asyncio.sleep(seconds)  # noqa: ASYNC251
            finally:
                self._process.resume()

    async def clock(self, clock: SystemClock) -> None:
        errors = cycle(_CLOCK_ERRORS_S)
        while await self._rest(20, 120):
            clock.set_ahead(next(errors))
            self.counts["clock steps"] += 1

    async def workers(self) -> None:
        while await self._rest(30, 120):
            for worker in self._random.sample(children := self._process.children(), min(len(children), 1)):
                worker.kill()
                self.counts["workers killed"] += 1

    async def exports(self) -> None:
        while await self._rest(5, 20):
            start = (await asyncio.to_thread(self._service.get, "health"))["time"] - 5
            route = f"export?start={start}&format={self._random.choice(['csv', 'parquet', 'hdf5'])}"
            try:
                self.counts["exports"] += (await asyncio.to_thread(self._service.request, "GET", route)).is_success
            except httpx.RemoteProtocolError:
                self.counts["exports cut off by a killed worker"] += 1
            except httpx.ReadTimeout:
                self.counts["exports silent for a minute"] += 1

    async def client(self) -> None:
        while await self._rest(0, 5):
            await asyncio.to_thread(self._service.get, self._random.choice(_ROUTES))
            stalls = self._random.random() < 0.3
            self.counts["stalled clients" if stalls else "clients"] += 1
            url = f"ws{self._service.url[4:]}/api/v1/stream?{'' if stalls else self._random.choice(_QUERIES)}"
            with suppress(WebSocketException, TimeoutError):
                async with connect(url, proxy=None, max_size=None, ping_interval=None, close_timeout=0) as socket:
                    if stalls:
                        await self._rest(5, 70)
                    async with asyncio.timeout(self._random.uniform(1, 10)):
                        async for _ in socket:
                            pass


async def watch(process: psutil.Process, until: float) -> np.ndarray:
    rows = []
    while time.time() < until:
        with suppress(psutil.NoSuchProcess):
            workers = sum(each.memory_info().rss for each in process.children())
            rows.append((process.memory_info().rss / 1e6, process.num_threads(), process.num_fds(), workers / 1e6))
        await asyncio.sleep(2)
    return np.array(rows)


def is_flat(usage: np.ndarray) -> bool:
    """The first sixth is left out, while queues and caches fill."""
    sixths = np.array_split(usage, 6)
    early, late = np.median(sixths[1], axis=0), np.median(sixths[-1], axis=0)
    for column, name in enumerate(["memory, MB", "threads", "descriptors", "workers' memory, MB"]):
        medians = " ".join(f"{np.median(part[:, column]):.0f}" for part in sixths)
        print(f"{name}, median of each sixth: {medians}; most {usage[:, column].max():.0f}")
    return bool(np.all(late <= early + np.array([0.05 * early[0], 2, 4, 0.25 * early[3]])))


async def soak(folder: Path, broker: Mosquitto, minutes: float) -> bool:
    text, clock = bench_text(), Clock()
    bench = parse_bench(text)
    world = World(bench, clock.now())
    async with serve_instruments(bench, world, clock) as served:
        for name, resource in served.resources.items():
            text = text.replace(f'"{bench.instruments[name].resource}"', f'"{resource}"', 1)
        text += f'mqtt = {{ url = "{broker.url}", sparkplug = {{ group = "soak" }} }}'
        system_clock = SystemClock(folder)
        service = Service(folder, text, launcher=system_clock.launcher)

        async def is_on_time() -> bool:
            return bool(abs((await asyncio.to_thread(service.get, "health"))["clock_offset_s"]) < 1)

        async def counts_in_silence() -> list[int] | None:
            instruments = (await asyncio.to_thread(service.get, "health"))["instruments"]
            is_silent = all(each["last_sample_age_s"] > _SILENT_S for each in instruments)
            return [each["samples"] for each in instruments] if is_silent else None

        try:
            await asyncio.to_thread(service.start)
            until = time.time() + 60 * minutes
            trouble = Trouble(service, until)
            usage, *_ = await asyncio.gather(
                watch(psutil.Process(service.process.pid), until),
                trouble.broker(broker),
                trouble.host(),
                trouble.clock(system_clock),
                trouble.workers(),
                trouble.exports(),
                *map(trouble.instrument, served.instruments.values()),
                *(trouble.client() for _ in range(4)),
            )
            await eventually(is_on_time, 300)
            await asyncio.sleep(15)
            health = await asyncio.to_thread(service.get, "health")
            made = {name: each.produced for name, each in served.instruments.items()}
            for instrument in served.instruments.values():
                instrument.begin(Fault.SILENCE)
            samples = await eventually(counts_in_silence, 60)
            status = await asyncio.to_thread(service.stop)
        finally:
            service.kill()
    print(f"{minutes:g} minutes: " + ", ".join(f"{count} {name}" for name, count in trouble.counts.items()))
    tracebacks = service.output.count("Traceback")
    print(f"at the end: {health['status']}, {health['clients']} clients, MQTT backlog {health['mqtt']['backlog']}")
    print(f"scans that the simulators made: {made}")
    print(f"exit status {status}, {tracebacks} tracebacks")
    if tracebacks:
        print(service.output[service.output.index("Traceback") :][:3000])
    recording = RecordingReader(service.data)
    checks = [is_flat(usage), is_accounted_for(recording, health, samples), are_results_right(recording, world)]
    return all(checks) and health["status"] == "ok" and not (status or tracebacks or health["clients"])


def main() -> None:
    folder = Path(tempfile.mkdtemp(prefix="heatload-soak-"))
    with Mosquitto() as broker:
        passed = asyncio.run(soak(folder, broker, float(sys.argv[1]) if len(sys.argv) > 1 else 30))
    if not passed:
        sys.exit(f"FAILED. The recording and the log are in {folder}")
    shutil.rmtree(folder)
    print("passed")


if __name__ == "__main__":
    main()
