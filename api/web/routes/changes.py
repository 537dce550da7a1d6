"""Changes of the bench while it runs. Each answers 202 if it waits for a shot to end."""

from typing import Annotated, Any

from fastapi import APIRouter, Response
from pydantic import BaseModel, ConfigDict, Field

from api.web.parameters import LiveServiceDep
from daq.live.outcomes import ChangeOutcome

router = APIRouter(tags=["changes"])

_MAY_WAIT: dict[int | str, dict[str, Any]] = {202: {"model": ChangeOutcome, "description": "Accepted, and waiting"}}


class Urgency(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    force: bool = False
    """Do not wait. The shots of the tiles that are restarted end here."""


class TilesToZero(Urgency):
    tiles: Annotated[list[str], Field(min_length=1)] | None = None


@router.post("/bench/reload", responses=_MAY_WAIT)
async def reload(service: LiveServiceDep, response: Response, urgency: Urgency | None = None) -> ChangeOutcome:
    """Take up the bench file again. A wrong one changes nothing, and gets 422 with the words of `heatload check`."""
    return _answer(response, await service.changes.reload(force=_is_forced(urgency)))


@router.post("/bench/zero", responses=_MAY_WAIT)
async def zero_tiles(service: LiveServiceDep, response: Response, wanted: TilesToZero | None = None) -> ChangeOutcome:
    """Zero several tiles at once, or all."""
    return _answer(response, await service.changes.zero(wanted.tiles if wanted else None, force=_is_forced(wanted)))


@router.post("/tiles/{name}/zero", responses=_MAY_WAIT)
async def zero(service: LiveServiceDep, response: Response, name: str, urgency: Urgency | None = None) -> ChangeOutcome:
    """Take the tile to be at rest and of one temperature now, so that what its sensors differ by are offsets."""
    return _answer(response, await service.changes.zero([name], force=_is_forced(urgency)))


@router.delete("/tiles/{name}/zero", responses=_MAY_WAIT)
async def forget_zero(service: LiveServiceDep, response: Response, name: str) -> ChangeOutcome:
    """Go back to the offsets of the bench file."""
    return _answer(response, await service.changes.forget_zero(name))


@router.post("/tiles/{name}/sensors/{channel:path}/leave-out", responses=_MAY_WAIT)
async def leave_out(
    service: LiveServiceDep, response: Response, name: str, channel: str, urgency: Urgency | None = None
) -> ChangeOutcome:
    """Estimate the tile without this sensor. Its readings are still recorded."""
    return _answer(response, await service.changes.leave_out(name, channel, force=_is_forced(urgency)))


@router.post("/tiles/{name}/sensors/{channel:path}/take-back", responses=_MAY_WAIT)
async def take_back(
    service: LiveServiceDep, response: Response, name: str, channel: str, urgency: Urgency | None = None
) -> ChangeOutcome:
    return _answer(response, await service.changes.take_back(name, channel, force=_is_forced(urgency)))


@router.post("/bench/waiting/force")
async def force_waiting(service: LiveServiceDep) -> list[ChangeOutcome]:
    """Make the changes that wait, now."""
    return await service.changes.force_waiting()


@router.delete("/bench/waiting")
async def drop_waiting(service: LiveServiceDep) -> list[ChangeOutcome]:
    return await service.changes.drop_waiting()


def _is_forced(urgency: Urgency | None) -> bool:
    return urgency is not None and urgency.force


def _answer(response: Response, outcome: ChangeOutcome) -> ChangeOutcome:
    response.status_code = 202 if outcome.state == "waiting" else 200
    return outcome
