"""The frames and events that one link still owes its broker."""

import asyncio
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import count
from pathlib import Path
from typing import Any

import orjson

from api.mqtt.delivery.spool import Spool
from api.mqtt.messages import Frame, to_json
from daq.events import Event, EventKind

_EVENTS_SHARE = 0.25
_EVENTS_AT_ONCE = 20
_MOST_UNWRITTEN = 200


class Backlog:
    """Events are written at once, before anything can go wrong, and have their own space, which values cannot take.

    Frames are many and large, so they are written only when they cannot be sent, and on a thread.
    """

    def __init__(self, stem: Path, most_bytes: float) -> None:
        self._events = Spool(Path(f"{stem}-events.sqlite"), most_bytes * _EVENTS_SHARE)
        self._frames = Spool(Path(f"{stem}-values.sqlite"), most_bytes * (1 - _EVENTS_SHARE))
        self._thread = ThreadPoolExecutor(1, "mqtt-spool")
        self._writes: deque[Future[None]] = deque()
        self._discarded = 0
        self._frames_taken = len(self._frames)  # less those removed; counted here, as the thread's count lags
        self._missed_events_until = self._events.last_at_start
        self._numbers = count(max(self._events.last_at_start, self._frames.last_at_start) + 1)

    def __len__(self) -> int:
        return len(self._events) + max(0, self._frames_taken - self._frames.dropped)

    @property
    def dropped(self) -> int:
        return self._events.dropped + self._frames.dropped + self._discarded

    @property
    def error(self) -> str | None:
        return self._events.error or self._frames.error

    def admit(self, item: Frame | Event) -> int:
        """Give a new item its place in the order. Each must later be `missed` or `delivered`."""
        number = next(self._numbers)
        if isinstance(item, Event):
            self._events.put(number, to_json(item), precious=item.kind is EventKind.SHOT)
        return number

    def missed(self, number: int, item: Frame | Event) -> None:
        if isinstance(item, Event):
            self._missed_events_until = max(self._missed_events_until, number)
        elif self._unwritten() >= _MOST_UNWRITTEN:
            self._discarded += 1
        else:
            self._frames_taken += 1
            self._writes.append(self._thread.submit(lambda: self._frames.put(number, to_json(item))))

    def delivered(self, number: int, item: Frame | Event) -> None:
        if isinstance(item, Event):
            self._events.remove([number])

    async def oldest(self) -> Sequence[tuple[int, Frame | Event]]:
        """The next few missed items; events before values, as they matter more. They stay until `replayed`."""
        events = [item for item in self._events.oldest(_EVENTS_AT_ONCE) if item[0] <= self._missed_events_until]
        if events:
            return [(number, _event(orjson.loads(data)) if data else self._lost()) for number, data in events]
        frames = await asyncio.wrap_future(self._thread.submit(self._frames.oldest, 1))
        return [(number, Frame(**orjson.loads(data)) if data else self._lost()) for number, data in frames]

    async def replayed(self, numbers: Sequence[int]) -> None:
        # The two spools share one series of numbers.
        self._events.remove(numbers)
        removal = asyncio.wrap_future(self._thread.submit(self._frames.remove, numbers))
        removal.add_done_callback(self._count_removed)
        await asyncio.shield(removal)

    def close(self) -> None:
        self._thread.shutdown()
        self._events.close()
        self._frames.close()

    def _lost(self) -> Frame:
        """Stands in for an item that the disk has garbled."""
        self._discarded += 1
        return Frame()

    def _unwritten(self) -> int:
        while self._writes and self._writes[0].done():
            self._writes.popleft().result()
        return len(self._writes)

    def _count_removed(self, removal: asyncio.Future[int]) -> None:
        self._frames_taken -= removal.result()


def _event(fields: dict[str, Any]) -> Event:
    return Event(EventKind(fields["kind"]), fields["time"], fields["name"], fields["data"])
