"""Tiles, channels and runs as REST describes them, whether they are live or recorded."""

from functools import lru_cache

from api.web.models import ChannelStatus, RunDetails, RunSummary, TileSensor, TileStatus, TileValues
from daq.feed.gaps import stale_after
from daq.live.latest import LatestValues
from daq.pipeline.adjustments import adjustment_of, as_stated, offsets_of
from daq.pipeline.pipeline import Pipeline
from daq.recording.reading.reader import RecordingReader
from daq.recording.run import Run
from hardware_profiles.schema.plates import PlateTile
from hardware_profiles.schema.tiles import TileSpec
from processing.errors import InputError, NotFoundError
from processing.estimators.interface import Method
from processing.estimators.requirements import check_method
from processing.series.quality import STALE


def describe_tile(name: str, spec: TileSpec, pipeline: Pipeline, latest: LatestValues | None, now: float) -> TileStatus:
    delay, interval = pipeline.delays[name], pipeline.intervals[name]
    oldest, adjustment = stale_after(interval, delay), adjustment_of(spec)
    values, suspects = TileValues(time=None, quality=STALE), set()
    if latest:
        newest = latest.tile(name, now - oldest)
        values = TileValues(time=newest.time, quality=newest.quality, **newest.values)
        suspects = {channel for index, channel in enumerate(spec.own_channels) if latest.is_suspect(name, index)}
    (thickness, methods), own = _fixed_facts(spec), as_stated(spec).own_channels
    return TileStatus(
        name=name,
        method=spec.method or Method.KALMAN,
        methods=methods,
        delay_s=delay,
        interval_s=interval,
        stale_after_s=oldest,
        thickness_m=thickness,
        area_m2=spec.area,
        position_m=spec.position,
        sensors=[
            TileSensor(
                channel=sensor.channel,
                depth_m=sensor.depth,
                suspect=sensor.channel in suspects,
                left_out=sensor.channel in adjustment.left_out,
                offset_K=offset,
            )
            for sensor, offset in zip(as_stated(spec).sensors, offsets_of(spec), strict=True)
            if sensor.channel in own
        ],
        latest=values,
        zeroed=adjustment.zeroed,
        plate=spec.body_name(name) if isinstance(spec, PlateTile) else None,
    )


def run_list(recording: RecordingReader) -> list[RunSummary]:
    return [_summary(run) for run in recording.runs()]


def describe_run(recording: RecordingReader, id: int) -> RunDetails:
    """By its own bench file. It has no tiles if that file is lost or can no longer be read."""
    if not (run := recording.run(id)):
        raise NotFoundError(f"There is no run {id}. Take an id from /api/v1/runs.")
    try:
        bench = run.bench()
        # A whole-record method has no delay of its own, and is given that of the live one.
        pipeline = Pipeline(bench.with_method(Method.KALMAN) if run.is_analysis else bench, run.sources, Method.KALMAN)
        tiles = [describe_tile(name, spec, pipeline, None, 0.0) for name, spec in bench.tiles.items()]
    except InputError:
        tiles = []
    layouts = sorted((stream.layout for stream in recording.streams(run=id)), key=lambda each: each.kind != "raw")
    units = {name: unit for each in layouts if each.units for name, unit in zip(each.names, each.units, strict=True)}
    channels = [
        ChannelStatus(
            name=name,
            instrument=source.name,
            unit=units.get(name),
            stale_after_s=stale_after(source.interval),
            time=None,
            quality=STALE,
        )
        for source in run.sources
        for name in source.channels
    ]
    return RunDetails(**dict(_summary(run)), bench_file=run.bench_text, tiles=tiles, channels=channels)


def describe_newest_run(recording: RecordingReader) -> RunDetails | None:
    """Of those that have data."""
    runs = recording.runs()
    return describe_run(recording, runs[-1].id) if runs else None


def _summary(run: Run) -> RunSummary:
    return RunSummary.model_validate(run, from_attributes=True)


@lru_cache(maxsize=4096)
def _fixed_facts(spec: TileSpec) -> tuple[float, list[Method]]:
    """The thickness, and the methods that suit the tile."""
    model, methods = spec.build(), []
    if isinstance(spec, PlateTile):
        return model.thickness, [Method.KALMAN, Method.SMOOTH]
    for method in Method:
        try:
            check_method(model, spec.model_copy(update={"method": method}).settings(method))
        except InputError:
            continue
        methods.append(method)
    return model.thickness, methods
