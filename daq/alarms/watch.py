"""Applies one `[alarms.NAME]` table to the feed. No I/O and no clock."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from daq.alarms.alarm import Alarm
from daq.alarms.annunciator import Annunciator
from daq.alarms.rules import Columns, Limit, Silence
from daq.events import Event, EventKind
from hardware_profiles.schema.outputs.alarms import TILE_FIELDS, AlarmSpec
from processing.arrays import Floats
from processing.blocks import ENERGY, HEAT_FLUX, SURFACE_TEMPERATURE, UNCERTAINTY, Block, Estimate
from processing.quality import NO_VALUE, Quality

_FAULTS = np.uint8(NO_VALUE | Quality.DEGRADED | Quality.SUSPECT)
_WORDS = {HEAT_FLUX: "heat flux", SURFACE_TEMPERATURE: "surface temperature", ENERGY: "shot energy"}
_SYMBOLS = {"degC": "°C", "W/m^2": "W/m²", "J/m^2": "J/m²", "m^3/s": "m³/s", "ohm": "Ω"}
_MOST_NAMED = 4
_ENERGY_MEMORY = 30.0  # s by which a shot may be found after its start


class Watch:
    def __init__(self, name: str, spec: AlarmSpec, tiles: Sequence[str], tell: Callable[[Alarm], None]) -> None:
        self._spec = spec
        self._sources = tuple(dict.fromkeys(spec.channel or spec.tile or tiles))
        self._field = "" if spec.channel else TILE_FIELDS.get(spec.unit or "", "")
        self._places: dict[tuple[str, ...], tuple[Columns, Columns]] = {}
        self._shot_energy = _ShotEnergy(self._sources) if self._field == ENERGY else None
        count = len(self._sources)
        self._rule: Limit | Silence
        if spec.stale:
            self._rule = Silence(count, spec.stale)
        elif spec.fault:
            self._rule = Limit(count, -math.inf, 0.5, 0.0, spec.delay)
        else:
            below, above = spec.below.value if spec.below else -math.inf, spec.above.value if spec.above else math.inf
            self._rule = Limit(count, below, above, spec.deadband.difference if spec.deadband else 0.0, spec.delay)
        condition = self._words(self._sources if spec.tile or spec.channel else ["any tile"])
        alarm = Alarm(name=name, latch=spec.latch, condition=condition, unit=spec.unit)
        self.annunciator = Annunciator(alarm, spec.hold, tell)

    def restore(self, saved: Alarm) -> None:
        """What had tripped stays so, until data says otherwise."""
        self.annunciator.restore(saved)
        if self.annunciator.has_cause:
            self._rule.tripped[:] = [source in saved.sources for source in self._sources]

    def observe(self, item: Block | Estimate | Event) -> None:
        if isinstance(item, Event):
            if self._shot_energy:
                self._shot_energy.note(item)
            return
        if isinstance(item, Block) != bool(self._spec.channel):
            return
        columns, sources = self._place(item.channels if isinstance(item, Block) else item.tiles)
        if not len(columns) or not len(item):
            return
        if isinstance(self._rule, Silence):
            self._rule.heard(sources[(item.quality[:, columns] & np.uint8(NO_VALUE) == 0).any(axis=0)])
        elif self._spec.fault:
            is_faulty = item.quality[:, columns] & _FAULTS > 0
            tripped, time, _ = self._rule.push(sources, item.time, is_faulty.astype(np.float64))
            self._trip(tripped, time)
        elif (values := self._values(item, columns, sources, self._rule)) is None:
            # A limit that can never be passed would look like all being well.
            self._rule.tripped[sources] = True
            message = f"This alarm cannot work: nothing that it watches is in {self._spec.unit or 'plain numbers'}."
            self.annunciator.trip(float(item.time[0]), message, [self._sources[at] for at in sources])
        else:
            tripped, time, worst = self._rule.push(sources, item.time, values)
            if len(tripped) and self.annunciator.has_cause and self.annunciator.alarm.value is not None:
                worst = self._rule.worst([worst, self.annunciator.alarm.value])
            self._trip(tripped, time, worst)

    def tick(self, now: float, elapsed: float) -> None:
        if isinstance(self._rule, Silence):
            self._trip(self._rule.wait(elapsed), now)
        self.annunciator.tick(now, bool(self._rule.tripped.any()))

    def _values(self, item: Block | Estimate, columns: Columns, sources: Columns, limit: Limit) -> Floats | None:
        if isinstance(item, Block):
            is_alike = all(item.units[column] == self._spec.unit for column in columns.tolist())
            return item.values[:, columns] if is_alike else None
        if self._field not in item.fields:
            return None
        values = item.fields[self._field][:, columns]
        if self._shot_energy:
            return self._shot_energy.of(sources, item.time, values)
        is_settling = item.quality[:, columns] & np.uint8(Quality.SETTLING) > 0
        if self._field == HEAT_FLUX and UNCERTAINTY in item.fields and is_settling.any():
            # An estimator that has just started is unsure, and says so. Only what it is sure of counts.
            distance = np.minimum(np.abs(values - limit.above), np.abs(values - limit.below))
            return np.where(is_settling & (distance < item.fields[UNCERTAINTY][:, columns]), np.nan, values)
        return values

    def _trip(self, tripped: Columns, time: float, value: float | None = None) -> None:
        if not len(tripped):
            return
        names = [self._sources[at] for at in tripped.tolist()]
        earlier = self.annunciator.alarm.sources if self.annunciator.has_cause else ()
        reached = "" if value is None else f", at {_quantity(value, self._spec.unit)}"
        message = f"{self._words(list(dict.fromkeys([*earlier, *names])))}{reached}. {self._spec.message}".strip()
        self.annunciator.trip(time, message, names, value)

    def _place(self, names: tuple[str, ...]) -> tuple[Columns, Columns]:
        """Which of an item's columns are watched, and which of the sources they are."""
        if names not in self._places:
            index = {source: at for at, source in enumerate(self._sources)}
            pairs = [(column, index[name]) for column, name in enumerate(names) if name in index]
            columns, sources = np.array(pairs, np.intp).reshape(-1, 2).T
            self._places[names] = columns, sources
        return self._places[names]

    def _words(self, sources: Sequence[str]) -> str:
        spec, more = self._spec, len(sources) - _MOST_NAMED
        who = ", ".join(sources[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
        if spec.stale:
            return f"{who}: no valid value for {spec.stale:g} s"
        levels = [("above", spec.above), ("below", spec.below)]
        limits = " or ".join(f"{side} {_quantity(level.value, spec.unit)}" for side, level in levels if level)
        what = "sensor fault" if spec.fault else f"{_WORDS.get(self._field, 'reading')} {limits}"
        return f"{who}: {what}" + (f" for {spec.delay:g} s" if spec.delay else "")


class _ShotEnergy:
    """Turns tiles' running totals into the energy of the shot in progress, which is zero between shots."""

    def __init__(self, tiles: Sequence[str]) -> None:
        self._index = {tile: at for at, tile in enumerate(tiles)}
        self._history: deque[tuple[float, Floats]] = deque()
        self._latest = np.zeros(len(tiles))
        self._at_start = np.full(len(tiles), np.nan)
        self._open: dict[int, str] = {}  # the id of each tile's shot

    def note(self, event: Event) -> None:
        if event.kind not in (EventKind.SHOT_STARTED, EventKind.SHOT) or (at := self._index.get(event.name)) is None:
            return
        if event.kind is EventKind.SHOT_STARTED:
            self._open[at] = event.data["id"]
            earlier = (totals for time, totals in reversed(self._history) if time <= event.data["start"])
            self._at_start[at] = next(earlier, self._history[0][1] if self._history else self._latest)[at]
        elif self._open.get(at) == event.data["id"]:
            self._at_start[at] = np.nan

    def of(self, sources: Columns, time: Floats, totals: Floats) -> Floats:
        self._latest = self._latest.copy()
        self._latest[sources] = np.where(np.isnan(totals[-1]), self._latest[sources], totals[-1])
        self._history.append((float(time[-1]), self._latest))
        while self._history[0][0] < time[-1] - _ENERGY_MEMORY:
            self._history.popleft()
        at_start = self._at_start[sources]
        return totals - np.where(np.isnan(at_start), totals, at_start)


def _quantity(value: float, unit: str | None) -> str:
    prefixes = [(1e9, "G"), (1e6, "M"), (1e3, "k")] if unit in ("W/m^2", "J/m^2", "W", "Pa", "ohm") else []
    scale, prefix = next(((scale, prefix) for scale, prefix in prefixes if abs(value) >= scale), (1.0, ""))
    return f"{value / scale:.4g} {prefix}{_SYMBOLS.get(unit or '', unit or '')}".strip()
