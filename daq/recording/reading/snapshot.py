"""One consistent look at a recording's streams: the file, and the rows that a service has yet to save."""

import math
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
import orjson

from daq.pipeline.sources import Source
from daq.recording.chunks import TOP_LEVEL, Chunk, StreamLayout
from daq.recording.reading.checked import CheckedFile, ChunkKey
from daq.recording.run import Run
from daq.recording.unsaved import Unsaved, UnsavedRows, as_chunks

# These need only the index, so that a damaged chunk costs no other.
_OF_LEVEL = "FROM chunks WHERE run = :run AND stream = :stream AND level = :level"
_INSIDE = f"{_OF_LEVEL} AND start BETWEEN :start AND :end"
_FROM_THE_ONE_AT_START = (
    f"{_OF_LEVEL} AND start BETWEEN ifnull((SELECT max(start) {_OF_LEVEL} AND start <= :start), :start) AND :end"
)
_ANY_CHUNK = "SELECT id FROM chunks NOT INDEXED WHERE level = 0 LIMIT 1"


class RecordedStream(NamedTuple):
    run: int
    number: int
    layout: StreamLayout
    start: float
    end: float


class RecordingSnapshot:
    """`unsaved` must be taken before the database is read, so that rows saved meanwhile are not missed.

    With `across_changes`, a run stands for all those of its `stretch`.
    """

    def __init__(self, file: CheckedFile, unsaved: Unsaved, across_changes: bool = False) -> None:
        self._across_changes = across_changes
        self.file, self.events, self.live_runs, self._layouts = file, unsaved.events, unsaved.runs, unsaved.layouts
        self._run_of, self.now = unsaved.run_of, unsaved.now
        self._known: dict[int | None, dict[tuple[int, int], StreamLayout]] = {}  # by the run asked for
        self._entries: dict[tuple[int, int], list[UnsavedRows]] = defaultdict(list)
        for entry in unsaved.entries:
            self._entries[unsaved.run_of[entry.stream], entry.stream].append(entry)

    @cached_property
    def clock_steps(self) -> dict[int, float]:
        """The seconds, by the run that each began. A change of the bench is a step of zero."""
        live = {run.id: run.clock_step for run in self.live_runs if run.clock_step or run.continues}
        return dict(self.file.rows("clock_steps")) | live

    def stretch(self, run: int) -> range:
        """The runs that only changes of the bench divide from this one, and itself."""
        first = last = run
        while self.clock_steps.get(first) == 0:
            first -= 1
        while self.clock_steps.get(last + 1) == 0:
            last += 1
        return range(first, last + 1)

    def run(self, number: int) -> Run:
        """Without the extent of its data."""
        if live := next((run for run in self.live_runs if run.id == number), None):
            return live
        if not (rows := self.file.rows("runs", "WHERE id = ?", (number,))):
            raise sqlite3.DatabaseError(f"the description of run {number} is lost")
        id, started, origin, version, name, listed, text = rows[0]
        sources = tuple(
            Source(each["name"], tuple(each["channels"]), each["interval"], each.get("lag", 0.0))
            for each in orjson.loads(listed)
        )
        step = self.clock_steps.get(number)
        return Run(id, started, origin, version, name, sources, text, clock_step=step or 0.0, continues=step == 0)

    def layouts(self, run: int | None) -> dict[tuple[int, int], StreamLayout]:
        """By run and stream, whether or not it has rows. Were one left out, volts could pass for temperatures."""
        wanted = self._wanted(run)
        if None not in self._known and run not in self._known:
            runs = wanted[0], wanted[-1]
            saved = self.file.rows("streams", "NOT INDEXED WHERE run BETWEEN ? AND ?", runs, all_or_none=True)
            live = {(self._run_of[stream], stream): layout for stream, layout in enumerate(self._layouts)}
            self._known[run] = {(number, stream): StreamLayout.parse(text) for number, stream, text in saved} | live
        found = self._known[None if None in self._known else run]
        return {key: layout for key, layout in found.items() if key[0] in wanted}

    def streams(self, start: float, end: float, run: int | None) -> list[RecordedStream]:
        """Those with data that reaches into the range, in the order of their runs."""
        found = {
            key: RecordedStream(*key, layout, *extent)
            for key, layout in self.layouts(run).items()
            if (extent := self._extent(*key))
        }
        if run is None and not found and self.file.database.execute(_ANY_CHUNK).fetchone():
            raise sqlite3.DatabaseError("it has rows that its index and its list of streams do not lead to")
        for key, entries in self._entries.items():
            first, last = float(entries[0].item.time[0]), float(entries[-1].item.time[-1])
            if saved := found.get(key):
                first, last = min(first, saved.start), max(last, saved.end)
            found[key] = RecordedStream(*key, self._layouts[key[1]], first, last)
        wanted = self._wanted(run)
        return [s for _, s in sorted(found.items()) if s.start <= end and s.end >= start and s.run in wanted]

    def chunks(
        self, stream: RecordedStream, columns: slice, start: float, end: float, longest: float = 0.0
    ) -> Iterator[Chunk]:
        """Some series over the range, in order. Summaries that last up to `longest` stand in for their rows."""
        after = start
        for saved in self._cover(stream, columns, start, end, TOP_LEVEL if longest else 0, longest):
            after = math.nextafter(saved.end, math.inf)
            yield saved
        entries = self._entries.get((stream.run, stream.number), [])
        wanted = [entry for entry in entries if entry.item.time[-1] >= after and entry.item.time[0] <= end]
        yield from filter(None, (_within(chunk, after, end) for chunk in as_chunks(stream.layout, wanted, columns)))

    def next_time(self, stream: RecordedStream, start: float) -> float:
        """Of the first row from `start` on, or infinity."""
        for key in self._keys(stream, 0, _FROM_THE_ONE_AT_START, start, math.inf):
            chunk = self.file.chunk(key, stream.layout, slice(1))
            if key.start >= start:
                return key.start
            if chunk and (later := _within(chunk, start, math.inf)):
                return later.start
        unsaved = (entry.item.time for entry in self._entries.get((stream.run, stream.number), []))
        time = next((time for time in unsaved if time[-1] >= start), None)
        return math.inf if time is None else float(time[np.searchsorted(time, start)])

    def _wanted(self, run: int | None) -> range:
        if run is None:
            return range(2**62)
        return self.stretch(run) if self._across_changes else range(run, run + 1)

    def _extent(self, run: int, stream: int) -> tuple[float, float] | None:
        found = self.file.database.execute(
            f"SELECT (SELECT min(start) {_OF_LEVEL}), start, id {_OF_LEVEL} ORDER BY start DESC LIMIT 1",
            {"run": run, "stream": stream, "level": 0},
        ).fetchone()
        if not found:
            return None
        first, last = _time(found[0]), _time(found[1])
        return first, max(last, self._end_of(found[2]))

    def _end_of(self, chunk: int) -> float:
        """Unchecked, so it serves only to pass over a chunk."""
        with suppress(sqlite3.DatabaseError):
            for (end,) in self.file.database.execute("SELECT end FROM chunks WHERE id = ?", (chunk,)):
                if isinstance(end, float):
                    return end
        return -math.inf

    def _cover(
        self, stream: RecordedStream, columns: slice, start: float, end: float, level: int, longest: float
    ) -> Iterator[Chunk]:
        """The sound summaries of this level that lie wholly in the range, and lower levels for what they leave."""
        layout = stream.layout
        if not level:
            for key in self._keys(stream, 0, _FROM_THE_ONE_AT_START, start, end):
                chunk = self.file.chunk(key, layout, columns) or _gap(layout, columns, max(key.start, start))
                yield from filter(None, [_within(chunk, start, end)])
            return
        next_row = None
        for key in self._keys(stream, level, _INSIDE, start, end):
            if self._end_of(key.id) > min(end, key.start + longest):
                continue
            if summary := self.file.chunk(key, layout, columns):
                if summary.first_row != next_row:
                    before = math.nextafter(summary.start, -math.inf)
                    yield from self._cover(stream, columns, start, before, level - 1, longest)
                yield summary
                start, next_row = math.nextafter(summary.end, math.inf), summary.next_row
        yield from self._cover(stream, columns, start, end, level - 1, longest)

    def _keys(self, stream: RecordedStream, level: int, which: str, start: float, end: float) -> Iterator[ChunkKey]:
        values = {"run": stream.run, "stream": stream.number, "level": level, "start": start, "end": end}
        for id, time in self.file.database.execute(f"SELECT id, start {which} ORDER BY start", values):
            yield ChunkKey(id, stream.run, stream.number, level, _time(time))


def _time(value: object) -> float:
    if not isinstance(value, float):
        raise sqlite3.DatabaseError("its index of chunks is malformed")
    return value


def _gap(layout: StreamLayout, columns: slice, time: float) -> Chunk:
    """One missing row, for a chunk that cannot be read. Its row number follows on from no other."""
    return Chunk.of_rows(-2, np.array([time]), np.tile(layout.missing_record, (len(layout.names[columns]), 1)))


def _within(chunk: Chunk, start: float, end: float) -> Chunk | None:
    if chunk.time is None or (start <= chunk.start and chunk.end <= end):
        return chunk
    return chunk.cut(int(np.searchsorted(chunk.time, start)), int(np.searchsorted(chunk.time, end, side="right")))
