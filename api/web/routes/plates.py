"""The map of a plate's load."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from api.web import limits
from api.web.models import PlateMap
from api.web.parameters import LATEST_TIME, MapPoints, OfRun, ServiceDep, Span
from api.web.queries import maps
from api.web.responses import as_json
from api.web.service import LiveService
from processing.errors import InputError

recorded = APIRouter(tags=["plates"])


@recorded.get("/plates/{name}/map", response_model=PlateMap)
async def plate_map(
    service: ServiceDep,
    name: str,
    span: Span,
    time: Annotated[float | None, Query(ge=-LATEST_TIME, le=LATEST_TIME, description="Unix seconds.")] = None,
    last: Annotated[
        float | None, Query(ge=0, le=limits.SECONDS_PER_MEAN, description="Seconds up to the newest row.")
    ] = None,
    points: MapPoints = 61,
    run: OfRun = None,
) -> Response:
    """The flux on a grid: the newest, or at a `time`, or averaged from `start` to `end` or over the `last` seconds."""
    recording, queries = service.recording, service.workers.queries
    is_range = span.start is not None or span.end is not None
    if is_range + (time is not None) + (last is not None) > 1:
        raise InputError("Give only one of these: time, last, or start and end.")
    if time is not None:
        return as_json(await queries.run(maps.map_at, recording, name, time, run, points))
    if is_range:
        if span.start is None or span.end is None or span.end - span.start > limits.SECONDS_PER_MEAN:
            raise InputError(f"Give both start and end, at most {limits.SECONDS_PER_MEAN} s apart.")
        return as_json(await queries.run(maps.map_over, recording, name, span.start, span.end, run, points))
    oldest = None
    if isinstance(service, LiveService) and run is None:
        run, oldest = service.running.recorder.run, service.clock.now() - service.tiles_stale_after.get(name, 0.0)
    return as_json(await queries.run(maps.newest_map, recording, name, last or 0.0, run, points, oldest))
