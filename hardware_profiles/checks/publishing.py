"""The mistakes in `[mqtt]`, `[epics]` and `[opcua]`."""

from collections.abc import Callable, Iterable, Iterator

from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.outputs.mqtt import SMALLEST_SIZE_LIMIT, MqttSpec
from hardware_profiles.schema.outputs.servers import EpicsSpec, OpcuaSpec
from hardware_profiles.section import Problem
from hardware_profiles.tags import BenchTag, TagSubject, bench_tags, node_id, record_name
from processing.errors import suggest

_LONGEST_RECORD_NAME = 60


def mqtt_problems(mqtt: MqttSpec, bench: Bench) -> Iterator[Problem]:
    if mqtt.tls and not all(address.tls for address in mqtt.addresses):
        yield Problem("tls", 'A URL that starts with "mqtt://" is not encrypted. Write "mqtts://", or remove tls.')
    if not mqtt.plain and not mqtt.sparkplug:
        yield Problem("plain", 'Nothing would be published. Remove this, or add sparkplug = { group = "lab" }.')
    if not mqtt.plain and mqtt.full_rate:
        yield Problem("full_rate", "Blocks go to the plain topics only. Remove this, or plain = false.")
    if mqtt.spool < 1e6:
        yield Problem("spool", 'This is too small to bridge an outage. Give at least "1 MB".')
    if mqtt.max_message_size is not None and mqtt.max_message_size < SMALLEST_SIZE_LIMIT:
        yield Problem("max_message_size", 'A tile may not fit in so little. Give at least "8 kB".')
    if mqtt.on_change and mqtt.on_change.heartbeat < mqtt.interval:
        yield Problem("on_change.heartbeat", "It is shorter than the interval. Lengthen it.")
    known = [*bench.tiles, *bench.channels]
    for name in mqtt.full_rate:
        if name not in known:
            yield Problem("full_rate", f'There is no tile or channel "{name}". {suggest(name, known)}')


def epics_problems(epics: EpicsSpec, bench: Bench) -> Iterator[Problem]:
    tags = bench_tags(bench, commands=epics.commands)
    yield from _clashes(tags, lambda tag: record_name(epics.prefix, tag))
    by_length = sorted(((record_name(epics.prefix, tag), tag) for tag in tags), key=lambda each: len(each[0]))
    longest = {_owner_in_words(tag): name for name, tag in by_length if len(name) > _LONGEST_RECORD_NAME}
    for owner, name in longest.items():
        yield Problem(
            "prefix",
            f"The record {name} has {len(name)} characters, and EPICS allows {_LONGEST_RECORD_NAME}. "
            f"Shorten the prefix, or the name of {owner}.",
        )


def epics_warnings(epics: EpicsSpec) -> Iterator[Problem]:
    if epics.commands and not epics.is_local:
        yield Problem("commands", "EPICS has no login, so anyone on that network can give them.")


def opcua_problems(opcua: OpcuaSpec, bench: Bench) -> Iterator[Problem]:
    if not opcua.is_local and not opcua.username and not opcua.insecure:
        yield Problem(
            "url",
            "Other machines could connect with no login and no encryption. Add a username, which turns on both, "
            "or else insecure = true.",
        )
    if opcua.username and opcua.insecure:
        yield Problem("insecure", "A username turns on encryption and a login. Remove one of the two.")
    if bool(opcua.certificate) != bool(opcua.key):
        yield Problem("key" if opcua.key else "certificate", "A certificate and its key go together. Give both.")
    elif opcua.certificate and not opcua.username:
        yield Problem("certificate", "It is used only with a login. Add a username, or remove it and its key.")
    yield from _clashes(bench_tags(bench, commands=opcua.commands), node_id)


def opcua_warnings(opcua: OpcuaSpec) -> Iterator[Problem]:
    if opcua.commands and opcua.insecure and not opcua.is_local:
        yield Problem("commands", "With no login, anyone on that network can give them. Add a username.")


def _clashes(tags: Iterable[BenchTag], name_of: Callable[[BenchTag], str]) -> Iterator[Problem]:
    """One for each pair of things to which a protocol would give the same name."""
    named: dict[str, BenchTag] = {}
    problems: dict[tuple[str, str], Problem] = {}
    for tag in tags:
        if (first := named.setdefault(name_of(tag), tag)) is not tag:
            both = f"{_owner_in_words(first)} and {_owner_in_words(tag)}"
            problem = Problem("", f"{name_of(tag)} would be the name for both {both}. Rename one of them.")
            problems.setdefault((_owner_in_words(first), _owner_in_words(tag)), problem)
    return iter(problems.values())


def _owner_in_words(tag: BenchTag) -> str:
    kind = TagSubject.TILE if tag.subject is TagSubject.SHOT else tag.subject
    return f'the {kind} "{tag.owner}"' if tag.owner else "the bench"
