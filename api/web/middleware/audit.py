"""Makes an event of each request that changed something, so that a new route is audited without being asked to be."""

from collections.abc import Callable
from typing import Any

import orjson
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.web.access import Right
from api.web.middleware.guard import needed_right
from daq.clock import Clock
from daq.feed.events import Event, audit_event

# The words that MQTT's commands have. Any other route goes by the name of its function.
_ACTIONS = {
    "shots.start": "start-shot",
    "shots.stop": "stop-shot",
    "shots.mark": "mark-shot",
    "shots.annotate": "annotate-shot",
    "shots.number_next": "number-next-shot",
    "measurements.start": "start-measurement",
    "measurements.stop": "stop-measurement",
}
_LONGEST_FORWARDED_FOR = 200  # characters, enough for four IPv6 addresses


class AuditMiddleware:
    """It stands behind the guard, which has named the caller and hands the body on in one piece."""

    def __init__(self, app: ASGIApp, clock: Clock, publish: Callable[[Event], None]) -> None:
        self._app, self._clock, self._publish = app, clock, publish

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or needed_right(scope["method"], scope["path"]) is not Right.OPERATE:
            return await self._app(scope, receive, send)
        time, body = self._clock.now(), bytearray()

        async def keep_body() -> Message:
            message = await receive()
            body.extend(message.get("body", b""))
            return message

        async def note_success(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] < 300:
                self._publish(_event(scope, time, body))
            await send(message)

        await self._app(scope, keep_body, note_success)


def _event(scope: Scope, time: float, body: bytearray) -> Event:
    module, function = scope["endpoint"].__module__.rpartition(".")[2], scope["endpoint"].__name__
    forwarded_for = Headers(scope=scope).get("x-forwarded-for")
    return audit_event(
        time,
        _ACTIONS.get(f"{module}.{function}", function.replace("_", "-")),
        (_arguments(body) if scope["route"].body_field else {}) | scope["path_params"],
        who=scope["state"]["who"],
        address=scope["client"][0] if scope.get("client") else None,
        route="rest",
        request=f"{scope['method']} {scope['path']}",
        forwarded_for=forwarded_for and forwarded_for[:_LONGEST_FORWARDED_FOR],
    )


def _arguments(body: bytearray) -> dict[str, Any]:
    """Of a route that has checked them. Any other route ignores the body, which may then hold anything."""
    try:
        arguments = orjson.loads(body)
    except orjson.JSONDecodeError:
        return {}
    return arguments if isinstance(arguments, dict) else {}
