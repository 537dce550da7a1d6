"""The bench's one clock."""

import time


class Clock:
    """Unix time from a monotonic clock that is anchored to UTC once, so that no step of the system clock reaches it."""

    def __init__(self) -> None:
        # perf_counter, because monotonic() ticks only every 16 ms on Windows before Python 3.13.
        self._anchor = time.time() - time.perf_counter()

    def now(self) -> float:
        return self._anchor + time.perf_counter()
