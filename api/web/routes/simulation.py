"""What can be done to a simulated bench."""

import logging
from typing import Annotated

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from api.web.parameters import LiveServiceDep
from hardware_profiles.schema.simulation import MOST_DURATION, MOST_FLUX, LoadTable
from processing.errors import InputError

log = logging.getLogger(__name__)
router = APIRouter(tags=["service"])

_LEAST_DURATION = 1e-6  # s, which is all that a Unix time resolves


class BeamRequest(BaseModel):
    """What is left out is as in the bench's usual beam, or as in `load` where that is given."""

    # Programs may already send a body with other keys, so those get a warning and no refusal.
    model_config = ConfigDict(extra="allow", allow_inf_nan=False, use_attribute_docstrings=True)

    peak_W_m2: Annotated[float, Field(gt=0, le=MOST_FLUX, strict=True)] | None = None
    """On the tile that gets the most."""
    duration_s: Annotated[float, Field(ge=_LEAST_DURATION, le=MOST_DURATION, strict=True)] | None = None
    load: LoadTable | None = None
    """Your own shape, for the beam `custom`."""


class Fired(BaseModel):
    beam: str
    time: float
    duration_s: float
    peak_W_m2: float


@router.post("/simulation/beams/{beam}")
async def fire(service: LiveServiceDep, beam: str, request: BeamRequest | None = None) -> Fired:
    """Fire a beam at a simulated bench: `steady`, `modulated`, `slow-start` or `custom`."""
    if service.world is None:
        raise InputError("This bench is not simulated. Start it with --simulate.")
    request = request or BeamRequest()
    if request.model_extra:
        log.warning("A beam takes peak_W_m2, duration_s and load, and not %.200r.", sorted(request.model_extra))
    load = request.load.build() if request.load else None
    fired = service.world.fire(beam, service.running.clock.now(), request.peak_W_m2, request.duration_s, load)
    return Fired(**fired._asdict())
