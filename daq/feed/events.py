"""Things that happen at a moment, as against series."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any


class EventKind(StrEnum):
    """What an `Event` is about."""

    SHOT_STARTED = "shot_started"
    SHOT = "shot"  # a shot has finished
    SHOT_UPDATED = "shot_updated"  # a finished shot got its cross-check, a note or a number
    ALARM = "alarm"  # an alarm changed state
    INSTRUMENT = "instrument"  # an instrument changed state
    SENSOR = "sensor"  # a sensor began or ceased to disagree with the model
    MEASUREMENT = "measurement"  # a flash or hot-wire measurement ended
    SERVICE = "service"  # started, stopped, overloaded
    BENCH = "bench"  # another description of the bench is in force from here on
    AUDIT = "audit"  # somebody acknowledged, marked, noted or changed something


SHOT_EVENTS = (EventKind.SHOT_STARTED, EventKind.SHOT, EventKind.SHOT_UPDATED)


@dataclass(frozen=True, slots=True)
class Event:
    """Something that happened on a bench, such as a shot or an alarm."""

    kind: EventKind
    time: float
    name: str  # of the tile, alarm, instrument, channel or measurement
    data: Mapping[str, Any]  # ready for JSON, exactly as REST gives the same thing


def audit_event(
    time: float,
    action: str,
    arguments: Mapping[str, Any],
    *,
    who: str | None,
    address: str | None,
    route: str,
    request: str,
    forwarded_for: str | None = None,
) -> Event:
    """`route` is the protocol, and `request` the path or topic in it."""
    sender = {"who": who, "address": address, "forwarded_for": forwarded_for, "route": route, "request": request}
    return Event(EventKind.AUDIT, time, action, {"action": action, "arguments": dict(arguments), **sender})
