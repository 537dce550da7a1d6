"""`[alarms.NAME]`: a limit, stale data or a fault, on tiles or channels."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import BeforeValidator, model_validator

from hardware_profiles.quantities import Duration, Interval
from hardware_profiles.schema.outputs.levels import Level, WrittenLevel, unit_problems
from hardware_profiles.schema.section import Problem, Section
from processing.blocks import ENERGY, HEAT_FLUX, SURFACE_TEMPERATURE
from processing.errors import InputError
from processing.estimators.interface import Method

if TYPE_CHECKING:
    from hardware_profiles.schema.bench import Bench

# A limit's unit says which of a tile's results it is for.
TILE_FIELDS = {"W/m^2": HEAT_FLUX, "degC": SURFACE_TEMPERATURE, "J/m^2": ENERGY}

_OneOrMore = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda names: [names] if isinstance(names, str) else names, json_schema_input_type=str | list[str]),
]


def built_in_alarms(bench: "Bench") -> dict[str, str]:
    """Each one's name, and its rule in words."""
    conditions = {
        "recording": "the recording cannot be written",
        "damage": "a damaged recording has been set aside",
        "retention": "old rows cannot be deleted",
        "overloaded": "the service cannot keep up with its instruments",
        "estimation": "the heat flux cannot be computed",
        "clock": "the system's clock differs from the bench's",
        **({"broker": "MQTT does not get what the bench publishes"} if bench.mqtt else {}),
        **({"epics": "EPICS is not being served"} if bench.epics else {}),
        **({"opcua": "OPC UA is not being served"} if bench.opcua else {}),
        **({"webhook": "the webhook does not get the bench's events"} if bench.webhook else {}),
        **{f"instrument {name}": f"{name}: no readings" for name in bench.instruments},
    }
    return {built_in_name(bench, name): condition for name, condition in conditions.items()}


def built_in_name(bench: "Bench", name: str) -> str:
    """A bench file may have an alarm of its own such as "broker" or "clock", which keeps that name."""
    while name in bench.alarms:
        name += " (built-in)"
    return name


class AlarmSpec(Section):
    tile: _OneOrMore = ()
    """One tile or a list. With neither tile nor channel, the alarm watches every tile."""
    channel: _OneOrMore = ()
    """One channel or a list."""
    above: WrittenLevel | None = None
    """For a tile: a heat flux, a surface temperature, or the energy per area of the shot in progress."""
    below: WrittenLevel | None = None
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
        if len({level.unit for level in self._levels().values()}) > 1:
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
        return next((level.unit for level in self._levels().values()), None)

    def problems(self, bench: "Bench") -> Iterator[Problem]:
        name = next(name for name, spec in bench.alarms.items() if spec is self)
        if name in (
            "recording",
            "overloaded",
            "estimation",
            *(f"instrument {instrument}" for instrument in bench.instruments),
        ):
            yield Problem("", f'"{name}" is the name of a built-in alarm. Choose another.')
        for tile in self.tile:
            yield from bench.tile_problems("tile", tile)
        key, level = next(iter(self._levels().items()), ("", None))
        for channel in self.channel:
            yield from bench.channel_problems("channel", channel)
            if level:
                yield from unit_problems(bench, key, level, channel)
        if not self.channel and not bench.tiles:
            yield Problem("channel", "The bench has no tiles. Say which channel to watch.")
        if level and not self.channel:
            yield from self._tile_limit_problems(bench, key, level)

    def _tile_limit_problems(self, bench: "Bench", key: str, level: Level) -> Iterator[Problem]:
        if level.unit not in TILE_FIELDS:
            yield Problem(key, 'A limit on a tile needs a unit, as in "2 MW/m^2", "400 degC" or "5 MJ/m^2".')
        if level.unit == "J/m^2" and not (bench.shots.detects or bench.shots.trigger):
            yield Problem(key, "A limit on energy is for each shot. Under [shots], set detect = true or a trigger.")
        for name in (self.tile or bench.tiles) if level.unit == "degC" else ():
            if name in bench.tiles and bench.tiles[name].method not in (None, Method.KALMAN, Method.SMOOTH):
                yield Problem(key, f'The method of "{name}" gives no surface temperature. Use "kalman", or a channel.')

    def _levels(self) -> dict[str, Level]:
        levels = {"above": self.above, "below": self.below, "deadband": self.deadband}
        return {key: level for key, level in levels.items() if level}
