"""What simulated control systems share."""

import math
from random import Random

import numpy as np

from daq.simulation.devices.base import Device

_SHORTEST_TICK, _LONGEST_TICK = 0.01, 0.05  # s
_MOST_SCANS = 1000  # that are made up for after a stall


class ChangingDevice(Device):
    """Scans its inputs at the bench's rate, and tells only of those that have changed."""

    def power_on(self) -> None:
        self.tick_interval = min(max(self.wiring.interval, _SHORTEST_TICK), _LONGEST_TICK)
        self._scan = math.floor(self.clock.now() / self.wiring.interval) - 1
        self.present: dict[int, tuple[float, float]] = {}  # by input: its value and when it last changed

    def changes(self) -> list[tuple[int, float, float]]:
        """Each one's input, value and time, since the last call. A broken wire's value is not finite."""
        last, self._scan = self._scan, math.floor(self.clock.now() / self.wiring.interval)
        times = (
            np.arange(max(last, self._scan - _MOST_SCANS) + 1, self._scan + 1, dtype=np.float64) * self.wiring.interval
        )
        found = []
        self.produced += len(times)
        for time, row in zip(
            times.tolist(), self.sense(self.wiring.inputs, times).tolist() if len(times) else [], strict=True
        ):
            for index, value in enumerate(row):
                if index not in self.present or value != self.present[index][0]:
                    self.present[index] = value, time
                    found.append((index, value, time))
        return found

    def garble(self, reply: bytes, random: Random) -> bytes:
        return reply  # TCP lets no damage through.


class StreamedDevice(ChangingDevice):
    """For one client at a time. Replies leave with the changes, so that none overtakes a change."""

    def power_on(self) -> None:
        super().power_on()
        self.connected()

    def connected(self) -> None:
        self._requests: list[bytes] = []

    def respond(self, request: bytes) -> bytes:
        self._requests.append(request)
        return b""

    def tick(self) -> bytes:
        requests, self._requests = self._requests, []
        return self.announce(self.changes()) + b"".join(map(self.answer, requests))

    def announce(self, changes: list[tuple[int, float, float]]) -> bytes:
        raise NotImplementedError

    def answer(self, request: bytes) -> bytes:
        raise NotImplementedError
