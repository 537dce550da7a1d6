import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import erf, erfc

from hardware_profiles.loading import load_bench
from processing.bodies.material import Material, Melting
from processing.bodies.tile import Cooled, Face, HeatLoss, Layer, Sensor, Tile
from processing.conduction.loads import Load
from processing.conduction.simulation import simulate
from processing.errors import InputError
from tests.support import SHOTS

DENSITY, K, CP = 8960.0, 398.0, 385.0
ALPHA = K / DENSITY / CP
COPPER = Material.constant(DENSITY, K, CP)
MELTING_COPPER = Material(DENSITY, (20.0,), (K,), (CP,), Melting(1085.0, 205e3))
STEEL = Material.constant(7900, 15, 480)


def slab(thickness, *depths, material=COPPER, **more):
    return Tile((Layer(thickness, material),), tuple(Sensor(depth) for depth in depths), **more)


def thick_slab_rise(flux, depth, time):
    z = depth / (2 * np.sqrt(ALPHA * time))
    return 2 * flux / K * np.sqrt(ALPHA * time) * (np.exp(-(z**2)) / np.sqrt(np.pi) - z * erfc(z))


def test_constant_flux_into_a_thick_slab():
    time, depths = np.linspace(0, 1, 1001), np.array([0, 1e-3, 3e-3, 10e-3])
    result = simulate(slab(0.1, *depths), Load.pulse(3e6, 2), time, seed=None, refinement=4)
    assert result.readings_degC[1:] - 25 == pytest.approx(thick_slab_rise(3e6, depths, time[1:, None]), abs=0.01)


def test_error_falls_at_second_order_as_cells_and_steps_shrink():
    time = np.linspace(0, 1, 201)
    runs = [simulate(slab(0.1, 0.0), Load.pulse(3e6, 1), time, seed=None, refinement=n) for n in (1, 2, 4, 8)]
    errors = [abs(run.surface_temperature_degC[-1] - 25 - thick_slab_rise(3e6, 0, 1)) for run in runs]
    assert -np.diff(np.log2(errors)) == pytest.approx([2, 2, 2], abs=0.05)


def test_error_in_time_alone_falls_at_second_order():
    # A thin slab that cools has no error in space: it is one exponential.
    tile, time = slab(1e-6, 0.0, back=HeatLoss(DENSITY * CP * 1e-6, 0.0)), np.arange(4.0)
    runs = [simulate(tile, Load([-1e4, 1e4], [0, 0]), time, seed=None, refinement=n) for n in (2, 4, 8)]
    errors = [abs(run.surface_temperature_degC[-1] - 25 * np.exp(-3)) for run in runs]
    assert -np.diff(np.log2(errors)) == pytest.approx([2, 2], abs=0.05)


def test_thin_insulated_slab_warms_as_one_lump():
    result = simulate(slab(1e-4, 1e-4), Load.pulse(1e4, 10), np.arange(11.0), seed=None)
    assert np.diff(result.readings_degC[1:, 0]) == pytest.approx(1e4 / (DENSITY * CP * 1e-4), rel=1e-6)


def test_melting_front_follows_the_stefan_solution():
    stefan = CP * 300 / 205e3
    constant = brentq(lambda x: x * np.exp(x**2) * erf(x) - stefan / np.sqrt(np.pi), 0.01, 2)
    held_at_1385 = Face(emissivity=0, surroundings_degC=1385, convection=1e12)
    tile, time = slab(0.03, 2e-3, material=MELTING_COPPER, face=held_at_1385), np.linspace(0, 1, 201)
    runs = [
        simulate(tile, Load.pulse(0, 1), time, initial_degC=1085, incident=True, seed=None, refinement=n)
        for n in (1, 4)
    ]
    front = 2 * constant * np.sqrt(ALPHA * time[20:])
    coarse, fine = (np.abs(run.melt_depth_m[20:] / front - 1).max() for run in runs)
    assert fine < 1e-3
    assert fine < coarse / 4
    assert runs[1].readings_degC[-1, 0] == pytest.approx(1385 - 300 * erf(1e-3 / ALPHA**0.5) / erf(constant), abs=0.5)


@given(peak=st.floats(2e7, 3e8), thickness=st.floats(2e-3, 0.03), rows=st.integers(20, 300))
def test_energy_is_conserved_through_melting_and_freezing(peak, thickness, rows):
    duration = 900 * DENSITY * CP * thickness / peak  # enough for 900 K once the melt has frozen again
    time = np.linspace(0, 2 * duration + 30 * thickness**2 / ALPHA, rows)
    result = simulate(slab(thickness, 0.0, material=MELTING_COPPER), Load.pulse(peak, duration), time, seed=None)
    assert result.surface_temperature_degC[-1] == pytest.approx(925, abs=1e-3)
    assert result.melt_depth_m[-1] == 0


def test_steady_state_through_layers_with_a_varying_conductivity():
    rising = Material(5000, (0.0, 1000.0), (10.0, 30.0), (500.0, 900.0))
    sensors = (Sensor(4e-3), Sensor(6e-3))
    tile = Tile((Layer(4e-3, rising), Layer(5e-3, STEEL)), sensors, HeatLoss(2000, 20.0))
    result = simulate(tile, Load.pulse(3e5, 2000), np.linspace(0, 1000, 50), seed=None)
    back, joint = 20 + 3e5 / 2000, 20 + 3e5 / 2000 + 3e5 * 5e-3 / 15
    face = brentq(lambda t: 10 * (t - joint) + 0.01 * (t**2 - joint**2) - 3e5 * 4e-3, 0, 1000)
    assert result.readings_degC[-1] == pytest.approx([joint, joint - 3e5 * 2e-3 / 15], abs=2e-3)
    assert result.back_temperature_degC[-1] == pytest.approx(back, abs=2e-3)
    assert result.surface_temperature_degC[-1] == pytest.approx(face, abs=2e-3)


def test_cooled_back_settles_at_the_given_coefficient():
    result = simulate(slab(0.01, 0.0, back=Cooled()), Load.pulse(1e6, 99), np.arange(60.0), cooling_W_m2_K=2e4)
    assert result.back_temperature_degC[-1] == pytest.approx(25 + 50)


def test_an_incident_load_ends_in_radiative_balance():
    tile = slab(1e-4, 0.0, face=Face(0.8, 20.0))
    result = simulate(tile, Load.pulse(5e4, 200), np.arange(100.0), incident=True)
    assert result.surface_temperature_degC[-1] + 273.15 == pytest.approx((5e4 / 5.670374e-8 + 293.15**4) ** 0.25)
    assert result.heat_flux_W_m2[-1] == pytest.approx(0, abs=1)


def test_a_slow_sensor_trails_a_ramp_by_its_time_constant():
    tile = Tile((Layer(1e-3, COPPER),), (Sensor(1e-3), Sensor(1e-3, time_constant=0.3, offset=1.0)))
    quick, slow = simulate(tile, Load.pulse(1e5, 10), np.linspace(0, 5, 51), seed=None).readings_degC[-1]
    assert quick - (slow - 1) == pytest.approx(0.3 * 1e5 / (DENSITY * CP * 1e-3), rel=1e-5)


def test_a_pulse_between_two_samples_keeps_its_energy_and_its_peak():
    result = simulate(slab(0.02, 0.0), Load.pulse(1e8, 1e-3, start_s=0.4), np.arange(8.0), seed=None)
    assert result.peak_surface_temperature_degC - 25 == pytest.approx(thick_slab_rise(1e8, 0, 1e-3), rel=1e-3)
    assert result.surface_temperature_degC[-1] - 25 == pytest.approx(1e5 / (DENSITY * CP * 0.02))


@pytest.mark.parametrize("name", ["copper-lagging", "graphite-hot", "steel-triangle"])
def test_agrees_with_an_independent_solver_to_the_noise(name):
    tile = load_bench(SHOTS / f"{name}.toml").tiles["tile"].build()
    log = np.loadtxt(SHOTS / f"{name}.csv", delimiter=",", skiprows=1)
    time, flux, _ = np.loadtxt(SHOTS / f"{name}.truth.csv", delimiter=",", skiprows=1).T
    residual = simulate(tile, Load(time, flux), time, seed=None).readings_degC - log[:, 1:]
    assert np.sqrt(np.mean(residual**2)) < 1.1 * tile.sensors[0].noise


def test_noise_is_each_sensors_own():
    tile = Tile((Layer(0.02, COPPER),), (Sensor(1e-3, noise=0.3), Sensor(3e-3)))
    readings = simulate(tile, Load.pulse(0, 1), np.arange(3000.0)).readings_degC
    assert readings.std(axis=0) == pytest.approx([0.3, 0.05], rel=0.05)


@pytest.mark.parametrize(("shape", "energy"), [("steady", 6), ("modulated", 3), ("triangle", 3)])
def test_a_loads_energy_and_samples_agree(shape, energy):
    load, time = Load.pulse(2, 3, shape, start_s=1), np.linspace(0, 5, 1501)
    assert load.energy_until(9) == pytest.approx(energy)
    assert np.trapezoid(load.at(time), time) == pytest.approx(energy)


def test_impossible_loads_are_refused():
    with pytest.raises(InputError, match="absolute zero"):
        simulate(slab(1e-3, 0.0), Load.pulse(-1e7, 1), [0, 1])
    with pytest.raises(InputError, match="missing value"):
        Load([0, 1], [1, np.nan])
