"""Sends on what a worker process has made."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING
from urllib.parse import quote

from fastapi import Response
from fastapi.responses import StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from api.web.queries.answers import EncodedSeries, FileHead, file_pieces
from api.web.series import TRUE_FLUX, encode
from daq.recording.reading.export import Download
from daq.workers.worker import IDLE_S, JobOutput, UnavailableError, Worker
from processing.errors import InputError

if TYPE_CHECKING:
    from daq.simulation.reloadable import ReloadableWorld

log = logging.getLogger(__name__)


def as_json(body: bytes) -> Response:
    return Response(body, media_type="application/json")


async def as_tile_series(series: EncodedSeries, world: "ReloadableWorld | None", tile: str) -> Response:
    """With a `world`, the true load is added. Only this process knows it."""
    if world is None:
        return as_json(series.body)
    truth = await asyncio.to_thread(lambda: encode({TRUE_FLUX: world.true_flux(tile, series.time)}))
    return as_json(series.body[:-1] + b"," + truth[1:])


async def as_download(worker: Worker, make: Callable[[], Download]) -> Response:
    return _DownloadResponse(await worker.open(partial(file_pieces, make)))


class _DownloadResponse(StreamingResponse):
    def __init__(self, stream: JobOutput[FileHead]) -> None:
        name = quote(stream.head.name, safe="")
        disposition = f"attachment; filename=\"{name}\"; filename*=UTF-8''{name}"
        super().__init__(stream, media_type=stream.head.media_type, headers={"Content-Disposition": disposition})
        self._stream = stream

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_in_time(message: Message) -> None:
            async with asyncio.timeout(IDLE_S):  # A client that has stopped reading must give up its place.
                await send(message)

        try:
            await super().__call__(scope, receive, send_in_time)
        except (UnavailableError, InputError, TimeoutError) as error:
            # The response is left without its end, so that the client cannot take the part for the whole.
            log.warning("The download of %s broke off. %s", self._stream.head.name, str(error) or "Nobody read it.")
        finally:
            self._stream.close()
