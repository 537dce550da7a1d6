"""The newest value of every tile and channel, which sensors disagree with the model, and what is found in them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from daq.feed.events import Event, EventKind
from daq.pipeline.findings import ChannelFinding, findings_of
from daq.pipeline.selection import select_tiles
from hardware_profiles.schema.bench import Bench
from processing.arrays import Floats, Mask
from processing.series.blocks import Block, Estimate
from processing.series.quality import STALE, describe

# A sensor stays suspect this long after its last disagreement, so that one on the edge does not flood the log.
_SUSPECT_FOR = 2.0


@dataclass(frozen=True)
class NewestValue:
    """A stale value is left out, so that it cannot pass for the present."""

    time: float | None
    quality: str
    values: Mapping[str, float]  # those that are known


class LatestValues:
    def __init__(self, bench: Bench, emit: Callable[[Event], None]) -> None:
        self._bench, self._emit = bench, emit
        self._blocks: dict[str, Block] = {}
        self._estimates: dict[tuple[str, ...], Estimate] = {}
        self._channel_at: dict[str, tuple[str, int]] = {}
        self._tile_at: dict[str, tuple[tuple[str, ...], int]] = {}
        self._disagreed_at: dict[tuple[str, ...], Floats] = {}
        self._suspect: dict[tuple[str, ...], Mask] = {}

    def observe(self, item: Block | Estimate | Event) -> None:
        if isinstance(item, Block):
            if item.source not in self._blocks:
                self._channel_at |= {name: (item.source, column) for column, name in enumerate(item.channels)}
            self._blocks[item.source] = item
        elif isinstance(item, Estimate):
            if item.tiles not in self._estimates:
                self._tile_at |= {name: (item.tiles, column) for column, name in enumerate(item.tiles)}
                self._disagreed_at[item.tiles] = np.full(item.suspects.shape[1:], -np.inf)
                self._suspect[item.tiles] = np.zeros(item.suspects.shape[1:], bool)
            self._estimates[item.tiles] = item
            if item.suspects.any() or self._suspect[item.tiles].any():
                self._name_suspects(item)

    def change(self, bench: Bench, kept_tiles: Collection[str], changed_channels: Collection[str]) -> None:
        """What is known of all else is forgotten, until its next row comes."""
        self._bench = bench
        self._blocks = {
            name: each for name, each in self._blocks.items() if set(each.channels).isdisjoint(changed_channels)
        }
        self._channel_at = {name: at for name, at in self._channel_at.items() if at[0] in self._blocks}
        estimates, self._estimates, self._tile_at = self._estimates, {}, {}
        for tiles, estimate in estimates.items():
            stays = np.array([tile in kept_tiles for tile in tiles])
            disagreed_at, suspect = self._disagreed_at.pop(tiles)[stays], self._suspect.pop(tiles)[stays]
            if left := (rest := select_tiles(estimate[-1:], stays)).tiles:
                self._estimates[left], self._disagreed_at[left], self._suspect[left] = rest, disagreed_at, suspect
                self._tile_at |= {name: (left, column) for column, name in enumerate(left)}

    def step_clock(self, seconds: float) -> None:
        self._blocks = {key: replace(each, time=each.time + seconds) for key, each in self._blocks.items()}
        self._estimates = {key: replace(each, time=each.time + seconds) for key, each in self._estimates.items()}
        for times in self._disagreed_at.values():
            times += seconds

    def items(self) -> list[Block | Estimate]:
        """The newest of each instrument, and of each group of tiles."""
        return [*self._blocks.values(), *self._estimates.values()]

    def tile(self, name: str, stale_before: float) -> NewestValue:
        if name not in self._tile_at:
            return NewestValue(None, STALE, {})
        group, column = self._tile_at[name]
        estimate = self._estimates[group]
        values = {field: values[-1, column] for field, values in estimate.fields.items()}
        return _newest(estimate.time[-1], estimate.quality[-1, column], values, stale_before)

    def channel(self, name: str, stale_before: float) -> NewestValue:
        if name not in self._channel_at:
            return NewestValue(None, STALE, {})
        source, column = self._channel_at[name]
        block = self._blocks[source]
        return _newest(block.time[-1], block.quality[-1, column], {"value": block.values[-1, column]}, stale_before)

    def unit(self, channel: str) -> str | None:
        """None until the channel has been read."""
        if channel not in self._channel_at:
            return None
        source, column = self._channel_at[channel]
        return self._blocks[source].units[column]

    def is_suspect(self, tile: str, sensor: int) -> bool:
        if tile not in self._tile_at:
            return False
        group, column = self._tile_at[tile]
        return bool(self._suspect[group][column, sensor])

    def findings(self) -> list[ChannelFinding]:
        return [each for estimate in self._estimates.values() for each in findings_of(estimate, self._bench)]

    def _name_suspects(self, estimate: Estimate) -> None:
        now, disagreed_at = float(estimate.time[-1]), self._disagreed_at[estimate.tiles]
        disagreed_at[estimate.suspects.any(axis=0)] = now
        before, suspect = self._suspect[estimate.tiles], now - disagreed_at < _SUSPECT_FOR
        self._suspect[estimate.tiles] = suspect
        for column, sensor in np.argwhere(suspect != before):
            tile = estimate.tiles[column]
            channel = self._bench.tiles[tile].own_channels[sensor]
            data = {"channel": channel, "tile": tile, "suspect": bool(suspect[column, sensor])}
            self._emit(Event(EventKind.SENSOR, now, channel, data))


def _newest(time: float, flags: int, values: Mapping[str, float], stale_before: float) -> NewestValue:
    if time < stale_before:
        return NewestValue(float(time), STALE, {})
    return NewestValue(float(time), describe(flags), {name: float(v) for name, v in values.items() if np.isfinite(v)})
