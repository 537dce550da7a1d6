"""A shot or a range of a recording, as one table with its units and provenance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from importlib.metadata import version
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.clock import utc
from daq.feed.shot import CrossCheck, Shot
from daq.pipeline.adjustments import as_stated
from daq.recording.reading.reader import RecordingReader
from daq.recording.reading.series import Series
from daq.recording.reading.snapshot import RecordedStream
from daq.recording.run import Run
from processing.diagnosis.verdict import Diagnosis
from processing.errors import InputError, suggest
from processing.series.columns import unit_in_name
from processing.series.quality import Quality

Facts = dict[str, str | float | None]

QUALITY = "quality"
SHOT_PARTS = {"cross_check": list(CrossCheck.model_fields), "diagnosis": [each.name for each in fields(Diagnosis)]}


class ExportColumn(NamedTuple):
    name: str
    unit: str
    dtype: str
    is_tile: bool = False
    series: str = ""
    field: str = ""


@dataclass(frozen=True)
class ExportTable:
    """It has a row for each time at which any of its series has a sample. The others are missing there."""

    recording: RecordingReader
    runs: list[Run]
    start: float | None
    end: float | None
    raw: bool
    columns: list[ExportColumn]  # time first
    facts: Facts

    def batches(self) -> Iterator[list[NDArray[Any]]]:
        tiles, channels = (
            list(dict.fromkeys(column.series for column in self.columns[1:] if column.is_tile == kind))
            for kind in (True, False)
        )
        # At a change, a row's results may be in the run after that of its readings.
        across = self.recording.across_changes()
        for stretch, same in groupby(self.runs, key=lambda run: self.recording.stretch(run.id)):
            runs = list(same)
            for start, end in across.windows(stretch[0], self.start, self.end, len(self.columns)):
                parts = [
                    {
                        True: self.recording.tiles(tiles, start, end, run=run.id),
                        False: self.recording.channels(channels, start, end, run=run.id, raw=self.raw),
                    }
                    for run in runs
                    if (run.start or start) <= end and (run is runs[-1] or (run.end or end) >= start)
                ]
                times = [one.time for part in parts for kind in part.values() for one in kind.values()]
                if times and len(time := np.unique(np.concatenate(times))):
                    yield [time, *(_cells(column, time, parts) for column in self.columns[1:])]


def _cells(column: ExportColumn, time: NDArray[Any], parts: Sequence[dict[bool, dict[str, Series]]]) -> NDArray[Any]:
    is_quality = column.field == QUALITY
    cells = np.full(len(time), Quality.MISSING if is_quality else np.nan, column.dtype)
    for series in (part[column.is_tile][column.series] for part in parts):
        rows = slice(None) if len(series) == len(time) else np.searchsorted(time, series.time)
        if is_quality:
            cells[rows] = series.quality
        elif column.field in series.fields and series.unit in (None, column.unit):
            cells[rows] = series.fields[column.field]
    return cells


def select_table(
    recording: RecordingReader,
    shot: Shot | None,
    start: float | None,
    end: float | None,
    tiles: Sequence[str] | None,
    raw: bool,
) -> ExportTable:
    """With tiles, or a shot, the table has their results and their sensors; otherwise it has everything."""
    if shot:
        margin = max(1.0, 0.1 * ((shot.end or shot.start) - shot.start))
        start, end, tiles = shot.start - margin, shot.end and shot.end + margin, tiles or [shot.tile]
    if start is not None and end is not None and start > end:
        raise InputError("The start is after the end. Swap them.")
    stretch = recording.stretch(shot.run) if shot else None
    runs = [run for run in recording.runs(start, end) if not stretch or run.id in stretch]
    if not runs:
        raise InputError(f"Nothing is recorded in that range. {_extent(recording)}")
    streams = recording.across_changes().streams(start, end, shot.run if shot else None)
    known = list(dict.fromkeys(name for s in streams if s.layout.kind == "results" for name in s.layout.names))
    for tile in tiles or ():
        if tile not in known:
            raise InputError(f'That range has no results for a tile "{tile}". {suggest(tile, known)}')
    columns = [ExportColumn("time_s", "s", "<f8"), *_tile_columns(streams, list(dict.fromkeys(tiles or known)))]
    columns += _channel_columns(streams, _sensors_of(runs, tiles) if tiles else None, raw)
    return ExportTable(recording, runs, start, end, raw, columns, _facts(runs, shot, start, end))


def _tile_columns(streams: list[RecordedStream], tiles: list[str]) -> Iterator[ExportColumn]:
    for tile in tiles:
        layouts = [s.layout for s in streams if s.layout.kind == "results" and tile in s.layout.column]
        fields = {field: dtype for layout in layouts for field, dtype in layout.fields[:-1]} | {QUALITY: "u1"}
        for field, dtype in fields.items():
            unit = unit_in_name(field) or ""
            yield ExportColumn(field if len(tiles) == 1 else f"{tile}.{field}", unit, dtype, True, tile, field)


def _channel_columns(streams: list[RecordedStream], wanted: set[str] | None, raw: bool) -> Iterator[ExportColumn]:
    units = {
        (stream.run, name): unit
        for stream in streams
        if stream.layout.kind == "raw" or (stream.layout.kind == "readings" and not raw)
        for name, unit in zip(stream.layout.names, stream.layout.units, strict=True)
        if wanted is None or name in wanted
    }
    for name, unit in dict.fromkeys((name, unit) for (_, name), unit in units.items()):
        suffix = unit.replace("^", "").replace("/", "_") or "value"
        yield ExportColumn(f"{name}_{suffix}", unit, "<f8", False, name, "value")
        yield ExportColumn(f"{name}_{suffix}_quality", "", "u1", False, name, QUALITY)


def _sensors_of(runs: list[Run], tiles: Sequence[str]) -> set[str] | None:
    """With the ambients and junctions that they need. None if a bench cannot be read, so as to leave nothing out."""
    wanted: set[str] = set()
    for run in {run.bench_text: run for run in runs}.values():
        try:
            bench = run.bench()
        except InputError:
            return None
        specs = [as_stated(bench.tiles[tile]) for tile in tiles if tile in bench.tiles]
        own = {channel for spec in specs for channel in spec.thermometers}
        wanted |= set(bench.with_references(own))
    return wanted


def _facts(runs: list[Run], shot: Shot | None, start: float | None, end: float | None) -> Facts:
    facts: Facts = {"exported_by": f"heatload {version('heatload')}", "time_s": "seconds since 1970-01-01 UTC"}
    first = max(min(run.start or 0.0 for run in runs), -np.inf if start is None else start)
    last = min(max(run.end or 0.0 for run in runs), np.inf if end is None else end)
    facts |= {"start": utc(first), "end": utc(last)}
    if shot:
        facts |= {f"shot.{key}": value for key, value in flat_shot(shot).items()}
    for run in runs:
        about = {"origin": run.origin, "heatload": run.version, "bench": run.bench_name, "bench_file": run.bench_text}
        facts |= {f"run.{run.id}.{key}": value for key, value in about.items()}
    return facts


def flat_shot(shot: Shot) -> Facts:
    facts: Facts = {}
    for name, value in shot.model_dump(mode="json").items():
        if name not in SHOT_PARTS:
            facts[name] = value
            continue
        for key, each in (value or {}).items():
            facts[f"{name}_{key}"] = " ".join(each) if isinstance(each, list) else each
    return facts


def _extent(recording: RecordingReader) -> str:
    if not (runs := recording.runs()):
        return "The recording is empty."
    first, last = min(run.start or 0.0 for run in runs), max(run.end or 0.0 for run in runs)
    return f"The recording reaches from {utc(first)} to {utc(last)}."
