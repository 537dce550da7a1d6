"""Records all that passes over a connection, and plays it back to a driver."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from daq.instruments.errors import InstrumentError, LinkError, quote
from daq.instruments.links import InstrumentConnection, Link


class TranscriptEntry(BaseModel):
    """Bytes are text in Latin-1. A connection that is no link has calls, by their names, and what each returned."""

    at: float = Field(allow_inf_nan=False)  # s
    kind: Literal["opened", "sent", "received", "returned", "failed"]
    text: str = ""
    result: Any = None


class Transcript:
    def __init__(self) -> None:
        self.stages: dict[str, list[TranscriptEntry]] = {}
        self.size = 0  # about as many characters as it would take in a file
        self._began = time.perf_counter()
        self.begin("identifying")

    def begin(self, stage: str) -> None:
        """A stage that is begun again replaces its earlier attempt."""
        self._entries = self.stages[stage] = []

    def record(self, connection: InstrumentConnection) -> object:
        return _RecordedLink(connection, self) if isinstance(connection, Link) else _RecordedCalls(connection, self)

    def add(self, kind: Any, text: str = "", result: object = None) -> None:
        self.size += len(text) + len(str(result))
        self._entries.append(
            TranscriptEntry(at=round(time.perf_counter() - self._began, 5), kind=kind, text=text, result=result)
        )

    async def noting_failure(self, work: Awaitable[Any]) -> Any:
        try:
            return await work
        except InstrumentError as error:
            self.add("failed", str(error))
            raise


class _RecordedLink(Link):
    def __init__(self, link: Link, transcript: Transcript) -> None:
        super().__init__(link.resource, link.spec)
        self._link, self._transcript = link, transcript
        self.seconds_per_byte, self.pause = link.seconds_per_byte, link.pause

    async def open(self) -> None:
        await self._transcript.noting_failure(self._link.open())
        self._transcript.add("opened", f"{self.spec.baud} baud" if self.seconds_per_byte else "")

    async def close(self) -> None:
        await self._link.close()

    async def send(self, data: bytes) -> None:
        self._transcript.add("sent", data.decode("latin-1"))
        await self._transcript.noting_failure(self._link.send(data))

    async def receive(self, timeout: float) -> bytes:
        data: bytes = await self._transcript.noting_failure(self._link.receive(timeout))
        if data:
            self._transcript.add("received", data.decode("latin-1"))
        return data


class _RecordedCalls:
    def __init__(self, connection: InstrumentConnection, transcript: Transcript) -> None:
        self._connection, self._transcript, self.close = connection, transcript, connection.close

    def __getattr__(self, name: str) -> Callable[..., Awaitable[object]]:
        return partial(self._call, name)

    async def _call(self, name: str, *arguments: object) -> object:
        result = await self._transcript.noting_failure(getattr(self._connection, name)(*arguments))
        self._transcript.add("returned", name, _plain(result))
        return result


def _plain(value: object) -> object:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return {"array": value.tolist()} if isinstance(value, np.ndarray) else value


def _with_arrays(value: object) -> object:
    if not isinstance(value, dict):
        return value
    return (
        np.array(value["array"], float)
        if "array" in value
        else {key: _with_arrays(each) for key, each in value.items()}
    )


class Playback:
    """Stands in for the instrument. Each answer comes as long after its request as it did then."""

    def __init__(self, entries: Iterable[TranscriptEntry]) -> None:
        self.entries = deque(entries)
        self.has_ended = False
        self.departure: str | None = None  # where the driver first did something else
        self._shift: float | None = None  # from the record's time to ours

    def connect(self, connection: InstrumentConnection) -> object:
        return _PlayedLink(connection, self) if isinstance(connection, Link) else _PlayedCalls(self)

    def take(self, kind: str, text: str | None = None) -> TranscriptEntry:
        """The next entry, which must be that. Time counts on from it."""
        entry = self._next()
        if entry.kind != kind or text not in (None, entry.text):
            if not self.has_ended:
                ours, theirs = (quote(each.encode("latin-1", "replace")) for each in (text or "", entry.text))
                self.departure = f"The driver goes on with {ours}, where the report has {entry.kind} {theirs}."
            self.has_ended = True
            raise LinkError("The report goes no further.")
        self._shift = time.perf_counter() - entry.at
        return entry

    def seconds_to_next(self) -> float:
        return (
            self.entries[0].at + self._shift - time.perf_counter() if self.entries and self._shift is not None else 0.0
        )

    def receive(self) -> bytes:
        return self._next().text.encode("latin-1", "replace")

    def _next(self) -> TranscriptEntry:
        if not self.entries or self.has_ended:
            self.has_ended = True
            raise LinkError("The report goes no further.")
        entry = self.entries.popleft()
        if entry.kind == "failed":
            raise LinkError(entry.text)
        return entry


class _PlayedLink(Link):
    def __init__(self, link: Link, playback: Playback) -> None:
        super().__init__(link.resource, link.spec)
        self._playback, self._waiting = playback, b""
        self.seconds_per_byte = link.seconds_per_byte

    async def open(self) -> None:
        self._playback.take("opened")

    async def close(self) -> None:
        pass

    async def send(self, data: bytes) -> None:
        while self._playback.entries and self._playback.entries[0].kind == "received":
            self._waiting += self._playback.receive()
        self._playback.take("sent", data.decode("latin-1"))

    async def receive(self, timeout: float) -> bytes:
        playback = self._playback
        if self._waiting:
            data, self._waiting = self._waiting, b""
            return data
        if not playback.entries:
            playback.has_ended = True
        elif playback.entries[0].kind != "sent" and (wait := playback.seconds_to_next()) <= timeout:
            await asyncio.sleep(wait)
            return playback.receive()
        await asyncio.sleep(timeout)
        return b""


class _PlayedCalls:
    def __init__(self, playback: Playback) -> None:
        self._playback = playback

    async def close(self) -> None:
        pass

    def __getattr__(self, name: str) -> Callable[..., Awaitable[object]]:
        return partial(self._call, name)

    async def _call(self, name: str, *_: object) -> object:
        await asyncio.sleep(self._playback.seconds_to_next())
        return _with_arrays(self._playback.take("returned", name).result)
