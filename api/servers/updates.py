"""Gathers what a running bench produces into the updates of one server's process."""

import math
import time

from api.publishing.frames import ValueFrame, ValueFramer
from api.publishing.values import QUIET_ALARM
from api.servers.last_shots import LastShots
from api.servers.messages import ServerUpdate
from daq.feed.events import Event, EventKind
from daq.feed.feed import Item, is_new_bench
from daq.live.running import RunningBench
from hardware_profiles.built_in_alarms import built_in_alarms
from hardware_profiles.schema.outputs.alarms import TILE_FIELDS
from hardware_profiles.schema.outputs.servers import ServerSpec
from hardware_profiles.tags import VALUE, TagSubject
from processing.series.blocks import ENERGY, Block, Estimate

_LONGEST_PAUSE_S = 0.25  # between updates, even empty ones: they show that the service lives, and fetch the commands


class _PacedFramer:
    def __init__(self, framer: ValueFramer, interval: float) -> None:
        self.framer, self._interval, self.due = framer, interval, time.monotonic()
        framer.start(-math.inf)  # What has not been heard is stale at once, as the server may hold an older value.

    def take(self, now: float, *, at_once: bool) -> list[ValueFrame]:
        self.framer.fold(now)
        if (moment := time.monotonic()) < self.due and not at_once:
            return []
        self.due = min(max(self.due + self._interval, moment + self._interval / 2), moment + self._interval)
        return self.framer.take(now)


class UpdateCollector:
    """The first holds the whole present state. Call `take` at least every few seconds, as samples wait for it."""

    def __init__(self, running: RunningBench, spec: ServerSpec, shots: LastShots) -> None:
        self._running, self._spec, self._shots = running, spec, shots
        self._sent_shots: dict[str, Event] = {}
        now = running.clock.now()
        states = {name: Event(EventKind.ALARM, now, name, QUIET_ALARM) for name in built_in_alarms(running.bench)}
        snapshot = running.snapshot()
        for event in snapshot:
            if event.kind is EventKind.ALARM:
                states.pop(event.name, None)
        self._items: list[ValueFrame | Event] = [*states.values(), *snapshot]
        self._begin_series()

    @property
    def pause(self) -> float:
        """Until the next is due."""
        return min(min(self._tiles.due, self._channels.due) - time.monotonic(), _LONGEST_PAUSE_S)

    def observe(self, item: Item) -> None:
        if not isinstance(item, Event):
            self._framer_of(item).add(item)
        elif is_new_bench(item):
            self._take_frames(at_once=True)
            self._begin_series()
        elif item.kind in (EventKind.ALARM, EventKind.INSTRUMENT):
            self._items.append(item)

    def take(self) -> ServerUpdate:
        made_at = time.monotonic()
        self._take_frames(at_once=False)
        shots = [shot for tile, shot in self._shots.events.items() if self._sent_shots.get(tile) is not shot]
        self._sent_shots = dict(self._shots.events)
        items, self._items = [*self._items, *shots], []
        return ServerUpdate(made_at, items, self._tripped())

    def _take_frames(self, *, at_once: bool) -> None:
        for paced in (self._tiles, self._channels):
            self._items += paced.take(self._running.clock.now(), at_once=at_once)

    def _begin_series(self) -> None:
        running, spec = self._running, self._spec
        self._tiles = _PacedFramer(ValueFramer(running.bench, running.tiles_stale_after, {}), spec.interval)
        self._channels = _PacedFramer(
            ValueFramer(running.bench, {}, running.channels_stale_after), spec.channel_interval
        )
        for item in running.latest.items():  # A slow instrument's last reading may be good for minutes yet.
            names = item.tiles if isinstance(item, Estimate) else item.channels
            known = running.tiles_stale_after if isinstance(item, Estimate) else running.channels_stale_after
            if len(item) and all(name in known for name in names):
                self._framer_of(item).add(item[-1:])
                self._framer_of(item).fold(float(item.time[-1]))

    def _framer_of(self, item: Block | Estimate) -> ValueFramer:
        return (self._tiles if isinstance(item, Estimate) else self._channels).framer

    def _tripped(self) -> frozenset[tuple[TagSubject, str, str]]:
        tripped = set()
        for alarm in self._running.alarms.list():
            spec = self._running.bench.alarms.get(alarm.name)
            if alarm.state == "active" and spec and spec.unit is not None:
                subject, key = (
                    (TagSubject.CHANNEL, VALUE) if spec.channel else (TagSubject.TILE, TILE_FIELDS[spec.unit])
                )
                if key != ENERGY:  # That limit is on a shot's energy, and the tag has the whole run's.
                    tripped |= {(subject, source, key) for source in alarm.sources}
        return frozenset(tripped)
