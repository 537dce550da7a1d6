"""A plate's tiles share each shot."""

import numpy as np
import pytest

from daq.shots.finding.plates import PlateDetector
from hardware_profiles.schema.outputs.shots import ShotsSpec
from processing.bodies.material import Material
from processing.bodies.tile import Layer, Sensor, Tile
from processing.series.blocks import HEAT_FLUX, UNCERTAINTY, Estimate

TILE = Tile((Layer(0.01, Material.constant(8900, 400, 385)),), (Sensor(0.002),))
NAMES = ("p.left", "p.middle", "p.right", "p")


@pytest.mark.parametrize("shots", [{}, {"threshold": "2 MW/m^2"}])
def test_a_beam_that_dwells_on_each_site_in_turn_is_one_shot_and_an_offset_is_none(shots):
    time = np.arange(0, 30, 0.01)
    sites = 3e6 * ((time[:, None] - 10) // 3 % 3 == np.arange(3)) * ((time >= 10) & (time < 22))[:, None]
    sites += np.random.default_rng(0).normal([4e5, -4e5, 0], 5e3, sites.shape)
    flux = np.column_stack([sites, sites.mean(axis=1)])
    fields = {HEAT_FLUX: flux, UNCERTAINTY: np.full(flux.shape, 1e4)}
    rows = Estimate(NAMES, time, fields, np.zeros(flux.shape, np.uint8), np.zeros((*flux.shape, 1), bool))
    edges = PlateDetector(ShotsSpec.model_validate(shots), TILE, rows, 0.1, 0.01).push(rows)
    assert [edge.tiles for edge in edges] == [NAMES] * 2
    assert [edge.time for edge in edges] == pytest.approx([10, 22], abs=0.05)
