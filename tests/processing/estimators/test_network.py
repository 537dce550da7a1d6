"""The estimators' model of conduction against closed forms and against another solver."""

from dataclasses import replace
from operator import itemgetter

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import iv, kv

from benchmarks.shots import MATERIALS, solve
from processing.bodies.material import Material
from processing.bodies.tile import FixedTemperature, HeatLoss, Layer, Sensor, SideLoss, Tile
from processing.constants import STEFAN_BOLTZMANN
from processing.estimators import tuning
from processing.estimators.compiled import kernel
from processing.estimators.model import modes, response
from processing.estimators.model.network import _edges, build_network
from processing.estimators.tracking import stepping
from processing.estimators.tracking.design import make_design
from processing.estimators.tracking.starting import renew_modes
from processing.estimators.tracking.state import each_array, empty_tiles, empty_workspace

STEEL, COPPER = MATERIALS["steel"], MATERIALS["copper"]
K, C, L, X = 14.6, 7950 * 490, 0.01, 0.002
S = 1j * np.array([0.01, 0.3, 3.0])
WAVE = np.sqrt(S * C / K)
SLAB = Tile((Layer(L, STEEL),), (Sensor(X),))


def slab(wave=WAVE, back=0.0, depth=X):
    """K at a depth for 1 W/m², where the back takes `back` W/m²/K."""
    ratio = back / K / wave
    swing = np.cosh(wave * (L - depth)) + ratio * np.sinh(wave * (L - depth))
    return swing / (K * wave * (np.sinh(wave * L) + ratio * np.cosh(wave * L)))


def bore():
    inner, outer, at = WAVE * L, WAVE * 2 * L, WAVE * (L + X)
    swing = iv(0, at) * kv(1, outer) + kv(0, at) * iv(1, outer)
    return swing / (K * WAVE * (kv(1, inner) * iv(1, outer) - iv(1, inner) * kv(1, outer)))


COPPER_WAVE = np.sqrt(S * 8960 * 385 / 398)
BACKING = 1 / (398 * COPPER_WAVE * np.tanh(COPPER_WAVE * 0.02))
SPHERE = L**2 / (L - X) * np.sinh(WAVE * (L - X)) / K / (WAVE * L * np.cosh(WAVE * L) - np.sinh(WAVE * L))
CLOSED_FORMS = {
    "slab": (SLAB, slab()),
    "lag": (replace(SLAB, sensors=(Sensor(X, time_constant=0.7),)), slab() / (1 + 0.7 * S)),
    "heat loss": (replace(SLAB, back=HeatLoss(2e3, 20.0)), slab(back=2e3)),
    "radiation": (replace(SLAB, back=HeatLoss(0, 20.0, 0.9)), slab(back=3.6 * STEFAN_BOLTZMANN * 293.15**3)),
    "fixed back": (replace(SLAB, back=FixedTemperature(20.0)), slab(back=1e12)),
    "fin": (replace(SLAB, side=SideLoss(500, 20.0, 0.01)), slab(np.sqrt((S * C + 2e5) / K))),
    "two layers": (replace(SLAB, layers=(Layer(L, STEEL), Layer(0.02, COPPER))), slab(back=1 / BACKING)),
    "contact": (replace(SLAB, layers=(Layer(L, STEEL), Layer(0.02, COPPER, 3e3))), slab(back=1 / (BACKING + 1 / 3e3))),
    "cylinder": (replace(SLAB, shape="cylinder", radius=L), iv(0, WAVE * (L - X)) / (K * WAVE * iv(1, WAVE * L))),
    "sphere": (replace(SLAB, shape="sphere", radius=L), SPHERE),
    "sphere in two": (Tile((Layer(L / 2, STEEL),) * 2, SLAB.sensors, shape="sphere", radius=L), SPHERE),
    "bore": (replace(SLAB, shape="bore", radius=L), bore()),
}


@pytest.mark.parametrize("case", CLOSED_FORMS)
def test_the_transfer_function(case):
    tile, expected = CLOSED_FORMS[case]
    # The last wave is three radians in a response, and is down to a quarter at the sensor.
    np.testing.assert_array_less(abs(response.transfer(tile, 0.1, S)[:, 0, 0] / expected - 1), [1e-3, 1e-3, 1e-2])


def test_several_sensors_of_which_one_is_just_before_a_contact():
    sensors = (Sensor(X, time_constant=0.7), Sensor(0.008, time_constant=2.0), Sensor(L))
    back = 1 / (BACKING + 1 / 3e3)
    expected = [slab(back=back, depth=each.depth) / (1 + each.time_constant * S) for each in sensors]
    layers = Layer(L, STEEL), Layer(0.02, COPPER, 3e3)
    ours = response.transfer(Tile(layers, sensors), 0.1, S)[:2, :, 0]
    np.testing.assert_allclose(ours, np.transpose(expected)[:2], rtol=5e-3)


def test_a_lagging_sensor_on_the_back():
    tile = replace(SLAB, sensors=(Sensor(L, time_constant=0.7),))
    np.testing.assert_allclose(response.transfer(tile, 0.1, S)[0, 0, 0], (slab(depth=L) / (1 + 0.7 * S))[0], rtol=1e-3)


def test_heat_that_leaves_the_back():
    expected = -np.cosh(WAVE * X) / (K * WAVE * np.sinh(WAVE * L))
    np.testing.assert_allclose(response.transfer(SLAB, 0.1, S)[:2, 0, 1], expected[:2], rtol=1.5e-3)


@kernel
def step_on(layout, network, belief, track, work, ambient, step):
    stepping.advance(layout, network, belief, track, work, ambient, step)
    drift = stepping.find_biases(network, track, work, belief.mean)
    return drift, stepping.temperature(track.outputs, work.biases, belief.mean, 0)


def simulate(tile, time, flux, start, ambient=(25.0, 25.0), back=0.0):
    """The first sensor's °C under a known load."""
    network, ambient = build_network(tile, time[1]), np.array(ambient)
    design = make_design(tile, network, time[1], 0.0, tuning.LookAhead((1, 1, 1), 0, 1.0, 0))
    layout, track = design.layout, each_array(itemgetter(0), empty_tiles(design.layout, network, 1))
    work, mean, readings = empty_workspace(layout, network), track.beliefs.mean, [start]
    track.modes.shapes[:], mean[: layout.energy] = np.eye(layout.energy), modes.uniform_enthalpy(tile, network, start)
    mean[layout.flux], mean[layout.back], drift = flux[0], back, np.inf
    for step, change in zip(np.diff(time), np.diff(flux), strict=True):
        if drift >= design.linear_range:
            renew_modes(network, track, ambient)
        mean[layout.slope] = change / step
        drift, degC = step_on(layout, network, track.beliefs, track.modes, work, ambient, step)
        readings.append(degC)
    assert mean[layout.energy] == pytest.approx(np.trapezoid(flux, time))
    return np.array(readings)


@pytest.mark.parametrize("lag", [0.0, 0.1])
def test_graphite_to_a_thousand_degrees_against_another_solver(lag):
    tile = Tile((Layer(0.01, MATERIALS["carbon"]),), (Sensor(2e-3, time_constant=lag),), HeatLoss(5e3, 25.0))
    time = np.linspace(0, 3, 61)
    flux = np.interp(time, [0, 0.5, 2, 2.5], [0, 1.2e7, 1.2e7, 0])
    expected = solve(tile, time, flux).temperatures[:, 0]
    assert expected.max() > 1000
    np.testing.assert_allclose(simulate(tile, time, flux, 25.0), expected, atol=2.0)


def test_beyond_its_table_a_material_is_level():
    short = Material(8960, (100.0, 110.0), (398.0, 398.0), (385.0, 770.0))
    tile, time = Tile((Layer(1e-4, short),), (Sensor(1e-4),)), np.linspace(0, 1, 21)
    degC = simulate(tile, time, np.full(21, 1e5), 20.0)
    heats = 0.896 * np.array([0, 80 * 385, 80 * 385 + 5775, 80 * 385 + 5775 + 770_000])
    outside = (degC < 100) | (degC > 110)
    np.testing.assert_allclose(degC[outside], np.interp(1e5 * time, heats, [20, 100, 110, 1110])[outside], atol=0.02)


def test_steady_states_with_ambients():
    time, flux = np.linspace(0, 4000, 41), np.full(41, 2e4)
    radiating = replace(SLAB, sensors=(Sensor(L),), back=HeatLoss(10.0, None, 0.8))
    hot = simulate(radiating, time, flux, 400.0, ambient=(100.0, 0.0))[-1]
    assert 10 * (hot - 100) + 0.8 * STEFAN_BOLTZMANN * ((hot + 273.15) ** 4 - 373.15**4) == pytest.approx(2e4, rel=1e-3)
    fin = replace(SLAB, side=SideLoss(500, None, 0.01))
    wave = np.sqrt(2e5 / K)
    assert simulate(fin, time, flux, 20.0, ambient=(0.0, 60.0))[-1] == pytest.approx(60 + 2e4 * slab(wave), abs=0.01)
    through = simulate(SLAB, time, flux, 20.0, back=2e4)[-1]
    assert through == pytest.approx(20 + 2e4 * (L / 2 - X) / K, abs=0.01)


@kernel
def integrals(rate, step):
    return modes.integrals(rate, step)


@pytest.mark.parametrize("rate", [0.0, -4e-5, -1e-3, -3.0])
def test_a_mode_over_one_step(rate):
    expected = [np.exp(2 * rate), *(quad(lambda t, n=n: np.exp(rate * (2 - t)) * t**n, 0, 2)[0] for n in (0, 1))]
    np.testing.assert_allclose(integrals(rate, 2.0), expected, rtol=2e-9)


def test_modes_that_rounding_has_paired_stay_apart():
    jacobian = np.array([[-1.0, 1e-14], [-1e-14, -1.0]])
    model = modes.linearise(build_network(SLAB, 0.1), np.zeros(len(build_network(SLAB, 0.1).materials)), np.zeros(2))
    found = modes.find_modes(model._replace(jacobian=jacobian, inputs=np.eye(2), outputs=np.eye(2)))
    np.testing.assert_allclose(found.shapes * found.rates @ found.inverse, jacobian, atol=1e-12)


def test_time_scales():
    tile = Tile((Layer(L, STEEL), Layer(0.02, COPPER)), (Sensor(X, time_constant=0.4), Sensor(L)))
    assert response.quickest_response(tile) == pytest.approx(X**2 * C / K + 0.3)
    assert response.default_delay(tile, 0.5) == 3.2
    assert response.memory(tile) == pytest.approx(0.4 * L**2 * C / K + 1.2)
    carbon = replace(SLAB, layers=(Layer(L, MATERIALS["carbon"]),))
    assert modes.linear_range(carbon) == pytest.approx(0.05 * 720 * 380 / 780)
    peaked = Material(1000, (0.0, 500.0, 1000.0, 1400.0), (10.0,) * 4, (900.0, 1000.0, 500.0, 1000.0))
    assert modes.linear_range(replace(SLAB, layers=(Layer(L, peaked),))) == pytest.approx(0.05 * 400)


def test_elements_grow_from_the_first_sensors_depth():
    tile = replace(SLAB, layers=(Layer(0.0629, STEEL),))
    np.testing.assert_allclose(_edges(tile, 0.1)[0], [0, 0.003, 0.015, 0.063], rtol=2e-3)
