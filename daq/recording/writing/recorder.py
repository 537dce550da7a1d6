"""Records a running bench, without ever making it wait for the disk."""

import logging
import shutil
import sqlite3
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Self

import filelock

from daq.clock import Clock
from daq.events import Event, EventKind
from daq.live.feed import Item
from daq.pipeline.alignment import select
from daq.pipeline.pipeline import Source
from daq.recording import store
from daq.recording.chunks import Layout
from daq.recording.reading.reader import Recording
from daq.recording.run import Run
from daq.recording.writing.backlog import Backlog
from daq.recording.writing.retention import Retention
from daq.recording.writing.writer import Writer
from hardware_profiles.schema.bench import Bench
from processing.blocks import Block, Estimate
from processing.errors import InputError

log = logging.getLogger(__name__)

# s, which leaves the disk most of the second that a power cut may cost. A slow bench has few rows to save.
_COMMIT_EVERY, _SLOW_COMMIT_EVERY, _SLOW_INTERVAL = 0.25, 0.4, 0.05
_RETRY_EVERY = 1.0
_SWEEP_EVERY = 2.0
_STALLED_AFTER = 10.0


@dataclass(frozen=True)
class RecorderStatus:
    ok: bool
    error: str | None
    folder: str
    bytes_on_disk: int | None
    disk_free_bytes: int | None
    rows_waiting: int  # scans of raw readings, like rows_lost
    rows_lost: int


class Recorder:
    """A context manager, which holds the folder's lock and a thread that writes. Hand it rows from one thread."""

    def __init__(
        self, folder: Path, bench: Bench, clock: Clock, sources: Sequence[Source], origin: str = "live"
    ) -> None:
        self._folder, self._bench, self._clock = folder, bench, clock
        self.sources, self._origin = tuple(sources), origin
        self._file = folder / store.FILE_NAME
        self._lock = filelock.FileLock(folder / "service.lock", thread_local=False)
        self._backlog = Backlog(bench.recording.buffer)
        self._raw: dict[str, tuple[int, Layout]] = {}
        self._readings: dict[str, tuple[int, Layout] | None] = {}
        self._results: dict[tuple[str, ...], int] = {}
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_saving, name="recorder", daemon=True)
        self._error: str | None = None
        self._last_turn = time.monotonic()
        self._sizes: tuple[int | None, int | None] = (None, None)
        self._lost_told = 0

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
            run = self._new_run()
            self.run, self.recording = run.id, Recording.of_service(self._file, run, self._backlog)
            self._writer = Writer(self._file, run)
            self._save()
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

    def write_raw(self, block: Block) -> None:
        """Take readings as the instrument gave them, before the pipeline sees them."""
        if not len(block):
            return
        if block.source not in self._raw:
            layout = Layout.of_channels("raw", block, range(len(block.channels)))
            self._raw[block.source] = self._backlog.add_stream(layout), layout
        self._backlog.add_rows(self._raw[block.source][0], block)

    def write(self, item: Item) -> None:
        """Take an item of the feed."""
        if isinstance(item, Event):
            self._backlog.add_event(item)
        elif len(item) and isinstance(item, Estimate):
            if item.tiles not in self._results:
                self._results[item.tiles] = self._backlog.add_stream(Layout.of_tiles(item))
            self._backlog.add_rows(self._results[item.tiles], item)
        elif len(item) and isinstance(item, Block):
            self._write_readings(item)

    def status(self) -> RecorderStatus:
        """Touches no disk, so the event loop may ask at any time."""
        error = self._error
        if not error and time.monotonic() - self._last_turn > _STALLED_AFTER:
            error = f"The disk of {self._folder} has not answered for over {_STALLED_AFTER:g} s. Check it."
        backlog = self._backlog
        return RecorderStatus(
            not error, error, str(self._folder), *self._sizes, backlog.rows_waiting, backlog.rows_lost
        )

    def _write_readings(self, block: Block) -> None:
        if block.source not in self._readings:
            raw_units, specs = self._raw[block.source][1].units, self._bench.channels
            changed = [
                column
                for column, name in enumerate(block.channels)
                if block.units[column] != raw_units[column] or (name in specs and specs[name].scale)
            ]
            layout = Layout.of_channels("readings", block, changed)
            self._readings[block.source] = (self._backlog.add_stream(layout), layout) if changed else None
        if known := self._readings[block.source]:
            stream, layout = known
            self._backlog.add_rows(stream, block if layout.names == block.channels else select(block, layout.names))

    def _new_run(self) -> Run:
        now = self._clock.now()
        try:
            earlier = Recording.of_service(self._file).last_run()
        except sqlite3.OperationalError:  # The disk is failing, and the time gives a number above all that are taken.
            number = int(now * 1000)
        else:
            number = earlier.id + 1 if earlier else 1
            if earlier and earlier.end is not None and earlier.end > now + 1:
                message = (
                    f"The clock is {earlier.end - now:.0f} s behind the end of the last run, so their times overlap."
                )
                log.warning(message)
                self.write(Event(EventKind.SERVICE, now, "clock", {"message": message}))
        bench = self._bench
        return Run(number, now, self._origin, version("heatload"), bench.name, self.sources, bench.text)

    def _keep_saving(self) -> None:
        limits = self._bench.recording
        retention, swept = Retention(limits, self.run), -_SWEEP_EVERY
        every = _SLOW_COMMIT_EVERY if all(each.interval > _SLOW_INTERVAL for each in self.sources) else _COMMIT_EVERY
        while not self._stopping.wait(
            _RETRY_EVERY if self._error else max(self._last_turn + every - time.monotonic(), 0.01)
        ):
            self._save()
            if time.monotonic() - swept >= _SWEEP_EVERY:
                swept = time.monotonic()
                self._measure_disk()
                try:
                    if limits.max_age or limits.max_size:
                        with self._writer.transaction() as database:
                            retention.sweep(database, self._clock.now())
                except (sqlite3.Error, OSError, InputError):  # The next save reports it.
                    retention = Retention(limits, self.run)

    def _save(self) -> None:
        try:
            if self._error:  # Shots and alarms are small, and may fit where the rows do not.
                self._save_batch(rows=False)
            while self._save_batch(rows=True):
                pass
        except Exception as error:  # Whatever it is, the thread must live to try again.
            if not self._error:
                log.error("Recording has failed: %s", error, exc_info=not isinstance(error, sqlite3.Error | OSError))
            self._error = f"Cannot record in {self._folder}: {error}. Free some space or mend the disk."
        else:
            if self._error:
                log.warning("Recording has resumed")
            self._error = None
            if lost := self._backlog.rows_lost - self._lost_told:
                self._lost_told += lost
                log.error("%d rows of readings could not be recorded", lost)
                self.write(Event(EventKind.SERVICE, self._clock.now(), "recording", {"rows_lost": lost}))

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
            size = sum(file.stat().st_size for file in self._folder.glob(f"{store.FILE_NAME}*"))
            self._sizes = size, shutil.disk_usage(self._folder).free
