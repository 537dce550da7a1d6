"""A running bench's alarms: those of its file, and the built-in ones. No I/O and no clock."""

from collections.abc import Callable, Iterable, Sequence

from daq.alarms.annunciator import Annunciator
from daq.alarms.monitor import AlarmMonitor
from daq.clock import TickTimer
from daq.feed.alarm import Alarm
from daq.feed.events import Event, EventKind
from daq.feed.feed import Item
from daq.feed.health import InstrumentState
from hardware_profiles.built_in_alarms import built_in_alarms
from hardware_profiles.schema.bench import Bench

_INSTRUMENT_DELAY = 2.0  # s, in which most links come back by themselves


class Alarms:
    """Call it from one thread. `saved` is each alarm's last state in the recording."""

    def __init__(self, bench: Bench, saved: Iterable[Alarm], emit: Callable[[Event], None]) -> None:
        self._emit = emit
        self._monitors: dict[str, AlarmMonitor] = {}
        self._built_in: dict[str, Annunciator] = {}
        self._problems: set[str] = set()  # the built-in alarms whose cause is present
        self._lost: dict[str, tuple[float, str]] = {}  # since when, and why
        self._ticks = TickTimer()
        self.change(bench)
        for alarm in saved:
            if alarm.name in self._monitors:
                self._monitors[alarm.name].restore(alarm)
            elif alarm.name in self._built_in:
                self._built_in[alarm.name].restore(alarm)
                if alarm.active and alarm.name.startswith("instrument "):
                    self._problems.add(alarm.name)

    def change(self, bench: Bench) -> Sequence[Alarm]:
        """Gives those that are new or have another rule. An alarm keeps its state as long as it keeps its name."""
        old, self._monitors, renewed = self._monitors, {}, []
        for name, spec in bench.alarms.items():
            self._monitors[name] = monitor = AlarmMonitor(name, spec, tuple(bench.tiles), self._tell)
            if name in old and monitor.is_like(old[name]):
                self._monitors[name] = old[name]
                continue
            if name in old:
                monitor.restore(old[name].annunciator.alarm)
            renewed.append(monitor.annunciator.alarm)
        self._built_in = {
            name: self._built_in.get(name) or Annunciator(Alarm(name=name, condition=rule), hold=1.0, tell=self._tell)
            for name, rule in built_in_alarms(bench).items()
        }
        self._problems &= self._built_in.keys()
        self._lost = {name: lost for name, lost in self._lost.items() if name in self._built_in}
        return renewed

    def observe(self, item: Item) -> None:
        if isinstance(item, Event) and item.kind is EventKind.INSTRUMENT:
            self._note_instrument(item)
        for monitor in self._monitors.values():
            monitor.observe(item)

    def tick(self, now: float) -> None:
        elapsed = self._ticks.elapsed(now)
        for monitor in self._monitors.values():
            monitor.tick(now, elapsed)
        for name, (since, why) in self._lost.items():
            if now - since >= _INSTRUMENT_DELAY:
                self.report(name, why, now)
        for name, annunciator in self._built_in.items():
            annunciator.tick(now, name in self._problems)

    def step_clock(self, seconds: float) -> None:
        """So that no delay or hold that is running ends early or late."""
        self._ticks = TickTimer()
        self._lost = {name: (since + seconds, why) for name, (since, why) in self._lost.items()}
        for monitor in self._monitors.values():
            monitor.step_clock(seconds)
        for annunciator in self._built_in.values():
            annunciator.step_clock(seconds)

    def report(self, name: str, problem: str | None, now: float) -> None:
        """Say what is wrong with the subject of a built-in alarm, or None if nothing is."""
        if problem is None:
            self._problems.discard(name)
        else:
            self._problems.add(name)
            self._built_in[name].trip(now, problem)

    def list(self) -> list[Alarm]:
        """Those of the bench file, then the built-in ones that have ever been raised."""
        built_in = [each.alarm for each in self._built_in.values() if each.alarm.raised is not None]
        return [monitor.annunciator.alarm for monitor in self._monitors.values()] + built_in

    def acknowledge(self, name: str, now: float) -> Alarm:
        """Raises KeyError."""
        annunciator = self._monitors[name].annunciator if name in self._monitors else self._built_in[name]
        annunciator.acknowledge(now)
        return annunciator.alarm

    def _note_instrument(self, event: Event) -> None:
        name, state = f"instrument {event.name}", event.data["state"]
        if state in (InstrumentState.RUNNING, InstrumentState.DEGRADED):
            self._lost.pop(name, None)
            self.report(name, None, event.time)
        elif state in (InstrumentState.STALE, InstrumentState.DISCONNECTED):
            since = self._lost[name][0] if name in self._lost else event.time
            self._lost[name] = since, f"{event.name} gives no readings. {event.data.get('last_error') or ''}".strip()

    def _tell(self, alarm: Alarm) -> None:
        self._emit(Event(EventKind.ALARM, alarm.changed or 0.0, alarm.name, alarm.model_dump(mode="json")))
