"""`heatload calibrate`."""

import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.logs.options import LogOptions
from heatload.cli.options.loads import TileName, one_tile
from heatload.cli.options.logs import with_log_options
from heatload.cli.options.quantities import quantity
from heatload.cli.terminal import AsJson, print_json, print_rows, tell
from processing.errors import InputError

if TYPE_CHECKING:
    from hardware_profiles.schema.tiles import TileSpec
    from processing.calibration.calibration import Calibration

_WORST_RESIDUAL = 0.005
_WORST_COEFFICIENT = 0.1  # from one


@with_log_options
def calibrate(
    bench: Annotated[Path, typer.Argument(help="The bench file; or a recording alone, to use its own.")],
    logs: Annotated[
        list[Path] | None,
        typer.Argument(help="Three or more shots of different lengths, in logs or a recording.", metavar="LOG..."),
    ] = None,
    shot: Annotated[
        list[str] | None,
        typer.Option(help="A shot of the recording, by number or id. Repeat it for each. By default, all."),
    ] = None,
    tile: TileName = None,
    irradiation: Annotated[
        list[str] | None,
        typer.Option(
            help='Such as "0.3 s:1.3 s", once for each shot. By default, found from the data.', metavar="ON:OFF"
        ),
    ] = None,
    keep_sensors: Annotated[
        bool, typer.Option("--keep-sensors", help="Give A and B for the depths that the bench file states.")
    ] = False,
    as_json: AsJson = False,
    *,
    options: LogOptions,
) -> None:
    """Each sensor's true depth and lag, and the patent's A and B, from shots under a steady load."""
    from daq.analysis.calibrating import record_of_log, records_of_shots
    from daq.recording.reading.reader import RecordingReader
    from daq.recording.store import is_recording
    from hardware_profiles.loading import load_bench
    from processing.calibration import calibration
    from processing.estimators.interface import Method

    if logs:
        loaded = load_bench(bench)
    elif is_recording(bench) and (runs := RecordingReader(bench).runs()):
        loaded, logs = runs[-1].bench(), [bench]
    else:
        raise InputError(f"{bench} is not a recording. Give the bench file, and then its logs or a recording.")
    name = one_tile(loaded, tile)
    if name in loaded.plates:
        raise InputError(
            f'"{name}" is a plate, and calibration takes heat to flow only inward. '
            "Under a uniform load it does: describe a sensor under [tiles], and calibrate that."
        )
    spec, beams = loaded.tiles[name], [_beam(text) for text in irradiation or []]
    recordings = [log for log in logs if is_recording(log)]
    if beams and recordings:
        raise InputError("--irradiation is for logs. Choose a recording's shots with --shot.")
    if shot and len(recordings) != 1:
        raise InputError(
            "--shot chooses among the shots of one recording. Give the folder that the service had as --data."
        )
    if beams and len(logs) not in (1, len(beams)):
        raise InputError("Give --irradiation once for each log, in their order; or for each shot of a single log.")
    if len({log.resolve() for log in logs}) < len(logs):
        raise InputError("A log is given twice, and would count as two shots. Give each once.")
    records = []
    for index, log in enumerate(logs):
        if log in recordings:
            records += records_of_shots(loaded, name, log, shot or [])
        else:
            own = beams if len(logs) == 1 else beams[index : index + 1]
            records.append(record_of_log(loaded, name, log, options, own, tell))
    formula = spec.settings(Method.KALMAN).formula
    result = calibration.calibrate(
        spec.build(), records, method=spec.method, formula=formula, keep_sensors=keep_sensors
    )

    tell(*_cautions(result, keep_sensors))
    lines = _bench_lines(name, spec, result)
    if not as_json:
        _print(spec, result)
        print(f"\nFor the bench file:\n\n{lines}")
        return
    sensors = [
        {
            "channel": channel,
            "depth_m": sensor.depth,
            "depth_uncertainty_m": sensor.depth_tolerance,
            "time_constant_s": sensor.time_constant,
            "time_constant_uncertainty_s": sensor.time_constant_tolerance,
        }
        for channel, sensor in zip(spec.channels, result.sensors, strict=True)
    ]
    print_json({"tile": name, **asdict(result), "sensors": sensors, "bench_lines": lines})


def _beam(text: str) -> tuple[float, float]:
    if text.count(":") != 1:
        raise InputError(f'--irradiation cannot be "{text}". Write when the beam came on and went off: "0.3 s:1.3 s".')
    on, off = (quantity("--irradiation", part, "s", "0.3 s:1.3 s") for part in text.split(":"))
    return on, off


def _cautions(result: "Calibration", keep_sensors: bool) -> list[str]:
    notes = [f"Left out: {reason}" for reason in result.left_out]
    unsteady = [shot.name for shot in result.shots if shot.misfit_K is None]
    if unsteady and not keep_sensors:
        outcome = "They count for A and B alone" if result.sensors_fitted else "So depths and lags were not fitted"
        notes.append(
            f"No steady beam on this tile explains {', '.join(unsteady)}. {outcome}. "
            "If the beam was steady, check the tile's thickness, material and insulation."
        )
    ratio, doubt = result.diffusivity_ratio, result.diffusivity_ratio_uncertainty
    if ratio and doubt and abs(ratio - 1) > max(doubt, 0.02):
        notes.append(f"The shots fit a diffusivity {ratio:.3f} times the material's. Check its k and the thickness.")
    if result.a is None or result.b is None:
        return [*notes, 'A and B are for the patent\'s formulas on a flat, insulated tile. Use "kalman" for this one.']
    worst = max(abs(shot.residual or 0.0) for shot in result.shots)
    if worst > _WORST_RESIDUAL or max(abs(result.a - 1), abs(result.b - 1)) > _WORST_COEFFICIENT:
        notes.append(
            f'"{result.method}" suits this tile poorly, as it does with slow or deep sensors, and A and B mend that '
            'only in part. Prefer "kalman", which takes the depths and lags and needs neither.'
        )
    return notes


def _print(spec: "TileSpec", result: "Calibration") -> None:
    shots = [
        (
            shot.name,
            f"{shot.start_s:.3f} s",
            f"{shot.end_s - shot.start_s:.3f} s",
            "" if shot.settled_rise_K is None else f"{shot.settled_rise_K:.2f} K",
            "" if shot.energy_J_m2 is None else f"{shot.energy_J_m2 / 1e3:.1f} kJ/m²",
            "" if shot.residual is None else f"{shot.residual:+z.2%}",
            "not steady" if shot.misfit_K is None else f"{shot.misfit_K:.3f} K",
        )
        for shot in result.shots
    ]
    print_rows([("shot", "start", "length", "settled rise", "energy", "formula's error", "model's misfit"), *shots])
    if result.sensors_fitted:
        sensors = [
            (
                stated.channel,
                f"{stated.depth * 1e3:g} mm",
                f"{sensor.depth * 1e3:.3f} ± {sensor.depth_tolerance * 1e3:.3f} mm",
                f"{sensor.time_constant * 1e3:.1f} ± {sensor.time_constant_tolerance * 1e3:.1f} ms",
            )
            for stated, sensor in zip(spec.sensors, result.sensors, strict=True)
        ]
        print()
        print_rows([("sensor", "stated depth", "fitted depth", "fitted lag"), *sensors])
        print(
            f"Diffusivity: {result.diffusivity_ratio:.3f} ± {result.diffusivity_ratio_uncertainty:.3f} of that stated"
        )
    if result.a is None:
        print("Each ± is at 95%.")
        return
    a = f"A = {result.a:.3f} ± {result.a_uncertainty:.3f}" if result.a_uncertainty else "A has no effect"
    print(f"\nFor {result.method}: {a}, B = {result.b:.3f} ± {result.b_uncertainty:.3f}")
    print(f"The shots' condition number is {result.condition:.1f}. Each ± is at 95%.")


def _bench_lines(name: str, spec: "TileSpec", result: "Calibration") -> str:
    """To replace the same keys of the tile's table. Whatever was stated and not fitted is carried over."""
    lines = [f"[tiles.{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else _quoted(name)}]"]
    if result.sensors_fitted:
        lines.append("sensors = [")
        for channel, sensor in zip(spec.channels, result.sensors, strict=True):
            keys = {
                "channel": channel,
                "depth": f"{_millimetres(sensor.depth, spec)} mm",
                "depth_tolerance": sensor.depth_tolerance and f"{sensor.depth_tolerance * 1e3:.2g} mm",
                "time_constant": f"{round(sensor.time_constant * 1e3, 2):g} ms",
                "time_constant_tolerance": f"{float(f'{sensor.time_constant_tolerance * 1e3:.2g}'):g} ms",
                "noise": sensor.noise and f"{sensor.noise:g} K",
                "offset": sensor.offset and f"{sensor.offset:g} K",
            }
            lines.append(f"  {{ {', '.join(f'{key} = {_quoted(value)}' for key, value in keys.items() if value)} }},")
        lines.append("]")
    if result.a is None:
        return "\n".join(lines)
    formula, stated = [f"A = {result.a:.4f}", f"B = {result.b:.4f}"], spec.formula
    formula += [f'r = "{stated.r * 1e3:.10g} mm"'] if stated.r else []
    formula += [f'basis = "{stated.basis}"'] if "basis" in stated.model_fields_set else []
    formula += [f"terms = {stated.terms}"] if stated.terms else []
    return "\n".join([*lines, f"formula = {{ {', '.join(formula)} }}"])


def _millimetres(depth: float, spec: "TileSpec") -> str:
    """To a tenth of a micron, but never rounded out of the tile."""
    return f"{min(round(depth * 1e3, 4), spec.build().thickness * 1e3):.10g}"


def _quoted(text: object) -> str:
    return re.sub("[\x7f-\x9f]", lambda match: f"\\u{ord(match[0]):04x}", json.dumps(text, ensure_ascii=False))
