"""`kalman` and `smooth` against loads that are known from elsewhere."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.baselines import LinearProblem
from benchmarks.shots import MATERIALS, PUBLISHED, known_shot, load_shape, random_shot, solve
from heatload.estimation import Face, HeatLoss, Layer, Material, Quality, Sensor, Tile, estimate
from processing.estimators.budget import energy_uncertainty
from tests.support import outside

both = pytest.mark.parametrize("method", ["kalman", "smooth"])
COPPER, STEEL = MATERIALS["copper"], MATERIALS["steel"]


def run(shot, method, **options):
    return estimate(shot.tile, shot.time, shot.temperatures, method=method, **options)


def coverage(shot, result):
    return np.mean(np.abs(result.heat_flux_W_m2 - shot.flux) <= result.uncertainty_W_m2)


def geometric_mean(values):
    return np.exp(np.mean(np.log(values)))


def noisy(shot, noise):
    return replace(
        shot, temperatures=shot.temperatures + np.random.default_rng(1).normal(0, noise, shot.temperatures.shape)
    )


@pytest.mark.parametrize("stated", [True, False])
def test_kalman_beats_tuned_beck_with_an_honest_band(stated):
    ratios = []
    for name, (delay, beck, _, _) in PUBLISHED.items():
        shot = known_shot(name)
        if not stated:
            sensors = tuple(replace(sensor, noise=None) for sensor in shot.tile.sensors)
            shot = replace(shot, tile=replace(shot.tile, sensors=sensors))
        result = run(shot, "kalman", delay=delay)
        ratios.append(shot.score(result.heat_flux_W_m2) / beck)
        assert coverage(shot, result) >= 0.9, name
        assert np.median(result.uncertainty_W_m2) < 0.07 * shot.flux.max(), name
        assert result.energy_J_m2[-1] == pytest.approx(np.trapezoid(shot.flux, shot.time), rel=0.005), name
        assert np.std(result.surface_temperature_degC - shot.surface_degC) < 0.005 * np.ptp(shot.surface_degC), name
        assert not result.suspects.any(), name
    assert max(ratios) <= 1
    assert geometric_mean(ratios) <= 0.7


def test_smooth_beats_tuned_tikhonov_and_matches_total_variation():
    shots = [known_shot(name) for name in PUBLISHED]
    results = [run(shot, "smooth") for shot in shots]
    scores = np.array([shot.score(result.heat_flux_W_m2) for shot, result in zip(shots, results, strict=True)])
    _, _, tikhonov, variation = np.array(list(PUBLISHED.values())).T
    assert geometric_mean(scores / tikhonov) <= 0.7
    assert geometric_mean(scores / np.minimum(tikhonov, variation)) <= 1.25
    assert min(map(coverage, shots, results)) >= 0.9


def test_kalman_beats_tuned_beck_on_shots_drawn_at_random():
    ratios = []
    for seed in range(200, 206):
        shot = random_shot(seed, rows=600)
        beck, future = LinearProblem(shot).beck()
        ratios.append(
            shot.score(run(shot, "kalman", delay=3 * future * shot.time[1]).heat_flux_W_m2) / shot.score(beck)
        )
    assert geometric_mean(ratios) <= 0.8


@both
def test_brno_wall(method):
    log = np.loadtxt(outside("measured-flux/brno-steel-wall.csv"), delimiter=",", skiprows=1, usecols=range(4))
    tile = Tile((Layer(0.01, Material.constant(7850, 13.5, 490)),), (Sensor(0.00445),), HeatLoss(13.5, None))
    result = estimate(tile, log[:, 0], log[:, 1], ambient=log[:, 3], method=method)
    assert np.sqrt(np.mean((result.heat_flux_W_m2 - log[:, 2]) ** 2)) < 105


@both
def test_nist_disc_gives_the_incident_flux(method):
    time, kelvin = np.loadtxt(outside("measured-flux/nist-copper.csv"), delimiter=",", skiprows=2, usecols=(0, 1)).T
    copper = Material(8940, (20, 100, 200, 300, 400), (401, 395, 388, 381, 374), (385, 394, 401, 410, 419))
    board = Material(256, (260, 538, 816, 1093), (0.0576, 0.085, 0.125, 0.183), (1070,) * 4)
    face = Face(0.92, 289 - 273.15, convection=10, air_degC=298 - 273.15)
    tile = Tile((Layer(3.175e-3, copper), Layer(0.026, board)), (Sensor(3.175e-3),), face=face)
    result = estimate(tile, time, kelvin - 273.15, method=method)
    for start, end, gauge in [(2, 10, 46.4e3), (10, 60, 47.2e3), (60, 99, 48.2e3)]:
        assert result.incident_flux_W_m2[start : end + 1].mean() == pytest.approx(gauge, rel=0.05)


CASES = {
    "surface sensor": Tile((Layer(0.01, STEEL),), (Sensor(0.0),)),
    "sensor on the back": Tile((Layer(0.004, COPPER),), (Sensor(0.004),)),
    "two layers": Tile((Layer(0.003, MATERIALS["molybdenum"]), Layer(0.01, COPPER)), (Sensor(0.006), Sensor(0.002))),
    "water cooling": Tile((Layer(0.008, COPPER),), (Sensor(0.002, time_constant=0.02),), HeatLoss(2e4, 25.0)),
}


@both
@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.parametrize("case", CASES)
def test_other_tiles_under_loads_of_both_signs(case, noise, method):
    shot = noisy(solve(CASES[case], np.arange(500) * 0.01, 1e6 * load_shape("steps", 500, 6)), noise)
    result = run(shot, method)
    assert shot.score(result.heat_flux_W_m2) < 2.5
    assert coverage(shot, result) >= 0.9
    assert not result.suspects.any()


@both
@pytest.mark.parametrize("case", ["uneven", "rounded", "unix", "coarse"])
def test_awkward_clocks_and_readings(case, method):
    random = np.random.default_rng(2)
    time = np.cumsum(random.uniform(0.002, 0.006, 600)) if case == "uneven" else np.arange(600) / 300
    tile = known_shot("copper-beam").tile
    shot = noisy(solve(tile, time, 3e6 * load_shape("pulse", 600, 4)), 0.05)
    stamps = {"rounded": time.round(3), "unix": 1.8e9 + time * (1 + 2e-5)}.get(case, time)
    readings = np.round(shot.temperatures * 4) / 4 if case == "coarse" else shot.temperatures
    result = estimate(tile, stamps, readings, method=method)
    assert np.array_equal(result.time_s, stamps)
    assert shot.score(result.heat_flux_W_m2) < (2.5 if case == "coarse" else 1.5)
    assert coverage(shot, result) >= 0.9
    assert not result.suspects.any()


# Each tile is off by most or all of its tolerance.
WRONG = {
    "depth": ({"depth": 1.2e-3}, {"depth_tolerance": 0.24e-3}, COPPER, {}),
    "lag": ({"time_constant": 0.03}, {"time_constant_tolerance": 0.01}, COPPER, {}),
    "conductivity": ({}, {}, Material.constant(8960, 398 * 1.15, 385), {"conductivity_tolerance": 0.18}),
    "specific heat": ({}, {}, Material.constant(8960, 398, 385 * 1.08), {"specific_heat_tolerance": 0.08}),
}


@pytest.mark.parametrize("case", WRONG)
def test_a_tolerance_widens_the_band_by_the_error_that_it_can_cause(case):
    actual, sensor_tolerance, material, tile_tolerance = WRONG[case]
    sensor, time = Sensor(1e-3, 0.002, 0.02), np.arange(800) * 0.002
    real = Tile((Layer(0.02, material),), (replace(sensor, **actual),))
    shot = noisy(solve(real, time, 3e6 * np.sin(np.clip(time - 0.2, 0, 1.2) * np.pi / 0.4) ** 2), 0.002)
    believed = Tile((Layer(0.02, COPPER),), (sensor,))
    stated = replace(believed, sensors=(replace(sensor, **sensor_tolerance),), **tile_tolerance)
    bare, result = (run(replace(shot, tile=tile), "kalman") for tile in (believed, stated))
    assert coverage(shot, bare) < 0.7
    assert coverage(shot, result) >= 0.9
    assert result.uncertainty_W_m2.max() < 2 * np.abs(result.heat_flux_W_m2 - shot.flux).max()


def test_the_energy_of_a_long_load_is_as_uncertain_as_the_heat_capacity():
    tile = replace(known_shot("copper-beam").tile, conductivity_tolerance=0.1, specific_heat_tolerance=0.03)
    assert energy_uncertainty(tile, 1e6, 1000.0, 1e-3, 0.0) == pytest.approx(3e4, rel=0.02)
    assert energy_uncertainty(tile, 0.0, 1.0, 1e-3, 1e4) > 0


def test_a_tile_beyond_its_table_is_flagged():
    shot = known_shot("graphite-hot")
    full = shot.tile.layers[0].material
    short = Material(full.density, full.temperature_degC[:3], full.conductivity[:3], full.specific_heat[:3])
    result = run(replace(shot, tile=replace(shot.tile, layers=(Layer(0.025, short),))), "kalman")
    flagged = (result.quality & Quality.EXTRAPOLATED) > 0
    assert flagged[shot.surface_degC > 760].all()
    assert not flagged[shot.surface_degC < 700].any()
