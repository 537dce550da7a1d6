"""Takes a tile's zero from its newest readings, and tells whether they bear out that it is at rest."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from daq.pipeline.adjustments import as_stated, offsets_of
from daq.recording.chunks import VALUE
from daq.recording.reading.reader import RecordingReader
from daq.recording.reading.series import Series
from daq.shots.timing import crossing_time, model_of
from hardware_profiles.schema.plates import PlateTile
from hardware_profiles.schema.tiles import TileSpec
from processing.bodies.plate import Plate
from processing.bodies.tile import Insulated
from processing.conduction.scales import capacity
from processing.errors import InputError

_LEAST_SECONDS, _LEAST_ROWS = 1.0, 10  # that are averaged, unless the tile's `zero` asks for more
# A slow tile's last unevenness fades over a tenth of L²/α, and shows only in readings that span a few of those.
_OF_CROSSING, _MOST_SECONDS = 0.25, 30.0
_FEWEST_READINGS = 3  # which give a slope and its error
_SURE = 5.0  # standard errors of a slope that noise does not explain
_NEGLIGIBLE_K = 0.02  # between the sensors, that a drift may leave: less than the noise of a good thermocouple


class ZeroReading(NamedTuple):
    offsets_K: tuple[float, ...]  # of all the file's sensors; one that is left out or silent keeps what it had
    spread_K: float  # between the readings, after the offsets that the file states
    is_even: bool  # its temperature changes too slowly to leave a difference between its sensors
    is_unloaded: bool  # it is steady, and its heat has no way out, so that any shot on it is a false one
    since: float


def read_zeros(
    recording: RecordingReader, run: int, tiles: Mapping[str, TileSpec], intervals: Mapping[str, float], now: float
) -> dict[str, ZeroReading]:
    zeros = {}
    for name, tile in tiles.items():
        evening = min(_OF_CROSSING * crossing_time(model_of(tile)), _MOST_SECONDS)
        since = now - max(as_stated(tile).zero or 0.0, evening, _LEAST_SECONDS, _LEAST_ROWS * intervals[name])
        zeros[name] = _zero(name, tile, recording.across_changes().channels(tile.channels, since, now, run=run), since)
    return zeros


def _zero(name: str, tile: TileSpec, series: Mapping[str, Series], since: float) -> ZeroReading:
    stated = {sensor.channel: sensor.offset for sensor in as_stated(tile).sensors}
    lines = {channel: line for channel, readings in series.items() if (line := _fit_line(readings))}
    if not lines:
        raise InputError(f'"{name}" has no recent readings to take its zero from. Check its instrument, and try again.')
    levels = {channel: mean - stated[channel] for channel, (mean, _) in lines.items()}
    common = float(np.mean(list(levels.values())))
    offsets = dict(zip(stated, offsets_of(tile), strict=True))
    offsets |= {channel: round(stated[channel] + level - common, 6) for channel, level in levels.items()}

    model, drift = model_of(tile), max(slope for _, slope in lines.values())
    # The steepest gradient that a drift of the whole tile brings is the drift × L²/α, over L.
    span = float(np.ptp([sensor.depth for sensor in tile.sensors])) / model.thickness
    unevenness = crossing_time(model) * span
    if isinstance(tile, PlateTile):  # Along it, what a drift leaves is the drift × L²/α over the slowest mode's π².
        unevenness += _time_along(tile.plate.build()) / np.pi**2
    is_even = drift * unevenness <= _NEGLIGIBLE_K
    is_unloaded = not drift and isinstance(model.back, Insulated) and not model.side
    return ZeroReading(tuple(offsets.values()), float(np.ptp(list(levels.values()))), is_even, is_unloaded, since)


def _time_along(plate: Plate) -> float:
    """L²/α along the side on which heat takes longest to even out."""
    layers = plate.tile.layers
    conductances = [layer.thickness * float(layer.material.conductivity_at(25.0)) for layer in layers]
    return float(np.max(np.square(plate.size) * capacity(plate.tile) / (conductances @ np.array(plate.anisotropy))))


def _fit_line(readings: Series) -> tuple[float, float] | None:
    """The mean, and the size of the slope in K/s, which is zero if noise could explain it."""
    values = np.asarray(readings.fields.get(VALUE, ()), float)
    time, values = readings.time[~np.isnan(values)], values[~np.isnan(values)]
    if len(values) < _FEWEST_READINGS:
        return None
    time, mean = time - time.mean(), float(values.mean())
    slope = float(time @ (values - mean) / (time @ time))
    error = float(np.sqrt(np.sum((values - mean - slope * time) ** 2) / (len(values) - 2) / (time @ time)))
    return mean, abs(slope) if abs(slope) > _SURE * error else 0.0
