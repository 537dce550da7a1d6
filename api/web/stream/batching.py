"""Sends many frames in one write. No other file uses uvicorn's inner classes.

Through ASGI each frame is a system call, and costs 14 µs against 4 µs here (`benchmarks.encoders`). At 10,000 frames
a second, the difference is a tenth of a core for each client.
With a uvicorn whose class has changed, they go one by one.
"""

import asyncio
from collections.abc import Iterable
from typing import Any, Literal

from starlette.websockets import WebSocket, WebSocketDisconnect
from websockets.frames import Frame, Opcode

_EXTENSION = "heatload.texts"  # of ASGI: a key of the scope's extensions where it is on offer, and of the message
_NEEDED = ("scope", "writable", "close_sent", "transport")
_MOST_HELD = 2**17  # bytes; beyond them the transport must hear of it, so that it can push back


async def send_texts(socket: WebSocket, texts: Iterable[bytes]) -> None:
    """A text frame for each. They are drawn only as fast as the client takes them."""
    try:
        if _EXTENSION in socket.scope.get("extensions", {}):
            await socket.send({"type": "websocket.send", _EXTENSION: texts})
        else:
            for text in texts:
                await socket.send_text(text.decode())
                await asyncio.sleep(0)  # Only then does the server learn that the client has gone.
    except RuntimeError:  # Starlette's answer to sending on a socket that has just closed
        raise WebSocketDisconnect from None


def websocket_protocol() -> type[asyncio.Protocol] | Literal["auto"]:
    """For uvicorn's `ws`."""
    try:
        from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
    except ImportError:
        return "auto"

    class BatchingProtocol(WebSocketsSansIOProtocol):
        async def send(self, message: Any) -> None:
            if message["type"] == "websocket.accept" and all(hasattr(self, name) for name in _NEEDED):
                self.scope["extensions"][_EXTENSION] = {}
            if _EXTENSION not in message:
                return await super().send(message)
            held = bytearray()
            for text in message[_EXTENSION]:
                held += Frame(Opcode.TEXT, text).serialize(mask=False)
                if len(held) > _MOST_HELD:
                    await self._write(held)
                    held = bytearray()
            await self._write(held)

        async def _write(self, frames: bytearray) -> None:
            await self.writable.wait()
            if self.close_sent or self.transport.is_closing():
                raise ConnectionError  # ASGI asks for an OSError.
            self.transport.write(frames)

    return BatchingProtocol
