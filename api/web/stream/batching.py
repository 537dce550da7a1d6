"""Sends many frames in one write. Through ASGI each would cost more than its JSON, and a system call besides."""

import struct
from collections.abc import Iterable
from typing import Any

from starlette.websockets import WebSocket, WebSocketDisconnect
from uvicorn.protocols.utils import ClientDisconnected
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

_TEXTS = "heatload.texts"
_MOST_HELD = 2**17  # bytes; beyond them the transport must hear of it, so that it can push back
_WHOLE_TEXT = 0x81


async def send_texts(socket: WebSocket, texts: Iterable[bytes]) -> None:
    """A text frame for each. They are drawn only as fast as the client takes them."""
    try:
        await socket.send({"type": "websocket.send", _TEXTS: texts})
    except RuntimeError:  # Starlette's answer to sending on a socket that has just closed
        raise WebSocketDisconnect from None


class BatchingProtocol(WebSocketsSansIOProtocol):
    async def send(self, message: Any) -> None:
        if _TEXTS not in message:
            return await super().send(message)
        held = bytearray()
        for text in message[_TEXTS]:
            held += _header(len(text))
            held += text
            if len(held) > _MOST_HELD:
                await self._write(held)
                held = bytearray()
        await self._write(held)

    async def _write(self, frames: bytearray) -> None:
        await self.writable.wait()
        if self.close_sent or self.transport.is_closing():
            raise ClientDisconnected
        self.transport.write(frames)


def _header(length: int) -> bytes:
    """As in RFC 6455, section 5.2. A server's frames have no mask."""
    if length < 126:
        return struct.pack("!BB", _WHOLE_TEXT, length)
    return (
        struct.pack("!BBH", _WHOLE_TEXT, 126, length)
        if length < 2**16
        else struct.pack("!BBQ", _WHOLE_TEXT, 127, length)
    )
