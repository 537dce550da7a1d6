"""Instruments that are asked for each scan: one alone, or several modules on a bus."""

import asyncio
import math
import time
from abc import abstractmethod

import numpy as np

from daq.clock import Clock
from daq.instruments.block_builder import BlockBuilder
from daq.instruments.drivers.base import Driver
from daq.instruments.errors import GarbledError, InstrumentError, LinkError
from daq.instruments.links import Link
from daq.instruments.protocols.numbers import MISSING
from hardware_profiles.profiles.schema import Step
from hardware_profiles.wiring import WiredInput, Wiring

_RETRY_EVERY = 2.0
_SHORTEST_ROLL_CALL = 0.1
_NOTICEABLY = 1.02
_USUAL_HOLD_UP = 0.05  # s by which a busy host or network may lengthen an exchange


class PolledDriver(Driver):
    """A module that fails costs only its own channels, until all have failed."""

    def __init__(self, wiring: Wiring, clock: Clock, outlet: BlockBuilder) -> None:
        super().__init__(wiring, clock, outlet)
        self.modules = {address: wiring.at(address) for address in wiring.addresses}
        self._columns = {each.channel: column for column, each in enumerate(wiring.inputs)}
        self._retry_at: dict[int, float] = {}  # for the modules that are down
        self._cycles: dict[int, float] = {}  # the seconds between each module's new readings
        self._interval = wiring.interval

    @abstractmethod
    async def identify(self, address: int, timeout: float | None = None) -> None:
        """Also leaves no late reply to be taken for a later request's."""

    @abstractmethod
    async def configure(self, address: int) -> None: ...

    @abstractmethod
    async def poll(self, address: int) -> None:
        """Read a module's inputs, and `record` each."""

    @abstractmethod
    async def enabled_inputs(self, address: int, step: Step) -> int | None:
        """A bit for each, or None if the module does not say."""

    async def idle(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    def record(self, each: WiredInput, time: float, value: float) -> None:
        """A value whose time is NaN is missing."""
        column = self._columns[each.channel]
        self._times[0, column], self._values[0, column] = time, MISSING if math.isnan(time) else value

    def middle_of_exchange(self, sent_at: float) -> float:
        """The time of a reply that has just come, given `perf_counter` at its request.

        It is NaN if the exchange was held up for so long that the time could be wrong by more than a scan.
        """
        length = time.perf_counter() - sent_at
        return self.clock.now() - length / 2 if length <= 2 * self.outlet.step + _USUAL_HOLD_UP else math.nan

    async def start(self, link: Link) -> None:
        self._retry_at = dict.fromkeys(self.modules, -math.inf)
        self._failed: set[int] = set()
        for address in self.modules:
            await self._revive(address, None)
        self._due = self.clock.now()

    async def read(self) -> None:
        interval = self.outlet.polled_every = self._interval
        await self.idle(self._due - self.clock.now())
        began = self.clock.now()
        if (late := began - self._due) > interval / 2:
            self.outlet.overruns += round(late / interval)
            self._due = began
        self._due += interval
        shape = (1, len(self._columns))
        self._times, self._values = np.full(shape, np.nan), np.full(shape, MISSING)
        for address in self.modules:
            if address not in self._retry_at:
                await self._poll(address)
        unread = np.isnan(self._times)
        self._times[unread] = began if unread.all() else self._times[~unread].min()
        self.outlet.put(self._times, self._values)
        # Only one a scan, and briefly, since the whole bus waits for it.
        if self._retry_at and self._retry_at[address := min(self._retry_at, key=self._retry_at.__getitem__)] <= began:
            await self._revive(address, min(self.wiring.link.timeout, max(_SHORTEST_ROLL_CALL, interval / 2)))

    async def _poll(self, address: int) -> None:
        try:
            try:
                await self.poll(address)
            except GarbledError as error:
                await self.recover(address, error)
        except InstrumentError as error:
            self._fail(address, error, retry_in=0.0)

    async def recover(self, address: int, error: GarbledError) -> None:
        self.outlet.last_error = str(error)
        await self.identify(address)

    async def _revive(self, address: int, timeout: float | None) -> None:
        try:
            await self.identify(address, timeout)
            await self.configure(address)
            await self._match_converter(address)
        except InstrumentError as error:
            self._fail(address, error, _RETRY_EVERY)
        else:
            del self._retry_at[address]
            self._failed.discard(address)
            self.outlet.report(f"module {address}", None)

    async def _match_converter(self, address: int) -> None:
        """A module that is asked more often than it converts repeats itself, so the scans are slowed to its pace."""
        if not self.profile.converter:
            return
        wiring, inputs = self.wiring, self.modules[address]
        mask = await self.enabled_inputs(address, next(wiring.steps([self.profile.converter.enabled], inputs[:1])))
        for each in inputs:
            if mask is not None and not mask >> self.profile.inputs.index(each.name) & 1:
                raise InstrumentError(f"Input {each.name} is disabled in the module. Enable it.")
        count = max(wiring.number("enabled"), len(inputs)) if mask is None else mask.bit_count()
        self._cycles[address] = wiring.conversion_cycle(count)
        self._interval = max(wiring.interval, *self._cycles.values())
        self.outlet.expect_step(self._interval)
        slowed = (
            f"It has new readings at only {1 / self._interval:.3g} Hz, and is read at that rate, because its enabled "
            f"inputs share {wiring.number('conversions'):g} conversions a second. Lower the rate, disable the unused "
            "inputs, or correct settings.conversions."
        )
        self.outlet.report("rate", slowed if self._interval > _NOTICEABLY * wiring.interval else None)

    def _fail(self, address: int, error: InstrumentError, retry_in: float) -> None:
        self._failed.add(address)
        if isinstance(error, LinkError) or len(self._failed) == len(self.modules):
            raise error
        self._retry_at[address] = self.clock.now() + retry_in
        self.outlet.report(f"module {address}", f"Module {address}: {error}")
