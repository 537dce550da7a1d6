"""A serial port, through pyserial."""

import errno
import os
import sys
import time

import serial

from daq.instruments.links.base import ThreadedLink
from hardware_profiles.profiles.schema import LinkSpec
from hardware_profiles.resources import Resource

_READ_SLICE = 0.05  # Changing pyserial's timeout reconfigures the port, so it is fixed, and short.
_LONGEST_CALL = 0.25  # so that stopping never waits long for the worker
_MOST_AT_ONCE = 2**20
_ADVICE = {
    errno.ENOENT: "There is no such port. Check the cable; `heatload probe` lists the ports.",
    errno.EACCES: "Permission denied. On Linux, join the dialout group.",
    errno.EAGAIN: "Another program has the port. Close it.",
    errno.EBUSY: "Another program has the port. Close it.",
}
# On Windows, pyserial's error has no errno, and only quotes the system's. There, access is denied to a port in use.
_WINDOWS_ERRORS = {"FileNotFoundError(": errno.ENOENT, "PermissionError(": errno.EBUSY}


class SerialLink(ThreadedLink):
    def __init__(self, resource: Resource, spec: LinkSpec) -> None:
        super().__init__(resource, spec)
        self.seconds_per_byte = 11 / spec.baud
        self.pause = spec.pause
        self._port = serial.Serial(
            baudrate=spec.baud,
            bytesize=spec.data_bits,
            parity=spec.parity[0].upper(),
            stopbits=spec.stop_bits,
            xonxoff=spec.flow_control == "xon-xoff",
            rtscts=spec.flow_control == "rts-cts",
            dsrdtr=spec.flow_control == "dtr-dsr",
            timeout=_READ_SLICE,
            write_timeout=spec.timeout,
            exclusive=True,
        )

    async def receive(self, timeout: float) -> bytes:
        deadline = time.perf_counter() + timeout
        while True:
            data = await self._call(lambda: self._read(min(deadline, time.perf_counter() + _LONGEST_CALL)))
            if data or time.perf_counter() >= deadline:
                return data

    def _read(self, deadline: float) -> bytes:
        data = bytearray()
        while not data and time.perf_counter() < deadline:
            data += self._port.read(1)
        while len(data) < _MOST_AT_ONCE and (waiting := self._port.in_waiting):
            data += self._port.read(waiting)
        return bytes(data)

    def _open(self) -> None:
        if os.path.realpath(self.resource.name).startswith("/dev/pts/"):  # These refuse any framing but 8N1.
            self._port.bytesize, self._port.parity = 8, serial.PARITY_NONE
        self._port.port = self.resource.name
        self._port.open()
        if sys.platform == "win32":
            self._port.set_buffer_size(rx_size=_MOST_AT_ONCE)

    def _close(self) -> None:
        self._port.close()

    def _send(self, data: bytes) -> None:
        self._port.write(data)

    def _explain(self, error: Exception) -> str:
        if self._port.is_open:
            return f"The port has gone ({error}). Check the cable."
        quoted = next((number for name, number in _WINDOWS_ERRORS.items() if name in str(error)), 0)
        return _ADVICE.get(getattr(error, "errno", None) or quoted, str(error))
