"""Tiles and channels: what they are, their newest values and their series."""

from fastapi import APIRouter, Response

from api.web import limits
from api.web.models import ChannelStatus, MeanLoad, TileStatus
from api.web.parameters import LiveServiceDep, MaxPoints, OfRun, ServiceDep, Span, Truth
from api.web.queries import answers
from api.web.queries.descriptions import describe_tile
from api.web.responses import as_json, as_tile_series
from api.web.series import ChannelSeries, TileSeries
from api.web.service import LiveService
from processing.errors import InputError

router = APIRouter(tags=["tiles and channels"])
recorded = APIRouter(tags=["tiles and channels"])


@router.get("/tiles")
async def tiles(service: LiveServiceDep) -> list[TileStatus]:
    return [_describe(service, name) for name in service.running.bench.tiles]


@router.get("/tiles/{name}")
async def tile(service: LiveServiceDep, name: str) -> TileStatus:
    service.check_tile(name)
    return _describe(service, name)


@recorded.get("/tiles/{name}/heat-flux", response_model=TileSeries)
async def heat_flux(
    service: ServiceDep, name: str, span: Span, max_points: MaxPoints = 10_000, truth: Truth = False, run: OfRun = None
) -> Response:
    """The recorded and the newest results. Without `start` or `end`, the range is open on that side."""
    recording, queries = service.recording.limited_to([name]), service.workers.queries
    series = await queries.run(answers.tile_series, recording, name, span.start, span.end, max_points, run)
    if not len(series.time):  # A tile of an earlier bench file can still be read, as long as it has rows.
        service.check_tile(name)
    return await as_tile_series(series, service.world if truth else None, name)


@recorded.get("/mean-heat-flux", response_model=list[MeanLoad])
async def mean_heat_flux(service: ServiceDep, span: Span, run: OfRun = None) -> Response:
    """Every tile's mean load over one range. It is null for a tile that has no row, or a gap, in it."""
    if span.start is None or span.end is None or span.end - span.start > limits.SECONDS_PER_MEAN:
        raise InputError(f"Give both start and end, at most {limits.SECONDS_PER_MEAN} s apart.")
    return as_json(await service.workers.queries.run(answers.mean_loads, service.recording, span.start, span.end, run))


@router.get("/channels")
async def channels(service: LiveServiceDep) -> list[ChannelStatus]:
    running, now = service.running, service.running.clock.now()
    described = []
    for source in running.sources:
        for name in source.channels:
            stale_after = running.channels_stale_after[name]
            newest = running.latest.channel(name, now - stale_after)
            described.append(
                ChannelStatus(
                    name=name,
                    instrument=source.name,
                    unit=running.latest.unit(name),
                    stale_after_s=stale_after,
                    time=newest.time,
                    quality=newest.quality,
                    **newest.values,
                )
            )
    return described


@recorded.get("/channels/{name:path}/readings", response_model=ChannelSeries)
async def readings(
    service: ServiceDep, name: str, span: Span, max_points: MaxPoints = 10_000, run: OfRun = None
) -> Response:
    """A channel's readings after thermometry, in the unit that `/channels` gives."""
    recording, queries = service.recording.limited_to([name]), service.workers.queries
    series = await queries.run(answers.channel_series, recording, name, span.start, span.end, max_points, run)
    if not len(series.time):
        service.check_channel(name)
    return as_json(series.body)


def _describe(service: LiveService, name: str) -> TileStatus:
    running = service.running
    return describe_tile(name, running.bench.tiles[name], running.pipeline, running.latest, running.clock.now())
