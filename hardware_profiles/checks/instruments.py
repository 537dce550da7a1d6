"""The mistakes that show when an instrument's table and channels are held against its profile."""

import os
from collections.abc import Iterator

from hardware_profiles.checks.control_systems import RESOURCES, control_system_problems, control_system_warnings
from hardware_profiles.profiles.schema import Profile
from hardware_profiles.quantities import held_unit
from hardware_profiles.resources import CONTROL_SYSTEMS, Medium, parse_resource
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.inputs.instruments import InstrumentSpec
from hardware_profiles.section import Problem
from hardware_profiles.wiring.instrument import WiredInput, Wiring
from hardware_profiles.wiring.resolving import as_sent, fastest_rate, resolve, wire
from processing.errors import InputError, suggest

_FASTEST_RATE = 100_000.0
_SHORTEST_COLUMN_BITS = 40  # three characters and a separator, each with its start and stop bit
_PACE_TOLERANCE = 0.01  # so that a rate which was copied from the warning passes
_SOURCE_KEYS = ("current_limit", "voltage_limit", "current", "reversal")
_ADD_A_BRIDGE = 'describe that, as in bridge = { excitation = "0.5 V", resistor = "100 ohm" }'


def instrument_problems(bench: Bench, name: str) -> Iterator[Problem]:
    spec = bench.instruments[name]
    try:
        profile = spec.loaded_profile
    except InputError as error:
        yield Problem("profile", str(error))
        return
    yield from _resource_problems(bench, name, profile)
    yield from _source_problems(spec, profile)
    yield from control_system_problems(spec, profile)
    yield from (wrong_settings := list(_setting_problems(spec, profile)))
    if spec.reference and not any(measure.kind == "ratio" for measure in profile.measures):
        yield Problem("reference", "This instrument does not read ratios. Remove it.")
    if spec.checksum is not None and profile.driver != "query":
        yield Problem("checksum", "This instrument has no checksum to choose. Remove it.")
    if spec.modules and profile.driver != "daqmx":
        yield Problem("modules", "This is only for NI-DAQmx. Remove it.")
    if spec.framing and profile.driver != "modbus":
        yield Problem("framing", "This is only for Modbus. Remove it.")

    channels = {channel: table for channel, table in bench.channels_of(name).items() if not table.formula}
    inputs: dict[tuple[int, str], WiredInput] = {}
    for channel, table in channels.items():
        if table.input is None:  # The channel says so itself.
            continue
        try:
            each = resolve(channel, table, spec)
        except InputError as error:
            yield Problem(f"/channels.{channel}", str(error))
            continue
        if (other := inputs.setdefault((each.address, each.name), each)) is not each:
            yield Problem(f"/channels.{channel}.input", f'"{other.channel}" has that input. Give each its own.')
        yield from _channel_problems(bench, each)
    if channels and len(inputs) == len(bench.channels_of(name)) and not wrong_settings:
        yield from _wiring_problems(wire(bench, name))


def instrument_warnings(bench: Bench, name: str) -> Iterator[Problem]:
    wiring = wire(bench, name)
    yield from wiring.rules.warnings(wiring)
    yield from _pace_warnings(wiring)
    yield from control_system_warnings(wiring)
    if wiring.link.flow_control == "dtr-dsr" and os.name == "posix" and wiring.resource().medium is Medium.SERIAL:
        yield Problem("flow_control", 'Only Windows has this handshake. Set both ends to "rts-cts" or "xon-xoff".')
    for each in wiring.inputs:
        table = bench.channels[each.channel]
        if each.sensor and not table.scale and table.unit and held_unit(table.unit)[0] not in (each.unit, "degC"):
            how = "ohms, with its own current" if each.unit == "ohm" else each.unit
            yield Problem(
                f"/channels.{each.channel}.unit",
                f'"{table.unit}" is ignored, and the instrument reads this sensor in {how}. If that is right, remove '
                "the unit." + f" If it is in a Wheatstone bridge, {_ADD_A_BRIDGE}." * (each.unit == "ohm"),
            )


def _pace_warnings(wiring: Wiring) -> Iterator[Problem]:
    if wiring.scan_time <= wiring.interval * (1 + _PACE_TOLERANCE):
        return
    advice = wiring.rules.how_to_go_faster(wiring)
    if wiring.profile.converter:
        advice = (
            f"Its {wiring.number('conversions'):g} conversions a second are shared by all the inputs that are enabled. "
            "Lower the rate, or disable the unused inputs and say how many are left, as in settings = { enabled = 2 }. "
            "If it is set to convert faster, say that in settings.conversions."
        )
    yield Problem(
        "rate",
        f"With these settings it gives about {1 / wiring.scan_time:.3g} scans a second, not {1 / wiring.interval:.3g}, "
        f"and will run at its own pace. {advice}",
    )


def _setting_problems(spec: InstrumentSpec, profile: Profile) -> Iterator[Problem]:
    for key, value in (profile.settings | spec.settings).items():
        if key not in profile.settings:
            yield Problem(f"settings.{key}", f"The profile has no such setting. {suggest(key, profile.settings)}")
        elif key in spec.settings and (not str(value).isprintable() or ";" in str(value)):
            yield Problem(f"settings.{key}", "A setting is one value. Remove the semicolon or line break.")
        else:
            try:
                as_sent(profile, key, value)
            except InputError as error:
                yield Problem(f"settings.{key}", str(error))


def _resource_problems(bench: Bench, name: str, profile: Profile) -> Iterator[Problem]:
    spec = bench.instruments[name]
    try:
        resource = parse_resource(spec.resource, profile.link.tcp_port, messages=profile.sends_messages)
    except InputError as error:
        yield Problem("resource", str(error))
        return
    if profile.protocol and resource.medium != profile.protocol:
        yield Problem("resource", f"Write {RESOURCES[profile.protocol]}.")
    elif not profile.protocol and resource.medium in CONTROL_SYSTEMS:
        yield Problem("resource", "This is for the profile epics-ca, epics-pva, opcua or mqtt. Use that, or a port.")
    elif profile.driver == "daqmx" and resource.medium is not Medium.DAQMX:
        yield Problem("resource", 'Write "daqmx" for NI\'s driver on this computer, or "grpc://host" for its server.')
    elif profile.driver != "daqmx" and resource.medium is Medium.DAQMX:
        yield Problem("resource", 'This is for profile = "ni-daqmx". Write a port, or a VISA resource.')
    first = next(other for other, table in bench.instruments.items() if table.resource == spec.resource)
    if first != name and resource.medium is Medium.SERIAL:
        advice = "Give each its own."
        if profile.address_format:
            advice = 'Make the bus one instrument, and put the module\'s address in each input, as in input = "2:0".'
        yield Problem("resource", f'"{first}" uses the same port. {advice}')


def _source_problems(spec: InstrumentSpec, profile: Profile) -> Iterator[Problem]:
    source = profile.source
    if not source:
        for key in _SOURCE_KEYS:
            if key in spec.model_fields_set:
                yield Problem(key, "This instrument is not a source. Remove it.")
        return
    if spec.current_limit is None:
        yield Problem("current_limit", 'A source needs one. Give the most that the load can bear, such as "50 mA".')
    elif spec.current_limit > source.most_current:
        yield Problem("current_limit", f"The instrument gives at most {source.most_current:g} A. Lower it.")
    elif abs(spec.current) > spec.current_limit:
        yield Problem("current", f"This is over the current_limit, {spec.current_limit:g} A. Lower it.")
    if spec.voltage_limit > source.most_voltage:
        yield Problem("voltage_limit", f"The instrument gives at most {source.most_voltage:g} V. Lower it.")


def _channel_problems(bench: Bench, each: WiredInput) -> Iterator[Problem]:
    table, key = bench.channels[each.channel], f"/channels.{each.channel}"
    unit = table.scale.held[0] if table.scale else each.unit
    if table.bridge:
        if unit not in ("V", ""):
            yield Problem(f"{key}.bridge", f"It arrives in {unit}, and a bridge is read in volts or as a ratio.")
    elif each.sensor and unit not in ("degC", each.sensor.unit):
        advice = f"Mend one, or if it is in a Wheatstone bridge, {_ADD_A_BRIDGE}." if unit in ("V", "") else "Mend one."
        yield Problem(key, f"It arrives in {unit or 'no unit'}, but its sensor gives {each.sensor.unit}. {advice}")
    elif each.sensor and unit == "V" and table.cold_junction is None:
        yield Problem(
            f"{key}.cold_junction", 'A thermocouple read in volts needs one: a temperature ("21 degC") or a channel.'
        )
    if table.cold_junction is not None and each.unit == "degC":
        yield Problem(f"{key}.cold_junction", 'It arrives in °C, already compensated. Remove this, or add unit = "mV".')
    if table.scale and each.unit == "degC" and table.unit is None:
        yield Problem(f"{key}.unit", 'Say what the scale starts from, such as unit = "V".')
    # Where the channel states a unit, the tables that use it have made this check.
    if not (each.sensor or table.scale or table.unit or each.unit == "degC") and each.channel in _thermometers(bench):
        yield Problem(
            f"{key}.sensor",
            f'It arrives in {each.unit or "no unit"}, but is used as a temperature. Name its sensor, such as "pt100".',
        )


def _thermometers(bench: Bench) -> set[object]:
    used = {channel for tile in bench.tiles.values() for channel in tile.thermometers}
    return used | {channel.cold_junction for channel in bench.channels.values()}


def _wiring_problems(wiring: Wiring) -> Iterator[Problem]:
    spec, profile = wiring.spec, wiring.profile
    try:
        for address in wiring.addresses:
            list(wiring.setup(address))
    except InputError as error:
        yield Problem("settings", str(error))
    yield from wiring.rules.problems(wiring)
    if spec.rate is None:
        if profile.driver == "lines":
            yield Problem("rate", 'Say how many lines it prints a second, such as rate = "1000 Hz". This times them.')
        return
    fastest = min(fastest_rate(profile, wiring.inputs), _FASTEST_RATE)
    if spec.rate > fastest * (1 + 1e-9):
        count = len(wiring.inputs)
        yield Problem("rate", f"With {count} channel{'s' * (count > 1)} it manages at most {fastest:.4g} Hz. Lower it.")
    elif spec.rate < 1 / 3600:
        yield Problem("rate", 'This is less than once an hour. Raise it, to "1 Hz" for example.')
    elif profile.driver == "lines" and spec.baud:
        needed = spec.rate * _SHORTEST_COLUMN_BITS * max(int(each.name) for each in wiring.inputs)
        if needed > spec.baud:
            yield Problem("rate", f"These lines need over {needed:.0f} baud. Lower the rate, or raise the baud.")
