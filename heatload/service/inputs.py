"""Where a service's readings come from: instruments, real or simulated, or a replay."""

import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import aclosing, asynccontextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Protocol

from daq.clock import Clock
from daq.instruments.acquisition import Acquisition
from daq.instruments.links import prepare
from daq.live.changes import Rewire, Rewiring
from daq.live.comparing import rewired_instruments
from daq.live.running import Intake, RunningBench
from daq.pipeline.sources import Source
from hardware_profiles.schema.bench import Bench
from hardware_profiles.wiring import wire
from processing.errors import InputError

if TYPE_CHECKING:
    from contextlib import AbstractAsyncContextManager

    from daq.simulation.reloadable import ReloadableWorld
    from daq.simulation.serving import SimulatedInstrument


@dataclass(frozen=True)
class ConnectedInputs:
    intake: Intake
    set_current: Callable[[str, float], Awaitable[None]]
    world: "ReloadableWorld | None" = None
    ping: Callable[[], Awaitable[None]] | None = None  # of an intake that has a thread of its own
    simulators: "Mapping[str, SimulatedInstrument]" = field(default_factory=dict)  # by name, on a simulated bench
    rewire: Rewire | None = None  # where the instruments can be changed


class Inputs(Protocol):
    origin: str  # kept in the recording, so that made-up data never passes for measured
    folder_suffix: str  # for the same reason, it is not recorded beside it by default
    sources: list[Source]
    system_time: Callable[[], float] | None  # for the bench's clock to follow

    @property
    def clock(self) -> Clock: ...

    def connect(self, running: RunningBench) -> "AbstractAsyncContextManager[ConnectedInputs]": ...


class InstrumentInputs:
    def __init__(self, bench: Bench, *, simulate: bool) -> None:
        self._simulate, self.clock = simulate, Clock()
        self.system_time: Callable[[], float] | None = time.time
        self.origin, self.folder_suffix = ("simulated", "-simulated") if simulate else ("live", "")
        self.sources = sources_of(bench)

    @asynccontextmanager
    async def connect(self, running: RunningBench) -> AsyncIterator[ConnectedInputs]:
        bench, clock = running.bench, self.clock
        if not self._simulate:
            acquisition = Acquisition(bench, clock, running.take, running.publish)
            yield ConnectedInputs(
                acquisition, acquisition.set_current, None, acquisition.ping, {}, partial(_rewire, acquisition)
            )
            return

        from heatload.service.simulated import Simulators

        async with aclosing(Simulators(bench, running.clock)) as simulators:
            resources = await simulators.serve(bench, bench.instruments)
            acquisition = Acquisition(bench, clock, running.take, running.publish, resources)
            rewire = partial(simulators.rewire, acquisition, sources_of)
            world, served = simulators.world, simulators.instruments
            yield ConnectedInputs(acquisition, acquisition.set_current, world, acquisition.ping, served, rewire)


def sources_of(bench: Bench) -> list[Source]:
    """Raises InputError for a bench that cannot be run."""
    if not bench.instruments:
        raise InputError(
            "The bench file names no instruments. Add [instruments] and [channels] as `heatload init` shows, "
            "or try it with --simulate."
        )
    sources = []
    for name in bench.instruments:
        wiring = wire(bench, name)
        prepare(wiring.resource())
        sources.append(Source(name, tuple(bench.channels_of(name)), wiring.interval, wiring.spec.lag))
    return sources


def _rewire(acquisition: Acquisition, old: Bench, new: Bench) -> Rewiring:
    sources, names = sources_of(new), rewired_instruments(old, new)
    fresh = {name: acquisition.prepare(new, name) for name in names & new.instruments.keys()}
    return Rewiring(sources, partial(acquisition.stop, names), partial(acquisition.start, fresh, new.instruments))
