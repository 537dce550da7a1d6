"""The plot of an analysis."""

from typing import TYPE_CHECKING

from daq.analysis.results import Series
from processing.blocks import ENERGY, HEAT_FLUX, SURFACE_TEMPERATURE, UNCERTAINTY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 12  # in the legend


def draw_outlines(axes: list["Axes"], outlines: dict[str, Series]) -> None:
    """On two axes: each flux with its band, and its surface temperature or else its energy."""
    from matplotlib.ticker import EngFormatter

    has_surface = all(SURFACE_TEMPERATURE in series.fields for series in outlines.values())
    lines = [axes[0].plot(series.time, series.fields[HEAT_FLUX])[0] for series in outlines.values()]
    # Fixed before the bands are drawn, which are wide at the ends and would flatten the curves.
    axes[0].set(ylim=axes[0].get_ylim(), ylabel="Heat flux (W/m²)")
    axes[0].yaxis.set_major_formatter(EngFormatter())
    axes[1].set(xlabel="Time (s)", ylabel="Surface temperature (°C)" if has_surface else "Energy (J/m²)")
    for series, line in zip(outlines.values(), lines, strict=True):
        axes[1].plot(series.time, series.fields[SURFACE_TEMPERATURE if has_surface else ENERGY])
        if UNCERTAINTY in series.fields and len(outlines) <= _MOST_NAMED:
            flux, band = series.fields[HEAT_FLUX], series.fields[UNCERTAINTY]
            axes[0].fill_between(series.time, flux - band, flux + band, color=line.get_color(), alpha=0.2, linewidth=0)
    if 0 < len(outlines) <= _MOST_NAMED:
        axes[0].legend(lines, list(outlines))
