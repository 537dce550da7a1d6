"""`WS /stream`. Each client has its own queue and tasks, so one that stalls costs the others nothing."""

import asyncio
from collections.abc import Callable

from fastapi import APIRouter, WebSocket, WebSocketDisconnect, status
from pydantic import ValidationError

from api.web import limits
from api.web.parameters import ServiceDep
from api.web.series import encode
from api.web.service import LiveService, WebService
from api.web.stream.batching import send_texts
from api.web.stream.frames import StreamEncoder, StreamOptions
from api.web.stream.overview import OverviewEncoder
from daq.feed.feed import FeedQueue, Item, is_new_bench
from processing.errors import InputError

router = APIRouter()

_SUBPROTOCOL = "heatload"
_QUEUED_PER_SERIES = 500  # blocks: about five seconds of a fast instrument
_QUEUED_VALUES = 2_000_000  # about 70 MB, for when a busy service makes long blocks


@router.websocket("/stream")
async def stream(socket: WebSocket, service: ServiceDep) -> None:
    await socket.accept(_SUBPROTOCOL if _SUBPROTOCOL in socket.scope["subprotocols"] else None)
    # Refusals come after accepting, because a browser can read the reason for a close but not for a denial.
    if service.streams.clients >= limits.STREAM_CLIENTS:
        reason = f"The stream has its limit of {limits.STREAM_CLIENTS} clients. Try again later."
        return await socket.close(status.WS_1013_TRY_AGAIN_LATER, reason)
    try:
        options = _read_options(socket, service)
    except InputError as error:
        return await socket.close(status.WS_1008_POLICY_VIOLATION, str(error).encode()[:120].decode(errors="ignore"))

    service.streams.clients += 1
    try:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(_send_feed(socket, service, options))
            if options.health:
                tasks.create_task(_repeat(socket, options.health, lambda: _health_frame(service)))
            if options.overview:
                tasks.create_task(_send_overview(socket, service, options.overview))
            while (await socket.receive())["type"] != "websocket.disconnect":
                pass
            raise WebSocketDisconnect
    except* WebSocketDisconnect:
        pass
    finally:
        service.streams.clients -= 1


def _read_options(socket: WebSocket, service: WebService) -> StreamOptions:
    query = socket.query_params
    try:
        options = StreamOptions.model_validate(
            {key: query.getlist(key) if key in ("tile", "channel") else query[key] for key in query}
        )
    except ValidationError as error:
        mistake = error.errors()[0]
        raise InputError(f"{mistake['loc'][0]}: {mistake['msg']}.") from None
    for tile in options.tile:
        service.check_tile(tile)
    for channel in options.channel:
        service.check_channel(channel)
    return options


async def _send_feed(socket: WebSocket, service: WebService, options: StreamOptions) -> None:
    encoder, series = StreamEncoder(options, service.world), 1
    if isinstance(service, LiveService):
        series = max(service.running.pipeline.groups + bool(options.channel) * len(service.running.sources), 1)
    queue = FeedQueue(_QUEUED_PER_SERIES * series, _QUEUED_VALUES)
    waited = 0.0
    with service.feed.listen(lambda item: queue.put(item) if encoder.wants(item) or is_new_bench(item) else None):
        while True:
            items = [item for item in await queue.take() if options.events or not is_new_bench(item)]
            dropped, queue.dropped = queue.dropped, 0
            service.streams.dropped += dropped
            began = service.clock.steady.now()
            await send_texts(socket, encoder.frames(items, waited, dropped=dropped > 0))
            del items
            waited = service.clock.steady.now() - began
            if options.interval:
                await asyncio.sleep(options.interval - waited)


async def _send_overview(socket: WebSocket, service: WebService, interval: float) -> None:
    clock = service.clock
    overview = OverviewEncoder(service.tiles_stale_after, clock.now())

    def observe(item: Item) -> None:
        nonlocal overview
        if is_new_bench(item):
            overview = OverviewEncoder(service.tiles_stale_after, clock.now(), names_tiles=True)
        overview.observe(item, clock.now())

    with service.feed.listen(observe):
        await asyncio.sleep(min(interval, 0.25))
        await _repeat(socket, interval, lambda: overview.frame(clock.now()))


async def _repeat(socket: WebSocket, interval: float, frame: Callable[[], bytes]) -> None:
    while True:
        await send_texts(socket, [frame()])
        await asyncio.sleep(interval)


def _health_frame(service: WebService) -> bytes:
    return encode({"type": "health", **service.health().model_dump()})
