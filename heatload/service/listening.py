"""Where and for whom a service or a viewer listens, and how its parts are run."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from typing import Any

from starlette.types import ASGIApp

from api.web import server
from api.web.access import Access, is_loopback
from hardware_profiles.secrets import read_named_secrets, read_secret
from heatload.service.options import ServiceOptions
from processing.errors import InputError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class WebEndpoint:
    access: Access
    listener: socket.socket
    tls: server.Tls | None

    @property
    def url(self) -> str:
        host, port = self.listener.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        return f"{'https' if self.tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"

    async def serve(self, app: ASGIApp) -> None:
        await server.serve(app, self.listener, self.tls)

    def welcome(self, heading: str, **places: str) -> str:
        lines = [
            f"  {name:<10} {place}"
            for name, place in ({"Dashboard": f"{self.url}/", "REST": f"{self.url}/docs"} | places).items()
        ]
        return "\n".join([f"{heading} Ctrl-C stops it.", *lines])


@contextmanager
def listening(options: ServiceOptions, *, read_only: bool = False) -> Iterator[WebEndpoint]:
    access = Access(
        options.host,
        read_secret("HEATLOAD_READ_TOKEN"),
        read_secret("HEATLOAD_OPERATE_TOKEN"),
        options.no_auth,
        tuple(options.allow_host or ()),
        tuple(options.allow_origin or ()),
        read_named_secrets("HEATLOAD_READ_TOKENS"),
        read_named_secrets("HEATLOAD_OPERATE_TOKENS"),
        read_only,
    )
    if options.tls_key and not options.tls_certificate:
        raise InputError("--tls-key needs its certificate. Add --tls-certificate.")
    tls = server.Tls(options.tls_certificate, options.tls_key) if options.tls_certificate else None
    with server.bind(options.host, options.port) as listener:
        if not is_loopback(options.host) and access.has_tokens and not tls:
            log.warning("Tokens cross the network in the clear. Use --tls-certificate, or a proxy that adds TLS.")
        yield WebEndpoint(access, listener, tls)


@asynccontextmanager
async def in_background(work: Coroutine[Any, Any, None], stop: asyncio.Event) -> AsyncIterator[None]:
    """If the work fails, the service stops in good order and the error is raised then."""
    task = asyncio.create_task(work)
    task.add_done_callback(lambda _: stop.set() if not task.cancelled() and task.exception() else None)
    await asyncio.sleep(0)
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()
