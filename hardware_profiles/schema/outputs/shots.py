"""`[shots]`: how shots are found, and what their energy is checked against."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hardware_profiles.quantities import ABOVE_ZERO, Density, HeatFlux, Interval, SpecificHeat
from hardware_profiles.schema.outputs.levels import WrittenLevel
from hardware_profiles.section import Name, Section
from processing.errors import InputError


class TriggerSpec(Section):
    channel: str
    """The channel that carries the trigger."""
    above: WrittenLevel | None = None
    """The trigger is on above this level."""
    below: WrittenLevel | None = None
    """The trigger is on below this level."""
    duration: Interval | None = None
    """For a short pulse at the start: a shot lasts at least this long. Without it, as long as the trigger is on."""

    @model_validator(mode="after")
    def _has_one_level(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise InputError('Give either above or below, such as above = "2.5 V".')
        return self

    @property
    def active_high(self) -> bool:
        return self.above is not None

    @property
    def level(self) -> float:
        return next(level.value for level in (self.above, self.below) if level)


class CoolantSpec(Section):
    """A circuit that cools these tiles and nothing else."""

    tiles: Annotated[tuple[str, ...], Field(min_length=1)]
    """The tiles or plates that it cools."""
    flow: str
    """A channel of volume or mass flow."""
    inlet: str
    """The channel of the inlet's temperature."""
    outlet: str
    """The channel of the outlet's temperature."""
    density: Density = 998.0
    """The coolant's density. The default is that of water at 20 °C."""
    specific_heat: SpecificHeat = 4182.0
    """The coolant's specific heat. The default is that of water at 20 °C."""
    settle: Interval | None = None
    """How long after a shot the outlet is still warm. By default it comes from the tiles."""


class ShotsSpec(Section):
    detect: bool | None = None
    """Whether to find shots from the flux. By default yes, unless there is a trigger."""
    threshold: Annotated[HeatFlux, ABOVE_ZERO] | None = None
    """The size of flux that opens a shot. By default it comes from each tile's noise."""
    sign: Literal["heating", "cooling", "either"] = "heating"
    """Which flux opens a shot: into the face, out of it, or both."""
    quiet: Interval = 2.0
    """A pause this long ends a shot. A tile that is too slow to tell in this time gets longer."""
    longest: Interval = 3600.0
    """A shot is closed when it has lasted this long."""
    trigger: TriggerSpec | None = None
    """A channel that says when the beam is on."""
    number: str | None = None
    """The channel that gives the facility's shot number."""
    coolant: dict[Name, CoolantSpec] = Field(default_factory=dict)
    """Cooling circuits, against whose heat each shot's energy is checked."""

    @property
    def detects(self) -> bool:
        return self.trigger is None if self.detect is None else self.detect

    @property
    def signals(self) -> set[str]:
        """The channels of its trigger and its number."""
        return set(filter(None, [self.trigger.channel if self.trigger else None, self.number]))
