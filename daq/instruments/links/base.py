"""What the supervisor opens and closes: any connection, and the link, which is one that carries bytes."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from daq.instruments.errors import InstrumentError, LinkError
from hardware_profiles.profiles.schema import LinkSpec
from hardware_profiles.resources import Resource

T = TypeVar("T")


class InstrumentConnection(ABC):
    """A way to reach an instrument, such as a port or a library's session. Each is opened once."""

    def __init__(self, resource: Resource, spec: LinkSpec) -> None:
        self.resource, self.spec = resource, spec

    @abstractmethod
    async def open(self) -> None:
        """Raises LinkError."""

    @abstractmethod
    async def close(self) -> None:
        """Never raises, and is called even if opening failed."""


class Link(InstrumentConnection):
    """A connection that carries bytes. If it fails, it raises an `InstrumentError` and is opened again."""

    seconds_per_byte = 0.0  # on the wire, which a deadline must allow for
    pause = 0.0  # to leave between exchanges

    @abstractmethod
    async def send(self, data: bytes) -> None: ...

    @abstractmethod
    async def receive(self, timeout: float) -> bytes:
        """All that has come, as soon as there is anything; nothing if the timeout passes first."""


class ThreadedConnection(InstrumentConnection):
    """For a blocking library. One thread makes every call, so a cancelled call ends before the next begins."""

    def __init__(self, resource: Resource, spec: LinkSpec) -> None:
        super().__init__(resource, spec)
        self._worker = ThreadPoolExecutor(1, "heatload-link")

    async def open(self) -> None:
        await self._call(self._open)

    async def close(self) -> None:
        closed = asyncio.wrap_future(self._worker.submit(self._close))
        self._worker.shutdown(wait=False)
        await asyncio.shield(asyncio.gather(closed, return_exceptions=True))  # A link that is gone may fail to close.

    async def _call(self, function: Callable[[], T]) -> T:
        try:
            return await asyncio.wrap_future(self._worker.submit(function))
        except InstrumentError:
            raise
        except Exception as error:  # These libraries raise anything, from termios.error to a bare Exception.
            raise LinkError(f"{self.resource.name}: {self._explain(error)}") from error

    @abstractmethod
    def _open(self) -> None: ...

    @abstractmethod
    def _close(self) -> None: ...

    @abstractmethod
    def _explain(self, error: Exception) -> str: ...


class ThreadedLink(ThreadedConnection, Link):
    async def send(self, data: bytes) -> None:
        await self._call(lambda: self._send(data))

    @abstractmethod
    def _send(self, data: bytes) -> None: ...
