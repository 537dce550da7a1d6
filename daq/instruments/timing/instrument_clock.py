"""Puts an instrument's own timestamps on the host's clock."""

import math

import numpy as np

from processing.arrays import Floats

_WINDOW = 10.0
_STEERING_TIME = 60.0
_MOST_STEERING = 1e-3  # ten times a poor crystal's error
_MOST_AHEAD = 1.0


class InstrumentClock:
    """For one run of a scan, whose times count from `started`. The two clocks' drift is steered out, never stepped."""

    def __init__(self, started: float, interval: float) -> None:
        self._own, self._host = 0.0, started
        self._latest = -math.inf
        self._rate = 1.0
        self._window = max(_WINDOW, 5 * interval)
        self._least_lateness = math.inf

    def to_host(self, times: Floats, arrival: float) -> Floats:
        """Host times for a reply's records. They stop short at one that runs backward or lies far in the future.

        The last may be a little after `arrival`, and the caller must then wait for it.
        """
        host = self._host + (times - self._own) * self._rate
        jumps = (times < np.concatenate([[self._latest], times[:-1]])) | (host > arrival + _MOST_AHEAD)
        host = host[: jumps.argmax()] if jumps.any() else host
        if len(host):
            if self._latest == -math.inf:  # The start was only a guess, and no stamp depends on it yet.
                ahead = max(host[-1] - arrival, 0.0)
                self._host, host = self._host - ahead, host - ahead
            self._latest = float(times[len(host) - 1])
            self._least_lateness = min(self._least_lateness, arrival - host[-1])
            if self._latest - self._own >= self._window or self._least_lateness < 0:
                self._own, self._host = self._latest, float(host[-1])
                # A late reply may only be slow, but an early one proves the stamps wrong.
                within = self._window if self._least_lateness < 0 else max(_STEERING_TIME, 4 * self._window)
                self._rate = 1 + min(max(self._least_lateness / within, -_MOST_STEERING), _MOST_STEERING)
                self._least_lateness = math.inf
        return host
