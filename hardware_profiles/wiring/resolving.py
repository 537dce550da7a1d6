"""Works out an instrument's wiring from its table, its profile and its channels."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from hardware_profiles.profiles.schema import (
    Kind,
    LinkSpec,
    MeasureSpec,
    Profile,
    Setting,
)
from hardware_profiles.quantities import held_unit
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.inputs.calculated import measured_inputs
from hardware_profiles.schema.inputs.channels import ChannelSpec
from hardware_profiles.schema.inputs.instruments import InstrumentSpec
from hardware_profiles.wiring.instrument import ModelRules, WiredInput, Wiring
from hardware_profiles.wiring.rules import MODELS
from processing.constants import HOTTEST_CONTACT_DEGC, ZERO_CELSIUS
from processing.errors import InputError
from processing.thermometry.interface import Thermometer

_KIND_OF_UNIT: dict[str, Kind] = {
    "degC": "thermocouple",
    "V": "voltage",
    "ohm": "resistance",
    "A": "current",
    "": "ratio",
}


def wire(bench: Bench, name: str) -> Wiring:
    """For an instrument of a checked bench."""
    spec = bench.instruments[name]
    profile = spec.loaded_profile
    inputs = tuple(resolve(channel, table, spec) for channel, table in bench.channels_of(name).items())
    if profile.protocol:
        inputs = _with_roles(bench, inputs)
    overrides = {key: value for key, value in spec if key in LinkSpec.model_fields and value is not None}
    settings = {key: as_sent(profile, key, value) for key, value in (profile.settings | spec.settings).items()}
    rate = spec.rate or min(profile.rate, fastest_rate(profile, inputs))
    rules = MODELS[profile.rules] if profile.rules else ModelRules()
    wiring = Wiring(name, spec, profile, profile.link.model_copy(update=overrides), inputs, 1 / rate, settings, rules)
    interval = wiring.interval if spec.rate else max(wiring.interval, wiring.scan_time)
    if step := profile.scan and profile.scan.timer_step:
        interval = max(round(interval / step), 1) * step
    return replace(wiring, interval=interval)


def _with_roles(bench: Bench, inputs: Sequence[WiredInput]) -> tuple[WiredInput, ...]:
    sensors = set(measured_inputs(bench.channels, (name for tile in bench.tiles.values() for name in tile.channels)))
    signals = set(measured_inputs(bench.channels, bench.shots.signals))
    return tuple(
        replace(each, role="sensor" if each.channel in sensors else "signal" if each.channel in signals else None)
        for each in inputs
    )


def as_sent(profile: Profile, key: str, value: Setting) -> Setting:
    """A setting's value, as it goes into a command. Raises InputError if it is none of the profile's choices."""
    choices = profile.choices.get(key, ())
    table = choices if isinstance(choices, dict) else {str(each): each for each in choices}
    if table:
        matches = [sent for word, sent in table.items() if _spelt(value) in (word.lower(), _spelt(sent))]
        if not matches:
            raise InputError(f"It cannot be {value}. Choose from {', '.join(table)}.")
        value = matches[0]
    return int(value) if isinstance(value, bool) else value


def _spelt(value: Setting) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def fastest_rate(profile: Profile, inputs: Sequence[WiredInput]) -> float:
    """The most scans a second that the instrument manages with these inputs, whatever its settings."""
    per_module = max(sum(each.address == address for each in inputs) for address in {each.address for each in inputs})
    switches = [each.read.switch_time for each in inputs if each.read and each.read.select]
    switching = sum(switches) if len(switches) > 1 else 0
    return min(
        profile.fastest_scan or math.inf,
        (profile.fastest_reading or math.inf) / per_module,
        1 / switching if switching else math.inf,
    )


def resolve(channel: str, table: ChannelSpec, spec: InstrumentSpec) -> WiredInput:
    """Raises InputError if the instrument cannot read the channel."""
    profile = spec.loaded_profile
    address, name = _split_input(table.input or "", profile)
    sensor = table.sensor.build() if table.sensor else None
    measure = _choose_measure(name, table, sensor, spec)
    letter = getattr(sensor, "letter", "")
    if measure.types and letter not in measure.types:
        example = "K" if "K" in measure.types else next(iter(measure.types))
        raise InputError(
            f"The instrument must know the thermocouple, of type {', '.join(measure.types)}. "
            f'Write, for example, sensor = "thermocouple {example}".'
        )
    sent = next(unit for unit in (measure.unit, table.arriving_unit, "degC") if unit is not None)
    unit, scale, offset = held_unit(sent)
    if measure.kind == "ratio" and spec.reference and table.unit != "" and not table.bridge:
        unit, scale = "ohm", spec.reference
    limits = measure.ranges.get(letter) or measure.ranges.get("any")
    if not limits and measure.value and measure.value.full_scale:
        raise InputError("The profile gives no range for this sensor, and its register is a fraction of the range.")
    if not limits and unit == "degC":
        limits = ((-ZERO_CELSIUS - offset) / scale, (HOTTEST_CONTACT_DEGC - offset) / scale)
    read = measure.read or profile.read
    code = measure.types.get(letter, letter)
    limits, is_direct = limits or (-math.inf, math.inf), not (table.scale or table.bridge)
    return WiredInput(channel, name, address, measure, read, unit, scale, offset, limits, sensor, code, is_direct)


def _split_input(text: str, profile: Profile) -> tuple[int, str]:
    address, name = "1", text.strip()
    if profile.address_format and ":" in name:
        address, name = (part.strip() for part in name.split(":", 1))
    if not (address.isdecimal() and len(address) < 4 and int(address) < 256):
        raise InputError(f'"{address}" is not an address. Write the module\'s, 0 to 255 in decimal, as in "1:0".')
    if name.isdecimal() and name not in profile.inputs and not profile.protocol:
        name = name.lstrip("0") or "0"
    if not (re.fullmatch(profile.input_pattern, name) if profile.input_pattern else name in profile.inputs):
        raise InputError(f'The instrument has no input "{text}". Its inputs are {describe_inputs(profile)}.')
    return int(address), name


def _choose_measure(name: str, table: ChannelSpec, sensor: Thermometer | None, spec: InstrumentSpec) -> MeasureSpec:
    offered = [each for each in spec.loaded_profile.measures if each.inputs is None or name in each.inputs]
    wanted: Kind | None = None
    if table.arriving_unit is not None:
        wanted = _KIND_OF_UNIT.get(held_unit(table.arriving_unit)[0], "any")
    if table.scale or table.bridge:
        sensor = None  # The instrument sees the transducer or the bridge, and not the sensor behind it.
    if sensor and sensor.unit == "ohm":
        wanted = "resistance"
    elif sensor and wanted != "voltage":
        wanted = "thermocouple" if table.cold_junction is None else "voltage"
    elif table.scale and not wanted and any(each.kind == "voltage" for each in offered):
        wanted = "voltage"
    if spec.reference and wanted in ("resistance", None):
        wanted = "ratio"
    for measure in offered:
        if wanted in (None, measure.kind) or measure.kind == "any":
            return measure
    kinds = ", ".join(dict.fromkeys(each.kind for each in offered)) or "nothing"
    asked, advice = table.unit if wanted == "any" else wanted, ""
    if wanted == "thermocouple" and "voltage" in kinds:
        advice = ' To read it in volts, give its cold_junction, such as "0 degC" or a channel.'
    raise InputError(f'Input "{name}" measures {kinds}, not {asked}. Check the input, sensor and unit.{advice}')


def describe_inputs(profile: Profile) -> str:
    """Such as "101 to 122, 201 to 222"."""
    if profile.input_pattern:
        return f"named like {profile.inputs[0]}"
    runs: list[list[str]] = []
    for name in profile.inputs:
        if runs and name.isdecimal() and runs[-1][-1] == str(int(name) - 1):
            runs[-1].append(name)
        else:
            runs.append([name])
    text = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(run) for run in runs)
    return f"{text}, or address:input" if profile.address_format else text
