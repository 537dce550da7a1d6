import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from api.publishing.frames import ValueFramer
from tests.api.mqtt.rig import bench_with, estimate, readings

ON_CHANGE = 'on_change = { heat_flux = "10 W/m^2", temperature = "0.5 K", other = "1 %", heartbeat = "3 s" }'


def framer_with(settings=""):
    bench = bench_with(settings)
    framer = ValueFramer(
        bench, {"chip": 2}, dict.fromkeys(bench.channels, 2), bench.mqtt.on_change, bench.mqtt.full_rate
    )
    framer.start(100)
    return framer


def step(framer, now, *items, table="tiles"):
    """The rows that are published at this time."""
    for item in items:
        framer.add(item)
    framer.fold(now)
    tables = [getattr(frame, table) for frame in framer.take(now)]
    return [dict(zip(one, row, strict=True)) for one in tables for row in zip(*one.values(), strict=True)]


@given(st.lists(st.lists(st.none() | st.integers(-(10**6), 10**6), min_size=1, max_size=5), min_size=1, max_size=6))
def test_statistics_cover_every_sample_however_they_are_cut(blocks):
    framer = framer_with()
    for index, block in enumerate(blocks):
        framer.add(estimate(100, block))
        if index % 2:
            framer.fold(100)
    [row] = step(framer, 100)
    known = [value for block in blocks for value in block if value is not None]
    assert row["heat_flux_W_m2"] == blocks[-1][-1]
    assert (row["min_W_m2"], row["peak_W_m2"]) == (min(known, default=None), max(known, default=None))
    assert (row["samples"], row["mean_W_m2"]) == (len(known), np.mean(known) if known else None)


def test_a_slow_series_is_silent_between_samples_and_then_stale():
    framer = framer_with()
    assert step(framer, 103) == []  # instruments get a while to connect
    assert len(step(framer, 104, estimate(104, [1]))) == 1
    assert step(framer, 105.9) == []
    [row] = step(framer, 106.1)
    assert (row["time"], row["heat_flux_W_m2"], row["energy_J_m2"], row["quality"]) == (106.1, None, None, "stale")
    assert [len(step(framer, now)) for now in (106.5, 107.2)] == [0, 1]


def test_a_series_that_never_comes_is_stale_too():
    assert [row["quality"] for row in step(framer_with(), 108)] == ["stale"]


def test_values_that_arrive_late_keep_their_time_and_do_not_pass_for_fresh():
    [row] = step(framer_with(), 150, estimate(101, [5]))
    assert (row["time"], row["peak_W_m2"], row["quality"]) == (101, 5, "stale")


def test_flags_tell_of_the_whole_interval():
    [row] = step(framer_with(), 100, estimate(100, [9e9, None, 1], quality=[128, 0, 0]))
    assert (row["quality"], row["flags"]) == ("good", 129)


def test_on_change_sends_moves_pulses_faults_and_a_heartbeat():
    framer = framer_with(ON_CHANGE)
    series = [[100], [105], [91], [111], [111, 500, 111], [111], [None, 111], [111], [111], [111], [111], [112], [113]]
    rows = [step(framer, 100 + at / 2, estimate(100 + at / 2, flux)) for at, flux in enumerate(series)]
    assert [at for at, row in enumerate(rows) if row] == [0, 3, 4, 6, 12]
    assert rows[3][0]["mean_W_m2"] == (105 + 91 + 111) / 3  # since the message before
    assert rows[4][0]["peak_W_m2"] == 500
    assert [[row["quality"] for row in step(framer, now)] for now in (109, 110, 112)] == [["stale"], [], ["stale"]]


def test_each_channel_has_the_deadband_of_its_unit():
    framer = framer_with(ON_CHANGE)
    series = [[20, 1.0], [20.4, 1.02], [20.6, 1.025]]
    rows = [step(framer, 100, readings(100, values, ("degC", "V")), table="channels") for values in series]
    assert [[row["name"] for row in some] for some in rows] == [["T1", "T/2"], ["T/2"], ["T1"]]
