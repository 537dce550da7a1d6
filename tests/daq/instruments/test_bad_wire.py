"""A board's lines on a bad wire to a host that stalls, through the driver and the estimator, in simulated time."""

import random
from functools import cache

import numpy as np
import pytest

from benchmarks.benches import array_of_tiles
from daq.instruments.block_builder import BlockBuilder
from daq.instruments.drivers.lines import LinesDriver
from daq.pipeline.pipeline import Pipeline
from daq.pipeline.sources import Source
from daq.simulation.devices import make_device
from daq.simulation.devices.profiled.lines import fixed_point_lines
from daq.simulation.world import World
from hardware_profiles.loading import parse_bench
from hardware_profiles.wiring import wire
from processing.estimators.interface import Method
from processing.series.blocks import HEAT_FLUX, UNCERTAINTY, Block, Estimate
from processing.series.quality import Quality
from tests.daq.recording.benches import T0, SetClock, cut

SECONDS = 8.5  # a steady beam from 1.5 s, and a modulated one from 6.5 s


@cache
def board(rate, tiles):
    bench = parse_bench(array_of_tiles(tiles).replace("1000 Hz", f"{rate} Hz"))
    world, taken = World(bench, T0), T0 + np.arange(1, SECONDS * rate) / rate
    lines = fixed_point_lines(world.read(list(bench.channels), taken), 3, ",").splitlines(keepends=True)
    return bench, world, taken, lines


class Wire:
    data = b""

    async def receive(self, _):
        return self.data


async def acquire(seed, share, rate=1000, tiles=2):
    """That share of the lines is garbled, in a spell that reaches into each beam."""
    (bench, world, taken, lines), chance = board(rate, tiles), random.Random(seed)
    wiring, clock, link, blocks = wire(bench, "board"), SetClock(), Wire(), []
    garble = make_device(wiring, bench, world, clock).garble
    spells = [(T0 + beam + chance.uniform(-1, 0.5), T0 + beam + chance.uniform(0.5, 1.2)) for beam in (1.5, 6.5)]
    is_hit = [any(start < time < end for start, end in spells) and chance.random() < share for time in taken]
    lines = [garble(line, chance) if hit else line for line, hit in zip(lines, is_hit, strict=True)]
    driver = LinesDriver(wiring, clock, outlet := BlockBuilder(wiring, blocks.append))
    await driver.start(link)
    sent = 0
    while sent < len(lines):
        stall = chance.uniform(0.05, 1) ** 2 * (chance.random() < 0.004)
        clock.time += 0.0101 + chance.expovariate(500) + stall
        arrived = max(np.searchsorted(taken, clock.time - chance.expovariate(500)), sent)
        link.data, sent = b"".join(lines[sent:arrived]), arrived
        await driver.read()
    await driver.stop(failed=True)
    outlet.flush()
    return bench, world, Block.join(blocks)


def estimate(bench, blocks, rate=1000, method=Method.KALMAN):
    pipeline = Pipeline(bench, [Source("board", blocks[0].channels, 1 / rate)], method)
    return Estimate.join([each for block in blocks for each in pipeline.push(block).estimates] + pipeline.finish())


def wrong_rows(world, results, rate=1000):
    """As the soak judges them: an edge may be shifted a little, and nothing else may be off."""
    shifts = np.linspace(-1, 1, 13) * (0.06 + 2 / rate)
    near = np.array([world.true_flux(results.tiles[0], results.time + shift) for shift in shifts])
    flux, band = (results.fields[name][:, 0] for name in (HEAT_FLUX, UNCERTAINTY))
    return np.abs(flux - np.clip(flux, near.min(axis=0), near.max(axis=0))) > np.maximum(2 * band, 0.1 * near.max())


@pytest.mark.parametrize(("rate", "share"), [(1000, 0.5), (1000, 0.03), (100, 0.2)])
@pytest.mark.parametrize("seed", range(3))
async def test_no_flux_among_garbled_lines_is_wrong_and_marked_good(seed, rate, share):
    bench, world, raw = await acquire(seed, share, rate)
    results = estimate(bench, [raw], rate)
    is_good = results.quality[:, 0] == 0
    assert not (wrong_rows(world, results, rate) & is_good).any()
    assert is_good[(results.time > T0 + 3.5) & (results.time < T0 + 5.3)].mean() > 0.9


@pytest.mark.parametrize("seed", range(3))
async def test_guessed_slots_do_not_pile_up(seed):
    _, _, raw = await acquire(seed, 0.5)
    assert abs(len(raw) - SECONDS * 1000) < 15


async def test_stalls_alone_flag_nothing():
    bench, world, raw = await acquire(0, 0)
    assert not raw.quality.any()
    assert not wrong_rows(world, estimate(bench, [raw])).any()


@pytest.mark.parametrize("method", [Method.KALMAN, Method.TWO_POINT])
async def test_the_flags_do_not_depend_on_how_the_readings_are_cut(method):
    bench, _, raw = await acquire(0, 0.01)
    raw = raw[:3000]
    whole, pieces = (estimate(bench, blocks, method=method).quality for blocks in ([raw], cut(raw, 7)))
    assert (whole == Quality.DEGRADED).any()
    np.testing.assert_array_equal(whole, pieces)
