"""The map of a plate's load."""

from typing import TYPE_CHECKING

import numpy as np

from heatload.plots.figure import prefixed
from processing.plates.beam import map_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from daq.analysis.plate_summary import PlateSummary

_POINTS = 121  # along each side


def draw_map(axes: "Axes", name: str, summary: "PlateSummary") -> None:
    plate, beam = summary.plate, summary.beam
    x, y = (np.linspace(-side / 2, side / 2, _POINTS) for side in plate.size)
    title = f"{name}: no load"
    if sites := summary.averaged:
        flux, _ = map_of(plate).on_grid(*sites, x, y)
        unit, scale = prefixed("W/m²", float(flux.max()))
        picture = axes.pcolormesh(x * 1e3, y * 1e3, flux / scale, vmin=0, cmap="inferno", shading="gouraud")
        picture.set_rasterized(True)
        axes.figure.colorbar(picture, cax=axes.inset_axes((1.03, 0, 0.03, 1)), label=unit)
        title = f"{name}, averaged over its load" + ": too narrow to resolve" * bool(beam and not beam.is_resolved)
    sensors = np.array(plate.positions).T * 1e3
    axes.scatter(sensors[0], sensors[1], s=9, c="white", edgecolors="black", linewidths=0.5, clip_on=False)
    axes.set(xlabel="x (mm)", xlim=x[[0, -1]] * 1e3, ylim=y[[0, -1]] * 1e3, aspect="equal")
    axes.set_title(title, fontsize="medium")
    # Not the axis's own label, which is aligned with those of the wider plots above.
    axes.annotate("y (mm)", (0, 0.5), (-42, 0), "axes fraction", "offset points", rotation=90, va="center")
    axes.grid(False)
