"""The mistakes in `[alarms]`."""

from collections.abc import Iterator

from hardware_profiles.checks.references import missing_channel, missing_tile, wrong_unit
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.outputs.alarms import TILE_FIELDS, AlarmSpec
from hardware_profiles.schema.outputs.levels import Level
from hardware_profiles.section import Problem
from processing.estimators.interface import Method


def alarm_problems(name: str, alarm: AlarmSpec, bench: Bench) -> Iterator[Problem]:
    if name in (
        "recording",
        "overloaded",
        "estimation",
        *(f"instrument {instrument}" for instrument in bench.instruments),
    ):
        yield Problem("", f'"{name}" is the name of a built-in alarm. Choose another.')
    for tile in alarm.tile:
        yield from missing_tile(bench, "tile", tile)
    key, level = next(iter(alarm.levels.items()), ("", None))
    for channel in alarm.channel:
        yield from missing_channel(bench, "channel", channel)
        if level:
            yield from wrong_unit(bench, key, level, channel)
    if not alarm.channel and not bench.tiles:
        yield Problem("channel", "The bench has no tiles. Say which channel to watch.")
    if level and not alarm.channel:
        yield from _tile_limit_problems(alarm, bench, key, level)


def _tile_limit_problems(alarm: AlarmSpec, bench: Bench, key: str, level: Level) -> Iterator[Problem]:
    if level.unit not in TILE_FIELDS:
        yield Problem(key, 'A limit on a tile needs a unit, as in "2 MW/m^2", "400 degC" or "5 MJ/m^2".')
    if level.unit == "J/m^2" and not (bench.shots.detects or bench.shots.trigger):
        yield Problem(key, "A limit on energy is for each shot. Under [shots], set detect = true or a trigger.")
    for name in (alarm.tile or bench.tiles) if level.unit == "degC" else ():
        if name in bench.tiles and bench.tiles[name].method not in (None, Method.KALMAN, Method.SMOOTH):
            yield Problem(key, f'The method of "{name}" gives no surface temperature. Use "kalman", or a channel.')
