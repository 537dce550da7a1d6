"""An instrument's table, its profile and its channels, resolved into what a driver or a simulator needs."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from hardware_profiles.resources import Resource, parse_resource
from hardware_profiles.rules import MODELS
from hardware_profiles.rules.base import ModelRules
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.inputs.calculated import measured_inputs
from hardware_profiles.schema.inputs.channels import ChannelSpec, held_unit
from hardware_profiles.schema.inputs.instruments import InstrumentSpec
from hardware_profiles.schema.inputs.profiles import (
    Change,
    Kind,
    LinkSpec,
    Measure,
    Profile,
    ReadSpec,
    Register,
    Setting,
    Step,
    fill,
)
from processing.errors import InputError
from processing.thermometry.interface import Thermometer

_KIND_OF_UNIT: dict[str, Kind] = {
    "degC": "thermocouple",
    "V": "voltage",
    "ohm": "resistance",
    "A": "current",
    "": "ratio",
}
# No contact thermometer reads outside this, so such a number is some instrument's way to say "no reading".
_POSSIBLE_DEGC = (-273.15, 3000.0)


@dataclass(frozen=True, slots=True)
class Input:
    """A channel, as the instrument sees it."""

    channel: str
    name: str  # on its module
    address: int
    measure: Measure
    read: ReadSpec | None
    unit: str  # in which it is held: scale × the number sent + offset
    scale: float
    offset: float
    limits: tuple[float, float]  # of the number sent
    sensor: Thermometer | None
    type: str  # the instrument's code for the sensor
    is_direct: bool = True  # with no transducer or bridge before the instrument
    role: Literal["sensor", "signal"] | None = None  # on a control system: of a tile; a trigger or shot number


@dataclass(frozen=True, slots=True)
class Wiring:
    name: str
    spec: InstrumentSpec
    profile: Profile
    link: LinkSpec
    inputs: tuple[Input, ...]  # in the bench's order
    interval: float
    settings: dict[str, Setting]  # the profile's and the bench's, as they are sent

    @property
    def rules(self) -> ModelRules:
        return MODELS.get(self.profile.rules or "", ModelRules())

    @property
    def password_variable(self) -> str:
        return f"HEATLOAD_INSTRUMENT_{re.sub('[^A-Z0-9]', '_', self.name.upper())}_PASSWORD"

    def is_given(self, setting: str) -> bool:
        """Whether it was asked for, and is no mere default."""
        return setting in self.spec.settings or setting in self.profile.given

    def number(self, setting: str) -> float:
        """Zero if it is a word, such as MIN."""
        try:
            return float(self.settings[setting])
        except ValueError:
            return 0.0

    @property
    def scan_time(self) -> float:
        """The seconds between new readings of every input, by its settings. Zero if that is not known."""
        if self.profile.converter:
            return max(
                self.conversion_cycle(max(self.number("enabled"), len(self.at(each)))) for each in self.addresses
            )
        return self.rules.scan_time(self)

    def conversion_cycle(self, enabled: float) -> float:
        """The seconds that a module's one converter takes over that many inputs."""
        return enabled / (self.number("conversions") or math.inf)

    @property
    def addresses(self) -> list[int]:
        return sorted({each.address for each in self.inputs})

    def at(self, address: int) -> list[Input]:
        """One module's inputs, in its own order."""
        inputs = (each for each in self.inputs if each.address == address)
        return sorted(inputs, key=lambda each: (len(each.name), each.name))

    def resource(self, text: str | None = None) -> Resource:
        return parse_resource(text or self.spec.resource, self.link.tcp_port, messages=self.profile.sends_messages)

    def placeholders(self, inputs: Sequence[Input]) -> dict[str, object]:
        """What templates may name, for some like inputs of one module."""
        return {
            **self.settings,
            **self.rules.placeholders(self, inputs[0]),
            "input": inputs[0].name,
            "inputs": ",".join(each.name for each in inputs),
            "address": format(inputs[0].address, self.profile.address_format or "d"),
            "type": inputs[0].type,
            "interval": f"{self.interval:.6g}",
            "voltage_limit": f"{self.spec.voltage_limit:g}",
            "current_limit": f"{self.spec.current_limit or 0:g}",
        }

    def setup(self, address: int) -> Iterator[Step]:
        """Every step that makes a module ready, filled in."""
        inputs = self.at(address)
        yield from self.steps(self.profile.setup, inputs)
        alike: dict[tuple[int, str], list[Input]] = {}
        for each in inputs:
            alike.setdefault((id(each.measure), each.type), []).append(each)
        for group in alike.values():
            yield from self.steps(group[0].measure.setup, group)
        yield from self.steps(self.profile.start, inputs)

    def identity(self, address: int) -> Step | None:
        return next(self.steps(filter(None, [self.profile.identify]), self.at(address)), None)

    def steps(self, steps: Iterable[Step], inputs: Sequence[Input]) -> Iterator[Step]:
        """The steps filled in. One that names a single input is repeated for each."""
        for step in steps:
            if isinstance(step, Register | Change) and step.when and not self.is_given(step.when):
                continue
            single = step.step > 0 if isinstance(step, Register) else "{input}" in str(step)
            for group in [[each] for each in inputs] if single else [inputs]:
                yield _filled(step, self.placeholders(group))


def _filled(step: Step, values: dict[str, object]) -> Step:
    if isinstance(step, str):
        return fill(step, values)
    if isinstance(step, Change) and not step.query:
        return fill(step.command, values)
    changes: dict[str, object] = {key: fill(text, values) for key, text in step if isinstance(text, str)}
    if isinstance(step, Change):
        changes["fields"] = tuple(fill(field, values) for field in step.fields)
    if isinstance(step, Register):
        changes["at"] = step.at + step.step * int(str(values["input"]))
        for key in {"write", "expect"} & set(changes):
            try:
                changes[key] = float(str(changes[key]))
            except ValueError:
                raise InputError(f'Register {step.at} takes a number, not "{changes[key]}".') from None
    return step.model_copy(update=changes)


def wire(bench: Bench, name: str) -> Wiring:
    """For an instrument of a checked bench."""
    spec = bench.instruments[name]
    profile = spec.described
    inputs = tuple(resolve(channel, table, spec) for channel, table in bench.channels_of(name).items())
    if profile.protocol:
        inputs = _with_roles(bench, inputs)
    overrides = {key: value for key, value in spec if key in LinkSpec.model_fields and value is not None}
    settings = {key: as_sent(profile, key, value) for key, value in (profile.settings | spec.settings).items()}
    rate = spec.rate or min(profile.rate, fastest_rate(profile, inputs))
    wiring = Wiring(name, spec, profile, profile.link.model_copy(update=overrides), inputs, 1 / rate, settings)
    interval = wiring.interval if spec.rate else max(wiring.interval, wiring.scan_time)
    if step := profile.scan and profile.scan.timer_step:
        interval = max(round(interval / step), 1) * step
    return replace(wiring, interval=interval)


def _with_roles(bench: Bench, inputs: Sequence[Input]) -> tuple[Input, ...]:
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


def fastest_rate(profile: Profile, inputs: Sequence[Input]) -> float:
    """The most scans a second that the instrument manages with these inputs, whatever its settings."""
    per_module = max(sum(each.address == address for each in inputs) for address in {each.address for each in inputs})
    switches = [each.read.switch_time for each in inputs if each.read and each.read.select]
    switching = sum(switches) if len(switches) > 1 else 0
    return min(
        profile.fastest_scan or math.inf,
        (profile.fastest_reading or math.inf) / per_module,
        1 / switching if switching else math.inf,
    )


def resolve(channel: str, table: ChannelSpec, spec: InstrumentSpec) -> Input:
    """Raises InputError if the instrument cannot read the channel."""
    profile = spec.described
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
        limits = ((_POSSIBLE_DEGC[0] - offset) / scale, (_POSSIBLE_DEGC[1] - offset) / scale)
    read = measure.read or profile.read
    code = measure.types.get(letter, letter)
    limits, is_direct = limits or (-math.inf, math.inf), not (table.scale or table.bridge)
    return Input(channel, name, address, measure, read, unit, scale, offset, limits, sensor, code, is_direct)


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


def _choose_measure(name: str, table: ChannelSpec, sensor: Thermometer | None, spec: InstrumentSpec) -> Measure:
    offered = [each for each in spec.described.measures if each.inputs is None or name in each.inputs]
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
