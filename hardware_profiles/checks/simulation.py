"""The mistakes in `[simulation]`."""

from collections.abc import Iterator

from hardware_profiles.checks.references import within
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.simulation import LEAST_DURATION, HumSpec, SimulationSpec
from hardware_profiles.section import Problem
from processing.errors import suggest


def simulation_problems(simulation: SimulationSpec, bench: Bench) -> Iterator[Problem]:
    if simulation.sweep and not bench.plates:
        yield Problem("sweep", "A beam is swept only over a plate. Add one under [plates], or remove this.")
    if (simulation.usual_duration or LEAST_DURATION) < LEAST_DURATION * 0.999:
        yield Problem("load", f"It must last {LEAST_DURATION} s or more. End it with rows of zero.")
    if simulation.hum:
        yield from within("hum", _hum_problems(simulation.hum, bench))


def _hum_problems(hum: HumSpec, bench: Bench) -> Iterator[Problem]:
    known = [
        *bench.instruments,
        *bench.channels,
        *(name for tile in bench.tiles.values() for name in tile.channels),
    ]
    for name in hum.on:
        if name not in known:
            yield Problem("on", f'There is no instrument or channel "{name}". {suggest(name, dict.fromkeys(known))}')
