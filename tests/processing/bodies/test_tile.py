import math

import pytest

from processing.bodies.material import Material
from processing.bodies.tile import Cooled, Face, HeatLoss, Layer, Sensor, Tile
from processing.errors import InputError

BODY = (Layer(0.02, Material.constant(8940, 398, 385)),), (Sensor(1e-3), Sensor(3e-3))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Tile(*BODY, "cooled"), r"Cooled\(\) or HeatLoss"),
        (lambda: Tile(*BODY, Cooled), r"Cooled\(\) or HeatLoss"),
        (lambda: Tile(*BODY, conductivity_tolerance=3), "0.03 for 3%"),
        (lambda: Layer(0.02, "copper"), "builtin_material"),
        (lambda: Sensor(1e-3, time_constant=-0.01), "zero or more"),
        (lambda: Sensor(1e-3, noise=math.nan), "zero or more"),
        (lambda: HeatLoss(-5, 20), "zero or more"),
        (lambda: HeatLoss(5, math.nan), "absolute zero"),
        (lambda: Face(90, 20), "fractions"),
        (lambda: Face(0.9, -300), "absolute zero"),
    ],
)
def test_a_tile_that_a_bench_file_would_refuse_is_refused_in_python_too(build, message):
    with pytest.raises(InputError, match=message):
        build()
