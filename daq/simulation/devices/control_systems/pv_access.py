"""An IOC that p4p serves by PV Access."""

import math
import os
from collections.abc import Set
from random import Random
from typing import Any

from daq.simulation.devices.control_systems.base import ChangingDevice
from daq.simulation.faults import Fault
from daq.simulation.ports import HOST, Port
from processing.errors import InputError

_INVALID = 3


class PvAccessServer(ChangingDevice):
    """It is its own port. A client cannot be led through another, so of the link's faults it has only unplugging."""

    _server: Any = None

    def own_port(self, tcp_port: int, faults: Set[Fault], random: Random) -> Port:
        self.tcp_port = tcp_port
        return self

    async def open(self) -> str:
        # As root, EPICS would lock the process's memory and make its threads real-time.
        os.environ.setdefault("EPICS_ALLOW_POSIX_THREAD_PRIORITY_SCHEDULING", "NO")
        self.plug(True)
        port = int(self._server.conf()["EPICS_PVAS_SERVER_PORT"])
        if self.tcp_port not in (0, port):
            self.plug(False)
            raise InputError(f"Port {self.tcp_port} cannot be used. Choose another.")
        self.tcp_port = port
        return f"pva+tcp://{HOST}:{port}"

    async def close(self) -> None:
        self.plug(False)

    def plug(self, plugged: bool) -> None:
        if plugged and not self._server:
            self._start()
        elif self._server and not plugged:
            self._server.stop()
            self._server = None

    def tick(self) -> bytes:
        for index, value, time in self.changes():
            if self._server:
                self._variables[index].post(_fields(value, time))
        return b""

    def _start(self) -> None:
        from p4p.nt import NTScalar
        from p4p.server import Server
        from p4p.server.thread import SharedPV

        self.changes()
        inputs = self.wiring.inputs
        self._variables = [SharedPV(nt=NTScalar("d"), initial=_fields(*self.present[at])) for at in range(len(inputs))]
        settings = {
            "EPICS_PVAS_INTF_ADDR_LIST": HOST,
            "EPICS_PVAS_SERVER_PORT": str(self.tcp_port),
            "EPICS_PVAS_BROADCAST_PORT": "0",  # any free one, and so none on which a plant's clients search
            "EPICS_PVAS_AUTO_BEACON_ADDR_LIST": "NO",
            "EPICS_PVAS_BEACON_ADDR_LIST": "",
        }
        names = {each.name: variable for each, variable in zip(inputs, self._variables, strict=True)}
        self._server = Server([names], conf=settings, useenv=False)


def _fields(value: float, time: float) -> dict[str, Any]:
    stamp = {"secondsPastEpoch": int(time), "nanoseconds": int(time % 1 * 1e9)}
    return {"value": value, "timeStamp": stamp, "alarm": {"severity": 0 if math.isfinite(value) else _INVALID}}
