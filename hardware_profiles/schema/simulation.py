"""`[simulation]`: the beam and the noise behind `--simulate`. Every key is optional."""

from typing import Annotated

from pydantic import Field

from hardware_profiles.quantities import (
    ABOVE_ZERO,
    Coefficient,
    Coordinate,
    HeatFlux,
    Interval,
    Length,
    Temperature,
    written_in,
)
from hardware_profiles.schema.section import Section


class SimulationSpec(Section):
    cycle: bool = True
    """Whether beams fire by themselves. Without it, they fire only on request."""
    peak: Annotated[HeatFlux, ABOVE_ZERO] | None = None
    """On the hottest tile. By default, what warms a tile's face by up to 100 K in a shot."""
    duration: Annotated[Interval, Field(ge=0.1)] | None = None
    """Of a beam. By default 1 s, or longer for slow tiles and instruments."""
    centre: tuple[Coordinate, Coordinate] | None = None
    """Of the beam. By default, the middle of the tiles' positions."""
    width: Length | None = None
    """The standard deviation of the beam's Gaussian profile. By default, two thirds of the way to the farthest tile."""
    temperature: Temperature = 25.0
    """Of the tiles at rest, and of the room."""
    cooling: Coefficient | None = None
    """At a back that is "cooled". By default, twice the tile's own conductance."""
    noise: Annotated[float, Field(ge=0), written_in("delta_degC", "0.05 K")] = 0.05
    """Of a tile's sensor that states none."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    """Of the noise."""
