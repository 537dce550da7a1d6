"""The forward model on round bodies, rods, joints and backs, against closed forms and another solver's records."""

import numpy as np
import pytest
from scipy.special import j0, jn_zeros

from hardware_profiles.loading import load_bench
from processing.bodies.material import Material
from processing.bodies.tile import FixedTemperature, Fluid, HeatLoss, Layer, Sensor, SideLoss, Tile, TileShape
from processing.conduction.grid import Grid
from processing.conduction.loads import Load
from processing.conduction.simulation import simulate
from tests.support import BODIES

K, ALPHA, R, FLUX = 20.0, 5e-6, 0.01, 1e5
STEEL = Material.from_diffusivity(K, ALPHA)
DEPTHS = np.array([0, 2e-3, 6e-3])
SENSORS = tuple(Sensor(depth) for depth in DEPTHS)
TIME = np.linspace(0, 20, 201)
CYLINDER = Tile((Layer(R, STEEL),), SENSORS, shape=TileShape.CYLINDER, radius=R)
SPHERE = Tile((Layer(R, STEEL),), SENSORS, shape=TileShape.SPHERE, radius=R)


def rise(tile, time=TIME, **options):
    return simulate(tile, Load.pulse(FLUX, 2 * time[-1]), time, seed=None, **options).readings_degC - 25


def steady_rise(tile, **options):
    return rise(tile, np.linspace(0, 1e4, 101), refinement=8, **options)[-1]


def test_a_solid_cylinder_follows_its_bessel_series():
    r, fourier, roots = 1 - DEPTHS / R, ALPHA * TIME[1:, None] / R**2, jn_zeros(1, 100)[:, None, None]
    series = (np.exp(-(roots**2) * fourier) * j0(roots * r) / (roots**2 * j0(roots))).sum(axis=0)
    exact = FLUX * R / K * (2 * fourier + r**2 / 2 - 1 / 4 - 2 * series)
    assert rise(CYLINDER, refinement=4)[1:] == pytest.approx(exact, abs=0.01)


def test_a_solid_sphere_follows_its_sine_series():
    roots = (np.arange(1, 100)[:, None, None] + 0.5) * np.pi
    for _ in range(20):  # of tan x = x
        roots = np.floor(roots / np.pi) * np.pi + np.arctan(roots)
    r, fourier = 1 - DEPTHS / R, ALPHA * TIME[1:, None] / R**2
    series = (np.exp(-(roots**2) * fourier) * np.sin(roots * r) / (r * roots**2 * np.sin(roots))).sum(axis=0)
    exact = FLUX * R / K * (3 * fourier + r**2 / 2 - 3 / 10 - 2 * series)
    assert rise(SPHERE, refinement=4)[1:] == pytest.approx(exact, abs=0.01)


def test_a_fin_settles_to_its_hyperbolic_profile():
    fin = Tile((Layer(0.03, STEEL),), SENSORS, side=SideLoss(200, 25, 0.005))
    m = np.sqrt(4 * 200 / 0.005 / K)
    assert steady_rise(fin) == pytest.approx(
        FLUX / (K * m) * np.cosh(m * (0.03 - DEPTHS)) / np.sinh(m * 0.03), rel=1e-3
    )


@pytest.mark.parametrize(
    ("shape", "resistance"),
    [
        (TileShape.BORE, 2 * R / K * np.log(3 * R / (2 * R + DEPTHS)) + 2 / 3 / 2000),
        (TileShape.CYLINDER, 2 * R / K * np.log((2 * R - DEPTHS) / R) + 2 / 2000),
        (TileShape.SPHERE, 4 * R**2 / K * (1 / R - 1 / (2 * R - DEPTHS)) + 4 / 2000),
    ],
)
def test_a_curved_wall_settles_to_its_resistance(shape, resistance):
    wall = Tile((Layer(R, STEEL),), SENSORS, HeatLoss(2000, 25), shape=shape, radius=2 * R)
    assert steady_rise(wall) == pytest.approx(FLUX * resistance, rel=1e-3)


def test_a_contact_adds_its_resistance_behind_a_sensor_that_is_on_it():
    tile = Tile((Layer(2e-3, STEEL), Layer(8e-3, STEEL, contact=5e3)), SENSORS, FixedTemperature(None))
    expected = 15 + FLUX * ((R - DEPTHS) / K + np.array([1, 1, 0]) / 5e3)
    assert steady_rise(tile, ambient_degC=40) == pytest.approx(expected, rel=1e-5)


def test_a_radiating_back_settles_where_it_sheds_the_load():
    skin = Tile((Layer(1e-3, STEEL),), (Sensor(1e-3),), HeatLoss(0, 25, emissivity=0.8))
    assert steady_rise(skin) + 298.15 == pytest.approx((FLUX / 0.8 / 5.670374419e-8 + 298.15**4) ** 0.25, rel=1e-6)


def test_the_slowest_mode_of_each_shape_is_the_textbook_one():
    roots = [(Tile(CYLINDER.layers, SENSORS), np.pi), (CYLINDER, 3.8317), (SPHERE, 4.4934)]
    for tile, root in roots:
        assert Grid(tile, 0.1, 25, refinement=3).settling_time(25) == pytest.approx(R**2 / ALPHA / root**2, rel=0.003)


def test_the_truth_has_the_heat_transfer_coefficient():
    lump = Tile((Layer(1e-5, STEEL),), (Sensor(0),), fluid=Fluid(25))
    result = simulate(lump, Load.pulse(100, 40), TIME)
    assert np.isnan(result.heat_transfer_W_m2_K[0])
    assert result.heat_transfer_W_m2_K[1:] == pytest.approx(-K / ALPHA * 1e-5 / TIME[1:], rel=1e-3)


@pytest.mark.parametrize("name", ["quench-cylinder", "quench-sphere", "chamber-bore", "lossy-rod", "radiating-skin"])
def test_it_agrees_with_another_solver_on_whole_records(name):
    tile = load_bench(BODIES / f"{name}.toml").tiles["tile"].build()
    log, truth = (np.loadtxt(BODIES / f"{name}{end}", delimiter=",", skiprows=1) for end in (".csv", ".truth.csv"))
    result = simulate(tile, Load(*truth[:, :2].T), truth[:, 0], initial_degC=truth[0, 2], seed=None, refinement=1)
    assert np.abs(result.readings_degC - log[:, 1:]).max() < 0.005 * np.ptp(log[:, 1:])
