"""A shot, as it is recorded and published."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from processing.diagnosis.verdict import Diagnosis

FoundBy = Literal["flux", "trigger", "mark"]
EndedBy = Literal["quiet", "trigger", "mark", "data_stopped", "too_long", "service_stopped", "crash", "bench_changed"]

BEAM_FIGURES = (
    *("beam_centre_x_m", "beam_centre_y_m", "beam_width_x_m", "beam_width_y_m"),
    *("beam_peak_W_m2", "beam_is_resolved"),
)
_CONFIG = ConfigDict(frozen=True, use_attribute_docstrings=True, defer_build=True)


class CrossCheck(BaseModel):
    """A shot's energy, measured a second way."""

    model_config = _CONFIG

    against: Literal["settled_rise", "coolant"]
    state: Literal["pending", "done", "unavailable"] = "pending"
    reason: str | None = None
    """Why it is unavailable."""
    energy_J_m2: float | None = None
    """From the tile's settled rise."""
    energy_J: float | None = None
    """The same over the tile's area; or what the coolant took from all the tiles on its circuit."""
    ratio: float | None = None
    """The energy from the flux, over this one."""


class Shot(BaseModel):
    """One tile's share of one beam pulse. Times are Unix seconds. A figure that is not known is null."""

    model_config = _CONFIG

    id: str
    beam: str
    """The same for all the tiles that one pulse hit."""
    run: int
    """The run of the service that recorded it."""
    tile: str
    number: str | None = None
    """The facility's own shot number."""
    note: str = ""
    found_by: FoundBy
    ended_by: EndedBy | None = None
    start: float
    end: float | None = None
    """Null while the shot is in progress."""
    peak_W_m2: float | None = None
    """The flux of greatest size, with its sign."""
    peak_time: float | None = None
    mean_W_m2: float | None = None
    energy_J_m2: float | None = None
    energy_uncertainty_J_m2: float | None = None
    """Half-width at 95%."""
    peak_surface_temperature_degC: float | None = None
    energy_J: float | None = None
    """Over the tile's area."""
    total_energy_J: float | None = None
    """Of all the beam's tiles, if each has an area."""
    total_peak_power_W: float | None = None
    """The greatest power on all the beam's tiles at one moment."""
    threshold_W_m2: float | None = None
    """The flux that opened a shot which was found from the flux."""
    quality: str = "good"
    """Every flag that any of its samples had, in words; and `suspect` if the diagnosis is a misfit."""
    cross_check: CrossCheck | None = None
    peak_heat_transfer_W_m2_K: float | None = None
    """For a tile with a fluid: the greatest coefficient that the data is sure of."""
    peak_heat_transfer_uncertainty_W_m2_K: float | None = None
    diagnosis: Diagnosis | None = None
    """Whether the sensors fit the tile's description. Null for a tile that has no spare sensor."""
    peak_uncertainty_W_m2: float | None = None
    """Half-width at 95%, at the peak's row. Null for a formula, which gives no band."""
    flat_top_W_m2: float | None = None
    """The level at which the load stays near its top. Null if it has no plateau."""
    plate: str | None = None
    """The plate whose site or mean the tile is."""
    beam_centre_x_m: float | None = None
    """On a plate, from its centre: that of the load averaged over the shot. All the plate's tiles have the same."""
    beam_centre_y_m: float | None = None
    beam_width_x_m: float | None = None
    """The full width at half maximum. Null along a side on which the sensors cannot tell it."""
    beam_width_y_m: float | None = None
    beam_peak_W_m2: float | None = None
    """The highest flux on the plate's face, between the sensors too."""
    beam_is_resolved: bool | None = None
    """If false, the beam is too narrow for the sensors: it is narrower than it seems, and its peak is higher."""
    total_quality: str | None = None
    """That of the totals: every flag of the beam's shots, and `missing` if another tile's share may be left out."""
