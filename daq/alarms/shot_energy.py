"""The energy of the shot in progress, for a limit on it."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from daq.alarms.rules import Columns
from daq.feed.events import Event, EventKind
from processing.arrays import Floats

_ENERGY_MEMORY = 30.0  # s by which a shot may be found after its start


class ShotEnergy:
    """Turns tiles' running totals into the energy of the shot in progress, which is zero between shots."""

    def __init__(self, tiles: Sequence[str]) -> None:
        self._index = {tile: at for at, tile in enumerate(tiles)}
        self._history: deque[tuple[float, Floats]] = deque()
        self._latest = np.zeros(len(tiles))
        self._at_start = np.full(len(tiles), np.nan)
        self._open: dict[int, str] = {}  # the id of each tile's shot

    def note(self, event: Event) -> None:
        if event.kind not in (EventKind.SHOT_STARTED, EventKind.SHOT) or (at := self._index.get(event.name)) is None:
            return
        if event.kind is EventKind.SHOT_STARTED:
            self._open[at] = event.data["id"]
            earlier = (totals for time, totals in reversed(self._history) if time <= event.data["start"])
            self._at_start[at] = next(earlier, self._history[0][1] if self._history else self._latest)[at]
        elif self._open.get(at) == event.data["id"]:
            self._at_start[at] = np.nan

    def step_clock(self, seconds: float) -> None:
        self._history = deque((time + seconds, totals) for time, totals in self._history)

    def of(self, sources: Columns, time: Floats, totals: Floats) -> Floats:
        self._latest = self._latest.copy()
        self._latest[sources] = np.where(np.isnan(totals[-1]), self._latest[sources], totals[-1])
        self._history.append((float(time[-1]), self._latest))
        while self._history[0][0] < time[-1] - _ENERGY_MEMORY:
            self._history.popleft()
        at_start = self._at_start[sources]
        return totals - np.where(np.isnan(at_start), totals, at_start)
