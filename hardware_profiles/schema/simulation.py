"""`[simulation]`: the beam and the noise behind `--simulate`. Every key is optional."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from hardware_profiles.quantities import (
    ABOVE_ZERO,
    Coefficient,
    Coordinate,
    HeatFlux,
    Interval,
    Length,
    Rate,
    Temperature,
    written_in,
)
from hardware_profiles.schema.plates import for_both_axes
from hardware_profiles.section import Buildable, Section
from processing.bodies.plate import Plate
from processing.conduction.loads import Load
from processing.conduction.spot import Spot
from processing.errors import InputError

MOST_FLUX = 1e10  # W/m²: a hundred times what any armour survives, and so a slip of the unit
MOST_DURATION = 86_400.0  # s
LEAST_DURATION = 0.1  # s; the model takes a thousand steps in a usual beam, and must keep up with the clock
_MOST_ROWS = 100_000
_Widths = Annotated[tuple[Length, Length], BeforeValidator(for_both_axes, json_schema_input_type=str | tuple[str, str])]


class LoadTable(Buildable):
    """A beam's heat flux against time. It is linear between rows, and a repeated time makes a step."""

    time_s: Annotated[tuple[float, ...], Field(max_length=_MOST_ROWS)]
    """The beam starts at the first."""
    heat_flux_W_m2: Annotated[tuple[float, ...], Field(max_length=_MOST_ROWS)]
    """On the tile that gets the most."""

    def build(self) -> Load:
        if max(map(abs, self.heat_flux_W_m2), default=0) > MOST_FLUX:
            raise InputError(f"A simulated heat flux is at most {MOST_FLUX:g} W/m². Check the unit.")
        if self.time_s and max(self.time_s) - min(self.time_s) > MOST_DURATION:
            raise InputError("A simulated beam lasts a day at most. Check that its times are in seconds.")
        load = Load(self.time_s, self.heat_flux_W_m2)
        if max(self.heat_flux_W_m2) <= 0:
            raise InputError("A beam heats the tiles. Give a heat flux above zero in at least one row.")
        return load


class HumSpec(Section):
    """A tone from the mains in thermometers' readings. Each channel has a phase of its own."""

    amplitude: Annotated[float, Field(ge=0), written_in("delta_degC", "0.2 K")]
    """The tone's amplitude."""
    frequency: Rate = 50.0
    """The tone's frequency."""
    on: tuple[str, ...] = ()
    """The instruments or channels that pick it up. By default, every tile's sensors."""


class SimulationSpec(Section):
    cycle: bool = True
    """Whether beams fire by themselves. Without it, they fire only on request."""
    peak: Annotated[HeatFlux, ABOVE_ZERO] | None = None
    """On the hottest tile. By default, what warms a tile's face by up to 100 K in a shot."""
    duration: Annotated[Interval, Field(ge=LEAST_DURATION)] | None = None
    """Of a beam. By default 1 s, or longer for slow tiles and instruments."""
    load: LoadTable | None = None
    """The beam "custom", which then fires in place of the others. `peak` and `duration` scale it."""
    cool_faces: bool = True
    """Whether heat that the backs do not remove is taken out through the faces, after each round of beams."""
    centre: tuple[Coordinate, Coordinate] | None = None
    """Of the beam. By default, the middle of the tiles' positions, and a plate's centre."""
    width: _Widths | None = None
    """The standard deviation of the beam's Gaussian profile, or one each along x and y.

    By default, two thirds of the way to the farthest tile; and on a plate, about as narrow as its sensors resolve.
    """
    sweep: tuple[Coordinate, Coordinate] | None = None
    """How far the beam's centre swings to each side on a plate, along x and y."""
    sweep_period: Interval | None = None
    """By default, as long as a beam."""
    temperature: Temperature = 25.0
    """Of the tiles at rest, and of the room."""
    cooling: Coefficient | None = None
    """At a back that is "cooled". By default, twice the tile's own conductance."""
    noise: Annotated[float, Field(ge=0), written_in("delta_degC", "0.05 K")] = 0.05
    """Of a tile's sensor that states none."""
    hum: HumSpec | None = None
    """Adds mains hum to the readings."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    """The seed of the noise, to make a run repeatable."""

    @property
    def usual_peak(self) -> float | None:
        return self.peak or (max(self.load.heat_flux_W_m2) if self.load else None)

    @property
    def usual_duration(self) -> float | None:
        return self.duration or (self.load.time_s[-1] - self.load.time_s[0] if self.load else None)

    def spot(self, plate: Plate, duration: float) -> Spot:
        """Where a beam of that usual duration falls on the plate."""
        widths = self.width or Spot.usual(plate).widths
        return Spot(widths, self.centre or (0.0, 0.0), self.sweep or (0.0, 0.0), self.sweep_period or duration)
