"""The facility's shot number, as a channel gives it. No I/O and no clock."""

import math
from collections import deque

import numpy as np

from processing.series.blocks import Block

_MOST_CHANGES = 1000  # that are remembered, for a shot that is marked afterwards


class ShotNumbers:
    def __init__(self) -> None:
        self._changes: deque[tuple[float, float]] = deque([(-math.inf, math.nan)], _MOST_CHANGES)  # time and number

    def observe(self, block: Block, channel: str | None) -> None:
        if channel in block.channels:
            numbers = block.values[:, block.channels.index(channel)]
            before = np.append(self._changes[-1][1], numbers[:-1])
            rows = np.flatnonzero((numbers != before) & ~(np.isnan(numbers) & np.isnan(before)))
            self._changes.extend(zip(block.time[rows].tolist(), numbers[rows].tolist(), strict=True))

    def during(self, start: float, end: float) -> str | None:
        """The number in the middle of that time, since a facility may change it at either end. Else the next known."""
        middle = (start + end) / 2
        held = [number for time, number in self._changes if time <= middle][-1:]
        later = [number for time, number in self._changes if middle < time <= end]
        return next((f"{number:.16g}" for number in held + later if not math.isnan(number)), None)
