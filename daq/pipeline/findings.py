"""What the estimators have found in the readings, by the names that the bench gives."""

from dataclasses import dataclass

from hardware_profiles.schema.bench import Bench
from processing.series.blocks import Estimate


@dataclass(frozen=True)
class ChannelFinding:
    """Something electrical in the readings of a tile's sensor, and what the estimator does about it."""

    tile: str
    channel: str
    kind: str  # one word, which stays the same while the figures change
    words: str  # such as "0.3 K of hum at 50 Hz, removed"

    def __str__(self) -> str:
        return f"{self.channel}: {self.words}"


def findings_of(estimate: Estimate, bench: Bench) -> list[ChannelFinding]:
    """In the order of the tiles and their sensors."""
    found = []
    for column, sensor, kind, words in sorted(estimate.findings):
        tile = estimate.tiles[column]
        found.append(ChannelFinding(tile, bench.tiles[tile].own_channels[sensor], kind, words))
    return found
