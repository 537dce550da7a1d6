"""The bench's time: a steady clock for measuring, and the corrections that keep its stamps on UTC."""

import math
import sys
import time
from datetime import UTC, datetime

# s. A longer pause between ticks is the service's own, and the data of that time is still on its way.
_LONGEST_TICK = 0.5


def _elapsed() -> float:
    """Monotonic seconds that go on while the machine is suspended, since the tiles go on cooling."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.perf_counter()  # monotonic() ticks only every 16 ms on Windows before Python 3.13.


class Clock:
    """Unix time from a monotonic clock that is anchored to UTC once, so that no step of the system clock reaches it."""

    def __init__(self) -> None:
        self._anchor = time.time() - _elapsed()

    def now(self) -> float:
        return self._anchor + _elapsed()


class CorrectedClock(Clock):
    """The time on all that a service gives out: the steady clock's, plus the steps that have been taken up."""

    def __init__(self, steady: Clock) -> None:
        self.steady, self.correction = steady, 0.0
        self.corrected_at = -math.inf  # by the steady clock

    def now(self) -> float:
        return self.steady.now() + self.correction

    def step(self, seconds: float) -> None:
        self.correction, self.corrected_at = self.correction + seconds, self.steady.now()


def utc(seconds: float) -> str:
    """A Unix time as ISO 8601 text."""
    try:
        return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    except (OverflowError, OSError, TypeError, ValueError):  # as when it comes from a damaged recording
        return "an unknown time"


class TickTimer:
    """The time between ticks that counts as a wait for data. The time is passed in."""

    def __init__(self) -> None:
        self._last: float | None = None

    def elapsed(self, now: float) -> float:
        last, self._last = self._last, now
        return 0.0 if last is None else min(now - last, _LONGEST_TICK)
