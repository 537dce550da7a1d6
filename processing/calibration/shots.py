"""Finds the shots in a record, and the heat that each left in the tile."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from processing.arrays import Floats
from processing.bodies.tile import Insulated, Tile, TileShape
from processing.conduction.scales import diffusion_time
from processing.errors import InputError
from processing.estimators.formulas.estimator import default_delay
from processing.estimators.interface import Formula, Method, Settings
from processing.estimators.offline import estimate_record
from processing.series.blocks import HEAT_FLUX
from processing.series.quality import Quality

SETTLED = 6  # settling times after a load, by when the tile is even to a part in 400
_MAD_TO_DEVIATION = 1.4826
_REST_ADVICE = "Start the log earlier, and let the tile settle between shots."
_FEWEST_ROWS = 8  # of rest before a shot, and of settling after it

_Span = tuple[float, float]


@dataclass(frozen=True)
class Record:
    """A log of one or more shots, with the tile at rest before each and left to settle after it."""

    name: str
    time_s: Floats
    temperatures_degC: Floats  # (rows, sensors), NaN where there is no reading
    irradiations_s: Sequence[tuple[float, float]] = ()  # when each shot starts and ends; found from the data if empty
    ambient_degC: Floats | None = None  # (rows, len(tile.measured)), for a back or a side that is measured


@dataclass(frozen=True)
class ShotReadings:
    name: str
    time: Floats
    degC: Floats  # (rows, sensors), shifted so that they agree at rest
    noise: Floats  # K for each sensor
    start: float
    end: float
    rest_degC: float
    rest_rows: int
    last_rise: float  # K at the end of the data
    around: Floats  # (rows, 2) °C behind the tile and beside it, shifted to agree with it at rest


def is_plain(tile: Tile) -> bool:
    """Whether it is flat and keeps its heat, as the patent's calibration needs."""
    return tile.shape is TileShape.SLAB and isinstance(tile.back, Insulated) and not tile.side


def split_into_shots(tile: Tile, record: Record) -> tuple[list[ShotReadings], list[str]]:
    """The shots that can be used, and why each other one cannot."""
    time, degC = np.asarray(record.time_s, float), np.asarray(record.temperatures_degC, float)
    if degC.shape != (len(time), len(tile.sensors)) or not np.all(np.diff(time) > 0):
        raise InputError(f"{record.name}: Give rising times, and a column of temperatures for each of the sensors.")
    whole = np.isfinite(degC).all(axis=1)
    if whole.sum() < max(0.9 * len(time), 4 * _FEWEST_ROWS):
        raise InputError(
            f"{record.name}: Only {whole.sum()} of its {len(time)} rows have every sensor, which is too few. "
            "Use a longer log, or take a broken sensor out of the tile."
        )
    if not all(start < end for start, end in record.irradiations_s):
        raise InputError(f"{record.name}: The irradiation must end after it starts.")
    time, degC, around = time[whole], degC[whole], _around(tile, record, time)[whole]
    settling = settling_time(tile, float(degC.max()))
    beams, coolings = sorted(record.irradiations_s), list[_Span]()
    if not beams:
        beams, coolings = _find_loads(tile, time, degC, around, settling)
    if not beams:
        return [], [f"{record.name}: No beam stands out from the noise. Check the channels, or use a larger load."]

    guard, spare = 3 * _blur(tile, time), 5 * _FEWEST_ROWS * _interval(time)  # A beam is seen a little late.
    shots, left_out = [], []
    for index, (start, end) in enumerate(beams):
        name = f"{record.name}, shot {index + 1}" if len(beams) > 1 else record.name
        rows = (time >= start - guard - max(3 * settling, end - start, spare)) & (time <= end + 12 * settling + spare)
        for other_start, other_end in [*beams, *coolings]:
            if other_end < start:
                rows &= time > other_end + SETTLED * settling
            if other_start > end:
                rows &= time < other_start - guard
        try:
            shots.append(_shot(tile, name, time[rows], degC[rows], around[rows], (start, end), guard))
        except InputError as reason:
            left_out.append(str(reason))
    return shots, left_out


def _around(tile: Tile, record: Record, time: Floats) -> Floats:
    """(rows, 2): the K by which what is behind the tile and beside it has changed since the first row."""
    measured = np.full((len(time), len(tile.measured)), np.nan) if record.ambient_degC is None else record.ambient_degC
    if np.shape(measured) != (len(time), len(tile.measured)):
        raise InputError(f"{record.name}: Give a column of ambient_degC for each name in the tile's `measured`.")
    columns = []
    for name in ("back", "side"):
        degC = np.broadcast_to(tile.ambient(name, np.asarray(measured, float)), time.shape)
        if not (is_read := np.isfinite(degC)).any():
            raise InputError(f"{record.name}: The temperature at the tile's {name} is measured, but has no readings.")
        columns.append(np.interp(time, time[is_read], degC[is_read]) - degC[is_read][0])
    return np.column_stack(columns)


def _shot(tile: Tile, name: str, time: Floats, degC: Floats, around: Floats, beam: _Span, guard: float) -> ShotReadings:
    start, end = beam
    rest = degC[time < start - guard]
    if len(rest) < _FEWEST_ROWS:
        raise InputError(f"{name}: There is too little rest before the beam at {start:.4g} s. {_REST_ADVICE}")
    degC = degC - rest.mean(axis=0) + rest.mean()
    # Second differences hold the noise alone, in a shot too.
    noise = _MAD_TO_DEVIATION * np.median(np.abs(np.diff(degC, 2, axis=0)), axis=0) / 6**0.5
    rise = float(degC[-_FEWEST_ROWS:].mean() - rest.mean())
    if np.any(rest.std(axis=0) > 2 * noise + 0.003 * abs(rise)):
        raise InputError(f"{name}: The tile is not at rest before the beam. {_REST_ADVICE}")
    noise = np.maximum(noise, rest.std(axis=0)).clip(min=1e-4)  # A logger's last digit is noise as well.
    if (warming := rise if is_plain(tile) else float(degC.mean(axis=1).max() - rest.mean())) < 5 * noise.mean():
        raise InputError(f"{name}: The tile warmed by only {warming:.2g} K, which is lost in the noise. Use more load.")
    around = around - around[: len(rest)].mean(axis=0) + rest.mean()
    return ShotReadings(name, time, degC, noise, start, end, float(rest.mean()), len(rest), rise, around)


def settled_rise(tile: Tile, shot: ShotReadings) -> tuple[float, float]:
    """The rise that the sensors close in on as the slowest mode dies away, and its standard deviation."""
    name, since_end, degC = shot.name, shot.time - shot.end, shot.degC
    settling = settling_time(tile, float(degC[-1].mean()))
    late = since_end >= max(1.5 * settling, since_end[-1] / 2)
    if since_end[-1] < 3 * settling or late.sum() < _FEWEST_ROWS:
        needed = max(4 * settling, 3 * _FEWEST_ROWS * _interval(since_end))
        raise InputError(
            f"{name}: The tile has not settled {max(since_end[-1], 0):.2g} s after the beam, where this shot's data "
            f"ends. Record for {needed:.2g} s or more after each beam."
        )
    decay = np.exp(-(since_end[late] - since_end[late][0]) / settling)
    terms = np.column_stack([np.ones_like(decay), decay])
    mean = degC[late].mean(axis=1)
    fitted = np.linalg.lstsq(terms, mean)[0]
    scatter = np.std(mean - terms @ fitted, ddof=2) * np.linalg.pinv(terms.T @ terms)[0, 0] ** 0.5
    # The time constant is only as good as the material's table, so a tenth of what was extrapolated is in doubt.
    doubts = scatter, 0.1 * fitted[1] * decay[-1], shot.noise.mean() / (shot.rest_rows * len(shot.noise)) ** 0.5
    return float(fitted[0]) - shot.rest_degC, float(np.linalg.norm(doubts))


def _find_loads(
    tile: Tile, time: Floats, degC: Floats, around: Floats, settling: float
) -> tuple[list[_Span], list[_Span]]:
    """When the face is heated, and when it is cooled. A log may begin or end in the middle of either."""
    rows = int(np.clip(settling / _interval(time), _FEWEST_ROWS, len(time) // 16 + _FEWEST_ROWS))
    means = uniform_filter1d(degC, rows, axis=0)
    drifts = np.ptp(sliding_window_view(means[:: rows // 4], 5, axis=0), axis=-1).max(axis=1)
    at_rest = rows // 4 * int(drifts.argmin()) + np.arange(rows)
    rest = degC[at_rest].mean(axis=0)
    zeroed, delay = (degC - rest + rest.mean())[:, None], _blur(tile, time)
    while True:  # Smooth no more than it takes for the beam to stand well clear of the noise.
        flux = _rough_flux(tile, time, zeroed, around - around[at_rest].mean(axis=0) + rest.mean(), delay)
        apart = min(len(flux) // 4, 2 * round(delay / _interval(time)) + 1)
        noise = _MAD_TO_DEVIATION * np.median(np.abs(flux[apart:] - flux[:-apart])) / 2**0.5
        if flux.max() > 60 * noise or delay > np.ptp(time) / 150 or not is_plain(tile):
            break
        delay *= 1.5
    threshold, gap = max(5 * noise, 0.05 * flux.max()), max(3 * settling, 4 * delay)
    beams, coolings = (_spans(time, sign * flux, threshold, noise, gap) for sign in (1, -1))
    # A wrong depth or lag makes the flux swing below zero as a beam ends.
    return beams, [each for each in coolings if not any(on - gap < each[0] < off + gap for on, off in beams)]


def _rough_flux(tile: Tile, time: Floats, degC: Floats, around_degC: Floats, delay: float) -> Floats:
    """Good enough to tell when a beam is on, wherever the sensors are."""
    if is_plain(tile):
        estimate, _ = estimate_record(_as_one_layer(tile), Settings(Method.LEAST_SQUARES, delay), time, degC)
        return np.where(estimate.quality[:, 0] & Quality.SETTLING, 0, np.nan_to_num(estimate.fields[HEAT_FLUX][:, 0]))
    # The first sensor alone, since the others would not agree with it until they are calibrated.
    first = int(np.argmin([sensor.depth for sensor in tile.sensors]))
    lone = replace(tile, sensors=tile.sensors[first : first + 1], face=None, fluid=None)
    ambient = around_degC[:, None, [("back", "side").index(name) for name in lone.measured]] if lone.measured else None
    estimate, _ = estimate_record(lone, Settings(Method.SMOOTH), time, degC[..., first : first + 1], ambient)
    return np.nan_to_num(estimate.fields[HEAT_FLUX][:, 0])


def _spans(time: Floats, flux: Floats, threshold: float, noise: float, gap: float) -> list[_Span]:
    on = np.flatnonzero(flux > threshold)
    quiet = np.flatnonzero(np.append(flux, 0) < max(noise, 0.04 * threshold))
    spans = []
    for run in np.split(on, np.flatnonzero(np.diff(time[on]) > gap) + 1):
        if np.any(flux[run] > 2 * threshold):
            # A beam that fades goes on below the threshold. To end late costs nothing, but to end early loses heat.
            end = min(quiet[np.searchsorted(quiet, run[-1])], run[-1] + len(run) // 10, len(time) - 1)
            spans.append((float(time[run[0]]), float(time[end])))
    return spans


def _as_one_layer(tile: Tile) -> Tile:
    return Tile((replace(tile.layers[0], thickness=tile.thickness),), tile.sensors)


def _blur(tile: Tile, time: Floats) -> float:
    front = Formula(r=2 * min(sensor.depth for sensor in tile.sensors) or tile.thickness / 20)
    return default_delay(_as_one_layer(tile), Settings(Method.LEAST_SQUARES, formula=front), _interval(time))


def _interval(time: Floats) -> float:
    return float(np.median(np.diff(time)))


def settling_time(tile: Tile, degC: float) -> float:
    """The time constant of the slowest mode of the insulated tile, or of a sensor if that is slower."""
    return max(diffusion_time(tile.layers, tile.thickness, degC) / np.pi**2, *(s.time_constant for s in tile.sensors))
