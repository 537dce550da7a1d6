"""An instrument with its channels, as a driver or a simulator needs it."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

from hardware_profiles.profiles.schema import (
    LinkSpec,
    MeasureSpec,
    ModbusRegister,
    Profile,
    ReadSpec,
    Setting,
    SettingChange,
    Step,
    fill,
)
from hardware_profiles.resources import Resource, parse_resource
from hardware_profiles.schema.inputs.instruments import InstrumentSpec
from hardware_profiles.section import Problem
from processing.errors import InputError
from processing.thermometry.interface import Thermometer


@dataclass(frozen=True, slots=True)
class WiredInput:
    """A channel, as the instrument sees it."""

    channel: str
    name: str  # on its module
    address: int
    measure: MeasureSpec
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
    inputs: tuple[WiredInput, ...]  # in the bench's order
    interval: float
    settings: dict[str, Setting]  # the profile's and the bench's, as they are sent
    rules: "ModelRules" = field(compare=False)  # They follow from the profile.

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

    def at(self, address: int) -> list[WiredInput]:
        """One module's inputs, in its own order."""
        inputs = (each for each in self.inputs if each.address == address)
        return sorted(inputs, key=lambda each: (len(each.name), each.name))

    def resource(self, text: str | None = None) -> Resource:
        return parse_resource(text or self.spec.resource, self.link.tcp_port, messages=self.profile.sends_messages)

    def placeholders(self, inputs: Sequence[WiredInput]) -> dict[str, object]:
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
        alike: dict[tuple[int, str], list[WiredInput]] = {}
        for each in inputs:
            alike.setdefault((id(each.measure), each.type), []).append(each)
        for group in alike.values():
            yield from self.steps(group[0].measure.setup, group)
        yield from self.steps(self.profile.start, inputs)

    def identity(self, address: int) -> Step | None:
        return next(self.steps(filter(None, [self.profile.identify]), self.at(address)), None)

    def steps(self, steps: Iterable[Step], inputs: Sequence[WiredInput]) -> Iterator[Step]:
        """The steps filled in. One that names a single input is repeated for each."""
        for step in steps:
            if isinstance(step, ModbusRegister | SettingChange) and step.when and not self.is_given(step.when):
                continue
            single = step.step > 0 if isinstance(step, ModbusRegister) else "{input}" in str(step)
            for group in [[each] for each in inputs] if single else [inputs]:
                yield _filled(step, self.placeholders(group))


class ModelRules:
    """What is particular to one model of instrument. The subclasses are in `rules/`."""

    def placeholders(self, wiring: Wiring, each: WiredInput) -> dict[str, object]:
        """Settings whose value follows from the input, or from other settings."""
        return {}

    def scan_time(self, wiring: Wiring) -> float:
        """The seconds that one reading of every input takes, as it is set up."""
        return 0.0

    def how_to_go_faster(self, wiring: Wiring) -> str:
        return "Lower the rate."

    def problems(self, wiring: Wiring) -> Iterator[Problem]:
        return iter(())

    def warnings(self, wiring: Wiring) -> Iterator[Problem]:
        return iter(())


def _filled(step: Step, values: dict[str, object]) -> Step:
    if isinstance(step, str):
        return fill(step, values)
    if isinstance(step, SettingChange) and not step.query:
        return fill(step.command, values)
    changes: dict[str, object] = {key: fill(text, values) for key, text in step if isinstance(text, str)}
    if isinstance(step, SettingChange):
        changes["fields"] = tuple(fill(each, values) for each in step.fields)
    if isinstance(step, ModbusRegister):
        changes["at"] = step.at + step.step * int(str(values["input"]))
        for key in {"write", "expect"} & set(changes):
            try:
                changes[key] = float(str(changes[key]))
            except ValueError:
                raise InputError(f'Register {step.at} takes a number, not "{changes[key]}".') from None
    return step.model_copy(update=changes)
