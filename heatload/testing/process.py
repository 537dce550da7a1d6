"""The process of a bench under test: the real service, which also takes orders from the test.

Each order is a line of JSON on standard input, and is answered by one on standard output. The service stops in good
order at an empty line, or when standard input closes, as it does however the test ends.
"""

import asyncio
import json
import os
import signal
import sys
import threading
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from daq.feed.health import InstrumentHealth
from daq.live.bench_file import BenchFile
from daq.live.running import RunningBench
from daq.simulation.devices.base import Device
from daq.simulation.faults import Fault
from daq.simulation.reloadable import ReloadableWorld
from daq.simulation.serving import SimulatedInstrument
from daq.simulation.unwired import SteppedClock, UnwiredInstrument
from hardware_profiles.loading import load_bench
from hardware_profiles.schema.bench import Bench
from hardware_profiles.wiring import wire
from heatload.service.inputs import ConnectedInputs, InstrumentInputs
from heatload.service.options import LogFormat, ServiceOptions
from heatload.service.serve import serve
from processing.errors import InputError, NotFoundError

_STEP_MS = 100  # as often as a live bench looks at its shots and alarms


class _Orders:
    """Carries out a test's orders on a bench whose instruments are at the wire."""

    def __init__(
        self,
        running: RunningBench,
        world: ReloadableWorld,
        simulators: Mapping[str, SimulatedInstrument | UnwiredInstrument],
    ) -> None:
        self._running, self._world, self._simulators = running, world, simulators

    async def now(self) -> float:
        return self._running.clock.now()

    async def run_for(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def true_flux(self, tile: str, times: list[float]) -> list[float]:
        NotFoundError.check("tile", tile, self._running.bench.tiles)
        return list(self._world.true_flux(tile, np.array(times)).tolist())

    async def set_fault(self, fault: str, on: str | None, is_present: bool) -> None:
        NotFoundError.check("fault", fault, list(Fault))
        channels = {each.channel: name for name, it in self._simulators.items() for each in it.device.wiring.inputs}
        if fault == Fault.OPEN and on in channels:
            names, channel = [channels[on]], on
        else:
            if on is not None:
                kind, more = ("channel", channels) if fault == Fault.OPEN else ("instrument", {})
                NotFoundError.check(kind, on, [*more, *self._simulators])
            names, channel = list(self._simulators) if on is None else [on], None
        for name in names:
            simulator = self._simulators[name]
            (simulator.begin if is_present else simulator.end)(Fault(fault), channel)


class _UnwiredBench(_Orders):
    """The same with no wire, where it is the intake as well: time passes only on the test's order."""

    def __init__(self, running: RunningBench, world: ReloadableWorld, clock: SteppedClock) -> None:
        bench = running.bench
        self._clock = clock
        self._instruments = {
            name: UnwiredInstrument(Device(wire(bench, name), bench, world, clock), running.take, running.publish)
            for name in bench.instruments
        }
        self.intervals = {name: each.device.wiring.interval for name, each in self._instruments.items()}
        super().__init__(running, world, self._instruments)

    def health(self) -> list[InstrumentHealth]:
        return [instrument.health() for instrument in self._instruments.values()]

    async def run(self) -> None:
        await asyncio.Event().wait()

    async def run_for(self, seconds: float) -> None:
        running, left = self._running, round(seconds * 1000)
        while left > 0:
            self._clock.advance(min(left, _STEP_MS))
            left -= _STEP_MS
            for instrument in self._instruments.values():
                instrument.deliver()
            await asyncio.sleep(0)
            await running.catch_up()
            running.shots.tick(self._clock.now())
            running.shots.flush()  # Or else a shot would be told of when its worker happened to finish.
            running.alarms.tick(self._clock.now())


class _WiredInputs(InstrumentInputs):
    def __init__(self, bench: Bench, test: "_TestLink") -> None:
        super().__init__(bench, simulate=True)
        self._test = test

    @asynccontextmanager
    async def connect(self, running: RunningBench) -> AsyncIterator[ConnectedInputs]:
        async with super().connect(running) as connected:
            assert connected.world
            self._test.obey(_Orders(running, connected.world, connected.simulators))
            yield connected


class _UnwiredInputs(InstrumentInputs):
    def __init__(self, bench: Bench, test: "_TestLink") -> None:
        super().__init__(bench, simulate=True)
        self._test = test
        self.clock = self._stepped = SteppedClock()
        self.system_time = None

    @asynccontextmanager
    async def connect(self, running: RunningBench) -> AsyncIterator[ConnectedInputs]:
        world = ReloadableWorld(running.bench, running.clock)
        self._test.obey(unwired := _UnwiredBench(running, world, self._stepped))
        yield ConnectedInputs(unwired, _no_current, world)


async def _no_current(instrument: str, amperes: float) -> None:
    if amperes:
        raise InputError(f'"{instrument}" is driven over its wire. Start the bench with wire=True.')


class _TestLink:
    """Takes standard input and output for itself, so that neither the service nor its workers can use them."""

    def __init__(self) -> None:
        self._orders: TextIO = os.fdopen(os.dup(0))
        self._answers: TextIO = os.fdopen(os.dup(1), "w")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)

    def obey(self, orders: _Orders) -> None:
        threading.Thread(target=self._listen, args=(orders, asyncio.get_running_loop()), daemon=True).start()

    def _listen(self, orders: _Orders, loop: asyncio.AbstractEventLoop) -> None:
        for line in takewhile(str.strip, self._orders):
            asyncio.run_coroutine_threadsafe(self._carry_out(orders, *json.loads(line)), loop)
        with suppress(RuntimeError):  # if the service has stopped already
            loop.call_soon_threadsafe(signal.raise_signal, signal.SIGTERM)

    async def _carry_out(self, orders: _Orders, number: int, name: str, *arguments: Any) -> None:
        try:
            answer = {"result": await getattr(orders, name)(*arguments)}
        except InputError as error:
            answer = {"refusal": str(error)}
        except Exception as error:  # The test is waiting, and must hear of it.
            answer = {"failure": repr(error)}
        print(json.dumps({"number": number} | answer), file=self._answers, flush=True)


def main(file: str, data: str, mode: str) -> None:
    test = _TestLink()
    options = ServiceOptions(0, Path(data), "127.0.0.1", None, None, False, None, None, LogFormat.TEXT)
    try:
        bench = load_bench(file)
        if mode == "wired":
            serve(bench, _WiredInputs(bench, test), options, BenchFile(Path(file)))
        else:
            serve(bench, _UnwiredInputs(bench, test), options)
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main(*sys.argv[1:])
