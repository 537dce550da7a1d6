"""A running bench's EPICS or OPC UA server, through every death of its process and every change of the bench file."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Literal, TypeVar

from api.publishing.commands import Command
from api.publishing.origin import Origin
from api.publishing.status import OutputState, OutputStatus
from api.servers import process
from api.servers.last_shots import LastShots
from api.servers.messages import ServerSetup
from api.servers.updates import UpdateCollector
from daq.feed.events import audit_event
from daq.feed.feed import Item, is_new_bench
from daq.live.operations import Operations
from daq.live.running import RunningBench
from daq.workers.worker import UnavailableError, Worker
from hardware_profiles.built_in_alarms import built_in_name
from hardware_profiles.schema.outputs.servers import EpicsSpec, OpcuaSpec
from hardware_profiles.tags import BenchTag, bench_tags, node_id, record_name
from processing.errors import InputError
from processing.series.blocks import Block

log = logging.getLogger(__name__)
Result = TypeVar("Result")

TITLES = {"epics": "EPICS", "opcua": "OPC UA"}
_NICENESS = 5  # so that on a full machine acquisition and the stream come first
_LONGEST_START_S = 180.0  # A thousand tiles on a busy machine need a third of this.
_LONGEST_UPDATE_S = 10.0  # An update takes a hundredth of this, so the process has hung.
_FIRST_RETRY_S, _LAST_RETRY_S = 0.25, 5.0
_LAST_UPDATE_S, _LINGER_S = 1.0, 0.3  # at a stop: for the last shot to get to the server, and from there to clients


class ServerOutput:
    def __init__(
        self, name: Literal["epics", "opcua"], running: RunningBench, shots: LastShots, folder: Path, origin: Origin
    ) -> None:
        self._name, self._title = name, TITLES[name]
        self._running, self._shots, self._folder, self._origin = running, shots, folder / name, origin
        self._state: OutputState = "starting"
        self._error: str | None = None
        self._failures, self._retry_after = 0, _FIRST_RETRY_S
        self._worker: Worker | None = None
        self._may_differ = asyncio.Event()  # the setup, from the one being served
        self._units_of_source: dict[str, tuple[str, ...]] = {}

    def status(self) -> OutputStatus | None:
        if not self._spec:
            return None
        pid = self._worker.pid if self._worker else None
        return OutputStatus(self._name, self._state, self._error, self._failures, pid)

    async def run(self) -> None:
        """Until cancelled. Nothing that goes wrong with a server may stop the bench."""
        with self._running.feed.listen(self._notice):
            while True:
                self._may_differ.clear()
                if not (setup := self._setup()):
                    self._state, self._error = "starting", None
                    await self._may_differ.wait()
                    continue
                try:
                    await self._serve(setup)
                except Exception as error:
                    self._fail(error)
                    with suppress(TimeoutError):
                        async with asyncio.timeout(self._retry_after):
                            await self._may_differ.wait()
                    self._retry_after = min(2 * self._retry_after, _LAST_RETRY_S)

    @property
    def _spec(self) -> EpicsSpec | OpcuaSpec | None:
        return self._running.bench.epics if self._name == "epics" else self._running.bench.opcua

    def _setup(self) -> ServerSetup | None:
        if not (spec := self._spec):
            return None
        bench = self._running.bench
        units = {name: unit for name in bench.channels if (unit := self._running.latest.unit(name)) is not None}
        tags = bench_tags(bench, commands=spec.commands, units=units)
        return ServerSetup(spec, tags, bench.name, self._origin, self._folder)

    def _notice(self, item: Item) -> None:
        if is_new_bench(item):
            self._units_of_source.clear()
            self._may_differ.set()
        elif isinstance(item, Block) and self._units_of_source.get(item.source) != item.units:
            self._units_of_source[item.source] = item.units
            self._may_differ.set()

    async def _serve(self, setup: ServerSetup) -> None:
        """Returns when the bench needs another setup."""
        self._worker = worker = Worker(self._title, most_waiting=1, niceness=_NICENESS, attempts=1)
        try:
            await self._ask(partial(process.start, f"api.servers.{self._name}", setup), _LONGEST_START_S)
            updates = UpdateCollector(self._running, setup.spec, self._shots)
            with self._running.feed.listen(updates.observe):
                try:
                    await self._keep_updating(setup, updates)
                except asyncio.CancelledError:
                    with suppress(Exception):
                        await self._ask(partial(process.update, updates.take()), _LAST_UPDATE_S)
                        await asyncio.sleep(_LINGER_S)
                    raise
        finally:
            self._worker, self._state = None, "starting" if self._state == "running" else self._state
            await asyncio.to_thread(worker.close)

    async def _keep_updating(self, setup: ServerSetup, updates: UpdateCollector) -> None:
        while True:
            if self._may_differ.is_set():
                self._may_differ.clear()
                if self._setup() != setup:
                    return
            commands = await self._ask(partial(process.update, updates.take()), _LONGEST_UPDATE_S)
            if self._state != "running":
                log.info("Serving %s, with %d tags", self._title, len(setup.tags))
                if self._origin is not Origin.LIVE and not setup.spec.is_local:
                    log.warning("%s offers values that are not live to the network. Check Origin.", self._title)
                self._state, self._error, self._retry_after = "running", None, _FIRST_RETRY_S
                self._report(None)
            for tag in commands:
                await self._run_command(tag, setup)
            await asyncio.sleep(updates.pause)

    async def _ask(self, job: Callable[[], Result], longest: float) -> Result:
        assert self._worker
        answer = self._worker.submit(job)
        try:
            async with asyncio.timeout(longest):
                return await asyncio.wrap_future(answer)
        except TimeoutError:
            raise InputError(f"Its process gave no answer for {longest:g} s.") from None
        except UnavailableError:
            raise InputError("Its process ended.") from None

    async def _run_command(self, tag: BenchTag, setup: ServerSetup) -> None:
        spec, command, asked_at = setup.spec, Command.of(tag), self._running.clock.now()
        request = record_name(spec.prefix, tag) if isinstance(spec, EpicsSpec) else node_id(tag)
        try:
            await command.run(Operations(self._running))
        except InputError as error:
            log.info("%s command %s: %s", self._title, request, error)
            return
        who = spec.username if isinstance(spec, OpcuaSpec) else None
        arguments, route = command.arguments or {}, self._name
        self._running.feed.publish(
            audit_event(asked_at, tag.key, arguments, who=who, address=spec.address, route=route, request=request)
        )

    def _fail(self, error: Exception) -> None:
        is_ours = not isinstance(error, InputError)
        words = "It failed. See the service's log." if is_ours else str(error)
        if words != self._error:
            log.error("%s is not being served, and is tried again. %s", self._title, words, exc_info=is_ours)
        self._state, self._error = "failing", words
        self._failures += 1
        self._report(f"{self._title} is not being served. {words}")

    def _report(self, problem: str | None) -> None:
        if self._spec:
            running = self._running
            running.alarms.report(built_in_name(running.bench, self._name), problem, running.clock.now())
