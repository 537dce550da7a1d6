"""A publisher on a feed that the test fills by hand."""

import asyncio
from contextlib import asynccontextmanager, suppress

import numpy as np

from api.mqtt.publisher import MqttPublisher
from daq.clock import Clock
from daq.feed.events import Event, EventKind
from daq.feed.feed import Feed
from hardware_profiles.loading import parse_bench
from processing.errors import InputError
from processing.series.blocks import Block, Estimate
from tests.support import eventually

BENCH = """
name = "dump"

[instruments.board]
profile = "serial-lines"
resource = "tcp://127.0.0.1:1"
rate = "1000 Hz"

[channels]
T1 = { instrument = "board", input = "1" }
"T/2" = { instrument = "board", input = "2" }

[tiles.chip]
thickness = "20 mm"
back = "insulated"
material = "copper"
sensors = [{ channel = "T1", depth = "1 mm" }, { channel = "T/2", depth = "3 mm" }]

[alarms.overload]
tile = "chip"
above = "2 MW/m^2"

[mqtt]
"""
QUICK = 'interval = "20 ms"\nreplay_after = "0 s"\n'
SPARKPLUG = 'sparkplug = { group = "lab" }\n'


def bench_with(settings="", url="mqtt://127.0.0.1:1", folder=None, text=BENCH):
    return parse_bench(f'{text}url = "{url}"\n{settings}', folder=folder)


def bench_of_tiles(count):
    """The text of a bench, for `running`, with further tiles and their channels."""
    channels = tiles = ""
    for at in range(2, count + 1):
        for depth in (1, 3):
            channels += f'T{at}-{depth} = {{ instrument = "board", input = "{2 * at - (depth == 1)}" }}\n'
        sensors = ", ".join(f'{{ channel = "T{at}-{depth}", depth = "{depth} mm" }}' for depth in (1, 3))
        tiles += (
            f'[tiles.tile-{at}]\nthickness = "20 mm"\nback = "insulated"\nmaterial = "copper"\nsensors = [{sensors}]\n'
        )
    return BENCH.replace("[tiles.chip]", f"{channels}[tiles.chip]").replace("[alarms.", f"{tiles}[alarms.")


def estimate(time, flux, quality=0):
    flux = np.array(flux, float).reshape(-1, 1)
    times = time + 1e-4 * np.arange(1 - len(flux), 1)
    flags = (np.isnan(flux) | np.reshape(quality, (-1, 1))).astype(np.uint8)
    fields = {"heat_flux_W_m2": flux, "energy_J_m2": flux * 2, "uncertainty_W_m2": flux / 100}
    return Estimate(("chip",), times, fields, flags, np.zeros((len(flux), 1, 2), bool))


def readings(time, values, units=("degC", "degC")):
    values = np.array(values, float).reshape(-1, 2)
    times = time + 1e-4 * np.arange(1 - len(values), 1)
    return Block("board", ("T1", "T/2"), units, times, values, np.isnan(values).astype(np.uint8))


def shot(time, number=1):
    data = {"id": str(number), "tile": "chip", "start": time - 2, "end": time, "peak_W_m2": 3e6, "energy_J_m2": 6e6}
    return Event(EventKind.SHOT, time, "chip", data)


def alarm(time, active, acknowledged=False):
    data = {"name": "overload", "active": active, "acknowledged": acknowledged}
    return Event(EventKind.ALARM, time, "overload", data)


def instrument(time, state):
    return Event(EventKind.INSTRUMENT, time, "board", {"name": "board", "state": state})


class Rig:
    def __init__(self, bench, folder, stale_after=600.0, **options):
        self.feed, self.clock, self.asked = Feed(), Clock(), []
        self.now, self.problem = self.clock.now, None
        self.states = [alarm(self.now(), False), instrument(self.now(), "running")]
        self.publisher = MqttPublisher(
            bench,
            self.feed,
            self.clock,
            folder,
            lambda: self.states,
            self,
            report=lambda problem, now: setattr(self, "problem", problem),
            **options,
            tiles_stale_after=dict.fromkeys(bench.tiles, stale_after),
            channels_stale_after=dict.fromkeys(bench.channels, stale_after),
        )
        self.status = self.publisher.status

    async def reach(self, state):
        await eventually(lambda: self.status().state == state)

    async def store(self, flux):
        """One value in an interval of its own, while the broker is away."""
        before = self.status().backlog
        self.feed.publish(estimate(self.now(), flux))
        await eventually(lambda: self.status().backlog > before)

    def acknowledge(self, name):
        if name != "overload":
            raise InputError("There is no such alarm.")
        self.asked.append(("acknowledge", name))
        self.feed.publish(alarm(self.now(), True, True))

    def start_shot(self):
        self.asked.append(("start",))

    def stop_shot(self):
        self.asked.append(("stop",))

    async def mark_shot(self, start, end):
        self.asked.append(("mark", start, end))


@asynccontextmanager
async def running(url, folder, settings=QUICK, state="connected", text=BENCH, **options):
    rig = Rig(bench_with(settings, url, folder, text), folder, **options)
    task = asyncio.create_task(rig.publisher.run())
    try:
        await asyncio.sleep(0)
        await rig.reach(state)
        yield rig
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
