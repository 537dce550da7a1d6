"""Turns values that come only when they change into rows. No I/O and no clock.

A row is made when a tile's sensor changes, at the time of that change, and otherwise once an interval. Each input
holds its last value, bit for bit, by which the estimator tells a repeat from a reading. Nothing is interpolated.
A row leaves only once the link is known to have been alive after it, so a dead link gives no held value.
"""

import math
from collections import defaultdict, deque
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from daq.instruments.subscribing.stamps import SourceClocks
from daq.instruments.subscribing.updates import InputUpdate
from hardware_profiles.wiring import Wiring
from processing.arrays import Floats

# In intervals. Their sum stays under the step that the outlet takes for a gap.
_TOGETHER = 0.2  # Changes that are this close share a row.
_OVERDUE = 1.29  # After this long with no change, a row of held values is made.
_JITTER = 0.1  # s by which the least lateness of two inputs on one server may differ
_OLDEST_FROM_A_BROKER = 5.0  # s. A publisher may send what it stored in an outage, which a server never does.
_LATEST_SIGNAL = 2.0  # s by which a trigger may miss its row and still count, since a lost shot is worse
_BACKLOG_PAUSE = 1.0  # s with no further late value, after which the last of them is the present one
_PACE_CHANGES = 12  # from which a slower pace is judged


class _Change(NamedTuple):
    time: float
    input: int
    value: float


class RowMaker:
    """For one connection."""

    def __init__(self, wiring: Wiring, start: float) -> None:
        spec, count, self._interval = wiring.spec, len(wiring.inputs), wiring.interval
        self._latency, self._max_silence = spec.latency, spec.max_silence
        self._signals = {index for index, each in enumerate(wiring.inputs) if each.role == "signal"}
        sensors = {index for index, each in enumerate(wiring.inputs) if each.role == "sensor"}
        self._leading = sensors or set(range(count))
        self._steps = {
            index: spec.deadband / wiring.inputs[index].scale
            for index in sensors
            if spec.deadband and wiring.inputs[index].unit == "degC"
        }
        self._is_broker = wiring.profile.protocol == "mqtt"
        # A rare signal's own lateness is known from few updates, so it goes by the sensors' clock wherever it may.
        jitters = [spec.latency if index in self._signals else _JITTER for index in range(count)]
        self._clocks = SourceClocks(jitters, _OLDEST_FROM_A_BROKER if self._is_broker else math.inf)

        self._last_row = self._confirmed = start
        self._shown = np.full(count, np.nan)  # in the last row
        self._newest = np.full(count, np.nan)  # once the waiting changes are made
        self._heard = np.full(count, start)  # the time of each input's last update
        self._known = np.full(count, start)  # up to which it has had no other
        self._waiting: list[_Change] = []
        self._carried: dict[int, float] = {}  # into the next row
        self._deferred: dict[int, _Change] = {}
        self._pace: deque[tuple[float, float]] = deque(maxlen=_PACE_CHANGES)  # each change's time and size
        self.faults: dict[int, str] = dict.fromkeys(range(count), "has sent nothing yet")
        self.slower_step: float | None = None  # at which the sensors change, if that is longer than the interval

    def add(self, updates: Sequence[InputUpdate]) -> None:
        for update, time in zip(updates, self._clocks.times_of(updates), strict=True):
            index, value = update.input, update.value
            self._deferred.pop(index, None)
            if (step := self._steps.get(index)) and math.isfinite(value / step):
                value = round(value / step) * step  # As from a coarse instrument, whose repeats the estimator expects.
            leeway = _LATEST_SIGNAL if index in self._signals else _TOGETHER * self._interval
            if update.is_first and math.isnan(value):
                time = self._known[index]
            elif time >= min(self._last_row - leeway, update.arrival - self._latency):
                self._clocks.note_on_time(update)
            elif self._clocks.was_set_back(update):
                time = update.arrival
            else:
                self._refuse(update._replace(value=value), update.arrival - time)
                continue
            self._heard[index] = max(self._heard[index], time)
            self._change(time, index, value, update.fault)

    def silent_since(self, time: float) -> list[int]:
        """The inputs that hold a value, of which nothing is known after that time."""
        return np.flatnonzero((self._known < time) & ~np.isnan(self._newest)).tolist()

    def confirm(self, inputs: Collection[int], until: float) -> None:
        """Their server was alive at that time, and all that they did before it has come."""
        self._confirmed = until
        for index, change in list(self._deferred.items()):
            if change.time <= until:
                self._change(*self._deferred.pop(index), None)
        for index in inputs:
            if self._max_silence and index not in self._signals and until > self._heard[index] + self._max_silence:
                self._change(self._heard[index] + self._max_silence, index, math.nan, "is silent beyond max_silence")
            self._known[index] = max(self._known[index], until)

    def take(self) -> tuple[Floats, Floats]:
        """The times and values of the rows that are now certain."""
        holding = self._known[~np.isnan(self._newest)]
        certain = holding.min() if len(holding) else self._confirmed
        waiting, times, rows = deque(sorted(self._waiting, key=lambda change: change.time)), [], []
        while True:
            overdue = self._last_row + _OVERDUE * self._interval
            first = next((each.time for each in waiting if each.input in self._leading), math.inf)
            end = first + _TOGETHER * self._interval if first <= overdue else self._last_row + self._interval
            if certain < (end if first <= overdue else overdue):
                break
            changes = []
            while waiting and waiting[0].time <= end:
                changes.append(waiting.popleft())
            self._last_row = max((each.time for each in changes if each.input in self._leading), default=end)
            times.append(self._last_row)
            rows.append(self._row(changes))
        self._waiting = list(waiting)
        return np.array(times), np.reshape(rows, (-1, len(self._shown)))

    def _refuse(self, update: InputUpdate, lateness: float) -> None:
        """Its rows have left. In a later one it would be a step that never happened, or an edge."""
        index = update.input
        fault = f"came {lateness:.3g} s late. If that is usual, give the instrument a longer latency"
        self._change(self._known[index], index, math.nan, fault)
        if index in self._signals or not self._is_broker:
            self._deferred[index] = _Change(update.arrival + _BACKLOG_PAUSE, index, update.value)

    def _change(self, time: float, index: int, value: float, fault: str | None) -> None:
        if math.isnan(value):
            self.faults[index] = fault or "is not a number"
        else:
            self.faults.pop(index, None)
        if not (value == self._newest[index] or (math.isnan(value) and math.isnan(self._newest[index]))):
            # After the rows that have left, and after the input's own earlier changes.
            time = max(time, self._last_row + _TOGETHER * self._interval / 2, self._heard[index])
            self._waiting.append(_Change(time, index, value))
            self._newest[index], self._heard[index] = value, time
        self._known[index] = max(self._known[index], time)

    def _row(self, changes: Sequence[_Change]) -> Floats:
        """An input's last value. But a loss or a trigger's pulse shows, however short, and that value follows it."""
        values = defaultdict(list, {index: [value] for index, value in self._carried.items()})
        for change in changes:
            values[change.input].append(change.value)
        before, self._shown, self._carried = self._shown, self._shown.copy(), {}
        for index, (*earlier, last) in values.items():
            shown = last
            if any(map(math.isnan, earlier)):
                shown = math.nan
            elif earlier and index in self._signals:
                shown = max([*earlier, last], key=lambda value: abs(value - before[index]))
            self._shown[index] = shown
            if shown is not last:
                self._carried[index] = last
        if moved := [
            each for index in values.keys() & self._leading if (each := abs(self._shown[index] - before[index])) > 0
        ]:
            self._watch_pace(max(moved))
        return self._shown

    def _watch_pace(self, size: float) -> None:
        """Changes at a steady beat are a slower scan, unless they are all of one size: then they are a coarse drift."""
        self._pace.append((self._last_row, size))
        if len(self._pace) > 1 and self._last_row - self._pace[-2][0] < 1.5 * self._interval:
            self.slower_step = None
        elif len(self._pace) == _PACE_CHANGES:
            times, sizes = np.array(self._pace).T
            steps = np.diff(times)
            if steps.max() < 1.5 * steps.min() and sizes.max() > 2 * sizes.min():
                self.slower_step = float(np.median(steps))
