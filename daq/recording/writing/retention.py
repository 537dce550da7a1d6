"""Deletes the oldest data, but not that of shots."""

import math
import sqlite3

from hardware_profiles.schema.outputs.recording import RecordingSpec

# Kept on both sides of a shot, for an estimator to start from and for the tile to settle: this, or the shot's length.
_MARGIN = 30.0
_MOST_AT_ONCE = 500  # so that the rows of the moment never wait long for the disk
_MOST_PAGES_RETURNED = 2000

_IS_SPARED = f"""EXISTS (
    SELECT 1 FROM shots WHERE shots.run = chunks.run
    AND shots.start BETWEEN chunks.start - 2 * :longest - {_MARGIN} AND chunks.end + :longest + {_MARGIN}
    AND chunks.end >= shots.start - max({_MARGIN}, ifnull(shots.end - shots.start, 0))
    AND chunks.start <= ifnull(shots.end + max({_MARGIN}, shots.end - shots.start), 1e300)
)"""


class Retention:
    """Each sweep goes on from where the last one stopped, so that spared chunks are looked at once."""

    def __init__(self, spec: RecordingSpec, run: int) -> None:
        self._spec, self._run = spec, run
        self._aged_to = (-math.inf, 0)
        self._shrunk_to = self._shots_from = 0
        self._longest_shot = 0.0

    def sweep(self, database: sqlite3.Connection, now: float) -> None:
        # A shot's row is written anew at each change, so only the new rows, and those still open, need looking at.
        longest, first_open, last = database.execute(
            "SELECT max(ifnull(end, ?) - start), min(CASE WHEN end IS NULL THEN rowid END), max(rowid) FROM shots "
            "WHERE rowid >= ?",
            (now, self._shots_from),
        ).fetchone()
        self._longest_shot, self._shots_from = max(self._longest_shot, longest or 0.0), first_open or last or 0
        known = {"longest": self._longest_shot, "most": _MOST_AT_ONCE}
        if self._spec.max_age is not None:
            self._sweep_by_age(database, known | {"cutoff": now - self._spec.max_age})
        if self._spec.max_size is not None:
            self._sweep_by_size(database, known, self._spec.max_size, now)
        # Free pages are soon used again. Only a large surplus, as after a limit is lowered, is worth returning.
        pages, free, _ = _pages(database)
        for _ in range(min(free - pages // 10, _MOST_PAGES_RETURNED)):
            database.execute("PRAGMA incremental_vacuum(1)").fetchall()

    def _sweep_by_age(self, database: sqlite3.Connection, known: dict[str, float]) -> None:
        for chunk, end, is_spared in database.execute(
            f"SELECT id, end, {_IS_SPARED} FROM chunks WHERE (end, id) > (:end, :id) AND end < :cutoff "
            "ORDER BY end, id LIMIT :most",
            known | {"end": self._aged_to[0], "id": self._aged_to[1]},
        ).fetchall():
            if not is_spared:
                database.execute("DELETE FROM chunks WHERE id = ?", (chunk,))
            self._aged_to = (end, chunk)

    def _sweep_by_size(self, database: sqlite3.Connection, known: dict[str, float], limit: float, now: float) -> None:
        pages, free, page_size = _pages(database)
        excess = (pages - free) * page_size - limit
        # In the order of writing, which a wrong clock cannot upset.
        for chunk, run, end, size, is_spared in database.execute(
            f"SELECT id, run, end, length(data) + ifnull(length(time), 0), {_IS_SPARED} FROM chunks WHERE id > :id "
            "ORDER BY id LIMIT :most",
            known | {"id": self._shrunk_to, "most": _MOST_AT_ONCE if excess > 0 else 0},
        ).fetchall():
            if excess <= 0 or (run == self._run and end > now - 2 * _MARGIN):  # It may yet be the lead-in of a shot.
                return
            if not is_spared:
                database.execute("DELETE FROM chunks WHERE id = ?", (chunk,))
                excess -= size
            self._shrunk_to = chunk


def _pages(database: sqlite3.Connection) -> tuple[int, int, int]:
    pages, free, size = database.execute(
        "SELECT * FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
    ).fetchone()
    return pages, free, size
