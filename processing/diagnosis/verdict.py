"""What a diagnosis found."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from processing.bodies.tile import Cooled, Tile


class Cause(StrEnum):
    """The likeliest mistake in a tile's description."""

    SWAPPED = "swapped"  # two channels
    REVERSED = "reversed"  # a thermocouple's leads
    DEPTH = "depth"  # of a sensor
    LAG = "lag"  # of a sensor
    GAIN = "gain"  # of a sensor, as with a wrong type of thermocouple
    BACK = "back"  # it loses more or less heat than stated
    MATERIAL = "material"
    THICKNESS = "thickness"
    UNCLEAR = "unclear"  # the data cannot tell


@dataclass(frozen=True)
class Diagnosis:
    """Whether a tile's readings fit its description, and if they do not, the likeliest cause."""

    state: Literal["consistent", "misfit", "untested"]
    message: str
    """The verdict in words, with the fix."""
    cause: Cause | None = None
    channels: tuple[str, ...] = ()
    """The sensors that the cause concerns."""
    misfit_K: float | None = None
    """The worst sensor's RMS difference from what the tile, as described, should give."""
    depth_m: float | None = None
    """The fitted value, where that is the cause; and so are the next two."""
    time_constant_s: float | None = None
    back_coefficient_W_m2_K: float | None = None


def has_spare_sensor(tile: Tile) -> bool:
    """Whether it has more sensors than unknowns, which are the flux at the face and at a cooled back."""
    if isinstance(tile.back, Cooled):
        return len(tile.sensors) > 2 and len({sensor.depth for sensor in tile.sensors}) > 1
    return len(tile.sensors) > 1


def most_serious(verdicts: Iterable[Diagnosis]) -> Diagnosis:
    """A misfit before a pass, and one with a cause before one without."""
    return max(
        verdicts, key=lambda each: (each.state == "misfit", each.cause is not Cause.UNCLEAR, each.state == "consistent")
    )
