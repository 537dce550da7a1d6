"""Checks every table of a bench, in the order in which the schema lists them."""

from collections.abc import Iterable, Iterator

from hardware_profiles.checks.alarms import alarm_problems
from hardware_profiles.checks.bodies import plate_problems, tile_problems
from hardware_profiles.checks.channels import channel_problems, channel_warnings
from hardware_profiles.checks.instruments import instrument_problems, instrument_warnings
from hardware_profiles.checks.measurements import flash_problems, hot_wire_problems
from hardware_profiles.checks.publishing import (
    epics_problems,
    epics_warnings,
    mqtt_problems,
    opcua_problems,
    opcua_warnings,
)
from hardware_profiles.checks.references import within
from hardware_profiles.checks.shots import shots_problems
from hardware_profiles.checks.simulation import simulation_problems
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.measurements import FlashSpec
from hardware_profiles.schema.plates import PlateTile
from hardware_profiles.section import Problem


def find_problems(bench: Bench) -> Iterator[Problem]:
    """The mistakes, for any of which the bench is refused. Keys are from the top of the file."""
    yield from _missing_parts(bench)
    for name in bench.instruments:
        yield from _under("instruments", name, instrument_problems(bench, name))
    for name, channel in bench.channels.items():
        yield from _under("channels", name, channel_problems(channel, bench))
    for name, tile in bench.tiles.items():
        if not isinstance(tile, PlateTile):  # Its plate answers for it.
            yield from _under("tiles", name, tile_problems(tile, bench))
    for name, plate in bench.plates.items():
        yield from _under("plates", name, plate_problems(plate, bench))
    yield from within("shots", shots_problems(bench.shots, bench))
    for name, alarm in bench.alarms.items():
        yield from _under("alarms", name, alarm_problems(name, alarm, bench))
    for name, spec in bench.measurements.items():
        problems = flash_problems(spec, bench) if isinstance(spec, FlashSpec) else hot_wire_problems(spec, bench)
        yield from _under("measurements", name, problems)
    if bench.mqtt:
        yield from within("mqtt", mqtt_problems(bench.mqtt, bench))
    if bench.epics:
        yield from within("epics", epics_problems(bench.epics, bench))
    if bench.opcua:
        yield from within("opcua", opcua_problems(bench.opcua, bench))
    yield from within("simulation", simulation_problems(bench.simulation, bench))


def find_warnings(bench: Bench) -> Iterator[Problem]:
    """What is allowed, but will not do what it seems to. For a bench that has no mistakes."""
    for name in bench.instruments:
        yield from _under("instruments", name, instrument_warnings(bench, name))
    for name, channel in bench.channels.items():
        yield from _under("channels", name, channel_warnings(channel, bench))
    if bench.epics:
        yield from within("epics", epics_warnings(bench.epics))
    if bench.opcua:
        yield from within("opcua", opcua_warnings(bench.opcua))


def _under(kind: str, name: str, problems: Iterable[Problem]) -> Iterator[Problem]:
    """The problems of the table [kind.name]. A key that starts with "/" is from the top of the file already."""
    for key, message in within(f"{kind}.{name}" if name else kind, problems):
        yield Problem(key.removeprefix("/"), message)


def _missing_parts(bench: Bench) -> Iterator[Problem]:
    if not bench.tiles and not bench.channels:
        yield Problem("tiles", "The bench has no tiles and no channels. `heatload init` writes one to start from.")
    for name in bench.instruments:
        if not bench.channels_of(name):
            yield Problem(f"instruments.{name}", "No channel uses it. Add one under [channels], or remove it.")
