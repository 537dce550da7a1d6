"""`kalman` and `smooth` when sensors fail, data stop, or a record starts under load."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.shots import MATERIALS, known_shot, load_shape, solve
from heatload.estimation import Layer, Quality, Sensor, Tile, estimate

pytestmark = pytest.mark.parametrize("method", ["kalman", "smooth"])
PEAK = 2e6
ON, OFF = 225, 975  # rows


@cache
def clean(sensors=3):
    tile = Tile((Layer(0.02, MATERIALS["copper"]),), tuple(Sensor(depth) for depth in (1e-3, 3e-3, 6e-3)[:sensors]))
    shot = solve(tile, np.arange(1500) * 0.002, PEAK * load_shape("pulse", 1500, 3))
    noise = np.random.default_rng(3).normal(0, 0.05, shot.temperatures.shape)
    return replace(shot, temperatures=(shot.temperatures + noise).round(3))


def run(shot, readings, method, rows=slice(None), **options):
    """The result, its errors as shares of the peak, and the share of its values that the band covers."""
    result = estimate(shot.tile, shot.time[rows], readings[rows], method=method, **options)
    errors = np.abs(result.heat_flux_W_m2 - shot.flux[rows])
    given = np.isfinite(errors)
    return result, errors / shot.flux.max(), np.mean(errors[given] <= result.uncertainty_W_m2[given])


def flagged(result, flag):
    return (result.quality & flag) > 0


def test_a_sensor_opens_and_returns(method):
    readings = clean().temperatures.copy()
    readings[500:1100, 0] = np.nan
    result, errors, covered = run(clean(), readings, method)
    assert np.array_equal(np.flatnonzero(flagged(result, Quality.DEGRADED)), np.arange(500, 1100))
    assert max(errors[480:900].max(), errors[1080:].max()) < 0.06
    assert covered >= 0.9


@pytest.mark.parametrize("sensors", [1, 3])
@pytest.mark.parametrize(("size", "rows"), [(2.0, 1), (-50.0, 1), (900.0, 2), (20.0, 3), (30.0, 40)])
def test_a_spike_makes_no_heat(method, sensors, size, rows):
    readings = clean(sensors).temperatures.copy()
    for start in (100, 600):
        readings[start : start + rows, 0] += size
    result, errors, _ = run(clean(sensors), readings, method)
    assert max(errors[:190].max(), errors[500:900].max()) < 0.06
    assert result.suspects[[100, 600], 0].all()
    assert result.suspects.sum() == 2 * rows


@pytest.mark.parametrize("sensor", [0, 1])
def test_a_stuck_sensor_is_named_until_it_moves_again(method, sensor):
    readings = clean().temperatures.copy()
    readings[500:800, sensor] = readings[499, sensor]
    result, errors, _ = run(clean(), readings, method)
    assert result.suspects[510:800, sensor].all()
    assert not result.suspects[810:].any()
    assert not np.delete(result.suspects, sensor, axis=1).any()
    assert errors[400:900].max() < 0.06


@pytest.mark.parametrize("sensor", [1, 2])
def test_a_sensor_that_drifts_away_is_named_and_shut_out(method, sensor):
    readings = clean().temperatures.copy()
    readings[:, sensor] += np.clip(np.arange(1500) - 350, 0, None) * 0.05
    result, errors, _ = run(clean(), readings, method)
    assert result.suspects[800:, sensor].all()
    assert not np.delete(result.suspects, sensor, axis=1)[800:].any()
    assert errors[1200:].mean() < 0.02


def test_a_drift_that_mimics_a_load_is_flagged_and_the_band_allows_for_it(method):
    readings = clean().temperatures.copy()
    readings[:, 0] += np.clip(np.arange(1500) - 350, 0, None) * 0.05
    result, errors, _ = run(clean(), readings, method)
    assert result.suspects[600:, 0].all()
    assert np.mean(errors[600:] * PEAK < result.uncertainty_W_m2[600:]) >= 0.9


def test_two_sensors_that_disagree_are_both_named_and_the_band_allows_for_it(method):
    readings = clean(2).temperatures.copy()
    readings[:, 0] = 25 + 0.7 * (readings[:, 0] - 25)
    result, errors, _ = run(clean(2), readings, method)
    assert result.suspects[500:].all()
    assert np.all(errors[500:950] * PEAK < result.uncertainty_W_m2[500:950])


def test_a_modulated_beam_sampled_slowly_makes_no_suspects(method):
    time = np.arange(6000) * 0.002
    beam = np.where((time % 4 < 2.3) & (time * 5.3 % 1 < 0.5), 1e6, 0.0)
    shot = solve(clean(2).tile, time, beam)
    readings = shot.temperatures + np.random.default_rng(4).normal(0, 0.03, shot.temperatures.shape)
    for first in (0, 7, 260, 519):
        assert not run(shot, readings, method, slice(first, None, 25))[0].suspects.any()


def test_without_sensors_there_is_no_number(method):
    readings = clean().temperatures.copy()
    readings[:20] = readings[900:1050] = np.nan
    result, errors, covered = run(clean(), readings, method)
    assert np.array_equal(np.isnan(errors), np.isnan(readings[:, 0]))
    assert np.array_equal(np.isnan(errors), flagged(result, Quality.UNKNOWN))
    assert covered >= 0.9
    assert result.energy_J_m2[-1] == pytest.approx(1.5 * PEAK, rel=0.02)


def test_a_cooled_tile_with_one_sensor_left_says_that_it_cannot_know(method):
    shot = known_shot("tungsten-cooled")
    readings = shot.temperatures.copy()
    readings[500:800, 1:] = np.nan
    result, errors, covered = run(shot, readings, method)
    assert flagged(result, Quality.UNKNOWN)[530:800].all()
    assert np.isnan(errors[530:800]).all()
    assert errors[850:950].max() < 0.05
    assert covered >= 0.9


@pytest.mark.parametrize(("start", "stop"), [(500, 520), (500, 700), (900, 1050), (150, 400)])
def test_a_gap_makes_no_pulse_and_loses_no_energy(method, start, stop):
    readings = clean().temperatures.copy()
    readings[start] = np.nan
    rows = np.r_[: start + 1, stop:1500]
    result, errors, covered = run(clean(), readings, method, rows)
    assert errors[start + 1 : start + 60].max() < 0.25
    assert covered >= 0.9
    assert result.energy_J_m2[-1] == pytest.approx(1.5 * PEAK, rel=0.02)


@cache
def pulse_train():
    """At 1 kHz, with two sensors: pulses of 0.1 s from 8 to 9 s."""
    tile, rows = Tile((Layer(0.02, MATERIALS["copper"]),), (Sensor(1e-3), Sensor(3e-3))), np.arange(11_500)
    shot = solve(tile, rows * 0.001, PEAK * ((rows >= 8000) & (rows < 9000) & (rows // 100 % 2 == 0)))
    noise = np.random.default_rng(0).normal(0, 0.05, shot.temperatures.shape)
    return replace(shot, temperatures=(shot.temperatures + noise).round(3))


@pytest.mark.parametrize("stop", [7998, 7999, 8000, 8360, 8560, 8760, 9200, 9300, 9400])
def test_what_is_marked_good_is_right_wherever_a_long_gap_ends(method, stop):
    shot, rows = pulse_train(), np.r_[:500, stop : stop + 2000]
    result = estimate(shot.tile, shot.time[rows], shot.temperatures[rows], method=method)
    near = np.array([shot.flux[rows + shift] for shift in range(-20, 21)])
    errors = np.abs(result.heat_flux_W_m2 - np.clip(result.heat_flux_W_m2, near.min(axis=0), near.max(axis=0)))
    assert (errors < np.maximum(2 * result.uncertainty_W_m2, 0.05 * PEAK))[result.quality == 0].all()
    good = 500 + np.flatnonzero(result.quality[500:] == 0)
    energy = result.energy_J_m2[good[-1]] - result.energy_J_m2[good[0]]
    assert energy == pytest.approx(shot.flux[rows[good[0]] : rows[good[-1]]].sum() * 0.001, abs=0.01 * PEAK)


@pytest.mark.parametrize("interval", [0.0003, 0.0005, 0.001])
def test_a_record_that_the_beam_triggered_has_no_overshoot_marked_good(method, interval):
    shot = solve(clean(2).tile, np.arange(400) * interval, PEAK * (np.arange(400) > 10))
    readings = shot.temperatures + np.random.default_rng(4).normal(0, 0.05, shot.temperatures.shape)
    for first in range(5, 11):
        result = estimate(shot.tile, shot.time[first:], readings[first:], method=method)
        assert not (result.heat_flux_W_m2[result.quality == 0] > 1.12 * PEAK).any()
    assert not estimate(shot.tile, shot.time, readings, method=method).quality[:10].any()


def test_hours_pass_and_the_tile_has_cooled(method):
    shot = clean()
    readings = np.concatenate([shot.temperatures[:600], [[np.nan] * 3], shot.temperatures])
    time = np.concatenate([shot.time[:601], 20_000 + shot.time])
    result = estimate(shot.tile, time, readings, method=method)
    assert flagged(result, Quality.SETTLING)[601]
    assert np.abs(result.heat_flux_W_m2[601:790]).max() < 0.03 * PEAK
    assert shot.score(result.heat_flux_W_m2[601:]) < 2
    assert not result.suspects.any()


@pytest.mark.parametrize("sensors", [1, 3])
@pytest.mark.parametrize("first", [250, 600, 1020])
def test_a_start_in_the_middle_of_a_transient(method, sensors, first):
    result, errors, covered = run(clean(sensors), clean(sensors).temperatures, method, slice(first, None))
    assert flagged(result, Quality.SETTLING)[:100].all()
    assert covered >= 0.9
    # One sensor cannot see the heat already in the tile, and has to wait for it to spread.
    assert errors[-150:].mean() < (errors[:150].mean() / 1.5 if (sensors, first) == (1, 1020) else 0.03)
    assert not result.suspects.any()


@pytest.mark.parametrize("how", ["nothing", "zero", "stated"])
def test_offsets_at_rest_make_no_flux(method, how):
    shot, offsets = clean(), np.array([0.9, -0.8, 0.3])
    if how == "stated":
        sensors = tuple(
            replace(sensor, offset=offset) for sensor, offset in zip(shot.tile.sensors, offsets, strict=True)
        )
        shot = replace(shot, tile=replace(shot.tile, sensors=sensors))
    result, errors, _ = run(shot, shot.temperatures + offsets, method, zero=0.3 if how == "zero" else None)
    assert errors[: ON - 20].max() < 0.02
    assert errors[400 : OFF - 20].max() < 0.03
    assert not result.suspects.any()


def test_zeroing_a_cooled_tile(method):
    shot = known_shot("tungsten-cooled")
    readings = shot.temperatures + np.array([1.0, 0.0, -1.0])
    unset, zeroed = (run(shot, readings, method, zero=zero)[0].heat_flux_W_m2[50:150].mean() for zero in (None, 0.8))
    assert unset == pytest.approx(2 * 173 / 0.007, rel=0.15)
    assert abs(zeroed) < 0.1 * unset


@pytest.mark.parametrize("noise", [None, 0.03])
def test_the_first_flicker_of_a_coarse_sensor_is_not_heat(method, noise):
    tile = replace(clean(2).tile, sensors=(Sensor(1e-3, noise), Sensor(3e-3, noise)))
    readings = np.round((25.04 + np.random.default_rng(5).normal(0, 0.03, (3000, 2))) * 4) / 4
    readings[:300], readings[2000:, 0] = 25.0, 25.25
    result = estimate(tile, np.arange(3000) * 1e-3, readings, method=method)
    assert np.abs(result.heat_flux_W_m2).max() < 1.5e5
    assert np.mean(np.abs(result.heat_flux_W_m2) <= result.uncertainty_W_m2) >= 0.9
    assert not result.suspects.any()


@cache
def slow_beams():
    """Beams of 1 s every 6 s, of either sign, whose edges fall between the rows of a 5 Hz logger."""
    time = np.arange(12_000) * 0.01
    beam = np.where((time + 0.07) % 6 > 5, PEAK, 0.0) * np.where((time + 0.07) % 12 < 6, 1, -1)
    shot = solve(clean(2).tile, time, beam)
    readings = shot.temperatures[::20] + np.random.default_rng(6).normal(0, 0.05, (600, 2))
    return replace(shot, time=time[::20], flux=beam[::20], temperatures=readings)


def false_heat(method, lost):
    """How many rows between beams are far off and far outside the band, when an outlet marks each gap with a NaN."""
    shot = slow_beams()
    rows = ~lost | ~np.roll(lost, 1)
    result, errors, _ = run(shot, np.where(lost[:, None], np.nan, shot.temperatures), method, rows)
    dark = np.convolve(np.abs(shot.flux), np.ones(3), "same")[rows] == 0
    return np.sum(dark & (errors > 0.1) & (errors * PEAK > 2 * result.uncertainty_W_m2))


def test_rows_lost_across_the_edges_of_a_beam_make_no_false_heat(method):
    random = np.random.default_rng(7)
    assert false_heat(method, (random.random(600) < 0.7) & (np.arange(600) % 50 > 25)) == 0


@pytest.mark.parametrize("lone", [86, 90, 92])
def test_a_lone_row_between_gaps_leaves_no_false_offset(method, lone):
    lost = np.zeros(600, bool)
    lost[70:110] = lost[130:160] = True
    lost[lone] = False
    assert false_heat(method, lost) == 0


@pytest.mark.parametrize("first", [88, 90, 92])
def test_readings_that_resume_as_a_beam_ends_make_no_false_heat(method, first):
    assert false_heat(method, (np.arange(600) > 60) & (np.arange(600) < first)) == 0


def test_noise_before_lost_rows_is_not_taken_for_a_jump(method):
    readings = 25 + np.random.default_rng(8).normal(0, 0.05, (4000, 2))
    for lost in range(500, 4000, 100):
        readings[lost - 4 : lost, 1] = 24.9, 24.89, 24.88, 25.15  # the last two point steeply up
        readings[lost : lost + 4] = readings[lost + 5] = np.nan
        readings[lost + 4, 1] = 24.9
    result = estimate(clean(2).tile, np.arange(4000) * 1e-3, readings, method=method)
    assert not result.suspects.any()
    assert np.nanmax(np.abs(result.heat_flux_W_m2)) < 3e5


def test_readings_that_resume_as_a_load_turns_leave_no_false_offset(method):
    time = np.arange(6000) * 1e-3
    shot = solve(clean(2).tile, time, np.interp(time, [0.2, 0.3, 2, 3], [0, 1.4e6, 1.4e6, 0]))
    turn = shot.temperatures[:, 0].argmax()
    readings = shot.temperatures + np.random.default_rng(9).normal(0, 0.05, (6000, 2))
    readings[500 : turn + 10] = np.nan
    result, errors, _ = run(shot, readings, method)
    assert not result.suspects.any()
    assert errors[4500:].max() < 0.03
