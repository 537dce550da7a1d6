"""`[shots]`: how shots are found, and what their energy is checked against."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from hardware_profiles.quantities import ABOVE_ZERO, Density, HeatFlux, Interval, SpecificHeat
from hardware_profiles.schema.inputs.calculated import measured_inputs
from hardware_profiles.schema.outputs.levels import WrittenLevel, unit_problems
from hardware_profiles.schema.section import Name, Problem, Section
from processing.errors import InputError

if TYPE_CHECKING:
    from hardware_profiles.schema.bench import Bench


class TriggerSpec(Section):
    channel: str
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

    def needs_edge(self, bench: "Bench") -> bool:
        """Whether it must be seen to go on. What a control system first says of it may have been so for hours."""
        specs = (bench.channels.get(name) for name in measured_inputs(bench.channels, [self.channel]))
        return any(bench.instruments[spec.instrument].described.protocol for spec in specs if spec and spec.instrument)

    def problems(self, bench: "Bench") -> Iterator[Problem]:
        yield from bench.channel_problems("channel", self.channel)
        for key, level in [("above", self.above), ("below", self.below)]:
            if level:
                yield from unit_problems(bench, key, level, self.channel)


class CoolantSpec(Section):
    """A circuit that cools these tiles and nothing else."""

    tiles: Annotated[tuple[str, ...], Field(min_length=1)]
    flow: str
    """A channel of volume or mass flow."""
    inlet: str
    outlet: str
    density: Density = 998.0
    specific_heat: SpecificHeat = 4182.0
    """This and the density are by default those of water at 20 °C."""
    settle: Interval | None = None
    """How long after a shot the outlet is still warm. By default it comes from the tiles."""

    def problems(self, bench: "Bench") -> Iterator[Problem]:
        for index, tile in enumerate(self.tiles):
            yield from bench.tile_problems(f"tiles[{index}]", tile)
            if tile in bench.tiles and (plate := bench.tiles[tile].body_name(tile)) != tile:
                yield Problem(f"tiles[{index}]", f'The coolant takes the heat of the whole plate. List "{plate}".')
            elif tile in bench.tiles and bench.tiles[tile].area is None:
                yield Problem(f"tiles[{index}]", f'The coolant gives joules, so give tiles.{tile} its area = "4 cm^2".')
            if sum(circuit.tiles.count(tile) for circuit in bench.shots.coolant.values()) > 1:
                yield Problem(f"tiles[{index}]", f'"{tile}" is listed twice under [shots.coolant]. List it once.')
        yield from bench.channel_problems("flow", self.flow)
        if self.flow in bench.channels and bench.stated_unit(self.flow) not in ("m^3/s", "kg/s"):
            yield Problem("flow", f'"{self.flow}" is not a flow. Give it a unit or a scale in L/min or kg/s.')
        yield from bench.thermometer_problems("inlet", self.inlet)
        yield from bench.thermometer_problems("outlet", self.outlet)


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
    number: str | None = None
    """The channel that gives the facility's shot number."""
    coolant: dict[Name, CoolantSpec] = Field(default_factory=dict)

    @property
    def detects(self) -> bool:
        return self.trigger is None if self.detect is None else self.detect

    @property
    def signals(self) -> set[str]:
        """The channels of its trigger and its number."""
        return set(filter(None, [self.trigger.channel if self.trigger else None, self.number]))

    def problems(self, bench: "Bench") -> Iterator[Problem]:
        if self.number is not None:
            yield from bench.channel_problems("number", self.number)
            if bench.stated_unit(self.number) != "":
                yield Problem("number", f'"{self.number}" must be a plain number. Under [channels], give it unit = "".')
