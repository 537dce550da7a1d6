import asyncio
from contextlib import asynccontextmanager

import numpy as np
import pytest

from daq.feed.events import Event, EventKind
from daq.live.backlog import LONGEST_WAIT
from daq.live.latest import LatestValues
from daq.live.running import RunningBench
from daq.pipeline.pipeline import Pipeline
from daq.pipeline.sources import Source
from daq.recording.writing.recorder import Recorder
from hardware_profiles.loading import parse_bench
from processing.estimators.interface import Method
from processing.series.blocks import HEAT_FLUX, Block, Estimate
from tests.service import ONE_TILE
from tests.support import eventually
from tests.workers import WORKERS

BENCH = parse_bench(ONE_TILE)
SOURCES = [Source("board", ("T1", "T2"), 0.001)]


class SetClock:
    time = 1.8e9

    def now(self):
        return self.time


def second(number, unit="degC"):
    time = SetClock.time + number + np.arange(1000) / 1000
    values = 25 + np.random.default_rng(number).normal(0, 0.05, (1000, 2))
    return Block("board", ("T1", "T2"), (unit, unit), time, values, np.zeros((1000, 2), np.uint8))


@asynccontextmanager
async def running_bench(folder):
    clock = SetClock()
    with Recorder(folder, BENCH, clock, SOURCES) as recorder:
        running = RunningBench(BENCH, SOURCES, Pipeline(BENCH, SOURCES, Method.KALMAN), recorder, clock, WORKERS)
        task = asyncio.create_task(running.run())
        await asyncio.sleep(0)
        yield running
        task.cancel()
        await asyncio.wait([task])


def raw_rows(running):
    return sum(map(len, running.recorder.recording.raw(running.recorder.run, None, None)))


def active(running):
    return {alarm.name for alarm in running.alarms.list() if alarm.active}


async def test_overload_is_said_costs_only_estimates_and_passes(tmp_path):
    async with running_bench(tmp_path) as running:
        running.take(second(0))
        await eventually(lambda: not running.backlog)
        running.take(second(1))
        running.take(second(2))
        running.clock.steady.time += LONGEST_WAIT + 1
        await eventually(lambda: "overloaded" in active(running))
        running.take(second(3))
        running.clock.steady.time += 1
        await eventually(lambda: not running.backlog)
        running.clock.steady.time += 60
        assert not running.is_overloaded
    series = running.recorder.recording.tiles(["chip"], None, None)["chip"]
    assert (raw_rows(running), running.backlog.skipped, len(series.time)) == (4000, 2000, 2001)
    assert np.isnan(series.fields[HEAT_FLUX][1000])
    assert np.nanmax(np.abs(series.fields[HEAT_FLUX])) < 3e5


async def test_readings_that_cannot_be_estimated_are_still_recorded(tmp_path):
    async with running_bench(tmp_path) as running:
        running.take(second(0, unit="V"))
        await eventually(lambda: "estimation" in active(running))
        assert '"T1" is read in V' in running.estimation_error
    assert raw_rows(running) == 1000


async def test_a_failing_consumer_costs_the_others_nothing(tmp_path):
    seen = []
    async with running_bench(tmp_path) as running:
        with running.feed.listen(lambda item: 1 / 0, seen.append):
            running.take(second(0))
            await eventually(lambda: any(isinstance(item, Estimate) for item in seen))


def test_a_suspect_sensor_is_named_once_and_a_stale_value_is_withheld():
    events = []
    latest = LatestValues(BENCH, events.append)
    for time, is_suspect in [(0, False), (1, True), (1.5, False), (2, True), (5, False)]:
        suspects = np.array([[[False, is_suspect]]])
        flags = np.zeros((1, 1), np.uint8)
        latest.observe(Estimate(("chip",), np.array([time], float), {HEAT_FLUX: np.ones((1, 1))}, flags, suspects))
    assert events == [
        Event(EventKind.SENSOR, time, "T2", {"channel": "T2", "tile": "chip", "suspect": is_suspect})
        for time, is_suspect in [(1, True), (5, False)]
    ]
    assert latest.tile("chip", stale_before=4).values == {HEAT_FLUX: pytest.approx(1)}
    assert (latest.tile("chip", stale_before=6).quality, latest.tile("chip", stale_before=6).values) == ("stale", {})
