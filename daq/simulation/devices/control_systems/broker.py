"""An MQTT 3.1.1 broker with one publisher behind it, which retains every message."""

import json
import math
from collections import defaultdict
from typing import Any

from daq.instruments.protocols.payloads import split_topic
from daq.simulation.devices.control_systems.base import StreamedDevice

_CONNECT, _CONNACK, _PUBLISH, _SUBSCRIBE, _SUBACK = 0x10, 0x20, 0x30, 0x80, 0x90
_UNSUBSCRIBE, _UNSUBACK, _PINGREQ, _PINGRESP = 0xA0, 0xB0, 0xC0, 0xD0
_RETAINED = 1


def _packet(kind: int, body: bytes = b"") -> bytes:
    header, size = [kind], len(body)
    while size > 0x7F:
        header, size = [*header, size & 0x7F | 0x80], size >> 7
    return bytes([*header, size]) + body


def _extent(data: bytes) -> tuple[int, int] | None:
    """Where the first packet's body starts and ends, if it is whole."""
    size = 0
    for place, byte in enumerate(data[1:5]):
        size |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return (place + 2, place + 2 + size) if len(data) >= place + 2 + size else None
    return None


class PublisherAndBroker(StreamedDevice):
    """It takes no wildcards, and sends at QoS 0."""

    scheme = "mqtt"

    def connected(self) -> None:
        super().connected()
        self._topics: set[str] = set()

    def split(self, received: bytes) -> tuple[list[bytes], bytes]:
        """Each packet without its length."""
        requests = []
        while extent := _extent(received):
            requests.append(received[:1] + received[slice(*extent)])
            received = received[extent[1] :]
        return requests, received

    def announce(self, changes: list[tuple[int, float, float]]) -> bytes:
        scans: dict[float, dict[int, float]] = defaultdict(dict)
        for index, value, time in changes:
            scans[time][index] = value
        return b"".join(self._publish(values, time, self._topics) for time, values in scans.items())

    def answer(self, request: bytes) -> bytes:
        kind, id, rest = request[0] & 0xF0, request[1:3], request[3:]
        if kind == _SUBSCRIBE:
            topics: list[str] = []
            while rest:
                end = 2 + int.from_bytes(rest[:2])
                topics, rest = [*topics, rest[2:end].decode(errors="replace")], rest[end + 1 :]
            self._topics.update(topics)
            return _packet(_SUBACK, id + bytes(len(topics))) + self._retained(set(topics))
        replies = {
            _CONNECT: _packet(_CONNACK, bytes(2)),
            _UNSUBSCRIBE: _packet(_UNSUBACK, id),
            _PINGREQ: _packet(_PINGRESP),
        }
        return replies.get(kind, b"")

    def _retained(self, topics: set[str]) -> bytes:
        topic, key = split_topic(self.wiring.spec.status_topic or "")
        status = _publication(topic, {key: "online"}, _RETAINED) if topic in topics else b""
        values = {index: value for index, (value, _) in self.present.items()}
        return status + self._publish(values, self.clock.now(), topics, _RETAINED)

    def _publish(self, values: dict[int, float], time: float, topics: set[str], flags: int = 0) -> bytes:
        messages: dict[str, dict[str, Any]] = defaultdict(dict)
        for index, value in values.items():
            topic, key = split_topic(self.wiring.inputs[index].name)
            messages[topic][key] = value if math.isfinite(value) else None
        stamp = {self.wiring.spec.time_key: time} if self.wiring.spec.time_key else {}
        return b"".join(
            _publication(topic, fields | stamp, flags) for topic, fields in messages.items() if topic in topics
        )


def _publication(topic: str, fields: dict[str, Any], flags: int) -> bytes:
    """A field with no key is the whole message."""
    name = topic.encode()
    return _packet(_PUBLISH | flags, len(name).to_bytes(2) + name + json.dumps(fields.get("", fields)).encode())
