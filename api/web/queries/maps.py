"""A plate's map, from the recording. A worker process makes it, ready to send."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from api.web.series import encode
from daq.feed.shot import Shot
from daq.recording.reading.reader import RecordingReader
from daq.recording.reading.sites import SiteLoads, loads_at, loads_over
from daq.recording.run import Run
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.plates import PlateSpec
from processing.errors import InputError, NotFoundError
from processing.series.blocks import HEAT_FLUX, POWER, UNCERTAINTY
from processing.series.quality import STALE, describe


def map_at(recording: RecordingReader, name: str, time: float, run: int | None, points: int) -> bytes:
    found, plate = _find(recording, name, time, time, run)
    reach = max(source.interval for source in found.sources)
    loads = loads_at(recording.across_changes(), _tiles(name, plate), found.id, time, reach)
    return _encoded(name, plate, loads, points)


def map_over(recording: RecordingReader, name: str, start: float, end: float, run: int | None, points: int) -> bytes:
    found, plate = _find(recording, name, start, end, run)
    return _encoded(
        name, plate, loads_over(recording.across_changes(), _tiles(name, plate), found.id, start, end), points
    )


def newest_map(
    recording: RecordingReader, name: str, seconds: float, run: int | None, points: int, stale_before: float | None
) -> bytes:
    """Over so many seconds up to the plate's last row. With a last row that is too old, it has no values."""
    found, plate = _find(recording, name, None, None, run)
    tiles, across = _tiles(name, plate), recording.across_changes()
    streams = (each for each in across.streams(run=found.id) if each.layout.kind == "results")
    end = max((each.end for each in streams if name in each.layout.names), default=None)
    if end is None or (stale_before is not None and end < stale_before):
        return _encoded(name, plate, SiteLoads.missing(len(tiles)), points, STALE)
    return _encoded(name, plate, loads_over(across, tiles, found.id, end - seconds, end), points)


def shot_map(recording: RecordingReader, shot: Shot, now: float, points: int) -> bytes:
    if shot.plate is None:
        raise InputError(f'"{shot.tile}" is not part of a plate, and only a plate has a map.')
    return map_over(recording, shot.plate, shot.start, shot.end or now, shot.run, points)


def _find(
    recording: RecordingReader, name: str, start: float | None, end: float | None, run: int | None
) -> tuple[Run, PlateSpec]:
    """The last run in the range that has the plate, or else the last of all, and the plate as it was described then."""
    in_range = recording.runs(start, end)[::-1] if run is None and start is not None else []
    runs = [*in_range, recording.run(recording.last_run_id() if run is None else run)]
    benches = [(each, _bench_of(each)) for each in runs if each]
    if not benches:
        raise NotFoundError("There is no such run. Take an id from /api/v1/runs.")
    found, bench = next((each for each in benches if name in each[1].plates), benches[0])
    NotFoundError.check("plate", name, bench.plates)
    return found, bench.plates[name]


def _bench_of(run: Run) -> Bench:
    return _parsed(replace(run, start=None, end=None))


@lru_cache(maxsize=4)
def _parsed(run: Run) -> Bench:
    """A live map is asked for several times a second."""
    return run.bench()


def _tiles(name: str, plate: PlateSpec) -> list[str]:
    return [*plate.site_names(name), name]


def _encoded(name: str, spec: PlateSpec, loads: SiteLoads, points: int, quality: str | None = None) -> bytes:
    from processing.plates.beam import map_of  # It loads SciPy, which a bench of tiles does without.

    plate, sites = spec.build(), (loads.flux[:-1], loads.band[:-1])
    counts = (max(round(points * side / max(plate.size)), 2) for side in plate.size)
    x, y = (np.linspace(-side / 2, side / 2, count) for side, count in zip(plate.size, counts, strict=True))
    flux = band = np.full((len(y), len(x)), np.nan)
    flux_map, beam = map_of(plate), None
    if np.isfinite(sites[0]).any():
        (flux, band), beam = flux_map.on_grid(*sites, x, y), flux_map.beam(*sites)
    sensors = [
        {
            "channel": sensor.channel,
            "tile": tile,
            "position_m": sensor.position,
            HEAT_FLUX: loads.flux[site],
            UNCERTAINTY: loads.band[site],
            "quality": quality or describe(loads.quality[site]),
        }
        for site, (sensor, tile) in enumerate(zip(spec.sensors, spec.site_names(name), strict=True))
    ]
    return encode(
        {
            "plate": name,
            "start": loads.start,
            "end": loads.end,
            "quality": quality or describe(int(np.bitwise_or.reduce(loads.quality))),
            "x_m": x,
            "y_m": y,
            HEAT_FLUX: flux.astype(np.float32),
            UNCERTAINTY: band.astype(np.float32),
            POWER: loads.flux[-1] * plate.area,
            "beam": beam and dict(zip(("centre_m", "widths_m", "peak_W_m2", "is_resolved"), beam, strict=True)),
            "narrowest_beam_m": flux_map.narrowest_beam,
            "sensors": sensors,
        }
    )
