"""`[channels]`: what is wired to each input."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, PlainValidator

from hardware_profiles import quantities
from hardware_profiles.schema.inputs.thermometers import ThermometerSpec
from hardware_profiles.schema.section import Problem, Section
from processing.errors import InputError, suggest

if TYPE_CHECKING:
    from hardware_profiles.schema.bench import Bench

# The units in which channels are held, whatever they were written or sent in.
HELD_UNITS = ("degC", "V", "ohm", "A", "m^3/s", "kg/s", "W", "W/m^2", "Pa", "")


def held_unit(written: str) -> tuple[str, float, float]:
    """The unit in which such a channel is held, and the scale and offset that lead to it."""
    for unit in HELD_UNITS:
        if factors := quantities.conversion(written, unit):
            return unit, *factors
    raise InputError(f'"{written}" is not a unit that a channel can have. Use one like degC, K, mV, ohm, mA or L/min.')


def _read_temperature_or_channel(text: Any) -> float | str:
    if isinstance(text, str):
        try:
            unit = quantities.split(text)[1]
        except InputError:
            return text
        if quantities.conversion(unit, "degC") is None:
            return text
    return quantities.parse(text, "degC", "21 degC")


TemperatureOrChannel = Annotated[float | str, PlainValidator(_read_temperature_or_channel, json_schema_input_type=str)]


def _check_unit(unit: Any) -> Any:
    if isinstance(unit, str):
        held_unit(unit)
    return unit


Unit = Annotated[str, BeforeValidator(_check_unit)]


class ScaleSpec(Section):
    """A linear transducer, such as a flow meter: value = slope × reading + offset, the reading in V, A or ohm."""

    unit: Unit
    slope: float
    offset: float = 0.0


class ChannelSpec(Section):
    instrument: str | None = None
    """A name under [instruments]. Without it, the channel is the log's column of the same name."""
    input: Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)] | None = None
    sensor: ThermometerSpec | None = None
    """Such as "thermocouple T" or "pt100". It turns volts or ohms into °C, here or in the instrument."""
    cold_junction: TemperatureOrChannel | None = None
    """For a thermocouple that is read in volts."""
    unit: Unit | None = None
    """The unit of the numbers as they arrive, where the instrument or log does not say. By default °C."""
    scale: ScaleSpec | None = None

    def problems(self, bench: "Bench") -> Iterator[Problem]:
        if self.instrument is None:
            if bench.instruments:
                yield Problem("instrument", f"Say which instrument reads it. {suggest('', bench.instruments)}")
        elif self.instrument not in bench.instruments:
            advice = suggest(self.instrument, bench.instruments)
            yield Problem("instrument", f'There is no instrument "{self.instrument}". {advice}')
        elif self.input is None:
            yield Problem("input", 'Say which input it is wired to, such as input = "1".')
        if self.sensor and self.scale:
            yield Problem("scale", "A channel has either a sensor or a scale. Remove one.")
        if isinstance(self.cold_junction, str):
            yield from bench.thermometer_problems("cold_junction", self.cold_junction)
            junction = bench.channels.get(self.cold_junction)
            if junction and isinstance(junction.cold_junction, str):
                yield Problem(
                    "cold_junction", f'"{self.cold_junction}" needs a junction itself. Name a channel that does not.'
                )
