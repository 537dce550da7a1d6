"""`heatload emittance`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from heatload.cli.options.quantities import quantity
from heatload.cli.terminal import AsJson, Plot, print_json, print_rows, tell
from processing.errors import InputError, suggest

if TYPE_CHECKING:
    from processing.properties.emittance.optics import Spectrum


def _shape(text: str, metavar: str = "DEGREES") -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="The surface")


def _metal(text: str, *names: str, metavar: str = "NUMBER") -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="The metal")


def emittance(
    surface: Annotated[str, _shape("flat, v-groove, circular-arc or random.", "KIND")] = "flat",
    angle: Annotated[
        float | None, _shape("A V's opening, what an arc lacks of a semicircle at each rim, or a random one's peak.")
    ] = None,
    spread: Annotated[float | None, _shape("The standard deviation of a random surface's rim angles.")] = None,
    mixture: Annotated[
        str | None, _shape('A random surface\'s own density, such as "30:1 60:3".', "RIM:WEIGHT")
    ] = None,
    n: Annotated[float | None, _metal("The refractive index.", "--n")] = None,
    k: Annotated[float | None, _metal("The extinction coefficient.", "--k")] = None,
    constants: Annotated[Path | None, _metal("A refractiveindex.info file, in their place.", metavar="FILE")] = None,
    wavelength: Annotated[str | None, _metal('With a file: at this wavelength, such as "2 um".', metavar="Q")] = None,
    temperature: Annotated[str | None, _metal("With a file: the total at this temperature.", metavar="Q")] = None,
    direction: Annotated[float, typer.Option(help="From the normal, across the grooves.", metavar="DEGREES")] = 0.0,
    reflection: Annotated[
        str, typer.Option(help="exact (Fresnel), or the second or first approximation.", metavar="LAW")
    ] = "exact",
    as_json: AsJson = False,
    plot: Plot = None,
) -> None:
    """The directional and hemispherical emittance of flat or rough metal."""
    from heatload.plots.properties import plot_emittance
    from processing.properties.emittance.emittance import compute_emittance
    from processing.properties.emittance.fresnel import Reflection
    from processing.properties.emittance.surfaces import surface_named

    if reflection not in list(Reflection):
        raise InputError(f'--reflection cannot be "{reflection}". {suggest(reflection, Reflection)}')
    law = Reflection(reflection)
    shape = surface_named(surface, angle, spread, _mixture(mixture))
    if k is None and law is not Reflection.EXACT:
        k = n  # as both approximations assume
    spectrum = _spectrum(n, k, constants, wavelength, temperature)
    result = compute_emittance(shape, spectrum, direction, law)
    if plot:
        plot_emittance(plot, surface, shape, spectrum, law)
    tell(*result.notes)
    if as_json:
        return print_json(asdict(result))
    rows = [(f"Emittance at {direction:g}°", f"{result.emittance:.5f}")]
    rows += [("  if it were flat", f"{result.flat_emittance:.5f}")] * (surface != "flat")
    print_rows([*rows, ("Hemispherical", f"{result.hemispherical_emittance:.5f}")])
    if temperature:
        print(f"\nIn a tile's face table, write: emissivity = {result.hemispherical_emittance:.4g}")
    return print("\nAssumed:", *result.assumptions, sep="\n- ")


def _mixture(text: str | None) -> list[tuple[float, float]]:
    try:
        parts = [part.split(":") for part in (text or "").replace(",", " ").split()]
        return [(float(rim), float(weight)) for rim, weight in parts]
    except ValueError:
        raise InputError('Write --mixture as rim angles with their weights, such as "30:1 60:3".') from None


def _spectrum(
    n: float | None, k: float | None, constants: Path | None, wavelength: str | None, temperature: str | None
) -> "Spectrum":
    from processing.properties.emittance.optics import Spectrum

    if n is not None and k is not None and not (constants or wavelength or temperature):
        return Spectrum.single(n, k)
    if constants and n is None and k is None:
        from daq.measurements.optical_constants import read_optical_constants

        table = read_optical_constants(constants)
        if wavelength and not temperature:
            return table.at(quantity("--wavelength", wavelength, "m", "2 um"))
        if temperature and not wavelength:
            return table.emitting_at(quantity("--temperature", temperature, "degC", "500 degC"))
    raise InputError("Give either --n and --k, or --constants with one of --wavelength and --temperature.")
