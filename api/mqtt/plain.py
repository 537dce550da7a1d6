"""The JSON topics under heatload/{bench}. No I/O."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import orjson

from api.mqtt.messages import Message, to_json, topic_level
from api.publishing.commands import Command
from api.publishing.frames import ValueFrame
from api.publishing.origin import Origin
from daq.feed.events import Event, EventKind
from daq.feed.health import InstrumentState
from daq.feed.summary import SummaryTable
from hardware_profiles.built_in_alarms import built_in_alarms
from hardware_profiles.schema.bench import Bench

ROOT = "heatload"
HISTORY = "history"
STATE_TOPICS = {EventKind.ALARM: "alarms", EventKind.INSTRUMENT: "instruments"}

_Body = dict[str, Any]
# The last state of what the bench no longer has, for a subscriber that keeps the last one it was sent.
_REMOVED: dict[str, _Body] = {
    "alarms": {"active": False, "acknowledged": True, "state": "normal", "removed": True},
    "instruments": {"state": InstrumentState.STOPPED, "removed": True},
}
_level = lru_cache(maxsize=2**14)(topic_level)


class PlainDialect:
    name = "mqtt"
    must_leave = False
    data_topics: Sequence[str] = ()

    def __init__(self, bench: str, origin: Origin, *, takes_commands: bool) -> None:
        self._root, self._origin = f"{ROOT}/{bench}", origin
        self.client_id = f"heatload-{bench}"
        self.subscriptions: Sequence[str] = [f"{self._root}/commands/+"] if takes_commands else []
        self.retained_topics: Sequence[str] = [f"{self._root}/{topic}/+" for topic in STATE_TOPICS.values()]
        self.presence_topics: Sequence[str] = [f"{self._root}/status", f"{self._root}/instruments/+"]
        self.is_ready = False
        self._most_bytes = math.inf
        self._stated: dict[str, Message] = {}  # the states that were sent on this connection, by topic
        self._retained: list[Message] = []  # from before it, and still to be looked at

    def limit_size(self, most_bytes: float) -> None:
        self._most_bytes = most_bytes

    def shows_live_bench(self, heard: Mapping[str, Message]) -> bool:
        """A bench states its instruments when it connects. One that gives no origin is older, and may be live."""
        status = heard.get(f"{self._root}/status")
        was_online = status is not None and status.retain and status.payload == b"online"
        return any(
            (was_online or not message.retain) and _fields(message).get("origin", Origin.LIVE) == Origin.LIVE
            for message in heard.values()
            if message is not status and message.payload
        )

    def will(self, now: float) -> Message:
        return self._status(b"offline")

    def connected(self, states: Sequence[Event], now: float) -> list[Message]:
        self.is_ready = True
        messages = [message for state in states for message in self.live(state, now)]
        return [*messages, *self._clear_removed(now), self._status(b"online")]

    def disconnected(self, *, had_sent_connect: bool) -> None:
        self.is_ready, self._stated, self._retained = False, {}, []

    def receive(self, message: Message, now: float) -> list[Message | Command]:
        *_, branch, name = message.topic.split("/")
        if not message.payload:
            return []
        if branch == "commands":
            # A retained command is an old one, which would otherwise be obeyed again at each reconnection.
            return [] if message.retain else [Command.parse(name, message.payload)]
        if message.retain:
            self._retained.append(message)
        return [*self._clear_removed(now)] if self.is_ready else []

    def reply(self, command: Command, error: str | None) -> list[Message]:
        answer = {"command": command.action, "id": command.id, "ok": error is None, "error": error}
        return [Message(f"{self._root}/replies", to_json(answer | {"origin": self._origin}), 1)]

    def prepare(self, bench: Bench) -> Callable[[], None]:
        names = {"alarms": [*bench.alarms, *built_in_alarms(bench)], "instruments": list(bench.instruments)}
        present = {f"{self._root}/{branch}/{_level(name)}" for branch, each in names.items() for name in each}

        def follow() -> None:
            gone = [topic for topic, message in self._stated.items() if message.retain and topic not in present]
            self._retained += map(self._stated.pop, gone)

        return follow

    def parts(self, item: ValueFrame | Event) -> Sequence[ValueFrame | Event]:
        return [item]

    def observe(self, item: ValueFrame | Event) -> None:
        """Every message stands alone, so there is nothing to remember."""

    def live(self, item: ValueFrame | Event, now: float) -> list[Message]:
        return self._messages(item, {"historical": False, "origin": self._origin}) + self._clear_removed(now)

    def historical(self, item: ValueFrame | Event, origin: Origin | None, now: float) -> list[Message]:
        return self._messages(item, {"historical": True, "origin": origin})

    def caught_up(self, now: float) -> list[Message]:
        return []

    def farewell(self, now: float) -> list[Message]:
        return [self.will(now)]

    def _status(self, word: bytes) -> Message:
        return Message(f"{self._root}/status", word, 1, retain=True)

    def _clear_removed(self, now: float) -> list[Message]:
        removed, self._retained = [old for old in self._retained if old.topic not in self._stated], []
        messages = []
        for old in removed:
            *_, branch, name = old.topic.split("/")
            last = {"name": name} | _fields(old) | _REMOVED[branch]
            last |= {"time": now, "historical": False, "origin": self._origin}
            messages += [Message(old.topic, to_json(last), 1), Message(old.topic, b"", 1, retain=True)]
        return messages

    def _messages(self, item: ValueFrame | Event, marks: _Body) -> list[Message]:
        branch = f"{self._root}/{HISTORY}" if marks["historical"] else self._root
        if isinstance(item, Event):
            return [self._event(item, branch, marks)]
        messages = _rows(f"{branch}/tiles/", item.tiles, marks) + _rows(f"{branch}/channels/", item.channels, marks)
        if messages:
            values = {"tiles": item.tiles, "channels": item.channels} | marks
            messages += self._divided(f"{branch}/values", values, _halves_of_values)
        for block in item.blocks:
            kind = "tile" if "tile" in block else "channel"
            messages += self._divided(f"{branch}/blocks/{kind}s/{_level(block[kind])}", block | marks, _halves)
        return messages

    def _divided(self, topic: str, body: _Body, halves: Callable[[_Body], list[_Body]]) -> list[Message]:
        message = Message(topic, to_json(body), 1)
        if message.size <= self._most_bytes or not (parts := halves(body)):
            return [message]
        return [message for part in parts for message in self._divided(topic, part, halves)]

    def _event(self, event: Event, branch: str, marks: _Body) -> Message:
        payload = to_json({"time": event.time, "name": event.name, **event.data, **marks})
        if event.kind is EventKind.SHOT:
            return Message(f"{self._root}/shots", payload, 1)
        if event.kind in STATE_TOPICS:
            topic = f"{branch}/{STATE_TOPICS[event.kind]}/{_level(event.name)}"
            self._stated[topic] = Message(topic, payload, 1, retain=not marks["historical"])
            return self._stated[topic]
        return Message(f"{branch}/events/{event.kind}", payload, 1)


def _fields(message: Message) -> _Body:
    try:
        fields = orjson.loads(message.payload)
    except orjson.JSONDecodeError:
        return {}
    return fields if isinstance(fields, dict) else {}


def _rows(prefix: str, table: SummaryTable, marks: _Body) -> list[Message]:
    return [
        Message(prefix + _level(name), orjson.dumps(dict(zip(table, row, strict=True), **marks)))
        for name, row in zip(table.get("name", ()), zip(*table.values(), strict=True), strict=True)
    ]


def _halves(table: _Body) -> list[_Body]:
    """Each has half the rows of every column, and all that is no column. There are none of one row."""
    if not (middle := len(table["time"]) // 2):
        return []
    columns = [key for key, value in table.items() if isinstance(value, list | np.ndarray)]
    return [table | {key: table[key][half] for key in columns} for half in (slice(middle), slice(middle, None))]


def _halves_of_values(values: _Body) -> list[_Body]:
    if values["tiles"] and values["channels"]:
        return [values | {"channels": {}}, values | {"tiles": {}}]
    kind = "tiles" if values["tiles"] else "channels"
    return [values | {kind: half} for half in _halves(values[kind])]
