"""Shots: listing, marking, annotating and downloading them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from api.web import limits
from api.web.models import PlateMap
from api.web.parameters import LATEST_TIME, Limit, LiveServiceDep, MapPoints, MaxPoints, ServiceDep, Span, Truth
from api.web.queries import answers, maps
from api.web.responses import as_download, as_json, as_tile_series
from api.web.series import TileSeries
from api.web.service import LiveService, WebService
from daq.feed.shot import Shot
from daq.recording.reading.export import export
from daq.recording.reading.reader import RecordingReader
from processing.errors import NotFoundError
from processing.estimators.interface import Method

router = APIRouter(tags=["shots"])
recorded = APIRouter(tags=["shots"])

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


@dataclass(frozen=True)
class _Filter:
    span: Span
    tile: str | None = None
    number: str | None = None
    beam: str | None = None
    note: Annotated[str | None, Query(description="Only shots whose note holds this, in any case of letters.")] = None
    strongest: Annotated[bool, Query(description="Of each beam, only the shot with the largest peak.")] = False

    def search(self, recording: RecordingReader, limit: int) -> Callable[[], list[Shot]]:
        equal = self.tile, self.number, self.beam
        find = recording.limited_to([]).shots
        return partial(find, self.span.start, self.span.end, *equal, limit, self.strongest, self.note)

    def passes(self, shot: Shot) -> bool:
        """For one that is in progress."""
        is_equal = (
            self.tile in (None, shot.tile) and self.number in (None, shot.number) and self.beam in (None, shot.beam)
        )
        has_begun = self.span.end is None or shot.start <= self.span.end
        return is_equal and has_begun and (self.note or "").casefold() in shot.note.casefold()


Filter = Annotated[_Filter, Depends()]


@recorded.get("/shots", response_model=list[Shot])
async def shots(
    service: ServiceDep,
    wanted: Filter,
    limit: Limit = 1000,
    running: Annotated[bool, Query(description="Add the shots in progress, whose `end` is null.")] = False,
) -> Response:
    """Finished shots. Each is one tile's; those of one beam share `beam`."""
    in_progress = list(filter(wanted.passes, await service.shots_in_progress())) if running else []
    find = wanted.search(service.recording, limit)
    return as_json(await service.workers.queries.run(answers.shot_list, find, in_progress))


@recorded.get("/shots.csv", response_class=StreamingResponse)
async def shots_table(service: ServiceDep, wanted: Filter) -> Response:
    find = wanted.search(service.recording, limits.ITEMS_PER_LIST)
    return await as_download(service.workers.exports, partial(answers.shot_table, find))


@router.post("/shots", status_code=201)
async def mark(service: LiveServiceDep, shot: PastShot) -> list[Shot]:
    """Make a shot of a range that is already recorded."""
    return await service.operations.mark_shot(shot.start, shot.end, shot.tiles, shot.number, shot.note)


@router.post("/shots/start")
async def start(service: LiveServiceDep, mark: Mark | None = None) -> list[Shot]:
    mark = mark or Mark()
    return service.operations.start_shot(mark.tiles, mark.number, mark.note)


@router.post("/shots/stop")
async def stop(service: LiveServiceDep) -> list[Shot]:
    """End the marked shot. Its figures follow once the estimator has caught up."""
    return service.operations.stop_shot()


@router.put("/next-shot")
async def number_next(service: LiveServiceDep, shot: NextNumber) -> NextNumber:
    """Give the next shot the facility's number, or null to withdraw it."""
    service.running.shots.next_number = shot.number
    return shot


@recorded.get("/shots/{id}")
async def shot(service: ServiceDep, id: str) -> Shot:
    """The id `last` stands for the last beam's strongest shot, among those that have finished."""
    return await _find(service, id)


@router.patch("/shots/{id}")
async def annotate(service: LiveServiceDep, id: str, change: Annotation) -> Shot:
    """Set a shot's note, or the number of its whole beam."""
    shot = await _find(service, id)
    return await service.running.shots.annotate(shot.id, change.note, change.number)


@recorded.get("/shots/{id}/heat-flux", response_model=TileSeries)
async def heat_flux(
    service: ServiceDep,
    id: str,
    method: Annotated[Method | None, Query(description="Work it out again from the raw readings.")] = None,
    max_points: MaxPoints = 10_000,
    truth: Truth = False,
    reworked: Annotated[bool, Query(description="Work it out again by the corrected bench file.")] = False,
) -> Response:
    """The shot, with a quarter of its length before and after it."""
    shot, recording = await _find(service, id), service.recording
    end = shot.end or service.clock.now()
    margin = max((end - shot.start) / 4, 0.1)
    start, end = shot.start - margin, end + margin
    if method or reworked:
        worker, bench = service.workers.exports, service.corrected_bench() if reworked else None
        series = await worker.run(answers.recomputed_series, recording, shot, start, end, method, bench, max_points)
    else:
        recording = recording.limited_to([shot.tile])
        series = await service.workers.queries.run(
            answers.tile_series, recording, shot.tile, start, end, max_points, shot.run
        )
    is_ours = isinstance(service, LiveService) and shot.run in service.running.recorder.stretch
    return await as_tile_series(series, service.world if truth and is_ours else None, shot.tile)


@recorded.get("/shots/{id}/map", response_model=PlateMap)
async def shot_map(service: ServiceDep, id: str, points: MapPoints = 61) -> Response:
    """For a shot on any of a plate's tiles: the flux on a grid, averaged over the plate's shot."""
    shot, now = await _find(service, id), service.clock.now()
    return as_json(await service.workers.queries.run(maps.shot_map, service.recording, shot, now, points))


@recorded.get("/shots/{id}/reworked")
async def reworked(service: ServiceDep, id: str) -> Shot:
    """The shot's figures by the bench file that is in force now, or by a viewer's corrected one. It is not stored."""
    return await service.reworked.of(await _find(service, id), service.corrected_bench())


@recorded.get("/shots/{id}/export", response_class=StreamingResponse)
async def download_shot(service: ServiceDep, id: str, format: Format = "csv", raw: Raw = False) -> Response:
    shot, recording = await _find(service, id), service.recording
    return await as_download(service.workers.exports, partial(export, recording, format, shot=shot, raw=raw))


@recorded.get("/export", response_class=StreamingResponse)
async def download_range(
    service: ServiceDep,
    span: Span,
    tile: Annotated[list[str] | None, Query()] = None,
    format: Format = "csv",
    raw: Raw = False,
) -> Response:
    recording = service.recording
    make = partial(export, recording, format, start=span.start, end=span.end, tiles=tile, raw=raw)
    return await as_download(service.workers.exports, make)


async def _find(service: WebService, id: str) -> Shot:
    in_progress = (
        {shot.id: shot for shot in service.running.shots.running()}.get(id)
        if isinstance(service, LiveService)
        else None
    )
    recording = service.recording.limited_to([])
    find = recording.last_shot if id == "last" else partial(recording.shot, id)
    if shot := in_progress or await service.workers.queries.run(find):
        return shot
    raise NotFoundError(f'There is no shot "{id}". Take an id from /api/v1/shots.')
