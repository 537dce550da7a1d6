"""What the checks of all tables share: references to channels and tiles, and the keys of nested tables."""

from collections.abc import Iterable, Iterator

from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.outputs.levels import Level
from hardware_profiles.section import Problem
from processing.errors import suggest


def missing_channel(bench: Bench, key: str, channel: str) -> Iterator[Problem]:
    """For a table that refers to a channel. Without instruments, any column of a log may be meant."""
    if bench.instruments and channel not in bench.channels:
        yield Problem(key, f'There is no channel "{channel}" under [channels]. {suggest(channel, bench.channels)}')


def missing_thermometer(bench: Bench, key: str, channel: str) -> Iterator[Problem]:
    """For a table that needs a temperature from a channel."""
    yield from missing_channel(bench, key, channel)
    if (unit := bench.stated_unit(channel)) and unit != "degC":
        yield Problem(key, f'"{channel}" gives {unit}, not a temperature. Give it a sensor under [channels].')


def missing_tile(bench: Bench, key: str, tile: str) -> Iterator[Problem]:
    """For a table that refers to a tile."""
    if tile not in bench.tiles:
        yield Problem(key, f'There is no tile "{tile}". {suggest(tile, bench.tiles)}')


def wrong_unit(bench: Bench, key: str, level: Level, channel: str) -> Iterator[Problem]:
    """For a table that sets a level on a channel."""
    unit = bench.stated_unit(channel)
    if unit is not None and unit != level.unit:
        yield Problem(key, f'"{channel}" is measured in {unit or "plain numbers"}. Write this as a quantity like it.')


def within(table: str, problems: Iterable[Problem]) -> Iterator[Problem]:
    """The problems of a table, under the keys that they have in the one around it."""
    for key, message in problems:
        yield Problem(key if key.startswith("/") else ".".join(filter(None, [table, key])), message)
