"""A raw TCP connection."""

import asyncio
import os
import socket
from contextlib import suppress
from typing import cast

from daq.instruments.errors import LinkError
from daq.instruments.links.base import Link
from hardware_profiles.profiles.schema import LinkSpec
from hardware_profiles.resources import Resource

_CONNECT_TIMEOUT = 2.0
_MOST_WAITING = 8 * 2**20
# A peer that has lost power says nothing. Probes find that out, and find a peer that has restarted at once.
_KEEPALIVE = {"TCP_KEEPIDLE": 1, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 8}


class TcpLink(Link, asyncio.Protocol):
    def __init__(self, resource: Resource, spec: LinkSpec) -> None:
        super().__init__(resource, spec)
        self._place = f"{resource.name}:{resource.port}"
        self._transport: asyncio.Transport | None = None
        self._waiting = bytearray()
        self._news = asyncio.Event()
        self._lost = asyncio.Event()

    async def open(self) -> None:
        try:
            async with asyncio.timeout(max(_CONNECT_TIMEOUT, self.spec.timeout)):
                await asyncio.get_running_loop().create_connection(lambda: self, self.resource.name, self.resource.port)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or "No answer"
            raise LinkError(f"{self._place}: {cause}. Check the address, and that the instrument is on.") from None

    async def close(self) -> None:
        if self._transport:
            self._transport.abort()
            await self._lost.wait()

    async def send(self, data: bytes) -> None:
        self._live_transport().write(data)

    async def receive(self, timeout: float) -> bytes:
        if not self._waiting and timeout > 0:
            self._live_transport()
            self._news.clear()
            timer = asyncio.get_running_loop().call_later(timeout, self._news.set)
            try:
                await self._news.wait()
            finally:
                timer.cancel()
        data = bytes(self._waiting)
        self._waiting.clear()
        if not data or not self._lost.is_set():
            self._live_transport().resume_reading()
        return data

    def _live_transport(self) -> asyncio.Transport:
        if self._transport is None or self._lost.is_set():
            raise LinkError(f"{self._place} closed the connection.")
        return self._transport

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        connection = transport.get_extra_info("socket")
        with suppress(OSError):
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option, value in _KEEPALIVE.items():
                if hasattr(socket, option):
                    connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)

    def data_received(self, data: bytes) -> None:
        self._waiting += data
        self._news.set()
        if len(self._waiting) > _MOST_WAITING:
            self._live_transport().pause_reading()

    def connection_lost(self, exc: Exception | None) -> None:
        self._lost.set()
        self._news.set()
