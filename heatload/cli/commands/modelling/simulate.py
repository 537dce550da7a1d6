"""`heatload simulate`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from heatload.cli.commands.modelling.figures import cautions, figures_of
from heatload.cli.options.loads import BenchFile, LoadOptions, one_tile, with_load_options
from heatload.cli.options.quantities import seconds
from heatload.cli.terminal import AsJson, Plot, print_json, print_rows, printable, tell
from processing.errors import InputError

if TYPE_CHECKING:
    from hardware_profiles.schema.bench import Bench
    from processing.arrays import Floats
    from processing.conduction.simulation import Simulation

_MOST_ROWS = 2_000_000  # summed over the tiles


@with_load_options
def simulate(
    bench: BenchFile,
    output: Annotated[Path, typer.Option(help="The log to write.", metavar="LOG.csv")],
    truth: Annotated[Path | None, typer.Option(help="By default, LOG.truth.csv.", metavar="FILE")] = None,
    tile: Annotated[str | None, typer.Option(help="Only this tile. By default, all.", metavar="NAME")] = None,
    until: Annotated[
        str | None, typer.Option(help="The log's end. By default a load file's, or 0.7 of a pulse later.", metavar="Q")
    ] = None,
    noise: Annotated[bool, typer.Option(help="Each sensor's own, or 0.05 K.")] = True,
    seed: Annotated[int, typer.Option(help="Of the noise.", min=0)] = 0,
    as_json: AsJson = False,
    plot: Plot = None,
    *,
    options: LoadOptions,
) -> None:
    """Write the log that a given load would give, and the truth behind it."""
    import numpy as np

    from daq.tables.output import replacing
    from hardware_profiles.loading import load_bench
    from heatload.plots.models import plot_simulation

    loaded = load_bench(bench)
    names = [one_tile(loaded, tile)] if tile or not loaded.tiles else list(loaded.bodies)
    options.check(loaded, names)
    tiles = len(loaded.tiles_of(names))
    truth = truth or output.parent / f"{output.stem}.truth.csv"
    if truth.resolve() == output.resolve():
        raise InputError("--output and --truth are the same file. Give each its own.")

    first, last = options.load.time_s[[0, -1]].tolist()
    begin = first if options.file else min(first, 0.0)
    end = seconds("--until", until) or (last if options.file else last + 0.7 * (last - first))
    interval = options.interval_for(loaded, names[0])
    if not 1 <= (end - begin) / interval <= _MOST_ROWS / tiles:
        raise InputError(
            f"From {begin:g} s to {end:g} s at {1 / interval:g} Hz is not between 2 and "
            f"{_MOST_ROWS // tiles:,} rows. Change --until or --rate."
        )
    time = (begin + interval * np.arange(int((end - begin) / interval + 1e-6) + 1)).round(12)

    inputs = [bench, *([options.file] if options.file else [])]
    with replacing(output, inputs) as log_file, replacing(truth, inputs) as truth_file:
        results: dict[str, Simulation] = {}
        for index, name in enumerate(names):
            results |= _simulated(loaded, name, options, time, seed * len(names) + index if noise else None)
        _write(log_file, time, _log_columns(loaded, results, options.ambient_degC))
        _write(truth_file, time, _truth_columns(loaded, results))
        if plot:
            plot_simulation(plot, names[0], loaded.tiles[names[0]].channels, results[names[0]])

    figures = {name: figures_of(result) for name, result in results.items()}
    for name in names:
        tell(*cautions(loaded, name, results[name]))
    if as_json:
        print_json({"log": str(output), "truth": str(truth), "rows": len(time), "tiles": figures})
        return
    print(printable(f"Wrote {len(time):,} rows to {output}, and their truth to {truth}."))
    rows = [
        (
            name,
            f"{each['peak_surface_temperature_degC']:.1f} °C",
            f"{each['peak_sensor_temperature_degC']:.1f} °C",
            f"{each['melt_depth_m'] * 1e3:.3g} mm" if each["melt_depth_m"] else "none",
        )
        for name, each in figures.items()
        if name in names
    ]
    print_rows([("tile", "peak surface", "hottest sensor", "melt"), *rows])


def _simulated(
    bench: "Bench", name: str, options: LoadOptions, time: "Floats", seed: int | None
) -> dict[str, "Simulation"]:
    """A tile's results, or those of each tile of a plate."""
    from processing.conduction import plate_simulation, simulation

    load, initial, ambient = options.load, options.initial_degC, options.ambient_degC
    if plate := bench.plates.get(name):
        spot = options.spot_on(bench, name)
        whole = plate_simulation.simulate_plate(
            plate.build(), load, time, initial, spot=spot, seed=seed, ambient_degC=ambient
        )
        return {name: whole.at(-1)} | {site: whole.at(column) for column, site in enumerate(plate.site_names(name))}
    result = simulation.simulate(
        bench.tiles[name].build(),
        load,
        time,
        initial_degC=initial,
        incident=options.incident,
        cooling_W_m2_K=options.cooling,
        ambient_degC=ambient,
        seed=seed,
    )
    return {name: result}


def _log_columns(bench: "Bench", results: Mapping[str, "Simulation"], room_degC: float) -> dict[str, "Floats"]:
    """Under headings from which `analyze` gets the same temperatures back, with the same bench file."""
    import numpy as np

    from daq.logs.channels import needed_channels
    from daq.simulation.calculated import formula_inverses
    from hardware_profiles.quantities import held_unit

    readings = {
        channel: column
        for name, result in results.items()
        for channel, column in zip(bench.tiles[name].channels, result.readings_degC.T, strict=True)
    }
    room = np.full(len(next(iter(readings.values()))), room_degC)
    columns, units = {}, dict[str, str]()
    given = {channel for name in results for channel in bench.tiles[name].thermometers}
    for inverse in formula_inverses(bench, given):
        start, wanted = (
            np.column_stack([readings.get(each, room) for each in names]) for names in (inverse.inputs, inverse.names)
        )
        readings |= zip(inverse.inputs, inverse.solve(start, wanted).T, strict=True)
        units |= zip(inverse.inputs, inverse.units, strict=True)
    for channel in needed_channels(bench.model_copy(update={"tiles": {name: bench.tiles[name] for name in results}})):
        degC, spec = readings.get(channel, room).round(12 if channel in units else 5), bench.channels.get(channel)
        if (
            spec and spec.scale and not spec.sensor
        ):  # The bench will scale it, so the log holds what the transducer gives.
            _, factor, shift = held_unit(spec.scale.unit)
            raw = ((degC - shift) / factor - spec.scale.offset) / spec.scale.slope
            columns[f"{channel} [{held_unit(spec.unit or 'V')[0]}]"] = raw
        else:
            columns[f"{channel} [{units.get(channel, 'degC')}]"] = degC
    return columns


def _truth_columns(bench: "Bench", results: Mapping[str, "Simulation"]) -> dict[str, "Floats"]:
    columns = {}
    for name, result in results.items():
        prefix = f"{name}." if len(results) > 1 else ""
        if plate := bench.plates.get(name):
            columns[f"{prefix}power_W"] = (result.heat_flux_W_m2 * plate.build().area).round(6)
        columns[f"{prefix}heat_flux_W_m2"] = result.heat_flux_W_m2.round(6)
        columns[f"{prefix}surface_temperature_degC"] = result.surface_temperature_degC.round(5)
        if result.heat_transfer_W_m2_K is not None:
            columns[f"{prefix}heat_transfer_W_m2_K"] = result.heat_transfer_W_m2_K.round(6)
        if any(layer.material.melting for layer in bench.tiles[name].build().layers):
            columns[f"{prefix}melt_depth_m"] = result.melt_depth_m.round(10)
    return columns


def _write(file: BinaryIO, time: "Floats", columns: Mapping[str, "Floats"]) -> None:
    from daq.tables.csv import write_header, write_rows

    write_header(file, ["time_s", *columns])
    write_rows(file, [time, *columns.values()])
