"""What the recording holds beside series and shots: its runs and its events."""

from typing import Annotated, Any

from fastapi import APIRouter, Path, Response
from pydantic import BaseModel

from api.web.models import RunDetails, RunSummary
from api.web.parameters import LAST_RUN, Limit, ServiceDep, Span
from api.web.queries import answers, descriptions
from api.web.responses import as_json
from daq.feed.events import EventKind

recorded = APIRouter(tags=["recording"])


class RecordedEvent(BaseModel):
    kind: EventKind
    time: float
    name: str
    data: dict[str, Any]


@recorded.get("/runs")
async def runs(service: ServiceDep) -> list[RunSummary]:
    """A run begins at a start of the service, a step of its clock, or a change that alters its results."""
    return await service.workers.queries.run(descriptions.run_list, service.recording)


@recorded.get("/runs/{id}")
async def run(service: ServiceDep, id: Annotated[int, Path(ge=0, le=LAST_RUN)]) -> RunDetails:
    """Its tiles and channels, by the bench file that was then in force."""
    return await service.workers.queries.run(descriptions.describe_run, service.recording, id)


@recorded.get("/events", response_model=list[RecordedEvent])
async def events(service: ServiceDep, span: Span, kind: EventKind | None = None, limit: Limit = 1000) -> Response:
    """Shots, alarms, and changes of the bench, its instruments, its sensors and the service."""
    recording = service.recording.limited_to([])
    return as_json(await service.workers.queries.run(answers.event_list, recording, span.start, span.end, kind, limit))
