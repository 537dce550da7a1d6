"""The mistakes in `[channels]`."""

from collections.abc import Iterator

from hardware_profiles.checks.references import missing_channel, missing_thermometer, within
from hardware_profiles.quantities import held_unit
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.inputs.calculated import measured_inputs, reached_channels
from hardware_profiles.schema.inputs.channels import LEAST_EXCITATION, BridgeSpec, ChannelSpec
from hardware_profiles.section import Problem
from processing.errors import suggest

_ONLY_FOR_READINGS = ("instrument", "input", "sensor", "cold_junction", "scale", "bridge")


def channel_problems(spec: ChannelSpec, bench: Bench) -> Iterator[Problem]:
    yield from _formula_problems(spec, bench) if spec.formula else _reading_problems(spec, bench)
    if spec.bridge:
        yield from within("bridge", _bridge_problems(spec.bridge, bench))


def channel_warnings(spec: ChannelSpec, bench: Bench) -> Iterator[Problem]:
    if spec.formula:
        yield from _formula_warnings(spec, bench)
    excitation = spec.bridge and spec.bridge.excitation
    if isinstance(excitation, float) and (warning := spec.self_heating(excitation)):
        yield Problem("bridge.excitation", warning)


def _reading_problems(spec: ChannelSpec, bench: Bench) -> Iterator[Problem]:
    if spec.instrument is None:
        if bench.instruments:
            yield Problem("instrument", f"Say which instrument reads it. {suggest('', bench.instruments)}")
    elif spec.instrument not in bench.instruments:
        advice = suggest(spec.instrument, bench.instruments)
        yield Problem("instrument", f'There is no instrument "{spec.instrument}". {advice}')
    elif spec.input is None:
        yield Problem("input", 'Say which input it is wired to, such as input = "1".')
    yield from _conversion_problems(spec)
    if isinstance(spec.cold_junction, str):
        yield from missing_thermometer(bench, "cold_junction", spec.cold_junction)
        for name in measured_inputs(bench.channels, [spec.cold_junction]):
            if name in bench.channels and isinstance(bench.channels[name].cold_junction, str):
                yield Problem("cold_junction", f'"{name}" needs a junction itself. Name a channel that does not.')


def _conversion_problems(spec: ChannelSpec) -> Iterator[Problem]:
    """Each of scale, bridge and sensor must be given what it takes."""
    if not (spec.bridge or (spec.scale and spec.sensor)):
        return
    sensor = spec.sensor and spec.sensor.build()
    key, written = ("scale.unit", spec.scale.unit) if spec.scale else ("unit", spec.unit)
    unit = None if written is None else held_unit(written)[0]
    if not spec.bridge:
        if sensor and unit != sensor.unit:
            yield Problem(key, f"The scale feeds the sensor, which takes {sensor.unit}. Give that, or remove one.")
        elif spec.unit is not None and held_unit(spec.unit)[0] == "degC":
            yield Problem("unit", 'Say what the scale starts from, such as unit = "V".')
    elif sensor and sensor.unit != "ohm":
        yield Problem("sensor", 'A bridge gives ohms. Name a resistance thermometer, such as "pt100".')
    elif spec.cold_junction is not None:
        yield Problem("cold_junction", "A bridge has none. Remove it.")
    elif unit not in (None, "V", ""):
        yield Problem(key, 'A bridge is read in volts or as a ratio. Write a unit such as "mV" or "mV/V".')
    elif spec.bridge.excitation is None and (unit == "V" or (unit is None and spec.instrument)):
        yield Problem("bridge.excitation", 'Give a voltage ("2.5 V") or a channel. A ratio needs unit = "mV/V".')


def _bridge_problems(bridge: BridgeSpec, bench: Bench) -> Iterator[Problem]:
    if isinstance(bridge.excitation, float) and abs(bridge.excitation) < LEAST_EXCITATION:
        yield Problem("excitation", 'This is too small to drive a bridge. Give its supply, such as "2.5 V".')
    if isinstance(bridge.excitation, str):
        yield from missing_channel(bench, "excitation", bridge.excitation)
        unit = bench.stated_unit(bridge.excitation)
        if unit not in ("V", None) or (unit is None and bench.instruments and bridge.excitation in bench.channels):
            yield Problem("excitation", f'"{bridge.excitation}" must be in volts. Give it unit = "V", and no sensor.')
        elif converted := [
            name
            for name in measured_inputs(bench.channels, bench.channels.get(bridge.excitation, ChannelSpec()).operands)
            if name in bench.channels and (bench.channels[name].sensor or bench.channels[name].bridge)
        ]:
            yield Problem(
                "excitation", f'Its formula uses "{converted[0]}", which has a sensor or a bridge. Use volts.'
            )


def _formula_problems(spec: ChannelSpec, bench: Bench) -> Iterator[Problem]:
    for key in _ONLY_FOR_READINGS:
        if getattr(spec, key) is not None:
            yield Problem(key, "A channel that has a formula is calculated, and not read. Remove one of the two.")
    if spec.unit is not None and spec.held[0] == "degC" and spec.held[1:] != (1, 0):
        yield Problem("unit", 'Formulas work in °C. Write unit = "degC", also for a difference of temperatures.')
    for operand in spec.operands:
        yield from missing_channel(bench, "formula", operand)
    reached = reached_channels(bench.channels, spec.operands)
    if own := next((name for name in reached if bench.channels.get(name) is spec), None):
        circle = [own]
        while user := reached[circle[-1]]:
            circle.append(user)
        path = " uses ".join(f'"{name}"' for name in [own, *reversed(circle)])
        yield Problem("formula", f"It goes in a circle: {path}. Take one of them out of its formula.")


def _formula_warnings(spec: ChannelSpec, bench: Bench) -> Iterator[Problem]:
    if spec.unit is None:
        yield Problem("unit", 'The result is taken as °C. State its unit, or unit = "" for a plain number.')
    unlisted = [name for name in spec.operands if name not in bench.channels]
    if unlisted and any(other.formula is None for other in bench.channels.values()):
        names = ", ".join(f'"{name}"' for name in unlisted)
        yield Problem("formula", f"There is no {names} under [channels], so the log must have such a column.")
