"""Each profile against its simulator. The instruments of a test run side by side, as on a bench."""

import asyncio
import random

import numpy as np
import pytest

from daq.simulation.faults import Fault
from hardware_profiles.profiles.schema import built_in_names
from processing.series.quality import NO_VALUE, Quality
from tests.daq.instruments.rig import HARDWARE, example, simulated
from tests.support import eventually

# Half of each instrument's resolution, and for the rest, their rounding.
RESOLUTION = {"max31855": 0.14, "advantech-adam-4018": 0.051, "advantech-adam-4118": 0.051, "serial-lines": 0.001}
SLOPE = 1.0  # K/s


def quick(profile):
    rate = {"serial-lines": "1000 Hz", "lakeshore-372": "10 Hz"}.get(profile, "20 Hz")
    return example(profile, rate=rate, timeout="250 ms")


async def for_every_profile(check):
    results = await asyncio.gather(*map(check, HARDWARE), return_exceptions=True)
    failures = {name: result for name, result in zip(HARDWARE, results, strict=True) if isinstance(result, Exception)}
    if failures:
        raise ExceptionGroup(f"{', '.join(failures)} failed", list(failures.values()))
    return results


def assert_sound(run, profile, timing):
    """Blocks are as promised, and each good value is its own channel's, from within `timing` of its stamp."""
    data = run.data()
    assert data.channels == tuple(run.bench.channels)
    assert len({block.units for block in run.blocks}) == 1
    assert (np.diff(data.time) > 0).all()
    np.testing.assert_array_equal(np.isnan(data.values), data.quality & NO_VALUE != 0)
    for channel, degC in run.degC(data).items():
        error = np.abs(degC - run.physics.read([channel], data.time)[:, 0])
        assert np.nanmax(error) <= RESOLUTION.get(profile, 0.02) + timing * run.physics.slope, (
            channel,
            np.nanargmax(error),
        )


async def test_each_reads_its_sensors_and_flags_an_open_one():
    async def check(profile):
        async with simulated(quick(profile)) as run:
            await run.more(5)
            run.instrument.begin(Fault.OPEN, "T1")
            await eventually(lambda: run.blocks[-1].quality[-1, 0] == Quality.OPEN)
            if "T2" in run.bench.channels:
                await run.more(channel=[1])
            run.instrument.end(Fault.OPEN)
            await run.more()
            health = run.health()
        assert_sound(run, profile, 0)
        assert health.samples >= 8
        assert health.last_sample_age_s < 5
        assert [run.events[-1].data["state"], run.events[-1].name] == ["stopped", health.name]
        assert "running" in [event.data["state"] for event in run.events]

    await for_every_profile(check)


async def suffer(profile, bench, seed, lengths):
    """Every fault once, in a seeded order. Gives the longest that readings took to resume."""
    chance, longest = random.Random(f"{profile} {seed}"), 0.0
    async with simulated(bench, seed, slope=SLOPE) as run:
        await run.more()
        for fault in chance.sample(list(Fault), len(Fault)):
            run.instrument.begin(fault)
            await asyncio.sleep(chance.uniform(*lengths))
            run.instrument.end(fault)
            # Counted in naps, so that the time for which a busy machine stalls the loop is left out.
            resuming, waited = asyncio.create_task(run.more(1)), 0.0
            while not (await asyncio.wait([resuming], timeout=0.02))[0]:
                waited += 0.02
            resuming.result()
            longest = max(longest, waited)
    assert_sound(run, profile, timing=max(run.bench.instruments[run.health().name].timeout or 2.5, 0.5))
    return longest


async def test_random_faults_give_no_wrong_value_and_readings_resume():
    resumed = await for_every_profile(lambda profile: suffer(profile, quick(profile), 1, (0.3, 0.7)))
    assert max(resumed) < 5


@pytest.mark.parametrize("profile", built_in_names())
def test_each_has_an_example_bench_that_uses_it(profile):
    assert [spec.profile for spec in example(profile).instruments.values()] == [profile]
