"""Puts a service's rows and events into the file, a transaction at a time."""

import secrets
import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

import orjson

from daq.feed.events import SHOT_EVENTS, Event, EventKind
from daq.recording import store
from daq.recording.chunks import SummaryPyramid
from daq.recording.run import Run
from daq.recording.unsaved import Unsaved, UnsavedRows, as_chunks


class RecordingWriter:
    """Every method may raise sqlite3.Error or OSError, and can then be called again with nothing half done."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self._database: sqlite3.Connection | None = None
        self._identity: tuple[int, int] | None = None
        self._runs_saved = self._streams_saved = 0
        self._pyramids: dict[int, SummaryPyramid] = {}
        self._has_failed = False

    def save(self, unsaved: Unsaved) -> None:
        by_stream: dict[int, list[UnsavedRows]] = defaultdict(list)
        for entry in unsaved.entries:
            by_stream[entry.stream].append(entry)
        with self.transaction() as database:
            pyramids = dict(self._pyramids)
            self._declare(database, unsaved)
            for event in unsaved.events:
                save_event(database, unsaved.runs[-1].id, event)
            for stream, entries in by_stream.items():
                layout = unsaved.layouts[stream]
                for rows in as_chunks(layout, entries):
                    pyramids[stream], chunks = pyramids.get(stream, SummaryPyramid(layout)).extended(rows)
                    for chunk in chunks:
                        store.insert_chunk(database, unsaved.run_of[stream], stream, chunk)
        if unsaved.entries:  # Rows come in the order of their runs, so the streams of earlier ones are finished.
            run = unsaved.run_of[unsaved.entries[-1].stream]
            pyramids = {stream: each for stream, each in pyramids.items() if unsaved.run_of[stream] >= run}
        self._pyramids, self._runs_saved, self._streams_saved = pyramids, len(unsaved.runs), len(unsaved.layouts)

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        database = self._connect()
        self._has_failed = True
        with database:
            database.execute("BEGIN IMMEDIATE")
            yield database
        self._has_failed = False

    def set_aside(self) -> Path:
        """Gives the file another name, and that. The next save begins a new file."""
        self.close()
        self._pyramids = {}
        aside = self._file.with_name(f"damaged-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}.sqlite")
        self._file.rename(aside)
        for suffix in ("-wal", "-shm"):
            with suppress(FileNotFoundError):
                Path(f"{self._file}{suffix}").rename(f"{aside}{suffix}")
        return aside

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None

    def _connect(self) -> sqlite3.Connection:
        # SQLite would go on writing to a file that has been deleted, without a word.
        if self._database and self._identity != _identify(self._file):
            self.close()
            self._pyramids = {}
            if not self._file.exists():
                for suffix in ("-wal", "-shm"):
                    self._file.with_name(self._file.name + suffix).unlink(missing_ok=True)
        if self._database is None or self._has_failed:
            # The old connection outlives the opening of the new, so that the log's index need not be made again.
            self._file.parent.mkdir(exist_ok=True)
            fresh = store.open_for_writing(self._file)
            self.close()
            self._database, self._identity = fresh, _identify(self._file)
            self._runs_saved = self._streams_saved = 0
        return self._database

    def _declare(self, database: sqlite3.Connection, unsaved: Unsaved) -> None:
        for run in unsaved.runs[self._runs_saved :]:
            save_run(database, run)
        for stream in range(self._streams_saved, len(unsaved.layouts)):
            store.insert(database, "streams", (unsaved.run_of[stream], stream, _json(asdict(unsaved.layouts[stream]))))


def save_run(database: sqlite3.Connection, run: Run) -> None:
    row = (run.id, run.started, run.origin, run.version, run.bench_name, _json(run.sources), run.bench_text)
    store.insert(database, "runs", row)
    if run.clock_step or run.continues:
        store.insert(database, "clock_steps", (run.id, run.clock_step))


def save_event(database: sqlite3.Connection, run: int, event: Event, id: int | None = None) -> int | None:
    """Gives the event's id. With that of an earlier one, it takes its place."""
    data = _json(dict(event.data))
    if event.kind in SHOT_EVENTS:
        keys = [event.data[key] for key in ("id", "beam", "run", "tile", "number", "start", "end")]
        store.insert(database, "shots", (*keys, data))
    elif event.kind is EventKind.ALARM:
        store.insert(database, "alarms", (event.name, data))
    return store.insert(database, "events", (run, event.time, event.kind.value, event.name, data), id)


def _json(data: object) -> str:
    return orjson.dumps(data, default=str, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS).decode()


def _identify(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except FileNotFoundError:
        return None
    return status.st_dev, status.st_ino
