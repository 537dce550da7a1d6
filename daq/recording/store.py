"""The SQLite file: its tables, its version, and opening it."""

import sqlite3
from pathlib import Path

from processing.errors import InputError

FILE_NAME = "recording.sqlite"
VERSION = 1
_APPLICATION_ID = int.from_bytes(b"HEAT")

_SCHEMA = f"""
BEGIN;
CREATE TABLE runs (  -- one for each start of the service
    id INTEGER PRIMARY KEY,
    started REAL NOT NULL,  -- all times are Unix seconds
    origin TEXT NOT NULL,  -- live, simulated, or what was replayed
    version TEXT NOT NULL,  -- of heatload
    bench_name TEXT NOT NULL,
    sources TEXT NOT NULL,  -- JSON: each instrument's name, channels and nominal interval
    bench_text TEXT NOT NULL
);
CREATE TABLE streams (  -- series that share their times
    run INTEGER NOT NULL,
    stream INTEGER NOT NULL,
    layout TEXT NOT NULL,  -- JSON: kind, source, names, units, and the fields of a record with their NumPy types
    PRIMARY KEY (run, stream)
);
CREATE TABLE chunks (
    id INTEGER PRIMARY KEY,
    run INTEGER NOT NULL,
    stream INTEGER NOT NULL,
    level INTEGER NOT NULL,  -- 0 holds every row; higher levels hold the notable rows of ever longer spans
    start REAL NOT NULL,
    end REAL NOT NULL,
    first_row INTEGER NOT NULL,  -- counted from the start of the run
    rows INTEGER NOT NULL,
    time BLOB,  -- little-endian doubles; above level 0 each record starts with its own time instead
    data BLOB NOT NULL,  -- packed records, series after series
    UNIQUE (run, stream, level, start)
);
CREATE INDEX chunks_by_age ON chunks (end);
CREATE TABLE events (id INTEGER PRIMARY KEY, run INTEGER, time REAL NOT NULL, kind TEXT, name TEXT, data TEXT);
CREATE INDEX events_by_time ON events (time);
CREATE TABLE shots (  -- each shot's latest state
    id TEXT PRIMARY KEY, beam TEXT, run INTEGER, tile TEXT, number TEXT, start REAL NOT NULL, end REAL, data TEXT
);
CREATE INDEX shots_by_start ON shots (start);
CREATE INDEX shots_by_beam ON shots (beam);
CREATE TABLE alarms (name TEXT PRIMARY KEY, data TEXT);  -- each alarm's latest state
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""


def file_of(path: Path) -> Path:
    return path / FILE_NAME if path.is_dir() else path


def is_recording(path: Path) -> bool:
    """Whether this is a data folder or an SQLite file, as against a log."""
    try:
        if not file_of(path).is_file():  # Looking into a pipe would use it up.
            return False
        with file_of(path).open("rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError:
        return False


def open_for_writing(file: Path) -> sqlite3.Connection:
    """Raises InputError for a file that must be left alone, and sqlite3.OperationalError for a failing disk."""
    database = sqlite3.connect(file, timeout=2, isolation_level=None, check_same_thread=False)
    try:
        is_new = _is_new(database, file)
        if is_new:
            # Vacuuming lets retention shrink the file, and lets a reader skip to one series of a large chunk.
            database.executescript("PRAGMA page_size = 8192; PRAGMA auto_vacuum = INCREMENTAL;")
        database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"
            "PRAGMA secure_delete = OFF; PRAGMA journal_size_limit = 33554432;"
        )
        if is_new:
            database.executescript(_SCHEMA)
    except BaseException:
        database.close()
        raise
    return database


def open_for_reading(file: Path) -> sqlite3.Connection:
    try:
        return _open_read_only(file, "mode=ro")
    except sqlite3.OperationalError:
        log = file.with_name(f"{file.name}-wal")
        if log.exists() and log.stat().st_size:
            raise
        # On a full or read-only disk SQLite cannot make its index of the log. With no log, nobody is writing.
        return _open_read_only(file, "immutable=1")


def open_empty() -> sqlite3.Connection:
    """Stands in for a file that has no tables yet."""
    database = sqlite3.connect(":memory:", isolation_level=None)
    database.executescript(_SCHEMA)
    return database


def _open_read_only(file: Path, mode: str) -> sqlite3.Connection:
    # An empty authority, so that a Windows share (//host/folder) is taken as a path.
    location = file.absolute().as_uri().removeprefix("file:").removeprefix("///")
    database = sqlite3.connect(f"file://{'' if location[0] == '/' else '/'}{location}?{mode}", uri=True)
    try:
        if not _is_new(database, file):
            return database
    except BaseException:
        database.close()
        raise
    database.close()
    return open_empty()


def _is_new(database: sqlite3.Connection, file: Path) -> bool:
    try:
        tables, application, version = database.execute(
            "SELECT (SELECT count(*) FROM sqlite_master), * FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError as error:
        raise InputError(f"{file} is not a recording, or is damaged: {error}. Use another, or move it away.") from None
    if tables and application != _APPLICATION_ID:
        raise InputError(f"{file} is another program's database. Use a heatload data folder.")
    if version > VERSION:
        raise InputError(f"{file} has format {version}, and this heatload reads up to {VERSION}. Upgrade heatload.")
    return not tables
