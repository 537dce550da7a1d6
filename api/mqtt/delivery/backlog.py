"""The frames and events that one link still owes its broker."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from api.mqtt.messages import to_json
from api.publishing.frames import ValueFrame
from api.publishing.origin import Origin
from api.publishing.spool import SpoolThread
from daq.feed.events import Event, EventKind

log = logging.getLogger(__name__)

_EVENTS_SHARE = 0.25
_EVENTS_AT_ONCE = 20
# What may wait in memory for a slow disk: some tens of megabytes of each.
_MOST_UNWRITTEN_FRAMES, _MOST_UNWRITTEN_EVENTS = 200, 20_000


class StoredItem(NamedTuple):
    number: int
    item: ValueFrame | Event
    origin: Origin | None  # of the run that stored it, if that is known


class BrokerBacklog:
    """Events are written at once, before anything can go wrong, and have their own space and thread.

    Frames are many and large, so they are written only when they cannot be sent. `origin_at` gives the origin of an
    item from its time, for those that were stored without one.
    """

    def __init__(
        self, stem: Path, most_bytes: float, origin: Origin, origin_at: Callable[[float], Origin | None]
    ) -> None:
        self.discarded = 0  # besides those that the spools dropped
        self._origin, self._origin_at = origin, origin_at
        self._events = SpoolThread(Path(f"{stem}-events.sqlite"), most_bytes * _EVENTS_SHARE, "MQTT")
        self._frames = SpoolThread(Path(f"{stem}-values.sqlite"), most_bytes * (1 - _EVENTS_SHARE), "MQTT")
        self._replaying = self._events
        self._missed_events_until = 0
        self._numbers = count(1)

    def __len__(self) -> int:
        return len(self._events) + len(self._frames)

    @property
    def dropped(self) -> int:
        return self._events.spool.dropped + self._frames.spool.dropped + self.discarded

    @property
    def error(self) -> str | None:
        return self._events.spool.error or self._frames.spool.error

    @property
    def damage(self) -> str | None:
        return self._events.spool.damage or self._frames.spool.damage

    async def opened(self, timeout: float) -> None:
        """Wait until what earlier runs have left is counted."""
        await asyncio.wait(
            [asyncio.wrap_future(each.opening) for each in (self._events, self._frames)], timeout=timeout
        )

    def admit(self, item: ValueFrame | Event) -> int:
        """Give a new item its place in the order. Each must later be `missed` or `delivered`."""
        number = next(self._numbers)
        if isinstance(item, Event):
            self._put(self._events, number, item, _MOST_UNWRITTEN_EVENTS)
        return number

    def missed(self, number: int, item: ValueFrame | Event) -> None:
        if isinstance(item, Event):
            self._missed_events_until = max(self._missed_events_until, number)
        else:
            self._put(self._frames, number, item, _MOST_UNWRITTEN_FRAMES)

    def delivered(self, number: int, item: ValueFrame | Event) -> None:
        if isinstance(item, Event) and self._events.waiting_jobs < 2 * _MOST_UNWRITTEN_EVENTS:
            _remove(self._events, [number])

    async def oldest(self) -> Sequence[StoredItem]:
        """The next few missed items; events before values, as they matter more. They stay until `replayed`."""
        events = await self._read(self._events, _EVENTS_AT_ONCE)
        return [each for each in events if each.number <= self._missed_events_until] or await self._read(
            self._frames, 1
        )

    def replayed(self, items: Sequence[StoredItem]) -> None:
        _remove(self._replaying, [each.number for each in items])

    async def close(self) -> None:
        await asyncio.gather(self._events.close(), self._frames.close())

    def _put(self, thread: SpoolThread, number: int, item: ValueFrame | Event, most_waiting: int) -> None:
        is_shot = isinstance(item, Event) and item.kind is EventKind.SHOT
        if thread.waiting_jobs >= most_waiting and not is_shot:
            self.discarded += 1
            return
        fields = {name: getattr(item, name) for name in item.__dataclass_fields__} | {"origin": self._origin}
        thread.submit(lambda: thread.spool.put(number, to_json(fields), precious=is_shot), change=1)

    async def _read(self, thread: SpoolThread, most: int) -> list[StoredItem]:
        self._replaying = thread
        reading = thread.submit(lambda: [(number, orjson.loads(data)) for number, data in thread.spool.oldest(most)])
        return [self._stored(number, fields) for number, fields in await asyncio.wrap_future(reading)]

    def _stored(self, number: int, fields: dict[str, Any]) -> StoredItem:
        item: ValueFrame | Event
        try:
            if "kind" in fields:
                item = Event(EventKind(fields["kind"]), fields["time"], fields["name"], fields["data"])
            else:
                item = ValueFrame(fields["tiles"], fields["channels"], fields["blocks"])
            return StoredItem(
                number, item, Origin(fields["origin"]) if "origin" in fields else self._origin_at(item.time)
            )
        except (KeyError, ValueError) as error:  # It would otherwise hold up all that follow it, for ever.
            log.error("An item of the MQTT backlog is from another version of heatload, and is skipped: %r", error)
            self.discarded += 1
            return StoredItem(number, ValueFrame(), None)


def _remove(thread: SpoolThread, numbers: list[int]) -> None:
    thread.submit(lambda: thread.spool.remove(numbers), change=-len(numbers))
