"""The arrays that every result of the public API has."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from numpy.typing import NDArray

from processing.arrays import Flags, Floats
from processing.series.columns import NamedColumns


@dataclass(frozen=True, eq=False, kw_only=True)
class TileResults(NamedColumns):
    """One value for each row, NaN where `quality` says that there is none. None is a field that was not estimated."""

    time_s: Floats
    heat_flux_W_m2: Floats
    """Net, positive into the face."""
    energy_J_m2: Floats
    """Net, since the first row."""
    quality: Flags
    """`Quality` flags; zero is good."""
    uncertainty_W_m2: Floats | None = None
    """Half-width at 95%."""
    surface_temperature_degC: Floats | None = None
    incident_flux_W_m2: Floats | None = None
    """For a tile with a `face`."""
    incident_uncertainty_W_m2: Floats | None = None
    heat_transfer_W_m2_K: Floats | None = None
    """For a tile with a `fluid`; NaN also where the fluid and the face are too near in temperature to tell."""
    heat_transfer_uncertainty_W_m2_K: Floats | None = None
    power_W: Floats | None = None
    """For a plate's mean: the net power on its whole face."""

    def _times(self) -> Floats:
        return self.time_s

    def _columns(self) -> Mapping[str, NDArray[Any]]:
        arrays = {each.name: getattr(self, each.name) for each in fields(TileResults)}
        del arrays["time_s"], arrays["quality"]
        return {name: values for name, values in arrays.items() if values is not None} | {"quality": self.quality}
