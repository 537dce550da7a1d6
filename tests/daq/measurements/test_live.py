"""The procedures through the real drivers, the wire-level simulators and the pipeline."""

import asyncio
import json
from contextlib import asynccontextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from daq.clock import Clock
from daq.feed.events import Event, EventKind
from daq.feed.feed import Feed
from daq.instruments.acquisition import Acquisition
from daq.measurements.buffer import ChannelBuffer
from daq.measurements.live import Measurements
from daq.pipeline.pipeline import Pipeline
from daq.pipeline.sources import Source
from daq.simulation.faults import Fault
from daq.simulation.rigs import RigPhysics
from daq.simulation.serving import serve_instruments
from daq.simulation.world import World
from hardware_profiles.loading import parse_bench
from processing.errors import InputError
from processing.estimators.interface import Method
from processing.series.blocks import Block
from tests.daq.measurements.benches import FLASH, hot_wire
from tests.support import eventually
from tests.workers import WORKERS


class WatchedRigs(RigPhysics):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.currents, self.largest = {}, 0.0

    def drive(self, instrument, amperes, time):
        self.currents[instrument], self.largest = amperes, max(self.largest, abs(amperes))
        super().drive(instrument, amperes, time)

    @property
    def flowing(self):
        return sum(map(bool, self.currents.values()))


@asynccontextmanager
async def running(text, truth=None):
    """`truth` is the bench that is simulated, where it differs from the one that is believed."""
    bench, real, clock, feed, events = parse_bench(text), parse_bench(truth or text), Clock(), Feed(), []
    rigs = WatchedRigs(real, World(real, clock.now()), clock)

    def on_block(block):
        feed.publish(pipeline.push(block).readings)

    async with serve_instruments(bench, rigs, clock) as served:
        acquisition = Acquisition(bench, clock, on_block, lambda event: None, served.resources)
        sources = [Source(name, tuple(bench.channels_of(name)), step) for name, step in acquisition.intervals.items()]
        pipeline = Pipeline(bench, sources, Method.KALMAN)
        measurements = Measurements(bench, feed, clock, acquisition.set_current, WORKERS.results)
        tasks = [asyncio.create_task(part.run()) for part in (measurements, acquisition)]
        try:
            with feed.listen(lambda item: isinstance(item, Event) and events.append(item)):
                parts = {"measurements": measurements, "rigs": rigs, "events": events, "served": served}
                yield SimpleNamespace(**parts, health=acquisition.health, task=tasks[0])
        finally:
            for task in tasks:
                task.cancel()
                await asyncio.wait([task])


async def ending(bench, count=1):
    await eventually(lambda: len(bench.events) >= count, timeout=120)
    return bench.events[count - 1].data


async def test_hot_wire_recovers_emissivity_from_a_tenth_to_one():
    truths = {"a": 0.1, "b": 0.3, "c": 0.6, "d": 1.0}
    async with running("".join(hot_wire(name, truth) for name, truth in truths.items())) as bench:
        await ending(bench, len(truths))
        for status in bench.measurements.list():
            assert status.state == "done", status.error
            assert status.result.emissivity == pytest.approx(truths[status.name], rel=0.01)
        assert (bench.rigs.flowing, bench.rigs.largest) == (0, pytest.approx(2.4e-3))
        event = bench.events[0]
        assert event.kind is EventKind.MEASUREMENT
        assert json.loads(json.dumps(event.data))["result"]["emissivity"] == pytest.approx(truths[event.name], rel=0.01)


async def test_no_current_flows_until_asked_nor_after_a_stop_or_a_shutdown():
    async with running(hot_wire(autostart=False, window="60 s")) as bench:
        measurements = bench.measurements
        await eventually(lambda: all(each.samples > 2 for each in bench.health()))
        assert (bench.rigs.largest, measurements.list()[0].state) == (0, "idle")
        with pytest.raises(InputError, match="not running"):
            measurements.stop("fibre")
        with pytest.raises(InputError, match='Did you mean "fibre"'):
            measurements.start("fiber")

        assert measurements.start("fibre").state == "running"
        with pytest.raises(InputError, match="already running"):
            measurements.start("fibre")
        await eventually(lambda: bench.rigs.flowing == 2)
        measurements.stop("fibre")
        await asyncio.sleep(0)
        measurements.stop("fibre")  # Impatience must not interrupt the switching off.
        assert (await ending(bench))["state"] == "stopped"
        assert not bench.rigs.flowing

        measurements.start("fibre")
        await eventually(lambda: bench.rigs.flowing == 2)
        bench.task.cancel()
        await asyncio.wait([bench.task])
        assert not bench.rigs.flowing
        with pytest.raises(InputError, match="stopping"):
            measurements.start("fibre")


async def test_each_fault_is_named_and_leaves_the_currents_off():
    def text(ambient):
        return (
            hot_wire("hot", rise_limit="3 K")
            + hot_wire("restless", steadiness="1e-12 K", timeout="3 s")
            + hot_wire("cold", ambient=ambient)
            + hot_wire("cut", steadiness="1e-12 K")
        )

    async with running(text("25 degC"), truth=text("15 degC")) as bench:
        await eventually(lambda: bench.rigs.currents.get("cut right"))
        bench.served.instruments["cut left"].begin(Fault.RESTART)
        await eventually(lambda: not bench.rigs.currents["cut left"])
        bench.served.instruments["cut left"].end(Fault.RESTART)
        await ending(bench, 4)
        errors = {event.name: event.data["error"] for event in bench.events}
        assert "rise_limit" in errors["hot"]
        assert "within 3 s" in errors["restless"]
        assert "Unheated, a wire reads 15.0" in errors["cold"]
        assert "cut left" in errors["cut"]
        assert not bench.rigs.flowing


async def test_flash_and_a_lamp_that_differs_from_the_bench_file():
    second = FLASH[FLASH.index("[measurements") :].replace("sample", "other").replace('"0.5 s"', '"0.8 s"')
    async with running(FLASH + second, truth=FLASH) as bench:
        await ending(bench, 2)
        good, bad = bench.measurements.list()
    assert good.state == "done", good.error
    assert good.result.diffusivity_m2_s == pytest.approx(3.5e-6, rel=0.01)
    assert good.result.specific_heat_J_kg_K == pytest.approx(117e3 * 0.5 / (3900 * 3e-3 * 5), rel=0.01)
    assert good.result.temperature_degC == pytest.approx(300, abs=0.02)
    assert "the pulse is given as 0.8 s" in bad.error


async def test_a_stop_is_not_lost_when_it_meets_a_reading():
    buffer = ChannelBuffer(["a"])
    for turns in range(4):
        waiting = asyncio.create_task(buffer.until(1e9))
        await asyncio.sleep(0.01)
        buffer.listen(Block("s", ("a",), ("V",), np.array([float(turns)]), np.ones((1, 1)), np.zeros((1, 1), np.uint8)))
        for _ in range(turns):
            await asyncio.sleep(0)
        waiting.cancel()
        await asyncio.wait([waiting], timeout=5)
        assert waiting.cancelled()
