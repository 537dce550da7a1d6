"""A plate as the mathematics sees it: one block, in which heat also flows sideways. SI units."""

import math
from dataclasses import dataclass

from processing.bodies.tile import Cooled, Tile, TileShape
from processing.errors import InputError

MOST_SENSORS = 256  # the largest plate that has been measured

Pair = tuple[float, float]  # along x, and along y


@dataclass(frozen=True)
class Plate:
    """A rectangle whose edges lose no heat."""

    tile: Tile  # its layers and back, and every sensor's depth
    size: Pair
    positions: tuple[Pair, ...]  # of the tile's sensors, from the plate's centre
    anisotropy: tuple[Pair, ...] = ()  # each layer's conductivity along the plate, over that through it; () for ones

    def __post_init__(self) -> None:
        tile = self.tile
        if not self.anisotropy:
            object.__setattr__(self, "anisotropy", ((1.0, 1.0),) * len(tile.layers))
        if not (len(self.size) == 2 and all(0 < side < math.inf for side in self.size)):
            raise InputError("A plate's size is two lengths above zero.")
        if tile.shape is not TileShape.SLAB or tile.side or tile.face or tile.fluid:
            raise InputError(
                "A plate is flat, and has no side, face or fluid. Give it only layers, sensors and a back."
            )
        if isinstance(tile.back, Cooled):
            raise InputError(
                "A plate's back must be insulated or known. Give the cooling's coefficient and ambient, "
                "or the back's temperature."
            )
        if len(self.anisotropy) != len(tile.layers) or not all(
            0 < ratio < math.inf for pair in self.anisotropy for ratio in pair
        ):
            raise InputError("Each of a plate's layers needs a conductivity above zero along both of its sides.")
        if not 0 < len(tile.sensors) == len(self.positions):
            raise InputError("A plate needs at least one sensor, and a position for each.")
        if len(self.positions) > MOST_SENSORS:
            raise InputError(
                f"The plate has {len(self.positions)} sensors, and the most is {MOST_SENSORS}. "
                "Leave some out, or describe it as several plates."
            )
        for position in self.positions:
            if not all(abs(at) <= side / 2 * (1 + 1e-9) for at, side in zip(position, self.size, strict=True)):
                raise InputError(
                    f"A sensor at ({position[0] * 1e3:g}, {position[1] * 1e3:g}) mm lies outside the "
                    f"{self.size[0] * 1e3:g} by {self.size[1] * 1e3:g} mm plate. Give its position from the centre."
                )

    @property
    def area(self) -> float:
        return self.size[0] * self.size[1]
