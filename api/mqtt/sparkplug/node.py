"""The edge node's state machine. No I/O: it is told the time, and gives messages to send."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import orjson
from google.protobuf.message import DecodeError

from api.mqtt.messages import Message
from api.mqtt.sparkplug.payload import DataType, Payload, add_property, milliseconds
from api.mqtt.sparkplug.tags import BAD, GOOD, ORIGIN, REBIRTH, STALE, Reading, SparkplugTag, SparkplugTags
from api.publishing.commands import Command
from api.publishing.frames import ValueFrame
from api.publishing.origin import Origin
from daq.feed.events import Event, EventKind
from daq.feed.health import InstrumentState
from daq.feed.summary import slices
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.outputs.mqtt import MqttSpec

_NAMESPACE = "spBv1.0"
_LOST_STATES = (InstrumentState.STALE, InstrumentState.DISCONNECTED, InstrumentState.STOPPED)
_TILES_PER_TURN, _CHANNELS_PER_TURN = 48, 96  # of the event loop: some 400 metrics, which take 1 to 2 ms to encode


class EdgeNode:
    name = "sparkplug"
    retained_topics: Sequence[str] = ()

    def __init__(
        self, bench: Bench, spec: MqttSpec, origin: Origin, now: float, bd_seq: int, keep: Callable[[int], None]
    ) -> None:
        """`bd_seq` is for the first connection, and `keep` is told the one for the next."""
        assert spec.sparkplug
        self._group, self._name = spec.sparkplug.group, spec.sparkplug.node or bench.name
        self._repeats_datatypes = spec.sparkplug.datatypes
        host = spec.sparkplug.primary_host
        self._host_topic = f"{_NAMESPACE}/STATE/{host}" if host else None
        self.client_id = f"heatload-{self._name}-sparkplug-{self._group}"
        self.subscriptions: Sequence[str] = list(filter(None, [self._topic("NCMD"), self._host_topic]))
        self.presence_topics: Sequence[str] = [self._topic("NBIRTH")]
        self.data_topics: Sequence[str] = [self._topic("NDATA"), self._topic("DDATA", "+")]
        self.is_ready = self.must_leave = False
        self._origin, self._started = origin, milliseconds(now)
        self._bd_seq, self._keep, self._seq = bd_seq, keep, 0
        self._is_connected = self._is_host_online = self._needs_rebirth = False
        self._host_time, self._most_bytes = 0.0, math.inf
        self._takes_commands = spec.commands
        self._tags = SparkplugTags(bench, origin, takes_commands=spec.commands)
        self._present: dict[SparkplugTag, Reading] = {}
        self._add_starting_values()
        self._sent: dict[SparkplugTag, Reading] = {}
        self._observed: list[Reading] = []
        self._lost_instruments: set[str] = set()
        self._born: set[str] = set()
        self._born_for_replay: set[str] = set()

    def limit_size(self, most_bytes: float) -> None:
        if most_bytes < self._most_bytes:  # Tags that are divided already must stay where they are.
            self._most_bytes = most_bytes
            self._tags.divide(most_bytes)
            self._add_starting_values()

    def shows_live_bench(self, heard: Mapping[str, Message]) -> bool:
        """Data does not give its origin, and nor does the birth of an older bench. Either may be live."""
        if not (birth := heard.get(self._topic("NBIRTH"))) or birth.retain:
            return any(not message.retain for message in heard.values())
        try:
            origins = {each.string_value for each in Payload.FromString(birth.payload).metrics if each.name == ORIGIN}
        except DecodeError:
            return False
        return origins <= {Origin.LIVE}

    def recall(self, shots: Iterable[Event]) -> None:
        """The last shots of earlier runs, before any of this run is observed."""
        for shot in shots:
            self.observe(shot)

    def will(self, now: float) -> Message:
        payload = Payload(timestamp=milliseconds(now))
        self._add_bd_seq(payload)
        return Message(self._topic("NDEATH"), payload.SerializeToString(), 1)

    def connected(self, states: Sequence[Event], now: float) -> list[Message]:
        self._is_connected = True
        self._keep((self._bd_seq + 1) % 256)
        for state in states:
            self.observe(state)
        return self._births(now) if self._is_host_online or not self._host_topic else []

    def disconnected(self, *, had_sent_connect: bool) -> None:
        self._bd_seq = (self._bd_seq + had_sent_connect) % 256
        self.is_ready = self.must_leave = self._is_connected = self._is_host_online = False

    def receive(self, message: Message, now: float) -> list[Message | Command]:
        if message.topic == self._host_topic:
            return [*self._hear_host(message.payload, now)]
        if message.retain or not self.is_ready:
            return []
        try:
            writes = [metric for metric in Payload.FromString(message.payload).metrics if metric.boolean_value]
        except DecodeError:
            return []
        names = {metric.name for metric in writes}
        aliases = {metric.alias for metric in writes if not metric.name and not self._needs_rebirth}
        asked = [tag.command for tag in self._tags.of[None] if tag.name in names or tag.alias in aliases]
        return [*(self._births(now) if REBIRTH in names else []), *filter(None, asked)]

    def reply(self, command: Command, error: str | None) -> list[Message]:
        """Sparkplug has no replies: the host sees the tags change, or not."""
        return []

    def prepare(self, bench: Bench) -> Callable[[], None]:
        if self._tags.suit(bench):
            return lambda: None
        tags = SparkplugTags(bench, self._origin, takes_commands=self._takes_commands)
        earlier = {self._tags.key(tag): tag for own in list(self._tags.of.values()) for tag in own}
        same = {tag: old for own in tags.of.values() for tag in own if (old := earlier.get(tags.key(tag)))}

        def follow() -> None:
            """A host learns of other tags only from a birth. Those that stay keep their values."""
            if self._most_bytes < math.inf:
                tags.divide(self._most_bytes)
            self._present = {tag: (tag, *self._present[old][1:]) for tag, old in same.items()}
            self._tags, self._sent, self._needs_rebirth = tags, {}, True
            self._add_starting_values()

        return follow

    def parts(self, item: ValueFrame | Event) -> Sequence[ValueFrame | Event]:
        if isinstance(item, Event) or len(item) <= _TILES_PER_TURN:
            return [item]
        tiles, channels = slices(item.tiles, _TILES_PER_TURN), slices(item.channels, _CHANNELS_PER_TURN)
        return [*(ValueFrame(tiles=some) for some in tiles), *(ValueFrame(channels=some) for some in channels)] or [
            item
        ]

    def observe(self, item: ValueFrame | Event) -> None:
        if isinstance(item, ValueFrame):
            self._needs_rebirth |= self._tags.learn_units(item.channels)
        elif item.kind is EventKind.INSTRUMENT and item.data["state"] != InstrumentState.CONNECTING:
            lost = self._lost_instruments
            (lost.add if item.data["state"] in _LOST_STATES else lost.discard)(item.name)
            self._born_for_replay &= self._lost
        self._observed = [] if self._updates_an_earlier_shot(item) else self._tags.readings(item)
        self._present.update({reading[0]: reading for reading in self._observed})

    def live(self, item: ValueFrame | Event, now: float) -> list[Message]:
        """For the item last observed."""
        messages = self._births(now) if self._needs_rebirth else self._births_and_deaths_of_devices(now)
        lost = self._lost
        news = [reading for reading in self._observed if reading[0].device not in lost]
        if isinstance(item, ValueFrame) or item.kind is EventKind.SHOT_UPDATED:
            news = [r for r in news if (sent := self._sent[r[0]])[1] != r[1] or sent[2] != r[2]]
        messages += self._data(news, now, historical=False)
        self._sent.update({reading[0]: reading for reading in news})
        return messages

    def historical(self, item: ValueFrame | Event, origin: Origin | None, now: float) -> list[Message]:
        # Only a birth says its origin, so under a live one, made-up values would pass for measured.
        is_made_up = origin not in (Origin.LIVE, None)
        is_update = isinstance(item, Event) and item.kind is EventKind.SHOT_UPDATED  # it would count as another shot
        if is_update or (is_made_up and self._origin is Origin.LIVE):
            return []
        births = self._births(now) if self._needs_rebirth else []  # The aliases may be new.
        readings = self._tags.readings(item)
        # A device that is lost by now can only hand in its past by being born for the while, with stale values.
        unborn = {device for tag, *_ in readings if (device := tag.device)} - self._born
        self._born_for_replay |= unborn & self._lost
        births += [self._birth(device, now) for device in sorted(unborn)]
        return [*births, *self._data(readings, now, historical=True)]

    def caught_up(self, now: float) -> list[Message]:
        self._born_for_replay.clear()
        return self._births(now) if self._needs_rebirth else self._births_and_deaths_of_devices(now)

    def farewell(self, now: float) -> list[Message]:
        self.is_ready = False
        return [self.will(now)]

    @property
    def _lost(self) -> set[str]:
        """The devices whose instruments are lost."""
        instruments = self._tags.instrument_of
        return {device for device in instruments if device and instruments[device] in self._lost_instruments}

    def _add_starting_values(self) -> None:
        for tag in (tag for tags in self._tags.of.values() for tag in tags if tag not in self._present):
            value = self._tags.at_start.get(tag)
            self._present[tag] = tag, value, BAD if value is None else GOOD, self._started

    def _updates_an_earlier_shot(self, item: ValueFrame | Event) -> bool:
        if isinstance(item, ValueFrame) or item.kind is not EventKind.SHOT_UPDATED:
            return False
        tag = self._tags.last_shot_id(item.name)
        return tag is None or self._present[tag][1] != item.data["id"]

    def _hear_host(self, payload: bytes, now: float) -> list[Message]:
        try:
            state = orjson.loads(payload)
            is_online, time = state["online"], state["timestamp"]
            if not isinstance(is_online, bool) or time < self._host_time:
                return []
        except (orjson.JSONDecodeError, KeyError, TypeError):
            return []
        self._host_time, self._is_host_online = time, is_online
        if not is_online and self.is_ready:
            self.is_ready, self.must_leave = False, True
        is_due = is_online and self._is_connected and not self.is_ready and not self.must_leave
        return self._births(now) if is_due else []

    def _births(self, now: float) -> list[Message]:
        gone = sorted(self._born - self._tags.of.keys()) if self.is_ready else []
        deaths = [self._message("DDEATH", device, Payload(timestamp=milliseconds(now))) for device in gone]
        self._seq, self._born, self._born_for_replay = 0, set(), set()
        self.is_ready, self._needs_rebirth = True, False
        return [*deaths, self._birth(None, now), *self._births_and_deaths_of_devices(now)]

    def _births_and_deaths_of_devices(self, now: float) -> list[Message]:
        messages, lost = [], self._lost
        for device in filter(None, self._tags.of):
            if device not in lost and device not in self._born:
                messages.append(self._birth(device, now))
            elif device in lost and device in self._born and device not in self._born_for_replay:
                self._born.remove(device)
                messages.append(self._message("DDEATH", device, Payload(timestamp=milliseconds(now))))
        return messages

    def _birth(self, device: str | None, now: float) -> Message:
        payload = Payload(timestamp=milliseconds(now))
        if device is None:
            self._add_bd_seq(payload).alias = 1
            payload.metrics.add(
                name=REBIRTH, timestamp=payload.timestamp, datatype=DataType.BOOLEAN, boolean_value=False
            )
        else:
            self._born.add(device)
        readings = [self._present[tag] for tag in self._tags.of[device]]
        if device in self._lost:
            readings = [r if r[0].name == ORIGIN else (r[0], None, STALE, payload.timestamp) for r in readings]
        for reading in readings:
            tag = reading[0]
            metric = _add_metric(payload, reading, with_quality=True)
            metric.name, metric.datatype = tag.name, tag.datatype
            if tag.unit:
                add_property(metric, "engUnit", tag.unit)
            self._sent[tag] = reading
        payload.metrics.sort(key=lambda metric: metric.timestamp)
        return self._message("DBIRTH" if device else "NBIRTH", device, payload)

    def _data(self, readings: Iterable[Reading], now: float, *, historical: bool) -> list[Message]:
        payloads: dict[str | None, Any] = {}
        for reading in readings:
            tag = reading[0]
            if tag.device not in payloads:
                payloads[tag.device] = Payload(timestamp=milliseconds(now))
            # Good goes without saying, but is said once after bad for the hosts that keep the last quality seen.
            with_quality = reading[2] != GOOD or (not historical and self._sent[tag][2] != GOOD)
            metric = _add_metric(payloads[tag.device], reading, with_quality=with_quality)
            if historical:
                metric.is_historical = True
            if self._repeats_datatypes:
                metric.datatype = tag.datatype
        return [self._message("DDATA" if device else "NDATA", device, payload) for device, payload in payloads.items()]

    def _add_bd_seq(self, payload: Any) -> Any:
        return payload.metrics.add(
            name="bdSeq", timestamp=payload.timestamp, datatype=DataType.INT64, long_value=self._bd_seq
        )

    def _message(self, kind: str, device: str | None, payload: Any) -> Message:
        payload.seq, self._seq = self._seq, (self._seq + 1) % 256
        return Message(self._topic(kind, device), payload.SerializeToString())

    def _topic(self, kind: str, device: str | None = None) -> str:
        return "/".join(filter(None, [_NAMESPACE, self._group, kind, self._name, device]))


def _add_metric(payload: Any, reading: Reading, *, with_quality: bool) -> Any:
    tag, value, quality, time = reading
    metric = payload.metrics.add()
    metric.alias, metric.timestamp = tag.alias, time
    if value is None:
        metric.is_null = True
    else:
        setattr(metric, tag.value_field, value)
    if with_quality:
        add_property(metric, "Quality", quality)
    return metric
