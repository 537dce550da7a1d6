"""The records under tests/data were solved by another scheme than ours, so their verdicts are an outside check."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import heatload
from benchmarks.diagnosis import MISTAKES, draw, fitted_value
from hardware_profiles.loading import load_bench
from heatload import Cause, Cooled, HeatLoss, InputError, Insulated, Layer, Load, Sensor, Tile, diagnose
from processing.diagnosis.readings import BoundedMeans
from tests.support import BODIES, SHOTS

COPPER = heatload.builtin_material("copper")


def record(folder, name):
    [spec] = load_bench(folder / f"{name}.toml").tiles.values()
    log = heatload.read_log(folder / f"{name}.csv")
    ambient = {key: log.channels[channel] for key, channel in spec.measured.items()}
    return spec.build(), log.time_s, np.column_stack([log.channels[each] for each in spec.channels]), ambient or None


def moved(tile, index, **changes):
    sensors = list(tile.sensors)
    sensors[index] = replace(sensors[index], **changes)
    return replace(tile, sensors=tuple(sensors))


def copper(*depths_mm, back=None):
    return Tile((Layer(0.02, COPPER),), tuple(Sensor(depth * 1e-3) for depth in depths_mm), back or Insulated())


def shot(tile, seconds=6.0, interval=0.002):
    time = np.arange(0, seconds, interval)
    return time, heatload.simulate(tile, Load.pulse(3e6, 1.0, start_s=0.5), time).readings_degC


@pytest.mark.parametrize(
    ("folder", "name"),
    [(BODIES, name) for name in ("bonded-armour", "chamber-bore", "lossy-rod", "quench-cylinder")]
    + [(SHOTS, name) for name in ("copper-beam", "copper-lagging", "copper-broken-sensor", "graphite-hot")],
)
def test_a_true_description_passes(folder, name):
    tile, time, degC, ambient = record(folder, name)
    found = diagnose(tile, time, degC, ambient=ambient)
    assert (found.state, found.cause, found.channels) == ("consistent", None, ())
    assert found.misfit_K < 0.002 * np.nanmax(np.abs(degC - degC[0]))


@pytest.mark.parametrize("name", ["bonded-armour", "chamber-bore", "lossy-rod", "quench-cylinder"])
def test_swapped_channels_are_named_on_every_body(name):
    tile, time, degC, ambient = record(BODIES, name)
    degC[:, [0, 1]] = degC[:, [1, 0]]
    found = diagnose(tile, time, degC, ambient=ambient)
    assert (found.cause, found.channels) == (Cause.SWAPPED, ("sensor 1", "sensor 2"))


def test_a_wrong_depth_is_measured():
    tile, time, degC, _ = record(BODIES, "lossy-rod")
    found = diagnose(moved(tile, 1, depth=0.022), time, degC, names=["A", "B", "C"])
    assert (found.cause, found.channels) == (Cause.DEPTH, ("B",))
    assert found.depth_m == pytest.approx(0.030, rel=0.02)
    assert f'mm deeper than stated: measure it, or write depth = "{found.depth_m * 1e3:.3g} mm"' in found.message


def test_a_lag_that_was_left_out_is_measured():
    tile, time, degC, _ = record(SHOTS, "copper-lagging")
    found = diagnose(moved(tile, 0, time_constant=0.0), time, degC)
    assert (found.cause, found.channels) == (Cause.LAG, ("sensor 1",))
    assert found.time_constant_s == pytest.approx(tile.sensors[0].time_constant, rel=0.15)


def test_a_cylinder_that_is_described_as_a_slab_fails():
    tile, time, degC, _ = record(BODIES, "quench-cylinder")
    assert diagnose(replace(tile, shape="slab", radius=None), time, degC).state == "misfit"


def test_two_sensors_show_a_cooled_back():
    found = diagnose(copper(1, 3), *shot(copper(1, 3, back=HeatLoss(3e4, 25.0))))
    assert found.cause is Cause.BACK
    assert found.back_coefficient_W_m2_K == pytest.approx(3e4, rel=0.2)
    assert 'back = "cooled"' in found.message


def test_two_sensors_cannot_tell_which_depth_is_wrong():
    # Before the heat reaches the back, only the distance between them shows.
    found = diagnose(copper(2, 5), *shot(copper(3, 5), seconds=0.8))
    assert found.cause is Cause.UNCLEAR
    assert "cannot tell whether" in found.message
    assert re.search("sensor 1 is about (1|0.9.) mm deeper", found.message)
    assert re.search("sensor 2 is about (1|0.9.) mm shallower", found.message)


def test_a_stated_tolerance_covers_a_depth():
    time, degC = shot(copper(1.6, 4, 10))
    assert diagnose(copper(1, 4, 10), time, degC).cause is Cause.DEPTH
    assert diagnose(moved(copper(1, 4, 10), 0, depth_tolerance=7e-4), time, degC).state == "consistent"


def test_a_third_sensor_tests_a_cooled_tile():
    tile = copper(1, 6, 14, back=Cooled())
    time, degC = shot(tile)
    assert diagnose(tile, time, degC).state == "consistent"
    assert diagnose(tile, time, degC[:, [0, 2, 1]]).channels == ("sensor 2", "sensor 3")


def test_a_stuck_sensor_is_named():
    time, degC = shot(copper(1, 4, 10))
    degC[:, 1] = 25.0
    found = diagnose(copper(1, 4, 10), time, degC)
    assert (found.cause, found.channels) == (Cause.GAIN, ("sensor 2",))


def test_a_wrong_material_is_not_blamed_on_a_sensor():
    tungsten = replace(copper(1, 6, 14), layers=(Layer(0.02, heatload.builtin_material("tungsten")),))
    assert diagnose(copper(1, 6, 14), *shot(tungsten)).cause is Cause.MATERIAL


@pytest.mark.parametrize("first", [300, 500, 740, 800])
def test_a_log_that_starts_under_load_passes(first):
    time, degC = shot(copper(1, 3))
    assert diagnose(copper(1, 3), time[first : first + 600], degC[first : first + 600]).state == "consistent"


def test_one_shot_is_found_in_a_long_log():
    time, degC = shot(moved(copper(1, 4, 10), 0, time_constant=0.03), seconds=3)
    rest = 25 + 0.05 * np.random.default_rng(1).standard_normal((200_000, 3))
    found = diagnose(copper(1, 4, 10), 0.002 * np.arange(len(rest) + len(time)), np.vstack([rest, degC]))
    assert found.time_constant_s == pytest.approx(0.03, rel=0.15)


def test_what_cannot_be_tested_is_not_passed():
    time, degC = shot(copper(1, 3))
    cases = {
        "no spare sensor": [(copper(1), time, degC[:, 0]), (copper(1, 3, back=Cooled()), time, degC)],
        "change too little": [(copper(1, 3), time[:200], degC[:200])],
        "too few readings": [(copper(1, 3), time[::300], degC[::300]), (copper(1, 3), time, degC * [1, np.nan])],
    }
    for words, arguments in cases.items():
        for found in (diagnose(*each) for each in arguments):
            assert found.state == "untested"
            assert words in found.message


def test_each_sensor_needs_a_name():
    with pytest.raises(InputError, match="1 names for 2 sensors"):
        diagnose(copper(1, 3), *shot(copper(1, 3), seconds=1), names=["T1"])


def test_random_tiles_that_are_right_are_not_accused():
    assert sum(draw(7, number, None).diagnose().state == "misfit" for number in range(50)) <= 1


@pytest.mark.parametrize("mistake", MISTAKES)
def test_mistakes_in_random_tiles_are_named_nine_times_in_ten(mistake):
    verdicts = [(case, case.diagnose()) for case in (draw(7, number, mistake) for number in range(10))]
    named = [(case, found) for case, found in verdicts if case.is_named_by(found)]
    assert len(named) >= 9
    assert all(fitted_value(found) == pytest.approx(case.value, rel=0.35) for case, found in named if case.value)


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_log_with_a_mistake_has_few_rows_that_are_far_off_and_good(mistake):
    assert np.mean([draw(8, number, mistake).far_off_and_good(is_live=False) for number in range(4)]) < 0.01


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 1000), max_size=8))
def test_the_condenser_keeps_even_means_however_it_is_fed(cuts):
    time, condenser = np.arange(1000.0), BoundedMeans(1, most_rows=100)
    for part in np.split(time, sorted(cuts)):
        condenser.add(part, part[:, None] ** 2)
    times, values = condenser.result()
    assert times == pytest.approx(time[:992].reshape(-1, 16).mean(axis=1))
    assert values[:, 0] == pytest.approx((time[:992] ** 2).reshape(-1, 16).mean(axis=1))
