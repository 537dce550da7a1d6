"""What a viewer answers where a live service would speak of the present: the recording's last run."""

from typing import Annotated

from fastapi import APIRouter, Depends

from api.web.models import About, ChannelStatus, Ready, TileStatus
from api.web.parameters import app_service
from api.web.queries import descriptions
from api.web.viewer import RecordingViewer
from daq.feed.alarm import Alarm
from daq.measurements.status import MeasurementStatus
from processing.errors import NotFoundError

router = APIRouter(tags=["the last run"])

ViewerDep = Annotated[RecordingViewer, Depends(app_service)]


@router.get("/ready")
async def ready() -> Ready:
    return Ready(ready=True)


@router.get("/bench")
async def bench(viewer: ViewerDep) -> About:
    runs = await viewer.workers.queries.run(descriptions.run_list, viewer.recording)
    return About(
        name=viewer.name,
        version=viewer.version,
        simulated=bool(viewer.newest and viewer.newest.origin == "simulated"),
        beams=[],
        mode="view",
        start=min((run.start for run in runs if run.start is not None), default=None),
        end=max((run.end for run in runs if run.end is not None), default=None),
        can_rework=viewer.can_rework,
    )


@router.get("/tiles")
async def tiles(viewer: ViewerDep) -> list[TileStatus]:
    return viewer.newest.tiles if viewer.newest else []


@router.get("/tiles/{name}")
async def tile(viewer: ViewerDep, name: str) -> TileStatus:
    known = {each.name: each for each in await tiles(viewer)}
    NotFoundError.check("tile", name, known)
    return known[name]


@router.get("/channels")
async def channels(viewer: ViewerDep) -> list[ChannelStatus]:
    return viewer.newest.channels if viewer.newest else []


@router.get("/alarms")
async def alarms(viewer: ViewerDep) -> list[Alarm]:
    """The last recorded state of each."""
    return await viewer.workers.queries.run(viewer.recording.alarms)


@router.get("/measurements")
async def measurements() -> list[MeasurementStatus]:
    """There are none to start. Those that were made are among the events."""
    return []
