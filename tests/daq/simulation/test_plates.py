"""A plate in the simulated beam."""

import numpy as np
import pytest

from daq.simulation.world import World
from hardware_profiles.loading import parse_bench
from processing.errors import InputError

BENCH = """
[plates.block]
size = ["40 mm", "30 mm"]
thickness = "8 mm"
material = { density = "8900 kg/m^3", conductivity = "400 W/m/K", specific_heat = "385 J/kg/K" }
back = "insulated"
sensors = [
  { channel = "A", position = ["-10 mm", "0 mm"], depth = "0 mm" },
  { channel = "B", position = ["15 mm", "10 mm"], depth = "8 mm" },
]

[simulation]
noise = "0 K"
peak = "2 MW/m^2"
centre = ["-8 mm", "0 mm"]
sweep = ["5 mm", "0 mm"]
width = "8 mm"
"""


def test_it_holds_the_heat_of_its_true_flux():
    world, time = World(parse_bench(BENCH + "cycle = false"), 0.0), np.linspace(0, 2, 2001)
    world.fire("steady", 0.5, duration=1.0)
    under, aside = world.read(["A", "B"], np.array([1.0]))[0] - 25
    assert under > 5 * aside > 0
    rise = np.trapezoid(world.true_flux("block", time), time) / (8900 * 385 * 0.008)
    assert world.read(["A", "B"], np.array([9.0]))[0] - 25 == pytest.approx([rise, rise], rel=0.01)


def test_an_insulated_plate_does_not_drift_over_many_rounds():
    world = World(parse_bench(BENCH + 'duration = "10 s"'), 0.0)
    assert world.read(["B"], np.arange(9000.0, 9300.0, 5)).min() == pytest.approx(25, abs=5)


def test_a_spot_too_fine_to_keep_up_with_is_refused():
    with pytest.raises(InputError, match=r"Give a width of 0\.833 mm or more"):
        World(parse_bench(BENCH.replace('width = "8 mm"', 'width = "0.5 mm"')), 0.0)
