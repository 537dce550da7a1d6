"""Plots of simulations and designs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from heatload.plots.figure import figure, prefixed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from processing.arrays import Floats
    from processing.conduction.simulation import Simulation

_MOST_NAMED = 32  # sensors in a legend, which is all that a tile may have


def plot_simulation(path: Path, tile: str, channels: Sequence[str], result: "Simulation") -> None:
    melts = bool(result.melt_depth_m.any())
    with figure(path, rows=2 + melts) as axes:
        _draw_truth(axes[0], tile, result)
        lines = axes[1].plot(result.time_s, result.surface_temperature_degC, color="black")
        lines += axes[1].plot(result.time_s, result.readings_degC)
        axes[1].legend(*((lines, ["surface", *channels]) if len(channels) <= _MOST_NAMED else (lines[:1], ["surface"])))
        axes[1].set_ylabel("Temperature (°C)")
        if melts:
            axes[2].plot(result.time_s, result.melt_depth_m * 1e3, color="black")
            axes[2].set_ylabel("Melt depth (mm)")
        axes[-1].set_xlabel("Time (s)")


def plot_design(path: Path, tile: str, truth: "Simulation", estimates: Mapping[str, "Floats"]) -> None:
    with figure(path, rows=2) as (flux, error):
        unit, scale = _draw_truth(flux, tile, truth)
        for method, estimate in estimates.items():
            flux.plot(truth.time_s, estimate / scale, linewidth=0.8, label=method)
            error.plot(truth.time_s, (estimate - truth.heat_flux_W_m2) / scale, linewidth=0.8)
        flux.legend()
        error.set(xlabel="Time (s)", ylabel=f"Error ({unit})")


def _draw_truth(axes: "Axes", tile: str, result: "Simulation") -> tuple[str, float]:
    unit, scale = prefixed("W/m²", abs(result.heat_flux_W_m2).max())
    axes.plot(result.time_s, result.heat_flux_W_m2 / scale, color="black", label="truth", zorder=3)
    axes.set(title=tile, ylabel=f"Net heat flux ({unit})")
    return unit, scale
