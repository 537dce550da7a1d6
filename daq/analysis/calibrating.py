"""A tile's shots from logs and recordings, as the records that a calibration takes."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

from daq.feed.shot import Shot
from daq.logs.channels import bench_channels
from daq.logs.options import LogOptions
from daq.logs.reader import open_log
from daq.pipeline.sources import Source
from daq.pipeline.tile_readings import TileReadings
from daq.recording.reading.reader import RecordingReader
from hardware_profiles.schema.bench import Bench
from processing.calibration.shots import SETTLED, Record, settling_time
from processing.errors import InputError

_MOST_ROWS = 2_000_000
_MOST_SHOTS = 20  # of a recording, when none is named; each takes some seconds to fit
_MARGIN = 15  # settling times on each side of a shot, which is more than the calibration uses
_LEAST_MARGIN = 100  # rows


def record_of_log(
    bench: Bench,
    tile: str,
    path: Path,
    options: LogOptions,
    beams: Sequence[tuple[float, float]],
    tell: Callable[..., object],
) -> Record:
    spec = bench.tiles[tile]
    around = [channel for name, channel in spec.measured.items() if name in ("back", "side")]
    log = bench_channels(open_log(path, options), bench, [*spec.channels, *around])
    tell(*log.notices)
    if log.log.rows > _MOST_ROWS:
        raise InputError(f"{path}: Over {_MOST_ROWS:,} rows is too long to calibrate from. Choose some with --lines.")
    raw = log.read()
    gathered = TileReadings({tile: spec}, _MOST_ROWS)
    gathered.add_raw(bench, [Source(raw.source, raw.channels, log.interval)], [raw])
    [(_, time, degC, ambient)] = gathered.arrays()
    return Record(str(path), time, degC, beams, ambient)


def records_of_shots(bench: Bench, tile: str, path: Path, wanted: Sequence[str]) -> list[Record]:
    """For the shots with these numbers or ids, or for all that heated the tile. Times count from each one's start."""
    recording = RecordingReader(path)
    shots = recording.shots(tile=tile)
    listing = f"`heatload export {path} --shots` lists them."
    chosen: dict[str, Shot] = {}
    for each in wanted:
        if not (found := [shot for shot in shots if each in (shot.number, shot.id, shot.beam)]):
            raise InputError(f'{path} has no shot "{each}" on the tile "{tile}". {listing}')
        chosen |= {shot.id: shot for shot in found}
    if not wanted:
        chosen = {shot.id: shot for shot in shots if (shot.energy_J_m2 or 0.0) > 0}
        if not 0 < len(chosen) <= _MOST_SHOTS:
            raise InputError(f'{path} has {len(chosen)} shots on "{tile}". Name three or more with --shot. {listing}')
    # A mark and the flux may each have made a shot of one beam.
    apart: list[Shot] = []
    for shot in chosen.values():
        if not any(shot.start < (other.end or 0.0) and other.start < (shot.end or 0.0) for other in apart):
            apart.append(shot)
    return [_record_of_shot(recording, bench, shot, shots) for shot in apart]


def _record_of_shot(recording: RecordingReader, bench: Bench, shot: Shot, shots: Sequence[Shot]) -> Record:
    spec, end, name = bench.tiles[shot.tile], shot.end or shot.start, f"shot {shot.number or shot.id}"
    run = next((run for run in recording.runs(shot.start, end) if run.id == shot.run), None)
    if run is None:
        raise InputError(f"The raw readings of {name} are no longer in the recording. Choose another shot.")
    settling = settling_time(spec.build(), shot.peak_surface_temperature_degC or 25.0)
    intervals = [source.interval for source in run.sources if set(source.channels) & set(spec.channels)]
    margin = max(_MARGIN * settling, _LEAST_MARGIN * max(intervals, default=0.0))
    previous = max((other.end for other in shots if other.end and other.end < shot.start), default=-math.inf)
    following = min((other.start for other in shots if other.start > end), default=math.inf)
    first, last = max(shot.start - margin, previous + SETTLED * settling), min(end + margin, following - settling / 2)

    # From the raw readings, so that the bench file that was given decides their thermometry.
    gathered = TileReadings({shot.tile: spec})
    gathered.add_raw(bench, run.sources, recording.raw(run.id, min(first, shot.start), max(last, end)))
    [(_, time, degC, ambient)] = gathered.arrays()
    return Record(name, time - shot.start, degC, (), ambient)
