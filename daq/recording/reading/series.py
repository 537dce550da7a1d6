"""Puts the series of tiles and channels together from chunks."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from daq.feed.gaps import MARK_STEP, stale_after
from daq.recording.chunks import (
    SPANS,
    Chunk,
    Records,
    StreamLayout,
    join_consecutive,
    join_records,
    summarise,
    with_times,
)
from daq.recording.reading.snapshot import RecordedStream, RecordingSnapshot
from processing.arrays import Flags, Floats
from processing.series.blocks import SURFACE_TEMPERATURE
from processing.series.columns import StampedColumns
from processing.series.quality import Quality
from processing.series.thinning import Numbers, Rows, thin

_VALUES_IN_A_BATCH = 30_000
_CLIENT_AHEAD = 60.0  # s by which a client's idea of the present may be beyond ours


@dataclass(frozen=True)
class Series(StampedColumns):
    """One tile's results or one channel's readings, at rising times. NaN is where there is no value."""

    time: Floats = field(default_factory=lambda: np.empty(0))
    """Unix seconds."""
    fields: Mapping[str, Numbers] = field(default_factory=dict)
    """A tile's by their names, from `heat_flux_W_m2` on; a channel's one field is `value`. Empty with no rows."""
    quality: Flags = field(default_factory=lambda: np.empty(0, np.uint8))
    unit: str | None = None
    """Of a channel."""

    def _at(self, rows: Rows) -> Self:
        fields = {name: values[rows] for name, values in self.fields.items()}
        return replace(self, time=self.time[rows], fields=fields, quality=self.quality[rows])


class _ClockOverlap(NamedTuple):
    """A run that began with a step back of the clock. Earlier runs' rows in its range have the wrong times."""

    run: int
    start: float
    end: float


class _RunSeries(NamedTuple):
    series: Series
    longest_step: float  # from the part before, that is no gap


def read_series(
    snapshot: RecordingSnapshot,
    kinds: Sequence[str],
    names: Sequence[str],
    start: float,
    end: float,
    max_points: int | None,
    run: int | None,
) -> dict[str, Series]:
    """The named series, from streams of these kinds. Where two hold a name, the later kind is taken, even if empty."""
    layouts = snapshot.layouts(run)
    holders = {
        (key[0], name): key
        for kind in kinds
        for key, layout in layouts.items()
        if layout.kind == kind
        for name in names
        if name in layout.column
    }
    wanted: dict[tuple[int, int], list[str]] = defaultdict(list)
    for (_, name), key in holders.items():
        wanted[key].append(name)
    streams = [stream for stream in snapshot.streams(start, end, run) if (stream.run, stream.number) in wanted]
    overlaps = _overlaps(snapshot, is_open_ended=end == math.inf) if run is None else []
    longest = 0.0
    if max_points and streams:
        span = min(end, max(stream.end for stream in streams)) - max(start, min(stream.start for stream in streams))
        longest = span * SPANS / (max_points / 2)

    parts: dict[str, list[_RunSeries]] = {name: [] for name in names}
    for stream in streams:
        layout = stream.layout
        columns = [layout.column[name] for name in wanted[stream.run, stream.number]]
        between = slice(min(columns), max(columns) + 1)
        found = snapshot.chunks(stream, between, start, end, longest)
        if chunks := list(_condensed(layout, found, longest / SPANS, max_points) if max_points else found):
            records = _with_gaps_marked(layout, _with_true_ends(snapshot, stream, between, chunks))
            later = [overlap for overlap in overlaps if overlap.run > stream.run]
            is_from_a_change = snapshot.clock_steps.get(stream.run) == 0 and chunks[0].first_row == 0
            longest_step = _longest_step(snapshot, stream.run) if is_from_a_change else MARK_STEP
            for column in columns:
                whole = _series(layout, column, records[column - between.start])
                parts[layout.names[column]] += [_RunSeries(each, longest_step) for each in _outside(later, whole)]
    return {name: _thinned(_joined(series), max_points) for name, series in parts.items()}


def _longest_step(snapshot: RecordingSnapshot, run: int) -> float:
    """What a change interrupts has a missing row of its own, so this only tells of rows that were lost or deleted."""
    return stale_after(max((source.interval for source in snapshot.run(run).sources), default=0.0))


def _condensed(layout: StreamLayout, chunks: Iterable[Chunk], span: float, max_points: int) -> Iterator[Chunk]:
    """Summarises as it reads. The stored level that is just fine enough may hold 64 rows for each point wanted."""
    seen = 0
    for batch in join_consecutive(chunks, _VALUES_IN_A_BATCH):
        length = batch.records.shape[1]
        spans = math.ceil(2 * (batch.end - batch.start) / span) if span else length
        seen += length
        yield summarise(layout, batch, spans) if seen > max_points and 0 < 8 * spans <= length else batch


def _with_true_ends(
    snapshot: RecordingSnapshot, stream: RecordedStream, columns: slice, chunks: list[Chunk]
) -> list[Chunk]:
    """A summary need not hold its first and last rows, but a series begins and ends where its data does."""
    first, last = chunks[0], chunks[-1]
    before = snapshot.chunks(stream, columns, first.start, first.start) if first.level else []
    after = snapshot.chunks(stream, columns, last.end, last.end) if last.level else []
    return [*before, *chunks, *after]


def _with_gaps_marked(layout: StreamLayout, chunks: list[Chunk]) -> Records:
    """As timed records, with a missing row wherever rows were lost or deleted."""
    pieces: list[Records] = []
    before = chunks[0]
    for chunk in join_consecutive(chunks):
        if chunk.first_row > before.next_row:
            missing = np.tile(layout.missing_record, (len(chunk.records), 1))
            pieces.append(with_times(layout, np.array([before.end + MARK_STEP]), missing))
        pieces.append(chunk.records if chunk.time is None else with_times(layout, chunk.time, chunk.records))
        before = chunk
    return join_records(pieces)


def _series(layout: StreamLayout, column: int, records: Records) -> Series:
    fields = {name: records[name].copy() for name, _ in layout.fields[:-1]}
    unit = layout.units[column] if layout.units else None
    return Series(records["time"].copy(), fields, records["quality"].copy(), unit)


def _overlaps(snapshot: RecordingSnapshot, *, is_open_ended: bool) -> list[_ClockOverlap]:
    """A run that is being written reaches to the present, or old rows would pass for its newest."""
    present = math.inf if is_open_ended else snapshot.now + _CLIENT_AHEAD
    found = []
    for run in (run for run, step in snapshot.clock_steps.items() if step < 0):
        stretch = snapshot.stretch(run)
        if streams := [stream for each in stretch for stream in snapshot.streams(-math.inf, math.inf, each)]:
            is_growing = bool(snapshot.live_runs) and snapshot.live_runs[-1].id in stretch
            end = max(*(stream.end for stream in streams), present if is_growing else -math.inf)
            found.append(_ClockOverlap(run, min(stream.start for stream in streams), end))
    return found


def _outside(overlaps: Sequence[_ClockOverlap], series: Series) -> list[Series]:
    """The stretches of the series that none of them covers."""
    parts = [series]
    for _, start, end in overlaps:
        parts = [part._at(np.flatnonzero(side)) for part in parts for side in (part.time < start, part.time > end)]
    return [part for part in parts if len(part)]


def _joined(parts: list[_RunSeries]) -> Series:
    """The series of several runs as one. Their times overlap only where the system clock was set back."""
    if not parts:
        return Series()
    whole = parts[-1].series
    if len(parts) > 1:
        # Numbers in another unit, from before a channel was put to another use, must not pass for these.
        parts = sorted((part for part in parts if part.series.unit == whole.unit), key=lambda part: part.series.time[0])
        kinds = {name: values.dtype for run, _ in parts for name, values in run.fields.items()}
        pieces, reach = [parts[0].series], parts[0].series.time[-1]
        for run, longest_step in parts[1:]:
            if run.time[0] > reach + longest_step:
                pieces.append(Series(np.array([reach + MARK_STEP]), {}, np.array([Quality.MISSING], np.uint8)))
            pieces.append(run)
            reach = max(reach, run.time[-1])
        fields = {
            name: np.concatenate(
                [p.fields[name] if name in p.fields else np.full(len(p), np.nan, kind) for p in pieces]
            )
            for name, kind in kinds.items()
        }
        time, quality = np.concatenate([p.time for p in pieces]), np.concatenate([p.quality for p in pieces])
        whole = Series(time, fields, quality, whole.unit)
    if np.all(whole.time[1:] > whole.time[:-1]):
        return whole
    return whole._at(np.unique(whole.time, return_index=True)[1])  # A summary may hold a row twice.


def _thinned(series: Series, max_points: int | None) -> Series:
    if max_points is None or len(series) <= max_points:
        return series
    values, also = next(iter(series.fields.values())), series.fields.get(SURFACE_TEMPERATURE)
    return series._at(thin(series.time, values, series.quality, max_points, also))
