"""The mistakes that show when a profile's keys are held against its driver and one another."""

import re
from collections.abc import Iterable, Iterator

from hardware_profiles.profiles.schema import (
    DRIVER_ENTRY_POINTS,
    DRIVERS,
    PLACEHOLDER,
    RULE_SETTINGS,
    ModbusRegister,
    Profile,
    QueryCheck,
    SettingChange,
    Step,
)
from processing.errors import suggest

_KNOWN_EVERYWHERE = {"input", "inputs", "address", "type", "interval", "voltage_limit", "current_limit"}
_REPLY_FIELDS = {"value", "values", "voltage", "current", "time", "status", "busy", "_"}


def profile_mistakes(profile: Profile) -> Iterator[str]:
    if profile.rules is not None and profile.rules not in RULE_SETTINGS:
        yield f'rules: there are none for "{profile.rules}". {suggest(profile.rules, RULE_SETTINGS)}'
    elif missing := [key for key in RULE_SETTINGS.get(profile.rules or "", ()) if key not in profile.settings]:
        yield f"settings: its rules need {', '.join(missing)}. Add them, or use `extends`."
    if profile.driver not in DRIVERS:
        from importlib.metadata import entry_points

        known = [*DRIVERS, *entry_points(group=DRIVER_ENTRY_POINTS).names]
        if profile.driver not in known:
            yield f'driver: there is no driver "{profile.driver}". {suggest(profile.driver, known)}'
        return
    steps = [*profile.setup, *profile.start, *(step for measure in profile.measures for step in measure.setup)]
    steps += [profile.identify] if profile.identify else []
    if any(isinstance(step, ModbusRegister) != (profile.driver == "modbus") for step in steps):
        yield "Steps are registers, { at = ... }, for the modbus driver, and commands or checks for the others."
    if profile.converter and not {"conversions", "enabled"} <= set(profile.settings):
        yield "converter: it needs the settings conversions (a second) and enabled (how many inputs). Add them."
    for check in (profile.probe.selected, profile.converter and profile.converter.enabled):
        if isinstance(check, QueryCheck) and not re.compile(check.expect).groups:
            yield f'"{check.expect}" must find its answer with a group, as in "^([0-9]+)".'
    if isinstance(profile.identify, str | SettingChange):
        yield 'identify: write { query = "*IDN?", expect = "a part of the answer" }.'
    if profile.driver in ("lines", "modbus", "scan") and not all(name.isdecimal() for name in profile.inputs):
        yield 'inputs: this driver counts its inputs. Write them like ["1..8"].'
    if profile.driver == "modbus" and not all(measure.value for measure in profile.measures):
        yield 'measures: each needs its register, such as value = { at = 0, step = 1, type = "i16" }.'
    if profile.driver == "lines" and not re.fullmatch(r"[\t !-*,/:-@|]", profile.numbers.separator):
        yield 'numbers.separator: write one character, such as ",", ";", "\\t" or " ".'
    if profile.numbers.frames == "max31855" and any(set(measure.types) != {"K"} for measure in profile.measures):
        yield 'measures: MAX31855 frames are read for type K only. Write types = { K = "K" }.'
    if profile.driver == "scan" and not (profile.scan and profile.start):
        yield "The scan driver needs the table [scan], and `start`, whose last command begins the scan. Add them."
    if profile.driver == "source" and not (profile.source and profile.read):
        yield "The source driver needs the tables [source] and [read]. Add them."
    if profile.driver == "daqmx" and profile.rules != "ni-daqmx":
        yield 'The daqmx driver needs the settings and rules of its own profile. Write extends = "ni-daqmx".'
    if (profile.driver == "subscription") != (profile.protocol is not None):
        yield 'The subscription driver and a protocol go together. Start from a built-in one, as in extends = "mqtt".'
    if profile.driver == "query" and not all(measure.read or profile.read for measure in profile.measures):
        yield 'read: this table is missing. Add it, with the query, such as query = "READ?".'
    yield from _template_mistakes(profile, steps)


def _template_mistakes(profile: Profile, steps: list[Step]) -> Iterator[str]:
    known = _KNOWN_EVERYWHERE | set(profile.settings)
    for step in (*steps, *profile.stop):
        if isinstance(step, ModbusRegister | SettingChange) and step.when not in (None, *profile.settings):
            yield f'when: there is no setting "{step.when}". {suggest(str(step.when), profile.settings)}'
        if isinstance(step, ModbusRegister):
            if (step.write is None) == (step.expect is None):
                yield f"The step at register {step.at} needs either write or expect."
            yield from _unknown([str(step.write), str(step.expect)], known)
        elif isinstance(step, SettingChange):
            if (step.query is None) == ("{fields}" in step.command):
                yield f'"{step.command}" needs both a query and {{fields}}, or neither.'
            yield from _unknown([step.command, step.query or "", *step.fields], known | {"fields"})
        else:
            yield from _unknown([step] if isinstance(step, str) else [step.query, step.expect], known)
    for measure in profile.measures:
        if not (read := measure.read or profile.read):
            continue
        yield from _unknown([read.query, read.select or ""], known)
        yield from _unknown([read.reply], known | _REPLY_FIELDS)
        fields = [name for name in PLACEHOLDER.findall(read.reply) if name != "_"]
        wanted = {"voltage", "current"} if profile.driver == "source" else {"values" if "values" in fields else "value"}
        if not wanted <= set(fields) or len(set(fields)) < len(fields):
            yield f'The reply "{read.reply}" must hold {{{"} and {".join(sorted(wanted))}}}, and no field twice.'
        if wanted == {"value"} and "{input}" not in read.query and len(measure.inputs or profile.inputs) > 1:
            yield f'The query "{read.query}" would give every input the same reading. Use {{input}} or {{values}}.'
    if profile.scan and sorted(set(PLACEHOLDER.findall(profile.scan.record)) - {"_"}) != ["input", "time", "value"]:
        yield "scan.record: it must hold {value}, {time} and {input}, and {_} for anything else."


def _unknown(templates: Iterable[str], known: set[str]) -> Iterator[str]:
    for template in templates:
        for name in PLACEHOLDER.findall(template):
            if name not in known:
                yield f'"{template}" has the unknown placeholder {{{name}}}. {suggest(name, sorted(known))}'
