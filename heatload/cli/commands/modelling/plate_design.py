"""`heatload design`, for a plate."""

import math
from pathlib import Path

from hardware_profiles.schema.bench import Bench
from heatload.cli.commands.modelling.figures import cautions, duration_in_words, figures_of
from heatload.cli.options.loads import LoadOptions
from heatload.cli.terminal import print_json, print_rows, tell
from heatload.plots.models import plot_design
from processing.design.plate import design_plate
from processing.estimators.interface import Method
from processing.plates.beam import in_millimetres, resolution_in_words

_HALF_MAXIMUM = math.sqrt(8 * math.log(2))  # a Gaussian's full width there, in standard deviations


def report_on_plate(bench: Bench, name: str, options: LoadOptions, as_json: bool, plot: Path | None) -> None:
    spec, interval = bench.plates[name], options.interval_for(bench, name)
    plate, spot = spec.build(), options.spot_on(bench, name)
    settings = spec.settings(Method.KALMAN)
    result = design_plate(plate, options.load, spot, interval, settings, options.initial_degC, options.ambient_degC)
    site = int(result.simulation.heat_flux_W_m2[:, :-1].max(axis=0).argmax())
    hottest = result.simulation.at(site)
    tell(*cautions(bench, name, hottest))
    if plot:
        estimates = {str(each.method): each.heat_flux_W_m2[:, site] for each in result.methods}
        plot_design(plot, spec.site_names(name)[site], hottest, estimates)
    figures, widths = (
        figures_of(result.simulation.at(-1)),
        (_HALF_MAXIMUM * spot.widths[0], _HALF_MAXIMUM * spot.widths[1]),
    )
    if as_json:
        methods = [
            {key: value for key, value in vars(each).items() if key != "heat_flux_W_m2"} for each in result.methods
        ]
        lengths = {"narrowest_beam_m": result.narrowest_beam_m, "beam_widths_m": widths}
        finite = {key: [each if math.isfinite(each) else None for each in pair] for key, pair in lengths.items()}
        print_json({"plate": name, "interval_s": interval, **figures, **finite, "methods": methods})
        return
    print_rows(
        [
            ("Plate", f"{name}, with {len(plate.positions)} sensors, at {1 / interval:g} Hz"),
            ("Beam, at half maximum", in_millimetres(widths) or "uniform"),
            ("Peak surface temperature", f"{figures['peak_surface_temperature_degC']:.1f} °C"),
            ("Hottest sensor", f"{figures['peak_sensor_temperature_degC']:.1f} °C"),
        ]
    )
    print(f"\n{resolution_in_words(plate)}\n")
    rows = [
        (
            str(each.method),
            f"{each.rms_error:.2%}",
            f"{each.energy_error:+z.2%}",
            "lost in the noise" if each.peak_error is None else f"{each.peak_error:+z.1%}",
            "no" if each.is_resolved or each.peak_error is None else "yes",
            duration_in_words(each.delay_s, "whole record"),
        )
        for each in result.methods
    ]
    print_rows([("method", "RMS error / peak", "energy error", "peak error", "flagged as narrow", "delay"), *rows])
