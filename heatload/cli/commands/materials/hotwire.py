"""`heatload hotwire`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from heatload.cli.options.quantities import quantity
from heatload.cli.terminal import AsJson, Plot, print_json, print_rows, tell
from processing.errors import InputError

if TYPE_CHECKING:
    from processing.properties.hotwire.rig import Rig

_STUDIES = "wire-length, fibre-conductivity, fibre-radius or fibre-length"


def _other(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Calibration and design")


def hotwire(
    rig: Annotated[Path | None, typer.Argument(help="The rig file. Only --bath does without it.")] = None,
    power: Annotated[str | None, typer.Option(help='In one wire, such as "79.4 uW".', metavar="Q")] = None,
    rise: Annotated[str | None, typer.Option(help='The wire\'s mean, such as "7.85 K".', metavar="Q")] = None,
    current: Annotated[str | None, typer.Option(help="With --resistance, in place of both.", metavar="Q")] = None,
    resistance: Annotated[str | None, typer.Option(help="Of the heated wire.", metavar="Q")] = None,
    no_fibre: Annotated[bool, _other("The wire was bare: find its own emissivity.", "--no-fibre")] = False,
    bath: Annotated[
        list[str] | None, _other('Find R₀ and β from readings such as "20 degC = 13.475 ohm".', metavar="T=R")
    ] = None,
    sweep: Annotated[str | None, _other(f"A design study: {_STUDIES}.", metavar="STUDY")] = None,
    value: Annotated[list[str] | None, _other("A value for the study. Repeat it.", metavar="Q")] = None,
    as_json: AsJson = False,
    plot: Plot = None,
) -> None:
    """A fine fibre's emissivity from the short hot wire, and the rig's calibration and design."""
    from hardware_profiles.schema.rig import RigSpec
    from hardware_profiles.toml_files import load_table

    electrical = current or resistance
    if bath:
        if power or rise or electrical or no_fibre or sweep or value:
            raise InputError("--bath is a calibration of its own. Leave out the other readings and options.")
        return _calibrate_in_bath(bath, as_json, plot)
    if rig is None:
        raise InputError('Name a rig file, as in: heatload hotwire rig.toml --power "79.4 uW" --rise "7.85 K"')
    built = load_table(RigSpec, rig).build()
    if sweep or value:
        if power or electrical or no_fibre or not sweep:
            raise InputError(f"A study takes --sweep ({_STUDIES}), and may take --value and --rise. Give only those.")
        return _sweep(
            built, sweep, value or [], quantity("--rise", rise or "10 K", "delta_degC", "10 K"), as_json, plot
        )
    if power and rise and not electrical:
        reading = quantity("--power", power, "W", "79.4 uW"), quantity("--rise", rise, "delta_degC", "7.85 K")
    elif current and resistance and not (power or rise):
        from processing.properties.hotwire.measure import power_and_rise

        amperes = quantity("--current", current, "A", "2.4 mA")
        reading = power_and_rise(built, amperes, quantity("--resistance", resistance, "ohm", "14.1 ohm"))
    else:
        raise InputError("Give either --power and --rise, or --current and --resistance.")
    return (_calibrate_bare_wire if no_fibre else _measure)(built, *reading, as_json, plot)


def _measure(rig: "Rig", power: float, rise: float, as_json: bool, plot: Path | None) -> None:
    from heatload.plots.properties import plot_hot_wire
    from processing.properties.hotwire.measure import measure_emissivity

    result = measure_emissivity(rig, power, rise)
    if plot:
        plot_hot_wire(plot, rig, result)
    tell(*result.notes)
    if as_json:
        return print_json(asdict(result))
    closed = "explains no such rise"
    if result.closed_form_emissivity is not None:
        closed = f"{result.closed_form_emissivity:.4f} ({result.closed_form_difference:+.4f})"
    print_rows(
        [
            ("Emissivity", f"{result.emissivity:.4f} ± {result.uncertainty:.4f} at 95%"),
            ("  by the closed form", closed),
            ("Power", f"{power * 1e6:.6g} µW in each wire"),
            ("Rise", f"{rise:.6g} K on average, {result.junction_rise_K:.5g} K at the junction"),
        ]
    )
    print()
    budget = [
        (line.input, f"{line.tolerance:g} {line.unit}" if line.unit else "", f"{line.emissivity_change:+.4f}")
        for line in result.budget
    ]
    return print_rows([("Input", "Tolerance", "Effect on the emissivity"), *budget])


def _calibrate_bare_wire(rig: "Rig", power: float, rise: float, as_json: bool, plot: Path | None) -> None:
    from heatload.plots.properties import plot_bare_wire
    from processing.properties.hotwire.calibration import calibrate_wire_emissivity

    result = calibrate_wire_emissivity(rig, power, rise)
    if plot:
        plot_bare_wire(plot, rig, power, rise, result.wire_emissivity)
    if as_json:
        return print_json(asdict(result))
    print(f"The wire's emissivity is {result.wire_emissivity:.4f} ± {result.uncertainty:.4f} at 95%.")
    return print(f"In the rig's wire, write: emissivity = {result.wire_emissivity:.4f}")


def _calibrate_in_bath(readings: list[str], as_json: bool, plot: Path | None) -> None:
    from heatload.plots.properties import plot_bath
    from processing.properties.hotwire.calibration import calibrate_resistance

    pairs = [reading.partition("=") for reading in readings]
    if not all(equals for _, equals, _ in pairs):
        raise InputError('Write each --bath as a temperature and a resistance, such as "20 degC = 13.475 ohm".')
    degC = [quantity("--bath", text, "degC", "20 degC") for text, _, _ in pairs]
    ohms = [quantity("--bath", text, "ohm", "13.475 ohm") for _, _, text in pairs]
    result = calibrate_resistance(degC, ohms)
    if plot:
        plot_bath(plot, degC, ohms, result)
    if as_json:
        return print_json(asdict(result))
    print(f'resistance = "{result.resistance_ohm:.8g} ohm"\ncoefficient = "{result.coefficient_per_K:.7g} 1/K"')
    if result.resistance_error_ohm is None:
        return print("# Two readings give no errors. Add a third.")
    return print(
        f"# Standard errors {result.resistance_error_ohm:.2g} ohm and {result.coefficient_error_per_K:.2g} 1/K. "
        f"The worst reading is {result.largest_residual_K:.2g} K off the line."
    )


def _sweep(rig: "Rig", study: str, texts: list[str], rise: float, as_json: bool, plot: Path | None) -> None:
    from heatload.plots.properties import plot_sweep
    from processing.properties.hotwire.design import study_plan, sweep_design

    unit = study_plan(study)[0]
    values = [quantity("--value", text, unit, "10 mm" if unit == "m" else f"500 {unit}") for text in texts]
    curves = sweep_design(rig, study, values, rise)
    if plot:
        plot_sweep(plot, study, curves, rig.tolerances.rise)
    if as_json:
        return print_json({"study": study, "curves": [asdict(curve) for curve in curves]})
    rows = [
        (
            curve.label,
            f"{curve.power_W * 1e6:.5g} µW",
            f"{curve.rise_K[0]:.5g} to {curve.rise_K[-1]:.5g} K",
            f"{curve.worst_error_fraction:.2%}",
            f"{max(abs(a / b - 1) for a, b in zip(curve.closed_form_rise_K, curve.rise_K, strict=True)):.2%}",
        )
        for curve in curves
    ]
    heading = (study, "Power", "Rise, ε from 0.1 to 1", f"Error in ε from {rig.tolerances.rise:g} K", "Closed form off")
    return print_rows([heading, *rows])
