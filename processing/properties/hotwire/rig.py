"""A hot-wire rig, and what it gives. SI units.

In vacuum a fibre joins two heated wires whose ends stay at ambient. With the junctions equally hot no heat crosses the
fibre's midpoint, so one wire and half the fibre are the whole problem.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from processing.constants import ZERO_CELSIUS
from processing.errors import InputError


@dataclass(frozen=True)
class Strand:
    """The fibre, or any length of round wire."""

    radius: float
    length: float
    conductivity: float

    def __post_init__(self) -> None:
        if not (1e-9 <= self.radius <= 0.1 and self.radius < self.length <= 10 and 1e-3 <= self.conductivity <= 1e5):
            raise InputError(
                "A wire or fibre must be longer than its radius, with sizes and a conductivity that a real one can "
                "have. Check each unit."
            )

    @property
    def section(self) -> float:
        return math.pi * self.radius**2


@dataclass(frozen=True)
class Wire(Strand):
    """One of the two hot wires."""

    emissivity: float
    junction: float = 0.5  # where the fibre joins it, as a fraction of its length
    resistance: float | None = None  # R₀, at 0 °C
    coefficient: float | None = None  # β, per K
    local_heating: bool = False  # hotter parts have more resistance, and so take more of the power

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.emissivity <= 1:
            raise InputError("The wire's emissivity must be between 0 and 1.")
        if not 0.01 <= self.junction <= 0.99:
            raise InputError("The junction must lie on the wire, clear of its ends. Give its distance from one end.")
        if not all(value is None or value > 0 for value in (self.resistance, self.coefficient)):
            raise InputError("The wire's resistance and its temperature coefficient must be above zero.")
        if self.local_heating and self.coefficient is None:
            raise InputError("Local heating needs the wire's temperature coefficient. Add it.")

    def mean_degC(self, resistance: float) -> float:
        """The wire's mean temperature when it has this resistance."""
        if self.resistance is None or self.coefficient is None:
            raise InputError(
                "To turn a resistance into a temperature, the wire needs its resistance at 0 °C and its "
                "temperature coefficient. Add both to the rig; bath readings give them."
            )
        return (resistance / self.resistance - 1) / self.coefficient


@dataclass(frozen=True)
class Tolerances:
    """Half-widths at 95%. Fractions of the value, except where a unit is given."""

    rise: float = 0.01  # K
    power: float = 0.0005
    ambient: float = 0.1  # K
    wire_radius: float = 0.002
    wire_length: float = 0.001
    wire_conductivity: float = 0.005
    wire_emissivity: float = 0.05
    junction: float = 0.01  # of the wire's length
    fibre_radius: float = 0.02
    fibre_length: float = 0.01
    fibre_conductivity: float = 0.1

    def __post_init__(self) -> None:
        if not all(0 <= value < math.inf for value in vars(self).values()):
            raise InputError("A tolerance cannot be negative.")


@dataclass(frozen=True)
class Rig:
    """A hot-wire rig: two like wires, and the fibre that joins them."""

    ambient_degC: float
    wire: Wire
    fibre: Strand  # from one wire to the other
    tolerances: Tolerances = field(default_factory=Tolerances)

    def __post_init__(self) -> None:
        if not -ZERO_CELSIUS + 1 <= self.ambient_degC <= 2000:
            raise InputError("The ambient must be between 1 K and 2000 °C.")
        if self.wire.coefficient and 1 + self.wire.coefficient * self.ambient_degC < 0.01:
            raise InputError("R₀·(1 + β·T) leaves the wire no resistance at this ambient. Check β and the ambient.")


class WireReading(NamedTuple):
    """One wire in its steady state."""

    current: float
    resistance: float

    @property
    def power(self) -> float:
        return self.current**2 * self.resistance


@dataclass(frozen=True)
class Contribution:
    """One line of an uncertainty budget."""

    input: str
    tolerance: float
    unit: str  # of the tolerance: "K", or "%" of the input; empty for a line that is not a tolerance
    emissivity_change: float  # when the input is higher by its tolerance


@dataclass(frozen=True)
class HotWireResult:
    """The result of `measure_emissivity`."""

    emissivity: float
    uncertainty: float  # half-width at 95%: the budget's lines in quadrature
    closed_form_emissivity: float | None  # None where the closed form explains no such rise
    closed_form_difference: float | None  # the closed form's less the nonlinear one
    power_W: float  # in each wire
    rise_K: float  # the wire's mean
    junction_rise_K: float
    ambient_degC: float
    budget: tuple[Contribution, ...]  # largest first
    notes: tuple[str, ...]
