"""Remembers the beams that have been worked out again, since their shots are asked for one by one."""

import asyncio

from daq.analysis.recompute import rework_beam
from daq.feed.shot import Shot
from daq.recording.reading.reader import RecordingReader
from daq.workers.worker import Worker
from hardware_profiles.schema.bench import Bench

_MOST_SHOTS = 20_000  # about 50 MB


class ReworkedShots:
    def __init__(self, recording: RecordingReader, worker: Worker) -> None:
        self._recording, self._worker = recording, worker
        self._bench: Bench | None = None
        self._shots: dict[str, Shot] = {}
        self._turn = asyncio.Lock()  # so that a beam is not worked out once for each of its tiles

    async def of(self, shot: Shot, bench: Bench) -> Shot:
        async with self._turn:
            if bench is not self._bench or len(self._shots) > _MOST_SHOTS:
                self._bench, self._shots = bench, {}
            if shot.id not in self._shots:
                self._shots |= await self._worker.run(rework_beam, self._recording, shot, bench)
            return self._shots[shot.id].model_copy(update={"note": shot.note, "number": shot.number})
