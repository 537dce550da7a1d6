"""Puts channels of other sources on one source's times."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from daq.pipeline.selection import select_channels
from processing.arrays import Flags, Floats
from processing.series.blocks import Block
from processing.series.quality import Quality

# How long the other sources' readings are kept while the main one has fallen silent and may yet send its buffer.
_LONGEST_BACKLOG = 60.0


@dataclass(frozen=True)
class ExtraChannels:
    """Channels of another source, to be added to the main source's rows."""

    channels: tuple[str, ...]
    interval: float  # that source's nominal step
    is_slow: bool  # a junction or an ambient: an older value will do, and saves waiting for the next

    @property
    def lag(self) -> float:
        return 1.0 + 2 * self.interval if self.is_slow else 0.0

    @property
    def longest_step(self) -> float:
        """The longest step to interpolate across, and so the longest wait."""
        return 1.0 + 3 * self.interval


class Aligner:
    """Adds other sources' channels to blocks by linear interpolation, holding rows until those have caught up.

    As long as blocks come in the order of their first rows, the result does not depend on how they are cut.
    Rows that wait are never copied, so a source that falls silent adds no work.
    """

    def __init__(self, extras: Mapping[str, ExtraChannels]) -> None:
        self.extras = extras
        self.added = tuple(channel for extra in extras.values() for channel in extra.channels)
        self._readings: dict[str, deque[Block]] = {source: deque() for source in extras}
        self._held: deque[Block] = deque()
        self._units = dict.fromkeys(self.added, "degC")  # Until a reading says otherwise, there is no value.

    def offer(self, block: Block) -> None:
        """Show it any source's readings; it keeps those that it adds."""
        if (extra := self.extras.get(block.source)) and len(block):
            self._readings[block.source].append(readings := select_channels(block, extra.channels))
            self._units.update(zip(readings.channels, readings.units, strict=True))
            oldest = block.time[0] - _LONGEST_BACKLOG - extra.longest_step - extra.lag
            _forget_before(self._readings[block.source], oldest)

    def push(self, block: Block) -> Block:
        """The rows that can now be completed, with the added columns after their own."""
        if not self.extras:
            return block
        if len(block):
            self._held.append(block)
        return self.release(block.time[0] if len(block) else -np.inf) or self._complete(block[:0])

    def release(self, newest: float = -np.inf) -> Block | None:
        """The rows that need wait no longer, if any, now that the main source has got as far as `newest`."""
        ready = []
        while self._held and (count := self._count_ready(self._held[0].time, newest)):
            oldest = self._held.popleft()
            ready.append(oldest[:count])
            if count < len(oldest):
                self._held.appendleft(oldest[count:])
                break
        return self._complete(Block.join(ready)) if ready else None

    def finish(self) -> Block | None:
        """The rows still held, if any."""
        held, self._held = list(self._held), deque()
        return self._complete(Block.join(held)) if held else None

    def _count_ready(self, times: Floats, newest: float) -> int:
        is_ready = np.ones(len(times), bool)
        for source, extra in self.extras.items():
            read_to = self._readings[source][-1].time[-1] if self._readings[source] else -np.inf
            is_ready &= (times - extra.lag <= read_to) | (times < newest - extra.longest_step)
        return int(np.count_nonzero(is_ready))

    def _complete(self, rows: Block) -> Block:
        values, quality = zip(*(self._interpolate(source, rows.time) for source in self.extras), strict=True)
        return replace(
            rows,
            channels=rows.channels + self.added,
            units=rows.units + tuple(self._units.values()),
            values=np.hstack([rows.values, *values]),
            quality=np.hstack([rows.quality, *quality]),
        )

    def _interpolate(self, source: str, times: Floats) -> tuple[Floats, Flags]:
        extra, readings, needed = self.extras[source], self._readings[source], []
        if not readings or not len(times):
            shape = len(times), len(extra.channels)
            return np.full(shape, np.nan), np.full(shape, Quality.MISSING, np.uint8)
        _forget_before(readings, times[0] - extra.lag)
        for block in readings:
            # Up to the first reading at or after the last time.
            needed.append(block[: int(np.searchsorted(block.time, times[-1])) + 1])
            if block.time[-1] >= times[-1]:
                break
        return _sample(Block.join(needed), extra, times)


def _forget_before(blocks: deque[Block], time: float) -> None:
    """Keeps the last reading at or before the time, to interpolate from."""
    while len(blocks) > 1 and blocks[1].time[0] <= time:
        blocks.popleft()
    if (first := int(np.searchsorted(blocks[0].time, time, side="right")) - 1) > 0:
        blocks[0] = blocks[0][first:]


def _sample(readings: Block, extra: ExtraChannels, times: Floats) -> tuple[Floats, Flags]:
    # A slow channel's first reading serves from its own time on, though there is none a lag earlier.
    wanted = np.maximum(times - extra.lag, np.minimum(times, readings.time[0]))
    after = np.minimum(np.searchsorted(readings.time, wanted), len(readings) - 1)
    before = np.where(readings.time[after] == wanted, after, np.maximum(after - 1, 0))
    start, end = readings.time[before], readings.time[after]
    weight = ((wanted - start) / np.where(end > start, end - start, 1.0))[:, None]
    values: Floats = readings.values[before] * (1 - weight) + readings.values[after] * weight
    quality = readings.quality[before] | readings.quality[after]
    is_uncovered = (wanted < start) | (wanted > end) | (end - start > extra.longest_step)
    values[is_uncovered], quality[is_uncovered] = np.nan, Quality.MISSING
    return values, quality
