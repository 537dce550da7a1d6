import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hardware_profiles.quantities import parse
from processing.errors import InputError


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("9 mm", "m", 0.009),
        ("9mm", "m", 0.009),
        ("1,5 mm", "m", 0.0015),
        ("0,125 inch", "m", 0.003175),
        ("5\u00a0µm", "m", 5e-6),
        ("21 °C", "degC", 21),
        ("−40 F", "degC", -40),
        ("300 K", "degC", 26.85),
        ("0.05 °C", "delta_degC", 0.05),
        ("0.9 degF", "delta_degC", 0.5),
        ("2 MW/m²", "W/m^2", 2e6),
        ("200 W/cm2", "W/m^2", 2e6),
        ("13.5 W/(m²·K)", "W/m^2/K", 13.5),
        ("398 W/m K", "W/m/K", 398),
        ("398 W/mK", "W/m/K", 398),
        ("3.98 W/cm°C", "W/m/K", 398),
        ("398 W/m-K", "W/m/K", 398),
        ("0.385 kJ/kg.K", "J/kg/K", 385),
        ("5 mK", "delta_degC", 0.005),
        ("385 J/kg·K", "J/kg/K", 385),
        ("385 J/kg/°C", "J/kg/K", 385),
        ("8.96 g/cm³", "kg/m^3", 8960),
        ("1 kΩ", "ohm", 1000),
        ("3 %", "", 0.03),
        (0.03, "", 0.03),
    ],
)
def test_reads_what_people_write(text, unit, expected):
    assert parse(text, unit, "") == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (1, "has no unit"),
        ("1", "has no unit"),
        ("1 s", "is not a unit"),
        ("1,000 mm", "could mean 1000 or 1.000"),
        ("1 m^9^9^9", "is not a unit"),
        ("1 mm 2", "is not a unit"),
        ("1e999 m", "too large"),
        ("1e308 km", "too large"),
        ("nan m", "not a quantity"),
        (True, "in quotes"),
    ],
)
def test_refuses_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text, "m", "1 mm")


@pytest.mark.parametrize(("text", "unit"), [("30 dBm", "W"), ("3 dB", "")])
def test_decibels_are_not_taken_for_a_linear_unit(text, unit):
    with pytest.raises(InputError, match="is not a unit"):
        parse(text, unit, "")


@given(st.text("mkW/^*()-·²0129 .eé%°", max_size=12))
def test_any_unit_gives_a_number_or_a_message(unit):
    with contextlib.suppress(InputError):
        assert math.isfinite(parse(f"1 {unit}", "m", "1 mm"))
