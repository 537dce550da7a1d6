"""A service's simulated instruments, which come and go with its bench file."""

import logging
from collections.abc import Callable, Collection, Sequence
from contextlib import AsyncExitStack

from daq.clock import CorrectedClock
from daq.instruments.acquisition import Acquisition
from daq.live.changes import Rewiring
from daq.live.comparing import rewired_instruments
from daq.pipeline.sources import Source
from daq.simulation.devices import make_device
from daq.simulation.reloadable import ReloadableWorld
from daq.simulation.serving import SimulatedInstrument, serve_instruments
from hardware_profiles.schema.bench import Bench
from hardware_profiles.wiring import wire

log = logging.getLogger(__name__)


class Simulators:
    def __init__(self, bench: Bench, clock: CorrectedClock) -> None:
        self.world, self._clock = ReloadableWorld(bench, clock), clock.steady
        self.instruments: dict[str, SimulatedInstrument] = {}
        self._stacks: dict[str, AsyncExitStack] = {}

    async def serve(self, bench: Bench, names: Collection[str]) -> dict[str, str]:
        """Gives the resource of each."""
        resources: dict[str, str] = {}
        for seed, (name, spec) in enumerate(bench.instruments.items()):
            if name in names:
                self._stacks[name] = stack = AsyncExitStack()
                alone = bench.model_copy(update={"instruments": {name: spec}})
                served = await stack.enter_async_context(serve_instruments(alone, self.world, self._clock, seed=seed))
                resources |= served.resources
                self.instruments.update(served.instruments)
        return resources

    async def aclose(self, names: Collection[str] | None = None) -> None:
        for name in [name for name in self._stacks if names is None or name in names]:
            self.instruments.pop(name, None)
            await self._stacks.pop(name).aclose()

    def rewire(
        self, acquisition: Acquisition, sources_of: Callable[[Bench], Sequence[Source]], old: Bench, new: Bench
    ) -> Rewiring:
        sources, names, part = sources_of(new), rewired_instruments(old, new), self.world.part_for(new)
        fresh = names & new.instruments.keys()
        for name in fresh:  # What cannot be simulated or driven is refused before anything has stopped.
            make_device(wire(new, name), new, part.physics if part else self.world, self._clock)
            acquisition.prepare(new, name)

        async def stop() -> None:
            await acquisition.stop(names)
            await self.aclose(names)
            self.world.change(new, part)
            if new.simulation != old.simulation:
                log.warning("The simulated tiles and their beam follow [simulation] only from the next start.")

        async def start() -> None:
            resources = await self.serve(new, fresh)
            supervisors = {name: acquisition.prepare(new, name, resource) for name, resource in resources.items()}
            await acquisition.start(supervisors, new.instruments)

        return Rewiring(sources, stop, start)
