"""What `kalman` and `smooth` promise a stream: any cut, no peeking, no drift."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.shots import MATERIALS, known_shot
from processing.bodies.tile import Layer, Sensor
from processing.estimators.factory import make_estimator
from processing.estimators.interface import Method, Settings
from processing.series.blocks import ENERGY, HEAT_FLUX, Estimate

BEAM = known_shot("copper-beam")
TILE = replace(BEAM.tile, layers=(Layer(0.02, MATERIALS["molybdenum"]),), sensors=(Sensor(6e-4), Sensor(17e-4)))


def troubled():
    """Two tiles with unstated noise, jitter, spikes, a stuck and an open sensor, and two gaps."""
    time = BEAM.time[:900] + np.random.default_rng(0).uniform(0, 4e-4, 900)
    time[600:] += 0.03
    time[800:] += 100
    readings = np.stack([BEAM.temperatures[:900], BEAM.temperatures[200:1100] + np.array([0.5, 0.0])], axis=1)
    readings[[5, 150, 151, 450], 0, 0] += 9
    readings[500:560, 1, 0] = readings[499, 1, 0]
    readings[350:400, 0, 1] = readings[599] = np.nan
    return time, readings


def stream(method, time, readings, cuts=(), delay=None, zero=None, tile=TILE, interval=1e-3):
    names = tuple(map(str, range(readings.shape[1])))
    estimator = make_estimator(tile, Settings(Method(method), delay, zero=zero), names, interval)
    parts = [estimator.push(time[a:b], readings[a:b]) for a, b in pairwise([0, *sorted(cuts), len(time)])]
    return Estimate.join([*parts, estimator.finish()])


def assert_same(first, second):
    assert np.array_equal(first.time, second.time)
    assert np.array_equal(first.quality, second.quality)
    assert np.array_equal(first.suspects, second.suspects)
    for name, values in first.fields.items():
        np.testing.assert_array_equal(values, second.fields[name])


@given(
    st.lists(st.integers(0, 900), max_size=30), st.sampled_from([None, 0.0, 0.002, 0.5]), st.sampled_from([None, 0.05])
)
def test_kalman_does_not_depend_on_the_cuts(cuts, delay, zero):
    assert_same(stream("kalman", *troubled(), cuts, delay, zero), stream("kalman", *troubled(), (), delay, zero))


@pytest.mark.parametrize("method", ["kalman", "smooth"])
def test_one_row_at_a_time(method):
    assert_same(stream(method, *troubled(), range(900)), stream(method, *troubled()))


@given(st.integers(2, 899), st.sampled_from([0.0, 0.003, 0.018]))
@settings(max_examples=60)
def test_kalman_uses_nothing_beyond_its_delay(rows, delay):
    time, readings = troubled()
    whole, short = (
        stream("kalman", time, readings, delay=delay),
        stream("kalman", time[:rows], readings[:rows], delay=delay),
    )
    settled = slice(np.searchsorted(time, time[rows - 1] - delay, side="right"))
    assert_same(whole[settled], short[settled])


def test_rows_come_out_as_soon_as_their_delay_has_passed():
    estimator = make_estimator(BEAM.tile, Settings(Method.KALMAN, 0.018), ("a",), 1e-3)
    assert len(estimator.push(1.8e9 + BEAM.time[:100], BEAM.temperatures[:100, None])) == 82


def test_a_tile_is_not_affected_by_its_neighbour():
    time, readings = troubled()
    together, alone = stream("kalman", time, readings), stream("kalman", time, readings[:, 1:])
    np.testing.assert_array_equal(together.fields[HEAT_FLUX][:, 1], alone.fields[HEAT_FLUX][:, 0])


def test_many_tiles_on_several_cores_give_what_each_gives_alone():
    time, readings = BEAM.time[450:600], BEAM.temperatures[450:600, None] * np.linspace(1, 2, 100)[:, None]
    together = stream("kalman", time, readings, tile=BEAM.tile).fields[HEAT_FLUX]
    for tile in (0, 49, 50, 99):
        alone = stream("kalman", time, readings[:, [tile]], tile=BEAM.tile).fields[HEAT_FLUX]
        np.testing.assert_allclose(together[:, [tile]], alone, atol=1e-3)


@pytest.mark.parametrize("shape", [(9, 1, 2), (10, 2, 2), (10, 1, 1)])
def test_readings_of_the_wrong_shape_never_reach_the_kernels(shape):
    estimator = make_estimator(BEAM.tile, Settings(Method.KALMAN), ("a",), 1e-3)
    with pytest.raises(ValueError, match="shape"):
        estimator.push(BEAM.time[:10], np.zeros(shape))


def test_smooth_gives_rows_as_it_goes_and_its_windows_leave_no_seams():
    time = np.arange(12_000) * 1e-3
    # The steady swing of a thick slab under a flux of 1e6·sin(ωt).
    wave = np.sqrt(10j * 8960 * 385 / 398)
    depths = np.array([1e-3, 3e-3])
    swing = 1e6 / (398 * wave) * np.cosh(wave * (0.02 - depths)) / np.sinh(wave * 0.02)
    readings = 50 + np.imag(swing * np.exp(10j * time[:, None])) + np.random.default_rng(1).normal(0, 0.05, (12_000, 2))
    estimator = make_estimator(BEAM.tile, Settings(Method.SMOOTH), ("a",), 1e-3)
    assert len(estimator.push(time, readings[:, None])) > 8000
    whole = stream("smooth", time, readings[:, None], tile=BEAM.tile)
    assert np.abs(whole.fields[HEAT_FLUX][:, 0] - 1e6 * np.sin(10 * time))[500:-100].max() < 3e4
    assert_same(whole, stream("smooth", time, readings[:, None], (3217, 3618, 9000), tile=BEAM.tile))


def test_energy_does_not_drift_in_a_day_at_rest():
    time = 1.8e9 + np.arange(432_000) * 0.2
    readings = 200 + np.random.default_rng(2).normal(0, 0.05, (len(time), 1, 2))
    readings[100_000:110_000] = np.nan
    result = stream("kalman", time, readings, range(0, len(time), 20_000), interval=0.2)
    heat_capacity = 0.02 * 10200 * 263  # J/m²/K
    assert abs(result.fields[ENERGY][-1000:].mean()) < 0.15 * heat_capacity
    assert not result.suspects.any()
