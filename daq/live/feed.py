"""Hands what the bench produces to its consumers, without ever waiting for one."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from daq.events import Event
from processing.blocks import Block, Estimate

log = logging.getLogger(__name__)

Item = Block | Estimate | Event  # blocks are after thermometry
Listener = Callable[[Item], None]


class Feed:
    """Listeners are called on the event loop, in order, and must return at once. A slow one fills a `Subscription`."""

    def __init__(self) -> None:
        self._listeners: tuple[Listener, ...] = ()

    def publish(self, item: Item) -> None:
        for listener in self._listeners:
            try:
                listener(item)
            except Exception:  # One consumer's fault must not cost the others, or the recording, their data.
                log.exception("A consumer of the feed failed")

    @contextmanager
    def listen(self, *listeners: Listener) -> Iterator[None]:
        self._listeners += listeners
        try:
            yield
        finally:
            self._listeners = tuple(other for other in self._listeners if other not in listeners)


class Subscription:
    """A bounded queue. When it is full the oldest item goes and is counted. Series never push events out."""

    def __init__(self, most_items: int) -> None:
        self._series: deque[Item] = deque(maxlen=most_items)
        self._events: deque[Item] = deque(maxlen=max(most_items, 4096))
        self._ready = asyncio.Event()
        self.dropped = 0

    def put(self, item: Item) -> None:
        queue = self._events if isinstance(item, Event) else self._series
        self.dropped += len(queue) == queue.maxlen
        queue.append(item)
        self._ready.set()

    async def take(self) -> list[Item]:
        """Wait for something, then take all that there is: series first, then events."""
        await self._ready.wait()
        self._ready.clear()
        items = [*self._series, *self._events]
        self._series.clear()
        self._events.clear()
        return items
