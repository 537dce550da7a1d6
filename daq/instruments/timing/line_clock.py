"""Times the lines of a board that has no clock to show.

Lines are counted off at an even step, which is steered so that the promptest of them arrive just as they are stamped.
When they come late they are held until it is clear why: a backlog catches up, and a gap does not.
"""

import math
from collections import deque
from statistics import median

import numpy as np

from processing.arrays import Floats

OFF_RATE = 0.02  # Beyond this, a board is reported.
_MOST_STEERING = 0.005
_STEERING_TIME = 5.0
_LEAST_GAP = 0.04  # Less than this cannot be told from jitter, and is steered out.
_MOST_AHEAD = 0.005  # How far steering may leave a stamp ahead of its line's arrival.
_MOST_ERROR = 0.25  # More than this is not steered out, but mended at a break.
_WATCH, _FIRST_WATCH, _LONGEST_WATCH = 0.4, 0.2, 10.0
_WINDOW, _FEWEST_WINDOWS, _MOST_WINDOWS = 0.5, 5, 24
_NONE = np.empty(0)


class LineClock:
    def __init__(self, interval: float) -> None:
        self._nominal = self._step = interval
        self.period = interval  # as measured
        self._last = math.nan  # the latest stamp
        self._usual_lateness = 0.0
        self._spacings: deque[float] = deque([interval], maxlen=8)  # between arrivals
        self._arrival = math.nan

        self._held: list[tuple[int, float]] = []  # lines so far, and when the last of them arrived
        self._start = self._start_fell_at = math.nan  # the earliest that the held lines can have begun
        self._after_pause = self._after_stall = False

        self._count, self._paused = 0, 0.0
        self._window: list[tuple[float, int, float]] = []  # lateness, count and arrival
        self._promptest: deque[tuple[int, float]] = deque(maxlen=_MOST_WINDOWS)

    @property
    def is_off_rate(self) -> bool:
        return abs(self._nominal / self.period - 1) > OFF_RATE

    def room(self, now: float) -> float:
        """How many more lines can have been printed by now."""
        if math.isnan(self._last):
            return math.inf
        ahead = max(_MOST_AHEAD, self.period / 2)
        return (now + ahead - self._last) // self._step - (self._held[-1][0] if self._held else 0)

    def push(self, lines: int, now: float, *, after_stall: bool = False) -> Floats:
        """Stamps for the oldest lines that have none, NaN where the time cannot be known.

        Call it with no lines while none come. `after_stall`: nobody was reading, so a buffer may have overflowed.
        """
        if lines:
            self._hold(lines, now, after_stall)
            lateness = now - self._last - self._held[-1][0] * self._step
            if lateness <= self._usual_lateness + self._least_gap:
                return self._release(lateness)
        if not self._held:
            return _NONE
        waited = now - self._held[0][1]
        if math.isnan(self._last):
            return self.flush() if waited >= _FIRST_WATCH else _NONE
        watch = max(_WATCH, 3 * self.period, 2 * max(self._spacings))
        return self.flush() if now - self._start_fell_at >= watch or waited >= max(_LONGEST_WATCH, watch) else _NONE

    def flush(self) -> Floats:
        """Stamps the held lines as following a gap."""
        if not self._held:
            return _NONE
        start = min(arrival - count * self.period for count, arrival in self._held)
        unknown = 0
        if not math.isnan(self._last):
            self._paused += (start - self._last - self._usual_lateness) * self._after_pause
            # Lines that waited in a buffer may belong on either side of the gap.
            unknown = self._held[0][0] * self._after_stall
            before = 0
            for count, arrival in self._held:
                if arrival - (start + (before + 1) * self.period) > max(self._spacings) + self._least_gap:
                    unknown = count
                elif before >= unknown:
                    break
                before = count
            start = max(start, self._last + self.period)
        self._last, self._usual_lateness = start, 0.0
        stamps = self._release(self._held[-1][1] - start - self._held[-1][0] * self._step)
        stamps[:unknown] = np.nan
        return stamps

    def restart(self) -> None:
        """For a new connection. The measured period is kept."""
        self._last = self._arrival = math.nan
        self._held.clear()
        self._window.clear()
        self._promptest.clear()

    @property
    def _least_gap(self) -> float:
        # In a burst of several lines, the last may have waited for up to a period.
        return max(_LEAST_GAP, self.period * (1.1 if median(self._spacings) > 1.5 * self.period else 0.6))

    def _hold(self, lines: int, now: float, after_stall: bool) -> None:
        count = lines + (self._held[-1][0] if self._held else 0)
        start, spacing = now - count * self.period, now - self._arrival
        if not self._held:
            self._after_stall = after_stall
            self._after_pause = spacing > 1.5 * max(self._spacings)
        if not self._held or start < self._start - self._least_gap / 2:
            self._start, self._start_fell_at = start, now
        if spacing > 0:  # One long silence must not pass for the usual, but a board that is always slow must.
            self._spacings.append(min(spacing, 1.5 * max(self._spacings) + _LEAST_GAP))
        self._held.append((count, now))
        self._arrival = now

    def _release(self, lateness: float) -> Floats:
        count, arrival = self._held[-1]
        self._held.clear()
        # The usual lateness may creep up, so that a slow board is not taken for one with many gaps.
        creep = min(0.25 * count * self.period, max(0.02, 0.25 * self.period))
        self._usual_lateness = min(lateness, self._usual_lateness + creep)
        stamps = self._last + self._step * np.arange(1, count + 1)
        self._last = stamps[-1]
        self._count += count
        self._window.append((lateness, self._count, arrival - self._paused))
        if self._window[-1][2] - self._window[0][2] >= max(_WINDOW, 3 * self.period):
            self._steer()
        if self.is_off_rate and lateness < -max(_MOST_ERROR, self.period):
            # Stamps ran ahead before the rate was known. They cannot go back, so they wait for the host's clock.
            self._last = stamps[0] - self._step
            self._usual_lateness = min(arrival - self._last, 0.0)
            stamps[:] = np.nan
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
