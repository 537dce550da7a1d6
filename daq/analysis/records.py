"""Logs and recordings, as the raw blocks that a pipeline takes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from daq.logs.channels import BenchLog, bench_channels
from daq.logs.options import LogOptions
from daq.logs.reader import open_log
from daq.pipeline.adjustments import adjustments_in
from daq.pipeline.calculation import measured_sources
from daq.pipeline.sources import Source
from daq.recording.reading.reader import RecordingReader
from daq.recording.store import is_recording
from hardware_profiles.schema.bench import Bench
from processing.arrays import Floats
from processing.errors import InputError
from processing.series.blocks import Block

Progress = Callable[[float], None]

_SHOT_MARGIN = 2.0  # s before and after a shot, or its own length if that is more


@dataclass(frozen=True)
class RecordingSelection:
    """What to take from a recording. By default, all of it."""

    run: int | None = None
    shot: str | None = None  # an id, or the facility's number


@dataclass(frozen=True)
class RawRecord:
    """One unbroken log, or one run of a recording."""

    name: str
    bench: Bench
    sources: list[Source]
    start: float
    end: float
    blocks: Callable[[], Iterator[Block]]  # in the order of their first rows
    shown: Callable[[Floats], Floats]  # the times as results give them
    notices: list[str] = field(default_factory=list)


def open_records(
    path: Path,
    bench: Bench | None,
    options: LogOptions,
    selection: RecordingSelection,
    progress: Progress | None = None,
    *,
    extras: bool = False,
) -> list[RawRecord]:
    """Without a bench, a recording gives its own. `extras` keeps a log's channels that no tile needs."""
    if is_recording(path):
        return _runs(path, bench, selection)
    if bench is None:
        raise InputError(f"{path} is not a recording. For a log, give the bench file first and then the log.")
    if selection != RecordingSelection():
        raise InputError(f"{path} is not a recording, so it has no runs or shots. Choose a part with --lines.")
    return [record_of(bench_channels(open_log(path, options, progress), bench, extras=extras), bench)]


def record_of(channels: BenchLog, bench: Bench) -> RawRecord:
    log = channels.log
    source = Source("log", channels.channels, log.interval)
    start, end = float(log.time[0]), float(log.time[-1])

    def blocks() -> Iterator[Block]:
        return (replace(block, source=source.name) for block in channels.blocks())

    return RawRecord(log.name, bench, [source], start, end, blocks, log.as_written, channels.notices)


def _runs(path: Path, bench: Bench | None, selection: RecordingSelection) -> list[RawRecord]:
    recording = RecordingReader(path)
    runs = recording.runs()
    wanted, start, end = selection.run, -float("inf"), float("inf")
    if selection.shot is not None:
        shots = [shot] if (shot := recording.shot(selection.shot)) else recording.shots(number=selection.shot)
        if not shots:
            raise InputError(f'{path} has no shot "{selection.shot}". `heatload export {path} --shots` lists them.')
        shots = [shot for shot in shots if shot.beam == shots[-1].beam]
        start, end = min(shot.start for shot in shots), max(shot.end or shot.start for shot in shots)
        margin = max(_SHOT_MARGIN, end - start)
        wanted, start, end = shots[0].run, start - margin, end + margin
    chosen = [run for run in runs if wanted in (None, run.id)]
    if not chosen:
        listed = f" Its runs are {', '.join(str(run.id) for run in runs)}." if runs else ""
        raise InputError(f"{path} has no readings{'' if wanted is None else f' of run {wanted}'}.{listed}")
    spans = [(max(start, run.start or start), min(end, run.end or end)) for run in chosen]
    origin = spans[0][0]
    when = datetime.fromtimestamp(origin, UTC).isoformat(timespec="milliseconds")
    notices: dict[int, list[str]] = {run.id: [] for run in chosen}
    notices[chosen[0].id].append(f"{path}: Times count from {when}, which is Unix time {origin:.6f}.")
    for run in chosen:
        if bench and adjustments_in(run.bench_text):
            notices[run.id].append(
                f"{path}: Run {run.id} had a zero or a sensor left out, which this bench file does not. "
                "Give no bench file to use them."
            )
    return [
        RawRecord(
            str(path),
            bench or run.bench(),
            measured_sources(run.sources),
            first,
            last,
            partial(recording.raw, run.id, first, last),
            lambda time: (time - origin).round(6),
            notices[run.id],
        )
        for run, (first, last) in zip(chosen, spans, strict=True)
    ]
