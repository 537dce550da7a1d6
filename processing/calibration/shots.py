"""Finds the shots in a record, and the heat that each left in the tile."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import Floats
from processing.blocks import HEAT_FLUX
from processing.conduction.scales import diffusion_time
from processing.errors import InputError
from processing.estimators.formulas.estimator import default_delay
from processing.estimators.interface import Formula, Method, Settings
from processing.estimators.offline import estimate_record
from processing.quality import Quality
from processing.tile import Tile

_MAD_TO_DEVIATION = 1.4826
_REST_ADVICE = "Start the log earlier, and let the tile settle between shots."
_FEWEST_ROWS = 8  # of rest before a shot, and of settling after it


@dataclass(frozen=True)
class Record:
    """A log of one or more shots, with the tile at rest before each and left to settle after it."""

    name: str
    time_s: Floats
    temperatures_degC: Floats  # (rows, sensors), NaN where there is no reading
    irradiations_s: Sequence[tuple[float, float]] = ()  # when each shot starts and ends; found from the data if empty


@dataclass(frozen=True)
class Shot:
    name: str
    time: Floats
    degC: Floats  # (rows, sensors), shifted so that they agree at rest
    noise: Floats  # K for each sensor
    start: float
    end: float
    rest_degC: float
    rest_rows: int
    last_rise: float  # K at the end of the data


def split_into_shots(tile: Tile, record: Record) -> list[Shot]:
    time, degC = np.asarray(record.time_s, float), np.asarray(record.temperatures_degC, float)
    if degC.shape != (len(time), len(tile.sensors)) or not np.all(np.diff(time) > 0):
        raise InputError(f"{record.name}: Give rising times, and a column of temperatures for each of the sensors.")
    whole = np.isfinite(degC).all(axis=1)
    if whole.sum() < max(0.9 * len(time), 4 * _FEWEST_ROWS):
        raise InputError(
            f"{record.name}: Only {whole.sum()} of its {len(time)} rows have every sensor, which is too few. "
            "Use a longer log, or take a broken sensor out of the tile."
        )
    time, degC = time[whole], degC[whole]
    settling = _settling_time(tile, float(degC.max()))
    beams = sorted(record.irradiations_s) or _find_beams(tile, record.name, time, degC, settling)

    guard, spare = 3 * _blur(tile, time), 5 * _FEWEST_ROWS * _interval(time)  # A beam is seen a little late.
    shots = []
    for index, (start, end) in enumerate(beams):
        name = f"{record.name}, shot {index + 1}" if len(beams) > 1 else record.name
        rows = (time >= start - guard - max(3 * settling, end - start, spare)) & (time <= end + 12 * settling + spare)
        if index > 0:
            rows &= time > beams[index - 1][1] + 6 * settling
        if index + 1 < len(beams):
            rows &= time < beams[index + 1][0] - guard
        shots.append(_shot(tile, name, time[rows], degC[rows], (start, end), guard))
    return shots


def _shot(tile: Tile, name: str, time: Floats, degC: Floats, beam: tuple[float, float], guard: float) -> Shot:
    start, end = beam
    if not start < end:
        raise InputError(f"{name}: The irradiation must end after it starts.")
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
    if rise < 5 * noise.mean():
        raise InputError(f"{name}: The tile warmed by only {rise:.2g} K, which is lost in the noise. Use more load.")
    return Shot(name, time, degC, noise, start, end, float(rest.mean()), len(rest), rise)


def settled_rise(tile: Tile, shot: Shot) -> tuple[float, float]:
    """The rise that the sensors close in on as the slowest mode dies away, and its standard deviation."""
    name, since_end, degC = shot.name, shot.time - shot.end, shot.degC
    settling = _settling_time(tile, float(degC[-1].mean()))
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


def _find_beams(tile: Tile, name: str, time: Floats, degC: Floats, settling: float) -> list[tuple[float, float]]:
    zeroed = (degC - np.mean(degC[:_FEWEST_ROWS], axis=0) + np.mean(degC[:_FEWEST_ROWS]))[:, None]
    delay = _blur(tile, time)
    while True:  # Smooth no more than it takes for the beam to stand well clear of the noise.
        estimate, _ = estimate_record(_as_one_layer(tile), Settings(Method.LEAST_SQUARES, delay), time, zeroed)
        flux = np.where(estimate.quality[:, 0] & Quality.SETTLING, 0, np.nan_to_num(estimate.fields[HEAT_FLUX][:, 0]))
        apart = min(len(flux) // 4, 2 * round(delay / _interval(time)) + 1)
        flux -= np.median(flux[-4 * apart :])  # Once the tile has settled, what is left is the error of the zeroing.
        noise = _MAD_TO_DEVIATION * np.median(np.abs(flux[apart:] - flux[:-apart])) / 2**0.5
        if flux.max() > 60 * noise or delay > np.ptp(time) / 150:
            break
        delay *= 1.5

    threshold = max(5 * noise, 0.05 * flux.max())
    on = np.flatnonzero(flux > threshold)
    runs = np.split(on, np.flatnonzero(np.diff(time[on]) > max(3 * settling, 4 * delay)) + 1)
    quiet = np.flatnonzero(np.append(flux, 0) < max(noise, 0.002 * flux.max()))
    beams = []
    for run in runs:
        if np.any(flux[run] > 2 * threshold):
            # A beam that fades goes on below the threshold. To end late costs nothing, but to end early loses heat.
            end = min(quiet[np.searchsorted(quiet, run[-1])], run[-1] + len(run) // 10, len(time) - 1)
            beams.append((float(time[run[0]]), float(time[end])))
    if not beams:
        raise InputError(f"{name}: No beam stands out from the noise. Check the channels, or use a larger load.")
    return beams


def _as_one_layer(tile: Tile) -> Tile:
    """Good enough to tell when a beam is on, wherever the sensors are."""
    return replace(tile, layers=(replace(tile.layers[0], thickness=tile.thickness),))


def _blur(tile: Tile, time: Floats) -> float:
    front = Formula(r=2 * min(sensor.depth for sensor in tile.sensors) or tile.thickness / 20)
    return default_delay(_as_one_layer(tile), Settings(Method.LEAST_SQUARES, formula=front), _interval(time))


def _interval(time: Floats) -> float:
    return float(np.median(np.diff(time)))


def _settling_time(tile: Tile, degC: float) -> float:
    """The time constant of the slowest mode of the insulated tile, or of a sensor if that is slower."""
    return max(diffusion_time(tile.layers, tile.thickness, degC) / np.pi**2, *(s.time_constant for s in tile.sensors))
