"""Keeps a few channels' readings from the feed while a measurement needs them."""

import asyncio
import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from daq.feed.feed import Item
from processing.arrays import Floats
from processing.errors import InputError
from processing.series.blocks import Block

_READING_TIMEOUT = 15.0  # s


class ChannelBuffer:
    def __init__(self, channels: Iterable[str]) -> None:
        self._parts: dict[str, deque[tuple[Floats, Floats]]] = {channel: deque() for channel in channels}
        self._latest = dict.fromkeys(self._parts, -math.inf)
        self._arrived = asyncio.Event()
        self._kept = math.inf
        self.units: dict[str, str] = {}

    def keep(self, seconds: float) -> None:
        """Older readings are dropped, so that a long wait takes no more memory than a short one."""
        self._kept = seconds

    def listen(self, item: Item) -> None:
        if not isinstance(item, Block) or not len(item):
            return
        for channel, parts in self._parts.items():
            if channel in item.channels:
                column = item.channels.index(channel)
                parts.append((item.time, item.values[:, column].copy()))
                self._latest[channel], self.units[channel] = float(item.time[-1]), item.units[column]
                while parts[0][0][-1] < item.time[0] - self._kept:
                    parts.popleft()
                self._arrived.set()

    async def until(self, time: float, timeout: float | None = _READING_TIMEOUT) -> None:
        """Wait until every channel has been read after this time. Raises InputError if one falls silent."""
        for channel in self._parts:
            while self._latest[channel] <= time:
                try:
                    async with asyncio.timeout(timeout):
                        await self._next(channel)
                except TimeoutError:
                    raise InputError(
                        f'"{channel}" gave no reading for {timeout:g} s. Check its instrument, and start again.'
                    ) from None

    def series(self, channel: str, start: float, end: float) -> tuple[Floats, Floats]:
        """Times and values after `start` and up to `end`, without the missing ones."""
        parts = [part for part in self._parts[channel] if part[0][-1] > start] or [(np.empty(0), np.empty(0))]
        time, values = (np.concatenate(column) for column in zip(*parts, strict=True))
        wanted = (time > start) & (time <= end) & ~np.isnan(values)
        return time[wanted], values[wanted]

    async def _next(self, channel: str) -> None:
        before = self._latest[channel]
        while self._latest[channel] == before:
            self._arrived.clear()
            await self._arrived.wait()
