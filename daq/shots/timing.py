"""The times that a tile sets for its shots."""

from hardware_profiles.schema.outputs.shots import ShotsSpec
from processing.conduction.scales import capacity, resistance
from processing.tile import Tile


def quiet_time(spec: ShotsSpec, delay: float, interval: float) -> float:
    return max(spec.quiet, 2 * delay, 3 * interval)


def crossing_time(tile: Tile) -> float:
    """L²/α for one layer, and an upper bound of its like for several."""
    return resistance(tile.layers) * capacity(tile.layers)
