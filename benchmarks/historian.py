"""Ten benches, a broker, one historian and PostgreSQL: rows a second. And what publishing costs a bench.

The benches are real publishers fed with noise. Their messages queue at the broker while the historian is down, and the
time that it then takes to store them is its capacity. Needs Mosquitto and PostgreSQL, and a copy of the tests.
"""

import asyncio
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import Mock

import numpy as np

from api.mqtt.publisher import MqttPublisher
from daq.clock import Clock
from daq.feed.feed import Feed
from hardware_profiles.loading import parse_bench
from processing.series.blocks import ENERGY, HEAT_FLUX, SURFACE_TEMPERATURE, UNCERTAINTY, Block, Estimate

BENCHES, TILES, FRAMES = 10, 128, 250
BLOCK_S, BLOCK_ROWS = 0.02, 20
COST_S = 5.0

servers: Any = import_module("tests.servers")
support: Any = import_module("tests.support")
psutil: Any = import_module("psutil")


class NoisyBench:
    def __init__(self, name: str, tiles: int, mqtt: str, folder: Path) -> None:
        self.tiles = tuple(f"tile-{index}" for index in range(tiles))
        self.channels = tuple(f"{tile}-{depth}" for tile in self.tiles for depth in (1, 3))
        lines = [f'name = "{name}"', f"[mqtt]\n{mqtt}", "[instruments.board]", 'profile = "serial-lines"']
        lines += ['resource = "COM1"', 'rate = "1000 Hz"', "[channels]"]
        lines += [f'{name} = {{ instrument = "board", input = {at + 1} }}' for at, name in enumerate(self.channels)]
        for tile in self.tiles:
            sensors = ", ".join(f'{{ channel = "{tile}-{depth}", depth = "{depth} mm" }}' for depth in (1, 3))
            lines += [f"[tiles.{tile}]", 'thickness = "20 mm"', 'back = "insulated"', 'material = "copper"']
            lines += [f"sensors = [{sensors}]"]
        self.feed, self.clock = Feed(), Clock()
        self.publisher = MqttPublisher(
            parse_bench("\n".join(lines)),
            self.feed,
            self.clock,
            folder,
            list,
            Mock(),
            tiles_stale_after=dict.fromkeys(self.tiles, 1e6),
            channels_stale_after=dict.fromkeys(self.channels, 1e6),
        )
        self._noise = np.random.default_rng(0).normal(1e3, 1e2, (10_000, 2 * tiles))
        self._blocks = 0

    def produce(self) -> None:
        start = self._blocks * 37 % (len(self._noise) - BLOCK_ROWS)
        self._blocks += 1
        values = self._noise[start : start + BLOCK_ROWS]
        times = self.clock.now() + np.linspace(-BLOCK_S, 0, BLOCK_ROWS)
        good, tiles = np.zeros(values.shape, np.uint8), len(self.tiles)
        self.feed.publish(Block("board", self.channels, ("degC",) * len(self.channels), times, values, good))
        fields = dict.fromkeys([HEAT_FLUX, UNCERTAINTY, SURFACE_TEMPERATURE, ENERGY], values[:, :tiles])
        self.feed.publish(Estimate(self.tiles, times, fields, good[:, :tiles], np.zeros((BLOCK_ROWS, tiles, 2), bool)))

    @asynccontextmanager
    async def publishing(self, state: str = "connected") -> AsyncIterator[None]:
        task = asyncio.create_task(self.publisher.run())
        try:
            await support.eventually(lambda: self.publisher.status().state == state)
            yield
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task


async def cost(label: str, tiles: int, mqtt: str, state: str = "connected") -> None:
    with tempfile.TemporaryDirectory() as folder:
        bench = NoisyBench("cost", tiles, mqtt, Path(folder))
        async with bench.publishing(state):
            with _turns() as turns:
                began, cpu = time.perf_counter(), time.process_time()
                for block in range(round(COST_S / BLOCK_S)):
                    await asyncio.sleep(began + block * BLOCK_S - time.perf_counter())
                    bench.produce()
                share = (time.process_time() - cpu) / (time.perf_counter() - began)
            rate = bench.publisher.status().published / COST_S
    figures = f"{share:6.1%} of a core, {rate:6,.0f} messages/s, longest turn {max(turns) * 1e3:4.1f} ms"
    print(f"{tiles:4} tiles, {label:22} {figures}", flush=True)


@contextmanager
def _turns() -> Iterator[list[float]]:
    """The CPU time of each turn of the event loop, which is how long everything else has to wait."""
    loop: Any = asyncio.get_running_loop()
    run_once, turns = loop._run_once, []

    def timed() -> None:
        began = time.thread_time()
        run_once()
        turns.append(time.thread_time() - began)

    loop._run_once = timed
    try:
        yield turns
    finally:
        del loop._run_once


async def fill(url: str) -> int:
    """Gives the rows published."""
    with tempfile.TemporaryDirectory() as folder:
        mqtt = f'url = "{url}"\ninterval = "10 ms"\ntimeout = "60 s"\nreplay_after = "0 s"'
        benches = [NoisyBench(f"bench-{index}", TILES, mqtt, Path(folder)) for index in range(BENCHES)]
        async with AsyncExitStack() as stack:
            for bench in benches:
                await stack.enter_async_context(bench.publishing())
            for _ in range(FRAMES):
                before = [(bench.publisher.status, bench.publisher.status().published) for bench in benches]
                for bench in benches:
                    bench.produce()
                await support.eventually(lambda: all(now().published > then for now, then in before))  # noqa: B023
    return BENCHES * FRAMES * 3 * TILES


@contextmanager
def historian(broker: Any, database: Any) -> Iterator[Any]:
    command = [sys.executable, "-m", "heatload", "historian", "--broker", broker.url, "--database", database.url]
    environment = os.environ | {"HEATLOAD_DATABASE_PASSWORD": database.password}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr and "Storing" in (line := process.stderr.readline()), line
            yield psutil.Process(process.pid)
        finally:
            process.terminate()


def _cpu(process: Any) -> float:
    return float(sum(sum(one.cpu_times()[:2]) for one in [process, *process.children()]))


def capacity(broker: Any) -> None:
    with servers.Postgres() as database, database.connect() as connection:
        with historian(broker, database):
            pass
        rows = asyncio.run(fill(broker.url))
        # Counting every row would compete with writing them, so one channel of each bench stands for it.
        watched = "ARRAY(SELECT id FROM heatload.series WHERE name = 'tile-0-1')"
        progress = f"SELECT count(*) FROM heatload.channel_values WHERE series = ANY({watched})"
        with historian(broker, database) as process:
            began, own, theirs = time.perf_counter(), _cpu(process), _cpu(psutil.Process(database.process.pid))
            while connection.execute(progress).fetchone()[0] < BENCHES * FRAMES:
                assert time.perf_counter() - began < 120, "the historian did not finish"
                time.sleep(0.1)
            took = time.perf_counter() - began
            own, theirs = _cpu(process) - own, _cpu(psutil.Process(database.process.pid)) - theirs
        count = "SELECT (SELECT count(*) FROM heatload.tile_values) + (SELECT count(*) FROM heatload.channel_values)"
        stored, size = connection.execute(f"{count}, pg_database_size(current_database())").fetchone()
    assert stored == rows, f"{stored} rows were stored of {rows}"
    print(f"{BENCHES} benches of {TILES} tiles, {rows:,} rows of {size / rows:.0f} bytes: {rows / took:,.0f} rows/s")
    print(f"CPU: historian {own:.1f} s, PostgreSQL {theirs:.1f} s, so {rows / (own + theirs):,.0f} rows per CPU second")


def main() -> None:
    with servers.Mosquitto("allow_anonymous true\nmax_inflight_messages 200") as broker:
        plain = f'url = "{broker.url}"'
        both = f'{plain}\nsparkplug = {{ group = "lab" }}'
        for tiles in (4, 128, 500):
            asyncio.run(cost("plain", tiles, plain))
            asyncio.run(cost("plain and Sparkplug", tiles, both))
        away = both.replace(broker.url, f"mqtt://127.0.0.1:{support.free_port()}")
        asyncio.run(cost("both, broker away", 128, away, "disconnected"))
        capacity(broker)


if __name__ == "__main__":
    main()
