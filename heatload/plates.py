"""Heat flux on a plate from arrays of temperatures, all at once or as they arrive."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from daq.pipeline.selection import select_tiles
from heatload.estimation import HeatFlux
from heatload.quantities import Seconds
from heatload.rows import Ambient, RowStream, whole_record, whole_record_method
from processing.arrays import Floats
from processing.bodies.plate import Plate
from processing.conduction.plate_simulation import PlateSimulation, simulate_plate
from processing.conduction.spot import Spot
from processing.errors import InputError
from processing.estimators.factory import make_plate_estimator
from processing.estimators.interface import Estimator, Method, Settings
from processing.estimators.requirements import check_plate
from processing.plates.beam import Sites, map_of
from processing.plates.map import BeamShape
from processing.series.blocks import Estimate

__all__ = [
    "BeamShape",
    "Plate",
    "PlateFlux",
    "PlateSimulation",
    "PlateStream",
    "Spot",
    "estimate_plate",
    "simulate_plate",
]


@dataclass(frozen=True, eq=False)
class PlateFlux:
    """The results for a plate. A map or a beam is of the row nearest `start`, or with `end` of the mean up to it."""

    plate: Plate
    sites: tuple[HeatFlux, ...]
    """Above each sensor, in the sensors' order."""
    mean: HeatFlux
    """Over the whole face. It has the plate's `power_W`."""

    def on_grid(self, x: ArrayLike, y: ArrayLike, start: float, end: float | None = None) -> tuple[Floats, Floats]:
        """The flux and its half-width at 95%, each (len(y), len(x)), at these m from the plate's centre."""
        along_x, along_y = (np.atleast_1d(np.asarray(places, float)) for places in (x, y))
        for places, side in zip((along_x, along_y), self.plate.size, strict=True):
            if places.ndim != 1 or not np.all(np.abs(places) <= side / 2 * (1 + 1e-9)):
                raise InputError("x and y are lists of places on the plate, in m from its centre.")
        return map_of(self.plate).on_grid(*self._sites(start, end), along_x, along_y)

    def beam(self, start: float, end: float | None = None) -> BeamShape | None:
        """None where no flux stands out of its band."""
        return map_of(self.plate).beam(*self._sites(start, end))

    def _sites(self, start: float, end: float | None) -> Sites:
        time = self.mean.time_s
        if not len(time) or (end is None and not time[0] <= start <= time[-1]):
            raise InputError(f"There is no row at {start} s. Give a time within `mean.time_s`.")
        rows = [np.abs(time - start).argmin()] if end is None else np.flatnonzero((time >= start) & (time <= end))
        if not len(rows):
            raise InputError(f"There is no row from {start} to {end} s. Give times within `mean.time_s`.")
        both = [[site.heat_flux_W_m2[rows], np.asarray(site.uncertainty_W_m2)[rows]] for site in self.sites]
        flux, band = np.mean(both, axis=2).T
        return flux, band

    @classmethod
    def _of(cls, plate: Plate, estimate: Estimate) -> Self:
        *sites, mean = (HeatFlux._of(select_tiles(estimate, one)) for one in np.eye(len(estimate.tiles), dtype=bool))
        return cls(plate, tuple(sites), replace(mean, power_W=mean.heat_flux_W_m2 * plate.area))


class PlateStream(RowStream):
    """Estimates for a plate as its rows arrive, as `FluxStream` gives them for a tile."""

    def __init__(
        self,
        plate: Plate,
        interval: Seconds,
        *,
        method: Method | str = Method.KALMAN,
        delay: Seconds | None = None,
        zero: Seconds | None = None,
    ) -> None:
        def make(settings: Settings, step: float) -> Estimator:
            check_plate(plate, settings)
            return make_plate_estimator(plate, settings, ("tile",) * (len(plate.positions) + 1), step)

        self._plate = _only_plate(plate)
        super().__init__(plate.tile, make, interval, method, delay, zero)

    def push(self, time: ArrayLike, temperatures: ArrayLike, ambient: Ambient | None = None) -> PlateFlux:
        """Take rows as `estimate_plate` does, and give those that are now complete, which may be none."""
        return PlateFlux._of(self._plate, self._push(time, temperatures, ambient))

    def finish(self) -> PlateFlux:
        """Give the rows still held back."""
        return PlateFlux._of(self._plate, self._finish())


def estimate_plate(
    plate: Plate,
    time: ArrayLike,
    temperatures: ArrayLike,
    *,
    method: Method | str | None = None,
    delay: Seconds | None = None,
    ambient: Ambient | None = None,
    zero: Seconds | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> PlateFlux:
    """The heat flux into a plate's face at each time. The arguments are as for `estimate`."""
    method = whole_record_method(method, delay)
    stream = partial(PlateStream, _only_plate(plate), method=method, delay=delay, zero=zero)
    return PlateFlux._of(plate, whole_record(plate.tile, stream, time, temperatures, ambient, progress))


def _only_plate(plate: object) -> Plate:
    if not isinstance(plate, Plate):
        raise InputError("This takes a Plate. For a Tile, use estimate or FluxStream.")
    return plate
