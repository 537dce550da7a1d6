"""Puts the routes together behind the guard."""

from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.middleware.cors import CORSMiddleware

from api.dashboard.pages import add_pages
from api.web.access import Right
from api.web.middleware.audit import AuditMiddleware
from api.web.middleware.guard import AccessGuard, needed_right
from api.web.middleware.stopping import RefuseWhenStopping
from api.web.routes import (
    alarms,
    changes,
    measurements,
    metrics,
    plates,
    properties,
    runs,
    shots,
    simulation,
    status,
    tiles,
    viewing,
)
from api.web.series import encode
from api.web.service import LiveService, WebService
from api.web.stream import route as stream
from daq.recording.store import DamagedError
from daq.workers.worker import UnavailableError
from processing.errors import InputError, NotFoundError

_DESCRIPTION = """Times are Unix seconds, and each field has its unit in its name. An unknown value is null.

Live series come from the WebSocket at `/api/v1/stream`, which the manual describes."""


class Refusal(BaseModel):
    """The cause, and the fix."""

    detail: str


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """FastAPI cannot see the guard, so its rules are added to the description here."""
        schema = super().openapi()
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        for path, operations in schema["paths"].items():
            for method, operation in operations.items():
                is_open = needed_right(method.upper(), path) is Right.NONE or not self.state.service.access.has_tokens
                operation["security"] = [{"token": []}, {}] if is_open else [{"token": []}]
        return schema


def make_app(service: WebService) -> FastAPI:
    app = _App(
        title="heatload",
        version=service.version,
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        responses={"4XX": {"model": Refusal, "description": "Refused"}, 503: {"model": Refusal, "description": "Busy"}},
        exception_handlers={InputError: _refuse, RequestValidationError: _refuse, UnavailableError: _refuse},
    )
    app.state.service = service
    routers = [
        tiles.recorded,
        plates.recorded,
        shots.recorded,
        runs.recorded,
        status.recorded,
        properties.router,
        stream.router,
    ]
    if isinstance(service, LiveService):
        routers += [each.router for each in (tiles, shots, alarms, changes, status, simulation, measurements)]
        app.include_router(metrics.router)
        app.add_middleware(AuditMiddleware, clock=service.clock, publish=service.feed.publish)
    else:
        routers.append(viewing.router)
    for router in routers:
        app.include_router(router, prefix="/api/v1")
    add_pages(app)
    app.add_middleware(AccessGuard, access=service.access)
    app.add_middleware(RefuseWhenStopping)
    if service.access.origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=service.access.origins,
            allow_methods=["*"],
            allow_headers=["Authorization"],
            expose_headers=["Content-Disposition"],
        )
    return app


class _RefusalResponse(JSONResponse):
    def render(self, content: str) -> bytes:
        # The message may quote input that is not valid Unicode.
        return encode({"detail": content.encode(errors="replace").decode()})


async def _refuse(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        mistakes = (f"{'.'.join(map(str, each['loc'][1:])) or 'body'}: {each['msg']}." for each in error.errors()[:10])
        return _RefusalResponse(" ".join(mistakes), 422)
    if isinstance(error, DamagedError) and isinstance(service := request.app.state.service, LiveService):
        service.running.recorder.report_damage(str(error))
    if isinstance(error, UnavailableError):
        return _RefusalResponse(str(error), 503, {"Retry-After": "1"})
    return _RefusalResponse(str(error), 404 if isinstance(error, NotFoundError) else 422)
