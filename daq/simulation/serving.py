"""Serves a bench's instruments, simulated, with faults on request."""

import asyncio
import logging
import os
import random
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from daq.clock import Clock
from daq.simulation.devices import make_device
from daq.simulation.devices.base import Device
from daq.simulation.faults import LATENESS, Fault
from daq.simulation.interface import Physics
from daq.simulation.ports import Port, PortClient, TcpPort, TerminalPort
from hardware_profiles.resources import Medium
from hardware_profiles.schema.bench import Bench
from hardware_profiles.wiring import wire
from processing.errors import InputError, suggest

log = logging.getLogger(__name__)

_LONGEST_REQUEST = 2**16
_MOST_SERIAL_VALUES = 40_000  # a second; no serial port carries more, and a pseudo-terminal is slow to
_SPLIT_PAUSE = 0.003


class SimulatedInstrument:
    """Its methods are for the event loop that serves it."""

    def __init__(self, device: Device, tcp_port: int, link: Path, seed: int) -> None:
        self.device, wiring = device, device.wiring
        medium = wiring.resource().medium
        fits = hasattr(os, "openpty") and len(wiring.inputs) / wiring.interval <= _MOST_SERIAL_VALUES
        self.faults: set[Fault] = set()
        self._random = random.Random(seed)
        self.port: Port = device.own_port(tcp_port, self.faults, self._random) or (
            TerminalPort(self.serve, link)
            if medium is Medium.SERIAL and fits and not tcp_port
            else TcpPort(self.serve, tcp_port, as_visa=medium is Medium.VISA, scheme=device.scheme)
        )
        self._clients: list[PortClient] = []
        self._held = b""

    @property
    def produced(self) -> int:
        """Scans made since a client first came, whether or not a fault then lost them."""
        return self.device.produced

    def begin(self, fault: Fault, channel: str | None = None) -> None:
        """`channel` says which sensor is open; by default the first."""
        if fault is Fault.OPEN:
            channels = [each.channel for each in self.device.wiring.inputs]
            if channel is not None and channel not in channels:
                raise InputError(
                    f'"{self.device.wiring.name}" has no channel "{channel}". {suggest(channel, channels)}'
                )
            self.device.open_channels.add(channel or channels[0])
        self.faults.add(fault)
        self._replug()
        if fault is Fault.RESTART:
            self.device.power_on()

    def end(self, fault: Fault, channel: str | None = None) -> None:
        """`channel` says which sensor is mended; by default all."""
        self.faults.discard(fault)
        if fault is Fault.OPEN:
            self.device.open_channels -= {channel} if channel else set(self.device.open_channels)
        self._replug()

    def _replug(self) -> None:
        self.port.plug(not self.faults & {Fault.UNPLUG, Fault.RESTART})

    async def serve(self, client: PortClient) -> None:
        self.device.connected()
        self._clients.append(client)
        try:
            received = b""
            while data := await client.read():
                received = b"" if Fault.SILENCE in self.faults else (received + data)[-_LONGEST_REQUEST:]
                requests, received = self.device.split(received)
                for request in requests:
                    if reply := self.device.respond(request):
                        if Fault.LATE in self.faults:
                            await asyncio.sleep(LATENESS * self.device.wiring.link.timeout)
                        await self._send(self._garbled(reply), [client])
        except Exception:
            log.exception("The simulator of %s failed", self.device.wiring.name)
        finally:
            self._clients.remove(client)

    async def run(self) -> None:
        """For what the instrument does unasked."""
        try:
            while self.device.tick_interval:
                await asyncio.sleep(self.device.tick_interval)
                data = self.device.tick()
                if Fault.GARBLED in self.faults:
                    data = b"".join(map(self._garbled, data.splitlines(keepends=True)))
                if Fault.SILENCE in self.faults or not self._clients:
                    self._held = b""
                elif Fault.LATE in self.faults and len(self._held) < 2**25:
                    self._held += data
                elif data := self._held + data:
                    self._held = b""
                    await self._send(data, list(self._clients))
        except Exception:
            log.exception("The simulator of %s failed", self.device.wiring.name)

    def _garbled(self, data: bytes) -> bytes:
        is_hit = Fault.GARBLED in self.faults and self._random.random() < 0.5
        return self.device.garble(data, self._random) if is_hit else data

    async def _send(self, data: bytes, clients: list[PortClient]) -> None:
        cuts = sorted(self._random.randrange(len(data) + 1) for _ in range(2)) if Fault.SPLIT in self.faults else []
        for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True):
            if start:
                await asyncio.sleep(_SPLIT_PAUSE)
            for client in clients:
                client.write(data[start:end])


@dataclass(frozen=True)
class ServedInstruments:
    resources: dict[str, str]
    instruments: dict[str, SimulatedInstrument]


@asynccontextmanager
async def serve_instruments(
    bench: Bench, physics: Physics, clock: Clock, *, first_port: int | None = None, seed: int = 0
) -> AsyncIterator[ServedInstruments]:
    """Each is on the kind of link that the bench names, or with `first_port`, on TCP ports counted from that."""
    served = ServedInstruments({}, {})
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="heatload-")))
        for index, name in enumerate(bench.instruments):
            device = make_device(wire(bench, name), bench, physics, clock)
            number = first_port + index if first_port else 0
            instrument = SimulatedInstrument(device, number, folder / f"tty{index}", seed + index)
            served.resources[name] = await instrument.port.open()
            device.listens_at(served.resources[name])
            served.instruments[name] = instrument
            stack.push_async_callback(instrument.port.close)
            stack.push_async_callback(_cancel, asyncio.create_task(instrument.run()))
        yield served


async def _cancel(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.wait([task])
