"""Material measurements on the live bench."""

from fastapi import APIRouter

from api.web.parameters import LiveServiceDep
from daq.measurements.status import MeasurementStatus

router = APIRouter(tags=["materials"])


@router.get("/measurements")
async def measurements(service: LiveServiceDep) -> list[MeasurementStatus]:
    return service.measurements.list()


@router.post("/measurements/{name}/start")
async def start(service: LiveServiceDep, name: str) -> MeasurementStatus:
    return service.measurements.start(name)


@router.post("/measurements/{name}/stop")
async def stop(service: LiveServiceDep, name: str) -> MeasurementStatus:
    return service.measurements.stop(name)
