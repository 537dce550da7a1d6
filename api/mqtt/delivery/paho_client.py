"""What aiomqtt does not offer, done on the paho client inside it. No other file uses a private name of either.

Each method looks for the names that it needs. Where a later version lacks them it does nothing and says so, and
`BrokerConnection` goes on with aiomqtt's public interface.
"""

import asyncio
import socket
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import aiomqtt
import paho.mqtt.client as paho

from api.mqtt.messages import Message


class PahoClient:
    def __init__(self, client: aiomqtt.Client) -> None:
        self._paho: Any = getattr(client, "_client", None)
        self._pings: deque[Callable[[], None]] = deque()
        self._can_ping = self._has("_send_pingreq", "_handle_pingresp")
        if self._can_ping:  # The pings of the keep-alive are counted too, so that each answer meets its own ping.
            self._precede("_send_pingreq", lambda: self._pings.append(lambda: None))
            self._precede("_handle_pingresp", lambda: self._pings.popleft()() if self._pings else None)

    def use_socket(self, stream: socket.socket) -> bool:
        """aiomqtt would connect on a thread that holds up the program's exit for as long as the network is silent."""
        if can := self._has("_create_socket"):
            self._paho._create_socket = lambda: stream
        return can

    def watch_socket_at_once(self) -> None:
        """Once connected. aiomqtt waits a turn of the loop before it writes, by when the socket may be closed."""
        if self._paho:
            loop = asyncio.get_running_loop()
            self._paho.on_socket_register_write = lambda client, _, stream: loop.add_writer(
                stream.fileno(), client.loop_write
            )

    def write_together(self, messages: Sequence[Message]) -> bool:
        """Messages at QoS 0, in one write: 3 µs each, against 67 µs by aiomqtt's `publish` (`benchmarks.encoders`).

        For 128 tiles and their channels, that saves an eighth of a core.
        """
        if can := self._has("_packet_queue"):
            self._paho._packet_queue(paho.PUBLISH, b"".join(map(_packet, messages)), 0, 0, paho.MQTTMessageInfo(0))
        return can

    def ping(self, answered: Callable[[], None]) -> bool:
        """The one request that every broker answers, whatever the client may do, and that changes nothing."""
        if self._can_ping:
            self._paho._send_pingreq()
            self._pings[-1] = answered
        return self._can_ping

    def hold_acknowledgements(self) -> bool:
        """aiomqtt would acknowledge each message as it comes, before the historian has stored it."""
        if self._paho:
            self._paho.manual_ack_set(True)
        return bool(self._paho)

    def acknowledge(self, message: aiomqtt.Message) -> None:
        if self._paho:
            self._paho.ack(message.mid, message.qos)

    def discard_socket(self) -> None:
        """Once it is shut down, so that the write fails and paho closes it. aiomqtt keeps that of a failed attempt."""
        if self._paho and self._paho.socket():
            self.watch_socket_at_once()
            self._paho.disconnect()
            self._paho.loop_write()

    def _has(self, *names: str) -> bool:
        return all(hasattr(self._paho, name) for name in names)

    def _precede(self, method: str, first: Callable[[], None]) -> None:
        original = getattr(self._paho, method)

        def both() -> Any:
            first()
            return original()

        setattr(self._paho, method, both)


def _packet(message: Message) -> bytes:
    """A PUBLISH packet at QoS 0, as in section 3.3 of MQTT 3.1.1."""
    topic = message.topic.encode()
    head, length = bytearray([paho.PUBLISH | message.retain]), 2 + len(topic) + len(message.payload)
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    return b"%b%c%b%b%b" % (bytes(head), length, len(topic).to_bytes(2), topic, message.payload)
