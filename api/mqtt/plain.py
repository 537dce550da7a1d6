"""The JSON topics under heatload/{bench}. No I/O."""

from collections.abc import Sequence
from functools import lru_cache

import orjson

from api.mqtt.commands import Command
from api.mqtt.messages import Frame, Message, to_json, topic_level
from daq.events import Event, EventKind
from daq.live.summary import Table

ROOT = "heatload"
HISTORY = "history"
STATE_TOPICS = {EventKind.ALARM: "alarms", EventKind.INSTRUMENT: "instruments"}

_level = lru_cache(maxsize=2**14)(topic_level)


class Plain:
    must_leave = False

    def __init__(self, bench: str, *, takes_commands: bool) -> None:
        self._root = f"{ROOT}/{bench}"
        self.client_id = f"heatload-{bench}"
        self.subscriptions: Sequence[str] = [f"{self._root}/commands/+"] if takes_commands else []
        self.is_ready = False

    def will(self, now: float) -> Message:
        return self._status(b"offline")

    def connected(self, states: Sequence[Event], now: float) -> list[Message]:
        self.is_ready = True
        return [*(self._event(state, historical=False) for state in states), self._status(b"online")]

    def disconnected(self, *, had_sent_connect: bool) -> None:
        self.is_ready = False

    def receive(self, message: Message, now: float) -> list[Message | Command]:
        action = message.topic.rpartition("/")[2]
        # A retained command is an old one, which would otherwise be obeyed again at each reconnection.
        return [] if message.retain or not message.payload else [Command.parse(action, message.payload)]

    def reply(self, command: Command, error: str | None) -> list[Message]:
        answer = {"command": command.action, "id": command.id, "ok": error is None, "error": error}
        return [Message(f"{self._root}/replies", to_json(answer), 1)]

    def observe(self, item: Frame | Event) -> None:
        """Every message stands alone, so there is nothing to remember."""

    def live(self, item: Frame | Event, now: float) -> list[Message]:
        return self._messages(item, historical=False)

    def historical(self, item: Frame | Event, now: float) -> list[Message]:
        return self._messages(item, historical=True)

    def caught_up(self, now: float) -> list[Message]:
        return []

    def farewell(self, now: float) -> list[Message]:
        return [self.will(now)]

    def _status(self, word: bytes) -> Message:
        return Message(f"{self._root}/status", word, 1, retain=True)

    def _branch(self, historical: bool) -> str:
        return f"{self._root}/{HISTORY}" if historical else self._root

    def _messages(self, item: Frame | Event, *, historical: bool) -> list[Message]:
        if isinstance(item, Event):
            return [self._event(item, historical=historical)]
        branch, mark = self._branch(historical), {"historical": historical}
        messages = _rows(f"{branch}/tiles/", item.tiles, historical)
        messages += _rows(f"{branch}/channels/", item.channels, historical)
        if messages:
            values = {"tiles": item.tiles, "channels": item.channels}
            messages.append(Message(f"{branch}/values", to_json(values | mark), 1))
        for block in item.blocks:
            kind = "tile" if "tile" in block else "channel"
            messages.append(Message(f"{branch}/blocks/{kind}s/{_level(block[kind])}", to_json(block | mark), 1))
        return messages

    def _event(self, event: Event, *, historical: bool) -> Message:
        payload = to_json({"time": event.time, "name": event.name, **event.data, "historical": historical})
        if event.kind is EventKind.SHOT:
            return Message(f"{self._root}/shots", payload, 1)
        if event.kind in STATE_TOPICS:
            topic = f"{self._branch(historical)}/{STATE_TOPICS[event.kind]}/{_level(event.name)}"
            return Message(topic, payload, 1, retain=not historical)
        return Message(f"{self._branch(historical)}/events/{event.kind}", payload, 1)


def _rows(prefix: str, table: Table, historical: bool) -> list[Message]:
    names = table.get("name", [])
    keys, rows = (*table, "historical"), zip(*table.values(), [historical] * len(names), strict=True)
    return [
        Message(prefix + _level(name), orjson.dumps(dict(zip(keys, row, strict=True))))
        for name, row in zip(names, rows, strict=True)
    ]
