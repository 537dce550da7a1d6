"""Alarms, and their acknowledgement."""

from fastapi import APIRouter

from api.web.parameters import LiveServiceDep
from daq.feed.alarm import Alarm

router = APIRouter(tags=["alarms"])


@router.get("/alarms")
async def alarms(service: LiveServiceDep) -> list[Alarm]:
    return service.running.alarms.list()


@router.post("/alarms/{name}/acknowledge")
async def acknowledge(service: LiveServiceDep, name: str) -> Alarm:
    return service.operations.acknowledge(name)
