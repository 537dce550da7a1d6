"""Puts a run's rows and events into the file, a transaction at a time."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import orjson

from daq.events import Event, EventKind
from daq.recording import store
from daq.recording.chunks import Pyramid
from daq.recording.run import Run
from daq.recording.writing.backlog import Entry, Unsaved, as_chunks

SHOT_EVENTS = (EventKind.SHOT_STARTED, EventKind.SHOT, EventKind.SHOT_UPDATED)


class Writer:
    """Every method may raise sqlite3.Error or OSError, and can then be called again with nothing half done."""

    def __init__(self, file: Path, run: Run) -> None:
        self._file, self._run = file, run
        self._database: sqlite3.Connection | None = None
        self._identity: tuple[int, int] | None = None
        self._streams_saved = 0
        self._pyramids: dict[int, Pyramid] = {}
        self._has_failed = False

    def save(self, unsaved: Unsaved) -> None:
        by_stream: dict[int, list[Entry]] = defaultdict(list)
        for entry in unsaved.entries:
            by_stream[entry.stream].append(entry)
        with self.transaction() as database:
            pyramids = dict(self._pyramids)
            self._declare(database, unsaved)
            for event in unsaved.events:
                save_event(database, self._run.id, event)
            for stream, entries in by_stream.items():
                layout = unsaved.layouts[stream]
                for rows in as_chunks(layout, entries):
                    pyramids[stream], chunks = pyramids.get(stream, Pyramid(layout)).extended(rows)
                    database.executemany(
                        "INSERT OR REPLACE INTO chunks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                        [(self._run.id, stream, *chunk[:-1], chunk.records.view("u1")) for chunk in chunks],
                    )
        self._pyramids, self._streams_saved = pyramids, len(unsaved.layouts)

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        database = self._connect()
        self._has_failed = True
        with database:
            database.execute("BEGIN IMMEDIATE")
            yield database
        self._has_failed = False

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
            self._database, self._identity, self._streams_saved = fresh, _identify(self._file), 0
        return self._database

    def _declare(self, database: sqlite3.Connection, unsaved: Unsaved) -> None:
        run = self._run
        if not self._streams_saved:
            database.execute(
                "INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)",
                (run.id, run.started, run.origin, run.version, run.bench_name, _json(run.sources), run.bench_text),
            )
        for stream in range(self._streams_saved, len(unsaved.layouts)):
            layout = _json(asdict(unsaved.layouts[stream]))
            database.execute("INSERT OR IGNORE INTO streams VALUES (?, ?, ?)", (run.id, stream, layout))


def save_event(database: sqlite3.Connection, run: int, event: Event) -> None:
    data = _json(dict(event.data))
    database.execute(
        "INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)", (run, event.time, event.kind.value, event.name, data)
    )
    if event.kind in SHOT_EVENTS:
        keys = [event.data[key] for key in ("id", "beam", "run", "tile", "number", "start", "end")]
        database.execute("INSERT OR REPLACE INTO shots VALUES (?, ?, ?, ?, ?, ?, ?, ?)", (*keys, data))
    elif event.kind is EventKind.ALARM:
        database.execute("INSERT OR REPLACE INTO alarms VALUES (?, ?)", (event.name, data))


def _json(data: object) -> str:
    return orjson.dumps(data, default=str, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS).decode()


def _identify(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except FileNotFoundError:
        return None
    return status.st_dev, status.st_ino
