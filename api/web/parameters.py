"""The parameters that routes share, and the service that FastAPI hands them."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Query
from starlette.requests import HTTPConnection

from api.web import limits
from api.web.service import LiveService, WebService
from processing.errors import InputError


async def app_service(connection: HTTPConnection) -> WebService:
    service: WebService = connection.app.state.service
    return service


# Far enough ahead for any clock, and short of a time in milliseconds, which is the usual slip.
LATEST_TIME = 1e11
LAST_RUN = 2**61


@dataclass(frozen=True)
class _Span:
    start: float | None
    end: float | None


async def _span(
    start: Annotated[float | None, Query(ge=-LATEST_TIME, le=LATEST_TIME, description="Unix seconds.")] = None,
    end: Annotated[float | None, Query(ge=-LATEST_TIME, le=LATEST_TIME, description="Unix seconds.")] = None,
) -> _Span:
    if start is not None and end is not None and start > end:
        raise InputError("start is after end. Swap them.")
    return _Span(start, end)


LiveServiceDep = Annotated[LiveService, Depends(app_service)]
ServiceDep = Annotated[WebService, Depends(app_service)]  # for a route that a viewer has too
Span = Annotated[_Span, Depends(_span)]
MaxPoints = Annotated[
    int, Query(ge=2, le=limits.POINTS_PER_QUERY, description="More are thinned, keeping minima and maxima.")
]
Limit = Annotated[int, Query(ge=1, le=limits.ITEMS_PER_LIST, description="The newest so many are given, oldest first.")]
OfRun = Annotated[
    int | None, Query(ge=0, le=LAST_RUN, description="Only what was recorded without a break from this run.")
]
MapPoints = Annotated[int, Query(ge=2, le=limits.POINTS_PER_SIDE, description="Along the plate's longer side.")]
Truth = Annotated[bool, Query(description="On a simulated bench, add the true load.")]
