"""Deletes the oldest data, but not that of shots, and keeps a record of what it deletes."""

import math
import sqlite3
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import NamedTuple

from daq.clock import utc
from daq.feed.events import Event, EventKind
from daq.recording.run import Run
from daq.recording.writing.writer import save_event
from hardware_profiles.schema.outputs.recording import RecordingSpec

# Kept on both sides of a shot, for an estimator to start from and for the tile to settle: this, or the shot's length.
_MARGIN = 30.0
_MOST_AT_ONCE = 500  # so that the rows of the moment never wait long for the disk
_MOST_PAGES_RETURNED = 2000
# A pause between runs that is longer than both of these may be a wrong clock, and does not count towards any age.
_TRUSTED_PAUSE_S, _TRUSTED_PART_OF_AGE = 3600.0, 0.1
_EVENT_EVERY_S = 3600.0  # A full recording loses a little at every sweep, so one event adds up those of this long.

_IS_SPARED = f"""EXISTS (
    SELECT 1 FROM shots WHERE (shots.run = chunks.run OR abs(shots.run - chunks.run) = (  -- only changes between them
        SELECT count(*) FROM clock_steps WHERE seconds = 0
        AND run > min(shots.run, chunks.run) AND run <= max(shots.run, chunks.run)
    ))
    AND shots.start BETWEEN chunks.start - 2 * :longest - {_MARGIN} AND chunks.end + :longest + {_MARGIN}
    AND chunks.end >= shots.start - max({_MARGIN}, ifnull(shots.end - shots.start, 0))
    AND chunks.start <= ifnull(shots.end + max({_MARGIN}, shots.end - shots.start), 1e300)
)"""
_CANDIDATES = f"SELECT id, run, start, end, length(data) + ifnull(length(time), 0), {_IS_SPARED} FROM chunks"


class _StoredChunk(NamedTuple):
    id: int
    run: int
    start: float
    end: float
    size: int
    is_spared: bool


@dataclass
class _RunGroup:
    """Consecutive runs with no long pause between them."""

    first_run: int
    last_run: int
    paused: float  # s of long pauses since
    aged_to: tuple[float, int]  # the end and the id of the last chunk looked at
    end: float


@dataclass
class _Deleted:
    """An event's data."""

    limit: str
    start: float = math.inf
    end: float = -math.inf
    chunks: int = 0
    bytes: int = 0


class Retention:
    """For the last of `runs`. Each sweep goes on from where the last stopped, so spared chunks are looked at once.

    After a sweep that was rolled back, use a new one.
    """

    def __init__(self, spec: RecordingSpec, runs: Sequence[Run]) -> None:
        self.spec, self.run = spec, runs[-1].id
        self._unbroken_since = next((run.id for run in reversed(runs) if not run.continues), 0)
        self._run_groups = _run_groups(runs, spec.max_age) if spec.max_age else []
        self._shrunk_to = self._shots_from = 0
        self._longest_shot = 0.0
        self._events: dict[str, tuple[int | None, float, _Deleted]] = {}  # by limit: the id, the time and the data
        self._has_told_of_pause = False

    def sweep(self, database: sqlite3.Connection, now: float) -> list[str]:
        """Gives what to log, once the transaction is committed."""
        # A shot's row is written anew at each change, so only the new rows, and those still open, need looking at.
        longest, first_open, last = database.execute(
            "SELECT max(ifnull(end, ?) - start), min(CASE WHEN end IS NULL THEN rowid END), max(rowid) FROM shots "
            "WHERE rowid >= ?",
            (now, self._shots_from),
        ).fetchone()
        self._longest_shot, self._shots_from = max(self._longest_shot, longest or 0.0), first_open or last or 0
        known, news = {"longest": self._longest_shot, "most": _MOST_AT_ONCE}, []
        if self.spec.max_age is not None:
            cutoff = now - self.spec.max_age
            news += self._tell_of_pause(database, now, cutoff)
            news += self._delete(database, now, "max_age", self._too_old(database, known, cutoff))
        if self.spec.max_size is not None:
            news += self._delete(database, now, "max_size", self._too_much(database, known, self.spec.max_size, now))
        # Free pages are soon used again. Only a large surplus, as after a limit is lowered, is worth returning.
        pages, free, _ = _pages(database)
        for _ in range(min(free - pages // 10, _MOST_PAGES_RETURNED)):
            database.execute("PRAGMA incremental_vacuum(1)").fetchall()
        return news

    def _too_old(self, database: sqlite3.Connection, known: dict[str, float], cutoff: float) -> list[_StoredChunk]:
        found: list[_StoredChunk] = []
        for group in self._run_groups:
            rows = database.execute(
                f"{_CANDIDATES} INDEXED BY chunks_by_age WHERE (end, id) > (:end, :id) AND end <= :cutoff "
                "AND run BETWEEN :first AND :last ORDER BY end, id LIMIT :most",
                known
                | {"end": group.aged_to[0], "id": group.aged_to[1], "cutoff": min(cutoff - group.paused, group.end)}
                | {"first": group.first_run, "last": group.last_run, "most": _MOST_AT_ONCE - len(found)},
            ).fetchall()
            if rows:
                found += map(_StoredChunk._make, rows)
                group.aged_to = found[-1].end, found[-1].id
        return [chunk for chunk in found if not chunk.is_spared]

    def _too_much(
        self, database: sqlite3.Connection, known: dict[str, float], most: float, now: float
    ) -> list[_StoredChunk]:
        pages, free, page_size = _pages(database)
        excess, found = (pages - free) * page_size - most, []
        # In the order of writing, which a wrong clock cannot upset.
        rows = database.execute(
            f"{_CANDIDATES} WHERE id > :id ORDER BY id LIMIT :most",
            known | {"id": self._shrunk_to, "most": _MOST_AT_ONCE if excess > 0 else 0},
        ).fetchall()
        for chunk in map(_StoredChunk._make, rows):
            may_lead_into_shot = chunk.run >= self._unbroken_since and chunk.end > now - 2 * _MARGIN
            if excess <= 0 or may_lead_into_shot:
                break
            if not chunk.is_spared:
                found.append(chunk)
                excess -= chunk.size
            self._shrunk_to = chunk.id
        return found

    def _delete(self, database: sqlite3.Connection, now: float, limit: str, chunks: list[_StoredChunk]) -> list[str]:
        if not chunks:
            return []
        database.executemany("DELETE FROM chunks WHERE id = ?", [(chunk.id,) for chunk in chunks])
        id, time, total = self._events.get(limit, (None, -math.inf, _Deleted(limit)))
        if is_new := now - time >= _EVENT_EVERY_S:
            id, time, total = None, now, _Deleted(limit)
        total.start = min(total.start, *(chunk.start for chunk in chunks))
        total.end = max(total.end, *(chunk.end for chunk in chunks))
        total.chunks, total.bytes = total.chunks + len(chunks), total.bytes + sum(chunk.size for chunk in chunks)
        id = save_event(database, self.run, Event(EventKind.SERVICE, time, "retention", asdict(total)), id)
        self._events[limit] = id, time, total
        return [f"To keep to {limit}, rows from {utc(total.start)} on are being deleted."] if is_new else []

    def _tell_of_pause(self, database: sqlite3.Connection, now: float, cutoff: float) -> list[str]:
        paused = max(
            (group.paused for group in self._run_groups if cutoff - group.paused < group.end < cutoff), default=0.0
        )
        if not paused or self._has_told_of_pause:
            return []
        self._has_told_of_pause = True
        message = (
            f"Rows beyond max_age are kept for now, because {paused / 86_400:.3g} days of their age passed with "
            "nothing recorded, which a wrong clock would also explain. Check the system's clock."
        )
        save_event(database, self.run, Event(EventKind.SERVICE, now, "retention", {"message": message}))
        return [message]


def _run_groups(runs: Sequence[Run], max_age: float) -> list[_RunGroup]:
    """Oldest first. A jump back cancels a jump forward, as when a wrong clock is put right."""
    trusted = max(_TRUSTED_PAUSE_S, _TRUSTED_PART_OF_AGE * max_age)
    groups, paused = [_RunGroup(runs[-1].id, runs[-1].id, 0.0, (_start_of(runs[-1]), 0), math.inf)], 0.0
    for later, run in pairwise(reversed(runs)):
        end = run.started if run.end is None else run.end
        if abs(pause := _start_of(later) - end) > trusted:
            paused += pause
            groups.append(_RunGroup(run.id, run.id, paused if paused > trusted else 0.0, (math.inf, 0), end))
        group = groups[-1]
        group.first_run, group.aged_to, group.end = run.id, min(group.aged_to, (_start_of(run), 0)), max(group.end, end)
    return groups[::-1]


def _start_of(run: Run) -> float:
    return run.started if run.start is None else min(run.start, run.started)


def _pages(database: sqlite3.Connection) -> tuple[int, int, int]:
    pages, free, size = database.execute(
        "SELECT * FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
    ).fetchone()
    return pages, free, size
