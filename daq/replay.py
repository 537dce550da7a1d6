"""Plays a log or a recording as if its instruments were live."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from dataclasses import asdict, replace

import numpy as np

from daq.analysis.records import RawRecord
from daq.clock import Clock
from daq.feed.events import Event, EventKind
from daq.feed.health import InstrumentHealth, InstrumentState
from processing.errors import InputError
from processing.series.blocks import Block

log = logging.getLogger(__name__)

_TICK = 0.02  # s of real time between blocks
_LEAD = 0.4  # s, plus a row, by which the clock may be ahead of the rows; with more they would look stale


class ReplayClock(Clock):
    """Unix time that runs `speed` times as fast while a replay plays.

    Squeezing the stamps would multiply every rate of change, and so the flux. Instead the rows keep their spacing,
    and the whole service goes by this clock.
    """

    def __init__(self, speed: float = 1.0) -> None:
        if not 0 < speed < math.inf:
            raise InputError("--speed must be above zero, such as 10 for ten times as fast.")
        self.speed = speed
        self._anchor, self._since = time.time(), time.perf_counter()
        self._pace, self._reach = 1.0, math.inf

    def now(self) -> float:
        return self._anchor + min((time.perf_counter() - self._since) * self._pace, self._reach)

    def advance(self, pace: float, reach: float = math.inf) -> float:
        """The time now. From here it runs at `pace`, and stops after `reach` to wait for a machine that is too slow."""
        self._anchor, self._since, self._pace, self._reach = self.now(), time.perf_counter(), pace, reach
        return self._anchor


class Replay:
    """Stands in for `Acquisition`. Unlike an instrument it can wait, and does while its consumer `is_busy`."""

    def __init__(
        self,
        record: RawRecord,
        clock: ReplayClock,
        on_block: Callable[[Block], None],
        on_event: Callable[[Event], None],
        is_busy: Callable[[], bool] = lambda: False,
    ) -> None:
        self._is_busy = is_busy
        self._record, self._clock, self._on_block, self._on_event = record, clock, on_block, on_event
        self.intervals = {source.name: source.interval for source in record.sources}
        self._state = InstrumentState.CONNECTING
        self._samples, self._lost = dict.fromkeys(self.intervals, 0), dict.fromkeys(self.intervals, 0)
        self._latest: dict[str, float] = {}

    def health(self) -> list[InstrumentHealth]:
        return [
            InstrumentHealth(
                name=name,
                profile="replay",
                resource=self._record.name,
                state=self._state,
                rate_Hz=1 / interval if self._state is InstrumentState.RUNNING else 0.0,
                last_sample_age_s=self._clock.now() - self._latest[name] if name in self._latest else None,
                last_error=None,
                samples=self._samples[name],
                lost=self._lost[name],
                overruns=0,
                reconnects=0,
            )
            for name, interval in self.intervals.items()
        ]

    async def run(self) -> None:
        """Returns when the last row has been played. The clock then goes on at its ordinary pace."""
        shift = self._clock.now() - self._record.start
        blocks = (replace(block, time=block.time + shift) for block in self._record.blocks() if len(block))
        waiting: list[Block] = []
        reach = _LEAD + min(self.intervals.values())
        self._enter(InstrumentState.RUNNING)
        try:
            upcoming = await asyncio.to_thread(next, blocks, None)
            while upcoming or waiting:
                if self._is_busy():
                    await asyncio.sleep(0)
                    continue
                played_to = self._clock.advance(self._clock.speed, reach)
                while upcoming and upcoming.time[0] <= played_to:
                    waiting.append(upcoming)
                    upcoming = await asyncio.to_thread(next, blocks, None)
                waiting = self._play(waiting, played_to)
                pause = min(_TICK, reach / self._clock.speed / 2)
                await asyncio.sleep(pause if pause > 0.001 else 0)
            log.info("The replay has reached its end. The results stay on view until the service is stopped.")
        finally:
            self._clock.advance(1.0)
            self._enter(InstrumentState.STOPPED)

    def _play(self, waiting: list[Block], until: float) -> list[Block]:
        """Hand over the rows that are due, and give what is left."""
        left: list[Block] = []
        for block in sorted(waiting, key=lambda block: block.time[0]):
            due = int(np.searchsorted(block.time, until, side="right"))
            if due:
                read = int(np.isfinite(block.values[:due]).any(axis=1).sum())
                self._samples[block.source] += read
                self._lost[block.source] += due - read
                self._latest[block.source] = float(block.time[due - 1])
                self._on_block(block[:due])
            if due < len(block):
                left.append(block[due:])
        return left

    def _enter(self, state: InstrumentState) -> None:
        self._state = state
        for health in self.health():
            self._on_event(Event(EventKind.INSTRUMENT, self._clock.now(), health.name, asdict(health)))
