"""Applies one `[alarms.NAME]` table to the feed. No I/O and no clock."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from daq.alarms import wording
from daq.alarms.annunciator import Annunciator
from daq.alarms.rules import Columns, LimitRule, SilenceRule
from daq.alarms.shot_energy import ShotEnergy
from daq.feed.alarm import Alarm
from daq.feed.events import Event
from hardware_profiles.schema.outputs.alarms import TILE_FIELDS, AlarmSpec
from processing.arrays import Floats
from processing.series.blocks import ENERGY, HEAT_FLUX, UNCERTAINTY, Block, Estimate
from processing.series.quality import NO_VALUE, Quality

_FAULTS = np.uint8(NO_VALUE | Quality.DEGRADED | Quality.SUSPECT)


class AlarmMonitor:
    def __init__(self, name: str, spec: AlarmSpec, tiles: Sequence[str], tell: Callable[[Alarm], None]) -> None:
        self._spec = spec
        self._sources = tuple(dict.fromkeys(spec.channel or spec.tile or tiles))
        self._field = "" if spec.channel else TILE_FIELDS.get(spec.unit or "", "")
        self._places: dict[tuple[str, ...], tuple[Columns, Columns]] = {}
        self._shot_energy = ShotEnergy(self._sources) if self._field == ENERGY else None
        count = len(self._sources)
        self._rule: LimitRule | SilenceRule
        if spec.stale:
            self._rule = SilenceRule(count, spec.stale)
        elif spec.fault:
            self._rule = LimitRule(count, -math.inf, 0.5, 0.0, spec.delay)
        else:
            below, above = spec.below.value if spec.below else -math.inf, spec.above.value if spec.above else math.inf
            self._rule = LimitRule(count, below, above, spec.deadband.difference if spec.deadband else 0.0, spec.delay)
        condition = wording.condition(spec, self._sources if spec.tile or spec.channel else ["any tile"])
        alarm = Alarm(name=name, latch=spec.latch, condition=condition, unit=spec.unit)
        self.annunciator = Annunciator(alarm, spec.hold, tell)

    def is_like(self, other: "AlarmMonitor") -> bool:
        return (self._spec, self._sources) == (other._spec, other._sources)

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
        if isinstance(self._rule, SilenceRule):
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
        if isinstance(self._rule, SilenceRule):
            self._trip(self._rule.wait(elapsed), now)
        self.annunciator.tick(now, bool(self._rule.tripped.any()))

    def step_clock(self, seconds: float) -> None:
        self.annunciator.step_clock(seconds)
        if isinstance(self._rule, LimitRule):
            self._rule.step_clock(seconds)
        if self._shot_energy:
            self._shot_energy.step_clock(seconds)

    def _values(self, item: Block | Estimate, columns: Columns, sources: Columns, limit: LimitRule) -> Floats | None:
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
        message = wording.message(self._spec, list(dict.fromkeys([*earlier, *names])), value)
        self.annunciator.trip(time, message, names, value)

    def _place(self, names: tuple[str, ...]) -> tuple[Columns, Columns]:
        """Which of an item's columns are watched, and which of the sources they are."""
        if names not in self._places:
            index = {source: at for at, source in enumerate(self._sources)}
            pairs = [(column, index[name]) for column, name in enumerate(names) if name in index]
            columns, sources = np.array(pairs, np.intp).reshape(-1, 2).T
            self._places[names] = columns, sources
        return self._places[names]
