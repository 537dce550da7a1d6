"""What waits for a broker or a webhook: a queue on disk, in bounded space."""

import asyncio
import logging
import sqlite3
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from api.publishing.salvage import sound_items, unpack

log = logging.getLogger(__name__)
T = TypeVar("T")

_PAGE = 4096
_MOST_HELD = 1000
_COUNT_DIGITS = 12  # A count of fixed width is overwritten in place, which works on a full disk too.
_AFTER_DAMAGE = "The recording still has them. Check the disk."
_TABLES = """
CREATE TABLE IF NOT EXISTS items (number INTEGER PRIMARY KEY, precious INTEGER NOT NULL, data BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS first_to_go ON items (precious, number);
"""


class OutputSpool:
    """Items leave in the order of their numbers. When it is full the oldest go, precious ones last, and are counted.

    New items are numbered from 1, and those of earlier runs come back with numbers below that. An item survives the
    process's death once `put` has returned. A failing disk never raises: `error` tells of it, and the newest items
    are held in memory. One thread at a time may use it.

    A second file holds the number of items, because a damaged or emptied database cannot say what it has lost.
    """

    def __init__(self, path: Path, most_bytes: float, output: str = "MQTT") -> None:
        self.output = output  # for messages
        self.error: str | None = None
        self.damage: str | None = None  # what was last found damaged, and what that cost
        self.dropped = 0
        self._path, self._count_path = path, path.with_suffix(".count")
        self._log_pages = int(min(2000, most_bytes / 4 / _PAGE))
        self._most_pages = int(most_bytes / _PAGE) - self._log_pages
        self._database: sqlite3.Connection | None = None
        self._stored = 0
        self._last_at_start: int | None = None
        self._held: dict[int, tuple[bool, bytes]] = {}

    def __len__(self) -> int:
        return self._stored + len(self._held)

    def open(self) -> None:
        """Find what earlier runs have left."""
        with self._guard():
            self._opened()

    def put(self, number: int, data: bytes, *, precious: bool = False) -> None:
        self._held[number] = precious, zlib.compress(data, 1)
        self._store_held()
        if len(self._held) > _MOST_HELD:
            del self._held[min(self._held, key=lambda number: (self._held[number][0], number))]
            self.dropped += 1

    def oldest(self, count: int) -> list[tuple[int, bytes]]:
        items = [(number, zlib.decompress(self._held[number][1])) for number in sorted(self._held)[:count]]
        for _ in range(2):  # The first try may meet damage, which is then mended.
            with self._guard():
                rows = self._opened().execute("SELECT number, data FROM items ORDER BY number LIMIT ?", (count,))
                items += [(number - self._offset, unpack(data)) for number, data in rows.fetchall()]
                break
        return sorted(items)[:count]

    def remove(self, numbers: Sequence[int]) -> None:
        stored = [number for number in numbers if self._held.pop(number, None) is None]
        with self._guard():
            with self._opened() as database:
                self._save_count(self._stored - len(stored))  # first, so that a kill now is not taken for a loss
                keys = [(number + self._offset,) for number in stored]
                removed = database.executemany("DELETE FROM items WHERE number = ?", keys).rowcount
            self._stored -= max(removed, 0)
            self._save_count(self._stored)

    def close(self) -> None:
        self._store_held()
        if self._held:
            log.error("%d items for %s cannot be kept in %s, and are lost.", len(self._held), self.output, self._path)
        self._close_database()

    @property
    def _offset(self) -> int:
        return self._last_at_start or 0

    def _store_held(self) -> None:
        for number, (precious, packed) in list(self._held.items()):
            with self._guard():
                with self._opened() as database:
                    database.execute("INSERT INTO items VALUES (?, ?, ?)", (number + self._offset, precious, packed))
                    dropped = self._trim(database)
                del self._held[number]
                self._stored += 1 - dropped
                self.dropped += dropped
                self.error = None
                self._save_count(self._stored)
            if self.error:
                return

    def _opened(self) -> sqlite3.Connection:
        if self._database is None:
            self._stored = self._saved_count()
            database = self._connect()
            try:
                if database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                    raise sqlite3.DatabaseError
                if missing := self._take_over(database):
                    self._note_damage(f"is incomplete: {missing} of its items are lost.", missing)
            except sqlite3.Error:
                database.close()
                raise
        assert self._database
        return self._database

    def _connect(self) -> sqlite3.Connection:
        database = sqlite3.connect(self._path, timeout=0)
        try:
            # With a write-ahead log a commit is one write, and waits for no disk.
            database.executescript(
                f"PRAGMA page_size={_PAGE}; PRAGMA auto_vacuum=FULL; PRAGMA locking_mode=EXCLUSIVE;"
                f"PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL; PRAGMA wal_autocheckpoint={self._log_pages};"
                f"PRAGMA journal_size_limit={self._log_pages * _PAGE}; PRAGMA cache_size=-256; {_TABLES}"
            )
        except sqlite3.Error:
            database.close()
            raise
        return database

    def _take_over(self, database: sqlite3.Connection) -> int:
        """Gives how many fewer items it holds than were expected."""
        found, last = database.execute("SELECT count(*), coalesce(max(number), 0) FROM items").fetchone()
        missing, self._stored, self._database = max(self._stored - found, 0), found, database
        if self._last_at_start is None:
            self._last_at_start = last
        self._save_count(found)
        return int(missing)

    def _close_database(self) -> None:
        if self._database:
            self._database.close()
            self._database = None

    def _trim(self, database: sqlite3.Connection) -> int:
        dropped = 0
        used = "SELECT page_count - freelist_count FROM pragma_page_count, pragma_freelist_count"
        drop = "DELETE FROM items WHERE number = (SELECT number FROM items ORDER BY precious, number LIMIT 1)"
        while database.execute(used).fetchone()[0] > self._most_pages and database.execute(drop).rowcount:
            dropped += 1
        return dropped

    def _saved_count(self) -> int:
        try:
            return int(self._count_path.read_bytes()[:_COUNT_DIGITS])
        except (OSError, ValueError):
            return 0

    def _save_count(self, count: int) -> None:
        with suppress(OSError), self._count_path.open("r+b" if self._count_path.exists() else "wb") as file:
            file.write(b"%0*d" % (_COUNT_DIGITS, max(count, 0)))

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            try:
                yield
            except sqlite3.DatabaseError as error:
                if type(error) is not sqlite3.DatabaseError:  # as against its subclasses, this one means damage
                    raise
                self._salvage()
        except (sqlite3.Error, OSError) as error:
            if not self.error:
                self.error = f"Cannot keep the {self.output} backlog in {self._path}: {error}. Check the disk."
                log.error(self.error)

    def _salvage(self) -> None:
        """Set the file aside, and begin a new one with all that can be read from it."""
        is_counted, damaged = self._stored > 0, self._path.with_suffix(".damaged")
        self._close_database()
        self._path.replace(damaged)
        with suppress(FileNotFoundError):
            Path(f"{self._path}-wal").replace(f"{damaged}-wal")
        with closing(self._connect()) as database, database:
            database.executemany("INSERT OR IGNORE INTO items VALUES (?, ?, ?)", sound_items(damaged))
        missing = self._take_over(self._connect())
        lost = f"{missing} are lost" if is_counted else "an unknown number may be lost"
        outcome = f"was damaged, and moved to {damaged.name}. {self._stored} of its items were saved, and {lost}."
        self._note_damage(outcome, missing if is_counted else 1)

    def _note_damage(self, outcome: str, lost: int) -> None:
        self.damage = f"The {self.output} backlog in {self._path} {outcome} {_AFTER_DAMAGE}"
        self.dropped += lost
        log.error(self.damage)


class _Progress(NamedTuple):
    jobs: int = 0
    change: int = 0  # items put, less those removed


class SpoolThread:
    """A spool on a thread of its own, so that the event loop never waits for the disk."""

    def __init__(self, path: Path, most_bytes: float, output: str) -> None:
        self.spool = OutputSpool(path, most_bytes, output)
        self._thread = ThreadPoolExecutor(1, f"{output} spool")
        self._asked = _Progress()
        self._done = (_Progress(), 0)  # with the spool's length then; replaced whole, so that the two agree
        self.opening = self.submit(self.spool.open)

    def __len__(self) -> int:
        """As it will be when the thread has caught up."""
        done, length = self._done
        return max(length + self._asked.change - done.change, 0)

    @property
    def waiting_jobs(self) -> int:
        return self._asked.jobs - self._done[0].jobs

    def submit(self, work: Callable[[], T], change: int = 0) -> Future[T]:
        self._asked = progress = _Progress(self._asked.jobs + 1, self._asked.change + change)

        def job() -> T:
            try:
                return work()
            except Exception:  # Nobody waits for a write, so it would go unseen.
                log.exception("The %s backlog failed", self.spool.output)
                raise
            finally:
                self._done = progress, len(self.spool)

        return self._thread.submit(job)

    async def close(self) -> None:
        closing = self.submit(self.spool.close)
        self._thread.shutdown(wait=False)
        await asyncio.shield(asyncio.wrap_future(closing))
