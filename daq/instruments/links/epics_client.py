"""The program behind `epics.py`. It imports nothing of ours, so that it starts quickly.

Each message is a line of JSON. The first that it reads has the names, and the places among them of tiles' sensors.
Each later one has the places to be asked.
It writes ["started"], ["value", place, value, stamp, severity], ["lost", place] and ["answered"], and
["deadband", place, size] for a record that has one.
"""

import asyncio
import json
import math
import os
import socket
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any

Tell = Callable[..., None]
Ask = Callable[[list[int]], Awaitable[None]]

Read = Callable[[str], Awaitable[Any]]

_FIELD_WAIT = 5.0  # s. Only an IOC's records have fields.
_QUEUE = 100  # updates that a PV Access server keeps for us; by default it merges all but four


def _number(value: Any) -> float:
    """NaN for an array, or for text that is no number."""
    try:
        return float(value) if getattr(value, "size", 1) == 1 else math.nan
    except (TypeError, ValueError):
        return math.nan


def _channel_access(names: list[str], tell: Tell) -> tuple[Ask, Read]:
    from aioca import FORMAT_TIME, caget, camonitor

    def hear(index: int, value: Any) -> None:
        if value.ok:
            tell("value", index, _number(value), value.timestamp, value.severity)
        else:
            tell("lost", index)

    monitors = [
        camonitor(name, partial(hear, index), format=FORMAT_TIME, all_updates=True, notify_disconnect=True)
        for index, name in enumerate(names)
    ]

    async def ask(places: list[int]) -> None:
        if any(monitor.state == monitor.CLOSED for monitor in monitors):  # After an error it would stay silent.
            raise ConnectionError
        await caget([names[index] for index in places], timeout=None, throw=False)

    return ask, partial(caget, timeout=None)


def _pv_access(names: list[str], tell: Tell) -> tuple[Ask, Read]:
    from p4p.client.asyncio import Context

    context = Context("pva", nt=False)

    async def hear(index: int, update: Any) -> None:
        if isinstance(update, Exception):
            tell("lost", index)
            return
        value = _number(update.get("value.index", update.get("value")))  # An enumeration is a structure.
        seconds = update.get("timeStamp.secondsPastEpoch")
        stamp = seconds + update.get("timeStamp.nanoseconds", 0) * 1e-9 if seconds else None
        tell("value", index, value, stamp, update.get("alarm.severity", 0))

    monitors = [
        context.monitor(name, partial(hear, index), f"field()record[queueSize={_QUEUE}]", notify_disconnect=True)
        for index, name in enumerate(names)
    ]

    async def ask(places: list[int]) -> None:
        await asyncio.gather(*(context.get(monitors[index].name) for index in places), return_exceptions=True)

    async def read(name: str) -> Any:
        return (await context.get(name)).get("value")

    return ask, read


async def _serve(protocol: str) -> None:
    # The libraries print to standard output, so our messages get a copy of it, and theirs go to standard error.
    with os.fdopen(os.dup(1), "w", buffering=1) as output:
        os.set_inheritable(output.fileno(), False)
        os.dup2(2, 1)

        def tell(*message: object) -> None:
            output.write(json.dumps(message) + "\n")

        names, sensors = json.loads(sys.stdin.readline())
        ask, read = (_channel_access if protocol == "ca" else _pv_access)(names, tell)
        tell("started")

        async def find_deadband(index: int) -> None:
            with suppress(Exception):
                async with asyncio.timeout(_FIELD_WAIT):
                    size = await read(names[index].removesuffix(".VAL") + ".MDEL")
                if size > 0:
                    tell("deadband", index, float(size))

        async def answer(places: list[int]) -> None:
            try:
                await ask(places)
            except ConnectionError:
                os._exit(1)
            tell("answered")

        loop = asyncio.get_running_loop()
        for index in sensors:
            asyncio.run_coroutine_threadsafe(find_deadband(index), loop)
        # It reads on while a question is unanswered, so that it ends when the service does, however that ends.
        while line := await asyncio.to_thread(sys.stdin.readline):
            asyncio.run_coroutine_threadsafe(answer(json.loads(line)), loop)
        os._exit(0)


if __name__ == "__main__":
    with socket.socket(type=socket.SOCK_DGRAM) as placeholder:
        if sys.argv[1:] == ["ca", "named"]:
            # Unless its port is taken, Channel Access starts a repeater of beacons, which listens on every interface.
            placeholder.bind(("127.0.0.1", 0))
            os.environ["EPICS_CA_REPEATER_PORT"] = str(placeholder.getsockname()[1])
        asyncio.run(_serve(sys.argv[1]))
