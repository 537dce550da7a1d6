"""`heatload design`."""

import sys
from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from heatload.cli.commands.modelling.figures import cautions, duration_in_words, figures_of
from heatload.cli.options.loads import BenchFile, LoadOptions, TileName, one_tile, with_load_options
from heatload.cli.options.quantities import quantity
from heatload.cli.terminal import AsJson, Plot, print_json, print_rows, tell
from processing.errors import InputError

if TYPE_CHECKING:
    from processing.bodies.tile import Tile
    from processing.design.tile import Design


@with_load_options
def design(
    bench: BenchFile,
    tile: TileName = None,
    shallowest: Annotated[
        str | None,
        typer.Option(help="The least depth that can be built. By default, half the first sensor's.", metavar="Q"),
    ] = None,
    as_json: AsJson = False,
    plot: Plot = None,
    *,
    options: LoadOptions,
) -> None:
    """Each method's error and response for an expected load, and the best r and depths, or a plate's resolution."""
    from rich.console import Console

    from hardware_profiles.loading import load_bench
    from heatload.plots.models import plot_design
    from processing.design import tile as designing
    from processing.estimators.interface import Method

    loaded = load_bench(bench)
    name = one_tile(loaded, tile)
    options.check(loaded, [name])
    if name in loaded.plates:
        from heatload.cli.commands.modelling.plate_design import report_on_plate

        if shallowest:
            raise InputError("The best depths are sought only for a tile. Leave out --shallowest.")
        report_on_plate(loaded, name, options, as_json, plot)
        return
    spec, interval = loaded.tiles[name], options.interval_for(loaded, name)
    with Console(file=sys.stderr).status("Simulating") as status:
        result = designing.design(
            spec.build(),
            options.load,
            interval,
            settings=spec.settings(Method.KALMAN),
            shallowest_m=quantity("--shallowest", shallowest, "m", "0.5 mm") if shallowest else None,
            initial_degC=options.initial_degC,
            incident=options.incident,
            cooling_W_m2_K=options.cooling,
            ambient_degC=options.ambient_degC,
            progress=status.update,
        )
    tell(*cautions(loaded, name, result.simulation))
    if plot:
        plot_design(plot, name, result.simulation, {each.method: each.heat_flux_W_m2 for each in result.methods})
    if as_json:
        data = asdict(result)
        del data["simulation"]
        for method in data["methods"]:
            del method["heat_flux_W_m2"]
        print_json({"tile": name, "interval_s": interval, **figures_of(result.simulation), **data})
    else:
        _print(name, spec.build(), interval, result)


def _print(name: str, tile: "Tile", interval: float, result: "Design") -> None:
    figures = figures_of(result.simulation)
    melt = [("Melts to a depth of", _millimetres([figures["melt_depth_m"]]))] if figures["melt_depth_m"] else []
    print_rows(
        [
            ("Tile", f"{name}, with sensors at {_millimetres(s.depth for s in tile.sensors)}, at {1 / interval:g} Hz"),
            ("Peak surface temperature", f"{figures['peak_surface_temperature_degC']:.1f} °C"),
            ("Hottest sensor", f"{figures['peak_sensor_temperature_degC']:.1f} °C"),
            *melt,
        ]
    )
    print()
    rows = [
        (
            str(each.method),
            f"{each.rms_error:.2%}",
            f"{each.energy_error:+z.2%}",
            duration_in_words(each.response_time_s, "never gets there"),
            duration_in_words(each.delay_s, "whole record"),
        )
        for each in result.methods
    ]
    print_rows([("method", "RMS error / peak", "energy error", "response, 10 to 90%", "delay"), *rows])
    for reason in dict.fromkeys(result.unsuitable.values()):
        print(reason)
    print()
    if result.best_r_m:
        print(f"Best r for {result.r_method}: {_millimetres([result.best_r_m])} (RMS error {result.best_r_error:.2%})")
    depths = _millimetres(result.best_depths_m)
    print(f"Best depths for {result.depths_method}: {depths} (RMS error {result.best_depths_error:.2%})")


def _millimetres(lengths: Iterable[float]) -> str:
    return ", ".join(f"{length * 1e3:.4g}" for length in lengths) + " mm"
