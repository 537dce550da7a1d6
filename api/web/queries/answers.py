"""Answers that take reading the recording. A worker process makes them, ready to send."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter

from api.web.series import columns, encode
from daq.analysis.recompute import recompute
from daq.feed.events import EventKind
from daq.feed.shot import Shot
from daq.recording.chunks import VALUE
from daq.recording.reading.export import Download, export_shots
from daq.recording.reading.reader import RecordingReader
from hardware_profiles.schema.bench import Bench
from processing.arrays import Floats
from processing.estimators.interface import Method
from processing.series.blocks import HEAT_FLUX
from processing.series.quality import Quality, describe


class EncodedSeries(NamedTuple):
    body: bytes
    time: Floats


class FileHead(NamedTuple):
    name: str
    media_type: str


def tile_series(
    recording: RecordingReader,
    name: str,
    start: float | None,
    end: float | None,
    max_points: int,
    run: int | None = None,
) -> EncodedSeries:
    series = recording.across_changes().tiles([name], start, end, max_points, run)[name]
    return _encoded(columns(series.time, series.fields, series.quality))


def channel_series(
    recording: RecordingReader, name: str, start: float | None, end: float | None, max_points: int, run: int | None
) -> EncodedSeries:
    series = recording.across_changes().channels([name], start, end, max_points, run)[name]
    return _encoded(columns(series.time, series.fields, series.quality, key=VALUE))


def mean_loads(recording: RecordingReader, start: float, end: float, run: int | None) -> bytes:
    """Of the run's tiles, or else of those that have results in the range."""
    streams = recording.streams(start, end) if run is None else recording.streams(run=run)
    names = dict.fromkeys(name for each in streams if each.layout.kind == "results" for name in each.layout.names)
    loads = []
    for name, series in recording.across_changes().tiles(list(names), start, end, None, run).items():
        mean = float(series.fields[HEAT_FLUX].mean(dtype=float)) if len(series) else None
        flags = np.bitwise_or.reduce(series.quality) if len(series) else Quality.MISSING
        loads.append({"tile": name, HEAT_FLUX: mean, "quality": describe(int(flags))})
    return encode(loads)


def recomputed_series(
    recording: RecordingReader,
    shot: Shot,
    start: float,
    end: float,
    method: Method | None,
    corrected: Bench | None,
    max_points: int,
) -> EncodedSeries:
    estimate = recompute(recording, shot, start, end, method, corrected)
    fields = {name: values[:, 0] for name, values in estimate.fields.items()}
    return _encoded(columns(estimate.time, fields, estimate.quality[:, 0], max_points))


def shot_list(find_finished: Callable[[], list[Shot]], in_progress: Sequence[Shot]) -> bytes:
    finished = find_finished()
    ids = {shot.id for shot in finished}
    return TypeAdapter(list[Shot]).dump_json(finished + [shot for shot in in_progress if shot.id not in ids])


def event_list(
    recording: RecordingReader, start: float | None, end: float | None, kind: EventKind | None, limit: int
) -> bytes:
    return encode(recording.events(start, end, [kind] if kind else None, limit))


def shot_table(find: Callable[[], list[Shot]]) -> Download:
    return export_shots(find())


def file_pieces(make: Callable[[], Download]) -> tuple[FileHead, Iterator[bytes]]:
    download = make()
    return FileHead(download.filename, download.media_type), download.chunks


def _encoded(content: dict[str, Any]) -> EncodedSeries:
    return EncodedSeries(encode(content), content["time"])
