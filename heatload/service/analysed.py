"""Logs as a recording, with their results and shots, for `heatload view`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from daq.analysis.records import RawRecord, record_of
from daq.clock import Clock
from daq.feed.events import Event
from daq.logs.channels import bench_channels
from daq.logs.options import LogOptions
from daq.logs.reader import open_log
from daq.pipeline.adjustments import adjusted
from daq.pipeline.pipeline import Pipeline
from daq.recording.run import ANALYSIS, with_whole_record_default
from daq.recording.writing.offline import record_offline, scratch_bench
from daq.recording.writing.recorder import Recorder
from daq.shots.live import Shots
from daq.workers.worker import Worker
from hardware_profiles.schema.bench import Bench
from processing.errors import InputError
from processing.estimators.interface import Method
from processing.series.blocks import Block, Estimate

_PAUSE = 60.0  # s between logs whose times would overlap
_FINEST_DATED_INTERVAL = 1e-5  # s; a present-day Unix time cannot tell the rows of a faster log apart well enough
_STEP = 0.5  # s; tiles of different builds are shown to the shots in turn, so that they are seen to share a beam


class _StoppedClock(Clock):
    def __init__(self, time: float) -> None:
        self._time = time

    def now(self) -> float:
        return self._time


def record_logs(
    folder: Path, bench: Bench, logs: Sequence[Path], options: LogOptions, worker: Worker, tell: Callable[..., None]
) -> None:
    """A run for each, in the order given. Of several, one that cannot be read is told of and left out."""
    if not bench.tiles:
        raise InputError("The bench has no tiles, so there is no heat load to find. Add one under [tiles].")
    bench = with_whole_record_default(scratch_bench(adjusted(bench, {})))
    taken: list[tuple[float, float]] = []
    for path in logs:
        try:
            channels = bench_channels(open_log(path, options, None), bench, extras=True)
            record = record_of(channels, bench)
            length, start = record.end - record.start, channels.log.start
            if channels.log.interval < _FINEST_DATED_INTERVAL:
                start = 0.0
            elif start is None:
                start = path.stat().st_mtime - length
            for first, last in sorted(taken):
                start = last + _PAUSE if start <= last and start + length >= first else start
            tell(*record.notices)
            _record(folder, record, path.name, start, worker)
            taken.append((start, start + length))
        except InputError as error:
            if len(logs) == 1:
                raise
            tell(f"{path} is left out. {error}")
    if not taken:
        raise InputError("None of the logs can be shown. Check one with `heatload inspect`.")


def _record(folder: Path, record: RawRecord, name: str, start: float, worker: Worker) -> None:
    bench, sources, found = record.bench, record.sources, set[str]()
    pipeline = Pipeline(bench, sources, Method.SMOOTH)
    # A whole-record method has no delay of its own, and blurs a shot's edges no more than the live one.
    delays = Pipeline(bench.with_method(Method.KALMAN), sources, Method.KALMAN).delays
    delays |= {tile: delay for tile, delay in pipeline.delays.items() if np.isfinite(delay)}
    with Recorder(folder, bench, _StoppedClock(start), sources, ANALYSIS + name) as recorder:

        def keep(event: Event) -> None:
            found.add(event.data["id"])
            recorder.write(replace(event, data={**event.data, "note": name}))

        def observe(items: Sequence[Block | Estimate]) -> None:
            for part in _in_step(items):
                shots.observe(part)

        shots = Shots(bench, recorder, delays, pipeline.intervals, keep, worker)
        record_offline(recorder, pipeline, record.blocks(), start - record.start, observe)
        shots.close("data_stopped")
        if not found:
            shots.mark_start(start)
            shots.mark_stop(start + record.end - record.start)
            shots.flush()


def _in_step(items: Sequence[Block | Estimate]) -> Iterator[Block | Estimate]:
    yield from (item for item in items if isinstance(item, Block))
    parts = [
        item[first:last]
        for item in items
        if isinstance(item, Estimate)
        for first, last in pairwise([0, *np.flatnonzero(np.diff(item.time // _STEP)) + 1, len(item)])
    ]
    yield from sorted(parts, key=lambda part: part.time[0])
