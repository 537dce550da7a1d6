"""The times that a tile sets for its shots."""

from functools import lru_cache

from hardware_profiles.schema.outputs.shots import ShotsSpec
from hardware_profiles.schema.tiles import TileSpec
from processing.conduction.scales import capacity, resistance
from processing.tile import Tile


def quiet_time(spec: ShotsSpec, delay: float, interval: float) -> float:
    return max(spec.quiet, 2 * delay, 3 * interval)


@lru_cache(maxsize=4096)
def model_of(spec: TileSpec) -> Tile:
    """Each beam asks for it several times."""
    return spec.build()


@lru_cache(maxsize=4096)
def crossing_time(tile: Tile) -> float:
    """L²/α for one layer, and an upper bound of its like for several."""
    return resistance(tile.layers) * capacity(tile.layers)
