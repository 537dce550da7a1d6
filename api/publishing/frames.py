"""Cuts what the bench produces into frames. No I/O."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np

from daq.feed.summary import Deadband, IntervalSummary, SummaryKeys, SummaryTable, slices
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.inputs.channels import ChannelSpec
from hardware_profiles.schema.outputs.mqtt import OnChangeSpec
from hardware_profiles.tags import (
    LOWEST,
    LOWEST_FLUX,
    MEAN,
    MEAN_FLUX,
    PEAK,
    PEAK_FLUX,
    VALUE,
    expected_unit,
)
from processing.series.blocks import (
    ENERGY,
    HEAT_FLUX,
    HEAT_TRANSFER,
    HEAT_TRANSFER_UNCERTAINTY,
    INCIDENT_FLUX,
    INCIDENT_UNCERTAINTY,
    SURFACE_TEMPERATURE,
    UNCERTAINTY,
    Block,
    Estimate,
)

_OF_ANY_TILE = (UNCERTAINTY, SURFACE_TEMPERATURE, ENERGY)
_OF_A_FACE = (INCIDENT_FLUX, INCIDENT_UNCERTAINTY)
_OF_A_FLUID = (HEAT_TRANSFER, HEAT_TRANSFER_UNCERTAINTY)
TILE_KEYS = SummaryKeys(HEAT_FLUX, MEAN_FLUX, LOWEST_FLUX, PEAK_FLUX, _OF_ANY_TILE + _OF_A_FACE + _OF_A_FLUID)
CHANNEL_KEYS = SummaryKeys(VALUE, MEAN, LOWEST, PEAK)

# A frame is encoded in one go on the event loop, so it is kept to a few milliseconds' work.
_TILES_PER_FRAME, _CHANNELS_PER_FRAME, _SAMPLES_PER_FRAME = 128, 256, 4000


@dataclass(frozen=True, slots=True)
class ValueFrame:
    """Some of one interval's values. It describes itself, so that it can wait out a change of the bench file."""

    tiles: SummaryTable = field(default_factory=dict)
    channels: SummaryTable = field(default_factory=dict)
    blocks: list[dict[str, Any]] = field(default_factory=list)  # full-rate series, as REST gives them

    def __len__(self) -> int:
        """How many values it counts for in pacing. A full-rate sample is about a tenth of the work of one."""
        rows = sum(len(table.get("name", ())) for table in (self.tiles, self.channels))
        return rows + sum(1 + len(block["time"]) // 10 for block in self.blocks)

    @property
    def time(self) -> float:
        """Of its newest value."""
        parts = (self.tiles, self.channels, *self.blocks)
        return float(max((max(part["time"]) for part in parts if part), default=0.0))


class ValueFramer:
    def __init__(
        self,
        bench: Bench,
        tiles_stale_after: Mapping[str, float],
        channels_stale_after: Mapping[str, float],
        on_change: OnChangeSpec | None = None,
        full_rate: Collection[str] = (),
    ) -> None:
        has_face = any(tile.face for tile in bench.tiles.values())
        has_fluid = any(tile.fluid is not None for tile in bench.tiles.values())
        keys = TILE_KEYS._replace(others=_OF_ANY_TILE + _OF_A_FACE * has_face + _OF_A_FLUID * has_fluid)
        self._tiles = IntervalSummary(keys, tiles_stale_after)
        self._channels = IntervalSummary(CHANNEL_KEYS, channels_stale_after)
        # In a replay, a tile may name a column of the log that is not under [channels].
        self._units = {name: expected_unit(bench.channels.get(name, ChannelSpec())) for name in channels_stale_after}
        self._sources: set[str] = set()
        self._on_change, self._full_rate = on_change, frozenset(full_rate)
        self._estimates: dict[tuple[str, ...], list[Estimate]] = {}
        self._readings: dict[tuple[str, ...], list[Block]] = {}
        if self._on_change:
            zeros = np.zeros(len(tiles_stale_after))
            self._tiles.deadband = Deadband(zeros + self._on_change.heat_flux, zeros, self._on_change.heartbeat)

    def start(self, now: float) -> None:
        self._tiles.start(now)
        self._channels.start(now)

    def add(self, item: Block | Estimate) -> None:
        if not len(item):
            return
        if isinstance(item, Estimate):
            self._tiles.add(item.tiles, item.time, item.fields, item.quality)
            if self._full_rate and not self._full_rate.isdisjoint(item.tiles):
                self._estimates.setdefault(item.tiles, []).append(item)
            return
        if item.source not in self._sources:
            self._sources.add(item.source)
            self._learn_units(item)
        self._channels.add(item.channels, item.time, {CHANNEL_KEYS.latest: item.values}, item.quality)
        if self._full_rate and not self._full_rate.isdisjoint(item.channels):
            self._readings.setdefault(item.channels, []).append(item)

    def fold(self, now: float) -> list[ValueFrame]:
        """Let go of the samples held. Gives those that are wanted at full rate."""
        self._tiles.fold(now)
        self._channels.fold(now)
        frames: list[ValueFrame] = []
        samples = _SAMPLES_PER_FRAME
        for block in self._blocks():
            if samples >= _SAMPLES_PER_FRAME:
                frames.append(ValueFrame())
                samples = 0
            frames[-1].blocks.append(block)
            samples += len(block["time"])
        return frames

    def take(self, now: float, *, everything: bool = False) -> list[ValueFrame]:
        """The values that are due, of those folded."""
        tiles, channels = (summary.take(now, everything=everything) for summary in (self._tiles, self._channels))
        if channels:
            channels["unit"] = [self._units[name] for name in channels["name"]]
        parts = zip_longest(slices(tiles, _TILES_PER_FRAME), slices(channels, _CHANNELS_PER_FRAME))
        return [ValueFrame(some_tiles or {}, some_channels or {}) for some_tiles, some_channels in parts]

    def _learn_units(self, block: Block) -> None:
        self._units.update(zip(block.channels, block.units, strict=True))
        if change := self._on_change:
            is_hot = np.array([unit == "degC" for unit in self._units.values()])
            self._channels.deadband = Deadband(is_hot * change.temperature, ~is_hot * change.other, change.heartbeat)

    def _blocks(self) -> list[dict[str, Any]]:
        blocks: list[dict[str, Any]] = []
        columns: dict[str, Any]
        for estimate in map(Estimate.join, self._estimates.values()):
            columns = {**estimate.fields, "quality": estimate.quality}
            blocks += [
                {"tile": name, "time": estimate.time} | {key: values[:, at].copy() for key, values in columns.items()}
                for at, name in enumerate(estimate.tiles)
                if name in self._full_rate
            ]
        for block in map(Block.join, self._readings.values()):
            columns = {"value": block.values, "quality": block.quality}
            blocks += [
                {"channel": name, "unit": block.units[at], "time": block.time}
                | {key: values[:, at].copy() for key, values in columns.items()}
                for at, name in enumerate(block.channels)
                if name in self._full_rate
            ]
        self._estimates, self._readings = {}, {}
        return blocks
