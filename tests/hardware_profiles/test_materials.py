import numpy as np
import pytest

from hardware_profiles.schema.materials import builtin_material, material_names
from processing.bodies.material import Material
from processing.errors import InputError

# At 300 K, from Incropera's Tables A.1 and A.2, in mm²/s.
DIFFUSIVITY = {"copper": 117, "tungsten": 68.3, "molybdenum": 53.7, "stainless-304": 3.95, "stainless-316": 3.48}
DIFFUSIVITY |= {"iron": 23.1, "aluminium": 97.1, "platinum": 25.1}


@pytest.mark.parametrize("name", material_names())
def test_each_has_a_source_and_a_smooth_table_that_covers_room_temperature(name):
    spec = builtin_material(name)
    material = spec.build()
    assert len(spec.source) > 40
    assert not material.is_extrapolated([15, 400]).any()
    assert 1e6 < material.heat_capacity_at(25) < 4.2e6
    for column in (material.conductivity, material.specific_heat):
        assert np.abs(np.diff(np.log(column))).max() < 0.3
    assert not material.melting or material.melting.temperature_degC > material.temperature_degC[-1]


@pytest.mark.parametrize("name", DIFFUSIVITY)
def test_diffusivity_agrees_with_the_handbook(name):
    assert builtin_material(name).build().diffusivity_at(26.85) * 1e6 == pytest.approx(DIFFUSIVITY[name], rel=0.04)


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("OFHC copper", "copper"),
        ("CuCrZr", "cucrzr"),
        ("316 stainless steel", "stainless-316"),
        ("Aluminum", "aluminium"),
    ],
)
def test_usual_names(written, name):
    assert builtin_material(written) is builtin_material(name)


@pytest.mark.parametrize("written", ["steel", "stainless", "inconel 718", "../benches/demo"])
def test_a_vague_or_different_material_is_not_guessed(written):
    with pytest.raises(InputError, match="no built-in material"):
        builtin_material(written)


def test_integrals_are_exact_for_a_table_and_level_beyond_it():
    material = Material(2.0, (0.0, 100.0), (10.0, 20.0), (100.0, 300.0))
    assert material.kirchhoff([-10, 50, 110]) == pytest.approx([-100, 625, 1700])
    assert material.enthalpy([-10, 50, 110]) == pytest.approx([-2000, 15_000, 46_000])
