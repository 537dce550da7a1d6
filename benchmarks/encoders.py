"""What each encoder of our own in `api` costs, beside the library's way of doing the same. It is this thread's CPU."""

import asyncio
import subprocess
import sys
import time
from collections.abc import Callable
from unittest.mock import patch

import numpy as np
from fastapi import FastAPI, WebSocket

from api.mqtt.delivery.connection import BrokerConnection
from api.mqtt.delivery.login import BrokerLogin
from api.mqtt.delivery.paho_client import PahoClient
from api.mqtt.messages import Message
from api.web import server
from api.web.series import encode
from api.web.stream import batching, frames
from hardware_profiles.schema.outputs.mqtt import parse_url
from tests import servers

_TILES, _BURSTS = 128, 40
_TEXTS = [b"x" * 700] * 100  # ten rows of each of 100 tiles
_READER = "import sys, websockets.sync.client as w\nwith w.connect(sys.argv[1], proxy=None) as c: list(c)"


def report(what: str, ours: float, theirs: float, library: str) -> None:
    print(f"{what}: {ours * 1e6:.2f} µs, and {theirs * 1e6:.2f} µs with {library} ({theirs / ours:.1f} times)")


def cost(work: Callable[[], object], repeats: int) -> float:
    began = time.thread_time()
    for _ in range(repeats):
        work()
    return (time.thread_time() - began) / repeats


async def mqtt_message(url: str) -> float:
    burst = [Message(f"heatload/bench/tiles/{tile}", b"x" * 300) for tile in range(_TILES)]
    connection = BrokerConnection(parse_url(url), BrokerLogin(), "encoders", 30, print)
    await connection.open([])
    began = time.thread_time()
    for _ in range(_BURSTS):
        await connection.until(connection.send(burst))
    spent = time.thread_time() - began
    await connection.close()
    return spent / _BURSTS / _TILES


async def stream_frame() -> float:
    app, spent = FastAPI(), []

    @app.websocket("/")
    async def stream(socket: WebSocket) -> None:
        await socket.accept()
        began = time.thread_time()
        for _ in range(_BURSTS):
            await batching.send_texts(socket, _TEXTS)
            await asyncio.sleep(0.01)
        spent.append(time.thread_time() - began)
        await socket.close()

    with server.bind("127.0.0.1", 0) as listener:
        serving = asyncio.create_task(server.serve(app, listener, None))
        command = [sys.executable, "-c", _READER, f"ws://127.0.0.1:{listener.getsockname()[1]}/"]
        await asyncio.to_thread(subprocess.run, command, check=True)
        serving.cancel()
        await asyncio.wait([serving])
    return spent[0] / _BURSTS / len(_TEXTS)


def compare_mqtt() -> None:
    with servers.Mosquitto() as broker:
        ours = asyncio.run(mqtt_message(broker.url))
        with patch.object(PahoClient, "write_together", lambda self, messages: False):
            report("An MQTT message at QoS 0", ours, asyncio.run(mqtt_message(broker.url)), "aiomqtt's publish")


def compare_stream() -> None:
    ours = asyncio.run(stream_frame())
    with patch.object(batching, "_NEEDED", ["absent"]):
        report("Sending a frame of the stream", ours, asyncio.run(stream_frame()), "uvicorn's send")

    tiles, times = [f"tile-{tile}" for tile in range(100)], 1.7e9 + np.arange(10) / 1000
    fields = {f"field_{number}": np.random.default_rng(number).random((100, 10), np.float32) for number in range(5)}

    def one_by_one() -> list[bytes]:
        return [
            encode({"type": "tile", "tile": tile, "time": times} | {name: each[row] for name, each in fields.items()})
            for row, tile in enumerate(tiles)
        ]

    if list(frames._whole_frames(tiles, times, fields)) != one_by_one():
        raise SystemExit("The two ways give different frames, so their times mean nothing.")
    ours = cost(lambda: list(frames._whole_frames(tiles, times, fields)), _BURSTS)
    report("Its JSON", ours / len(tiles), cost(one_by_one, _BURSTS) / len(tiles), "orjson for each frame")


if __name__ == "__main__":
    compare_mqtt()
    compare_stream()
