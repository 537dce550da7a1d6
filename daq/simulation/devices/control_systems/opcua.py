"""A PLC that asyncua serves by OPC UA."""

import asyncio
import math
from collections.abc import Set
from contextlib import suppress
from datetime import UTC
from random import Random

from asyncua import Server, ua

from daq.instruments.links.opcua import node_id
from daq.simulation.devices.control_systems.base import ChangingDevice
from daq.simulation.faults import Fault
from daq.simulation.ports import HOST, Port, PortClient, TcpPort
from processing.errors import InputError

_LOOK_EVERY = 0.02


class OpcuaPlc(ChangingDevice):
    """It is its own port. Clients reach the library's server through a relay, in which the link's faults happen."""

    def own_port(self, tcp_port: int, faults: Set[Fault], random: Random) -> Port:
        self._relay, self._faults = TcpPort(self._pass_on, tcp_port, as_visa=False, scheme="opc.tcp"), faults
        return self

    async def open(self) -> str:
        self._server = server = Server()
        await server.init()
        server.set_endpoint(f"opc.tcp://{HOST}:0")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        self._nodes = [await self._add(each.name) for each in self.wiring.inputs]
        resource = await self._relay.open()
        await server.start()
        self._writing = asyncio.create_task(self._write())
        return resource

    async def close(self) -> None:
        self._writing.cancel()
        await asyncio.wait([self._writing])
        await self._relay.close()
        await self._server.stop()

    def plug(self, plugged: bool) -> None:
        self._relay.plug(plugged)

    async def _add(self, name: str) -> ua.NodeId:
        if name.startswith("nsu="):
            await self._server.register_namespace(name[4:].partition(";")[0])
        node = node_id(name, await self._server.get_namespace_array())
        assert node
        try:
            await self._server.nodes.objects.add_variable(node, ua.QualifiedName(name), 0.0)
        except ua.UaStatusCodeError:
            raise InputError(f'"{name}" cannot be simulated, since the server has that node already.') from None
        return node

    async def _write(self) -> None:
        while True:
            for index, value, time in self.changes():
                status = ua.StatusCodes.Good if math.isfinite(value) else ua.StatusCodes.BadSensorFailure
                stamp = ua.DateTime.fromtimestamp(time, UTC)
                sent = ua.DataValue(ua.Variant(value), ua.StatusCode(ua.UInt32(status)), SourceTimestamp=stamp)
                await self._server.write_attribute_value(self._nodes[index], sent)
            await asyncio.sleep(self.tick_interval)

    async def _pass_on(self, client: PortClient) -> None:
        assert self._server.bserver
        reader, writer = await asyncio.open_connection(HOST, self._server.bserver.port)

        async def answer() -> None:
            with suppress(OSError):
                while data := await reader.read(2**16):
                    while self._faults & {Fault.SILENCE, Fault.LATE}:  # noqa: ASYNC110 (A fault's end has no event.)
                        await asyncio.sleep(_LOOK_EVERY)
                    client.write(data)

        answering = asyncio.create_task(answer())
        try:
            while data := await client.read():
                writer.write(data)
        finally:
            answering.cancel()
            writer.transport.abort()
