"""Quantities as people write them ("1 mm", "21 °C"), turned into the numbers used inside."""

import math
import re
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field, WithJsonSchema

from processing.errors import InputError

if TYPE_CHECKING:
    import pint

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
# Pint evaluates expressions, so only names, small powers and their products reach it.
_UNIT = re.compile(r"1?(?:[^\W\d]|[ %°/*·()]|\^-?\d(?![\d^*]))*")
_SPELLINGS = [
    (re.compile(pattern), spelling)
    for pattern, spelling in [
        (r"\*\*", "^"),
        (r"²", "^2 "),
        (r"³", "^3 "),
        (r"(?<=m)([23])(?!\d)", r"^\1 "),
        (r"(?i)(?:[°º]|deg\.?)\s*C\b|℃|^C$|^celsius$", "degC"),
        (r"(?i)(?:[°º]|deg\.?)\s*F\b|℉|^F$|^fahrenheit$", "degF"),
        (r"(?i)(?:[°º]|deg\.?)\s*K\b", "K"),
        (r"(?i:ohms?)\b|\u2126", "ohm"),
        (r"^°$", "deg"),
        (r"(?<=[WJ]/)(c?m|k?g)[-.]?(K|degC)$", r"\1 \2"),  # In a data sheet's "W/mK", mK is no millikelvin.
        (r"^([^/()]+)/([^/()]+)$", r"\1/(\2)"),  # "W/m K" means watts per metre-kelvin
    ]
]


@cache
def _registry() -> "pint.UnitRegistry[float]":
    import pint

    try:
        return pint.UnitRegistry(cache_folder=":auto:")
    except Exception:  # The cache only saves start-up time, and may be read-only or half written.
        return pint.UnitRegistry()


def split(text: str) -> tuple[float, str]:
    """The number and the unit, which may be empty, of a written quantity."""
    match = _QUANTITY.fullmatch(text.replace("−", "-"))
    if not match:
        raise InputError(f'"{text}" is not a quantity. Write a number and then its unit.')
    number, unit = match.groups()
    if _THOUSANDS.fullmatch(number):
        raise InputError(f'"{text}" could mean {number.replace(",", "")} or {number.replace(",", ".")}. Write which.')
    value = float(number.replace(",", "."))
    if abs(value) > 1e100:
        raise InputError(f'"{text}" is too large a number.')
    return value, unit


@lru_cache(maxsize=512)
def conversion(written: str, unit: str) -> tuple[float, float] | None:
    """The scale and offset that take numbers in the written unit to `unit`; None if it is no such unit."""
    if written == unit:
        return 1.0, 0.0
    for pattern, spelling in _SPELLINGS:
        written = pattern.sub(spelling, written)
    if len(written) > 40 or not _UNIT.fullmatch(written):
        return None
    registry = _registry()
    try:
        zero, one, two = (registry.Quantity(number, written.strip()) for number in (0.0, 1.0, 2.0))
        if unit.startswith("delta_"):
            return float((one - zero).m_as(unit)), 0.0
        offset = float(zero.m_as(unit))
        if not math.isclose(two.m_as(unit) - one.m_as(unit), one.m_as(unit) - offset, rel_tol=1e-3):
            return None  # No scale and offset convert decibels.
        # Rounded, because the subtraction leaves °F and K a few bits off.
        return float(f"{one.m_as(unit) - offset:.13g}"), offset
    except Exception:  # Pint's parser raises errors of many kinds, the tokenizer's among them.
        return None


def parse(text: object, unit: str, example: str) -> float:
    """A written quantity as a number of `unit`. `example` shows the user what was wanted."""
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise InputError(f'Write a number and its unit in quotes, such as "{example}".')
    number, written = split(str(text))
    if not written and unit:
        raise InputError(f'{number:g} has no unit. Write it with one, in quotes, such as "{example}".')
    factors = conversion(written, unit)
    if factors is None:
        raise InputError(f'"{written}" is not a unit for this quantity. Write something like "{example}".')
    return float(f"{number * factors[0] + factors[1]:.15g}")  # so that "9 mm" is 0.009 exactly


class _Written:
    """Marks a float field that people write with a unit."""

    def __init__(self, unit: str, example: str) -> None:
        self.unit, self.example = unit, example

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        validator = BeforeValidator(lambda text: parse(text, self.unit, self.example))
        return validator.__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        written = {"type": "string" if self.unit else ["string", "number"], "examples": [self.example]}
        return WithJsonSchema(written).__get_pydantic_json_schema__(schema, handler)


def write_defaults(schema: dict[str, Any], table: type[BaseModel]) -> None:
    """Gives the defaults in a table's JSON Schema their units, since a bench file may not have a bare number."""
    larger = {"byte": ("MB", 1e6), "delta_degC": ("K", 1), "": ("%", 0.01)}
    for name, field in table.model_fields.items():
        for written in field.metadata:
            if isinstance(written, _Written) and isinstance(field.default, float | int):
                unit, size = larger.get(written.unit, (written.unit, 1))
                schema["properties"][field.alias or name]["default"] = f"{field.default / size:g} {unit}"


def written_in(unit: str, example: str) -> object:
    """Metadata for `Annotated[float, ...]`: the field is written with a unit, and held as a number of `unit`."""
    return _Written(unit, example)


ABOVE_ZERO = Field(gt=0)
NOT_NEGATIVE = Field(ge=0)

Length = Annotated[float, ABOVE_ZERO, written_in("m", "20 mm")]
Depth = Annotated[float, NOT_NEGATIVE, written_in("m", "1 mm")]
Coordinate = Annotated[float, written_in("m", "-40 mm")]
Area = Annotated[float, ABOVE_ZERO, written_in("m^2", "4 cm^2")]
Duration = Annotated[float, NOT_NEGATIVE, written_in("s", "18 ms")]
Interval = Annotated[float, ABOVE_ZERO, written_in("s", "200 ms")]
Rate = Annotated[float, ABOVE_ZERO, written_in("Hz", "1000 Hz")]
Temperature = Annotated[float, Field(gt=-273.15), written_in("degC", "21 degC")]
TemperatureDifference = Annotated[float, written_in("delta_degC", "0.05 K")]
Fraction = Annotated[float, Field(ge=0, le=1), written_in("", "3 %")]
HeatFlux = Annotated[float, written_in("W/m^2", "2 MW/m^2")]
Conductivity = Annotated[float, ABOVE_ZERO, written_in("W/m/K", "398 W/m/K")]
SpecificHeat = Annotated[float, ABOVE_ZERO, written_in("J/kg/K", "385 J/kg/K")]
Density = Annotated[float, ABOVE_ZERO, written_in("kg/m^3", "8960 kg/m^3")]
Coefficient = Annotated[float, NOT_NEGATIVE, written_in("W/m^2/K", "13.5 W/m^2/K")]
Resistance = Annotated[float, ABOVE_ZERO, written_in("ohm", "100 ohm")]
Current = Annotated[float, written_in("A", "10 mA")]
Voltage = Annotated[float, written_in("V", "2 V")]

# The units in which channels are held, whatever they were written or sent in.
HELD_UNITS = ("degC", "V", "ohm", "A", "m^3/s", "kg/s", "W", "W/m^2", "Pa", "")


def held_unit(written: str) -> tuple[str, float, float]:
    """The unit in which such a channel is held, and the scale and offset that lead to it."""
    for unit in HELD_UNITS:
        if factors := conversion(written, unit):
            return unit, *factors
    raise InputError(f'"{written}" is not a unit that a channel can have. Use one like degC, K, mV, ohm, mA or L/min.')


def _check_unit(unit: Any) -> Any:
    if isinstance(unit, str):
        held_unit(unit)
    return unit


Unit = Annotated[str, BeforeValidator(_check_unit)]
