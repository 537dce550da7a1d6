import pickle

import numpy as np
import pytest

from processing.series.flat_top import FlatTop

TIME = np.linspace(0, 1, 2001)
REST = np.zeros(500)
SINE = np.sin(2 * np.pi * 5 * TIME)


def level(shape, noise=0.0, rows=10_000):
    """As a share of 2 MW/m², for a shape between two rests."""
    flux = np.concatenate([REST, shape, REST])
    flux, top = 2e6 * (flux + np.random.default_rng(0).normal(0, noise, len(flux))), FlatTop()
    for first in range(0, len(flux), rows):
        part = flux[first : first + rows]
        top.add(part, np.full(len(part), 1.96 * 2e6 * noise))
    return top.level() / 2e6


FLAT = {
    "square": np.ones(2000),
    "overshoot": 1 + 0.2 * np.exp(-TIME / 0.02),
    "trapezoid": np.interp(TIME, [0, 0.25, 0.75, 1], [0, 1, 1, 0]),
    "slow start": 1 - np.exp(-TIME / 0.05),
    "modulated": 1.0 * (SINE > 0),
    "short duty": 1.0 * (TIME % 0.2 < 0.02),
    "upper step": np.where(np.abs(TIME - 0.5) < 0.15, 1, 0.5),
    "holes": np.where(SINE > 0.9, np.nan, 1),
}
NOT_FLAT = {
    "triangle": 1 - np.abs(2 * TIME - 1),
    "ramp": TIME,
    "half sine": np.sin(np.pi * TIME),
    "bell": np.exp(-(((TIME - 0.5) / 0.15) ** 2)),
    "sine": (1 + SINE) / 2,
    "sine on a level": 0.85 + 0.15 * SINE,
    "droop": 1 - 0.3 * TIME,
    "decay": np.exp(-5 * TIME),
    "two-row burst": np.ones(2),
    "many two-row bursts": np.tile([1, 1, 0, 0, 0, 0], 300),
    "a brief step above a level": np.where(np.abs(TIME - 0.5) < 0.1, 1, 0.8),
    "a burst on a low level": np.where(np.abs(TIME - 0.5) < 0.02, 1, 0.3),
    "nothing": np.zeros(10),
}


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("name", FLAT)
def test_a_plateau_gives_its_level_with_its_sign(name, noise):
    assert level(FLAT[name], noise) == pytest.approx(1, rel=0.01)
    assert level(-FLAT[name], noise) == pytest.approx(-1, rel=0.01)


@pytest.mark.parametrize("noise", [0, 0.02, 0.1])
@pytest.mark.parametrize("name", NOT_FLAT)
def test_any_other_shape_has_none(name, noise):
    assert np.isnan(level(NOT_FLAT[name], noise))


def test_noise_is_allowed_for_where_it_is_known():
    top = FlatTop()
    top.add(np.random.default_rng(0).normal(1e6, 6e4, 2000))
    assert np.isnan(top.level())
    assert top.level(noise=1.2e5) == pytest.approx(1e6, rel=0.01)


@pytest.mark.parametrize("rows", [1, 7, 600])
def test_it_does_not_matter_how_the_rows_are_cut(rows):
    for shape in (FLAT["slow start"], FLAT["modulated"], NOT_FLAT["many two-row bursts"]):
        assert level(shape, 0.01, rows) == pytest.approx(level(shape, 0.01), rel=1e-9, nan_ok=True)


def test_its_memory_does_not_grow():
    top, sizes = FlatTop(), set()
    for scale in np.geomspace(1, 1e9, 50):
        top.add(scale * SINE)
        sizes.add(len(pickle.dumps(top)))
    assert len(sizes) == 1
