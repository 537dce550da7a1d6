"""Refuses requests before any route sees them, so that a new route is protected without being asked to be."""

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.web import limits
from api.web.access import Access, Right, offered_token

# Liveness, and the pages that hold no data and find out whether to ask for a token.
_OPEN = ("/", "/docs", "/api/v1/health", "/api/v1/access")
_OPEN_FOLDER = "/static/"
# These are posted to because their input is large. They change nothing.
_CALCULATIONS = ("/api/v1/flash", "/api/v1/hotwire", "/api/v1/emittance")


def needed_right(method: str, path: str) -> Right:
    if method not in ("GET", "HEAD"):
        return Right.READ if path in _CALCULATIONS else Right.OPERATE
    return Right.NONE if path in _OPEN or path.startswith(_OPEN_FOLDER) else Right.READ


class AccessGuard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        token = offered_token(headers.get("authorization", ""), scope.get("subprotocols", []))
        right, who = self._access.caller_with(token)
        scope.setdefault("state", {}).update(right=right, who=who)
        if refusal := self._foreign(scope, headers) or _unauthorised(scope, right, self._access.read_only):
            return await refusal(scope, receive, send)
        if scope["type"] == "websocket":
            return await self._app(scope, receive, send)

        too_large = int(headers.get("content-length", 0)) > limits.REQUEST_BYTES
        body = None if too_large else await _read_body(receive)
        if body is None:
            detail = f"A request may hold at most {limits.REQUEST_BYTES:,} bytes. Send less."
            return await _refusal(413, detail)(scope, receive, send)
        unread = [body]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, replay, send)

    def _foreign(self, scope: Scope, headers: Headers) -> JSONResponse | None:
        host, origin = headers.get("host", ""), headers.get("origin")
        if not self._access.allows_host(host):
            return _refusal(403, "The service does not answer to this host name. Start it with --allow-host NAME.")
        if origin is not None:
            is_foreign = not self._access.allows_origin(origin, host)
        else:
            # A browser sends no Origin for an image or a script. Following a link is the user's own act.
            is_foreign = (
                headers.get("sec-fetch-site") in ("cross-site", "same-site")
                and headers.get("sec-fetch-mode") != "navigate"
            )
        if is_foreign:
            return _refusal(403, "Pages of that site may not use the service. Start it with --allow-origin URL.")
        return None


def _unauthorised(scope: Scope, right: Right, read_only: bool) -> JSONResponse | None:
    if right >= needed_right(scope.get("method", "GET"), scope["path"]):
        return None
    if right is Right.READ and read_only:
        return _refusal(403, "This is a view of a recording, and changes nothing. Ask the service that runs the bench.")
    if right is Right.READ:
        return _refusal(403, "This token may only read. Use the operate token.")
    refusal = _refusal(401, "The token is missing or wrong. Send the header Authorization: Bearer TOKEN.")
    refusal.headers["WWW-Authenticate"] = "Bearer"
    return refusal


def _refusal(status: int, detail: str) -> JSONResponse:
    return JSONResponse({"detail": detail}, status)


async def _read_body(receive: Receive) -> Message | None:
    """The whole body as one message, or None once it passes the limit. A chunked one states no length."""
    body = bytearray()
    while (message := await receive())["type"] == "http.request":
        body += message.get("body", b"")
        if len(body) > limits.REQUEST_BYTES:
            return None
        if not message.get("more_body"):
            return {"type": "http.request", "body": bytes(body)}
    return message
