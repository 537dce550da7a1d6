"""What waits for the broker: a queue on disk, in bounded space."""

import logging
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

log = logging.getLogger(__name__)

_PAGE = 4096
_MOST_HELD = 1000
_TABLES = """
CREATE TABLE IF NOT EXISTS items (number INTEGER PRIMARY KEY, precious INTEGER NOT NULL, data BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS first_to_go ON items (precious, number);
"""


class Spool:
    """Items leave in the order of their numbers. When it is full the oldest go, precious ones last, and are counted.

    An item survives the process's death once `put` has returned. A failing disk never raises: `error` tells of it, and
    the newest items are held in memory. One thread at a time may use it.
    """

    def __init__(self, path: Path, most_bytes: float) -> None:
        self.error: str | None = None
        self.dropped = 0
        self._path = path
        self._log_pages = int(min(2000, most_bytes / 4 / _PAGE))
        self._most_pages = int(most_bytes / _PAGE) - self._log_pages
        self._database: sqlite3.Connection | None = None
        self._stored = 0
        self._held: dict[int, bytes] = {}
        self.last_at_start = 0
        with self._guard():
            self.last_at_start = self._open().execute("SELECT coalesce(max(number), 0) FROM items").fetchone()[0]

    def __len__(self) -> int:
        return self._stored + len(self._held)

    def put(self, number: int, data: bytes, *, precious: bool = False) -> None:
        self._held[number] = packed = zlib.compress(data, 1)
        with self._guard():
            with self._open() as database:
                database.execute("INSERT INTO items VALUES (?, ?, ?)", (number, precious, packed))
                dropped = self._trim(database)
            del self._held[number]
            self._stored += 1 - dropped
            self.dropped += dropped
            self.error = None
        if len(self._held) > _MOST_HELD:
            del self._held[min(self._held)]
            self.dropped += 1

    def oldest(self, count: int) -> list[tuple[int, bytes]]:
        items = list(self._held.items())
        with self._guard():
            items += self._open().execute("SELECT number, data FROM items ORDER BY number LIMIT ?", (count,))
        return [(number, _unpack(data)) for number, data in sorted(items)[:count]]

    def remove(self, numbers: Sequence[int]) -> int:
        """Gives how many of them were there."""
        before = len(self) + self.dropped
        stored = [(number,) for number in numbers if self._held.pop(number, None) is None]
        with self._guard():
            with self._open() as database:
                removed = database.executemany("DELETE FROM items WHERE number = ?", stored).rowcount
            self._stored -= max(removed, 0)
        return before - len(self) - self.dropped

    def close(self) -> None:
        if self._database:
            self._database.close()
            self._database = None

    def _open(self) -> sqlite3.Connection:
        if self._database is None:
            database = sqlite3.connect(self._path, timeout=0, check_same_thread=False)
            try:
                # With a write-ahead log a commit is one write, and waits for no disk.
                database.executescript(
                    f"PRAGMA page_size={_PAGE}; PRAGMA auto_vacuum=FULL; PRAGMA locking_mode=EXCLUSIVE;"
                    f"PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL; PRAGMA wal_autocheckpoint={self._log_pages};"
                    f"PRAGMA journal_size_limit={self._log_pages * _PAGE}; PRAGMA cache_size=-256; {_TABLES}"
                )
                self._stored = database.execute("SELECT count(*) FROM items").fetchone()[0]
            except sqlite3.Error:
                database.close()
                raise
            self._database = database
        return self._database

    def _trim(self, database: sqlite3.Connection) -> int:
        dropped = 0
        used = "SELECT page_count - freelist_count FROM pragma_page_count, pragma_freelist_count"
        drop = "DELETE FROM items WHERE number = (SELECT number FROM items ORDER BY precious, number LIMIT 1)"
        while database.execute(used).fetchone()[0] > self._most_pages and database.execute(drop).rowcount:
            dropped += 1
        return dropped

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if type(error) is sqlite3.DatabaseError:  # as against its subclasses, this one means a damaged file
                self._set_aside()
            elif not self.error:
                self.error = f"Cannot keep the MQTT backlog in {self._path}: {error}. Check the disk."
                log.error(self.error)

    def _set_aside(self) -> None:
        self.close()
        self.dropped, self._stored = self.dropped + self._stored, 0
        damaged = self._path.with_suffix(".damaged")
        with suppress(OSError):
            self._path.replace(damaged)
        log.error("The MQTT backlog in %s is damaged. It was moved to %s, and a new one begun.", self._path, damaged)


def _unpack(data: bytes) -> bytes:
    """Nothing, if its checksum is wrong."""
    try:
        return zlib.decompress(data)
    except zlib.error:
        return b""
