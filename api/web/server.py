"""Runs the app on uvicorn, inside the service's own event loop."""

import asyncio
import errno
import signal
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import uvicorn
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.web import limits
from api.web.stream.batching import websocket_protocol
from processing.errors import InputError

Peer = tuple[str, int]

_ACCEPTED_AT_ONCE = 128  # connections, each of which holds a descriptor before a silent one can be closed for it


@dataclass(frozen=True)
class Tls:
    certificate: Path
    key: Path | None  # None where the certificate's file holds it too

    def __post_init__(self) -> None:
        try:
            # The empty password keeps OpenSSL from prompting for one.
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(self.certificate, self.key, password="")
        except OSError as error:
            raise InputError(
                f"Cannot serve TLS with {self.certificate}: {error.strerror}. "
                "Give --tls-certificate a PEM certificate, and --tls-key its key with no password."
            ) from None


class ListeningSocket(socket.socket):
    """Tells of each connection that it accepts. ASGI tells of none until its request has come."""

    on_accept: Callable[[socket.socket, Peer], None] | None = None

    def accept(self) -> tuple[socket.socket, Any]:
        connection, address = super().accept()
        if self.on_accept:
            self.on_accept(connection, address[:2])
        return connection, address


class ConnectionLimit:
    """Wraps an ASGI app. Beyond `most` connections, the one that has been silent for longest is closed.

    So silent ones cannot lock out a health check or an operator.
    A connection is silent while the service waits for its TLS handshake, its request, or for the rest of one.
    """

    def __init__(self, app: ASGIApp, most: int) -> None:
        self._app, self._most = app, most
        self._open: dict[Peer, socket.socket] = {}
        self._silent: dict[Peer, None] = {}  # in the order in which they fell silent

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        peer, has_body = cast(Peer, tuple(scope.get("client") or ())), scope["type"] != "http"

        async def receive_noting_silence() -> Message:
            nonlocal has_body
            if has_body:
                return await receive()
            self._fall_silent(peer)
            message = await receive()
            self._silent.pop(peer, None)
            has_body = not message.get("more_body")
            return message

        self._silent.pop(peer, None)
        try:
            await self._app(scope, receive_noting_silence, send)
        finally:
            self._fall_silent(peer)

    def _fall_silent(self, peer: Peer) -> None:
        if peer in self._open:
            self._silent[peer] = None

    def admit(self, connection: socket.socket, peer: Peer) -> None:
        if len(self._open) >= self._most:
            self._open = {known: each for known, each in self._open.items() if each.fileno() >= 0}
            self._silent = dict.fromkeys(known for known in self._silent if known in self._open)
        while len(self._open) >= self._most and self._silent:
            del self._silent[longest := next(iter(self._silent))]
            with suppress(OSError):  # The server meets the end of the stream, and closes it.
                self._open.pop(longest).shutdown(socket.SHUT_RDWR)
        self._open[peer] = connection
        self._silent.pop(peer, None)  # The port may have been used before.
        self._fall_silent(peer)


def bind(host: str, port: int) -> ListeningSocket:
    """Done before the recording is opened, so that a port in use changes nothing."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        # Connections inherit this. Without it, an answer's body waits 40 ms for its head to be acknowledged.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return ListeningSocket(fileno=listener.detach())
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"Port {port} is in use. Stop what uses it, or choose another with --port.") from None
        raise InputError(f"Cannot listen on {host}, port {port}: {error.strerror}. Check --host and --port.") from None


async def serve(app: ASGIApp, listener: socket.socket, tls: Tls | None) -> None:
    """Until cancelled. `listener` is one that `bind` gave."""
    assert isinstance(listener, ListeningSocket)
    connections = ConnectionLimit(app, limits.CONNECTIONS)
    listener.on_accept = connections.admit
    server = uvicorn.Server(
        uvicorn.Config(
            connections,
            interface="asgi3",
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            headers=[("X-Content-Type-Options", "nosniff")],
            proxy_headers=False,
            backlog=_ACCEPTED_AT_ONCE,
            limit_concurrency=limits.CONNECTIONS + 2 * _ACCEPTED_AT_ONCE,  # reached only if none is silent
            timeout_graceful_shutdown=1,
            ws=websocket_protocol(),
            ws_per_message_deflate=False,  # At full rate it would cost half a core.
            ws_max_size=4096,  # Clients have nothing to say.
            ssl_certfile=tls.certificate if tls else None,
            ssl_keyfile=tls.key if tls else None,
        )
    )
    handlers = {number: signal.getsignal(number) for number in signal.valid_signals()}
    serving = asyncio.create_task(server.serve([listener]))
    # uvicorn takes the signals as it starts. The service needs them back, as it must stop the instruments first.
    asyncio.get_running_loop().call_soon(_restore, handlers)
    try:
        await asyncio.shield(serving)
    finally:
        server.should_exit = True
        await serving


def _restore(handlers: dict[signal.Signals, Any]) -> None:
    for number, handler in handlers.items():
        if signal.getsignal(number) != handler:
            signal.signal(number, handler)
