"""Keeps one instrument running, whatever happens to its link."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from dataclasses import asdict

from daq.clock import Clock
from daq.feed.events import Event, EventKind
from daq.feed.gaps import stale_after
from daq.feed.health import InstrumentHealth, InstrumentState
from daq.instruments.block_builder import BlockBuilder
from daq.instruments.drivers import find_driver
from daq.instruments.errors import InstrumentError
from daq.instruments.links import Intercept, prepare, unchanged
from hardware_profiles.wiring import Wiring
from processing.series.blocks import Block

log = logging.getLogger(__name__)

FIRST_BACK_OFF, LONGEST_BACK_OFF = 0.1, 1.5
_WATCH_EVERY = 0.25


class Supervisor:
    def __init__(
        self,
        wiring: Wiring,
        resource: str,
        clock: Clock,
        on_block: Callable[[Block], None],
        on_event: Callable[[Event], None],
        intercept: Intercept = unchanged,
    ) -> None:
        self._intercept = intercept
        self.wiring, self._resource, self._clock = wiring, resource, clock
        self._place = wiring.resource(resource)
        prepare(self._place)
        self._on_block, self._on_event = on_block, on_event
        self._builder = BlockBuilder(wiring, self._deliver)
        self.driver = find_driver(wiring.profile.driver)(wiring, clock, self._builder)
        self._announced = InstrumentState.CONNECTING
        self._started: float | None = None  # when the present link was made ready
        self._samples_then = self._sessions = 0
        self._failure: str | None = None  # what ended the last link
        self._has_stopped = False

    def health(self) -> InstrumentHealth:
        """May be called from any thread."""
        builder, state = self._builder, self._state()
        return InstrumentHealth(
            name=self.wiring.name,
            profile=self.wiring.spec.profile,
            resource=self._resource,
            state=state,
            rate_Hz=builder.rate if state in (InstrumentState.RUNNING, InstrumentState.DEGRADED) else 0.0,
            last_sample_age_s=None
            if builder.last_sample is None
            else max(self._clock.now() - builder.last_sample, 0.0),
            last_error=self._error_in(state),
            samples=builder.samples,
            lost=builder.lost,
            overruns=builder.overruns,
            reconnects=max(self._sessions - 1, 0),
        )

    async def run(self) -> None:
        """Until cancelled."""
        watcher = asyncio.create_task(self._watch())
        back_off = FIRST_BACK_OFF
        try:
            while True:
                self._samples_then = self._builder.samples
                await self._session()
                back_off = FIRST_BACK_OFF if self._has_read else min(2 * back_off, LONGEST_BACK_OFF)
                await asyncio.sleep(back_off)
        finally:
            watcher.cancel()
            await self._make_safe()
            self._builder.flush()
            self._has_stopped = True
            self._announce()

    async def _session(self) -> None:
        """From opening a link to closing it. The old one is closed first, or a USB adapter returns under a new name."""
        link = self._intercept(self.driver.make_connection(self._place))
        is_open = failed = False
        try:
            await link.open()
            is_open = True
            await self.driver.start(link)
            self._sessions += 1
            self._started = self._clock.now()
            while True:
                await self.driver.read()
        except Exception as error:
            failed = True
            self._fail(error)
        finally:
            try:
                if is_open:
                    await self._attempt(self.driver.stop(failed=failed))
            finally:
                self._builder.expect_break()
                await link.close()

    async def _make_safe(self) -> None:
        if self.driver.is_unsafe or self.driver.unrestored:
            link = self._intercept(self.driver.make_connection(self._place))
            if await self._attempt(link.open()):
                await self._attempt(self.driver.make_safe(link))
            await link.close()
        if left := self.driver.unrestored:
            log.error("%s: its settings could not be put back. They were: %s", self.wiring.name, "; ".join(left))
        if self.driver.is_unsafe:
            self._builder.last_error = "It could not be reached, and its output may still be on. Switch it off by hand."
            log.error("%s: %s", self.wiring.name, self._builder.last_error)

    async def _attempt(self, work: Awaitable[None]) -> bool:
        try:
            await work
        except Exception as error:
            log.debug("%s: while closing: %s", self.wiring.name, error)
            return False
        return True

    def _fail(self, error: Exception) -> None:
        message = str(error) if isinstance(error, InstrumentError) else f"Its driver failed: {error!r}"
        if self.driver.is_unsafe and self._started is None:
            message += " Its output may still be on."
        if not isinstance(error, InstrumentError) and message != self._builder.last_error:
            log.error("%s: its driver failed", self.wiring.name, exc_info=error)
        self._builder.last_error = message
        self._started, self._failure = None, message
        self._announce()

    @property
    def _has_read(self) -> bool:
        return self._builder.samples > self._samples_then

    def _is_overdue(self, since: float | None) -> bool:
        return since is None or self._clock.now() - since > stale_after(self._builder.step, self.wiring.spec.lag)

    def _state(self) -> InstrumentState:
        if self._has_stopped:
            return InstrumentState.STOPPED
        started = self._started
        if started is not None and self._has_read and not self._is_overdue(self._builder.last_sample):
            return InstrumentState.DEGRADED if self._builder.troubles else InstrumentState.RUNNING
        if started is not None and self._is_overdue(started):
            return InstrumentState.STALE
        return InstrumentState.DISCONNECTED if self._failure is not None else InstrumentState.CONNECTING

    def _error_in(self, state: InstrumentState) -> str | None:
        builder = self._builder
        if state is InstrumentState.DEGRADED:
            return next(iter(builder.troubles.values()), None)
        # A link that has given readings is not silent for the reason that the one before it failed.
        is_outdated = state is InstrumentState.STALE and self._has_read and builder.last_error == self._failure
        return None if is_outdated else builder.last_error

    async def _watch(self) -> None:
        was_overdue = False
        while True:
            await asyncio.sleep(_WATCH_EVERY)
            # Twice running, since after a stall of the whole process a backlog is about to be read.
            overdue = self._is_overdue(self._builder.last_row)
            if overdue and was_overdue:
                self._builder.mark_break()
            if was_overdue or not overdue:
                self._announce()
            was_overdue = overdue

    def _deliver(self, block: Block) -> None:
        self._on_block(block)
        if self._announced is not InstrumentState.RUNNING:
            self._announce()

    def _announce(self) -> None:
        if self._state() is self._announced:
            return
        health = self.health()
        self._announced = health.state
        if health.state in (InstrumentState.RUNNING, InstrumentState.STOPPED):
            log.info("%s is %s.", health.name, health.state)
        else:
            log.warning("%s is %s. %s", health.name, health.state, health.last_error or "No sample has come.")
        self._on_event(Event(EventKind.INSTRUMENT, self._clock.now(), health.name, asdict(health)))
