"""An IOC that speaks Channel Access 4.13 over TCP alone. A real one would also listen for broadcasts."""

import math
import struct

from daq.simulation.devices.control_systems.base import StreamedDevice
from hardware_profiles.resources import parse_resource

_HEADER = struct.Struct(">HHHHII")  # command, payload's size, data type, count, and two parameters
_VERSION, _SUBSCRIBE, _CANCEL, _SEARCH, _CLEAR, _READ, _CREATE, _RIGHTS, _ECHO = 0, 1, 2, 6, 12, 15, 18, 22, 23
_MINOR_VERSION = 13
_DOUBLE, _TIME_DOUBLE = 6, 20
_NORMAL, _BAD_TYPE = 1, 114
_READ_ONLY = 1
_THIS_HOST = 0xFFFF_FFFF
_READ_ALARM, _INVALID = 1, 3
_EPOCH = 631_152_000  # 1990


def _message(
    command: int, kind: int = 0, count: int = 0, first: int = 0, second: int = 0, payload: bytes = b""
) -> bytes:
    return _HEADER.pack(command, len(payload), kind, count, first, second) + payload


class ChannelAccessServer(StreamedDevice):
    """A channel's id is its input's place. Each is a double."""

    scheme = "ca+tcp"

    def listens_at(self, resource: str) -> None:
        self._tcp_port = parse_resource(resource).port

    def connected(self) -> None:
        super().connected()
        self._subscriptions: dict[int, tuple[int, int]] = {}  # by id: the input, and the type that was asked for

    def split(self, received: bytes) -> tuple[list[bytes], bytes]:
        requests = []
        while len(received) >= _HEADER.size and len(received) >= (
            size := _HEADER.size + _HEADER.unpack_from(received)[1]
        ):
            requests.append(received[:size])
            received = received[size:]
        return requests, received

    def announce(self, changes: list[tuple[int, float, float]]) -> bytes:
        return b"".join(
            _reading(_SUBSCRIBE, kind, id, value, time)
            for index, value, time in changes
            for id, (wanted, kind) in self._subscriptions.items()
            if wanted == index
        )

    def answer(self, request: bytes) -> bytes:
        command, _, kind, count, first, second = _HEADER.unpack_from(request)
        name = request[_HEADER.size :].partition(b"\0")[0].decode(errors="replace")
        index = next((index for index, each in enumerate(self.wiring.inputs) if each.name == name), None)
        if command == _VERSION:
            return _message(_VERSION, count=_MINOR_VERSION)
        if command == _SEARCH and index is not None:
            return _message(_SEARCH, self._tcp_port, 0, _THIS_HOST, first)
        if command == _CREATE and index is not None:
            return _message(_RIGHTS, first=first, second=_READ_ONLY) + _message(_CREATE, _DOUBLE, 1, first, index)
        if command in (_SUBSCRIBE, _READ) and first in self.present:
            if command == _SUBSCRIBE:
                self._subscriptions[second] = first, kind
            return _reading(command, kind, second, *self.present[first])
        if command == _CANCEL and self._subscriptions.pop(second, None):
            return _message(_SUBSCRIBE, kind, count, first, second)
        return _message(command, first=first, second=second) if command in (_CLEAR, _ECHO) else b""


def _reading(command: int, kind: int, id: int, value: float, time: float) -> bytes:
    if kind == _DOUBLE:
        return _message(command, kind, 1, _NORMAL, id, struct.pack(">d", value))
    alarm = (0, 0) if math.isfinite(value) else (_READ_ALARM, _INVALID)
    payload = struct.pack(">hhII4xd", *alarm, int(time) - _EPOCH, int(time % 1 * 1e9), value)
    return _message(command, kind, 1, _NORMAL if kind == _TIME_DOUBLE else _BAD_TYPE, id, payload)
