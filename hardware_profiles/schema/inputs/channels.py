"""`[channels]`: what is wired to each input."""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from hardware_profiles import quantities
from hardware_profiles.schema.inputs.calculated import formula_problems, formula_warnings, measured_inputs
from hardware_profiles.schema.inputs.thermometers import ThermometerSpec
from hardware_profiles.schema.section import Problem, Section
from processing.arithmetic import parse_expression
from processing.errors import InputError, suggest
from processing.thermometry.wheatstone import Wheatstone

if TYPE_CHECKING:
    from hardware_profiles.schema.bench import Bench

# The units in which channels are held, whatever they were written or sent in.
HELD_UNITS = ("degC", "V", "ohm", "A", "m^3/s", "kg/s", "W", "W/m^2", "Pa", "")
LEAST_EXCITATION = 0.005  # V. Below it a bridge's supply is off, and its output over its excitation is only noise.
_MOST_SENSOR_POWER = 1e-3  # W, which warms a small platinum element by 0.05 to 0.5 K, by how it is mounted


def held_unit(written: str) -> tuple[str, float, float]:
    """The unit in which such a channel is held, and the scale and offset that lead to it."""
    for unit in HELD_UNITS:
        if factors := quantities.conversion(written, unit):
            return unit, *factors
    raise InputError(f'"{written}" is not a unit that a channel can have. Use one like degC, K, mV, ohm, mA or L/min.')


def _read_quantity_or_channel(unit: str, example: str, text: Any) -> float | str:
    if isinstance(text, str):
        try:
            written = quantities.split(text)[1]
        except InputError:
            return text
        if quantities.conversion(written, unit) is None:
            return text
    return quantities.parse(text, unit, example)


TemperatureOrChannel = Annotated[
    float | str, PlainValidator(partial(_read_quantity_or_channel, "degC", "21 degC"), json_schema_input_type=str)
]
VoltageOrChannel = Annotated[
    float | str, PlainValidator(partial(_read_quantity_or_channel, "V", "2.5 V"), json_schema_input_type=str)
]
_ResistanceOrZero = Annotated[float, Field(ge=0), quantities.written_in("ohm", "0.4 ohm")]


def _check_unit(unit: Any) -> Any:
    if isinstance(unit, str):
        held_unit(unit)
    return unit


Unit = Annotated[str, BeforeValidator(_check_unit)]


def _check_formula(text: str) -> str:
    if not parse_expression(text).names:
        raise InputError("A formula needs a channel, which gives it its times. Put a name that is a number in quotes.")
    return text


class ScaleSpec(Section):
    """A linear transducer, such as a flow meter: value = slope × reading + offset, the reading in V, A or ohm."""

    unit: Unit
    slope: float
    offset: float = 0.0

    @property
    def held(self) -> tuple[str, float, float]:
        """The unit in which the value is held, and the slope and offset that lead to it."""
        unit, factor, shift = held_unit(self.unit)
        return unit, self.slope * factor, self.offset * factor + shift


class BridgeSpec(Section):
    """A Wheatstone bridge. It reads excitation × (R / (R + resistor) - 1/2), where R is the sensor with its leads."""

    excitation: VoltageOrChannel | None = None
    """A voltage, or the channel that measures it. A bridge that is read as a ratio needs none."""
    resistor: quantities.Resistance
    """In series with the sensor."""
    leads: _ResistanceOrZero = 0.0
    """The two wires that carry the sensor's current, together."""
    wires: Literal[2, 3] = 2
    """With three, one of those two is in the resistor's arm."""
    arms: tuple[quantities.Resistance, _ResistanceOrZero] | None = None
    """The other half, if it is unequal: first the arm that joins the resistor, then the one that joins the sensor."""

    def build(self) -> Wheatstone:
        moved = self.leads / 2 if self.wires == 3 else 0.0
        return Wheatstone(self.resistor, self.leads - moved, moved, self.arms[1] / sum(self.arms) if self.arms else 0.5)

    def problems(self, bench: "Bench") -> Iterator[Problem]:
        if isinstance(self.excitation, float) and abs(self.excitation) < LEAST_EXCITATION:
            yield Problem("excitation", 'This is too small to drive a bridge. Give its supply, such as "2.5 V".')
        if isinstance(self.excitation, str):
            yield from bench.channel_problems("excitation", self.excitation)
            unit = bench.stated_unit(self.excitation)
            if unit not in ("V", None) or (unit is None and bench.instruments and self.excitation in bench.channels):
                yield Problem("excitation", f'"{self.excitation}" must be in volts. Give it unit = "V", and no sensor.')
            elif converted := [
                name
                for name in measured_inputs(bench.channels, bench.channels.get(self.excitation, ChannelSpec()).operands)
                if name in bench.channels and (bench.channels[name].sensor or bench.channels[name].bridge)
            ]:
                yield Problem(
                    "excitation", f'Its formula uses "{converted[0]}", which has a sensor or a bridge. Use volts.'
                )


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
    """Applied first. Its result may go on to a bridge or a sensor."""
    bridge: BridgeSpec | None = None
    """Turns volts, or volts per volt, into ohms."""
    formula: Annotated[str, AfterValidator(_check_formula)] | None = None
    """In place of an instrument: arithmetic on other channels, such as "(A + B) / 2". `unit` is that of its result."""

    @property
    def operands(self) -> tuple[str, ...]:
        """The channels that its formula names."""
        return parse_expression(self.formula).names if self.formula else ()

    @property
    def held(self) -> tuple[str, float, float]:
        """The unit in which its `unit` is held, and the scale and offset that lead to it."""
        return held_unit("degC" if self.unit is None else self.unit)

    @property
    def arriving_unit(self) -> str | None:
        """`unit`, or else what the other keys imply."""
        return "V" if self.unit is None and self.bridge and self.bridge.excitation is not None else self.unit

    @property
    def references(self) -> list[str]:
        """The other channels that its conversion or its formula needs."""
        named = (self.cold_junction, self.bridge and self.bridge.excitation, *self.operands)
        return [name for name in named if isinstance(name, str)]

    def self_heating(self, excitation: float) -> str | None:
        """A warning, if that excitation of its bridge warms the sensor."""
        assert self.bridge
        sensor = self.sensor and self.sensor.build()
        lowest, highest = sensor.from_degC(sensor.range_degC) if sensor else (0.0, math.inf)
        watts = self.bridge.build().most_power(excitation, lowest, highest)
        if watts <= _MOST_SENSOR_POWER:
            return None
        enough = 0.99 * abs(excitation) * math.sqrt(_MOST_SENSOR_POWER / watts)  # so that it holds when rounded
        return (
            f"{abs(excitation):.3g} V puts up to {watts * 1e3:.3g} mW into the sensor. Self-heating makes it read "
            f"high by 0.05 to 0.5 K for each mW. Lower the excitation to {enough:.3g} V, or use a larger resistor."
        )

    def warnings(self, bench: "Bench") -> Iterator[Problem]:
        if self.formula:
            yield from formula_warnings(self, bench)
        excitation = self.bridge and self.bridge.excitation
        if isinstance(excitation, float) and (warning := self.self_heating(excitation)):
            yield Problem("bridge.excitation", warning)

    def problems(self, bench: "Bench") -> Iterator[Problem]:
        if self.formula:
            yield from formula_problems(self, bench)
            return
        if self.instrument is None:
            if bench.instruments:
                yield Problem("instrument", f"Say which instrument reads it. {suggest('', bench.instruments)}")
        elif self.instrument not in bench.instruments:
            advice = suggest(self.instrument, bench.instruments)
            yield Problem("instrument", f'There is no instrument "{self.instrument}". {advice}')
        elif self.input is None:
            yield Problem("input", 'Say which input it is wired to, such as input = "1".')
        yield from self._conversion_problems()
        if isinstance(self.cold_junction, str):
            yield from bench.thermometer_problems("cold_junction", self.cold_junction)
            for name in measured_inputs(bench.channels, [self.cold_junction]):
                if name in bench.channels and isinstance(bench.channels[name].cold_junction, str):
                    yield Problem("cold_junction", f'"{name}" needs a junction itself. Name a channel that does not.')

    def _conversion_problems(self) -> Iterator[Problem]:
        """Each of scale, bridge and sensor must be given what it takes."""
        if not (self.bridge or (self.scale and self.sensor)):
            return
        sensor = self.sensor and self.sensor.build()
        key, written = ("scale.unit", self.scale.unit) if self.scale else ("unit", self.unit)
        unit = None if written is None else held_unit(written)[0]
        if not self.bridge:
            if sensor and unit != sensor.unit:
                yield Problem(key, f"The scale feeds the sensor, which takes {sensor.unit}. Give that, or remove one.")
            elif self.unit is not None and held_unit(self.unit)[0] == "degC":
                yield Problem("unit", 'Say what the scale starts from, such as unit = "V".')
        elif sensor and sensor.unit != "ohm":
            yield Problem("sensor", 'A bridge gives ohms. Name a resistance thermometer, such as "pt100".')
        elif self.cold_junction is not None:
            yield Problem("cold_junction", "A bridge has none. Remove it.")
        elif unit not in (None, "V", ""):
            yield Problem(key, 'A bridge is read in volts or as a ratio. Write a unit such as "mV" or "mV/V".')
        elif self.bridge.excitation is None and (unit == "V" or (unit is None and self.instrument)):
            yield Problem("bridge.excitation", 'Give a voltage ("2.5 V") or a channel. A ratio needs unit = "mV/V".')
