import asyncio
import signal
from contextlib import suppress

import pytest
from fastapi import FastAPI, WebSocket, WebSocketDisconnect
from websockets.asyncio.client import connect

from api.web import server
from api.web.stream.batching import send_texts
from tests.support import eventually


@pytest.fixture(autouse=True, params=["batched", "with a changed uvicorn"])
def is_batched(request, monkeypatch):
    if request.param != "batched":
        monkeypatch.setattr("api.web.stream.batching._NEEDED", ["renamed"])
    return request.param == "batched"


async def test_frames_of_every_length_class_reach_another_authors_client_whole_and_in_order(is_batched):
    texts = ["°" * (size // 2) + "x" * (size % 2) for size in (0, 125, 126, 65_535, 65_536, 3_000_000, 1)]
    app, handler = FastAPI(), signal.getsignal(signal.SIGTERM)

    @app.websocket("/")
    async def stream(link: WebSocket):
        await link.accept()
        assert ("heatload.texts" in link.scope["extensions"]) == is_batched
        assert signal.getsignal(signal.SIGTERM) == handler
        await send_texts(link, (text.encode() for text in texts))
        await link.close()

    with server.bind("127.0.0.1", 0) as listener:
        url = f"ws://127.0.0.1:{listener.getsockname()[1]}/"
        serving = asyncio.create_task(server.serve(app, listener, None))
        async with connect(url, proxy=None, max_size=None) as client:
            received = [text async for text in client]
        serving.cancel()
        await asyncio.wait([serving])
    assert received == texts


async def test_little_is_drawn_for_a_client_that_never_reads_and_its_leaving_ends_the_sending():
    app, drawn, ended = FastAPI(), [], asyncio.Event()

    def megabytes():
        for number in range(200):
            drawn.append(number)
            yield b"x" * 1_000_000

    @app.websocket("/")
    async def stream(link: WebSocket):
        await link.accept()
        with suppress(WebSocketDisconnect):
            await send_texts(link, megabytes())
        ended.set()

    with server.bind("127.0.0.1", 0) as listener:
        url = f"ws://127.0.0.1:{listener.getsockname()[1]}/"
        serving = asyncio.create_task(server.serve(app, listener, None))
        client = await connect(url, proxy=None, max_size=None)
        client.transport.pause_reading()
        await eventually(lambda: drawn)  # A sender that nothing holds back has drawn them all before it yields.
        client.transport.abort()
        await ended.wait()
        serving.cancel()
        await asyncio.wait([serving])
    assert len(drawn) < 50  # The system's own buffers take a few.
