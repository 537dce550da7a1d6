"""The times that a tile sets for its shots."""

from functools import lru_cache

from hardware_profiles.schema.outputs.shots import ShotsSpec
from hardware_profiles.schema.tiles import TileSpec
from processing.bodies.tile import Tile
from processing.conduction.scales import resistance


def quiet_time(spec: ShotsSpec, delay: float, interval: float) -> float:
    return max(spec.quiet, 2 * delay, 3 * interval)


def longest_step(interval: float) -> float:
    """Rows that are further apart have a hole between them. Jitter and a lost reading or two stay within it."""
    return 3 * interval + 0.1


@lru_cache(maxsize=4096)
def model_of(spec: TileSpec) -> Tile:
    """Each beam asks for it several times."""
    return spec.build()


@lru_cache(maxsize=4096)
def crossing_time(tile: Tile) -> float:
    """L²/α for one flat layer, and an upper bound of its like for several, or for a round body."""
    flat_capacity = sum(layer.thickness * float(layer.material.heat_capacity_at(25.0)) for layer in tile.layers)
    return resistance(tile.layers) * flat_capacity
