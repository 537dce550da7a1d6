"""All of a bench's instruments, running."""

import asyncio
import math
import threading
from collections.abc import Callable, Collection, Coroutine, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace

from daq.clock import Clock
from daq.feed.events import Event
from daq.feed.health import InstrumentHealth
from daq.instruments.drivers.source import SourceDriver
from daq.instruments.queue import AcquisitionQueue
from daq.instruments.supervisor import Supervisor
from hardware_profiles.schema.bench import Bench
from hardware_profiles.wiring import wire
from processing.errors import InputError, suggest
from processing.series.blocks import Block


class Acquisition:
    """The drivers have an event loop and a thread to themselves, so that a busy caller costs no reading or timestamp.

    The callbacks are made on the loop that awaits `run`. `resources` override the bench's.
    """

    def __init__(
        self,
        bench: Bench,
        clock: Clock,
        on_block: Callable[[Block], None],
        on_event: Callable[[Event], None],
        resources: Mapping[str, str] | None = None,
    ) -> None:
        self._queue, self._clock = AcquisitionQueue(on_block, on_event), clock
        self._supervisors = {name: self.prepare(bench, name, (resources or {}).get(name)) for name in bench.instruments}
        self._own_loop: asyncio.AbstractEventLoop | None = None
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._group: asyncio.TaskGroup

    @property
    def intervals(self) -> dict[str, float]:
        return {name: supervisor.wiring.interval for name, supervisor in self._supervisors.items()}

    def prepare(self, bench: Bench, name: str, resource: str | None = None) -> Supervisor:
        """For `start`. It opens nothing, and may raise InputError."""
        put = self._queue.put
        return Supervisor(wire(bench, name), resource or bench.instruments[name].resource, self._clock, put, put)

    async def stop(self, names: Collection[str]) -> None:
        """Returns once their sources are off, their links are closed and their blocks are delivered."""

        async def cancel() -> None:
            if tasks := [self._tasks.pop(name) for name in names if name in self._tasks]:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks)

        await self._on_own_loop(cancel)

    async def start(self, supervisors: Mapping[str, Supervisor], order: Collection[str]) -> None:
        """In place of any that were stopped. `order` names all the instruments that there are now."""
        known = {**self._supervisors, **supervisors}
        self._supervisors = {name: known[name] for name in order}
        for name in supervisors:
            self._queue.dropped.pop(name, None)
        await self._on_own_loop(self._start_the_rest)

    def health(self) -> list[InstrumentHealth]:
        dropped = self._queue.dropped
        return [
            replace(each, samples=each.samples - dropped[each.name], lost=each.lost + dropped[each.name])
            for each in (supervisor.health() for supervisor in self._supervisors.values())
        ]

    def identity(self, instrument: str) -> str:
        """What the instrument last said that it is."""
        return self._supervisors[instrument].driver.identity

    async def run(self) -> None:
        """Until cancelled. By the time that it ends, sources are off, links are closed and all blocks are delivered."""
        self._queue.loop = asyncio.get_running_loop()
        self._own_loop = loop = asyncio.SelectorEventLoop()  # aiomqtt cannot work on Windows' default one.
        stop: asyncio.Future[None] = loop.create_future()
        ended: Future[None] = Future()

        def work() -> None:
            try:
                with asyncio.Runner(loop_factory=lambda: loop) as runner:
                    runner.run(self._supervise(stop))
                ended.set_result(None)
            except BaseException as error:
                ended.set_exception(error)

        threading.Thread(target=work, name="heatload-acquisition", daemon=True).start()
        done = asyncio.wrap_future(ended)
        try:
            await asyncio.shield(done)
        finally:
            self._own_loop = None
            with suppress(RuntimeError):  # if the loop has failed and closed
                loop.call_soon_threadsafe(stop.set_result, None)
            while not done.done():  # A second Ctrl-C must not leave a source on.
                with suppress(asyncio.CancelledError):
                    await asyncio.shield(done)

    async def ping(self) -> None:
        """Returns once the drivers' loop has had a turn, and so never if a driver has blocked it."""
        await self._on_own_loop(lambda: asyncio.sleep(0))

    async def set_current(self, instrument: str, amperes: float) -> None:
        """Returns once the source has taken it; zero is off.

        Raises InputError beyond the bench's limit, and ConnectionError if the source cannot be reached, except for
        zero: a source is switched off as soon as it is reached again.
        """
        drivers = {name: each.driver for name, each in self._supervisors.items()}
        sources = {name: driver for name, driver in drivers.items() if isinstance(driver, SourceDriver)}
        if instrument not in sources:
            raise InputError(f'There is no source meter "{instrument}". {suggest(instrument, sources)}')
        limit = sources[instrument].wiring.spec.current_limit or 0.0
        if not math.isfinite(amperes) or abs(amperes) > limit:
            raise InputError(f'{amperes:g} A is beyond the current_limit of "{instrument}", {limit:g} A.')
        try:
            if self._own_loop is None:
                raise ConnectionError("The bench is not running.")
            request = sources[instrument].set_current(amperes)
            await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(request, self._own_loop))
        except ConnectionError:
            if amperes:
                raise

    async def _on_own_loop(self, work: Callable[[], Coroutine[None, None, None]]) -> None:
        if loop := self._own_loop:
            await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work(), loop))

    async def _start_the_rest(self) -> None:
        for name, supervisor in self._supervisors.items():
            if name not in self._tasks:
                self._tasks[name] = self._group.create_task(supervisor.run())

    async def _supervise(self, stop: asyncio.Future[None]) -> None:
        self._tasks = {}
        async with asyncio.TaskGroup() as self._group:
            await self._start_the_rest()
            await stop
            for task in self._tasks.values():
                task.cancel()
