"""Which tags a frame or an event speaks of, and with what value and quality. No I/O."""

from collections.abc import Iterator, Mapping
from enum import StrEnum
from typing import Any, Protocol, TypeVar

from api.publishing.frames import ValueFrame
from daq.feed.events import Event, EventKind
from daq.feed.summary import SummaryTable
from hardware_profiles.tags import VALUE, QualityOf, TagSubject
from processing.series.quality import STALE, Quality, describe

QUIET_ALARM = {"active": False, "acknowledged": True}  # the state of one that has never been raised

_GOOD = describe(Quality.GOOD)
_SUBJECTS = {
    EventKind.SHOT: TagSubject.SHOT,
    EventKind.SHOT_UPDATED: TagSubject.SHOT,
    EventKind.ALARM: TagSubject.ALARM,
    EventKind.INSTRUMENT: TagSubject.INSTRUMENT,
}


class TagQuality(StrEnum):
    GOOD = "good"
    UNCERTAIN = "uncertain"  # there is a value, to be used with care
    MISSING = "missing"
    STALE = "stale"  # overdue, with or without a value


class _DescribedTag(Protocol):
    @property
    def unit(self) -> str: ...

    @property
    def quality_of(self) -> QualityOf: ...


AnyTag = TypeVar("AnyTag", bound=_DescribedTag)


def tag_values(
    item: ValueFrame | Event, groups: Mapping[TagSubject, Mapping[str, Mapping[str, AnyTag]]]
) -> Iterator[tuple[AnyTag, Any, TagQuality, float]]:
    """Each with its value or None, and its time. `groups` has the tags by subject, owner and key.

    What the bench no longer has is left out, and so is a channel whose unit is not that of its tags.
    """
    if isinstance(item, ValueFrame):
        yield from _rows(item.tiles, groups[TagSubject.TILE])
        yield from _rows(item.channels, groups[TagSubject.CHANNEL])
    elif subject := _SUBJECTS.get(item.kind):
        for key, tag in groups[subject].get(item.name, {}).items():
            value = item.data.get(key)
            if key == "diagnosis" and value:  # The whole sentence would not fit in a tag.
                value = " ".join([value["cause"] or value["state"], *value["channels"]])
            is_unresolved = key.startswith("beam_") and item.data.get("beam_is_resolved") is False
            needs_care = tag.quality_of is QualityOf.SHOT and (is_unresolved or item.data.get("quality") != _GOOD)
            quality = TagQuality.UNCERTAIN if needs_care else TagQuality.GOOD
            yield tag, value, TagQuality.MISSING if value is None else quality, item.time


def _rows(
    table: SummaryTable, tags_of: Mapping[str, Mapping[str, AnyTag]]
) -> Iterator[tuple[AnyTag, Any, TagQuality, float]]:
    if not table:
        return
    names, times, words = table["name"], table["time"], table["quality"]
    for row in sorted(range(len(names)), key=times.__getitem__):
        tags = tags_of.get(names[row])
        if tags is None or ("unit" in table and table["unit"][row] != tags[VALUE].unit):
            continue
        if words[row] == STALE:
            with_value, without = dict.fromkeys(QualityOf, TagQuality.STALE), TagQuality.STALE
        else:
            without = TagQuality.MISSING
            with_value = {
                QualityOf.SAMPLE: TagQuality.GOOD if words[row] == _GOOD else TagQuality.UNCERTAIN,
                QualityOf.INTERVAL: TagQuality.UNCERTAIN if table["flags"][row] else TagQuality.GOOD,
                QualityOf.NOTHING: TagQuality.GOOD,
            }
        for key, tag in tags.items():
            value = table[key][row] if key in table else None
            yield tag, value, without if value is None else with_value[tag.quality_of], times[row]
