"""The mistakes in `[tiles]` and `[plates]`."""

from collections.abc import Iterator

from hardware_profiles.checks.references import missing_thermometer
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.plates import PlateSpec
from hardware_profiles.schema.tiles import BodySpec, TileSpec
from hardware_profiles.section import Problem
from processing.errors import InputError
from processing.estimators.interface import Method
from processing.estimators.requirements import check_method, check_plate


def tile_problems(tile: TileSpec, bench: Bench) -> Iterator[Problem]:
    yield from _body_problems(tile, bench)
    if not _too_deep(tile):
        yield from _method_problems(tile)
    yield from _sensor_problems(tile, bench)


def plate_problems(plate: PlateSpec, bench: Bench) -> Iterator[Problem]:
    mistakes = [*_body_problems(plate, bench), *_outside(plate)]
    if len(set(plate.site_names(""))) < len(set(plate.channels)):
        mistakes.append(Problem("sensors", "Two channels differ only by / + or #, and name one tile. Rename one."))
    yield from mistakes
    if not mistakes:
        try:
            check_plate(plate.build(), plate.settings(Method.KALMAN))
        except InputError as error:
            yield Problem("", str(error))
    yield from _sensor_problems(plate, bench)


def _body_problems(body: BodySpec, bench: Bench) -> Iterator[Problem]:
    yield from _too_deep(body)
    if len(set(body.channels)) < len(body.channels):
        yield Problem("sensors", "Two sensors have the same channel. Give each its own.")
    if body.method is Method.SMOOTH and bench.instruments:
        yield Problem("method", '"smooth" needs the whole record. Use "kalman" on a live bench.')
    for _, key, channel in body.ambients():
        if isinstance(channel, str):
            yield from missing_thermometer(bench, key, channel)


def _sensor_problems(body: BodySpec, bench: Bench) -> Iterator[Problem]:
    for index, channel in enumerate(body.channels):
        yield from missing_thermometer(bench, f"sensors[{index}].channel", channel)


def _method_problems(spec: TileSpec) -> Iterator[Problem]:
    try:
        tile = spec.build()
    except InputError as error:
        yield Problem("", str(error))
        return
    try:
        check_method(tile, spec.settings(Method.KALMAN))
    except InputError as error:
        yield Problem("method" if spec.method else "sensors", str(error))


def _too_deep(body: BodySpec) -> list[Problem]:
    thickness = body.thickness or sum(layer.thickness for layer in body.layers)
    return [
        Problem(
            f"sensors[{index}].depth",
            f"{sensor.depth * 1e3:g} mm is beyond the thickness, {thickness * 1e3:g} mm. "
            "Give the depth from the heated face.",
        )
        for index, sensor in enumerate(body.sensors)
        if sensor.depth > thickness * (1 + 1e-9)
    ]


def _outside(plate: PlateSpec) -> Iterator[Problem]:
    x, y = (f"{side / 2 * 1e3:g} mm" for side in plate.size)
    for index, sensor in enumerate(plate.sensors):
        if any(abs(at) > side / 2 * (1 + 1e-9) for at, side in zip(sensor.position, plate.size, strict=True)):
            advice = f"Give it from the centre, within ±{x} and ±{y}."
            yield Problem(f"sensors[{index}].position", f"This is outside the plate. {advice}")
