"""What both `simulate` and `design` say about a simulated shot."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hardware_profiles.schema.bench import Bench
    from processing.conduction.simulation import Simulation


def figures_of(result: "Simulation") -> dict[str, float]:
    return {
        "peak_surface_temperature_degC": result.peak_surface_temperature_degC,
        "peak_sensor_temperature_degC": float(result.readings_degC.max()),
        "melt_depth_m": float(result.melt_depth_m.max()),
    }


def cautions(bench: "Bench", name: str, result: "Simulation") -> list[str]:
    """Where the load takes a tile beyond what its material's table or its sensors cover."""
    spec, peak, notes = bench.tiles[name], result.peak_surface_temperature_degC, []
    material = spec.build().layers[0].material
    if material.is_extrapolated(peak) and peak > material.temperature_degC[-1]:
        notes.append(
            f"The face reaches {peak:.0f} °C, and its material's table ends at {material.temperature_degC[-1]:.0f} °C. "
            "Above that, k and cp are held level."
        )
    for channel, hottest in zip(spec.channels, result.readings_degC.max(axis=0), strict=True):
        sensor = bench.channels[channel].sensor if channel in bench.channels else None
        if sensor and hottest > sensor.build().range_degC[1]:
            notes.append(f"{channel} reaches {hottest:.0f} °C, beyond the range of a {sensor.build()}.")
    return [f"{name}: {note}" for note in notes]


def duration_in_words(seconds: float | None, otherwise: str) -> str:
    if seconds is None:
        return otherwise
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.4g} s"
