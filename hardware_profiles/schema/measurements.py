"""`[measurements.NAME]`: a flash or hot-wire measurement that runs on the bench."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, PlainValidator, model_validator

from hardware_profiles.quantities import ABOVE_ZERO, NOT_NEGATIVE, Density, Interval, Length, Temperature, written_in
from hardware_profiles.schema.rig import RigSpec, WireSpec
from hardware_profiles.section import Buildable, Section
from processing.errors import InputError
from processing.properties.flash.shot import Pulse, Sample
from processing.properties.hotwire.rig import Rig

_Kelvins = Annotated[float, ABOVE_ZERO, written_in("delta_degC", "0.002 K")]
_Noise = Annotated[float, NOT_NEGATIVE, written_in("delta_degC", "0.02 K")]


class SimulatedSampleSpec(Section):
    """The sample under `--simulate`."""

    diffusivity: Annotated[float, ABOVE_ZERO, written_in("m^2/s", "3.5 mm^2/s")] | None = None
    """By default, one that suits the measurement's duration."""
    loss: Annotated[float, Field(ge=0, le=100)] = 0.2
    """The loss parameter a = 8εσT³l/k."""
    temperature: Temperature = 25.0
    """The sample's temperature before the pulse."""
    rise: _Kelvins = 5.0
    """The rise that the pulse would give without losses."""
    noise: _Noise = 0.02
    """The noise in the rear face's temperature."""


class FlashSpec(Buildable):
    kind: Literal["flash"]
    """Chooses the flash method."""
    autostart: bool = False
    """Wait for a pulse as soon as the service is up."""
    channel: str
    """The sensor on the rear face."""
    lamp: str
    """A channel in volts that sees the lamp: a photodiode, or its switch."""
    lamp_on: Annotated[float, written_in("V", "0.5 V")] = 0.5
    """The lamp is lit while its channel is above this."""
    pulse: Interval
    """The length of the pulse. A lamp that disagrees fails the measurement."""
    baseline: Interval | None = None
    """How much to keep from before the pulse. By default, a fifth of the duration."""
    duration: Interval
    """How long to record from the start of the pulse."""
    thickness: Length
    """The sample's thickness."""
    diameter: Length | None = None
    """The sample's diameter. With it, the loss from its side is allowed for."""
    density: Density | None = None
    """The sample's density."""
    flux: Annotated[float, ABOVE_ZERO, written_in("W/m^2", "40 kW/m^2")] | None = None
    """What the front face absorbs. With the density, it gives specific heat and conductivity."""
    simulated: SimulatedSampleSpec = Field(default_factory=SimulatedSampleSpec)
    """The sample under `--simulate`."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.duration <= self.pulse:
            raise InputError("The duration must be longer than the pulse. Record until well past the peak.")
        if (self.density is None) != (self.flux is None):
            raise InputError("The specific heat needs both density and flux. Give both, or neither.")
        return self

    @property
    def lead(self) -> float:
        return self.baseline or self.duration / 5

    def build(self) -> tuple[Sample, Pulse]:
        return Sample(self.thickness, self.diameter), Pulse(self.pulse)


class SimulatedFibreSpec(Section):
    """The fibre under `--simulate`."""

    emissivity: Annotated[float, Field(ge=0, le=1)] = 0.8
    """The fibre's true emissivity."""
    time_constant: Interval = 0.5
    """How quickly the rig settles."""
    noise: _Noise = 0.0005
    """The noise in the wires' temperatures."""


class SecondWireSpec(WireSpec):
    """A wire whose missing keys are the first wire's."""

    model_config = ConfigDict(json_schema_extra={"required": []})


class HotWireSpec(RigSpec):
    kind: Literal["hot-wire"]
    """Chooses the hot-wire method."""
    autostart: bool = False
    """Measure once as soon as the service is up. A current then flows with nobody asking."""
    sources: tuple[str, str]
    """The source meters of the two wires. Each needs channels on its inputs "resistance" and "current"."""
    second_wire: SecondWireSpec | None = None
    """The keys in which the second wire differs from `wire`."""
    current: Annotated[float, ABOVE_ZERO, written_in("A", "2.4 mA")]
    """The most that either wire carries."""
    rise_limit: _Kelvins = 150.0
    """The currents go off if a wire gets this much hotter than the ambient."""
    window: Interval = 2.0
    """Readings are averaged for this long."""
    steadiness: _Kelvins = 0.002
    """A wire is steady when three windows in a row agree within this."""
    balance: _Kelvins = 0.01
    """The junctions are balanced when they agree within this."""
    timeout: Interval = 600.0
    """For the whole measurement."""
    simulated: SimulatedFibreSpec = Field(default_factory=SimulatedFibreSpec)
    """The fibre under `--simulate`."""

    @model_validator(mode="before")
    @classmethod
    def _complete_second_wire(cls, data: Any) -> Any:
        if isinstance(data, dict) and all(isinstance(data.get(key), dict) for key in ("wire", "second_wire")):
            return data | {"second_wire": data["wire"] | data["second_wire"]}
        return data

    def rigs(self) -> tuple[Rig, Rig]:
        """The rig as each of its two wires sees it."""
        rig = self.build()
        return rig, replace(rig, wire=(self.second_wire or self.wire).build())


def _read_measurement(table: Any) -> FlashSpec | HotWireSpec:
    kind = table.get("kind") if isinstance(table, dict) else None
    if kind not in ("flash", "hot-wire"):
        raise InputError('A measurement is a table with kind = "flash" or kind = "hot-wire". Add or mend that key.')
    return (FlashSpec if kind == "flash" else HotWireSpec).model_validate(table)


MeasurementSpec = Annotated[
    FlashSpec | HotWireSpec, PlainValidator(_read_measurement, json_schema_input_type=FlashSpec | HotWireSpec)
]
