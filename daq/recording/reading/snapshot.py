"""One consistent look at a recording's streams: the file, and the rows that a service has yet to save."""

import math
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from daq.recording.chunks import TOP_LEVEL, Chunk, Layout
from daq.recording.writing.backlog import Entry, Unsaved, as_chunks

_READ_WHOLE_BYTES = 65_536  # From a larger chunk, only the wanted series are read.
_OF_STREAM = "FROM chunks WHERE run = streams.run AND stream = streams.stream AND level = 0"


class Stream(NamedTuple):
    run: int
    number: int
    layout: Layout
    start: float
    end: float


class Snapshot:
    """`unsaved` must be taken before the database is read, so that rows saved meanwhile are not missed."""

    def __init__(self, database: sqlite3.Connection, live_run: int, unsaved: Unsaved) -> None:
        self.database, self.events = database, unsaved.events
        self._live_run, self._layouts = live_run, unsaved.layouts
        self._entries: dict[tuple[int, int], list[Entry]] = defaultdict(list)
        for entry in unsaved.entries:
            self._entries[live_run, entry.stream].append(entry)

    def streams(self, start: float, end: float, run: int | None) -> list[Stream]:
        """Those with data that reaches into the range, in the order of their runs."""
        found = {
            (row[0], row[1]): Stream(row[0], row[1], Layout.parse(row[2]), *row[3:])
            for row in self.database.execute(
                f"SELECT run, stream, layout, (SELECT min(start) {_OF_STREAM}) AS first, "
                f"(SELECT end {_OF_STREAM} ORDER BY start DESC LIMIT 1) AS last FROM streams "
                "WHERE run BETWEEN ? AND ? AND (run = ? OR first <= ? AND last >= ?) AND first IS NOT NULL",
                (*((0, math.inf) if run is None else (run, run)), self._live_run, end, start),
            )
        }
        for key, entries in self._entries.items():
            first, last = float(entries[0].item.time[0]), float(entries[-1].item.time[-1])
            if saved := found.get(key):
                first, last = min(first, saved.start), max(last, saved.end)
            found[key] = Stream(*key, self._layouts[key[1]], first, last)
        return [s for _, s in sorted(found.items()) if s.start <= end and s.end >= start and run in (None, s.run)]

    def chunks(self, stream: Stream, columns: slice, start: float, end: float, longest: float = 0.0) -> Iterator[Chunk]:
        """Some series over the range, in order. Summaries that last up to `longest` stand in for their rows."""
        after = start
        for saved in self._cover(stream, columns, start, end, TOP_LEVEL if longest else 0, longest):
            after = math.nextafter(saved.end, math.inf)
            yield saved
        entries = self._entries.get((stream.run, stream.number), [])
        wanted = [entry for entry in entries if entry.item.time[-1] >= after and entry.item.time[0] <= end]
        yield from filter(None, (_within(chunk, after, end) for chunk in as_chunks(stream.layout, wanted, columns)))

    def next_time(self, stream: Stream, start: float) -> float:
        """Of the first row from `start` on, or infinity."""
        saved = self.database.execute(
            f"SELECT time {_FROM_THE_ONE_AT_START} AND end >= :start ORDER BY start LIMIT 1",
            {"run": stream.run, "stream": stream.number, "start": start},
        ).fetchone()
        unsaved = (entry.item.time for entry in self._entries.get((stream.run, stream.number), []))
        time = np.frombuffer(saved[0], "<f8") if saved else next((t for t in unsaved if t[-1] >= start), None)
        return math.inf if time is None else float(time[np.searchsorted(time, start)])

    def _cover(
        self, stream: Stream, columns: slice, start: float, end: float, level: int, longest: float
    ) -> Iterator[Chunk]:
        """The summaries of this level that lie wholly in the range, and lower levels for what they leave."""
        if not level:
            rows = self._read(stream, columns, 0, f"{_FROM_THE_ONE_AT_START} AND start <= :end", start=start, end=end)
            yield from filter(None, (_within(chunk, start, end) for chunk in rows))
            return
        next_row = None
        for chunk in self._read(stream, columns, level, _SHORT_AND_INSIDE, start=start, end=end, longest=longest):
            if chunk.first_row != next_row:
                before = math.nextafter(chunk.start, -math.inf)
                yield from self._cover(stream, columns, start, before, level - 1, longest)
            yield chunk
            start, next_row = math.nextafter(chunk.end, math.inf), chunk.next_row
        yield from self._cover(stream, columns, start, end, level - 1, longest)

    def _read(self, stream: Stream, columns: slice, level: int, which: str, **values: float) -> Iterator[Chunk]:
        layout = stream.layout
        first, last, _ = columns.indices(len(layout.names))
        for row_id, start, end, first_row, rows, time, size, data in self.database.execute(
            "SELECT id, start, end, first_row, rows, time, length(data), "
            f"CASE WHEN length(data) <= {_READ_WHOLE_BYTES} THEN data END {which} ORDER BY start",
            {"run": stream.run, "stream": stream.number, "level": level, **values},
        ):
            each = size // len(layout.names)
            if data is None:
                with self.database.blobopen("chunks", "data", row_id, readonly=True) as blob:
                    data = blob[first * each : last * each]
            else:
                data = data[first * each : last * each]
            records = np.frombuffer(data, layout.timed_record if level else layout.record).reshape(last - first, -1)
            yield Chunk(level, start, end, first_row, rows, None if level else np.frombuffer(time, "<f8"), records)


_SHORT_AND_INSIDE = """FROM chunks WHERE run = :run AND stream = :stream AND level = :level
    AND start BETWEEN :start AND :end AND end <= :end AND end - start <= :longest"""
_FROM_THE_ONE_AT_START = """FROM chunks WHERE run = :run AND stream = :stream AND level = 0 AND start >= ifnull(
    (SELECT max(start) FROM chunks WHERE run = :run AND stream = :stream AND level = 0 AND start <= :start), :start)"""


def _within(chunk: Chunk, start: float, end: float) -> Chunk | None:
    if chunk.time is None or (start <= chunk.start and chunk.end <= end):
        return chunk
    return chunk.cut(int(np.searchsorted(chunk.time, start)), int(np.searchsorted(chunk.time, end, side="right")))
