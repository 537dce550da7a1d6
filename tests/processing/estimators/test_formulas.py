from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hardware_profiles.loading import load_bench
from hardware_profiles.schema.materials import builtin_material
from processing.bodies.material import Material
from processing.bodies.tile import Cooled, HeatLoss, Layer, Sensor, Tile
from processing.conduction.loads import Load
from processing.conduction.simulation import simulate
from processing.errors import InputError
from processing.estimators.formulas import FormulaEstimator
from processing.estimators.interface import Basis, Formula, Method, Settings
from processing.series.blocks import ENERGY, HEAT_FLUX, Estimate
from processing.series.quality import Quality
from tests.support import SHOTS, outside

COPPER = Material.constant(8960, 398, 385)
BOARD = Material(256, (260, 538, 816, 1093), (0.0576, 0.085, 0.125, 0.183), (1070,) * 4)
TWO, THREE, FIT = Method.TWO_POINT, Method.THREE_POINT, Method.LEAST_SQUARES
TIME = np.arange(2001) * 1e-3
BEAM = Load.pulse(3e6, 1, start_s=0.3)


def copper(*millimetres, **more):
    return Tile((Layer(0.02, COPPER),), tuple(Sensor(depth / 1e3) for depth in millimetres), **more)


def estimate(tile, settings, time, readings, cuts=(), ambient=None):
    readings = readings if readings.ndim == 3 else readings[:, None]
    estimator = FormulaEstimator(tile, settings, ("tile",) * readings.shape[1], float(np.median(np.diff(time))))
    parts = [
        estimator.push(time[rows], readings[rows], None if ambient is None else ambient[rows, None, None])
        for rows in np.split(np.arange(len(time)), cuts)
    ]
    result = Estimate.join([*parts, estimator.finish()])
    assert np.array_equal(result.time, time)
    return result


def flux(*arguments, **options):
    return estimate(*arguments, **options).fields[HEAT_FLUX][:, 0]


def table(path, header=1):
    return np.loadtxt(path, delimiter=",", skiprows=header)


@pytest.mark.parametrize(("name", "tuned"), [("beam", 2.27), ("modulated", 5.24), ("slow-start", 1.73)])
def test_two_point_with_its_defaults_is_near_the_best_tuned_score(name, tuned):
    log, truth = table(SHOTS / f"copper-{name}.csv"), table(SHOTS / f"copper-{name}.truth.csv")[:, 1]
    tile = load_bench(SHOTS / f"copper-{name}.toml").tiles["tile"].build()
    fields = estimate(tile, Settings(TWO), log[:, 0], log[:, 1:]).fields
    assert 100 * np.sqrt(np.mean((fields[HEAT_FLUX][:, 0] - truth) ** 2)) / truth.max() < 1.15 * tuned
    assert fields[ENERGY][-1, 0] == pytest.approx(np.trapezoid(truth, log[:, 0]), rel=0.002)
    assert fields[ENERGY][-1, 0] == pytest.approx(np.trapezoid(fields[HEAT_FLUX][:, 0], log[:, 0]))


@pytest.mark.parametrize("backing", [(), (Layer(0.026, BOARD),)])
def test_nists_copper_disc_is_a_slug_calorimeter(backing):
    time, kelvin, _ = table(outside("measured-flux/nist-copper.csv"), 2).T
    tile = Tile((Layer(3.175e-3, builtin_material("copper").build()), *backing), (Sensor(3.175e-3),))
    stored = flux(tile, Settings(FIT), time, kelvin[:, None] - 273.15)
    assert [stored[2:11].mean(), stored[10:61].mean()] == pytest.approx([40.9e3, 40.0e3], rel=0.03)


def test_nists_insulation_with_its_varying_conductivity():
    log = table(outside("measured-flux/nist-insulation.csv"), 2)
    tile = Tile((Layer(0.0286, BOARD),), (Sensor(5.72e-3), Sensor(11.44e-3), Sensor(17.16e-3)))
    result = flux(tile, Settings(FIT), log[:, 0], log[:, 1:4] - 273.15)
    assert np.isfinite(result).all()
    # The first gap conducts 1.57 kW/m², and the board in front of it is still warming a little.
    assert 1570 < result[1180:].mean() < 1570 * 1.1


def test_two_point_is_the_patents_expression_with_a_b_and_r():
    readings = np.column_stack([50 + 10 * TIME, np.full_like(TIME, 40)])
    conducted, stored = 398 * (readings[:, 0] - 40) / 4e-3, 8960 * 385 * 10
    assert flux(copper(1, 5), Settings(TWO), TIME, readings)[20:-20] == pytest.approx(
        (conducted + 3e-3 * stored)[20:-20]
    )
    calibrated = Settings(TWO, formula=Formula(a=0.9, b=1.2, r=2e-3))
    expected = 0.9 * conducted + 1.2 * 2e-3 * stored
    assert flux(copper(5, 9, 1), calibrated, TIME, readings[:, [1, 1, 0]])[20:-20] == pytest.approx(expected[20:-20])


@pytest.mark.parametrize(
    "settings",
    [
        Settings(THREE),
        Settings(THREE, formula=Formula(r=7e-3)),
        Settings(FIT),
        Settings(FIT, formula=Formula(terms=5)),
        Settings(FIT, formula=Formula(basis=Basis.COSINE, terms=5)),
        Settings(FIT, formula=Formula(basis=Basis.EXPONENTIAL, terms=5)),
    ],
)
def test_the_parabola_of_a_steadily_warming_slab_gives_its_flux_on_uneven_steps(settings):
    time = np.cumsum(np.random.default_rng(1).uniform(0.5e-3, 2e-3, 500))
    x = np.array([1, 2, 4, 6, 9]) / 1e3
    readings = 1e6 * (time[:, None] / (8960 * 385 * 0.02) + (0.02 - x) ** 2 / (2 * 398 * 0.02))
    exact = settings.formula.basis is Basis.POLYNOMIAL
    assert flux(copper(*x * 1e3), settings, time, readings) == pytest.approx(1e6, rel=1e-7 if exact else 3e-3)


def test_a_noisy_sensor_weighs_less():
    tile = replace(copper(1), sensors=(Sensor(1e-3, 0.05), Sensor(2e-3, 5.0), Sensor(3e-3, 0.05), Sensor(5e-3, 0.05)))
    readings = simulate(tile, BEAM, TIME).readings_degC
    weighted, equal = (flux(each, Settings(FIT), TIME, readings)[500:1200] for each in (tile, copper(1, 2, 3, 5)))
    assert weighted.std() < equal.std() / 10


def test_varying_properties_are_used():
    log, truth = table(SHOTS / "tungsten-cooled.csv"), table(SHOTS / "tungsten-cooled.truth.csv")[:, 1]
    tile = load_bench(SHOTS / "tungsten-cooled.toml").tiles["tile"].build()
    assert flux(tile, Settings(THREE), log[:, 0], log[:, 1:])[400:950].mean() == pytest.approx(truth.max(), rel=0.005)
    hot = estimate(tile, Settings(THREE), log[:, 0], log[:, 1:] + 1500)
    assert [hot.quality[row, 0] for row in (100, 900)] == [Quality.GOOD, Quality.EXTRAPOLATED]


@pytest.mark.parametrize("measured", [False, True])
def test_a_slug_counts_what_its_back_loses(measured):
    tile, time = Tile((Layer(1e-3, COPPER),), (Sensor(1e-3),), HeatLoss(200, 25.0)), np.arange(0, 60, 0.1)
    readings = simulate(tile, Load.pulse(2e4, 60), time, seed=None).readings_degC
    if measured:
        tile = replace(tile, back=HeatLoss(200, None))
    result = flux(tile, Settings(FIT), time, readings, ambient=np.full(600, 25.0) if measured else None)
    assert result[5:] == pytest.approx(2e4, rel=1e-3)


def test_offsets_are_stated_or_learnt_at_rest():
    readings = simulate(copper(1, 3), BEAM, TIME).readings_degC
    clean, shifted = flux(copper(1, 3), Settings(TWO), TIME, readings), readings + np.array([0.8, -0.4])
    stated = replace(copper(1), sensors=(Sensor(1e-3, offset=0.8), Sensor(3e-3, offset=-0.4)))
    assert flux(stated, Settings(TWO), TIME, shifted) == pytest.approx(clean, abs=1)
    assert flux(copper(1, 3), Settings(TWO, zero=0.25), TIME, shifted) == pytest.approx(clean, abs=1.2e4)
    assert np.mean(flux(copper(1, 3), Settings(TWO), TIME, shifted) - clean) == pytest.approx(1.2 * 398 / 2e-3)


@pytest.mark.parametrize("method", [TWO, THREE, FIT])
def test_sensors_that_die_and_return_are_flagged_and_make_no_pulse(method):
    tile = copper(1, 3, 6)
    readings = simulate(tile, BEAM, TIME).readings_degC
    readings[600:700, 0] = readings[800:900, :2] = readings[1000] = readings[1100:1150:2, 1] = np.nan
    result = estimate(tile, Settings(method), TIME, readings)
    values, quality = result.fields[HEAT_FLUX][:, 0], result.quality[:, 0]
    assert np.flatnonzero(np.isnan(values)).tolist() == [*range(800, 900), 1000]
    assert np.array_equal(np.isnan(values), quality & Quality.UNKNOWN > 0)
    assert (quality[600:700] == Quality.DEGRADED).all()
    assert np.nanmax(np.abs(values[400:1280] / 3e6 - 1)) < 0.12


def test_a_beam_that_starts_in_a_gap_leaves_no_trace_before_it():
    kept = (TIME < 0.25) | (TIME > 0.6)
    result = estimate(copper(1, 3), Settings(TWO), TIME[kept], simulate(copper(1, 3), BEAM, TIME).readings_degC[kept])
    values = result.fields[HEAT_FLUX][:, 0]
    assert values[:250] == pytest.approx(0, abs=3e5)
    assert values[250:900] == pytest.approx(3e6, abs=3e5)
    assert result.quality[[240, 249, 250, 260], 0].tolist() == [0, Quality.SETTLING, Quality.SETTLING, 0]
    assert result.fields[ENERGY][-1, 0] == pytest.approx(0.7 * 3e6, rel=0.01)


def test_a_logger_that_slows_down_still_gives_values():
    time = np.concatenate([TIME[:1000], 1 + np.arange(20) * 0.1])
    readings = simulate(copper(1, 3), Load.pulse(1e6, 9), time).readings_degC
    result = estimate(copper(1, 3), Settings(TWO), time, readings)
    assert result.fields[HEAT_FLUX][1000:, 0] == pytest.approx(1e6, rel=0.1)
    assert result.fields[ENERGY][-1, 0] == pytest.approx(2.9e6, rel=0.01)


def test_an_estimate_comes_out_exactly_one_delay_late():
    estimator = FormulaEstimator(copper(1, 3), Settings(TWO, delay=0.018), ("tile",), 1e-3)
    assert estimator.delay == pytest.approx(0.018)
    assert len(estimator.push(1.8e9 + TIME[:100], np.zeros((100, 1, 2)))) == 100 - 18


@given(
    seed=st.integers(0, 1000),
    cuts=st.lists(st.integers(0, 900), max_size=40).map(sorted),
    method=st.sampled_from([TWO, THREE, FIT]),
    delay=st.sampled_from([None, 0.0, 0.04]),
    origin=st.sampled_from([0, 1.8e9]),
)
def test_results_do_not_depend_on_how_the_stream_is_cut(seed, cuts, method, delay, origin):
    random = np.random.default_rng(seed)
    steps = random.uniform(0.7e-3, 1.3e-3, 900) * random.choice([1, 8, 5000], 900, p=[0.94, 0.05, 0.01])
    readings = 200 + np.cumsum(random.normal(size=(900, 2, 3)), axis=0)
    readings[random.random(readings.shape) < 0.03] = np.nan
    tile = replace(copper(1, 3, 6), layers=(Layer(0.02, builtin_material("graphite").build()),))
    arguments = tile, Settings(method, delay, zero=0.05), origin + np.cumsum(steps), readings
    whole, pieces = estimate(*arguments), estimate(*arguments, cuts)
    assert np.array_equal(whole.quality, pieces.quality)
    for name, values in whole.fields.items():
        np.testing.assert_allclose(pieces.fields[name], values, rtol=0, atol=1e-7 * np.nanmax(np.abs(values)))


@pytest.mark.parametrize(
    ("tile", "settings", "advice"),
    [
        (copper(1, 1), Settings(TWO), "2 different depths"),
        (replace(copper(1, 3), layers=(Layer(2e-3, COPPER), Layer(0.02, BOARD))), Settings(TWO), "first layer"),
        (copper(1, 3), Settings(TWO, formula=Formula(r=0.03)), "formula.r"),
        (copper(1, 3, back=Cooled()), Settings(FIT, formula=Formula(terms=1)), "cooled back"),
    ],
)
def test_what_a_formula_cannot_do_is_refused(tile, settings, advice):
    with pytest.raises(InputError, match=advice):
        FormulaEstimator(tile, settings, ("tile",), 1e-3)
