"""The file's rows, each held against its checksum. What fails is reported, and never given out."""

import math
import sqlite3
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import orjson

from daq.clock import utc
from daq.recording import store
from daq.recording.checksums import PIECE_BYTES, damaged_pieces, is_head_sound, row_checksum
from daq.recording.chunks import Chunk, StreamLayout

Row = tuple[Any, ...]

_READ_WHOLE_BYTES = 65_536  # From a larger chunk, only the wanted series are read.
_MOST_NAMED = 4  # series in a report
_JSON_COLUMNS = {"runs": 5, "streams": 2, "events": 4, "shots": 7, "alarms": 1}


class ChunkKey(NamedTuple):
    """As in the index, which still says where a chunk belongs when the chunk itself cannot be read."""

    id: int
    run: int
    stream: int
    level: int
    start: float


class CheckedFile:
    """`report` is told in words what is damaged."""

    def __init__(self, database: sqlite3.Connection, report: Callable[[str], None]) -> None:
        self.database, self.report = database, report
        (self.version,) = database.execute("PRAGMA user_version").fetchone()
        self.checksum = "checksum" if self.version > 1 else "NULL"  # the column, for a query

    def rows(self, table: str, which: str = "", values: Sequence[object] = (), all_or_none: bool = False) -> list[Row]:
        """The sound ones among those that `which` picks."""
        if table == "clock_steps" and self.version < 2:
            return []
        rows = self.database.execute(f"SELECT {store.COLUMNS[table]}, {self.checksum} FROM {table} {which}", values)
        verdicts = [(row[:-1], self.is_sound(table, row)) for row in rows.fetchall()]
        if all_or_none and not all(is_sound for _, is_sound in verdicts):
            raise sqlite3.DatabaseError(f"a row of the table {table} is not as it was written")
        return [row for row, is_sound in verdicts if is_sound]

    def is_sound(self, table: str, row: Row) -> bool:
        """The row ends with its checksum. Without one, as in format 1, its JSON is all that can be checked."""
        if row[-1] is not None:
            is_sound = bool(row_checksum(row[:-1]) == row[-1])
        else:
            is_sound = table in _JSON_COLUMNS and _is_json(row[_JSON_COLUMNS[table]])
        if not is_sound:
            self.report(f"a row of the table {table}, which begins {str(row[:-1])[:70]}")
        return is_sound

    def chunk(self, key: ChunkKey, layout: StreamLayout, columns: slice) -> Chunk | None:
        """Some of its series. Those that are damaged are missing; it is None if its times are, or it is a summary."""
        try:
            chunk, damaged = self._read(key, layout, *columns.indices(len(layout.names))[:2])
        except (sqlite3.DatabaseError, store.DamagedError):
            self.report(f"{_describe(key, layout, layout.names)}, from {utc(key.start)} to the next that are sound")
            return None
        if damaged:
            self.report(f"{_describe(key, layout, damaged)}, from {utc(chunk.start)} to {utc(chunk.end)}")
        return None if damaged and key.level else chunk

    def _read(self, key: ChunkKey, layout: StreamLayout, first: int, last: int) -> tuple[Chunk, list[str]]:
        row = self.database.execute(
            "SELECT run, stream, level, start, end, first_row, rows, time, length(data), "
            f"CASE WHEN length(data) <= {_READ_WHOLE_BYTES} THEN data END, {self.checksum} FROM chunks WHERE id = ?",
            (key.id,),
        ).fetchone()
        record = layout.timed_record if key.level else layout.record
        if row is None or row[:4] != key[1:] or not _is_well_formed(row, len(layout.names) * record.itemsize):
            raise store.DamagedError
        *head, size, whole, checksums = row
        if checksums is not None and not is_head_sound(head, size, checksums):
            raise store.DamagedError
        each = size // len(layout.names)
        begin, end = first * each // PIECE_BYTES * PIECE_BYTES, math.ceil(last * each / PIECE_BYTES) * PIECE_BYTES
        try:
            data = self._read_data(key.id, begin, end) if whole is None else whole[begin:end]
        except sqlite3.DatabaseError:
            if not checksums:
                raise
            data = b"".join(self._read_piece(key.id, start, size) for start in range(begin, end, PIECE_BYTES))
        records = np.frombuffer(data, record, (last - first) * each // record.itemsize, first * each - begin)
        records, damaged = records.reshape(last - first, -1), np.zeros(len(layout.names), bool)
        for piece in damaged_pieces(data, begin // PIECE_BYTES, checksums) if checksums else ():
            damaged[piece * PIECE_BYTES // each : math.ceil((piece + 1) * PIECE_BYTES / each)] = True
        if damaged.any() and not key.level:
            records = records.copy()
            records[damaged[first:last]] = layout.missing_record
        time = None if key.level else np.frombuffer(row[7], "<f8")
        names = [layout.names[first + column] for column in np.flatnonzero(damaged[first:last])]
        return Chunk(*row[2:7], time, records), names  # type: ignore[call-arg]

    def _read_data(self, chunk: int, begin: int, end: int) -> bytes:
        with self.database.blobopen("chunks", "data", chunk, readonly=True) as blob:
            return cast(bytes, blob[begin:end])

    def _read_piece(self, chunk: int, start: int, size: int) -> bytes:
        """Zeros if it cannot be read, which then fail its checksum."""
        try:
            return self._read_data(chunk, start, start + PIECE_BYTES)
        except sqlite3.DatabaseError:
            return bytes(min(PIECE_BYTES, size - start))


def _is_well_formed(row: Row, row_bytes: int) -> bool:
    """All that can be checked of a chunk of format 1."""
    level, start, end, first_row, rows, time, size, whole, checksums = row[2:]
    kinds = zip((start, end, first_row, rows, size), (float, float, int, int, int), strict=True)
    if not all(isinstance(value, kind) for value, kind in kinds) or not size or size % row_bytes or end < start:
        return False
    if not all(isinstance(blob, bytes | None) for blob in (whole, checksums)):
        return False
    if level or checksums is not None:
        return True
    if not isinstance(time, bytes) or len(time) != 8 * rows or size != rows * row_bytes:
        return False
    times = np.frombuffer(time, "<f8")
    return bool(times[0] == start and times[-1] == end and times.min() >= start)


def _is_json(text: Any) -> bool:
    try:
        return isinstance(orjson.loads(text), dict | list)
    except orjson.JSONDecodeError:
        return False


def _describe(key: ChunkKey, layout: StreamLayout, names: Sequence[str]) -> str:
    what = "a summary" if key.level else "the raw readings" if layout.kind == "raw" else f"the {layout.kind}"
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"{what} of {', '.join(names[:_MOST_NAMED])}{more} in run {key.run}"
