"""A log or a recording as a service's inputs."""

import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from daq.analysis.records import RawRecord
from daq.live.running import RunningBench
from daq.replay import Replay, ReplayClock
from heatload.service.inputs import ConnectedInputs
from processing.errors import InputError


class ReplayInputs:
    def __init__(self, record: RawRecord, clock: ReplayClock) -> None:
        self._record = record
        self.clock = clock
        self.system_time: Callable[[], float] | None = None
        # A folder of its own, because a fast replay's times run on into those of the next.
        self.folder_suffix = time.strftime("-replay-%Y%m%d-%H%M%S")
        self.origin, self.sources = f"replay of {record.name}", record.sources

    @asynccontextmanager
    async def connect(self, running: RunningBench) -> AsyncIterator[ConnectedInputs]:
        replay = Replay(self._record, self.clock, running.take, running.publish, lambda: bool(running.backlog))
        yield ConnectedInputs(replay, _no_current)


async def _no_current(instrument: str, amperes: float) -> None:
    if amperes:
        raise InputError(f'This is a replay, so "{instrument}" cannot be driven. Measure with `heatload run`.')
