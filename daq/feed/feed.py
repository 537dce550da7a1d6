"""Hands what the bench produces to its consumers, without ever waiting for one."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from daq.feed.events import Event, EventKind
from processing.series.blocks import Block, Estimate

log = logging.getLogger(__name__)

Item = Block | Estimate | Event  # blocks are after thermometry
Listener = Callable[[Item], None]


def is_new_bench(item: Item) -> bool:
    """This is how every consumer learns of a change.

    When the event comes, the running bench already has its new `bench`, `sources` and ages of staleness. All series
    before the event are of the old bench, and all after it of the new one.
    """
    return isinstance(item, Event) and item.kind is EventKind.BENCH


class Feed:
    """Listeners are called on the event loop, in order, and must return at once. A slow one fills a `FeedQueue`."""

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


class FeedQueue:
    """A bounded queue. When it is full the oldest item goes and is counted. Series never push events out."""

    def __init__(self, most_items: int, most_values: int) -> None:
        self._most_items, self._most_values, self._values = most_items, most_values, 0
        self._series: deque[Item] = deque()  # with the events that divide one bench's from the next's
        self._events: deque[Event] = deque(maxlen=max(most_items, 4096))
        self._ready = asyncio.Event()
        self.dropped = 0

    def put(self, item: Item) -> None:
        if is_new_bench(item):
            self._series.append(item)
        elif isinstance(item, Event):
            self.dropped += len(self._events) == self._events.maxlen
            self._events.append(item)
        else:
            self._series.append(item)
            self._values += item.quality.size
            while len(self._series) > (1 if self._values > self._most_values else self._most_items):
                if isinstance(oldest := self._series.popleft(), Event):
                    self._events.append(oldest)
                else:
                    self._values -= oldest.quality.size
                    self.dropped += 1
        self._ready.set()

    async def take(self) -> list[Item]:
        """Wait for something, then take all that there is of one bench: series first, then events."""
        await self._ready.wait()
        items: list[Item] = []
        while self._series and not (items and isinstance(items[-1], Event)):
            items.append(item := self._series.popleft())
            self._values -= 0 if isinstance(item, Event) else item.quality.size
        items += self._events
        self._events.clear()
        if not self._series:
            self._ready.clear()
        return items
