"""Heat flux from arrays of temperatures, all at once or as they arrive."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

from numpy.typing import ArrayLike

from heatload.quantities import Seconds
from heatload.results import TileResults
from heatload.rows import Ambient, RowStream, checked_rows, whole_record, whole_record_method
from processing.arrays import Mask
from processing.bodies.material import Material
from processing.bodies.plate import Plate
from processing.bodies.tile import (
    Cooled,
    Face,
    FixedTemperature,
    Fluid,
    HeatLoss,
    Insulated,
    Layer,
    Sensor,
    SideLoss,
    Tile,
    TileShape,
)
from processing.diagnosis.verdict import Cause, Diagnosis
from processing.errors import InputError
from processing.estimators.factory import make_estimator
from processing.estimators.interface import Basis, Estimator, Formula, Method, Settings
from processing.estimators.requirements import check_method
from processing.series import blocks
from processing.series.blocks import Finding
from processing.series.quality import Quality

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
    "SideLoss",
    "Tile",
    "TileShape",
    "diagnose",
    "estimate",
]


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
    method = whole_record_method(method, delay)
    stream = partial(FluxStream, _no_plate(tile), method=method, delay=delay, zero=zero, formula=formula)
    return HeatFlux._of(whole_record(tile, stream, time, temperatures, ambient, progress))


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

    seconds, degC, surroundings = checked_rows(_no_plate(tile), time, temperatures, ambient)
    names = [f"sensor {number + 1}" for number in range(len(tile.sensors))] if names is None else names
    if len(names) != len(tile.sensors):
        raise InputError(f"There are {len(names)} names for {len(tile.sensors)} sensors. Give one for each.")
    return diagnose(tile, seconds, degC[:, 0], None if surroundings is None else surroundings[:, 0], names)


def _no_plate(tile: Tile | Plate) -> Tile:
    if isinstance(tile, Plate):
        raise InputError("This takes a Tile. For a Plate, use estimate_plate or PlateStream.")
    return tile
