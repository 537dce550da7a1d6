"""What runs in a server's process, as jobs of a worker. The server has a thread and an event loop of its own."""

import asyncio
import atexit
import os
import threading
import time
from collections import deque
from importlib import import_module

from api.publishing.frames import ValueFrame
from api.publishing.values import TagQuality, tag_values
from api.servers.messages import LONGEST_SILENCE_S, ServerSetup, ServerUpdate, TagServer, TagState
from hardware_profiles.tags import ORIGIN, BenchTag, TagSubject, TagType

_LOOK_EVERY_S = 0.25
_MOST_COMMANDS = 100
_SERIES = (TagSubject.TILE, TagSubject.CHANNEL)
_OF_THE_PRESENT = (
    *_SERIES,
    TagSubject.ALARM,
    TagSubject.INSTRUMENT,
)  # A shot stays true, whatever becomes of the service.


class ServedTags:
    """Keeps a server's tags true. While the service is silent, all that speak of the present are stale."""

    def __init__(self, setup: ServerSetup, server: TagServer) -> None:
        self._setup, self._server = setup, server
        self._groups: dict[TagSubject, dict[str, dict[str, BenchTag]]] = {subject: {} for subject in TagSubject}
        # A shot's id comes last, so that a client which it wakes finds that shot's figures.
        for tag in sorted(setup.tags, key=lambda tag: tag.key == "id"):
            if tag.type is not TagType.COMMAND:
                self._groups[tag.subject].setdefault(tag.owner, {})[tag.key] = tag
        self._states: dict[BenchTag, TagState] = {}
        self._tripped: set[BenchTag] = set()
        self._commands: deque[BenchTag] = deque(maxlen=_MOST_COMMANDS)
        self._heard_at, self._is_silent = time.monotonic(), False

    async def start(self) -> None:
        await self._server.start(self._setup, self._commands.append)
        origin = TagState(self._setup.origin.value, TagQuality.GOOD, time.time())
        await self._set(self._groups[TagSubject.BENCH][""][ORIGIN], origin)
        self._heard_at = time.monotonic()

    async def update(self, update: ServerUpdate) -> list[BenchTag]:
        """Gives the commands that clients have written since the last. One that met a silence is too old to obey."""
        was_silent, self._heard_at = self._is_silent, update.made_at
        await self.look()
        tags = (self._groups[subject].get(owner, {}).get(key) for subject, owner, key in update.tripped)
        before, self._tripped = self._tripped, set(filter(None, tags))
        for item in update.items:
            if not (self._is_silent and isinstance(item, ValueFrame)):
                for tag, value, quality, at in tag_values(item, self._groups):
                    await self._set(tag, TagState(value, quality, at, tag in self._tripped))
        for tag in (before ^ self._tripped) & self._states.keys():
            await self._set(tag, self._states[tag]._replace(is_tripped=tag in self._tripped))
        if was_silent and time.monotonic() - self._heard_at <= LONGEST_SILENCE_S:
            self._is_silent = False
            for tag, state in list(self._states.items()):
                if tag.subject in _OF_THE_PRESENT and tag.subject not in _SERIES:
                    await self._server.write(tag, state._replace(time=time.time()))
        commands = [self._commands.popleft() for _ in range(len(self._commands))]
        return [] if was_silent or self._is_silent else commands

    async def look(self) -> None:
        if self._is_silent or time.monotonic() - self._heard_at <= LONGEST_SILENCE_S:
            return
        self._is_silent, stale = True, TagState(None, TagQuality.STALE, time.time())
        for tag in [tag for tag in self._states if tag.subject in _OF_THE_PRESENT]:
            if tag.subject in _SERIES:
                self._states[tag] = stale
            await self._server.write(tag, stale)

    async def _set(self, tag: BenchTag, state: TagState) -> None:
        old, self._states[tag] = self._states.get(tag), state
        if (old is None or _is_news(tag, old, state)) and not (self._is_silent and tag.subject in _OF_THE_PRESENT):
            await self._server.write(tag, state)


def _is_news(tag: BenchTag, old: TagState, new: TagState) -> bool:
    if old.quality != new.quality or old.is_tripped != new.is_tripped:
        return True
    if new.value is None or old.value is None:
        return new.value is not old.value
    if tag.type is TagType.INTEGER:  # Flags seldom change, and every write costs.
        return bool(old.value != new.value)
    return old.time != new.time or (tag.type is not TagType.ARRAY and old.value != new.value)


_loop: asyncio.AbstractEventLoop
_served: ServedTags


def start(module: str, setup: ServerSetup) -> None:
    global _loop, _served
    _loop, _served = asyncio.new_event_loop(), ServedTags(setup, import_module(module).make_server())
    threading.Thread(target=_loop.run_forever, daemon=True).start()
    asyncio.run_coroutine_threadsafe(_served.start(), _loop).result()
    # If this fails, nothing would mark the values stale, so the process must not go on.
    asyncio.run_coroutine_threadsafe(_keep_looking(), _loop).add_done_callback(lambda _: os._exit(1))
    atexit.register(os._exit, 0)  # Once the service has gone, no library's shutdown may keep old values on offer.


def update(update: ServerUpdate) -> list[BenchTag]:
    return asyncio.run_coroutine_threadsafe(_served.update(update), _loop).result()


async def _keep_looking() -> None:
    while True:
        await asyncio.sleep(_LOOK_EVERY_S)
        await _served.look()
