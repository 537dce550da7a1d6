"""A hot-wire rig: a file of its own, or part of a `[measurements.NAME]` table."""

from typing import Annotated, Literal

from pydantic import Field

from hardware_profiles.quantities import (
    ABOVE_ZERO,
    NOT_NEGATIVE,
    Conductivity,
    Fraction,
    Length,
    Resistance,
    Temperature,
    written_in,
)
from hardware_profiles.section import Buildable, Section
from processing.properties.hotwire.rig import Rig, Strand, Tolerances, Wire

_Kelvins = Annotated[float, NOT_NEGATIVE, written_in("delta_degC", "0.01 K")]


class FibreSpec(Section):
    radius: Length
    """The fibre's radius."""
    length: Length
    """From one wire to the other."""
    conductivity: Conductivity
    """The fibre's thermal conductivity."""

    def build(self) -> Strand:
        return Strand(self.radius, self.length, self.conductivity)


class WireSpec(Buildable):
    radius: Length
    """The wire's radius."""
    length: Length
    """The wire's length."""
    conductivity: Conductivity
    """The wire's thermal conductivity."""
    emissivity: Annotated[float, Field(ge=0, le=1)]
    """The wire's own emissivity."""
    junction: Length | None = None
    """From either end of the wire to the fibre. By default, half its length."""
    resistance: Resistance | None = None
    """R₀, at 0 °C."""
    coefficient: Annotated[float, ABOVE_ZERO, Field(lt=0.1), written_in("1/K", "0.0039 1/K")] | None = None
    """β, in R = R₀·(1 + β·T) with T in °C."""
    heating: Literal["uniform", "local"] = "uniform"
    """"uniform" is the published model. "local" gives hotter parts more of the power, as their resistance does."""

    def build(self) -> Wire:
        junction = self.junction / self.length if self.junction else 0.5
        sizes = (self.radius, self.length, self.conductivity)
        return Wire(*sizes, self.emissivity, junction, self.resistance, self.coefficient, self.heating == "local")


class TolerancesSpec(Section):
    """Half-widths at 95%, for the uncertainty budget."""

    rise: _Kelvins = Tolerances.rise
    """Of the wire's mean rise."""
    power: Fraction = Tolerances.power
    """Of the power in a wire."""
    ambient: _Kelvins = Tolerances.ambient
    """Of the ambient, in its effect on radiation alone."""
    wire_radius: Fraction = Tolerances.wire_radius
    """Of the wire's radius."""
    wire_length: Fraction = Tolerances.wire_length
    """Of the wire's length."""
    wire_conductivity: Fraction = Tolerances.wire_conductivity
    """Of the wire's conductivity."""
    wire_emissivity: Fraction = Tolerances.wire_emissivity
    """Of the wire's emissivity."""
    junction: Fraction = Tolerances.junction
    """Of the wire's length."""
    fibre_radius: Fraction = Tolerances.fibre_radius
    """Of the fibre's radius."""
    fibre_length: Fraction = Tolerances.fibre_length
    """Of the fibre's length."""
    fibre_conductivity: Fraction = Tolerances.fibre_conductivity
    """Of the fibre's conductivity."""


class RigSpec(Buildable):
    ambient: Temperature
    """The temperature of the wires' ends and of the surroundings."""
    wire: WireSpec
    """Each of the two hot wires."""
    fibre: FibreSpec
    """The fibre that joins them."""
    tolerances: TolerancesSpec = Field(default_factory=TolerancesSpec)
    """How far each input may be off."""

    def build(self) -> Rig:
        return Rig(self.ambient, self.wire.build(), self.fibre.build(), Tolerances(**dict(self.tolerances)))
