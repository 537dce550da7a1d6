"""Alarms, and their acknowledgement."""

from fastapi import APIRouter

from api.web.context import Served
from daq.alarms.alarm import Alarm

router = APIRouter(tags=["alarms"])


@router.get("/alarms")
async def alarms(service: Served) -> list[Alarm]:
    return service.running.alarms.list()


@router.post("/alarms/{name}/acknowledge")
async def acknowledge(service: Served, name: str) -> Alarm:
    return service.operations.acknowledge(name)
