"""Short connections to a resource, outside any supervisor."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import TypeVar

from daq.instruments.links import InstrumentConnection, Intercept, Link, make_link, prepare, unchanged
from hardware_profiles.profiles.schema import LinkSpec
from hardware_profiles.resources import Resource

_ConnectionT = TypeVar("_ConnectionT", bound=InstrumentConnection)
_LISTING = 10.0  # s


@dataclass(frozen=True)
class ProbeConnector:
    resource: Resource
    intercept: Intercept = unchanged

    @asynccontextmanager
    async def opened(self, spec: LinkSpec) -> AsyncIterator[Link]:
        async with self._opened(make_link(self.resource, spec)) as link:
            yield link

    async def daqmx_devices(self) -> dict[str, str]:
        prepare(self.resource)
        from daq.instruments.links.daqmx import DaqmxSession

        async with self._opened(
            DaqmxSession(self.resource, LinkSpec().model_copy(update={"timeout": _LISTING}))
        ) as session:
            return await session.devices()

    @asynccontextmanager
    async def _opened(self, connection: _ConnectionT) -> AsyncIterator[_ConnectionT]:
        connection = self.intercept(connection)
        try:
            await connection.open()
            yield connection
        finally:
            await connection.close()
