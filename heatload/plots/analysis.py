"""The plot of an analysis."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from daq.analysis.results import ResultSeries, TileSummary
from heatload.plots.figure import figure, prefixed
from processing.arrays import Floats
from processing.series.blocks import (
    ENERGY,
    HEAT_FLUX,
    HEAT_TRANSFER,
    HEAT_TRANSFER_UNCERTAINTY,
    POWER,
    SURFACE_TEMPERATURE,
    UNCERTAINTY,
)

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

_MOST_NAMED = 12  # in the legend; more curves than this also go without their bands
_MOST_MAPS = 6  # of plates, which is a page's worth
_LEGEND_LETTERS = 80  # across the page
_LEGEND_KEY = 8  # letters' worth of room that an entry takes beside its name
_BAND_OPACITY = 0.25
_VAGUEST = 0.5  # of a heat transfer coefficient; one that is less certain does not set the scale


def plot_summaries(path: Path, summaries: dict[str, TileSummary]) -> None:
    outlines = {name: each.outline for name, each in summaries.items() if each.outline}
    plates = [(name, each.plate) for name, each in summaries.items() if each.plate][:_MOST_MAPS]
    curves = list(outlines.values())
    has_fluid = any(HEAT_TRANSFER in series.fields for series in curves)
    with figure(path, rows=2 + has_fluid + len(plates), share_x=False) as axes:
        axes[0].sharex(axes[1])
        axes[0].tick_params(labelbottom=False)
        _draw_flux(axes[0], outlines)
        _draw_heating(axes[1], curves)
        if has_fluid:
            _draw_boiling_curves(axes[2], curves)
        for map_axes, (name, plate) in zip(axes[2 + has_fluid :], plates, strict=True):
            from heatload.plots.plates import draw_map

            draw_map(map_axes, name, plate)


def _draw_flux(axes: "Axes", outlines: dict[str, ResultSeries]) -> None:
    from matplotlib.patches import Patch

    curves = list(outlines.values())
    unit, scale = prefixed("W/m²", _largest(series.fields[HEAT_FLUX] for series in curves))
    lines = [axes.plot(series.time, series.fields[HEAT_FLUX] / scale, **_style(series))[0] for series in curves]
    axes.margins(x=0, y=0.08)
    # Fixed before the bands are drawn, which are wide at the ends and would flatten the curves.
    axes.set(ylim=axes.get_ylim(), ylabel=f"Heat flux ({unit})")
    if len(curves) > _MOST_NAMED:  # Only a plate's mean is named among so many.
        lines = [line for line, series in zip(lines, curves, strict=True) if POWER in series.fields]
        outlines = {name: series for name, series in outlines.items() if POWER in series.fields}
        curves = list(outlines.values())
    if not 0 < len(curves) <= _MOST_NAMED:
        return
    for series, line in zip(curves, lines, strict=True):
        _draw_band(
            axes, series.time, series.fields[HEAT_FLUX] / scale, series.column(UNCERTAINTY) / scale, line.get_color()
        )
    keys: list[Artist] = [*lines]
    names = list(outlines)
    if any(UNCERTAINTY in series.fields for series in curves):
        keys.append(Patch(color=lines[0].get_color() if len(lines) == 1 else "grey", alpha=_BAND_OPACITY, linewidth=0))
        names.append("95% uncertainty band")
    # Above the axes, where it hides no curve.
    widest = sorted(map(len, names))[-2:]
    columns = max(1, int(_LEGEND_LETTERS // (np.mean(widest) + _LEGEND_KEY)))
    axes.legend(
        keys, names, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.2, fontsize="small"
    )


def _draw_heating(axes: "Axes", curves: list[ResultSeries]) -> None:
    """Each surface temperature, or where a method gives none, the energies."""
    if all(SURFACE_TEMPERATURE in series.fields for series in curves):
        field, label, scale = SURFACE_TEMPERATURE, "Surface temperature (°C)", 1.0
    else:
        unit, scale = prefixed("J/m²", _largest(series.fields[ENERGY] for series in curves))
        field, label = ENERGY, f"Energy ({unit})"
    for series in curves:
        axes.plot(series.time, series.fields[field] / scale, **_style(series))
    axes.margins(x=0)
    axes.set(xlabel="Time (s)", ylabel=label)
    axes.ticklabel_format(axis="y", useOffset=False)


def _draw_boiling_curves(axes: "Axes", curves: list[ResultSeries]) -> None:
    columns = [(series.column(HEAT_TRANSFER), series.column(HEAT_TRANSFER_UNCERTAINTY)) for series in curves]
    top = _largest((h + band)[band < _VAGUEST * h] for h, band in columns)
    unit, scale = prefixed("W/m²/K", top or _largest(h for h, _ in columns))
    axes.set(xlabel="Surface temperature (°C)", ylabel=f"Heat transfer coefficient\n({unit})")
    for series, (h, band) in zip(curves, columns, strict=True):
        degC = series.column(SURFACE_TEMPERATURE)
        [line] = axes.plot(degC, h / scale)  # Even where it is empty, to keep the colours of the plots above.
        if len(curves) <= _MOST_NAMED:
            _draw_band(axes, degC, h / scale, band / scale, line.get_color())
    if top:
        axes.set_ylim(-0.05 * top / scale, 1.05 * top / scale)


def _style(series: ResultSeries) -> dict[str, Any]:
    """A plate's mean stands out from its sites."""
    return {"linewidth": 2.4, "zorder": 3} if POWER in series.fields else {}


def _draw_band(axes: "Axes", x: Floats, middle: Floats, half_width: Floats, colour: "ColorType") -> None:
    axes.fill_between(x, middle - half_width, middle + half_width, color=colour, alpha=_BAND_OPACITY, linewidth=0)


def _largest(arrays: Iterable[Floats]) -> float:
    return max((float(np.fmax.reduce(np.abs(values), initial=0.0)) for values in arrays), default=0.0)
