"""Streams of rows, the chunks in which they are kept, and the summaries that make long queries quick."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple, Self

import numpy as np
import orjson
from numpy.typing import NDArray

from processing.arrays import Floats
from processing.series.blocks import ENERGY, SURFACE_TEMPERATURE, Block, Estimate
from processing.series.quality import Quality
from processing.series.thinning import notable_rows

Records = NDArray[np.void]  # (series, rows)
VALUE = "value"  # a channel's one field

# A summary has SPANS spans. Those of level 1 are SPAN_ROWS long, and each level's are FAN_OUT times those below.
SPANS, SPAN_ROWS, FAN_OUT, TOP_LEVEL = 32, 128, 8, 6
# A smaller chunk is written again with the next rows added, so that a slow bench does not leave a chunk for each row.
_SMALL_CHUNK_BYTES = 16_000


@dataclass(frozen=True)
class StreamLayout:
    """What a stream holds. `readings` are after thermometry, for the channels that it changes."""

    kind: Literal["raw", "readings", "results"]
    source: str
    names: tuple[str, ...]
    units: tuple[str, ...]
    fields: tuple[tuple[str, str], ...]  # with their NumPy types

    @classmethod
    def of_channels(cls, kind: Literal["raw", "readings"], block: Block, columns: Sequence[int]) -> Self:
        names, units = (tuple(labels[column] for column in columns) for labels in (block.channels, block.units))
        return cls(kind, block.source, names, units, ((VALUE, "<f8"), ("quality", "u1")))

    @classmethod
    def of_tiles(cls, estimate: Estimate) -> Self:
        # The energy grows for as long as a run lasts, and a shot's is a difference of two.
        fields = [(name, "<f8" if name == ENERGY else "<f4") for name in estimate.fields]
        return cls("results", "", estimate.tiles, (), (*fields, ("quality", "u1")))

    @staticmethod
    @lru_cache(maxsize=1024)
    def parse(text: str) -> "StreamLayout":
        data = orjson.loads(text)
        fields = tuple(map(tuple, data["fields"]))
        return StreamLayout(data["kind"], data["source"], tuple(data["names"]), tuple(data["units"]), fields)

    @cached_property
    def column(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.names)}

    @cached_property
    def record(self) -> np.dtype[np.void]:
        return np.dtype(list(self.fields))

    @cached_property
    def timed_record(self) -> np.dtype[np.void]:
        return np.dtype([("time", "<f8"), *self.fields])

    @cached_property
    def missing_record(self) -> Records:
        return np.array((*[np.nan] * (len(self.fields) - 1), Quality.MISSING), self.record)

    def pack(self, items: Sequence[Block | Estimate], columns: slice) -> Records:
        """Some of the series of consecutive items."""
        records = np.empty((len(self.names[columns]), sum(map(len, items))), self.record)
        records["quality"] = np.concatenate([item.quality[:, columns] for item in items]).T
        for field, _ in self.fields[:-1]:
            parts = [item.values if isinstance(item, Block) else item.fields[field] for item in items]
            with np.errstate(over="ignore"):
                records[field] = np.concatenate([part[:, columns] for part in parts]).T
        return records


class Chunk(NamedTuple):
    """Consecutive rows of a stream: all of them at level 0, and the notable ones above."""

    level: int
    start: float
    end: float
    first_row: int
    rows: int
    time: Floats | None  # above level 0 each series has its own times, in its records
    records: Records

    @classmethod
    def of_rows(cls, first_row: int, time: Floats, records: Records) -> Self:
        return cls(0, float(time[0]), float(time[-1]), first_row, len(time), time, records)

    @classmethod
    def join(cls, chunks: Sequence["Chunk"]) -> Self:
        first, last = chunks[0], chunks[-1]
        time = None if first.level else np.concatenate([chunk.time for chunk in chunks if chunk.time is not None])
        records = join_records([chunk.records for chunk in chunks])
        return cls(first.level, first.start, last.end, first.first_row, last.next_row - first.first_row, time, records)

    @property
    def next_row(self) -> int:
        return self.first_row + self.rows

    def cut(self, first: int, last: int) -> "Chunk | None":
        """Rows `first` up to `last` of a chunk of level 0."""
        if self.time is None or not len(time := self.time[first:last]):
            return None
        return Chunk.of_rows(self.first_row + first, time, self.records[:, first:last])


def join_consecutive(chunks: Iterable[Chunk], most_values: float = math.inf) -> Iterator[Chunk]:
    """Joins those that follow on from each other at one level, until they hold so many values."""
    held: list[Chunk] = []
    size = 0
    for chunk in chunks:
        if held and (size >= most_values or (chunk.level, chunk.first_row) != (held[-1].level, held[-1].next_row)):
            yield Chunk.join(held)
            held, size = [], 0
        held.append(chunk)
        size += chunk.records.size
    if held:
        yield Chunk.join(held)


def join_records(parts: Sequence[Records]) -> Records:
    # As plain bytes, since NumPy compares and copies structured types field by field.
    whole = np.concatenate([part.view(f"V{part.itemsize}") for part in parts], axis=1)
    return np.ascontiguousarray(whole).view(parts[0].dtype)


@dataclass(frozen=True)
class SummaryPyramid:
    """What a stream's next chunks are built on. It is immutable, so that a failed write can simply be tried again."""

    layout: StreamLayout
    next_row: int = 0
    small: Chunk | None = None  # the last chunk written, if it may still grow
    loose: Chunk | None = None  # rows that do not yet fill a span
    parts: tuple[tuple[Chunk, ...], ...] = ((),) * TOP_LEVEL  # of each level's next summary

    def extended(self, rows: Chunk) -> tuple["SummaryPyramid", list[Chunk]]:
        """The state after these rows, and the chunks to write for them."""
        if rows.first_row != self.next_row:  # Rows were lost, and no chunk may hide that by spanning them.
            return SummaryPyramid(self.layout, rows.first_row).extended(rows)
        whole = Chunk.join([self.small, rows]) if self.small else rows
        written, parts = [whole], list(self.parts)
        loose: Chunk | None = Chunk.join([self.loose, rows]) if self.loose else rows
        while loose and loose.rows >= SPAN_ROWS:
            room = SPANS * SPAN_ROWS - sum(part.rows for part in parts[0])
            taken = min(room, loose.rows - loose.rows % SPAN_ROWS)
            below, loose = loose.cut(0, taken), loose.cut(taken, loose.rows)
            for level in range(TOP_LEVEL):
                assert below
                parts[level] += (summarise(self.layout, below, below.rows // (SPAN_ROWS * FAN_OUT**level)),)
                if below.next_row - parts[level][0].first_row < SPANS * SPAN_ROWS * FAN_OUT**level:
                    break
                below, parts[level] = Chunk.join(parts[level]), ()
                written.append(below)
        small = whole if whole.records.nbytes < _SMALL_CHUNK_BYTES else None
        return replace(self, next_row=rows.next_row, small=small, loose=loose, parts=tuple(parts)), written


def summarise(layout: StreamLayout, chunk: Chunk, spans: int) -> Chunk:
    """The notable rows of so many equal spans, as a chunk of the next level."""
    series, length = chunk.records.shape
    flat = chunk.records.ravel()
    also = flat[SURFACE_TEMPERATURE].copy() if SURFACE_TEMPERATURE in dict(layout.fields) else None
    starts = np.arange(series * spans) * length // spans
    rows = notable_rows(flat[layout.fields[0][0]].copy(), flat["quality"], starts, also)
    rows = np.sort(rows.T, axis=1).reshape(series, -1)
    records = flat[rows]
    if chunk.time is not None:
        records = with_times(layout, chunk.time[rows % length], records)
    return chunk._replace(level=chunk.level + 1, time=None, records=records)


def with_times(layout: StreamLayout, time: Floats, records: Records) -> Records:
    timed = np.empty(records.shape, layout.timed_record)
    timed["time"] = time
    for field, _ in layout.fields:
        timed[field] = records[field]
    return timed
