"""The service itself: liveness, readiness, and what it offers."""

from typing import Literal

from fastapi import APIRouter, HTTPException, Request
from pydantic import BaseModel

from api.web.access import Right
from api.web.models import About, Health, Ready
from api.web.parameters import LiveServiceDep, ServiceDep
from daq.feed.health import InstrumentState

router = APIRouter(tags=["service"])
recorded = APIRouter(tags=["service"])


class Alive(BaseModel):
    status: Literal["alive"] = "alive"


class Rights(BaseModel):
    tokens: bool
    read: bool
    operate: bool


@recorded.get("/health")
async def health(service: ServiceDep, request: Request) -> Health | Alive:
    """Liveness: 200 once the service is up. Where tokens are on, only a holder sees the details."""
    return service.health() if request.state.right >= Right.READ else Alive()


@router.get("/ready", responses={503: {"description": "Not ready, and why"}})
async def ready(service: LiveServiceDep) -> Ready:
    """Readiness: 200 while every instrument gives readings and they are estimated and recorded."""
    running = service.running
    flowing = (InstrumentState.RUNNING, InstrumentState.DEGRADED)
    reasons = [f'"{each.name}" is {each.state}.' for each in running.intake.health() if each.state not in flowing]
    if error := running.recorder.status().error:
        reasons.append(error)
    if running.is_overloaded or running.estimation_error:
        reasons.append("Not every reading is estimated. See the alarms.")
    if reasons:
        raise HTTPException(503, " ".join(reasons))
    return Ready(ready=True)


@recorded.get("/access")
async def access(service: ServiceDep, request: Request) -> Rights:
    """What the token sent, if any, may do."""
    right = request.state.right
    return Rights(tokens=service.access.has_tokens, read=right >= Right.READ, operate=right >= Right.OPERATE)


@router.get("/bench")
async def bench(service: LiveServiceDep) -> About:
    return About(
        name=service.running.bench.name,
        version=service.version,
        simulated=service.world is not None,
        beams=list(service.world.beams) if service.world else [],
    )
