"""Runs a bench's measurements on request, and publishes how each ends."""

import asyncio
import logging
from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict, replace
from functools import partial

from daq.clock import Clock
from daq.feed.events import Event, EventKind
from daq.feed.feed import Feed
from daq.measurements.buffer import ChannelBuffer
from daq.measurements.flash import FlashProcedure
from daq.measurements.hotwire import HotWireProcedure, SetCurrent
from daq.measurements.status import MeasurementState, MeasurementStatus
from daq.workers.worker import UnavailableError, Worker
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.measurements import FlashSpec
from processing.errors import InputError, NotFoundError
from processing.properties.flash.shot import FlashResult
from processing.properties.hotwire.rig import HotWireResult

log = logging.getLogger(__name__)

Result = FlashResult | HotWireResult


class Measurements:
    """Every method is called on the event loop."""

    def __init__(self, bench: Bench, feed: Feed, clock: Clock, set_current: SetCurrent, worker: Worker) -> None:
        self._feed, self._clock, self._set_current, self._worker = feed, clock, set_current, worker
        self._specs = bench.measurements
        self._procedures = {name: self._procedure(bench, name) for name in self._specs}
        self._statuses = {name: MeasurementStatus(name, spec.kind) for name, spec in self._specs.items()}
        self._tasks: dict[str, asyncio.Task[Result]] = {}
        self._closed = False

    async def run(self) -> None:
        """Until cancelled. It ends only when every current is off, so cancel it before the instruments."""
        try:
            self._autostart(self._specs)
            await asyncio.Future()
        finally:
            self._closed = True
            await self.stop_and_wait([*self._tasks])

    def disturbed_by(self, bench: Bench, changed_channels: Collection[str]) -> Sequence[str]:
        """Those that are running, and could not go on under that bench."""
        return [name for name in self._tasks if not self._can_stay(name, bench, changed_channels)]

    async def stop_and_wait(self, names: Sequence[str]) -> None:
        """Returns when their currents are off."""
        for name in names:
            self.stop(name)
        if names:
            await asyncio.wait([self._tasks[name] for name in names])

    def change(self, bench: Bench, changed_channels: Collection[str]) -> None:
        """One that has not changed keeps its result. Only a new one starts by itself."""
        stay = {name for name in self._specs if name in self._tasks or self._can_stay(name, bench, changed_channels)}
        added = [name for name in bench.measurements if name not in self._specs]
        self._specs = {name: self._specs[name] for name in stay} | bench.measurements
        for name in self._specs.keys() - stay:
            self._procedures[name] = self._procedure(bench, name)
            self._statuses[name] = MeasurementStatus(name, self._specs[name].kind)
        self._statuses = {name: self._statuses[name] for name in [*bench.measurements, *self._tasks]}
        self._autostart(added)

    def is_running(self) -> bool:
        return bool(self._tasks)

    def start(self, name: str) -> MeasurementStatus:
        NotFoundError.check("measurement", name, self._statuses)
        if self._closed:
            raise InputError(f'"{name}" cannot start, because the service is stopping.')
        if name in self._tasks:
            raise InputError(f'"{name}" is already running. Wait for it, or stop it.')
        for other in self._tasks:
            if set(self._procedures[name].sources) & set(self._procedures[other].sources):
                raise InputError(f'"{name}" needs a source meter that "{other}" is using. Wait for it, or stop it.')
        self._tasks[name] = asyncio.create_task(self._measure(name), name=f"measurement {name}")
        self._tasks[name].add_done_callback(partial(self._finish, name))
        self._statuses[name] = replace(self._statuses[name], state=MeasurementState.RUNNING, progress="Starting.")
        return self._statuses[name]

    def stop(self, name: str) -> MeasurementStatus:
        """The state stays "running" until the currents are off."""
        NotFoundError.check("measurement", name, self._statuses)
        if name not in self._tasks:
            raise InputError(f'"{name}" is not running.')
        if not self._tasks[name].cancelling():
            self._tasks[name].cancel()
        self._report(name, "Stopping.")
        return self._statuses[name]

    def list(self) -> list[MeasurementStatus]:
        return [*self._statuses.values()]

    def _procedure(self, bench: Bench, name: str) -> FlashProcedure | HotWireProcedure:
        if isinstance(spec := bench.measurements[name], FlashSpec):
            return FlashProcedure(spec, self._clock, self._worker)
        return HotWireProcedure(spec, bench, self._clock, self._set_current, self._worker)

    def _can_stay(self, name: str, bench: Bench, changed_channels: Collection[str]) -> bool:
        has_its_channels = set(self._procedures[name].channels).isdisjoint(changed_channels)
        return has_its_channels and bench.measurements.get(name) == self._specs[name]

    def _autostart(self, names: Iterable[str]) -> None:
        for name in (name for name in names if self._specs[name].autostart):
            try:
                self.start(name)
            except InputError as error:
                log.warning("%s", error)

    async def _measure(self, name: str) -> Result:
        procedure = self._procedures[name]
        buffer = ChannelBuffer(procedure.channels)
        with self._feed.listen(buffer.listen):
            return await procedure.run(buffer, partial(self._report, name))

    def _report(self, name: str, progress: str) -> None:
        self._statuses[name] = replace(self._statuses[name], progress=progress)

    def _finish(self, name: str, task: asyncio.Task[Result]) -> None:
        del self._tasks[name]
        now = self._clock.now()
        ended = partial(MeasurementStatus, name, self._statuses[name].kind, time=now)
        if task.cancelled():
            status = ended(MeasurementState.STOPPED, "Stopped.")
        elif (error := task.exception()) is None:
            status = ended(MeasurementState.DONE, _summary(task.result()), result=task.result())
        else:
            expected = isinstance(error, InputError | UnavailableError)
            reason = str(error) if expected else f"An internal error: {error!r}. See the service's log."
            status = ended(MeasurementState.FAILED, "Failed.", error=reason)
            if not expected:
                log.error('Measurement "%s" met an internal error', name, exc_info=error)
        self._statuses[name] = status
        self._feed.publish(Event(EventKind.MEASUREMENT, now, name, asdict(status)))


def _summary(result: Result) -> str:
    if isinstance(result, FlashResult):
        return f"Diffusivity {result.diffusivity_m2_s * 1e6:.4g} ± {result.diffusivity_error_m2_s * 1e6:.2g} mm²/s."
    return f"Emissivity {result.emissivity:.4f} ± {result.uncertainty:.4f}."
