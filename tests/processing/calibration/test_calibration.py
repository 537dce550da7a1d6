from dataclasses import replace

import numpy as np
import pytest

from processing.bodies.material import Material
from processing.bodies.tile import Cooled, Layer, Sensor, Tile
from processing.calibration.calibration import calibrate
from processing.calibration.shots import Record
from processing.conduction.loads import Load
from processing.conduction.simulation import simulate
from processing.errors import InputError

COPPER = Material.constant(8960, 398, 385)
THREE_LENGTHS = [Load.pulse(peak, length, start_s=0.3) for peak, length in [(5e6, 0.1), (3e6, 0.5), (1e6, 3)]]


def tile(*sensors, material=COPPER, thickness=0.02):
    return Tile((Layer(thickness, material),), tuple(Sensor(mm / 1e3, time_constant=ms / 1e3) for mm, ms in sensors))


STATED = tile((1, 0), (3, 0))


def records(true, loads, tail=1.6):
    times = [np.arange(0, load.time_s[-1] + tail, 2e-3) for load in loads]
    return [
        Record(f"log {seed}", time, simulate(true, load, time, seed=seed, refinement=2).readings_degC)
        for seed, (load, time) in enumerate(zip(loads, times, strict=True))
    ]


def series_solution(peak, length, depths):
    """A record of the insulated copper slab from its Fourier series, which shares nothing with the model."""
    time, n = np.arange(0, length + 2, 2e-3), np.arange(1, 400)[:, None, None]
    x = np.array(depths) / 0.02

    def step(since):
        fourier = 398 / (8960 * 385) * np.maximum(since, 0)[:, None] / 0.02**2
        modes = -np.expm1(-((n * np.pi) ** 2) * fourier) * np.cos(n * np.pi * x) / n**2
        return peak * 0.02 / 398 * (fourier + 2 / np.pi**2 * modes.sum(axis=0))

    noise = np.random.default_rng(len(time)).normal(0, 0.05, (len(time), len(depths)))
    return Record(f"{length} s", time, 20 + step(time - 0.3) - step(time - 0.3 - length) + noise)


def assert_recovered(result, true):
    for fitted, sensor in zip(result.sensors, true.sensors, strict=True):
        assert abs(fitted.depth - sensor.depth) <= 2 * fitted.depth_tolerance < 5e-5
        assert abs(fitted.time_constant - sensor.time_constant) < 2 * fitted.time_constant_tolerance < 5e-3


def test_a_true_tile_needs_no_correction():
    result = calibrate(STATED, [series_solution(*shot, [1e-3, 3e-3]) for shot in [(5e6, 0.1), (3e6, 0.5), (1e6, 3)]])
    assert (result.a, result.b) == pytest.approx((1, 1), abs=0.02)
    assert 0 < result.a_uncertainty < result.b_uncertainty < 0.02
    assert result.condition < 6
    assert [shot.energy_J_m2 for shot in result.shots] == pytest.approx([5e5, 1.5e6, 3e6], rel=0.003)
    assert [shot.end_s for shot in result.shots] == pytest.approx([0.4, 0.8, 3.3], abs=1e-3)
    assert_recovered(result, STATED)


def test_with_the_stated_depths_kept_a_makes_up_for_a_wrong_spacing():
    shots = [series_solution(*shot, [1e-3, 3.4e-3]) for shot in [(5e6, 0.1), (3e6, 0.5), (1e6, 3)]]
    result = calibrate(STATED, shots, keep_sensors=True)
    assert result.sensors == STATED.sensors
    assert result.a == pytest.approx(2 / 2.4, rel=0.01)


@pytest.mark.parametrize("true", [tile((1.3, 20), (2.8, 8)), tile((2, 100), (3.5, 60))])
def test_wrong_depths_and_unknown_lags_are_found_despite_offsets(true):
    offset = replace(true, sensors=(replace(true.sensors[0], offset=0.7), true.sensors[1]))
    assert_recovered(calibrate(STATED, records(offset, THREE_LENGTHS, tail=2)), true)


def test_a_wrong_conductivity_and_a_soft_drooping_beam_do_not_pass_for_depth_or_lag():
    true = tile((1.2, 10), (3, 0), material=Material.constant(8960, 378, 385))
    loads = [Load([0.3, 0.32, 0.3 + d, 0.32 + d], [0, q, 0.97 * q, 0]) for q, d in [(5e6, 0.1), (3e6, 0.5), (1e6, 3)]]
    result = calibrate(STATED, records(true, loads))
    assert_recovered(result, true)
    assert result.diffusivity_ratio == pytest.approx(378 / 398, abs=0.002)


def test_several_shots_in_one_log_and_one_that_is_not_steady():
    pulses = [Load.pulse(5e6, 0.1, start_s=0.5), Load.pulse(2e6, 1, "modulated", 4), Load.pulse(1e6, 3, start_s=9)]
    load = Load(
        np.concatenate([np.r_[p.time_s[0], p.time_s, p.time_s[-1]] for p in pulses]),
        np.concatenate([np.r_[0, p.heat_flux_W_m2, 0] for p in pulses]),
    )
    result = calibrate(STATED, records(STATED, [load]))
    assert [shot.misfit_K is None for shot in result.shots] == [False, True, False]
    assert (result.a, result.b) == pytest.approx((1, 1), abs=0.03)


def test_a_slug_has_only_b_and_its_sensor_stays_on_the_back():
    true = tile((3, 40), thickness=3e-3)
    loads = [Load.pulse(peak, length, start_s=0.3) for peak, length in [(5e5, 0.3), (2e5, 1), (1e5, 3)]]
    result = calibrate(tile((3, 0), thickness=3e-3), records(true, loads, tail=1))
    assert (result.a, result.a_uncertainty) == (1, 0)
    assert_recovered(result, true)


@pytest.mark.parametrize(
    ("length", "advice"), [(1, "shorter shot, of about 0.1 s"), (0.05, "longer shot, of about 0.5 s")]
)
def test_shots_of_one_length_are_refused_with_the_one_to_add(length, advice):
    with pytest.raises(InputError, match=advice):
        calibrate(STATED, records(STATED, [Load.pulse(peak, length, start_s=0.3) for peak in (3e6, 4e6, 5e6)]))


@pytest.mark.parametrize(
    ("stated", "loads", "tail", "advice"),
    [
        (STATED, THREE_LENGTHS[:2], 1.6, "three or more"),
        (STATED, THREE_LENGTHS, 0.5, "not settled.*1.4 s"),
        (STATED, [Load.pulse(0, 1)], 1, "No beam"),
        (STATED, [Load.pulse(3e6, 1, start_s=0.01)], 1.6, "Start the log earlier"),
        (STATED, [Load([0, 0.1, 0.1, 0.6, 0.6, 1], [3e6, 3e6, 0, 0, 5e6, 5e6])], 1.6, "Start the log earlier"),
        (replace(STATED, back=Cooled()), [], 1, "insulated"),
    ],
)
def test_shots_that_cannot_serve_are_refused(stated, loads, tail, advice):
    with pytest.raises(InputError, match=advice):
        calibrate(stated, records(STATED, loads, tail))
