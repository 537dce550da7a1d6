"""The three-dimensional scheme, against closed forms, the tile's scheme and plates that other code solved."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hardware_profiles.loading import load_bench
from processing.bodies.material import Material
from processing.bodies.plate import Plate
from processing.bodies.tile import FixedTemperature, HeatLoss, Insulated, Layer, Sensor, Tile
from processing.conduction.loads import Load
from processing.conduction.plate_simulation import simulate_plate
from processing.conduction.simulation import simulate
from processing.conduction.spot import Spot
from processing.errors import InputError

DATA = Path(__file__).parents[2] / "data" / "plates"
COPPER = Material.constant(8900, 400, 385)
GRAPHITE = Material(1800, (20.0, 500.0, 1000.0), (110.0, 75.0, 55.0), (720.0, 1600.0, 1900.0))
SIZE = (0.08, 0.05)
POSITIONS = ((-0.04, 0.025), (0.013, -0.007), (0.031, 0.02))


def test_a_cosine_load_on_an_anisotropic_plate_follows_its_series():
    depths, thickness, ratios = np.array([0.0, 0.003, 0.01]), 0.01, (0.3, 2.0)
    plate = Plate(Tile((Layer(thickness, COPPER),), tuple(map(Sensor, depths))), SIZE, POSITIONS, (ratios,))
    along_x, along_y, time = 3 * np.pi / SIZE[0], np.pi / SIZE[1], np.linspace(0, 1, 101)

    def load(_, x, y):
        return 1e6 * np.cos(along_x * (x + SIZE[0] / 2)) * np.cos(along_y * (y + SIZE[1] / 2))

    result = simulate_plate(plate, load, time, 0.0, seed=None, cells=(24, 12))

    modes = np.arange(20_000)[:, None] * np.pi / thickness
    rates = COPPER.diffusivity_at(0) * (modes**2 + ratios[0] * along_x**2 + ratios[1] * along_y**2)
    shapes = np.where(modes > 0, 2, 1) * np.cos(modes * depths) / (thickness * COPPER.heat_capacity_at(0) * rates)
    exact = -np.expm1(-time[5:, None] * rates.T) @ shapes * load(0, *np.array(POSITIONS).T)
    assert np.abs(result.readings_degC[5:] - exact).max() < 2e-3 * np.abs(exact).max()


@pytest.mark.parametrize("back", [Insulated(), HeatLoss(3e3, None, 0.9), FixedTemperature(400.0)])
def test_under_a_uniform_load_a_plate_is_a_tile(back):
    sensors = Sensor(0.001, time_constant=0.05), Sensor(0.004, offset=1.0), Sensor(0.007)
    tile = Tile((Layer(0.004, GRAPHITE), Layer(0.003, COPPER, contact=2e4)), sensors, back)
    load, time = Load.pulse(8e6, 1.0, "modulated", 0.1), np.linspace(0, 1.5, 151)
    result = simulate_plate(Plate(tile, SIZE, POSITIONS), load, time, 400.0, seed=None)
    expected = simulate(tile, load, time, initial_degC=400.0, seed=None)
    assert np.abs(result.readings_degC - expected.readings_degC).max() < 3e-3 * np.ptp(expected.readings_degC)
    assert result.heat_flux_W_m2[:, -1] == pytest.approx(expected.heat_flux_W_m2)


def test_a_swept_spot_leaves_all_its_heat_in_the_plate_however_long_the_steps():
    plate = Plate(Tile((Layer(0.004, GRAPHITE),), (Sensor(0.002),) * 3), SIZE, POSITIONS)
    spot, load = Spot((0.008, 0.012), (0.01, 0.0), (0.03, 0.0), 0.7), Load.pulse(2e7, 1.0)
    result = simulate_plate(plate, load, np.arange(0, 300.0, 5), spot=spot, seed=None)
    given = 2e7 * spot.mean(np.linspace(0, 1, 2001), SIZE).mean()
    stored = 0.004 * (GRAPHITE.enthalpy(result.readings_degC[-1]) - GRAPHITE.enthalpy(25))
    assert stored == pytest.approx([given] * 3, rel=3e-3)


@pytest.mark.parametrize(("name", "cells"), [("narrow-beam", (20, 20)), ("swept-strip", (40, 1))])
def test_it_gives_the_readings_of_the_known_plates(name, cells):
    log, truth = (np.loadtxt(DATA / f"{name}{end}", delimiter=",", skiprows=1) for end in (".csv", ".truth.csv"))
    plate = load_bench(DATA / f"{name}.toml").plates["plate"].build()
    # Each beam is a Gaussian, so the truth above the sensors gives it everywhere.
    is_on, terms = truth[:, 1] > 0, np.column_stack(_terms(*np.array(plate.positions).T))
    fits = []
    for power, *flux in truth[is_on, 1:]:
        weights = np.array(flux) / max(flux)
        fits.append(np.linalg.lstsq(terms * weights[:, None], np.log(np.maximum(flux, 1) / power) * weights)[0])

    def load(time, x, y):
        factors = (np.interp(time, truth[is_on, 0], column) for column in np.array(fits).T)
        exponent = sum(factor * term for factor, term in zip(factors, _terms(x, y), strict=True))
        return np.interp(time, truth[:, 0], truth[:, 1]) * np.exp(exponent)

    result = simulate_plate(plate, load, log[:, 0], seed=None, cells=cells)
    # The files have a discretisation error of their own: halving our cells and steps moves us by a tenth of this.
    assert np.sqrt(np.mean((result.readings_degC - log[:, 1:]) ** 2)) < 3e-3 * np.ptp(log[:, 1:])


def _terms(x, y):
    return [np.ones_like(x), x, x**2, y, y**2]


def test_a_beam_too_narrow_for_the_cells_is_refused():
    plate = Plate(Tile((Layer(0.01, COPPER),), (Sensor(0.002),) * 3), SIZE, POSITIONS)
    with pytest.raises(InputError, match=r"Give a width of 0\.5 mm or more"):
        simulate_plate(plate, Load.pulse(1e6, 1.0), [0, 1], spot=replace(Spot(), widths=(1e-4, 0.01)))
