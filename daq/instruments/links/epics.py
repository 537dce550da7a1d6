"""EPICS process variables, by Channel Access or PV Access, through a client in a process of its own.

Channel Access reads its addresses once for each process, and searches ever more seldom for a server that is away.
A new process for each connection has this instrument's addresses, and searches at once.
"""

import asyncio
import json
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from daq.clock import Clock
from daq.instruments.errors import LinkError
from daq.instruments.links.subscription import ControlSystemSubscription
from daq.instruments.subscribing.updates import InputUpdate
from hardware_profiles.resources import Medium, Resource
from hardware_profiles.wiring import Wiring

_CLIENT = Path(__file__).with_name("epics_client.py")
_STARTING = 60.0  # s that a busy machine may take to load the client
_SEARCHING = 3.0  # s, after which a client's searches have become rare
_LOOK_EVERY = 0.01
_INVALID = 3  # The lower severities are alarms of the process, whose readings are sound.


class EpicsSubscription(ControlSystemSubscription):
    def __init__(self, resource: Resource, wiring: Wiring, clock: Clock) -> None:
        super().__init__(resource, wiring, clock)
        self._process: subprocess.Popen[bytes] | None = None
        self._reader = threading.Thread(target=self._listen, name="heatload-epics", daemon=True)
        self._connected: set[int] = set()
        self._has_started = False
        self._answered = asyncio.Event()

    async def open(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._launch()
        sensors = [index for index, each in enumerate(self.wiring.inputs) if each.role == "sensor"]
        await self._send([[each.name for each in self.wiring.inputs], sensors])
        deadline = self.clock.now() + _STARTING
        while not self._connected:
            self.check()
            if self._has_started:
                deadline = min(deadline, self.clock.now() + max(_SEARCHING, self.spec.timeout))
            if self.clock.now() > deadline:
                where = "the resource" if self.resource.port else f"EPICS_{self.resource.medium.upper()}_ADDR_LIST"
                raise LinkError(f'No server has "{self.wiring.inputs[0].name}". Check the name, the IOC and {where}.')
            await asyncio.sleep(_LOOK_EVERY)

    async def ask(self, inputs: Sequence[int]) -> None:
        self._answered.clear()
        await self._send(list(inputs))
        await self._answered.wait()

    async def close(self) -> None:
        if process := self._process:
            process.kill()

            def finish() -> None:
                self._reader.join()
                with suppress(OSError), process:
                    pass  # Leaving closes its pipes, and waits for it.

            await asyncio.shield(asyncio.to_thread(finish))

    def _launch(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(_CLIENT), self.resource.medium, "named" if self.resource.port else "search"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=_environment(self.resource),
            start_new_session=True,  # Ctrl-C is for the service, which then closes it.
        )
        self._reader.start()

    async def _send(self, message: object) -> None:
        pipe = self._process and self._process.stdin
        assert pipe
        with suppress(OSError, ValueError):  # The reader reports that it has ended.
            await asyncio.to_thread(lambda: (pipe.write(json.dumps(message).encode() + b"\n"), pipe.flush()))

    def _listen(self) -> None:
        assert self._process and self._process.stdout
        try:
            for line in self._process.stdout:
                self._hear(*json.loads(line))
        finally:
            self.fail('Its EPICS client has ended. Check that the "epics" extra is installed whole.')

    def _hear(self, kind: str, index: int = 0, value: float = 0, stamp: float | None = None, severity: int = 0) -> None:
        now, is_first = self.clock.now(), index not in self._connected
        if kind == "started":
            self._has_started = True
        elif kind == "answered":
            self._loop.call_soon_threadsafe(self._answered.set)
        elif kind == "deadband":
            each = self.wiring.inputs[index]
            if each.unit == "degC" and value * each.scale > 1.01 * (self.wiring.spec.deadband or 0.0):
                self.advice = (
                    f'"{each.name}" is sent only when it moves by its MDEL, and may be taken for stuck. '
                    f'Set that to 0, or give the instrument deadband = "{value * each.scale:.3g} K".'
                )
        elif kind == "value":
            value, fault = (float("nan"), "has the severity INVALID") if severity >= _INVALID else (value, None)
            self.put(InputUpdate(index, value, now, stamp, is_first, fault))
            self._connected.add(index)
        elif not is_first:
            self.put(InputUpdate.loss(index, now, "has lost its server"))
            self._connected.remove(index)
            if not self._connected:
                self.fail("Its server has gone. Check the IOC.")


def _environment(resource: Resource) -> dict[str, str]:
    """A server that is named is asked alone, and nothing is broadcast."""
    # As root, EPICS would lock the process's memory and make its threads real-time.
    settings = {"EPICS_ALLOW_POSIX_THREAD_PRIORITY_SCHEDULING": "NO", "OPENBLAS_NUM_THREADS": "1"}
    if resource.port:
        family = "EPICS_CA" if resource.medium is Medium.CA else "EPICS_PVA"
        host = f"[{resource.name}]" if ":" in resource.name else resource.name
        address, by_tcp = f"{host}:{resource.port}", "+tcp:" in resource.url
        settings |= {
            f"{family}_AUTO_ADDR_LIST": "NO",
            f"{family}_ADDR_LIST": "" if by_tcp else address,
            f"{family}_NAME_SERVERS": address if by_tcp else "",
            "EPICS_PVA_BROADCAST_PORT": str(resource.port),  # where it listens for beacons
        }
    return {**os.environ, **settings}
