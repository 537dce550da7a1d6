"""What passes between the bench, the two dialects and the connection. No I/O."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

import orjson

from api.publishing.commands import Command
from api.publishing.frames import ValueFrame
from api.publishing.origin import Origin
from daq.feed.events import Event
from hardware_profiles.schema.bench import Bench

_UNFIT_FOR_TOPICS = re.compile(r"[/+#\x00-\x1f\x7f-\x9f]")
_PACKET_OVERHEAD = 9  # bytes: the fixed header, the topic's length and the packet's id


class Message(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 0
    retain: bool = False

    @property
    def size(self) -> int:
        return len(self.topic.encode()) + len(self.payload) + _PACKET_OVERHEAD


class MqttDialect(Protocol):
    """A way of saying things on MQTT, as a state machine that is told the time and gives messages to send."""

    name: str  # in the audit trail
    client_id: str
    subscriptions: Sequence[str]
    retained_topics: Sequence[str]  # also subscribed to, where the broker allows it
    presence_topics: Sequence[str]  # where a bench of this name says that it has come
    data_topics: Sequence[str]  # where it is heard if it came before us, and the broker retains no sign of that
    is_ready: bool  # values may be sent
    must_leave: bool  # the connection is to be closed and made anew

    def limit_size(self, most_bytes: float) -> None:
        """Of each message, from the next connection on."""

    def shows_live_bench(self, heard: Mapping[str, Message]) -> bool:
        """`heard` is the latest message on each topic that a detector has."""

    def will(self, now: float) -> Message:
        """For the next connection."""

    def connected(self, states: Sequence[Event], now: float) -> list[Message]:
        """`states` are the present ones of the alarms and instruments."""

    def disconnected(self, *, had_sent_connect: bool) -> None: ...

    def receive(self, message: Message, now: float) -> list[Message | Command]: ...

    def reply(self, command: Command, error: str | None) -> list[Message]: ...

    def prepare(self, bench: Bench) -> Callable[[], None]:
        """For a changed bench with the same name and [mqtt] table. A thread may call it, as it changes nothing.

        What it gives makes the change, and is called just before the event that tells of it is observed.
        """

    def parts(self, item: ValueFrame | Event) -> Sequence[ValueFrame | Event]:
        """One or more, each little enough for one turn of the event loop. They stand for it in the methods below."""

    def observe(self, item: ValueFrame | Event) -> None:
        """Sees each item once, as it happens, whether or not it can be sent."""

    def live(self, item: ValueFrame | Event, now: float) -> list[Message]: ...

    def historical(self, item: ValueFrame | Event, origin: Origin | None, now: float) -> list[Message]:
        """`origin` is that of the run that stored it."""

    def caught_up(self, now: float) -> list[Message]:
        """The backlog has been sent."""

    def farewell(self, now: float) -> list[Message]:
        """What the will would have said."""


def to_json(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def topic_level(name: str) -> str:
    """Channels, unlike tiles, may have any name. What a topic cannot hold is written as in a URL."""
    return _UNFIT_FOR_TOPICS.sub(lambda unfit: f"%{ord(unfit[0]):02X}", name)
