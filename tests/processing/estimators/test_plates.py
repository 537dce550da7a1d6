"""Plates, against three-dimensional solutions by other schemes."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from benchmarks.plate_accuracy import draw, estimate_plate, judge
from heatload import (
    FixedTemperature,
    HeatLoss,
    InputError,
    Insulated,
    Layer,
    Load,
    Material,
    Sensor,
    Tile,
    builtin_material,
    estimate,
    simulate,
)
from processing.bodies.plate import Plate
from processing.conduction.plate_simulation import simulate_plate
from processing.conduction.spot import Spot
from processing.estimators.factory import make_plate_estimator
from processing.estimators.interface import Method, Settings
from processing.estimators.requirements import check_plate
from processing.series.blocks import ENERGY, HEAT_FLUX, SURFACE_TEMPERATURE, UNCERTAINTY, Estimate
from processing.series.quality import Quality

DATA = Path(__file__).parents[2] / "data" / "plates"
COPPER = Material.constant(8960, 398, 385)
TUNGSTEN = Material(19300, (20, 300, 700, 1200, 2000), (173, 140, 119, 105, 96), (132, 140, 148, 158, 175))
GRID = tuple((x, y) for y in np.linspace(-0.05, 0.05, 6) for x in np.linspace(-0.05, 0.05, 6))
HOTTEST, ITS_NEIGHBOUR, FAR_OFF = 15, 14, 30  # sites of narrow-beam

methods = pytest.mark.parametrize("method", ["kalman", "smooth"])


def plate_of(positions=GRID, material=COPPER, back=None, size=(0.12, 0.12), depths=0.003):
    sensors = tuple(map(Sensor, np.broadcast_to(depths, len(positions)).tolist()))
    return Plate(Tile((Layer(0.012, material),), sensors, back or Insulated()), size, positions)


@cache
def _known(name):
    row = tuple((x, 0.0) for x in np.linspace(-0.055, 0.055, 12))
    plate = plate_of() if name == "narrow-beam" else plate_of(row, TUNGSTEN, HeatLoss(4e4, 25.0), (0.12, 0.02))
    log, truth = (np.loadtxt(DATA / f"{name}{end}.csv", delimiter=",", skiprows=1) for end in ("", ".truth"))
    return plate, log[:, 0], log[:, 1:], np.column_stack([truth[:, 2:], truth[:, 1] / plate.area])


def known(name="narrow-beam"):
    plate, time, degC, flux = _known(name)
    return plate, time, degC.copy(), flux


def assert_right(result, flux, rms=3.0):
    scores = judge(result, flux)
    assert scores["RMS error"] < rms and scores["energy"] < 2 and scores["outside the band"] < 10, scores
    assert scores["half-width"] < 10, scores


def good_but_wrong(result, flux):
    allowed = np.maximum(2 * result.fields[UNCERTAINTY], 0.1 * flux.max())
    return np.count_nonzero((result.quality == 0) & (np.abs(result.fields[HEAT_FLUX] - flux) > allowed))


@methods
@pytest.mark.parametrize("name", ["narrow-beam", "swept-strip"])
def test_known_plates(name, method):
    plate, time, degC, flux = known(name)
    result = estimate_plate(plate, time, degC, method)
    assert_right(result, flux, rms=1.0)
    assert not result.quality.any()
    assert np.trapezoid(result.fields[HEAT_FLUX], time, axis=0) == pytest.approx(
        result.fields[ENERGY][-1], abs=0.01 * result.fields[ENERGY].max()
    )


@pytest.mark.parametrize("number", range(7))
def test_random_plates(number):
    case = draw(2, number)
    assert_right(estimate_plate(case.plate, case.time, case.degC), case.flux)


@methods
def test_hot_graphite_with_scattered_sensors_of_which_one_fails(method):
    positions = tuple(map(tuple, GRID + np.random.default_rng(0).uniform(-0.007, 0.007, (36, 2))))
    plate, time = plate_of(positions, builtin_material("graphite")), np.arange(400) * 0.02
    truth = simulate_plate(plate, Load.pulse(6e6, 4, start_s=1), time, 500, spot=Spot((0.018, 0.02), (0.01, -0.005)))
    degC = truth.readings_degC + np.random.default_rng(0).normal(0, 0.05, truth.readings_degC.shape)
    degC[100:, HOTTEST] = np.nan
    result = estimate_plate(plate, time, degC, method)
    assert_right(result, truth.heat_flux_W_m2)
    errors = result.fields[SURFACE_TEMPERATURE] - truth.surface_temperature_degC
    assert np.sqrt(np.mean(errors**2)) < 0.01 * np.ptp(truth.surface_temperature_degC)


@methods
@pytest.mark.parametrize("back", [Insulated(), HeatLoss(3e4, 25.0), FixedTemperature(25.0)])
def test_under_a_uniform_load_it_gives_what_a_tile_gives(back, method):
    plate = plate_of(GRID[::3], TUNGSTEN, back)
    tile, time = replace(plate.tile, sensors=(Sensor(0.003, 0.05),)), np.arange(300) * 0.01
    degC = simulate(tile, Load.pulse(5e6, 1, start_s=1), time).readings_degC
    alone = estimate(tile, time, degC, method=method)
    result = estimate_plate(
        replace(plate, tile=replace(tile, sensors=tile.sensors * 12)), time, degC.repeat(12, 1), method
    )
    for name in (HEAT_FLUX, SURFACE_TEMPERATURE, ENERGY):
        expected = getattr(alone, name)
        assert np.abs(result.fields[name] - expected[:, None]).max() < 1e-6 * expected.max()


@pytest.mark.parametrize("fault", ["missing", "stuck", "open", "loose"])
def test_when_a_sensor_fails_the_others_carry_on_and_the_band_widens_round_it(fault):
    plate, time, degC, flux = known()
    sound = estimate_plate(plate, time, degC)
    if fault == "loose":
        degC[:, HOTTEST] = degC[:, FAR_OFF]
    else:
        degC[200:, HOTTEST] = {"missing": np.nan, "stuck": degC[199, HOTTEST], "open": 0.0}[fault]
    result = estimate_plate(plate, time, degC)
    assert_right(result, flux)
    widening = result.fields[UNCERTAINTY][350] / sound.fields[UNCERTAINTY][350]
    assert widening[HOTTEST] > 2 and widening[ITS_NEIGHBOUR] > 1.1 and widening[FAR_OFF] < 1.5
    assert (result.quality[350, [HOTTEST, ITS_NEIGHBOUR, -1]] & Quality.DEGRADED).all()
    assert not result.quality[350, FAR_OFF]
    assert np.flatnonzero(result.suspects[350]).tolist() == ([] if fault == "missing" else [HOTTEST])


def test_a_sensor_that_comes_back_is_used_again():
    plate, time, degC, flux = known()
    degC[150:300, HOTTEST] = np.nan
    result = estimate_plate(plate, time, degC)
    assert_right(result, flux)
    assert not result.quality[380:].any() and not good_but_wrong(result, flux)


@pytest.mark.parametrize("rows", [np.r_[200:601], np.r_[380:601], np.r_[:200, 260:601]])
def test_a_start_or_a_gap_under_the_beam(rows):
    plate, time, degC, flux = known()
    result = estimate_plate(plate, time[rows], degC[rows])
    assert (result.quality & Quality.SETTLING).any() and not result.quality[-50:].any()
    assert not good_but_wrong(result, flux[rows])


def test_rows_with_no_reading_have_no_value_and_lose_no_energy():
    plate, time, degC, flux = known()
    degC[200:260] = np.nan
    result = estimate_plate(plate, time, degC)
    assert np.isnan(result.fields[HEAT_FLUX][200:260]).all() and (result.quality[200:260] & Quality.MISSING).all()
    assert result.fields[ENERGY][-1, -1] == pytest.approx(np.trapezoid(flux[:, -1], time), rel=0.02)


@pytest.mark.parametrize(("size", "zero"), [(1.0, None), (5.0, 0.5)])
def test_offsets_are_no_flow(size, zero):
    plate, time, degC, flux = known()
    degC += np.random.default_rng(0).uniform(-size, size, 36)
    assert_right(estimate_plate(plate, time, degC, zero=zero), flux, rms=0.5)


@pytest.mark.parametrize(("width", "is_flagged"), [(0.009, True), (0.012, True), (0.018, False)])
def test_a_beam_that_is_too_narrow_is_flagged(width, is_flagged):
    plate, time = plate_of(), np.arange(150) * 0.01
    truth = simulate_plate(plate, Load.pulse(5e6, 1, start_s=0.3), time, spot=Spot((width, width), (0.003, -0.002)))
    noise = np.random.default_rng(0).normal(0, 0.05, truth.readings_degC.shape)
    flagged = estimate_plate(plate, time, truth.readings_degC + noise).quality & Quality.SUSPECT > 0
    assert flagged[47:130].all() if is_flagged else not flagged.any()  # from one delay after the beam begins


@methods
def test_results_do_not_depend_on_how_the_rows_are_cut(method):
    plate, time, degC, _ = known("swept-strip")
    plate = plate_of(plate.positions, TUNGSTEN, HeatLoss(4e4, None), plate.size, np.tile([0.0025, 0.003, 0.0031], 4))
    random, ambient = np.random.default_rng(0), np.full((len(time), 1, 1), 25.0)
    degC[random.random(degC.shape) < 0.01] = degC[300:320] = degC[400:, 5] = ambient[:5] = ambient[90:150] = np.nan

    def run(cuts):
        estimator = make_plate_estimator(plate, Settings(Method(method)), tuple("abcdefghijklm"), 0.01)
        parts = np.split(np.arange(len(time)), cuts)
        return Estimate.join([*(estimator.push(time[p], degC[p, None], ambient[p]) for p in parts), estimator.finish()])

    whole, cut = run([]), run(np.sort(random.integers(0, len(time), 60)))
    assert (whole.time == time).all() and (whole.quality == cut.quality).all()
    for name, values in whole.fields.items():
        np.testing.assert_allclose(cut.fields[name], values, atol=1e-7 * np.nanmax(values))


def test_a_slow_logger_and_a_lone_sensor():
    for positions, spot in [(GRID, Spot((0.02, 0.02))), (((0.01, 0.0),), Spot())]:
        plate, time = plate_of(positions, TUNGSTEN, HeatLoss(4e4, 25.0)), np.arange(80.0)
        truth = simulate_plate(plate, Load.pulse(5e6, 40, "triangle", 20), time, spot=spot)
        assert_right(estimate_plate(plate, time, truth.readings_degC), truth.heat_flux_W_m2)


def test_what_cannot_work_is_refused():
    with pytest.raises(InputError, match="Use kalman or smooth"):
        check_plate(plate_of(), Settings(Method.TWO_POINT))
    with pytest.raises(InputError, match="tells nothing of the flux"):
        check_plate(plate_of(back=FixedTemperature(20.0), depths=0.012), Settings(Method.KALMAN))
    with pytest.raises(InputError, match="the most is 256"):
        plate_of(GRID * 8)
    with pytest.raises(InputError, match="outside the 120 by 120 mm plate"):
        plate_of(((0.07, 0.0),))
