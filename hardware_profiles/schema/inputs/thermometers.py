"""A channel's `sensor`: a standard name, or a table that holds a calibration."""

from typing import Annotated, Any

from pydantic import Field, PlainValidator

from hardware_profiles.quantities import Resistance, parse
from hardware_profiles.section import Buildable
from processing.errors import InputError
from processing.thermometry.interface import Thermometer
from processing.thermometry.its90 import StandardPlatinum, Subrange
from processing.thermometry.names import thermometer
from processing.thermometry.platinum import BareWire, CallendarVanDusen


class StandardSensorSpec(Buildable):
    name: str

    def build(self) -> Thermometer:
        return thermometer(self.name)


class CallendarVanDusenSpec(Buildable):
    """R = r0 × [1 + A·t + B·t² + C·(t - 100)·t³]. A coefficient that is left out is IEC 60751's."""

    r0: Resistance
    """At 0 °C."""
    a: Annotated[float, Field(alias="A")] = CallendarVanDusen.a
    """Per °C."""
    b: Annotated[float, Field(alias="B")] = CallendarVanDusen.b
    """Per °C squared."""
    c: Annotated[float, Field(alias="C")] = CallendarVanDusen.c
    """Per °C to the fourth. It acts only below 0 °C."""

    def build(self) -> CallendarVanDusen:
        return CallendarVanDusen(self.r0, self.a, self.b, self.c)


def _per_kelvin(beta: Any) -> float:
    if isinstance(beta, float):
        return beta
    return parse(beta.replace(" /", " 1/") if isinstance(beta, str) else beta, "1/K", "0.0039 1/K")


class BareWireSpec(Buildable):
    """R = r0 × (1 + beta·t)."""

    r0: Resistance
    """At 0 °C."""
    beta: Annotated[float, PlainValidator(_per_kelvin, json_schema_input_type=float | str)]
    """Per kelvin."""

    def build(self) -> BareWire:
        return BareWire(self.r0, self.beta)


class CertificateSpec(Buildable):
    """An ITS-90 certificate."""

    r_tpw: Resistance
    """At the triple point of water."""
    subranges: dict[str, dict[str, float]]
    """The coefficients of each, such as { Hg-Ga = { a = -2.8e-4, b = -3.2e-4 } }."""

    def build(self) -> StandardPlatinum:
        return StandardPlatinum(self.r_tpw, tuple(Subrange(name, **terms) for name, terms in self.subranges.items()))


_Calibration = CallendarVanDusenSpec | BareWireSpec | CertificateSpec


def read_thermometer(sensor: Any) -> StandardSensorSpec | _Calibration:
    """A table's keys tell its kind."""
    if isinstance(sensor, str):
        thermometer(sensor)  # for its plain error
        return StandardSensorSpec(name=sensor)
    if not isinstance(sensor, dict):
        raise InputError('Write a name in quotes, such as "thermocouple K" or "pt100", or a table of coefficients.')
    if "r_tpw" in sensor or "subranges" in sensor:
        return CertificateSpec.model_validate(sensor)
    return (BareWireSpec if "beta" in sensor else CallendarVanDusenSpec).model_validate(sensor)


ThermometerSpec = Annotated[
    StandardSensorSpec | _Calibration, PlainValidator(read_thermometer, json_schema_input_type=str | _Calibration)
]
