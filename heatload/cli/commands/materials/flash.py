"""`heatload flash`."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from daq.logs.options import LogOptions
from heatload.cli.options.logs import with_log_options
from heatload.cli.options.quantities import quantity
from heatload.cli.terminal import AsJson, Plot, print_json, print_rows, printable, tell
from processing.errors import InputError

if TYPE_CHECKING:
    from daq.measurements.flash_curves import FlashCurve
    from processing.bodies.material import Material
    from processing.properties.flash.shot import FlashFit, FlashResult

T = TypeVar("T")


def _shot(text: str, *names: str, metavar: str | None = "Q") -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="The pulse and the curve")


def _heat(text: str, metavar: str = "Q") -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Specific heat and conductivity")


@with_log_options
def flash(
    curves: Annotated[list[Path], typer.Argument(help="Logs of time and the rear-face signal.", metavar="CURVE...")],
    thickness: Annotated[str, typer.Option(help='Of the sample, such as "2 mm".', metavar="Q")],
    pulse: Annotated[str, typer.Option(help='The whole pulse, such as "1.8 ms" or "5 s".', metavar="Q")],
    diameter: Annotated[str | None, typer.Option(help="Adds the losses from the side.", metavar="Q")] = None,
    ramp_up: Annotated[str, _shot("How long a trapezoidal pulse takes to reach full power.")] = "0 s",
    ramp_down: Annotated[str, _shot("How long it takes to fall.")] = "0 s",
    start: Annotated[str, _shot("When the pulse begins, on the curve's time axis.")] = "0 s",
    fit_start: Annotated[bool, _shot("Find the pulse's start from the curve.", "--fit-start", metavar=None)] = False,
    drift: Annotated[
        bool | None, _shot("Fit a drifting baseline. By default, if it shows.", "--drift/--no-drift", metavar=None)
    ] = None,
    channel: Annotated[str | None, _shot("The signal's column. By default, the first.", metavar="NAME")] = None,
    density: Annotated[str | None, _heat("Of the sample. Needs --flux, --reference or --specific-heat.")] = None,
    flux: Annotated[list[str] | None, _heat("What the front absorbs at full power. Once, or for each curve.")] = None,
    specific_heat: Annotated[list[str] | None, _heat("If it is known. Once, or for each curve.")] = None,
    reference: Annotated[list[Path] | None, _heat("A known sample's curve. Once, or for each curve.", "CURVE")] = None,
    reference_thickness: Annotated[str | None, _heat("By default, the sample's.")] = None,
    reference_density: Annotated[str | None, _heat("Of the reference.")] = None,
    reference_specific_heat: Annotated[list[str] | None, _heat("Once, or for each curve.")] = None,
    temperature: Annotated[list[str] | None, _heat("Of the sample, for each curve, if its file does not say.")] = None,
    table: Annotated[Path | None, _heat("Write k and cp against temperature, for a bench file.", "FILE")] = None,
    as_json: AsJson = False,
    plot: Plot = None,
    *,
    options: LogOptions,
) -> None:
    """Diffusivity, specific heat and conductivity from the rear face of a flashed sample."""
    from daq.measurements.flash_curves import read_flash_curve
    from processing.properties.flash import heat_capacity
    from processing.properties.flash.shot import Pulse, Sample

    def each(option: str, texts: list[str] | None, unit: str, example: str) -> list[float]:
        return _for_each(option, [quantity(option, text, unit, example) for text in texts or ()], len(curves))

    sample = Sample(
        quantity("--thickness", thickness, "m", "2 mm"),
        None if diameter is None else quantity("--diameter", diameter, "m", "10 mm"),
    )
    timing = {"--pulse": pulse, "--ramp-up": ramp_up, "--ramp-down": ramp_down, "--start": start}
    *lengths, begins = (quantity(option, text, "s", "1.8 ms") for option, text in timing.items())
    shape = Pulse(*lengths)
    fluxes = each("--flux", flux, "W/m^2", "40 kW/m^2")
    known = each("--specific-heat", specific_heat, "J/kg/K", "780 J/kg/K")
    temperatures = each("--temperature", temperature, "degC", "300 degC")
    references = _for_each("--reference", reference or [], len(curves))
    reference_heats = each("--reference-specific-heat", reference_specific_heat, "J/kg/K", "450 J/kg/K")
    if sum(map(bool, (flux, known, references))) != bool(density) or (table and not density):
        raise InputError("For cp and k, give --density and one of --flux, --reference and --specific-heat.")
    if not bool(references) == bool(reference_density) == bool(reference_heats) >= bool(reference_thickness):
        raise InputError("A reference needs all of --reference, --reference-density and --reference-specific-heat.")
    mass = quantity("--density", density, "kg/m^3", "3900 kg/m^3") if density else 0.0

    def fitted(path: Path, body: Sample) -> tuple["FlashCurve", "FlashFit"]:
        curve = read_flash_curve(path, channel, options)
        tell(*curve.notices)
        return curve, curve.fit(body, shape, start=begins, fit_start=fit_start, drift=drift)

    done = []
    for index, path in enumerate(curves):
        curve, fit = fitted(path, sample)
        if temperatures:
            fit = replace(fit, result=replace(fit.result, temperature_degC=temperatures[index]))
        if fluxes:
            _check_kelvins(curve)
            fit = replace(fit, result=heat_capacity.with_flux(fit, mass, fluxes[index]))
        elif known:
            fit = replace(fit, result=heat_capacity.with_specific_heat(fit, mass, known[index]))
        elif reference_density:
            depth = quantity("--reference-thickness", reference_thickness or thickness, "m", "2 mm")
            other, standard = fitted(references[index], replace(sample, thickness=depth))
            if other.unit != curve.unit and {other.unit, curve.unit} != {"K", "degC"}:
                raise InputError(f"{other.name} and {path} are not in one unit. Record both with the same detector.")
            its_mass = quantity("--reference-density", reference_density, "kg/m^3", "7870 kg/m^3")
            result = heat_capacity.with_reference(fit, mass, standard, its_mass, reference_heats[index])
            fit = replace(fit, result=result)
        done.append((curve, fit))

    if table:
        if any(fit.result.temperature_degC is None for _, fit in done):
            raise InputError("The table needs each curve's temperature. Give --temperature once for each.")
        material = heat_capacity.tabulate_material([fit.result for _, fit in done], mass)
        _write_table(table, material, [*curves, *references])
    if plot:
        from heatload.plots.properties import plot_flash

        plot_flash(plot, done)
    _show(done, as_json)


def _for_each(option: str, values: list[T], count: int) -> list[T]:
    if len(values) not in (0, 1, count):
        raise InputError(f"{option} is given {len(values)} times for {count} curves. Give it once, or once for each.")
    return values * count if len(values) == 1 else values


def _check_kelvins(curve: "FlashCurve") -> None:
    if not curve.unit:
        tell(f"{curve.name}: the signal has no unit, and is taken as °C.")
    elif curve.unit not in ("K", "degC"):
        raise InputError(
            f"{curve.name}: --flux needs a temperature, and the signal is in {curve.unit}. Use --reference."
        )


def _write_table(path: Path, material: "Material", inputs: list[Path]) -> None:
    from daq.tables.output import replacing

    columns = {
        "temperature_degC": material.temperature_degC,
        "conductivity_W_m_K": material.conductivity,
        "specific_heat_J_kg_K": material.specific_heat,
    }
    lines = ['source = "Measured by the flash method."', f'density = "{material.density:.6g} kg/m^3"']
    lines += [f"{key} = [{', '.join(f'{value:.5g}' for value in values)}]" for key, values in columns.items()]
    with replacing(path, inputs) as file:
        file.write("".join(f"{line}\n" for line in lines).encode())


def _show(done: Sequence[tuple["FlashCurve", "FlashFit"]], as_json: bool) -> None:
    for curve, fit in done:
        tell(*(f"{curve.name}: {note}" for note in fit.result.notes))
    if as_json:
        objects = [{"curve": curve.name, "signal_unit": curve.unit} | asdict(fit.result) for curve, fit in done]
        print_json(objects if len(objects) > 1 else objects[0])
        return
    for index, (curve, fit) in enumerate(done):
        body = "cylinder" if fit.sample.diameter else "slab"
        print("\n" * bool(index) + printable(f"{curve.name}, as a {body}; ± is one standard error"))
        print_rows(_rows(fit.result, "K" if curve.unit == "degC" else curve.unit))


def _rows(result: "FlashResult", unit: str) -> list[tuple[str, str]]:
    def measured(value: float | None, error: float | None, unit: str, scale: float = 1.0) -> str | None:
        if value is None:
            return None
        return f"{value * scale:.5g}{'' if error is None else f' ± {error * scale:.2g}'} {unit}"

    rows = {
        "Diffusivity": measured(result.diffusivity_m2_s, result.diffusivity_error_m2_s, "mm²/s", 1e6),
        "  by half time": measured(result.half_time_diffusivity_m2_s, None, "mm²/s", 1e6) or "cannot be told",
        "  by two-time ratio": measured(result.ratio_diffusivity_m2_s, None, "mm²/s", 1e6) or "cannot be told",
        "Specific heat": measured(result.specific_heat_J_kg_K, result.specific_heat_error_J_kg_K, "J/kg/K"),
        "Conductivity": measured(result.conductivity_W_m_K, result.conductivity_error_W_m_K, "W/m/K"),
        "Temperature": measured(result.temperature_degC, None, "°C"),
        "Loss a": f"{result.loss:.4f} ± {result.loss_error:.2g}",
        "Rise": measured(result.rise_signal, None, unit),
        "Drift": measured(result.drift_signal_s, None, f"{unit}/s"),
        "Pulse start": f"{result.start_s:.12g} s" if result.start_s else None,
        "Residual": f"{result.residual_fraction:.2%} of the rise",
        "Points": f"{result.points}, with {result.points_left_out} left out",
    }
    return [(label, text) for label, text in rows.items() if text]
