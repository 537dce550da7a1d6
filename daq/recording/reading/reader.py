"""Queries on a recording, which may be being written."""

import copy
import heapq
import logging
import math
import sqlite3
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import orjson

from daq.feed.alarm import Alarm
from daq.feed.events import SHOT_EVENTS, Event, EventKind
from daq.feed.gaps import MARK_STEP
from daq.feed.shot import Shot
from daq.recording import store
from daq.recording.chunks import VALUE, Chunk, join_consecutive
from daq.recording.reading.checked import CheckedFile
from daq.recording.reading.series import Series, read_series
from daq.recording.reading.snapshot import RecordedStream, RecordingSnapshot
from daq.recording.run import Run
from daq.recording.unsaved import Unsaved, WriteQueue
from processing.errors import InputError
from processing.series.blocks import Block
from processing.series.quality import Quality

log = logging.getLogger(__name__)

_VALUES_AT_ONCE = 100_000  # so that an export takes little memory, and other jobs get their turn
_MOST_RUN_ID = 2**52  # which JavaScript can still count on from. A larger one comes only of damage.
_MOST_REPORTS = 20  # of damage, in the log; `heatload verify` lists it all


class RecordingReader:
    """A data folder, or its file, opened for reading. It keeps nothing open, and any thread may use it.

    Times are Unix seconds. A range includes both its ends, and None leaves an end open. Damaged rows read as missing,
    and the log says where they are. Where the damage hides which rows there are, DamagedError is raised.
    """

    _across_changes = False

    def __init__(self, path: str | Path) -> None:
        self.file = store.find(Path(path))
        self._unsaved: Callable[[], Unsaved] | Unsaved | None = None
        self._is_of_service = False
        self._reported: set[str] = set()
        self.last_run_id()

    @classmethod
    def of_service(cls, file: Path, backlog: WriteQueue | None = None) -> Self:
        """The service's own view, which includes what it has yet to save, and needs no file."""
        self = cls.__new__(cls)
        self.file, self._unsaved, self._is_of_service = file, backlog.look if backlog else None, True
        self._reported = set()
        return self

    def limited_to(self, names: Collection[str]) -> Self:
        """For asking only about these tiles or channels. It is less to send to a worker."""
        limited = copy.copy(self)
        limited._unsaved = lambda: self._look().limited_to(names)
        return limited

    def across_changes(self) -> Self:
        """Here a run also stands for those that only changes of the bench divide from it, as a shot's margins need."""
        joined = copy.copy(self)
        joined._unsaved, joined._across_changes = self._unsaved, True
        return joined

    def __getstate__(self) -> dict[str, Any]:
        """Another process gets what is unsaved at this moment, and finds all that follows in the file."""
        return self.__dict__ | {"_unsaved": self._unsaved and self._look()}

    def _look(self) -> Unsaved:
        return self._unsaved() if callable(self._unsaved) else self._unsaved or Unsaved()

    def tiles(
        self,
        names: Sequence[str],
        start: float | None = None,
        end: float | None = None,
        max_points: int | None = None,
        run: int | None = None,
    ) -> dict[str, Series]:
        """Tiles' results. With `max_points` they are thinned to real samples that keep the peaks and the gaps."""
        return self._series(("results",), names, start, end, max_points, run)

    def channels(
        self,
        names: Sequence[str],
        start: float | None = None,
        end: float | None = None,
        max_points: int | None = None,
        run: int | None = None,
        *,
        raw: bool = False,
    ) -> dict[str, Series]:
        """Channels' readings, as for `tiles`: after thermometry, or with `raw` as the instrument gave them."""
        return self._series(("raw",) if raw else ("raw", "readings"), names, start, end, max_points, run)

    def runs(self, start: float | None = None, end: float | None = None) -> list[Run]:
        """The runs of the service that have data in the range, in the order in which they were made."""
        with self._snapshot() as snapshot:
            touched = dict.fromkeys(stream.run for stream in snapshot.streams(*_bounds(start, end), None))
            return [self._read_run(snapshot, run) for run in touched]

    def run(self, id: int) -> Run | None:
        with self._snapshot() as snapshot:
            is_live = any(run.id == id for run in snapshot.live_runs)
            return (
                self._read_run(snapshot, id) if is_live or snapshot.file.rows("runs", "WHERE id = ?", (id,)) else None
            )

    def stretch(self, run: int) -> range:
        """The runs that only changes of the bench divide from this one, and itself."""
        with self._snapshot() as snapshot:
            return snapshot.stretch(run)

    def last_run_id(self) -> int:
        """Zero if there is none."""
        with self._snapshot() as snapshot:
            return int(snapshot.file.database.execute("SELECT ifnull(max(id), 0) FROM runs").fetchone()[0])

    def unused_run_id(self) -> int:
        """Above every run that has left anything, even if its own row is lost."""
        with self._snapshot() as snapshot:
            queries = ["SELECT max(id) FROM runs", *(f"SELECT max(run) FROM {each}" for each in ("streams", "chunks"))]
            used = [snapshot.file.database.execute(query).fetchone()[0] for query in queries]
        return 1 + max((each for each in used if isinstance(each, int) and 0 < each < _MOST_RUN_ID), default=0)

    def origins(self) -> dict[int, tuple[float, str]]:
        """When each run started and where its readings came from, also for a run that has no data."""
        with self._snapshot() as snapshot:
            return {run: (started, origin) for run, started, origin, *_ in snapshot.file.rows("runs", "ORDER BY id")}

    def streams(
        self, start: float | None = None, end: float | None = None, run: int | None = None
    ) -> list[RecordedStream]:
        with self._snapshot() as snapshot:
            return snapshot.streams(*_bounds(start, end), run)

    def windows(self, run: int, start: float | None, end: float | None, width: int) -> Iterator[tuple[float, float]]:
        """Ranges that cover a run's data within this one, each small enough for `width` series to fit in memory."""
        with self._snapshot() as snapshot:
            if not (streams := snapshot.streams(*_bounds(start, end), run)):
                return
            interval = min((source.interval for source in snapshot.run(run).sources), default=1.0)
        start, end = _bounds(start, end)
        end = min(end, max(stream.end for stream in streams))  # so that a running service is not followed for ever
        length = interval * max(_VALUES_AT_ONCE // max(width, 5), 100)
        while True:
            with self._snapshot() as snapshot:
                start = min(snapshot.next_time(stream, start) for stream in streams)
            if start > end:
                return
            yield start, min(start + length, end)
            start = math.nextafter(start + length, math.inf)

    def raw(self, run: int, start: float | None = None, end: float | None = None) -> Iterator[Block]:
        """A run's readings as its instruments gave them, in the order of the blocks' first rows."""
        streams = [stream for stream in self.streams(start, end, run) if stream.layout.kind == "raw"]
        width = sum(len(stream.layout.names) for stream in streams)
        last: dict[int, Chunk] = {}
        for window in self.windows(run, start, end, width):
            with self._snapshot() as snapshot:
                sources = [(stream, list(snapshot.chunks(stream, slice(None), *window))) for stream in streams]
            blocks = [list(_blocks(stream, chunks, last.get(stream.number))) for stream, chunks in sources]
            last |= {stream.number: chunks[-1] for stream, chunks in sources if chunks}
            yield from heapq.merge(*blocks, key=lambda block: block.time[0])

    def events(
        self,
        start: float | None = None,
        end: float | None = None,
        kinds: Collection[EventKind] | None = None,
        limit: int = 1000,
    ) -> list[Event]:
        """The newest `limit` events in the range, oldest first."""
        (start, end), kinds = _bounds(start, end), list(kinds or EventKind)
        with self._snapshot() as snapshot:
            rows = snapshot.file.rows(
                "events",
                f"WHERE time BETWEEN ? AND ? AND kind IN ({', '.join('?' * len(kinds))}) "
                "ORDER BY time DESC, id DESC LIMIT ?",
                (start, end, *map(str, kinds), min(limit, 2**62)),
            )
        events = [Event(EventKind(kind), time, name, orjson.loads(data)) for _, time, kind, name, data in rows[::-1]]
        saved = {(event.kind, event.time, event.name) for event in events}
        for event in snapshot.events:
            if event.kind in kinds and start <= event.time <= end and (event.kind, event.time, event.name) not in saved:
                events.append(event)
        return _newest(sorted(events, key=lambda event: event.time), limit)

    def last_event_id(self) -> int:
        with self._snapshot() as snapshot:
            return int(snapshot.file.database.execute("SELECT ifnull(max(id), 0) FROM events").fetchone()[0])

    def events_after(self, id: int) -> tuple[int, list[Event]]:
        """Those that have been saved since the one with this id, and the id of the last."""
        with self._snapshot() as snapshot:
            (last,) = snapshot.file.database.execute("SELECT ifnull(max(id), 0) FROM events").fetchone()
            rows = snapshot.file.rows("events", "WHERE id > ? ORDER BY id", (id,))
        return last, [Event(EventKind(kind), time, name, orjson.loads(data)) for _, time, kind, name, data in rows]

    def shots(
        self,
        start: float | None = None,
        end: float | None = None,
        tile: str | None = None,
        number: str | None = None,
        beam: str | None = None,
        limit: int | None = None,
        strongest: bool = False,
        note: str | None = None,
    ) -> list[Shot]:
        """The finished shots that reach into the range, oldest first.

        `limit` keeps the newest. `strongest` keeps only the tile with the greatest peak of each beam. `note` keeps
        the shots whose note holds it, in any case of letters; with `strongest`, the beams that have such a shot.
        """
        start, end = _bounds(start, end)
        equal = {key: value for key, value in [("tile", tile), ("number", number), ("beam", beam)] if value is not None}
        where = " AND ".join(["end >= :start AND start <= :end", *(f"{key} = :{key}" for key in equal)])
        if note:
            noted = "CASE WHEN json_valid(data) THEN holds(json_extract(data, '$.note'), :note) END"
            saved = f"SELECT beam FROM shots WHERE id NOT IN (SELECT key FROM json_each(:unsaved)) AND {noted}"
            as_data = "SELECT value AS data FROM json_each(:unsaved)"
            fresh = f"SELECT json_extract(data, '$.beam') FROM ({as_data}) WHERE {noted}"
            where += f" AND beam IN ({saved} UNION {fresh})" if strongest else f" AND {noted}"
        if strongest:
            # Only the newest beams are looked into. SQLite takes a group's other columns from its maximum's row.
            newest = f"SELECT DISTINCT beam FROM shots WHERE {where} ORDER BY start DESC LIMIT :limit"
            unsaved = "SELECT json_extract(value, '$.beam') FROM json_each(:unsaved)"
            where += f" AND beam IN (SELECT * FROM ({newest}) UNION {unsaved}) GROUP BY beam"
            peak = "CASE WHEN json_valid(data) THEN json_extract(data, '$.peak_W_m2') END"
            where += f" HAVING max(ifnull(abs({peak}), 0)) >= 0"
        return self._shots(where, {"start": start, "end": end, "note": note, **equal}, limit)

    def last_shot(self, tile: str | None = None) -> Shot | None:
        """The strongest of the last beam. That is not the latest by its time if the clock has been set back since."""
        last = next(iter(self.shots(tile=tile, limit=1, strongest=tile is None)), None)
        while last and (starts := self._starts_after(last.run)):
            where = "end IS NOT NULL AND start >= :start AND run > :run AND tile = ifnull(:tile, tile)"
            if not (later := self._shots(where, {"start": min(starts), "run": last.run, "tile": tile}, 1)):
                break
            (last,) = self.shots(tile=tile, beam=later[0].beam, limit=1, strongest=True) or later
        return last

    def shot(self, id: str) -> Shot | None:
        """A shot, finished or not."""
        return next(iter(self._shots("id = :id", {"id": id})), None)

    def unfinished_shots(self) -> list[Shot]:
        """Those that lack their end or their cross-check."""
        return self._shots("""(end IS NULL OR instr(data, '"state":"pending"'))""", {})

    def alarms(self) -> list[Alarm]:
        """The latest state of each alarm that has ever been raised."""
        with self._snapshot() as snapshot:
            states = {name: orjson.loads(data) for name, data in snapshot.file.rows("alarms")}
        states |= {event.name: event.data for event in snapshot.events if event.kind is EventKind.ALARM}
        return [Alarm.model_validate(state) for state in states.values()]

    def _starts_after(self, run: int) -> list[float]:
        with self._snapshot() as snapshot:
            saved = [started for _, started, *_ in snapshot.file.rows("runs", "WHERE id > ?", (run,))]
        return saved + [each.started for each in snapshot.live_runs if each.id > run]

    def _series(
        self,
        kinds: tuple[str, ...],
        names: Sequence[str],
        start: float | None,
        end: float | None,
        max_points: int | None,
        run: int | None,
    ) -> dict[str, Series]:
        if max_points is not None and max_points < 1:
            raise InputError("max_points must be at least 1.")
        with self._snapshot() as snapshot:
            return read_series(snapshot, kinds, names, *_bounds(start, end), max_points, run)

    def _shots(self, where: str, values: dict[str, Any], limit: int | None = None) -> list[Shot]:
        with self._snapshot() as snapshot:
            unsaved = {event.data["id"]: dict(event.data) for event in snapshot.events if event.kind in SHOT_EVENTS}
            values = values | {"unsaved": orjson.dumps(unsaved).decode(), "limit": min(limit or -1, 2**62)}
            # The unsaved shots pass through the same filter as the saved ones, which they supersede.
            columns, file = store.COLUMNS["shots"], snapshot.file
            from_json = ", ".join(f"json_extract(value, '$.{key}') AS {key}" for key in columns.split(", ")[:-1])
            chosen = f"{where} ORDER BY start DESC, id DESC LIMIT :limit"
            # SQLite itself knows the case of ASCII letters only.
            file.database.create_function("holds", 2, lambda text, part: part.casefold() in str(text).casefold())
            rows = file.database.execute(
                f"SELECT * FROM (SELECT * FROM (SELECT {columns}, {file.checksum} FROM shots "
                f"WHERE id NOT IN (SELECT key FROM json_each(:unsaved)) AND {chosen}) "
                f"UNION ALL SELECT {from_json}, value AS data, NULL FROM json_each(:unsaved)) WHERE {chosen}",
                values,
            ).fetchall()
        return _newest([Shot.model_validate_json(row[-2]) for row in rows[::-1] if file.is_sound("shots", row)], limit)

    def _read_run(self, snapshot: RecordingSnapshot, number: int) -> Run:
        streams = [stream for stream in snapshot.streams(-math.inf, math.inf, number) if stream.run == number]
        start, end = min((s.start for s in streams), default=None), max((s.end for s in streams), default=None)
        return replace(snapshot.run(number), start=start, end=end)

    @contextmanager
    def _snapshot(self) -> Iterator[RecordingSnapshot]:
        unsaved = self._look()
        try:
            with closing(self._connect()) as database:
                database.execute("BEGIN")
                yield RecordingSnapshot(CheckedFile(database, self._report), unsaved, self._across_changes)
        except sqlite3.OperationalError as error:
            raise store.unreadable(self.file, error) from None
        except sqlite3.DatabaseError as error:
            raise store.damaged(self.file, error) from None

    def _report(self, damage: str) -> None:
        if damage not in self._reported and len(self._reported) < _MOST_REPORTS:
            self._reported.add(damage)
            log.warning("%s is damaged, and this is left out: %s. Check it with `heatload verify`.", self.file, damage)

    def _connect(self) -> sqlite3.Connection:
        if self._is_of_service and not self.file.exists():
            return store.open_empty()
        try:
            return store.open_for_reading(self.file) if self._is_of_service else store.open_untouched(self.file)
        except sqlite3.OperationalError:
            if self._unsaved:  # The recorder has raised its alarm, and the newest rows can still be given.
                return store.open_empty()
            raise


def _bounds(start: float | None, end: float | None) -> tuple[float, float]:
    return -math.inf if start is None else float(start), math.inf if end is None else float(end)


def _newest(items: list[Any], limit: int | None) -> list[Any]:
    return items if limit is None else items[max(len(items) - limit, 0) :]


def _blocks(stream: RecordedStream, chunks: list[Chunk], previous: Chunk | None) -> Iterator[Block]:
    """A block for each stretch of consecutive rows. As from an instrument, a missing row marks each break."""
    layout = stream.layout
    for whole in join_consecutive(chunks):
        assert whole.time is not None
        time, values, quality = whole.time, whole.records[VALUE].T, whole.records["quality"].T
        if previous and previous.next_row != whole.first_row:
            time = np.insert(time, 0, max(whole.start - MARK_STEP, (previous.end + whole.start) / 2))
            values, quality = np.insert(values, 0, np.nan, axis=0), np.insert(quality, 0, Quality.MISSING, axis=0)
        yield Block(layout.source, layout.names, layout.units, time, values.copy(), quality.copy())
        previous = whole
