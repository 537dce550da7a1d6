"""A level whose unit says what it is a level of, as in `above = "2 MW/m^2"`."""

from typing import Annotated, NamedTuple

from pydantic import PlainValidator

from hardware_profiles import quantities
from hardware_profiles.quantities import HELD_UNITS
from processing.errors import InputError


class Level(NamedTuple):
    value: float
    difference: float  # the same words read as a difference: "5 K" is 5, not -268.15
    unit: str  # as held; empty for a plain number


def _read_level(text: object) -> Level:
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise InputError('Write a number and its unit in quotes, such as "2 MW/m^2".')
    number, written = quantities.split(str(text))
    for unit in (*HELD_UNITS, "J/m^2") if written else ("",):
        if factors := quantities.conversion(written, unit):
            return Level(number * factors[0] + factors[1], number * factors[0], unit)
    raise InputError(f'"{written}" is not a unit for a limit. Use one like MW/m^2, degC, MJ/m^2, V or L/min.')


WrittenLevel = Annotated[Level, PlainValidator(_read_level, json_schema_input_type=str | float)]
