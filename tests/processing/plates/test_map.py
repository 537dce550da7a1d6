"""The map and the beam's figures, against Gaussian beams."""

import math

import numpy as np
import pytest

from heatload import Layer, Material, Sensor, Tile
from processing.bodies.plate import Plate
from processing.plates.kriging import Kriging
from processing.plates.map import FluxMap
from processing.plates.resolution import narrowest_beam

STEPS = np.linspace(-0.05, 0.05, 6)
GRID = np.array([(x, y) for y in STEPS for x in STEPS])
SIDE = np.linspace(-0.06, 0.06, 31)


def plate_of(positions, size=(0.12, 0.12), depth=0.003, anisotropy=()):
    tile = Tile((Layer(0.03, Material.constant(8960, 398, 385)),), (Sensor(depth),) * len(positions))
    return Plate(tile, size, tuple(map(tuple, positions)), anisotropy)


def beam(x, y, centre, widths):
    return 1e6 * 0.5 ** (4 * ((x - centre[0]) / widths[0]) ** 2 + 4 * ((y - centre[1]) / widths[1]) ** 2)


@pytest.mark.parametrize("scatter", [0.0, 0.007])
def test_a_beam_between_the_sensors(scatter):
    random = np.random.default_rng(0)
    positions = GRID + random.uniform(-scatter, scatter, GRID.shape)
    flux_map = FluxMap(plate_of(positions))
    for _ in range(20):
        centre, widths = random.uniform(-0.02, 0.02, 2), random.uniform(0.044, 0.06, 2)
        sites, bands = beam(*positions.T, centre, widths), np.full(36, 1e4)
        shape = flux_map.beam(sites, bands)
        assert shape.centre == pytest.approx(centre, abs=0.002) and shape.widths == pytest.approx(widths, rel=0.07)
        assert shape.peak == pytest.approx(1e6, rel=0.05) and shape.is_resolved
        flux, band = flux_map.on_grid(sites, bands, SIDE, SIDE[:-1])
        assert np.mean(np.abs(flux - beam(SIDE, SIDE[:-1, None], centre, widths)) <= band) > 0.9
        assert np.median(band) < 4e4


def test_the_narrowest_beam_is_found_to_a_tenth_and_a_narrower_one_is_flagged():
    flux_map, bands = FluxMap(plate_of(GRID)), np.full(36, 1e4)
    widths = np.array(flux_map.narrowest_beam)
    for centre in np.random.default_rng(0).uniform(-0.02, 0.02, (20, 2)):
        assert flux_map.beam(beam(*GRID.T, centre, widths), bands).peak == pytest.approx(1e6, rel=0.1)
        assert not flux_map.beam(beam(*GRID.T, centre, 0.75 * widths), bands).is_resolved


def test_the_narrowest_beam_follows_the_pitch_and_the_depth():
    assert narrowest_beam(plate_of(GRID)) == pytest.approx((0.038, 0.038), rel=0.02)
    assert narrowest_beam(plate_of(GRID * [0.5, 1])) == pytest.approx((0.019, 0.038), rel=0.02)
    assert narrowest_beam(plate_of(GRID, depth=0.03)) == pytest.approx((0.0855, 0.0855))
    assert narrowest_beam(plate_of(GRID, depth=0.03, anisotropy=((0.1, 1),))) == pytest.approx(
        (0.038, 0.0855), rel=0.02
    )


def test_one_row_of_sensors_says_nothing_across_it():
    positions = np.column_stack([np.linspace(-0.055, 0.055, 12), np.zeros(12)])
    flux_map = FluxMap(plate_of(positions, (0.12, 0.02)))
    shape = flux_map.beam(beam(*positions.T, (0.012, 0), (0.025, np.inf)), np.full(12, 1e4))
    assert (shape.centre[0], shape.widths[0]) == pytest.approx((0.012, 0.025), rel=0.02)
    assert math.isnan(shape.centre[1]) and math.isnan(shape.widths[1]) and flux_map.narrowest_beam[1] == math.inf


def test_a_uniform_load_is_uniform_and_noise_is_no_beam():
    flux_map, bands = FluxMap(plate_of(GRID)), np.full(36, 1e4)
    sites = np.where(np.arange(36) == 7, np.nan, 1e6)
    assert flux_map.on_grid(sites, bands, SIDE, SIDE)[0] == pytest.approx(1e6, rel=1e-6)
    assert np.isnan(flux_map.beam(sites, bands).widths).all()
    assert flux_map.beam(np.random.default_rng(0).normal(0, 3e3, 36), bands) is None
    assert flux_map.beam(np.full(36, np.nan), bands) is None
    assert np.isnan(flux_map.on_grid(np.full(36, np.nan), bands, SIDE, SIDE)[0]).all()


def test_the_curvature_and_the_mean_of_a_cosine():
    kriging, (a, b) = Kriging(plate_of(GRID), level_at_edges=True), np.pi / 0.12 * np.array([2, 1])
    wave = np.cos(a * (GRID[:, 0] + 0.06)) * np.cos(b * (GRID[:, 1] + 0.06))
    assert kriging.curvature(1, 3)[0] @ (5 + wave) == pytest.approx(-(a**2 + 3 * b**2) * wave, abs=0.01 * a**2)
    assert kriging.mean()[0] @ (5 + wave) == pytest.approx(5)
