"""Checks a user's arrays and feeds them to an estimator, for tiles and plates alike."""

import logging
import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from daq.logs.log import is_no_temperature
from heatload.quantities import Seconds, number_of, seconds_of
from processing.arrays import Floats
from processing.bodies.tile import (
    Tile,
)
from processing.errors import InputError
from processing.estimators.interface import Estimator, Formula, Method, Settings
from processing.series import blocks

_log = logging.getLogger("heatload")

_BLOCK_ROWS = 20_000

Ambient = ArrayLike | Mapping[str, ArrayLike]


class RowStream:
    """Checks rows of arrays, and feeds them to the estimator that `make` gives for the settings and the interval."""

    def __init__(
        self,
        tile: Tile,
        make: Callable[[Settings, float], Estimator],
        interval: Seconds,
        method: Method | str,
        delay: Seconds | None,
        zero: Seconds | None,
        formula: Formula | None = None,
    ) -> None:
        if (step := number_of("interval", interval, "s", "1 ms")) <= 0:
            raise InputError(f"The interval is {interval}. Give the seconds between rows, above zero.")
        settings = Settings(
            Method.named(method), seconds_of("delay", delay), formula or Formula(), seconds_of("zero", zero)
        )
        self._estimator = make(settings, step)
        if settings.method is Method.SMOOTH and delay is not None:
            _log.warning(
                'The delay is not used, since smooth looks at the whole record. To use it, give method="kalman".'
            )
        self._tile, self._latest, self._finished = tile, -math.inf, False

    @property
    def delay(self) -> float:
        """The look-ahead in force, in seconds; infinite for `smooth`."""
        return self._estimator.delay

    def _push(self, time: ArrayLike, temperatures: ArrayLike, ambient: Ambient | None) -> blocks.Estimate:
        if self._finished:
            raise InputError("This stream is finished. Make a new one for more rows.")
        seconds, degC, surroundings = checked_rows(self._tile, time, temperatures, ambient)
        if len(seconds):
            if seconds[0] <= self._latest:
                raise InputError(f"time must rise, and {seconds[0]} follows {self._latest}. Push rows in order, once.")
            self._latest = float(seconds[-1])
        return self._estimator.push(seconds, degC, surroundings)

    def _finish(self) -> blocks.Estimate:
        self._finished = True
        return self._estimator.finish()


def whole_record(
    tile: Tile,
    stream: Callable[[float], RowStream],
    time: ArrayLike,
    temperatures: ArrayLike,
    ambient: Ambient | None,
    progress: Callable[[int, int], object] | None,
) -> blocks.Estimate:
    """Through the stream that is made for the record's interval."""
    seconds, degC, surroundings = checked_rows(tile, time, temperatures, ambient)
    if len(seconds) < 2:
        raise InputError(f"A flux needs at least two rows, and there are {len(seconds)}.")
    estimator = stream(float(np.median(np.diff(seconds))))._estimator
    parts = []
    for start in range(0, len(seconds), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        parts.append(estimator.push(seconds[rows], degC[rows], None if surroundings is None else surroundings[rows]))
        if rows.stop >= len(seconds):
            parts.append(estimator.finish())
        if progress:
            progress(min(rows.stop, len(seconds)), len(seconds))
    return blocks.Estimate.join(parts)


def whole_record_method(method: Method | str | None, delay: Seconds | None) -> Method | str:
    """The method that was asked for, or else `smooth`, or `kalman` if there is a delay."""
    if method is None:
        return Method.SMOOTH if delay is None else Method.KALMAN
    return method


def checked_rows(
    tile: Tile, time: ArrayLike, temperatures: ArrayLike, ambient: Ambient | None
) -> tuple[Floats, Floats, Floats | None]:
    """The arrays in the shapes that an estimator takes."""
    seconds, degC = np.atleast_1d(_numbers("time", time)), _temperatures("temperatures", temperatures)
    if seconds.ndim != 1 or not np.isfinite(seconds).all():
        raise InputError(f"time must be one finite number for each row; it has shape {seconds.shape}.")
    if len(backward := np.flatnonzero(np.diff(seconds) <= 0)):
        row = backward[0] + 1
        raise InputError(f"time must rise, and row {row} has {seconds[row]} after {seconds[row - 1]}. Sort the rows.")
    shape = (len(seconds), len(tile.sensors))
    if degC.ndim < 2 and min(shape) <= 1 and degC.size == math.prod(shape):
        degC = degC.reshape(shape)
    if degC.shape != shape:
        fix = "Transpose it." if degC.shape == shape[::-1] else "Give a row for each time and a column for each sensor."
        raise InputError(f"temperatures has shape {degC.shape}, and this time and tile need {shape}. {fix}")
    return seconds, degC[:, None], _measured(tile, len(seconds), ambient)


def _measured(tile: Tile, rows: int, ambient: Ambient | None) -> Floats | None:
    names = tile.measured
    if not names:
        if ambient is None:
            return None
        raise InputError("ambient would be ignored. Leave it out, or give the tile back=HeatLoss(coefficient, None).")
    given = ambient if isinstance(ambient, Mapping) else {} if ambient is None else {names[0]: ambient}
    if set(given) != set(names):
        form = "ambient" if len(names) == 1 else "ambient={" + ", ".join(f'"{name}": ...' for name in names) + "}"
        raise InputError(f"The tile's {' and '.join(names)} must be measured. Give {form}, in °C for each row.")
    columns = [_temperatures("ambient", given[name]) for name in names]
    for column in columns:
        if column.shape not in ((), (rows,)):
            raise InputError(f"ambient has shape {column.shape}. Give one °C for each of the {rows} rows.")
    return np.stack([np.broadcast_to(column, rows) for column in columns], axis=1)[:, None]


def _temperatures(name: str, values: ArrayLike) -> Floats:
    degC = _numbers(name, values)
    return np.where(is_no_temperature(degC), np.nan, degC)


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        if np.asarray(values).dtype.kind in "mM":
            raise InputError(f"{name} holds dates or durations. Convert them to seconds.")
        return np.ma.filled(np.ma.asarray(values, float), np.nan)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
