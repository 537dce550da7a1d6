"""Where a simulated instrument can be reached: a loopback socket or a pseudo-terminal."""

import asyncio
import os
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from processing.errors import InputError

HOST = "127.0.0.1"
_MOST_UNSENT = 32 * 2**20  # Beyond this nobody is reading, and data is lost as it would be on a wire.
_MOST_CLIENTS = 16
_LOOK_EVERY = 0.02


class PortClient(Protocol):
    async def read(self) -> bytes:
        """Nothing once the client has gone."""

    def write(self, data: bytes) -> None: ...


Handler = Callable[[PortClient], Awaitable[None]]


class Port(Protocol):
    async def open(self) -> str:
        """Gives the resource."""

    async def close(self) -> None: ...

    def plug(self, plugged: bool) -> None: ...


class TcpPort:
    def __init__(self, handler: Handler, port: int, as_visa: bool, scheme: str = "tcp") -> None:
        self._handler, self._port, self._as_visa, self._scheme = handler, port, as_visa, scheme
        self._plugged = True
        self._clients: dict[asyncio.Task[None], asyncio.StreamWriter] = {}

    async def open(self) -> str:
        try:
            self._server = await asyncio.start_server(self._accept, HOST, self._port)
        except OSError as error:
            raise InputError(
                f"Port {self._port} cannot be used: {os.strerror(error.errno or 0)}. Choose another."
            ) from None
        port = self._server.sockets[0].getsockname()[1]
        return f"TCPIP::{HOST}::{port}::SOCKET" if self._as_visa else f"{self._scheme}://{HOST}:{port}"

    async def close(self) -> None:
        self._server.close()
        tasks = list(self._clients)
        self.plug(False)
        await asyncio.gather(*tasks, return_exceptions=True)
        await asyncio.sleep(0)  # for the transports to close their sockets

    def plug(self, plugged: bool) -> None:
        """Unplugged, it still listens and hangs up at once, so that nothing else can take its port."""
        self._plugged = plugged
        if not plugged:
            for task, writer in self._clients.items():
                writer.transport.abort()
                task.cancel()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not self._plugged or len(self._clients) >= _MOST_CLIENTS:
            writer.transport.abort()
            return

        async def serve() -> None:
            await self._handler(_TcpClient(reader, writer))

        task = asyncio.create_task(serve())
        self._clients[task] = writer
        task.add_done_callback(lambda _: self._clients.pop(task).transport.abort())


class _TcpClient:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    async def read(self) -> bytes:
        try:
            return await self._reader.read(2**16)
        except OSError:
            return b""

    def write(self, data: bytes) -> None:
        if not self._writer.is_closing() and self._writer.transport.get_write_buffer_size() < _MOST_UNSENT:
            self._writer.write(data)


class TerminalPort:
    """Reached through a link whose name stays, as in /dev/serial/by-id, while the device behind it changes."""

    def __init__(self, handler: Handler, link: Path) -> None:
        self._handler, self._link = handler, link
        self._tasks: set[asyncio.Task[None]] = set()
        self._terminal: _Terminal | None = None

    async def open(self) -> str:
        self.plug(True)
        return str(self._link)

    async def close(self) -> None:
        self.plug(False)
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def plug(self, plugged: bool) -> None:
        if plugged and not self._terminal:
            self._terminal = _Terminal()
            self._link.symlink_to(self._terminal.device)
            task = asyncio.create_task(self._serve(self._terminal))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        elif not plugged and self._terminal:
            self._link.unlink(missing_ok=True)
            self._terminal.close()
            self._terminal = None
            for task in self._tasks:
                task.cancel()

    async def _serve(self, terminal: "_Terminal") -> None:
        while True:
            if terminal.is_in_use():
                await self._handler(terminal)
            await asyncio.sleep(_LOOK_EVERY)


class _Terminal:
    def __init__(self) -> None:
        assert sys.platform != "win32"
        import tty

        self._master, far_end = os.openpty()
        tty.setraw(far_end)
        self.device = os.ttyname(far_end)
        os.close(far_end)  # so that reading tells whether anyone has it open
        os.set_blocking(self._master, False)
        self._loop = asyncio.get_running_loop()
        self._unread, self._unsent = b"", bytearray()
        self._readable = asyncio.Event()

    def close(self) -> None:
        self._loop.remove_reader(self._master)
        self._loop.remove_writer(self._master)
        os.close(self._master)
        self._master = -1

    def is_in_use(self) -> bool:
        try:
            data = os.read(self._master, 2**16)
        except BlockingIOError:
            return True
        except OSError:
            data = b""
        self._unread += data
        return bool(data)

    async def read(self) -> bytes:
        while self.is_in_use() and not self._unread:
            self._readable.clear()
            self._loop.add_reader(self._master, self._readable.set)
            try:
                await self._readable.wait()
            finally:
                if self._master >= 0:
                    self._loop.remove_reader(self._master)
        data, self._unread = self._unread, b""
        if not data:
            self._unsent.clear()
        return data

    def write(self, data: bytes) -> None:
        if self._master >= 0 and len(self._unsent) < _MOST_UNSENT:
            self._unsent += data
            self._flush()

    def _flush(self) -> None:
        with suppress(OSError):
            del self._unsent[: os.write(self._master, self._unsent)]
        if self._unsent:
            self._loop.add_writer(self._master, self._flush)
        else:
            self._loop.remove_writer(self._master)
