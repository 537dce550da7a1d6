"""Runs drivers against simulators or scripted peers, with temperatures that are known."""

import asyncio
import re
from contextlib import asynccontextmanager, suppress

import numpy as np

from daq.clock import Clock
from daq.instruments.acquisition import Acquisition
from daq.simulation.serving import serve_instruments
from hardware_profiles.loading import parse_bench
from hardware_profiles.profiles.loading import load_profile
from hardware_profiles.profiles.schema import built_in_names
from processing.series.blocks import Block
from tests.support import ROOT, eventually

BENCHES = ROOT / "hardware_profiles" / "benches"
# Control systems have tests of their own, which keep EPICS in a network of its own.
HARDWARE = [name for name in built_in_names() if not load_profile(name).protocol]

# The settings with which these instruments keep up with a test.
FAST = {
    "keysight-34970a": '{ module = "34902A", nplc = 0.02 }',
    "keithley-daq6510": "{ nplc = 0.02 }",
    **dict.fromkeys(
        ["advantech-adam-4018", "advantech-adam-4118", "advantech-adam-4118-modbus"],
        "{ conversions = 100, enabled = 2 }",
    ),
}


def example(profile, **keys):
    """The profile's example bench, with keys of its instrument changed. A rate brings the settings that allow it."""
    text = (BENCHES / f"{profile}.toml").read_text("utf-8")
    if "rate" in keys and profile in FAST:
        keys.setdefault("settings", FAST[profile])
    for key, value in keys.items():
        text = re.sub(rf"(?m)^{key} = .*\n", "", text)
        written = value if key == "settings" else f'"{value}"'
        text = re.sub(r"(?m)^profile = .*\n", rf"\g<0>{key} = {written}\n", text)
    return parse_bench(text)


def bench_text(profile, channels, resource="tcp://127.0.0.1:1", keys=""):
    """One instrument, "it". `channels` gives each name's keys after `input = `."""
    lines = [f'{name} = {{ instrument = "it", input = {rest} }}' for name, rest in channels.items()]
    return f'[instruments.it]\nprofile = "{profile}"\nresource = "{resource}"\n{keys}\n[channels]\n' + "\n".join(lines)


class Ramps:
    """Channel n starts at `base + 20 n` and rises steadily, so a reading from the wrong channel or time shows."""

    def __init__(self, bench, clock, slope=0.0, base=40.123):
        self.start, self.slope = clock.now(), slope
        self.bases = {channel: base + 20.0 * index for index, channel in enumerate(bench.channels)}
        self.driven = []

    def read(self, channels, times):
        return np.array([self.bases[channel] for channel in channels]) + self.slope * (times[:, None] - self.start)

    def drive(self, instrument, amperes, time):
        self.driven.append(amperes)


class Run:
    def __init__(self, bench, clock, resources=None):
        self.bench, self.clock, self.blocks, self.events = bench, clock, [], []
        self.acquisition = Acquisition(bench, clock, self.blocks.append, self.events.append, resources)

    def health(self, name=None):
        return next(each for each in self.acquisition.health() if name in (None, each.name))

    def data(self, name=None):
        return Block.join([block for block in self.blocks if name in (None, block.source)])

    def good_rows(self, after=-np.inf, name=None, channel=slice(None)):
        blocks = (block for block in self.blocks if name in (None, block.source) and block.time[-1] > after)
        return sum(int(((b.time > after) & ~b.quality[:, channel].any(axis=1)).sum()) for b in blocks)

    async def more(self, rows=3, **which):
        """Waits for that many wholly good rows that were read after now."""
        now = self.clock.now()
        try:
            await eventually(lambda: self.good_rows(now, **which) >= rows, timeout=20)
        except AssertionError:
            raise AssertionError(self.acquisition.health()) from None

    async def error(self, words):
        try:
            await eventually(lambda: words in (self.health().last_error or ""), timeout=20)
        except AssertionError:
            raise AssertionError(self.acquisition.health()) from None

    def degC(self, data=None):
        """Each thermometer's readings in °C."""
        data, found = data or self.data(), {}
        for column, (channel, unit) in enumerate(zip(data.channels, data.units, strict=True)):
            spec, values = self.bench.channels[channel], data.values[:, column]
            if unit == "degC":
                found[channel] = values
            elif spec.sensor:
                sensor = spec.sensor.build()
                found[channel] = sensor.to_degC(values + (sensor.from_degC(spec.cold_junction) if unit == "V" else 0))
        return found


@asynccontextmanager
async def acquiring(bench, resources=None, clock=None):
    run = Run(bench, clock or Clock(), resources)
    task = asyncio.create_task(run.acquisition.run())
    try:
        yield run
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


@asynccontextmanager
async def simulated(bench, seed=0, **ramps):
    clock = Clock()
    physics = Ramps(bench, clock, **ramps)
    async with (
        serve_instruments(bench, physics, clock, seed=seed) as served,
        acquiring(bench, served.resources, clock) as run,
    ):
        run.physics, run.served, run.instrument = physics, served, next(iter(served.instruments.values()))
        yield run


@asynccontextmanager
async def peer(serve):
    """A loopback server of the test's own. Gives its port."""
    tasks = set()

    async def handle(reader, writer):
        tasks.add(asyncio.current_task())
        try:
            with suppress(ConnectionError, asyncio.IncompleteReadError, asyncio.CancelledError):
                await serve(reader, writer)
        finally:
            writer.transport.abort()

    server = await asyncio.start_server(handle, "127.0.0.1", 0)
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks)
        await asyncio.sleep(0)
