"""A first bench file for an instrument."""

import json
from collections.abc import Mapping, Sequence

from daq.instruments.probing.identifying import Identification
from hardware_profiles.profiles.schema import Profile
from hardware_profiles.wiring.rules.daqmx import find_module

NAME = "instrument"
_TILE = """
# Replace these with your own tile's. Depths are from the heated face.
[tiles.tile]
thickness = "20 mm"
material = "copper"
back = "insulated"
sensors = [{sensors}]
"""


def likely_sensors(profile: Profile, found: Identification, inputs: Sequence[str]) -> list[str | None]:
    """Those to try in turn: several only if the type is set in the instrument, which refuses any other."""
    if found.modules:
        module = find_module(found.modules.get(_devices(found, inputs)[0], ""))
        return [{"thermocouple": "thermocouple K", "resistance": "pt100"}.get(module.kinds[0] if module else "")]
    measure = profile.measures[0]
    if not measure.types:
        return ["pt100" if measure.kind == "resistance" else None]
    letters = sorted(measure.types, key=lambda letter: letter != "K")
    is_checked = any("{type}" in str(getattr(step, "expect", "")) for step in measure.setup)
    return [f"thermocouple {letter}" for letter in (letters if is_checked else letters[:1])]


def _devices(found: Identification, inputs: Sequence[str]) -> list[str]:
    """Those of NI's devices that are to be read."""
    return list(dict.fromkeys(name.partition("/")[0] for name in inputs)) or list(found.modules)[:1]


def starter_bench(
    resource: str,
    found: Identification,
    profile: Profile,
    inputs: Sequence[str],
    address: int,
    sensor: str | None,
    asked: Mapping[str, str],
) -> str:
    """Its first channels make a tile, so that it runs as it is. `asked` holds further keys of the instrument."""
    measure = profile.measures[0]
    keys: dict[str, object] = {"profile": found.profile, "resource": resource}
    if profile.driver == "lines":
        keys["rate"] = f"{_round_rate(found.rate or profile.rate):g} Hz"
    if found.baud:
        keys["baud"] = found.baud
    if found.checksum:
        keys["checksum"] = True
    if profile.source:
        keys["current_limit"] = asked.get("current", "1 mA").lstrip("-")
    keys |= asked
    if found.modules:
        inputs = inputs or [f"{_devices(found, inputs)[0]}/ai{number}" for number in range(2)]
        keys["modules"] = {name: model for name, model in found.modules.items() if name in _devices(found, inputs)}
    if not inputs:
        count = found.columns or (1 if measure.kind == "resistance" else 2)
        prefix = f"{address}:" * bool(profile.address_format)
        inputs = ["resistance", "current"] if profile.source else [prefix + name for name in profile.inputs[:count]]

    lines = [f"[instruments.{NAME}]", *(f"{key} = {_toml(value)}" for key, value in keys.items())]
    if profile.source and "current" not in asked:
        lines.append('# current = "1 mA"  # It stays off, and measures nothing, until this is given.')
    lines += ["", "[channels]"]
    thermometers = []
    for number, name in enumerate(inputs, 1):
        is_thermometer = not profile.source or name == "resistance"
        channel = f"T{number}" if is_thermometer else _toml(name)
        extra = f", sensor = {_toml(sensor)}" if sensor and is_thermometer else ""
        extra = extra or ', unit = "V"' * bool(found.modules)
        lines.append(f'{channel} = {{ instrument = "{NAME}", input = {_toml(name)}{extra} }}')
        thermometers += [channel] * is_thermometer
    sensors = (
        f'{{ channel = "{name}", depth = "{depth} mm" }}' for name, depth in zip(thermometers, (1, 3), strict=False)
    )
    has_tile = thermometers and (sensor or (measure.unit in (None, "degC", "K", "degF") and not found.modules))
    return "\n".join(lines) + "\n" + (_TILE.format(sensors=", ".join(sensors)) if has_tile else "")


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _round_rate(rate: float) -> float:
    """Boards are nearly always set to a round rate, and it was timed only briefly."""
    return next(
        (rounded for digits in (1, 2) if abs((rounded := float(f"{rate:.{digits}g}")) / rate - 1) < 0.03),
        float(f"{rate:.3g}"),
    )
