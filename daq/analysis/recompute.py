"""Works a recorded shot out again from its raw readings: by another method, or by a corrected bench file."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from daq.clock import Clock
from daq.feed.shot import BEAM_FIGURES, Shot
from daq.pipeline.adjustments import adjusted, adjustment_of, adjustments_of, as_stated, with_adjustments_of
from daq.pipeline.pipeline import Pipeline
from daq.recording.reading.reader import RecordingReader
from daq.recording.run import Run, with_whole_record_default
from daq.recording.writing.offline import record_offline, scratch_bench
from daq.recording.writing.recorder import Recorder
from daq.shots.measuring.beam import figures_of
from daq.shots.measuring.cross_check import cross_check, planned_check
from daq.shots.measuring.figures import ShotSpan
from daq.shots.timing import crossing_time, model_of
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.tiles import TileSpec
from processing.errors import InputError
from processing.estimators.interface import Method
from processing.series.blocks import Block, Estimate
from processing.series.quality import Quality, describe, named

_MOST_ROWS = 1_000_000
_LEAST_RUN_UP = 2.0  # s, since an estimator does not know the tile's state when it starts
_LONGEST_RUN_UP = 30.0  # s beyond the shot's own length, which is what retention keeps
_CROSSINGS = 5.0  # of L²/α, which reach back to a time of rest
_NO_READINGS = "The shot's raw readings are not in the recording."
_NOT_ALWAYS_GIVEN = dict.fromkeys(["total_energy_J", "total_peak_power_W", "total_quality", "cross_check", "diagnosis"])
_NOT_ALWAYS_GIVEN |= dict.fromkeys(BEAM_FIGURES)


def recompute(
    recording: RecordingReader,
    shot: Shot,
    start: float,
    end: float,
    method: Method | None,
    corrected: Bench | None = None,
) -> Estimate:
    """The shot's tile between two times, by default with the method and the bench file that were then in force."""
    run = _run_of(recording, shot)
    bench, names = _corrected(run, corrected, [shot.tile]) if corrected else (run.bench(), {shot.tile: shot.tile})
    spec = bench.tiles[names[shot.tile]]
    if method and method is not (spec.method or Method.KALMAN):
        spec = spec.model_copy(update={"method": method, "delay": None})
    bench = bench.model_copy(update={"tiles": {names[shot.tile]: spec}})
    pipeline = Pipeline(bench, run.sources, Method.KALMAN)
    blocks = _raw_around(recording, run, bench, pipeline, start, end)
    estimates = [estimate for block in blocks for estimate in pipeline.push(block).estimates] + pipeline.finish()
    if not estimates:
        raise InputError(_NO_READINGS)
    whole = Estimate.join(estimates)
    return whole[whole.time >= start]


def rework_beam(recording: RecordingReader, shot: Shot, corrected: Bench) -> dict[str, Shot]:
    """By id, the shots of this one's beam with the figures that the corrected file gives between the same times.

    The results go through a recording of their own, so that they are measured just as the originals were.
    """
    run, shots = _run_of(recording, shot), recording.shots(beam=shot.beam)
    if shot.id not in {each.id for each in shots}:
        raise InputError("The shot is still in progress. Ask again when it has ended.")
    bench, names = _corrected(run, corrected, [shot.tile, *(each.tile for each in shots)])
    originals = {each.id: each for each in shots if each.tile in names}
    bodies = [bench.tiles[name].body_name(name) for name in names.values()]  # A plate's beam needs all its sites.
    hit = bench.model_copy(update={"tiles": {name: bench.tiles[name] for name in bench.tiles_of(bodies)}})
    pipeline = Pipeline(hit, run.sources, Method.KALMAN)
    delays = (
        Pipeline(hit.with_method(Method.KALMAN), run.sources, Method.KALMAN).delays
        if run.is_analysis
        else pipeline.delays
    )
    trigger = bench.shots.trigger
    trigger_interval = sum(each.interval for each in run.sources if trigger and trigger.channel in each.channels)
    interval = max(pipeline.intervals.values())
    settling = max((planned[1] for name in hit.tiles if (planned := planned_check(bench, name))), default=0.0)
    start = min(each.start for each in originals.values())
    end = (
        max(each.end or each.start for each in originals.values()) + settling + 2 * max(delays.values()) + 6 * interval
    )

    with TemporaryDirectory(prefix="heatload-") as folder:
        with Recorder(Path(folder), scratch_bench(bench), Clock(), run.sources) as recorder:
            record_offline(recorder, pipeline, _raw_around(recording, run, hit, pipeline, start, end))
        scratch = RecordingReader(folder)
        if not scratch.streams(start, end):
            raise InputError(_NO_READINGS)
        spans = []
        for each in originals.values():
            name = names[each.tile]
            blur = 0.0 if each.found_by == "mark" else delays[name] + pipeline.intervals[name] + trigger_interval
            moved = each.model_copy(update={"tile": name, "run": recorder.run, **_NOT_ALWAYS_GIVEN})
            spans.append(ShotSpan(moved, each.end or each.start, bench.tiles[name], pipeline.intervals[name], blur))
        figures = figures_of(scratch, bench, spans, len(originals) == len(shots), others={})
        for own in figures.values():
            own["total_quality"] = _total_quality(own.get("total_quality"), shot.total_quality)
        measured = [span.shot.model_copy(update=figures[span.shot.id]) for span in spans]
        checks = cross_check(scratch, bench, [each for each in measured if each.cross_check], interval)
    return {
        each.id: each.model_copy(update=checks.get(each.id, {}) | {"tile": originals[each.id].tile, "run": shot.run})
        for each in measured
    }


def _total_quality(reworked: str | None, original: str | None) -> str | None:
    """Only the original can tell whether the tiles that are not in the beam had a share of it."""
    return reworked and original and describe(named(reworked) | (named(original) & Quality.MISSING))


def _run_of(recording: RecordingReader, shot: Shot) -> Run:
    if not (run := recording.run(shot.run)):
        raise InputError(_NO_READINGS)
    return run


def _corrected(run: Run, corrected: Bench, tiles: Collection[str]) -> tuple[Bench, Mapping[str, str]]:
    """The corrected bench, and its names for those of the tiles that it has. It must have the first.

    It gets the zeros that were then in force, and goes without the sensors that are left out now or were then.
    """
    then = run.bench()
    by_sensors = {_sensors_of(tile): name for name, tile in corrected.tiles.items() if name not in then.tiles}
    names = {}
    for tile in tiles:
        renamed = by_sensors.get(_sensors_of(then.tiles[tile])) if tile in then.tiles else None
        if name := tile if tile in corrected.tiles else renamed:
            names[tile] = name
        elif not names:
            raise InputError(f'The bench file has no tile "{tile}", and no new one with its sensors. Add it there.')
    renamed_tiles = {name: then.tiles[tile] for tile, name in names.items() if tile in then.tiles}
    stated = adjusted(corrected, {})
    stated = with_whole_record_default(stated) if run.is_analysis else stated
    bench = with_adjustments_of(then.model_copy(update={"tiles": renamed_tiles}), stated)
    adjustments = adjustments_of(bench)
    for name, now in adjustments_of(corrected).items():
        earlier = adjustment_of(bench.tiles[name])
        adjustments[name] = earlier.model_copy(
            update={"left_out": tuple(dict.fromkeys(earlier.left_out + now.left_out))}
        )
    return adjusted(bench, adjustments), names


def _sensors_of(tile: TileSpec) -> tuple[frozenset[str], frozenset[str]]:
    """By which a tile is known under another name."""
    return frozenset(as_stated(tile).channels), frozenset(as_stated(tile).own_channels)


def _raw_around(
    recording: RecordingReader, run: Run, bench: Bench, pipeline: Pipeline, start: float, end: float
) -> Iterator[Block]:
    """The range with a run-up, from the runs on both sides of a change too, where an instrument stayed as it was."""
    if (end - start) / min(pipeline.intervals.values()) > _MOST_ROWS:
        raise InputError(f"The shot has over {_MOST_ROWS:,} rows. Work it out with `heatload analyze`.")
    crossing = max(crossing_time(model_of(tile)) for tile in bench.tiles.values())
    first = start - max((end - start) / 2, min(_CROSSINGS * crossing, _LONGEST_RUN_UP), _LEAST_RUN_UP)
    layouts = {(each.layout.source, each.layout.names, each.layout.units) for each in recording.streams(run=run.id)}

    def between(start: float, end: float) -> Iterator[Block]:
        blocks = recording.across_changes().raw(run.id, start, end)
        return (block for block in blocks if (block.source, block.channels, block.units) in layouts)

    began = run.started if run.start is None else run.start
    zero = max(tile.zero or 0.0 for tile in bench.tiles.values())
    if not zero or first <= began + zero + 1:
        yield from between(began if zero else first, end)
        return
    # Sensor offsets were learnt when the run began, so that stretch goes first, and then a gap.
    yield from between(began, began + zero + 1)
    seen: set[str] = set()
    for block in between(first, end):
        yield block if block.source in seen else Block.join([block.gap_at(block.time[0]), block[1:]])
        seen.add(block.source)
