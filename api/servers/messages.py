"""What passes between the service and a server's process, and what a protocol must do there."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from api.publishing.frames import ValueFrame
from api.publishing.origin import Origin
from api.publishing.values import TagQuality
from daq.feed.events import Event
from hardware_profiles.schema.outputs.servers import EpicsSpec, OpcuaSpec
from hardware_profiles.tags import BenchTag, TagSubject

LONGEST_SILENCE_S = 2.0  # from the service, before its values count as stale; it speaks eight times as often
WAVEFORM_POINTS = 2000  # as doubles, they fit the 16 kB that older Channel Access clients take by default


class ServerSetup(NamedTuple):
    """A process serves just one, since EPICS can add no record once it has started."""

    spec: EpicsSpec | OpcuaSpec
    tags: list[BenchTag]
    bench: str
    origin: Origin
    folder: Path  # for what the server keeps


class ServerUpdate(NamedTuple):
    made_at: float  # by time.monotonic, which all processes share
    items: list[ValueFrame | Event]
    tripped: frozenset[
        tuple[TagSubject, str, str]
    ]  # the subject, owner and key of each tag that is past an alarm's limit


class TagState(NamedTuple):
    value: Any
    quality: TagQuality
    time: float
    is_tripped: bool = False


class TagServer(Protocol):
    async def start(self, setup: ServerSetup, on_command: Callable[[BenchTag], None]) -> None:
        """Each tag begins with no value. Raises InputError."""

    async def write(self, tag: BenchTag, state: TagState) -> None: ...
