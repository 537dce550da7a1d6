"""NI's modules and how fast they convert. A slow one takes any clock, and repeats its samples without an error."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from hardware_profiles.section import Problem
from hardware_profiles.wiring.instrument import ModelRules, WiredInput, Wiring
from processing.errors import suggest

_THERMOCOUPLE, _RESISTANCE, _VOLTAGE = ("thermocouple", "voltage"), ("resistance",), ("voltage",)


@dataclass(frozen=True)
class DaqmxModule:
    name: str
    inputs: int
    kinds: tuple[str, ...]
    conversion: float  # s, at its fastest
    fine_conversion: float | None = None  # s in high resolution, for one that has a choice
    own_conversions: int = 0  # in each scan, for its cold junctions and its zero
    is_simultaneous: bool = False
    shortest_scan: float = 0.0  # s

    @property
    def is_slow(self) -> bool:
        return self.kinds != _VOLTAGE

    def conversion_time(self, *, high_speed: bool) -> float:
        return self.conversion if high_speed else self.fine_conversion or self.conversion

    def scan_time(self, inputs: int, *, high_speed: bool) -> float:
        conversions = 1 if self.is_simultaneous else inputs + self.own_conversions
        return max(conversions * self.conversion_time(high_speed=high_speed), self.shortest_scan)


_MODULES = (
    DaqmxModule("NI 9211", 4, _THERMOCOUPLE, 70e-3, own_conversions=2),
    DaqmxModule("NI 9212", 8, _THERMOCOUPLE, 10.39e-3, 548.2e-3, is_simultaneous=True),
    DaqmxModule("NI 9213", 16, _THERMOCOUPLE, 740e-6, 55e-3, own_conversions=2, shortest_scan=0.01),
    DaqmxModule("NI 9214", 16, _THERMOCOUPLE, 735e-6, 52e-3, own_conversions=4, shortest_scan=0.01),
    DaqmxModule("NI 9216", 8, _RESISTANCE, 2.5e-3, 0.2),
    DaqmxModule("NI 9217", 4, _RESISTANCE, 2.5e-3, 0.2),
    DaqmxModule("NI 9226", 8, _RESISTANCE, 2.5e-3, 0.2),
    DaqmxModule("NI 9219", 4, (*_THERMOCOUPLE, *_RESISTANCE), 20e-3, 0.51, is_simultaneous=True),
    DaqmxModule("NI 9205", 32, _VOLTAGE, 4e-6),
    DaqmxModule("NI 9238", 4, _VOLTAGE, 20e-6, is_simultaneous=True),
    DaqmxModule("PXIe-4303", 32, _VOLTAGE, 1 / 51_200, is_simultaneous=True),
    DaqmxModule("PCIe-6363", 32, _VOLTAGE, 1e-6),
)
_USUAL = {"thermocouple": "9213", "resistance": "9216"}


def find_module(model: str) -> DaqmxModule | None:
    """By its number, however the rest is written."""
    numbers = re.findall(r"[0-9]{4}", model)
    return next((module for module in _MODULES if module.name[-4:] in numbers), None)


def split_input(each: WiredInput) -> tuple[str, int]:
    """Its device, and its number there."""
    device, _, name = each.name.rpartition("/")
    return device, int(name[2:])


def by_device(wiring: Wiring) -> dict[str, list[WiredInput]]:
    """In the order in which they are converted."""
    devices: dict[str, list[WiredInput]] = {}
    for each in sorted(wiring.inputs, key=split_input):
        devices.setdefault(split_input(each)[0], []).append(each)
    return devices


def expected_module(wiring: Wiring, device: str) -> DaqmxModule | None:
    """The model that the bench names, or else the usual one for thermometers."""
    if device in wiring.spec.modules:
        return find_module(wiring.spec.modules[device])
    kinds = {each.measure.kind for each in by_device(wiring)[device]} & _USUAL.keys()
    return find_module("9219" if len(kinds) > 1 else _USUAL[kinds.pop()]) if kinds else None


def too_fast(device: str, module: DaqmxModule, inputs: int, rate: float, *, high_speed: bool) -> str | None:
    """The refusal of a rate that the module cannot convert at."""
    fastest = 1 / module.scan_time(inputs, high_speed=high_speed)
    if rate <= fastest * 1.001:  # so that the limit passes as it is printed
        return None
    count = f"{inputs} input{'s' * (inputs > 1)}"
    limit = f"With {count}, {device} ({module.name}) converts at most {fastest:.4g} scans a second"
    if not module.is_slow:
        return f"{limit}. Lower the rate."
    mode = " in high resolution" if module.fine_conversion and not high_speed else ""
    return (
        f"{limit}{mode}, and at {rate:g} Hz it would repeat its samples. Lower the rate, or make it an instrument of "
        "its own, beside the faster modules."
    )


class DaqmxRules(ModelRules):
    def scan_time(self, wiring: Wiring) -> float:
        return max(
            module.scan_time(len(inputs), high_speed=wiring.settings["timing"] == "high-speed")
            if (module := expected_module(wiring, device))
            else 0.0
            for device, inputs in by_device(wiring).items()
        )

    def problems(self, wiring: Wiring) -> Iterator[Problem]:
        devices, named = by_device(wiring), wiring.spec.modules
        for device in named.keys() - devices.keys():
            yield Problem(f"modules.{device}", f"No channel is on this device. {suggest(device, devices)}")
        for key in ("volts_range", "ohms_range"):
            if not wiring.number(key) > 0:
                yield Problem(f"settings.{key}", "This must be a number above zero.")
        for device, inputs in devices.items():
            if not (module := expected_module(wiring, device)):
                continue
            guessed = f' If it is another model, write modules = {{ {device} = "its name" }}.' * (device not in named)
            high_speed = wiring.settings["timing"] == "high-speed"
            if refusal := too_fast(device, module, len(inputs), 1 / wiring.interval, high_speed=high_speed):
                yield Problem("rate", refusal + guessed)
            for each in inputs if device in named else ():
                key = f"/channels.{each.channel}"
                if split_input(each)[1] >= module.inputs:
                    yield Problem(f"{key}.input", f"The inputs of the {module.name} are ai0 to ai{module.inputs - 1}.")
                elif each.measure.kind not in module.kinds:
                    volts = 'To read it in volts, give its cold_junction, such as "21 degC" or a channel.'
                    advice = volts if each.measure.kind == "thermocouple" and not module.is_slow else "Check the input."
                    yield Problem(key, f"The {module.name} does not measure {each.measure.kind}. {advice}")
