"""The energy of the shot in progress, for a limit on it."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daq.alarms.rules import Columns
from daq.feed.events import Event, EventKind
from processing.arrays import Floats

_ENERGY_MEMORY = 30.0  # s by which a shot may be found after its start
_LONGEST_BREAK = 2.0  # s after a shot that lost its data, within which the next is the same load going on


class _Count(NamedTuple):
    """Of one shot's energy."""

    id: str
    start: float
    total: float  # the tile's running total at the start


class ShotEnergy:
    """Turns tiles' running totals into the energy of the shot in progress, which is zero between shots.

    A tile may be in a marked shot and a found one at once. The one that began first counts.
    """

    def __init__(self, tiles: Sequence[str]) -> None:
        self._index = {tile: at for at, tile in enumerate(tiles)}
        # Each tile's newest row, as its time and its total. Tiles with a longer delay are further behind.
        self._latest = np.array([np.full(len(tiles), -np.inf), np.zeros(len(tiles))])
        self._history: deque[tuple[float, Floats]] = deque()
        self._at_start = np.full(len(tiles), np.nan)
        self._open: list[dict[str, _Count]] = [{} for _ in tiles]  # by how each was found
        self._broken_off: dict[tuple[int, str], tuple[float, float]] = {}  # its end, and the total at its start

    def note(self, event: Event) -> None:
        if event.kind not in (EventKind.SHOT_STARTED, EventKind.SHOT) or (at := self._index.get(event.name)) is None:
            return
        shot, counts = event.data, self._open[at]
        kind = shot["found_by"]
        if event.kind is EventKind.SHOT_STARTED:
            end, total = self._broken_off.pop((at, kind), (-math.inf, 0.0))
            goes_on = 0 <= shot["start"] - end < _LONGEST_BREAK
            counts[kind] = _Count(shot["id"], shot["start"], total if goes_on else self._total_at(at, shot["start"]))
        elif kind in counts and counts[kind].id == shot["id"]:
            ended = counts.pop(kind)
            if shot["ended_by"] == "data_stopped":
                self._broken_off[at, kind] = shot["end"], ended.total
        self._at_start[at] = min(counts.values(), key=lambda count: count.start).total if counts else np.nan

    def step_clock(self, seconds: float) -> None:
        step = np.array([[seconds], [0.0]])
        self._latest, self._broken_off = self._latest + step, {}
        self._history = deque((time + seconds, rows + step) for time, rows in self._history)

    def of(self, sources: Columns, time: Floats, totals: Floats) -> Floats:
        self._latest = self._latest.copy()
        self._latest[0, sources] = time[-1]
        self._latest[1, sources] = np.where(np.isnan(totals[-1]), self._latest[1, sources], totals[-1])
        self._history.append((float(time[-1]), self._latest))
        while self._history[0][0] < time[-1] - _ENERGY_MEMORY:
            self._history.popleft()
        at_start = self._at_start[sources]
        return totals - np.where(np.isnan(at_start), totals, at_start)

    def _total_at(self, tile: int, time: float) -> float:
        earlier = (rows for _, rows in reversed(self._history) if -math.inf < rows[0, tile] <= time)
        return float(next(earlier, self._history[0][1] if self._history else self._latest)[1, tile])
