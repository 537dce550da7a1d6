"""The bench's tags as Sparkplug names them, and the device that each belongs to. No I/O."""

from dataclasses import dataclass, field
from itertools import count
from typing import Any

from api.mqtt.messages import topic_level
from api.mqtt.sparkplug.payload import VALUE_FIELDS, DataType, milliseconds
from api.publishing.commands import Command
from api.publishing.frames import ValueFrame
from api.publishing.origin import Origin
from api.publishing.values import QUIET_ALARM, TagQuality, tag_values
from daq.feed.events import Event
from daq.feed.summary import SummaryTable
from hardware_profiles.schema.bench import Bench
from hardware_profiles.tags import ACKNOWLEDGE, VALUE, BenchTag, QualityOf, TagSubject, TagType, bench_tags

BAD, GOOD, STALE = 0, 192, 500
REBIRTH = "Node Control/Rebirth"
ORIGIN = "Properties/Origin"

# The most that a birth takes, in bytes: for a tag, beside its name; for a text, which is at most a shot's number; and
# for the topic, bdSeq, Rebirth and the origin, with the longest names.
_TAG_SIZE, _TEXT_SIZE, _BIRTH_SIZE = 72, 128, 1500

# Sparkplug has no "uncertain".
_QUALITIES = {TagQuality.GOOD: GOOD, TagQuality.UNCERTAIN: GOOD, TagQuality.MISSING: BAD, TagQuality.STALE: STALE}
_DATATYPES = {
    TagType.NUMBER: DataType.DOUBLE,
    TagType.INTEGER: DataType.INT32,
    TagType.BOOLEAN: DataType.BOOLEAN,
    TagType.COMMAND: DataType.BOOLEAN,
    TagType.TEXT: DataType.STRING,
    TagType.TIME: DataType.DATETIME,
}


def metric_name(tag: BenchTag) -> str | None:
    """None for a waveform, which no birth has room for; and for Acknowledge, as a host writes to Acknowledged."""
    if tag.type is TagType.ARRAY or tag.key == ACKNOWLEDGE:
        return None
    folder = {
        TagSubject.SHOT: f"Tiles/{tag.owner}/Last Shot",
        TagSubject.CHANNEL: topic_level(tag.owner),
        TagSubject.BENCH: "Node Control" if tag.type is TagType.COMMAND else "Properties",
    }.get(tag.subject)
    return f"{folder or '/'.join(tag.folders)}/{tag.label}"


@dataclass(slots=True, eq=False)
class SparkplugTag:
    name: str
    alias: int
    datatype: DataType
    unit: str = ""
    device: str | None = None  # None for the node's own
    key: str = ""
    quality_of: QualityOf = QualityOf.NOTHING
    command: Command | None = None  # what writing true to it asks for
    value_field: str = field(init=False)

    def __post_init__(self) -> None:
        self.value_field = VALUE_FIELDS[self.datatype]


Reading = tuple[SparkplugTag, Any, int, int]  # with its value or None, its quality, and its time in milliseconds


class SparkplugTags:
    """Each instrument is a device, with its channels. Tiles may draw on several instruments, so they are the node's."""

    def __init__(self, bench: Bench, origin: Origin, *, takes_commands: bool) -> None:
        self.of: dict[str | None, list[SparkplugTag]] = {device: [] for device in (None, *bench.instruments)}
        self.instrument_of: dict[str | None, str | None] = {device: device for device in self.of}
        self.at_start: dict[SparkplugTag, bool | str] = {}  # all other tags start with no value
        self._origin, self._outline = origin, _outline(bench)
        self._aliases = count(2)  # 1 is bdSeq's
        self._groups: dict[TagSubject, dict[str, dict[str, SparkplugTag]]] = {subject: {} for subject in TagSubject}
        for each in bench_tags(bench, commands=takes_commands):
            self._add(each, bench.channels[each.owner].instrument if each.subject is TagSubject.CHANNEL else None)
        for device in self.of:
            self._add_origin(device)

    def suit(self, bench: Bench) -> bool:
        """Whether that bench has the very same."""
        return _outline(bench) == self._outline

    def key(self, tag: SparkplugTag) -> object:
        """What makes it the same tag under another bench."""
        return tag.name, tag.unit, self.instrument_of[tag.device]

    def divide(self, most_bytes: float) -> None:
        """A birth cannot be sent in parts, so the last tiles or channels of one that is too large go to new devices."""
        movable: dict[str | None, list[list[SparkplugTag]]] = {device: [] for device in self.of}
        for name, tags in self._groups[TagSubject.TILE].items():
            tile = [*tags.values(), *self._groups[TagSubject.SHOT][name].values()]
            movable[tile[0].device].append(tile)
        for channel in (list(tags.values()) for tags in self._groups[TagSubject.CHANNEL].values()):
            movable[channel[0].device].append(channel)
        for owner, groups in movable.items():
            size = _BIRTH_SIZE + _size(self.of[owner]) - sum(map(_size, groups))
            device = owner
            for group in groups:
                if size + _size(group) > most_bytes:
                    device, size = self._add_device(self.instrument_of[owner]), _BIRTH_SIZE
                size += _size(group)
                if device != owner:
                    self.of[device] += group
                    for tag in group:
                        tag.device = device
            self.of[owner] = [tag for tag in self.of[owner] if tag.device == owner]

    def learn_units(self, channels: SummaryTable) -> bool:
        """Whether any differs from what its tags had."""
        has_changed = False
        for name, unit in zip(channels.get("name", ()), channels.get("unit", ()), strict=True):
            tags = self._groups[TagSubject.CHANNEL].get(name)
            if tags and tags[VALUE].unit != unit:
                has_changed = True
                for tag in tags.values():
                    tag.unit = unit if tag.datatype is DataType.DOUBLE else ""
        return has_changed

    def readings(self, item: ValueFrame | Event) -> list[Reading]:
        """In order of time for each device."""
        return [
            (
                tag,
                milliseconds(value) if tag.datatype is DataType.DATETIME and value is not None else value,
                _QUALITIES[quality],
                milliseconds(time),
            )
            for tag, value, quality, time in tag_values(item, self._groups)
        ]

    def last_shot_id(self, tile: str) -> SparkplugTag | None:
        return self._groups[TagSubject.SHOT].get(tile, {}).get("id")

    def _add_device(self, instrument: str | None) -> str:
        device = next(name for number in count(2) if (name := f"{instrument or 'tiles'}-{number}") not in self.of)
        self.of[device], self.instrument_of[device] = [], instrument
        self._add_origin(device)
        return device

    def _add_origin(self, device: str | None) -> None:
        self.of[device].append(tag := SparkplugTag(ORIGIN, next(self._aliases), DataType.STRING, device=device))
        self.at_start[tag] = self._origin.value

    def _add(self, entry: BenchTag, device: str | None) -> None:
        group = self._groups[entry.subject].setdefault(entry.owner, {})
        if entry.key == ACKNOWLEDGE:
            group["acknowledged"].command = Command.of(entry)
        if (name := metric_name(entry)) is None or name == ORIGIN:  # Every device gets an origin, after its own tags.
            return
        tag = SparkplugTag(
            name, next(self._aliases), _DATATYPES[entry.type], entry.unit, device, entry.key, entry.quality_of
        )
        group[entry.key] = tag
        self.of[device].append(tag)
        if entry.type is TagType.COMMAND:
            tag.command, self.at_start[tag] = Command.of(entry), False
        elif entry.subject is TagSubject.ALARM:
            self.at_start[tag] = QUIET_ALARM[entry.key]


def _outline(bench: Bench) -> object:
    """Channels' units are left out, since they are learnt."""
    tags = {(tag.subject, tag.owner, tag.key) for tag in bench_tags(bench, commands=False)}
    return tags, {name: channel.instrument for name, channel in bench.channels.items()}


def _size(tags: list[SparkplugTag]) -> int:
    return sum(_TAG_SIZE + len(tag.name.encode()) + _TEXT_SIZE * (tag.datatype is DataType.STRING) for tag in tags)
