"""The SQLite file: its tables, its version, and opening it."""

import sqlite3
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from daq.recording.checksums import chunk_checksums, row_checksum
from daq.recording.chunks import Chunk
from processing.errors import InputError

FILE_NAME = "recording.sqlite"
VERSION = 2
PAGE_BYTES = 8192
_ABANDONED_AFTER_S = 10.0  # without a write to the log; a service writes several times a second
_APPLICATION_ID = int.from_bytes(b"HEAT")

# Each table's columns, apart from `checksum` and an `id` that SQLite gives.
COLUMNS = {
    "runs": "id, started, origin, version, bench_name, sources, bench_text",
    "streams": "run, stream, layout",
    "chunks": "run, stream, level, start, end, first_row, rows, time, data",
    "events": "run, time, kind, name, data",
    "shots": "id, beam, run, tile, number, start, end, data",
    "alarms": "name, data",
    "clock_steps": "run, seconds",
}

_FORMAT_1 = f"""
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
"""
# This rewrites no row, so it is quick for any size. The rows of format 1 keep a null checksum.
_TO_FORMAT_2 = """
ALTER TABLE runs ADD COLUMN checksum INTEGER;
ALTER TABLE streams ADD COLUMN checksum INTEGER;
ALTER TABLE chunks ADD COLUMN checksum BLOB;
ALTER TABLE events ADD COLUMN checksum INTEGER;
ALTER TABLE shots ADD COLUMN checksum INTEGER;
ALTER TABLE alarms ADD COLUMN checksum INTEGER;
CREATE TABLE clock_steps (  -- the runs that began with a step of the clock, or with a change of the bench (0 seconds)
    run INTEGER PRIMARY KEY, seconds REAL NOT NULL, checksum INTEGER
);
PRAGMA user_version = 2;
"""


class DamagedError(InputError):
    """Part of the file is not as it was written."""


class UnreadableError(InputError):
    """The disk does not give the file."""


def is_damage(error: BaseException) -> bool:
    """As against a disk that is full, busy or gone."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, DamagedError) or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def salvage_advice(file: Path) -> str:
    return f'To keep what is sound, run: heatload verify "{file}" --salvage NEW_FOLDER'


def damaged(file: Path, cause: object) -> DamagedError:
    return DamagedError(f"{file} is damaged: {cause}. {salvage_advice(file)}")


def unreadable(file: Path, cause: object) -> UnreadableError:
    return UnreadableError(f"Cannot read {file}: {cause}. Check the disk, and copy whole folders.")


def insert(database: sqlite3.Connection, table: str, row: Sequence[object], rowid: int | None = None) -> int | None:
    """Writes a row with its checksum, in place of any with the same key, and gives its rowid."""
    columns, values = f"{COLUMNS[table]}, checksum", [*row, row_checksum(row)]
    if rowid is not None:
        columns, values = f"{columns}, rowid", [*values, rowid]
    marks = ", ".join("?" * len(values))
    return database.execute(f"INSERT OR REPLACE INTO {table} ({columns}) VALUES ({marks})", values).lastrowid


def insert_chunk(database: sqlite3.Connection, run: int, stream: int, chunk: Chunk) -> None:
    head = (run, stream, chunk.level, chunk.start, chunk.end, chunk.first_row, chunk.rows)
    time, data = None if chunk.time is None else chunk.time.tobytes(), chunk.records.view("u1").ravel().data
    database.execute(
        f"INSERT OR REPLACE INTO chunks ({COLUMNS['chunks']}, checksum) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (*head, time, data, chunk_checksums((*head, time), data)),
    )


def find(path: Path) -> Path:
    """The file of a recording that a user has named."""
    if not file_of(path).is_file():
        raise InputError(f"There is no recording in {path}. Give the folder that the service had as --data.")
    return file_of(path)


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


def is_ours(file: Path) -> bool:
    return _header(file)[68:72] == _APPLICATION_ID.to_bytes(4)


def _header(file: Path) -> bytes:
    """Not for a file that this process has open, since closing it here would give up SQLite's locks."""
    try:
        with file.open("rb") as opened:
            return opened.read(100)
    except OSError:
        return b""


def why_unfit_for_writing(file: Path) -> str | None:
    """Damage to a recording that would make new rows unreadable, or mix them with old ones."""
    if not is_ours(file):
        return None
    if not {*_header(file)[18:20]} <= {1, 2}:  # the versions of SQLite's format, for writing and reading
        return "its header is malformed"
    try:
        with closing(_open_read_only(file, "mode=ro", may_be_short=False)) as database:
            for table in ("runs", "streams"):
                (verdict,) = database.execute(f"PRAGMA integrity_check({table})").fetchone()
                if verdict != "ok":
                    return f"the table {table} is malformed"
    except sqlite3.OperationalError:  # The writer will say what ails the disk.
        return None
    except (sqlite3.DatabaseError, DamagedError):
        return "it is malformed, or has been cut short"
    return None


def open_for_writing(file: Path) -> sqlite3.Connection:
    """Raises InputError for a file that must be left alone, and sqlite3.OperationalError for a failing disk."""
    database = sqlite3.connect(file, timeout=2, isolation_level=None, check_same_thread=False)
    try:
        version = _version(database, file)
        if not version:
            # Vacuuming lets retention shrink the file, and lets a reader skip to one series of a large chunk.
            database.executescript(f"PRAGMA page_size = {PAGE_BYTES}; PRAGMA auto_vacuum = INCREMENTAL;")
        database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"
            "PRAGMA secure_delete = OFF; PRAGMA journal_size_limit = 33554432;"
        )
        if version < VERSION:
            database.executescript(f"BEGIN; {'' if version else _FORMAT_1} {_TO_FORMAT_2} COMMIT;")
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


def open_untouched(file: Path) -> sqlite3.Connection:
    """For one short query. Merely to read, SQLite would otherwise make or rewrite files beside this one."""
    file = file.resolve()  # The log is beside the file itself, not beside a link to it.
    try:
        written = file.with_name(f"{file.name}-wal").stat().st_mtime
    except OSError:  # Nobody is writing, and a service that starts now writes only to its log at first.
        return _open_read_only(file, "immutable=1")
    if time.time() - written > _ABANDONED_AFTER_S:
        with suppress(sqlite3.OperationalError):  # if the index is gone
            return _open_read_only(file, "mode=ro&readonly_shm=1")
    return open_for_reading(file)


def open_empty() -> sqlite3.Connection:
    """Stands in for a file that has no tables yet."""
    database = sqlite3.connect(":memory:", isolation_level=None)
    database.executescript(_FORMAT_1 + _TO_FORMAT_2)
    return database


def _open_read_only(file: Path, mode: str, *, may_be_short: bool = True) -> sqlite3.Connection:
    # An empty authority, so that a Windows share (//host/folder) is taken as a path.
    location = file.absolute().as_uri().removeprefix("file:").removeprefix("///")
    database = sqlite3.connect(f"file://{'' if location[0] == '/' else '/'}{location}?{mode}", uri=True)
    try:
        database.text_factory = lambda text: text.decode(errors="replace")  # Damaged text then fails its checksum.
        if may_be_short and _is_refused(database):
            database.execute("PRAGMA writable_schema = ON")  # SQLite then reads a file that has lost its end.
        if _version(database, file):
            return database
    except BaseException:
        database.close()
        raise
    database.close()
    return open_empty()


def _is_refused(database: sqlite3.Connection) -> bool:
    try:
        database.execute("PRAGMA schema_version")  # which needs only the header
    except sqlite3.DatabaseError as error:
        return is_damage(error)
    return False


def _version(database: sqlite3.Connection, file: Path) -> int:
    """Zero for a file that has no tables yet."""
    try:
        database.execute("PRAGMA cell_size_check = ON")  # so that a damaged page is an error, and not a shorter page
        tables, application, version = database.execute(
            "SELECT (SELECT count(*) FROM sqlite_master), * FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.OperationalError:
        raise
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:  # SQLite's message may quote the damage.
        advice = "Use another, or move it away."
        raise DamagedError(f"{file} is not a recording, or is damaged: {error}. {advice}") from None
    if tables and application != _APPLICATION_ID:
        raise InputError(f"{file} is another program's database. Use a heatload data folder.")
    if version > VERSION:
        raise InputError(f"{file} has format {version}, and this heatload reads up to {VERSION}. Upgrade heatload.")
    return max(int(version), 1) if tables else 0
