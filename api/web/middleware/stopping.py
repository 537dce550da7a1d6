"""Ends in good order the requests that are still unanswered when the service stops."""

import asyncio

from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from daq.workers.worker import STOPPING


class RefuseWhenStopping:
    """The server cancels a request only as it stops. Left to itself, it would answer 500 and log a traceback."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        has_begun = False

        async def send_noting_start(message: Message) -> None:
            nonlocal has_begun
            has_begun = True
            await send(message)

        try:
            await self._app(scope, receive, send_noting_start)
        except asyncio.CancelledError:
            # A response that has begun is left without its end, so that the client cannot take the part for the whole.
            if scope["type"] == "http" and not has_begun:
                await JSONResponse({"detail": STOPPING}, 503, {"Retry-After": "1"})(scope, receive, send)
