"""The mistakes in `[shots]`."""

from collections.abc import Iterator

from hardware_profiles.checks.references import missing_channel, missing_thermometer, missing_tile, within, wrong_unit
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.outputs.shots import CoolantSpec, ShotsSpec, TriggerSpec
from hardware_profiles.section import Problem


def shots_problems(shots: ShotsSpec, bench: Bench) -> Iterator[Problem]:
    if shots.number is not None:
        yield from missing_channel(bench, "number", shots.number)
        if bench.stated_unit(shots.number) != "":
            yield Problem("number", f'"{shots.number}" must be a plain number. Under [channels], give it unit = "".')
    if shots.trigger:
        yield from within("trigger", _trigger_problems(shots.trigger, bench))
    for name, coolant in shots.coolant.items():
        yield from within(f"coolant.{name}", _coolant_problems(coolant, bench))


def _trigger_problems(trigger: TriggerSpec, bench: Bench) -> Iterator[Problem]:
    yield from missing_channel(bench, "channel", trigger.channel)
    for key, level in [("above", trigger.above), ("below", trigger.below)]:
        if level:
            yield from wrong_unit(bench, key, level, trigger.channel)


def _coolant_problems(coolant: CoolantSpec, bench: Bench) -> Iterator[Problem]:
    for index, tile in enumerate(coolant.tiles):
        yield from missing_tile(bench, f"tiles[{index}]", tile)
        if tile in bench.tiles and (plate := bench.tiles[tile].body_name(tile)) != tile:
            yield Problem(f"tiles[{index}]", f'The coolant takes the heat of the whole plate. List "{plate}".')
        elif tile in bench.tiles and bench.tiles[tile].area is None:
            yield Problem(f"tiles[{index}]", f'The coolant gives joules, so give tiles.{tile} its area = "4 cm^2".')
        if sum(circuit.tiles.count(tile) for circuit in bench.shots.coolant.values()) > 1:
            yield Problem(f"tiles[{index}]", f'"{tile}" is listed twice under [shots.coolant]. List it once.')
    yield from missing_channel(bench, "flow", coolant.flow)
    if coolant.flow in bench.channels and bench.stated_unit(coolant.flow) not in ("m^3/s", "kg/s"):
        yield Problem("flow", f'"{coolant.flow}" is not a flow. Give it a unit or a scale in L/min or kg/s.')
    yield from missing_thermometer(bench, "inlet", coolant.inlet)
    yield from missing_thermometer(bench, "outlet", coolant.outlet)
