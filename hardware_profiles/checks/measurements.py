"""The mistakes in `[measurements]`."""

from collections.abc import Iterator

from hardware_profiles.checks.references import missing_channel, missing_thermometer
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.measurements import FlashSpec, HotWireSpec
from hardware_profiles.section import Problem
from processing.errors import suggest


def flash_problems(flash: FlashSpec, bench: Bench) -> Iterator[Problem]:
    yield from (missing_thermometer if flash.flux else missing_channel)(bench, "channel", flash.channel)
    yield from missing_channel(bench, "lamp", flash.lamp)
    if flash.lamp == flash.channel:
        yield Problem("lamp", "This is the rear face's channel. Name one that sees the lamp.")


def hot_wire_problems(spec: HotWireSpec, bench: Bench) -> Iterator[Problem]:
    if spec.wire.resistance is None or spec.wire.coefficient is None:
        yield Problem("wire", "Add its resistance and coefficient. `heatload hotwire --bath` gives both.")
    if spec.sources[0] == spec.sources[1]:
        yield Problem("sources", "Each wire needs a source meter of its own. Name two.")
    for source in dict.fromkeys(spec.sources):
        yield from _source_problems(spec, bench, source)


def _source_problems(spec: HotWireSpec, bench: Bench, source: str) -> Iterator[Problem]:
    if source not in bench.instruments:
        yield Problem("sources", f'There is no instrument "{source}". {suggest(source, bench.instruments)}')
        return
    limit = bench.instruments[source].current_limit
    if limit is None:
        yield Problem("sources", f'"{source}" is not a source meter with a current_limit. Name one that is.')
    elif spec.current > limit:
        yield Problem("current", f'This is over the current_limit of "{source}". Lower it, or raise the limit.')
    wired = {channel.input: channel for channel in bench.channels_of(source).values()}
    for input in ("resistance", "current"):
        if input not in wired or wired[input].sensor or wired[input].scale or wired[input].bridge:
            yield Problem("sources", f'"{source}" needs a channel with input = "{input}", and with no sensor or scale.')
