"""A recording on show, with no bench behind it. A service may be writing it meanwhile."""

import asyncio
import logging
from collections.abc import Collection, Mapping
from contextlib import suppress

from api.web.access import Access
from api.web.models import Health, RunDetails
from api.web.queries.descriptions import describe_newest_run
from api.web.service import WebService
from daq.clock import Clock, CorrectedClock
from daq.feed.events import Event, EventKind
from daq.feed.feed import Feed
from daq.feed.shot import Shot
from daq.live.bench_file import BenchFile
from daq.recording.reading.reader import RecordingReader
from daq.recording.writing.recorder import RecorderStatus
from daq.workers.worker import UnavailableError, Workers
from hardware_profiles.schema.bench import Bench
from processing.errors import InputError

log = logging.getLogger(__name__)

_LOOK_EVERY = 0.5  # s


class RecordingViewer(WebService):
    """`corrected` is a bench file by which the shots can be worked out again. It is read anew when it is saved."""

    def __init__(
        self, recording: RecordingReader, workers: Workers, access: Access, version: str, corrected: BenchFile | None
    ) -> None:
        super().__init__(recording, workers, Feed(), CorrectedClock(Clock()), access, version)
        self._file, self._started = corrected, self.clock.now()
        self._corrected: Bench | InputError | None = corrected.read() if corrected else None
        self._stamps = corrected.stamps() if corrected else []
        self._last_event, self._progress = recording.last_event_id(), self._how_far()
        self.newest: RunDetails | None = describe_newest_run(recording)
        self._names = self._read_names()
        self._error: str | None = None

    @property
    def name(self) -> str:
        return self.newest.bench_name if self.newest else self.recording.file.parent.name

    @property
    def tiles_stale_after(self) -> Mapping[str, float]:
        return {tile.name: tile.stale_after_s for tile in self.newest.tiles} if self.newest else {}

    @property
    def tile_names(self) -> Collection[str]:
        return self._names["results"]

    @property
    def channel_names(self) -> Collection[str]:
        return self._names["raw"]

    @property
    def can_rework(self) -> bool:
        return self._file is not None

    def corrected_bench(self) -> Bench:
        if isinstance(self._corrected, Bench):
            return self._corrected
        raise InputError(str(self._corrected or "Give a corrected bench file: heatload view CORRECTED.toml DATA."))

    async def shots_in_progress(self) -> list[Shot]:
        """Also those that a crash left open, until a service finishes them."""
        return [shot for shot in await self.workers.queries.run(self.recording.unfinished_shots) if shot.end is None]

    def health(self) -> Health:
        folder = str(self.recording.file.parent)
        return Health(
            status="degraded" if self._error else "ok",
            bench=self.name,
            version=self.version,
            time=self.clock.now(),
            started=self._started,
            overloaded=False,
            skipped=0,
            estimation_error=None,
            clients=self.streams.clients,
            instruments=[],
            recording=RecorderStatus(not self._error, self._error, folder, None, None, 0, 0),
            mqtt=None,
            workers=[worker.status() for worker in self.workers],
        )

    async def follow(self) -> None:
        """Until cancelled. What a service adds to the recording's events goes out on the stream."""
        while True:
            await asyncio.sleep(_LOOK_EVERY)
            try:
                with suppress(UnavailableError):
                    await self._look()
                self._error = None
            except InputError as error:
                if not self._error:
                    log.error("%s", error)
                self._error = str(error)

    async def _look(self) -> None:
        has_changed = await asyncio.to_thread(self._read_corrected)
        if (progress := await asyncio.to_thread(self._how_far)) != self._progress:
            self.newest = await self.workers.queries.run(describe_newest_run, self.recording)
            self._names, self._progress, has_changed = await asyncio.to_thread(self._read_names), progress, True
        if has_changed:
            data = {"action": "view", "changes": [], "run": self.newest.id if self.newest else 0}
            self.feed.publish(Event(EventKind.BENCH, self.clock.now(), self.name, data))
        self._last_event, events = await asyncio.to_thread(self.recording.events_after, self._last_event)
        for event in events:
            self.feed.publish(event)

    def _how_far(self) -> tuple[int, int]:
        """It changes when a run begins, and as each of its series does."""
        run = self.recording.last_run_id()
        return run, len(self.recording.streams(run=run))

    def _read_names(self) -> dict[str, set[str]]:
        layouts = [stream.layout for stream in self.recording.streams()]
        return {
            kind: {name for each in layouts if each.kind == kind for name in each.names} for kind in ("raw", "results")
        }

    def _read_corrected(self) -> bool:
        """Gives whether it has been saved since."""
        if not self._file or (stamps := self._file.stamps()) == self._stamps:
            return False
        self._stamps = stamps
        try:
            self._corrected = self._file.read()
        except InputError as error:
            self._corrected = error
        return True
