"""Carries blocks and events from the acquisition thread to the loop that uses them."""

import asyncio
import logging
import threading
from collections import Counter, deque
from collections.abc import Callable

import numpy as np

from daq.feed.events import Event
from processing.series.blocks import Block

log = logging.getLogger(__name__)

_MOST_BYTES = 128_000_000  # nearly a minute of 256 channels at 1 kHz; a loop that is stuck for longer has failed
_OVERHEAD_BYTES = 1000  # of the Python objects in a block or an event


class AcquisitionQueue:
    """A bounded queue. While it is full, new readings are dropped, counted, and marked by one missing row."""

    loop: asyncio.AbstractEventLoop  # on which the callbacks are made

    def __init__(self, on_block: Callable[[Block], None], on_event: Callable[[Event], None]) -> None:
        self._on_block, self._on_event = on_block, on_event
        self._lock = threading.Lock()
        self._waiting: deque[Block | Event] = deque()
        self._bytes = 0
        self._overflow: dict[tuple[type, str], Block | Event] = {}  # each instrument's gap, and its newest state
        self.dropped: Counter[str] = Counter()  # scans with a reading, by instrument

    def put(self, item: Block | Event) -> None:
        """For any thread. It never waits."""
        with self._lock:
            if not self._waiting:
                self.loop.call_soon_threadsafe(self._deliver)
            if self._bytes < _MOST_BYTES:
                self._waiting.append(item)
                self._bytes += _OVERHEAD_BYTES
                if isinstance(item, Block):
                    self._bytes += item.time.nbytes + item.values.nbytes + item.quality.nbytes
            elif isinstance(item, Block):
                self.dropped[item.source] += int(np.count_nonzero(~np.isnan(item.values).all(axis=1)))
                self._overflow.setdefault((Block, item.source), item.gap_at(item.time[0]))
            else:
                self._overflow[Event, item.name] = item

    def _deliver(self) -> None:
        with self._lock:
            items, overflow = self._waiting, self._overflow
            self._waiting, self._overflow, self._bytes = deque(), {}, 0
        if overflow:
            log.error("Readings were lost, because the service stopped taking them. Check the load on the machine.")
        for item in [*items, *overflow.values()]:
            if isinstance(item, Block):
                self._on_block(item)
            else:
                self._on_event(item)
