"""How long a tile takes to do things."""

from hardware_profiles.schema.shots import ShotsSpec
from processing.tile import Tile

_ROOM_DEGC = 25.0


def quiet_time(spec: ShotsSpec, delay: float, interval: float) -> float:
    return max(spec.quiet, 2 * delay, 3 * interval)


def resistance(tile: Tile) -> float:
    """From face to back, in m²·K/W."""
    return sum(layer.thickness / float(layer.material.conductivity_at(_ROOM_DEGC)) for layer in tile.layers)


def crossing_time(tile: Tile) -> float:
    """L²/α for one layer, and an upper bound of its like for several."""
    capacity = sum(layer.thickness * float(layer.material.heat_capacity_at(_ROOM_DEGC)) for layer in tile.layers)
    return resistance(tile) * capacity
