"""Shots: listing, marking, annotating and downloading them."""

import asyncio
from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from api.web import limits
from api.web.context import LATEST_TIME, Limit, MaxPoints, Served, Service, Span, Truth
from api.web.series import TileSeries, add_truth, columns, respond
from daq.live.recompute import recompute
from daq.recording.reading.export import Download, export, export_shots
from daq.shots.shot import Shot
from processing.errors import NotFoundError
from processing.estimators.interface import Method

router = APIRouter(tags=["shots"])

Format = Literal["csv", "parquet", "hdf5"]
Raw = Annotated[bool, Query(description="The raw readings, in place of the results.")]
Note = Annotated[str, Field(max_length=10_000)]
Number = Annotated[
    str,
    Field(max_length=100, description="The facility's own shot number."),
    BeforeValidator(lambda number: str(number) if type(number) is int else number, json_schema_input_type=str | int),
]
Time = Annotated[float, Field(ge=0, le=LATEST_TIME)]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Annotation(_Body):
    """What is left out stays as it is."""

    note: Note | None = None
    number: Number | None = None


class Mark(_Body):
    tiles: Annotated[list[str], Field(min_length=1)] | None = None
    number: Number | None = None
    note: Note = ""


class PastShot(Mark):
    start: Time
    end: Time


class NextNumber(_Body):
    number: Number | None


@router.get("/shots")
async def shots(
    service: Served,
    span: Span,
    tile: str | None = None,
    number: str | None = None,
    beam: str | None = None,
    limit: Limit = 1000,
    strongest: Annotated[bool, Query(description="Of each beam, only the shot with the largest peak.")] = False,
    running: Annotated[bool, Query(description="Add the shots in progress, whose `end` is null.")] = False,
) -> list[Shot]:
    """Finished shots. Each is one tile's; those of one beam share `beam`."""
    in_progress = service.running.shots.running() if running else []
    recording = service.running.recorder.recording
    finished = await asyncio.to_thread(
        recording.shots, span.start, span.end, tile, number, beam, limit, strongest=strongest
    )
    ids = {shot.id for shot in finished}

    def is_wanted(shot: Shot) -> bool:
        matches = tile in (None, shot.tile) and number in (None, shot.number) and beam in (None, shot.beam)
        return matches and shot.id not in ids and (span.end is None or shot.start <= span.end)

    return finished + list(filter(is_wanted, in_progress))


@router.get("/shots.csv", response_class=StreamingResponse)
def shots_table(service: Served, span: Span, tile: str | None = None) -> Response:
    recording = service.running.recorder.recording
    return _send(export_shots(recording.shots(span.start, span.end, tile, limit=limits.ITEMS_PER_LIST)))


@router.post("/shots", status_code=201)
async def mark(service: Served, shot: PastShot) -> list[Shot]:
    """Make a shot of a range that is already recorded."""
    return await service.operations.mark_shot(shot.start, shot.end, shot.tiles, shot.number, shot.note)


@router.post("/shots/start")
async def start(service: Served, mark: Mark | None = None) -> list[Shot]:
    mark = mark or Mark()
    return service.operations.start_shot(mark.tiles, mark.number, mark.note)


@router.post("/shots/stop")
async def stop(service: Served) -> list[Shot]:
    """End the marked shot. Its figures follow once the estimator has caught up."""
    return service.operations.stop_shot()


@router.put("/next-shot")
async def number_next(service: Served, shot: NextNumber) -> NextNumber:
    """Give the next shot the facility's number, or null to withdraw it."""
    service.running.shots.next_number = shot.number
    return shot


@router.get("/shots/{id}")
async def shot(service: Served, id: str) -> Shot:
    return await _find(service, id)


@router.patch("/shots/{id}")
async def annotate(service: Served, id: str, change: Annotation) -> Shot:
    """Set a shot's note, or the number of its whole beam."""
    await _find(service, id)
    return service.running.shots.annotate(id, change.note, change.number)


@router.get("/shots/{id}/heat-flux", response_model=TileSeries)
async def heat_flux(
    service: Served,
    id: str,
    method: Annotated[Method | None, Query(description="Work it out again from the raw readings.")] = None,
    max_points: MaxPoints = 10_000,
    truth: Truth = False,
) -> Response:
    """The shot, with a quarter of its length before and after it."""
    shot, recording = await _find(service, id), service.running.recorder.recording
    end = shot.end or service.running.clock.now()
    margin = max((end - shot.start) / 4, 0.1)
    start, end = shot.start - margin, end + margin
    if method:
        estimate = await asyncio.to_thread(recompute, recording, shot, start, end, method)
        fields = {name: values[:, 0] for name, values in estimate.fields.items()}
        content = columns(estimate.time, fields, estimate.quality[:, 0], max_points)
    else:
        series = (await asyncio.to_thread(recording.tiles, [shot.tile], start, end, max_points))[shot.tile]
        content = columns(series.time, series.fields, series.quality)
    is_ours = shot.run == service.running.recorder.run
    return respond(add_truth(content, service.world, shot.tile) if truth and is_ours else content)


@router.get("/shots/{id}/export", response_class=StreamingResponse)
async def download_shot(service: Served, id: str, format: Format = "csv", raw: Raw = False) -> Response:
    shot = await _find(service, id)
    return _send(await asyncio.to_thread(export, service.running.recorder.recording, format, shot=shot, raw=raw))


@router.get("/export", response_class=StreamingResponse)
def download_range(
    service: Served,
    span: Span,
    tile: Annotated[list[str] | None, Query()] = None,
    format: Format = "csv",
    raw: Raw = False,
) -> Response:
    recording = service.running.recorder.recording
    return _send(export(recording, format, start=span.start, end=span.end, tiles=tile, raw=raw))


async def _find(service: Service, id: str) -> Shot:
    in_progress = next((shot for shot in service.running.shots.running() if shot.id == id), None)
    if shot := in_progress or await asyncio.to_thread(service.running.recorder.recording.shot, id):
        return shot
    raise NotFoundError(f'There is no shot "{id}". Take an id from /api/v1/shots.')


def _send(download: Download) -> Response:
    name = quote(download.filename, safe="")
    disposition = f"attachment; filename=\"{name}\"; filename*=UTF-8''{name}"
    return StreamingResponse(
        download.chunks, media_type=download.media_type, headers={"Content-Disposition": disposition}
    )
