"""Reads every row of a recording, going round the parts that SQLite cannot read."""

import sqlite3
from array import array
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from daq.recording import store
from daq.recording.chunks import Chunk, StreamLayout
from daq.recording.reading.checked import CheckedFile, ChunkKey, Row

_LAST_ROWID = 2**62
_KEY = "SELECT id, run, stream, level, start FROM chunks"
_SMALL_TABLES = ("runs", "clock_steps", "streams", "alarms")
_INDEX_OF_CHUNKS = "sqlite_autoindex_chunks_1"


class PlacedChunk(NamedTuple):
    run: int
    stream: int
    chunk: Chunk


class Inspection:
    """Of one moment of the file. `report` is told in words of each damaged part."""

    def __init__(self, database: sqlite3.Connection, report: Callable[[str], None]) -> None:
        database.execute("BEGIN")
        self._database, self._report, self._file = database, report, CheckedFile(database, report)
        self.layouts: dict[tuple[int, int], StreamLayout] = {}
        self.sound: Counter[str] = Counter()  # rows by table; a chunk counts if any of it can be used
        self.without_checksum = 0
        self._runs_of_format_1: set[int] = set()

    def contents(self) -> Iterator[tuple[str, Row | PlacedChunk]]:
        """All that is sound, each with its table's name. Events come before the states that follow from them."""
        for table in ("runs", "clock_steps", "streams", "events", "shots", "alarms"):
            for row in self._rows(table) if table != "clock_steps" or self._file.version > 1 else ():
                if table == "streams":
                    self.layouts[row[0], row[1]] = StreamLayout.parse(row[2])
                self.sound[table] += 1
                yield table, row
        for chunk in self._chunks():
            self.sound["chunks"] += 1
            yield "chunks", chunk
        self._check_structure()

    def _rows(self, table: str) -> Iterator[Row]:
        for row in self._unchecked_rows(table):
            if self._file.is_sound(table, row):
                if row[-1] is None:
                    self.without_checksum += 1
                    self._runs_of_format_1 |= {row[0]} if table == "streams" else set()
                yield row[:-1]

    def _unchecked_rows(self, table: str) -> Iterator[Row]:
        query = f"SELECT {store.COLUMNS[table]}, {self._file.checksum} FROM {table} NOT INDEXED"
        if table in _SMALL_TABLES:
            with suppress(sqlite3.DatabaseError):  # Read straight through, a damaged id costs no other row.
                yield from self._database.execute(query).fetchall()
                return
        for rowid in self._rowids(table):
            try:
                (row,) = self._database.execute(f"{query} WHERE rowid = ?", (rowid,)).fetchall()
            except (sqlite3.DatabaseError, ValueError):
                self._report(f"row {rowid} of the table {table}")
            else:
                yield row

    def _chunks(self) -> Iterator[PlacedChunk]:
        unexplained: Counter[tuple[int, int]] = Counter()
        for key in self._chunk_keys():
            if not (layout := self.layouts.get((key.run, key.stream))):
                unexplained[key.run, key.stream] += 1
            elif chunk := self._file.chunk(key, layout, slice(None)):
                self.without_checksum += key.run in self._runs_of_format_1
                yield PlacedChunk(key.run, key.stream, chunk)
        for (run, stream), count in unexplained.items():
            self._report(f"{count} chunks of stream {stream} in run {run}, whose names and layout are lost")

    def _chunk_keys(self) -> Iterator[ChunkKey]:
        """From the table; and from the index, for the chunks that the table has lost."""
        found = array("q")  # in order, and small even for a recording of a year
        for rowid in self._rowids("chunks"):
            try:
                (row,) = self._database.execute(f"{_KEY} WHERE id = ?", (rowid,)).fetchall()
            except (sqlite3.DatabaseError, ValueError):
                self._report(f"row {rowid} of the table chunks")
            else:
                found.append(rowid)
                yield ChunkKey(*row)
        with suppress(sqlite3.DatabaseError):  # The check of the structure reports it.
            for row in self._database.execute(f"{_KEY} INDEXED BY {_INDEX_OF_CHUNKS}"):
                if isinstance(row[0], int) and bisect_left(found, row[0]) == bisect_right(found, row[0]):
                    yield ChunkKey(*row)

    def _rowids(self, table: str) -> Iterator[int]:
        """In order. A damaged page is passed in ever longer steps."""
        rowid, failed_at = 0, None
        while True:
            found = self._next_rowid(table, rowid) if rowid < _LAST_ROWID else None
            # An id that damage has raised would hide all the rows below it, but the row after it gives it away.
            is_false = found and found > rowid and 0 < (self._next_rowid(table, rowid, skip=1) or 0) <= found
            if found is not None and (is_false or not rowid <= found < _LAST_ROWID):
                failed_at = rowid if failed_at is None else failed_at
                rowid += 1 + (rowid - failed_at) // 64
                continue
            if failed_at is not None:
                to = "on" if found is None else f"to {found - 1}"
                self._report(f"the page that holds the table {table} from row {failed_at} {to}")
                failed_at = None
            if found is None:
                return
            yield found
            rowid = found + 1

    def _next_rowid(self, table: str, least: int, skip: int = 0) -> int | None:
        """None if there is none, and -1 if its page cannot be read."""
        query = f"SELECT rowid FROM {table} NOT INDEXED WHERE rowid >= ? ORDER BY rowid LIMIT 1 OFFSET ?"
        try:
            return next((int(rowid) for (rowid,) in self._database.execute(query, (least, skip)).fetchall()), None)
        except sqlite3.DatabaseError:
            return -1

    def _check_structure(self) -> None:
        try:
            (verdict,) = self._database.execute("PRAGMA integrity_check(1)").fetchone()
        except sqlite3.DatabaseError as error:
            verdict = str(error)
        if verdict != "ok":
            self._report(f"the file's structure, of which SQLite says: {verdict.splitlines()[-1]}")
