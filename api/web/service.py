"""What the routes serve: a running bench, and what that has in common with a viewer of a recording."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from api.publishing.status import MqttStatus, OutputStatus
from api.web.access import Access
from api.web.models import Health
from api.web.queries.reworked import ReworkedShots
from daq.clock import CorrectedClock
from daq.feed.feed import Feed
from daq.feed.health import InstrumentState
from daq.feed.shot import Shot
from daq.live.changes import BenchChanges
from daq.live.operations import Operations
from daq.live.running import RunningBench
from daq.measurements.live import Measurements
from daq.recording.reading.reader import RecordingReader
from daq.workers.worker import Workers
from hardware_profiles.schema.bench import Bench
from processing.errors import NotFoundError

if TYPE_CHECKING:
    from daq.simulation.reloadable import ReloadableWorld


@dataclass
class StreamCounts:
    clients: int = 0
    dropped: int = 0  # blocks that slow clients never got


class WebService(ABC):
    """All that a route may use if it is to serve a viewer too."""

    world: "ReloadableWorld | None" = None  # on a simulated bench

    def __init__(
        self,
        recording: RecordingReader,
        workers: Workers,
        feed: Feed,
        clock: CorrectedClock,
        access: Access,
        version: str,
    ) -> None:
        self.recording, self.workers, self.feed, self.clock = recording, workers, feed, clock
        self.access, self.version, self.streams = access, version, StreamCounts()
        self.reworked = ReworkedShots(recording, workers.exports)

    @property
    @abstractmethod
    def tiles_stale_after(self) -> Mapping[str, float]: ...

    @property
    @abstractmethod
    def tile_names(self) -> Collection[str]: ...

    @property
    @abstractmethod
    def channel_names(self) -> Collection[str]: ...

    @abstractmethod
    def health(self) -> Health: ...

    @abstractmethod
    async def shots_in_progress(self) -> list[Shot]: ...

    @abstractmethod
    def corrected_bench(self) -> Bench:
        """The one by which shots are worked out again. Raises InputError."""

    def check_tile(self, name: str) -> None:
        NotFoundError.check("tile", name, self.tile_names)

    def check_channel(self, name: str) -> None:
        NotFoundError.check("channel", name, self.channel_names)


class LiveService(WebService):
    def __init__(
        self,
        running: RunningBench,
        measurements: Measurements,
        changes: BenchChanges,
        access: Access,
        version: str,
        mqtt_status: Callable[[], MqttStatus | None],
        world: "ReloadableWorld | None",
        output_statuses: Callable[[], list[OutputStatus]] = list,
    ) -> None:
        super().__init__(running.recorder.recording, running.workers, running.feed, running.clock, access, version)
        self.running, self.measurements, self.changes = running, measurements, changes
        self.mqtt_status, self.world, self.operations = mqtt_status, world, Operations(running)
        self.output_statuses = output_statuses

    @property
    def tiles_stale_after(self) -> Mapping[str, float]:
        return self.running.tiles_stale_after

    @property
    def tile_names(self) -> Collection[str]:
        return self.running.tiles_stale_after

    @property
    def channel_names(self) -> Collection[str]:
        return self.running.channels_stale_after

    async def shots_in_progress(self) -> list[Shot]:
        return self.running.shots.running()

    def corrected_bench(self) -> Bench:
        return self.running.bench

    def health(self) -> Health:
        running = self.running
        instruments, recording = running.intake.health(), running.recorder.status()
        mqtt, outputs = self.mqtt_status(), self.output_statuses()
        is_well = (
            all(instrument.state is InstrumentState.RUNNING for instrument in instruments)
            and recording.ok
            and not (recording.damage or recording.retention_error or running.clock_watch.problem)
            and not (running.is_overloaded or running.estimation_error)
            and (mqtt is None or mqtt.state == "connected")
            and all(output.state == "running" for output in outputs)
        )
        return Health(
            status="ok" if is_well else "degraded",
            bench=running.bench.name,
            version=self.version,
            time=running.clock.now(),
            started=running.started,
            overloaded=running.is_overloaded,
            skipped=running.backlog.skipped,
            estimation_error=running.estimation_error,
            clients=self.streams.clients,
            instruments=instruments,
            recording=recording,
            mqtt=mqtt,
            outputs=outputs,
            clock_offset_s=running.clock_watch.offset,
            clock_correction_s=running.clock.correction,
            workers=[worker.status() for worker in running.workers],
            findings=running.latest.findings(),
            bench_file=self.changes.file_status(),
            waiting=self.changes.waiting(),
        )
