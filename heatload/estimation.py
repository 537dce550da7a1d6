"""Heat flux from arrays of temperatures, all at once or as they arrive."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from daq.logs.log import is_no_temperature
from heatload.quantities import Seconds, number_of, seconds_of
from heatload.results import TileResults
from processing import blocks
from processing.arrays import Floats, Mask
from processing.blocks import Finding
from processing.diagnosis.verdict import Cause, Diagnosis
from processing.errors import InputError
from processing.estimators.factory import make_estimator
from processing.estimators.interface import Basis, Estimator, Formula, Method, Settings
from processing.estimators.requirements import check_method
from processing.material import Material
from processing.plate import Plate
from processing.quality import Quality
from processing.tile import (
    Cooled,
    Face,
    FixedTemperature,
    Fluid,
    HeatLoss,
    Insulated,
    Layer,
    Sensor,
    Shape,
    SideLoss,
    Tile,
)

__all__ = [
    "Basis",
    "Cause",
    "Cooled",
    "Diagnosis",
    "Face",
    "Finding",
    "FixedTemperature",
    "Fluid",
    "FluxStream",
    "Formula",
    "HeatFlux",
    "HeatLoss",
    "InputError",
    "Insulated",
    "Layer",
    "Material",
    "Method",
    "Quality",
    "Sensor",
    "Shape",
    "SideLoss",
    "Tile",
    "diagnose",
    "estimate",
]

_log = logging.getLogger("heatload")

_BLOCK_ROWS = 20_000

Ambient = ArrayLike | Mapping[str, ArrayLike]


@dataclass(frozen=True, eq=False, kw_only=True)
class HeatFlux(TileResults):
    """The results for an array of temperatures."""

    suspects: Mask
    """(rows, sensors): which sensors disagree with the model."""
    findings: tuple[Finding, ...] = ()
    """Hum, leaps and the like in the readings, each with its `sensor` (a column), its `kind` and its `words`."""

    @classmethod
    def _of(cls, estimate: blocks.Estimate) -> Self:
        fields = {name: values[:, 0] for name, values in estimate.fields.items()}
        quality, suspects = estimate.quality[:, 0], estimate.suspects[:, 0]
        return cls(time_s=estimate.time, quality=quality, suspects=suspects, findings=estimate.findings, **fields)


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
        seconds, degC, surroundings = _checked(self._tile, time, temperatures, ambient)
        if len(seconds):
            if seconds[0] <= self._latest:
                raise InputError(f"time must rise, and {seconds[0]} follows {self._latest}. Push rows in order, once.")
            self._latest = float(seconds[-1])
        return self._estimator.push(seconds, degC, surroundings)

    def _finish(self) -> blocks.Estimate:
        self._finished = True
        return self._estimator.finish()


class FluxStream(RowStream):
    """Estimates for one tile as its rows arrive, about every `interval` seconds.

    Every row comes out once, when `delay` has passed, and the results do not depend on how the rows are cut up.
    A length of time is a number of seconds, or a quantity such as "18 ms".
    """

    def __init__(
        self,
        tile: Tile,
        interval: Seconds,
        *,
        method: Method | str = Method.KALMAN,
        delay: Seconds | None = None,
        zero: Seconds | None = None,
        formula: Formula | None = None,
    ) -> None:
        def make(settings: Settings, step: float) -> Estimator:
            check_method(_no_plate(tile), settings)
            return make_estimator(tile, settings, ("tile",), step)

        super().__init__(tile, make, interval, method, delay, zero, formula)

    def push(self, time: ArrayLike, temperatures: ArrayLike, ambient: Ambient | None = None) -> HeatFlux:
        """Take rows as `estimate` does, and give those that are now complete, which may be none."""
        return HeatFlux._of(self._push(time, temperatures, ambient))

    def finish(self) -> HeatFlux:
        """Give the rows still held back, with the wider band that less look-ahead brings."""
        return HeatFlux._of(self._finish())


def estimate(
    tile: Tile,
    time: ArrayLike,
    temperatures: ArrayLike,
    *,
    method: Method | str | None = None,
    delay: Seconds | None = None,
    ambient: Ambient | None = None,
    zero: Seconds | None = None,
    formula: Formula | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> HeatFlux:
    """The heat flux into a tile's face at each time.

    `time` is in seconds. `temperatures` is (rows, sensors) in °C, in the order of `tile.sensors`, with NaN for no
    reading; a logger's mark that is no temperature, such as -999 or 9.9e37, counts as one too. `ambient` is the °C, for
    each row, of the temperature that `tile.measured` names; where it names several, give a dictionary by those names.
    For the first `zero` seconds the tile is taken to be at rest. `progress` is called with the rows done and in all.

    The method is `smooth`, or `kalman` if a `delay` is given. `delay` and `zero` are seconds, or a quantity: "18 ms".
    """
    if method is None:
        method = Method.SMOOTH if delay is None else Method.KALMAN
    stream = partial(FluxStream, _no_plate(tile), method=method, delay=delay, zero=zero, formula=formula)
    return HeatFlux._of(whole_record(tile, stream, time, temperatures, ambient, progress))


def whole_record(
    tile: Tile,
    stream: Callable[[float], RowStream],
    time: ArrayLike,
    temperatures: ArrayLike,
    ambient: Ambient | None,
    progress: Callable[[int, int], object] | None,
) -> blocks.Estimate:
    """Through the stream that is made for the record's interval."""
    seconds, degC, surroundings = _checked(tile, time, temperatures, ambient)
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


def diagnose(
    tile: Tile,
    time: ArrayLike,
    temperatures: ArrayLike,
    *,
    ambient: Ambient | None = None,
    names: Sequence[str] | None = None,
) -> Diagnosis:
    """Whether the readings fit the tile's description, and if they do not, the likeliest mistake in it.

    The arrays are as for `estimate`. `names` are the sensors' in the verdict, by default "sensor 1" and so on.
    """
    from processing.diagnosis.diagnose import diagnose  # It loads a compiler, which the formulas do not need.

    seconds, degC, surroundings = _checked(_no_plate(tile), time, temperatures, ambient)
    names = [f"sensor {number + 1}" for number in range(len(tile.sensors))] if names is None else names
    if len(names) != len(tile.sensors):
        raise InputError(f"There are {len(names)} names for {len(tile.sensors)} sensors. Give one for each.")
    return diagnose(tile, seconds, degC[:, 0], None if surroundings is None else surroundings[:, 0], names)


def _no_plate(tile: Tile | Plate) -> Tile:
    if isinstance(tile, Plate):
        raise InputError("This takes a Tile. For a Plate, use estimate_plate or PlateStream.")
    return tile


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        if np.asarray(values).dtype.kind in "mM":
            raise InputError(f"{name} holds dates or durations. Convert them to seconds.")
        return np.ma.filled(np.ma.asarray(values, float), np.nan)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def _temperatures(name: str, values: ArrayLike) -> Floats:
    degC = _numbers(name, values)
    return np.where(is_no_temperature(degC), np.nan, degC)


def _checked(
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
