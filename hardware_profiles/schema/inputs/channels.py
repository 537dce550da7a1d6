"""`[channels]`: what is wired to each input."""

import math
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from hardware_profiles import quantities
from hardware_profiles.quantities import Unit, held_unit
from hardware_profiles.schema.inputs.thermometers import ThermometerSpec
from hardware_profiles.section import Section
from processing.errors import InputError
from processing.series.arithmetic import parse_expression
from processing.thermometry.wheatstone import Wheatstone

LEAST_EXCITATION = 0.005  # V. Below it a bridge's supply is off, and its output over its excitation is only noise.
_MOST_SENSOR_POWER = 1e-3  # W, which warms a small platinum element by 0.05 to 0.5 K, by how it is mounted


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


def _check_formula(text: str) -> str:
    if not parse_expression(text).names:
        raise InputError("A formula needs a channel, which gives it its times. Put a name that is a number in quotes.")
    return text


class ScaleSpec(Section):
    """A linear transducer, such as a flow meter: value = slope × reading + offset, the reading in V, A or ohm."""

    unit: Unit
    """The unit of the value."""
    slope: float
    """The value for each volt, ampere or ohm."""
    offset: float = 0.0
    """The value at a reading of zero."""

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
    """The arm that is in series with the sensor."""
    leads: _ResistanceOrZero = 0.0
    """The two wires that carry the sensor's current, together."""
    wires: Literal[2, 3] = 2
    """How the sensor is wired. With 3, half of `leads` is in the resistor's arm."""
    arms: tuple[quantities.Resistance, _ResistanceOrZero] | None = None
    """The other half of the bridge, if its arms are unequal: first the arm that joins the resistor, then the one
    that joins the sensor. The second over their sum replaces the 1/2. For a plain divider, make the second "0
    ohm"."""

    def build(self) -> Wheatstone:
        moved = self.leads / 2 if self.wires == 3 else 0.0
        return Wheatstone(self.resistor, self.leads - moved, moved, self.arms[1] / sum(self.arms) if self.arms else 0.5)


class ChannelSpec(Section):
    instrument: str | None = None
    """A name under [instruments]. Without it, the channel is the log's column of the same name."""
    input: Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)] | None = None
    """The instrument's input that it is wired to."""
    sensor: ThermometerSpec | None = None
    """Such as "thermocouple T" or "pt100". It turns volts or ohms into °C, here or in the instrument."""
    cold_junction: TemperatureOrChannel | None = None
    """For a thermocouple that is read in volts: a temperature, or the name of a channel. It is never assumed."""
    unit: Unit | None = None
    """The unit of the numbers as they arrive, where the instrument or log does not say. By default °C."""
    scale: ScaleSpec | None = None
    """A linear transducer. It is applied first, and its result may go on to a bridge or a sensor."""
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
    def stated_unit(self) -> str | None:
        """The unit in which the channel is held, where its keys settle that."""
        if self.sensor:
            return "degC"
        if self.bridge:
            return "ohm"
        written = self.scale.unit if self.scale else self.unit
        return None if written is None else held_unit(written)[0]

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
