"""Series as JSON: their documented shapes, and encoding straight from arrays."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import BaseModel

from processing.arrays import Flags, Floats
from processing.series.blocks import HEAT_FLUX
from processing.series.thinning import thin

if TYPE_CHECKING:
    from daq.simulation.reloadable import ReloadableWorld

TRUE_FLUX = "true_heat_flux_W_m2"

_Values = list[float | None]


class TileSeries(BaseModel):
    """Arrays of equal length; null where there is no value. The formulas give only the flux and the energy."""

    time: list[float]
    heat_flux_W_m2: _Values
    uncertainty_W_m2: _Values = []
    surface_temperature_degC: _Values = []
    energy_J_m2: _Values = []
    incident_flux_W_m2: _Values = []
    incident_uncertainty_W_m2: _Values = []
    heat_transfer_W_m2_K: _Values = []
    heat_transfer_uncertainty_W_m2_K: _Values = []
    true_heat_flux_W_m2: _Values = []
    quality: list[int]


class ChannelSeries(BaseModel):
    """Arrays of equal length, in the channel's unit; null where there is no value."""

    time: list[float]
    value: _Values
    quality: list[int]


def columns(
    time: Floats,
    fields: Mapping[str, NDArray[Any]],
    quality: Flags,
    most_points: int | None = None,
    key: str = HEAT_FLUX,
) -> dict[str, Any]:
    """One series, thinned if it is longer than `most_points` by the extremes of the field `key`."""
    series: dict[str, Any] = {"time": time, key: np.empty(0), **fields, "quality": quality}
    if most_points is not None and len(time) > most_points:
        rows = thin(time, fields[key], quality, most_points)
        return {name: values[rows] for name, values in series.items()}
    return series


def add_truth(series: dict[str, Any], world: "ReloadableWorld | None", tile: str) -> dict[str, Any]:
    return series | {TRUE_FLUX: world.true_flux(tile, series["time"])} if world else series


def encode(content: object) -> bytes:
    """orjson writes NaN as null, and takes only contiguous arrays."""
    return orjson.dumps(content, default=np.ascontiguousarray, option=orjson.OPT_SERIALIZE_NUMPY)
