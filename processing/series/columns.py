"""What every series of the public API can do: give a column by its name, and become a pandas or xarray object."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Floats
from processing.errors import suggest
from processing.series.quality import Quality

if TYPE_CHECKING:
    import pandas
    import xarray

_TIME_NAMES = ("time", "time_s")
# How a field's name ends, and its unit as bench files and Pint write it. The first that fits is taken.
_UNITS = {
    "_W_m2_K": "W/m^2/K",
    "_W_m2": "W/m^2",
    "_J_m2": "J/m^2",
    "_degC": "degC",
    "_J": "J",
    "_W": "W",
    "_m": "m",
    "_s": "s",
}
# As the CF conventions describe a set of flags.
_FLAGS = {
    "flag_masks": np.array(list(Quality), np.uint8),
    "flag_meanings": " ".join(str(flag.name).lower() for flag in Quality),
}


class NamedColumns:
    """Arrays with a row for each time. `len` counts the rows, and iterating gives the names, as in a data frame."""

    _has_dates: ClassVar[bool] = False  # whether the times are Unix seconds

    def _times(self) -> Floats:
        raise NotImplementedError

    def _columns(self) -> Mapping[str, NDArray[Any]]:
        """All but the time."""
        raise NotImplementedError

    def _unit(self, name: str) -> str | None:
        return unit_in_name(name)

    def __len__(self) -> int:
        return len(self._times())

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __contains__(self, name: object) -> bool:
        return name in _TIME_NAMES or name in self._columns()

    def __getitem__(self, name: str) -> NDArray[Any]:
        """A column. "time" and "time_s" both give the times, in seconds."""
        if name in (columns := self._columns()):
            return columns[name]
        if name in _TIME_NAMES:
            return self._times()
        raise KeyError(f'There is no column "{name}". {suggest(str(name), self.keys())}')

    def keys(self) -> list[str]:
        return [self._time_name, *self._columns()]

    def to_pandas(self) -> "pandas.DataFrame":
        """Indexed by `time` in UTC, or by `time_s` where there are no dates. `attrs["units"]` has the units."""
        pd = optional_library("pandas")
        index = pd.Index(dates(self._times()) if self._has_dates else self._times(), name=self._time_name)
        frame = pd.DataFrame(dict(self._columns()), index.tz_localize("UTC") if self._has_dates else index)
        frame.attrs["units"] = {name: unit for name in self._columns() if (unit := self._unit(name))}
        return frame

    def to_xarray(self) -> "xarray.Dataset":
        """Along the dimension `time`, in UTC or else in seconds. Each variable has its `units`."""
        variables = {name: ("time", values.copy(), self._attributes(name)) for name, values in self._columns().items()}
        time = ("time", dates(self._times())) if self._has_dates else ("time", self._times(), {"units": "s"})
        dataset: xarray.Dataset = optional_library("xarray").Dataset(variables, {"time": time})
        return dataset

    @property
    def _time_name(self) -> str:
        return "time" if self._has_dates else "time_s"

    def _attributes(self, name: str) -> Mapping[str, object]:
        unit = self._unit(name)
        return {"units": unit} if unit else _FLAGS if name == "quality" else {}


class StampedColumns(NamedColumns):
    """For a running bench's series, which have `time`, `fields` and `quality`. A channel's also has its `unit`."""

    _has_dates = True

    if TYPE_CHECKING:

        @property
        def time(self) -> Floats: ...
        @property
        def fields(self) -> Mapping[str, NDArray[Any]]: ...
        @property
        def quality(self) -> NDArray[np.uint8]: ...
        @property
        def unit(self) -> str | None: ...

    def __getitem__(self, name: str) -> NDArray[Any]:
        # A stretch of time with no rows does not know which fields they would have had.
        return np.empty(0) if not self.fields and not len(self) and name not in self else super().__getitem__(name)

    def _times(self) -> Floats:
        return self.time

    def _columns(self) -> Mapping[str, NDArray[Any]]:
        return {**self.fields, "quality": self.quality}

    def _unit(self, name: str) -> str | None:
        return self.unit if name == "value" else unit_in_name(name)


def unit_in_name(name: str) -> str | None:
    return next((unit for ending, unit in _UNITS.items() if name.endswith(ending)), None)


def dates(unix_seconds: Floats) -> NDArray[np.datetime64]:
    """To the microsecond, since a float holds no more of a present-day time. NaN becomes NaT."""
    return np.rint(unix_seconds * 1e6).astype("datetime64[us]").astype("datetime64[ns]")


def optional_library(name: str) -> Any:
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"to_{name}() needs {name}. Run: pip install {name}", name=name) from error
