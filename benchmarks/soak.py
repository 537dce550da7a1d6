"""A bad half hour: instruments fail at random, the broker restarts, and clients come, stall and go.

`python -m benchmarks.soak [MINUTES]`. If the service grows, or a sample is unaccounted for, it keeps the recording
and the log, and exits with status 1.
"""

import asyncio
import random
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from websockets.asyncio.client import connect
from websockets.exceptions import WebSocketException

from benchmarks.benches import array_of_tiles
from daq.clock import Clock
from daq.recording.reading.reader import Recording
from daq.simulation.faults import Fault
from daq.simulation.serving import SimulatedInstrument, serve_instruments
from daq.simulation.world import World
from hardware_profiles.loading import parse_bench
from processing.blocks import HEAT_FLUX, UNCERTAINTY
from processing.quality import Quality
from tests.servers import Mosquitto
from tests.service import Service

_OTHERS = {
    "scanner": ("keysight-34970a", "TCPIP::127.0.0.1::1::SOCKET", 20, "101", "102"),
    "t7": ("labjack-t7", "tcp://127.0.0.1:2", 20, "0", "1"),
    "bus": ("advantech-adam-4118-modbus", "/dev/ttyUSB0", 5, "1:0", "1:1"),
}
_QUERIES = ["", "tile=r1c1&events=true", "series=false&overview=0.2&health=1", "channel=r1c1a&max_rate=50&interval=0.2"]
_ROUTES = ["health", "tiles", "shots", "tiles/r1c1/heat-flux", "channels/r1c1a/readings", "alarms"]


def bench_text() -> str:
    lines = [array_of_tiles(16), 'alarms.hot = { above = "2 MW/m^2" }']
    for name, (profile, resource, rate, *inputs) in _OTHERS.items():
        lines.append(f'instruments.{name} = {{ profile = "{profile}", resource = "{resource}", rate = "{rate} Hz" }}')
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
        self.counts = dict.fromkeys(["instrument faults", "broker restarts", "clients", "stalled clients"], 0)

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
        rows.append((process.memory_info().rss / 1e6, process.num_threads(), process.num_fds()))
        await asyncio.sleep(2)
    return np.array(rows)


def is_flat(usage: np.ndarray) -> bool:
    """The first sixth is left out, while queues and caches fill."""
    sixths = np.array_split(usage, 6)
    early, late = np.median(sixths[1], axis=0), np.median(sixths[-1], axis=0)
    for column, name in enumerate(["memory, MB", "threads", "descriptors"]):
        medians = " ".join(f"{np.median(part[:, column]):.0f}" for part in sixths)
        print(f"{name}, median of each sixth: {medians}; most {usage[:, column].max():.0f}")
    return bool(np.all(late <= early + np.array([0.05 * early[0], 2, 4])))


def is_accounted_for(recording: Recording, health: dict[str, Any], world: World) -> bool:
    """Up to the moment of `health`, each time slot holds a recorded reading or was counted as lost."""
    [run], is_whole = recording.runs(), True
    read: dict[str, list[np.ndarray]] = {source.name: [] for source in run.sources}
    for block in recording.raw(run.id, None, None):
        read[block.source].append(block.time[~np.isnan(block.values).all(axis=1)])
    for source, counts in zip(run.sources, health["instruments"], strict=True):
        times = np.concatenate(read[source.name])
        times = times[times <= health["time"] - counts["last_sample_age_s"] + source.interval / 2]
        slots = round((times[-1] - times[0]) / source.interval) + 1
        print(
            f"{source.name}: {slots} slots; {counts['samples']} read, {len(times)} recorded, {counts['lost']} counted "
            f"as lost, {slots - len(times) - counts['lost']:+d} left over; {counts['reconnects']} reconnects"
        )
        # Each gap is counted to the nearest slot, and there are at most a few hundred.
        is_whole &= len(times) == counts["samples"] and abs(slots - len(times) - counts["lost"]) <= min(
            300, 5 + slots / 500
        )
    for tile in run.bench().tiles:
        series = recording.tiles([tile])[tile]
        flux, band = series.fields[HEAT_FLUX], series.fields[UNCERTAINTY]
        truth = world.true_flux(tile, series.time)
        is_dark = np.ones(len(truth), bool)
        for shift in np.linspace(-1, 1, 9):
            is_dark &= world.true_flux(tile, np.minimum(series.time + shift, series.time[-1])) == 0
        false = is_dark & (np.abs(flux) > np.maximum(2 * band, 0.1 * truth.max()))
        suspect = np.count_nonzero(series.quality & Quality.SUSPECT)
        print(f"tile {tile}: {false.sum()} of {is_dark.sum()} rows between beams show false heat; {suspect} suspect")
        for row in np.flatnonzero(false)[:10]:
            print(f"  at {series.time[row]:.3f}: {flux[row]:.0f} ± {band[row]:.0f} W/m², flags {series.quality[row]}")
        is_whole &= not false.any()
    return is_whole and health["recording"]["rows_lost"] == health["skipped"] == health["mqtt"]["dropped"] == 0


async def soak(folder: Path, broker: Mosquitto, minutes: float) -> bool:
    text, clock = bench_text(), Clock()
    bench = parse_bench(text)
    world = World(bench, clock.now())
    async with serve_instruments(bench, world, clock) as served:
        for name, resource in served.resources.items():
            text = text.replace(f'"{bench.instruments[name].resource}"', f'"{resource}"', 1)
        service = Service(folder, text + f'mqtt = {{ url = "{broker.url}", sparkplug = {{ group = "soak" }} }}')
        try:
            await asyncio.to_thread(service.start)
            until = time.time() + 60 * minutes
            trouble = Trouble(service, until)
            usage, *_ = await asyncio.gather(
                watch(psutil.Process(service.process.pid), until),
                trouble.broker(broker),
                *map(trouble.instrument, served.instruments.values()),
                *(trouble.client() for _ in range(4)),
            )
            await asyncio.sleep(15)
            health = await asyncio.to_thread(service.get, "health")
            made = {name: each.produced for name, each in served.instruments.items()}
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
    checks = [is_flat(usage), is_accounted_for(Recording(service.data), health, world)]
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
