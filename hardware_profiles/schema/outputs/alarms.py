"""`[alarms.NAME]`: a limit, stale data or a fault, on tiles or channels."""

from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from hardware_profiles.quantities import Duration, Interval
from hardware_profiles.schema.outputs.levels import Level, WrittenLevel
from hardware_profiles.section import Section
from processing.errors import InputError
from processing.series.blocks import ENERGY, HEAT_FLUX, SURFACE_TEMPERATURE

# A limit's unit says which of a tile's results it is for.
TILE_FIELDS = {"W/m^2": HEAT_FLUX, "degC": SURFACE_TEMPERATURE, "J/m^2": ENERGY}

_OneOrMore = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda names: [names] if isinstance(names, str) else names, json_schema_input_type=str | list[str]),
]


class AlarmSpec(Section):
    tile: _OneOrMore = ()
    """One tile or a list. With neither tile nor channel, the alarm watches every tile."""
    channel: _OneOrMore = ()
    """One channel or a list."""
    above: WrittenLevel | None = None
    """The upper limit. For a tile, its unit chooses the heat flux, the surface temperature or the shot's energy per
    area."""
    below: WrittenLevel | None = None
    """The lower limit, written like `above`."""
    deadband: WrittenLevel | None = None
    """How far back inside the limit the value must come for the alarm to clear."""
    stale: Interval | None = None
    """Raise the alarm when no valid value has come for this long."""
    fault: bool = False
    """Raise the alarm while a value is missing, or a sensor is open, out of range or suspect."""
    delay: Duration = 0.0
    """How long a limit must be passed, or a fault must last, to raise the alarm."""
    hold: Duration = 1.0
    """How long the cause must stay away for the alarm to clear."""
    latch: bool = False
    """Stay active until acknowledged."""
    message: str = ""
    """What the operator should know or do."""

    @model_validator(mode="after")
    def _is_one_rule(self) -> Self:
        if self.tile and self.channel:
            raise InputError("Give either tile or channel. For both, write two alarms.")
        if bool(self.above or self.below) + bool(self.stale) + self.fault != 1:
            raise InputError('Give one cause: a limit (above, below or both), stale = "5 s", or fault = true.')
        if self.deadband and not (self.above or self.below):
            raise InputError("A deadband needs a limit. Add above or below, or remove it.")
        if len({level.unit for level in self.levels.values()}) > 1:
            raise InputError("above, below and deadband must be the same kind of quantity. Check their units.")
        band = self.deadband.difference if self.deadband else 0.0
        if band < 0:
            raise InputError("A deadband cannot be negative. Remove the sign.")
        if self.above and self.below and self.above.value - band <= self.below.value + band:
            raise InputError("No value could clear this alarm. Make above higher than below, by over two deadbands.")
        return self

    @property
    def unit(self) -> str | None:
        """Of the limit, if there is one."""
        return next((level.unit for level in self.levels.values()), None)

    @property
    def levels(self) -> dict[str, Level]:
        """Those that are given, by their keys."""
        levels = {"above": self.above, "below": self.below, "deadband": self.deadband}
        return {key: level for key, level in levels.items() if level}
