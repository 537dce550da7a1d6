"""Records a running bench, without ever making it wait for the disk."""

import logging
import math
import shutil
import sqlite3
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Self

import filelock

from daq.clock import Clock
from daq.feed.events import Event, EventKind
from daq.feed.feed import Item
from daq.pipeline.calculation import with_calculated
from daq.pipeline.selection import select_channels
from daq.pipeline.sources import Source
from daq.recording import store
from daq.recording.chunks import StreamLayout
from daq.recording.reading.reader import RecordingReader
from daq.recording.run import ANALYSIS, Run
from daq.recording.unsaved import WriteQueue
from daq.recording.wal import describe_lost_commits
from daq.recording.writing.retention import Retention
from daq.recording.writing.writer import RecordingWriter
from hardware_profiles.schema.bench import Bench
from processing.errors import InputError
from processing.series.blocks import Block, Estimate

log = logging.getLogger(__name__)

# s, which leaves the disk most of the second that a power cut may cost. A slow bench has few rows to save.
_COMMIT_EVERY, _SLOW_COMMIT_EVERY, _SLOW_INTERVAL = 0.25, 0.4, 0.05
_RETRY_EVERY = 1.0
_SWEEP_EVERY = 2.0
_STALLED_AFTER = 10.0
_SET_ASIDE_EVERY = 20.0  # s at the most, so that a disk which damages every file is not filled with them
_EXPECTED = (sqlite3.Error, OSError, InputError)  # which need no traceback


@dataclass(frozen=True)
class RecorderStatus:
    ok: bool
    error: str | None
    folder: str
    bytes_on_disk: int | None
    disk_free_bytes: int | None
    rows_waiting: int  # scans of raw readings, like rows_lost
    rows_lost: int
    damage: str | None = None  # what is damaged, and whether the file was set aside for it
    retention_error: str | None = None


class Recorder:
    """A context manager, which holds the folder's lock and a thread that writes. Hand it rows from one thread."""

    def __init__(
        self, folder: Path, bench: Bench, clock: Clock, sources: Sequence[Source], origin: str = "live"
    ) -> None:
        self._folder, self._bench, self._clock = folder, bench, clock
        self.sources, self._origin = tuple(with_calculated(bench.channels, sources)), origin
        self._file = folder / store.FILE_NAME
        self._lock = filelock.FileLock(folder / "service.lock", thread_local=False)
        self._backlog = WriteQueue(bench.recording.buffer, self._now)
        self._raw_units: dict[str, tuple[str, ...]] = {}
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_saving, name="recorder", daemon=True)
        self._error: str | None = None
        self._last_turn = time.monotonic()
        self._sizes: tuple[int | None, int | None] = (None, None)
        self._lost_told, self._correction = 0, 0.0
        self._damage: str | None = None
        self._aside: Path | None = None
        self._set_aside_at = -math.inf
        self._retention: Retention | None = None
        self._retention_error: str | None = None

    def __enter__(self) -> Self:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(blocking=False)
        except filelock.Timeout:
            advice = "Stop it, or give this one another folder with --data."
            raise InputError(f"Another heatload service is recording in {self._folder}. {advice}") from None
        except OSError as error:
            raise InputError(
                f"Cannot record in {self._folder}: {error.strerror}. Choose another with --data."
            ) from None
        try:
            self.recording = RecordingReader.of_service(self._file, self._backlog)
            self._writer = RecordingWriter(self._file)
            self._check_file()
            self._begin(self._first_run(), 0.0)
            self._save()
        except OSError as error:
            self._lock.release()
            advice = "Move it away, or choose another folder with --data."
            raise InputError(f"{self._file} is damaged, and cannot be renamed: {error.strerror}. {advice}") from None
        except BaseException:
            self._lock.release()
            raise
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._save()
        if self._error:
            log.error("%d rows of readings were never recorded", self._backlog.rows_waiting + self._backlog.rows_lost)
        self._writer.close()
        self._lock.release()

    @property
    def run(self) -> int:
        return self._current[0].id

    def step_clock(self, seconds: float) -> None:
        """Begin another run, whose times are so much further ahead of the clock that the recorder was given."""
        run, correction = self._current
        started = self._clock.now() + correction + seconds
        self._begin(
            replace(run, id=run.id + 1, started=started, clock_step=seconds, continues=False), correction + seconds
        )

    def change(self, bench: Bench, sources: Sequence[Source], *, begins_run: bool) -> None:
        self._bench, self._backlog.most_bytes = bench, bench.recording.buffer
        self.sources = tuple(with_calculated(bench.channels, sources))
        if begins_run:
            run, correction = self._current
            started = self._clock.now() + correction
            next_run = Run(run.id + 1, started, self._origin, run.version, bench.name, self.sources, bench.text)
            self._begin(replace(next_run, continues=True), correction)

    def write_raw(self, block: Block) -> None:
        """Take readings as the instrument gave them, before the pipeline sees them."""
        if not len(block):
            return
        if block.source not in self._raw:
            layout = StreamLayout.of_channels("raw", block, range(len(block.channels)))
            self._raw[block.source], self._raw_units[block.source] = self._backlog.add_stream(layout), layout.units
        self._backlog.add_rows(self._raw[block.source], block)

    def write(self, item: Item) -> None:
        """Take an item of the feed."""
        if isinstance(item, Event):
            self._backlog.add_event(item)
        elif len(item) and isinstance(item, Estimate):
            if item.tiles not in self._results:
                self._results[item.tiles] = self._backlog.add_stream(StreamLayout.of_tiles(item))
            self._backlog.add_rows(self._results[item.tiles], item)
        elif len(item) and isinstance(item, Block):
            self._write_readings(item)

    def wait_for_room(self) -> None:
        """For a caller that can wait for the disk, and so need lose no row. Raises InputError if the disk fails."""
        while self._backlog.is_half_full and not self._error:
            time.sleep(_COMMIT_EVERY / 10)
        if self._error:
            raise InputError(self._error)

    def report_damage(self, message: str) -> None:
        """For what a reader has met."""
        self._damage = self._damage or message

    def status(self) -> RecorderStatus:
        """Touches no disk, so the event loop may ask at any time."""
        error = self._error
        if not error and time.monotonic() - self._last_turn > _STALLED_AFTER:
            error = f"The disk of {self._folder} has not answered for over {_STALLED_AFTER:g} s. Check it."
        rows = self._backlog.rows_waiting, self._backlog.rows_lost
        return RecorderStatus(
            not error, error, str(self._folder), *self._sizes, *rows, self._damage, self._retention_error
        )

    def _begin(self, run: Run, correction: float) -> None:
        self._backlog.add_run(run)
        self.stretch: range = range(
            self.stretch[0] if run.continues else run.id, run.id + 1
        )  # with no break among them
        self._raw: dict[str, int] = {}
        self._readings: dict[str, tuple[int, StreamLayout] | None] = {}
        self._results: dict[tuple[str, ...], int] = {}
        self._correction = correction
        self._current = run, correction  # as one, so that retention never sets one run's time against another run

    def _write_readings(self, block: Block) -> None:
        if block.source not in self._readings:
            raw_units, specs = self._raw_units.get(block.source), self._bench.channels  # A formula has no raw rows.
            changed = [
                column
                for column, name in enumerate(block.channels)
                if not raw_units or block.units[column] != raw_units[column] or (name in specs and specs[name].scale)
            ]
            layout = StreamLayout.of_channels("readings", block, changed)
            self._readings[block.source] = (self._backlog.add_stream(layout), layout) if changed else None
        if known := self._readings[block.source]:
            stream, layout = known
            self._backlog.add_rows(
                stream, block if layout.names == block.channels else select_channels(block, layout.names)
            )

    def _check_file(self) -> None:
        lost = describe_lost_commits(self._file)  # first, since SQLite may clear its log away
        if cause := store.why_unfit_for_writing(self._file):
            self._set_aside(cause)
        elif lost:
            self._tell_of_damage(f"The recording is damaged in {lost}. Check the disk.")

    def _first_run(self) -> Run:
        now, recording = self._clock.now(), RecordingReader.of_service(self._file)
        try:
            number = recording.unused_run_id()
            end = max((stream.end for stream in recording.streams(run=number - 1)), default=now)
        except store.UnreadableError:  # The disk is failing, and the time gives a number above all that are taken.
            number = int(now * 1000)
        except store.DamagedError:
            if not store.is_ours(self._file):
                raise
            self._set_aside("its last run cannot be read")
            number = 1
        else:
            if end > now + 1 and not self._origin.startswith(ANALYSIS):  # Logs come in any order.
                message = f"The clock is {end - now:.0f} s behind the end of the last run, so their times overlap."
                log.warning(message)
                self.write(Event(EventKind.SERVICE, now, "clock", {"message": message}))
        bench = self._bench
        return Run(number, now, self._origin, version("heatload"), bench.name, self.sources, bench.text)

    @property
    def _commit_every(self) -> float:
        return _SLOW_COMMIT_EVERY if all(each.interval > _SLOW_INTERVAL for each in self.sources) else _COMMIT_EVERY

    def _keep_saving(self) -> None:
        swept = -_SWEEP_EVERY
        while not self._stopping.wait(
            _RETRY_EVERY if self._error else max(self._last_turn + self._commit_every - time.monotonic(), 0.01)
        ):
            self._save()
            if time.monotonic() - swept >= _SWEEP_EVERY:
                swept = time.monotonic()
                self._measure_disk()
                if self._bench.recording.max_age or self._bench.recording.max_size:
                    self._sweep()

    def _sweep(self) -> None:
        (run, correction), spec = self._current, self._bench.recording
        try:
            if self._retention is None or (self._retention.run, self._retention.spec) != (run.id, spec):
                earlier = [each for each in self.recording.runs() if each.id < run.id]
                self._retention = Retention(spec, [*earlier, run])
            with self._writer.transaction() as database:
                news = self._retention.sweep(database, self._clock.now() + correction)
        except Exception as error:  # Whatever it is, the thread must live to save the rows.
            problem = f"Old rows cannot be deleted, so the disk may fill. {self._explain(error)}"
            if not self._retention_error:
                log.error("%s", problem, exc_info=not isinstance(error, _EXPECTED))
            self._retention, self._retention_error = None, problem
        else:
            self._retention_error = None
            for line in news:
                log.warning("%s", line)

    def _save(self) -> None:
        try:
            try:
                self._save_all()
            except Exception as error:
                if not store.is_damage(error) or time.monotonic() - self._set_aside_at < _SET_ASIDE_EVERY:
                    raise
                self._set_aside(error)
                self._save_all()
        except Exception as error:  # Whatever it is, the thread must live to try again.
            problem = f"Cannot record in {self._folder}. {self._explain(error)}"
            if not self._error:
                log.error("%s", problem, exc_info=not isinstance(error, _EXPECTED))
            self._error = problem
        else:
            if self._error:
                log.warning("Recording has resumed")
            self._error = None
            if lost := self._backlog.rows_lost - self._lost_told:
                self._lost_told += lost
                log.error("%d rows of readings could not be recorded", lost)
                self._note({"rows_lost": lost})

    def _set_aside(self, cause: object) -> None:
        """Nothing more can be written to a damaged file, and the next shot must not be lost for that."""
        self._set_aside_at = time.monotonic()
        self._aside = aside = self._writer.set_aside()
        self._retention = None
        self._tell_of_damage(
            f"The recording was damaged ({cause}). It is now {aside}, and a new one has been begun. Check the disk. "
            f"{store.salvage_advice(aside)}"
        )

    def _tell_of_damage(self, message: str) -> None:
        self._damage = message
        log.error("%s", message)
        self._note({"message": message})

    def _now(self) -> float:
        return self._clock.now() + self._correction

    def _note(self, data: dict[str, object]) -> None:
        self.write(Event(EventKind.SERVICE, self._now(), "recording", data))

    def _explain(self, error: Exception) -> str:
        if isinstance(error, InputError):
            return str(error)
        if store.is_damage(error):
            return f"The file is damaged: {error}. Check the disk. {store.salvage_advice(self._file)}"
        if getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY:
            return f"The {error}. Close the other program that is writing to {self._file}."
        return f"The cause: {error}. Free some space or mend the disk."

    def _save_all(self) -> None:
        if self._error:  # Shots and alarms are small, and may fit where the rows do not.
            self._save_batch(rows=False)
        while self._save_batch(rows=True):
            pass

    def _save_batch(self, *, rows: bool) -> bool:
        self._last_turn = time.monotonic()
        unsaved = self._backlog.take(rows=rows)
        try:
            self._writer.save(unsaved)
        except BaseException:
            self._backlog.settle(saved=False)
            raise
        return self._backlog.settle(saved=True)

    def _measure_disk(self) -> None:
        with suppress(OSError):
            if self._aside and not self._aside.exists():  # Somebody has dealt with it.
                self._aside = self._damage = None
            size = sum(file.stat().st_size for file in self._folder.glob(f"{store.FILE_NAME}*"))
            self._sizes = size, shutil.disk_usage(self._folder).free
