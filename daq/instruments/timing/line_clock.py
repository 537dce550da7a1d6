"""Times the lines of a board that has no clock to show.

Lines are counted off at an even step, which is steered so that the promptest of them arrive just as they are stamped.
When they come late they are held until it is clear why: a backlog catches up, and a gap does not.
No stamp is given out before its time has come.
"""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from processing.arrays import Floats

OFF_RATE = 0.02  # Beyond this, a board is reported.
_MOST_STEERING = 0.005
_STEERING_TIME = 5.0
_LEAST_GAP = 0.04  # Less than this cannot be told from jitter, and is steered out.
_MOST_ERROR = 0.25  # More than this is not steered out, but mended at a break.
_WATCH, _FIRST_WATCH, _LONGEST_WATCH = 0.4, 0.2, 10.0
_LONGEST_GAP_WATCH = (
    2.5  # s. A longer gap is watched for longer, since mistaking it does more harm, but only up to this.
)
_LONGEST_REST = 0.6  # s without stamps after they prove late, which is enough for an estimator to start afresh
_WINDOW, _FEWEST_WINDOWS, _MOST_WINDOWS = 0.5, 5, 24
_NONE = np.empty(0)


class _Arrival(NamedTuple):
    lines: int  # held so far, with these
    time: float
    after_pause: bool
    after_stall: bool


class LineClock:
    def __init__(self, interval: float) -> None:
        self._nominal = self._step = interval
        self.period = interval  # as measured
        self._last = math.nan  # the latest stamp
        self._lateness = self._usual_lateness = 0.0
        self._spacings: deque[float] = deque([interval], maxlen=8)  # between arrivals
        self._arrival = math.nan

        self._held: list[_Arrival] = []
        self._start = self._start_fell_at = math.nan  # the earliest that the held lines can have begun
        self._not_due, self._now = _NONE, math.nan  # stamps that are still in the future, and the latest time told
        self._rest_until = -math.inf
        self.overtaken_by = 0.0  # s by which lines have outrun their stamps, until the caller resets it

        self._count, self._paused = 0, 0.0
        self._window: list[tuple[float, int, float]] = []  # lateness, count and arrival
        self._promptest: deque[tuple[int, float]] = deque(maxlen=_MOST_WINDOWS)

    @property
    def is_off_rate(self) -> bool:
        return abs(self._nominal / self.period - 1) > OFF_RATE

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    @property
    def next_due(self) -> float:
        """When to call `push` again, if no line comes first."""
        return float(self._not_due[0]) if len(self._not_due) else math.inf

    def room(self, now: float) -> float:
        """How many more lines can have been printed by now."""
        if math.isnan(self._last):
            return math.inf
        # Any more leeway is filled by guesses, which the steering then makes room for, again and again.
        return (now + self.period / 2 - self._last) // self._step - (self._held[-1].lines if self._held else 0)

    def push(self, lines: int, now: float, *, after_stall: bool = False) -> Floats:
        """Stamps for the oldest lines that have none, NaN where the time cannot be known. None is later than `now`.

        Call it with no lines while none come. `after_stall`: nobody was reading, so a buffer may have overflowed.
        """
        stamps = self._stamp(lines, now, after_stall)
        stamps = np.concatenate([self._not_due, stamps]) if len(self._not_due) else stamps
        due = int(early[0]) if len(early := np.flatnonzero(stamps > now)) else len(stamps)
        self._not_due, self._now = stamps[due:], now
        return stamps[:due]

    def flush(self) -> Floats:
        """Stamps for all the lines that have none. Those that are held are taken to follow a gap."""
        parts, self._not_due = [self._not_due], _NONE
        while self._held:
            parts.append(self._release_after_gap())
        stamps = np.concatenate(parts)
        return np.where(stamps > self._now, np.nan, stamps)

    def restart(self) -> None:
        """For a new connection. The measured period is kept."""
        self._last = self._arrival = math.nan
        self._not_due = _NONE
        self._held.clear()
        self._window.clear()
        self._promptest.clear()

    @property
    def _least_gap(self) -> float:
        # In a burst of several lines, the last may have waited for up to a period.
        return max(_LEAST_GAP, self.period * (1.1 if median(self._spacings) > 1.5 * self.period else 0.6))

    def _stamp(self, lines: int, now: float, after_stall: bool) -> Floats:
        if lines:
            self._hold(lines, now, after_stall)
            if now - self._last - self._held[-1].lines * self._step <= self._usual_lateness + self._least_gap:
                return self._release()
        if not self._held:
            return _NONE
        waited = now - self._held[0].time
        if math.isnan(self._last):
            return self._release_after_gap() if waited >= _FIRST_WATCH else _NONE
        for_gap = min(2 * (self._start - self._last), _LONGEST_GAP_WATCH)
        watch = max(_WATCH, 3 * self.period, 2 * max(self._spacings), for_gap)
        is_gap = now - self._start_fell_at >= watch or waited >= max(_LONGEST_WATCH, watch)
        return self._release_after_gap() if is_gap else _NONE

    def _hold(self, lines: int, now: float, after_stall: bool) -> None:
        count, spacing = lines + (self._held[-1].lines if self._held else 0), now - self._arrival
        self._append(_Arrival(count, now, spacing > 1.5 * max(self._spacings), after_stall))
        if spacing > 0:  # One long silence must not pass for the usual, but a board that is always slow must.
            self._spacings.append(min(spacing, 1.5 * max(self._spacings) + _LEAST_GAP))
        self._arrival = now

    def _append(self, arrival: _Arrival) -> None:
        start = arrival.time - arrival.lines * self.period
        if not self._held or start < self._start - self._least_gap / 2:
            self._start, self._start_fell_at = start, arrival.time
        self._held.append(arrival)

    def _release_after_gap(self) -> Floats:
        """The held lines up to the next gap among them, if there is one. The rest stay held."""
        starts = np.array([each.time - each.lines * self.period for each in self._held])
        starts = np.minimum.accumulate(starts[::-1])[::-1]
        start, first, least_gap = float(starts[0]), self._held[0], self._least_gap
        later_gaps = (at for at, each in enumerate(self._held) if each.after_pause and starts[at] > start + least_gap)
        end = next(later_gaps, len(self._held))
        self._held, rest = self._held[:end], self._held[end:]
        unknown = 0
        if not math.isnan(self._last):
            self._paused += (start - self._last - self._usual_lateness) * first.after_pause
            # Lines that waited in a buffer may belong on either side of the gap.
            unknown, before = first.lines * first.after_stall, 0
            for each in self._held:
                if each.time - (start + (before + 1) * self.period) > max(self._spacings) + least_gap:
                    unknown = each.lines
                elif before >= unknown:
                    break
                before = each.lines
            start = max(start, self._last + self.period)
        self._last, self._usual_lateness = start, 0.0
        stamps = self._release()
        stamps[:unknown] = np.nan
        for each in rest:
            self._append(each._replace(lines=each.lines - len(stamps)))
        return stamps

    def _release(self) -> Floats:
        count, arrival = self._held[-1][:2]
        self._held.clear()
        step, lateness = self._step, arrival - self._last - count * self._step
        if lateness < -self._least_gap:
            # What passed for a gap was a delay, or the board is faster than is yet known. Stamps cannot go back, so
            # the lines that have no slot left are lost, with enough more that the jump in the readings makes no heat.
            self.overtaken_by -= lateness
            self._rest_until = max(self._rest_until, arrival + min(-lateness, _LONGEST_REST), self._last)
            if lateness < self._lateness - self._least_gap and self._lateness >= -self._least_gap:
                self._window.clear()  # One sudden jump says nothing of the period, and would only bend it.
                self._promptest.clear()
            self._last, self._lateness, lateness = self._last + lateness, lateness, 0.0
        else:
            self._lateness = lateness
        if lateness < 0:  # A late line may only be slow, but an early one proves the stamps wrong.
            step = max(step + lateness / count, min(step, self.period * (1 - _MOST_STEERING)))
        # The usual lateness may creep up, so that a slow board is not taken for one with many gaps.
        creep = min(0.25 * count * self.period, max(0.02, 0.25 * self.period))
        self._usual_lateness = min(max(lateness, 0.0), self._usual_lateness + creep)
        stamps = self._last + step * np.arange(1, count + 1)
        self._last = stamps[-1]
        self._count += count
        self._window.append((lateness, self._count, arrival - self._paused))
        if self._window[-1][2] - self._window[0][2] >= max(_WINDOW, 3 * self.period):
            self._steer()
        stamps[stamps <= self._rest_until] = np.nan
        return stamps

    def _steer(self) -> None:
        lateness, count, arrival = min(self._window)
        span = self._window[-1][2] - self._window[0][2]
        self._window.clear()
        self._promptest.append((count, arrival))
        if len(self._promptest) >= _FEWEST_WINDOWS:
            counts, arrivals = np.array(self._promptest).T
            earlier, later = np.triu_indices(len(counts), 1)
            slopes = np.sort((arrivals[later] - arrivals[earlier]) / (counts[later] - counts[earlier]))
            # The stated period holds as far as the quartiles allow, so that one jump in lateness cannot move it.
            low, high = slopes[[len(slopes) // 4, -1 - len(slopes) // 4]]
            self.period = float(min(max(self._nominal, low), high)) if high > 0 else self._nominal
        if lateness > max(_MOST_ERROR, self.period):
            self._last += lateness
            self._usual_lateness = lateness = 0.0
        steering = lateness / max(_STEERING_TIME, 8 * span)
        self._step = self.period * (1 + min(max(steering, -_MOST_STEERING), _MOST_STEERING))
