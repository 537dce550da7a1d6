"""Writes what is sound in a recording into a new one."""

import sqlite3
from contextlib import closing
from pathlib import Path

import orjson

from daq.feed.events import Event, EventKind
from daq.pipeline.sources import Source
from daq.recording import store
from daq.recording.run import Run
from daq.recording.upkeep.copies import new_recording
from daq.recording.upkeep.inspection import Inspection, PlacedChunk
from daq.recording.writing.writer import save_event, save_run

_ROWS_IN_A_COMMIT = 200  # so that SQLite's log stays small


def salvage(inspection: Inspection, target: Path) -> None:
    """A shot or an alarm whose own row is lost gets its latest state from the events."""
    with new_recording(target) as draft, closing(store.open_for_writing(draft)) as database:
        database.execute("BEGIN")
        for count, (table, row) in enumerate(inspection.contents(), 1):
            if isinstance(row, PlacedChunk):
                store.insert_chunk(database, *row)
            elif table == "events":
                run, time, kind, name, data = row
                save_event(database, run, Event(EventKind(kind), time, name, orjson.loads(data)))
            else:
                store.insert(database, table, row)
            if not count % _ROWS_IN_A_COMMIT:
                database.commit()
                database.execute("BEGIN")
        _describe_lost_runs(inspection, database)
        database.commit()


def _describe_lost_runs(inspection: Inspection, database: sqlite3.Connection) -> None:
    """Their rows can then be read and exported, though the bench file is gone."""
    sources: dict[int, list[Source]] = {}
    starts: dict[int, float] = {}
    for run, stream, start, interval in database.execute(
        "SELECT run, stream, min(start), ifnull(sum(end - start) / sum(rows - 1), 1.0) FROM chunks "
        "WHERE level = 0 AND run NOT IN (SELECT id FROM runs) GROUP BY run, stream"
    ).fetchall():
        layout = inspection.layouts[run, stream]
        starts[run] = min(start, starts.get(run, start))
        if layout.kind == "raw":
            sources.setdefault(run, []).append(Source(layout.source, layout.names, interval))
    for run, start in starts.items():
        save_run(database, Run(run, start, "unknown", "unknown", "unknown", tuple(sources.get(run, ())), ""))
