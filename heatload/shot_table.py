"""A list of shots that can become a table."""

from typing import TYPE_CHECKING, Any, get_args

import numpy as np
from numpy.typing import NDArray

from daq.feed.shot import CrossCheck, Shot
from processing.series.columns import dates, optional_library, unit_in_name

if TYPE_CHECKING:
    import pandas
    import xarray

_DATES = ("start", "end", "peak_time")
_DIAGNOSIS = ("state", "cause", "message")


class ShotTable(list[Shot]):
    """A list in every way. As a table it has a row for each shot, under its id, and always the same columns."""

    def to_pandas(self) -> "pandas.DataFrame":
        """Times are in UTC, a figure that is not known is NaN, and `attrs["units"]` has the units."""
        pd, columns = optional_library("pandas"), self._columns()
        ids = pd.Index(columns.pop("id"), name="id")
        frame = pd.DataFrame(columns, ids)
        for name in _DATES:
            frame[name] = frame[name].dt.tz_localize("UTC")
        frame.attrs["units"] = {name: unit for name in columns if (unit := unit_in_name(name))}
        return frame

    def to_xarray(self) -> "xarray.Dataset":
        """Along the dimension `shot`. Each figure has its `units`."""
        columns = self._columns()
        ids = columns.pop("id")
        variables = {
            name: ("shot", values, {"units": unit} if (unit := unit_in_name(name)) else {})
            for name, values in columns.items()
        }
        dataset: xarray.Dataset = optional_library("xarray").Dataset(variables, {"shot": ids})
        return dataset

    def _columns(self) -> dict[str, NDArray[Any]]:
        columns = {}
        for name, field in Shot.model_fields.items():
            cells = [getattr(shot, name) for shot in self]
            if name == "cross_check":
                for key, part in CrossCheck.model_fields.items():
                    columns[f"{name}_{key}"] = _column([cell and getattr(cell, key) for cell in cells], part.annotation)
            elif name == "diagnosis":
                for key in _DIAGNOSIS:
                    columns[f"{name}_{key}"] = _column([cell and getattr(cell, key) for cell in cells], str)
            else:
                columns[name] = _column(cells, field.annotation)
        duration = columns["end"] - columns["start"]
        return columns | {name: dates(columns[name]) for name in _DATES} | {"duration_s": duration}


def _column(cells: list[Any], annotation: object) -> NDArray[Any]:
    """Its type does not depend on which cells are empty. Missing text is "", which netCDF can hold."""
    if annotation is int:
        return np.array(cells, int)
    if {float, int} & {annotation, *get_args(annotation)}:
        return np.array(cells, float)
    return np.array(["" if cell is None else str(cell) for cell in cells], str)
