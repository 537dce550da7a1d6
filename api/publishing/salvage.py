"""Reads what is still sound in a damaged spool."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

_Row = tuple[int, int, bytes]  # number, precious, data

_LARGEST_NUMBER = 2**62
_STRIDE_GROWTH = 8  # Each step over damage is an eighth longer, so that a few hundred reach any number.
# One row at a time, because a cursor that fails at the next row also loses the present one.
_NEXT = "SELECT number, precious, data FROM items WHERE number >= ? ORDER BY number LIMIT 1"
_PREVIOUS = "SELECT number, precious, data FROM items WHERE number < ? ORDER BY number DESC LIMIT 1"


def unpack(data: bytes) -> bytes:
    """A wrong checksum raises what SQLite raises for the damage that it sees itself."""
    try:
        return zlib.decompress(data)
    except (zlib.error, TypeError):
        raise sqlite3.DatabaseError("an item is garbled") from None


def sound_items(path: Path) -> Iterator[_Row]:
    with closing(sqlite3.connect(path)) as database:
        database.text_factory = bytes
        database.execute("PRAGMA writable_schema=ON")  # SQLite then reads a file that is shorter than it should be
        for number, precious, data in _readable_rows(database):
            with suppress(sqlite3.DatabaseError):
                unpack(data)
                yield number, bool(precious), data


def _readable_rows(database: sqlite3.Connection) -> Iterator[_Row]:
    last, stride = 0, 1
    while (start := last + stride) < _LARGEST_NUMBER:
        row = _row(database, _NEXT, start)
        if row is None or row[0] < start:
            stride += 1 + stride // _STRIDE_GROWTH
            continue
        if stride > 1:
            yield from _rows_between(database, last, row[0])
        yield row
        last, stride = row[0], 1
    yield from _rows_between(database, last, _LARGEST_NUMBER)


def _rows_between(database: sqlite3.Connection, after: int, before: int) -> Iterator[_Row]:
    """Backwards, as far as the damage: those that a long step has passed over."""
    while (row := _row(database, _PREVIOUS, before)) and after < row[0] < before:
        yield row
        before = row[0]


def _row(database: sqlite3.Connection, query: str, number: int) -> _Row | None:
    try:
        row: _Row | None = database.execute(query, (number,)).fetchone()
    except sqlite3.DatabaseError:
        return None
    return row
