"""A source meter that drives a current through a wire, and measures it on four wires."""

import asyncio
from contextlib import suppress

from daq.clock import Clock
from daq.instruments.block_builder import BlockBuilder
from daq.instruments.drivers.query import QueryDriver
from daq.instruments.errors import GarbledError, InstrumentError
from daq.instruments.links import Link
from daq.instruments.protocols.numbers import MISSING, OPEN
from hardware_profiles.profiles.schema import fill
from hardware_profiles.wiring import Wiring


class SourceDriver(QueryDriver):
    """Any error switches it off, and the current that was asked for is forgotten."""

    def __init__(self, wiring: Wiring, clock: Clock, outlet: BlockBuilder) -> None:
        super().__init__(wiring, clock, outlet)
        assert self.profile.source
        self._source, self._address = self.profile.source, wiring.addresses[0]
        self._wanted = self._level = 0.0
        self._sign = 1
        self._may_be_on = self._is_ours = self._is_ready = False
        self._requests: list[asyncio.Future[None]] = []
        self._asked = asyncio.Event()

    @property
    def is_unsafe(self) -> bool:
        return self._may_be_on

    async def set_current(self, amperes: float) -> None:
        """Returns once the instrument has taken it. Raises ConnectionError if it has not."""
        if not self._is_ready:
            raise ConnectionError(f'"{self.wiring.name}" is not connected. {self.outlet.last_error or ""}'.strip())
        self._wanted = amperes
        self._requests.append(applied := asyncio.get_running_loop().create_future())
        self._asked.set()
        await applied

    async def start(self, link: Link) -> None:
        self._is_ours = False
        await super().start(link)
        self._wanted, self._is_ready = self.wiring.spec.current, True
        await self._apply()

    async def configure(self, address: int) -> None:
        self._is_ours = True
        await self._switch_off()
        await super().configure(address)

    async def make_safe(self, link: Link) -> None:
        self.use(link)
        await self.identify(self._address)
        await self._switch_off()
        await self.setup.put_back(self.dialogue)

    async def stop(self, *, failed: bool) -> None:
        self._is_ready = False
        self._answer_requests(ConnectionError(f'"{self.wiring.name}" failed or stopped, and is being switched off.'))
        if self._is_ours:
            await self.dialogue.send(self._source.off)  # At once: finding out whether it was heard takes time.
            await self.identify(self._address)
            await self._switch_off()
            await super().stop(failed=failed)

    async def recover(self, address: int, error: GarbledError) -> None:
        raise error

    async def idle(self, seconds: float) -> None:
        deadline = self.clock.now() + seconds
        while self._requests or self.clock.now() < deadline:
            with suppress(TimeoutError):
                async with asyncio.timeout(deadline - self.clock.now()):
                    await self._asked.wait()
            await self._apply()
            if self.clock.now() >= deadline:
                return

    async def poll(self, address: int) -> None:
        if self._level:
            moment, readings = await self._measure()
        else:
            await self.dialogue.run([self._source.is_off], None)
            moment, readings = self.clock.now(), {"current": 0.0}
        for each in self.modules[address]:
            self.record(each, moment, readings.get(each.measure.kind, MISSING))

    async def _measure(self) -> tuple[float, dict[str, float]]:
        moment, volts, amperes = await self._read_once()
        if self.wiring.spec.reversal:
            # The next scan starts with the sign that this one ends with, so that a drifting offset cancels too.
            self._sign = -self._sign
            await self._set_level()
            later, other_volts, other_amperes = await self._read_once()
            moment, volts, amperes = (moment + later) / 2, (volts + other_volts) / 2, (amperes + other_amperes) / 2
        if not (abs(volts) < OPEN and abs(amperes) < OPEN and amperes):
            return moment, dict.fromkeys(("voltage", "current", "resistance"), OPEN)
        return moment, {"voltage": volts, "current": amperes, "resistance": volts / amperes}

    async def _read_once(self) -> tuple[float, float, float]:
        """As if the current had the sign that was asked for, so that a thermal voltage changes sign instead."""
        question = self.questions[self._address][0]
        reply, moment = await self.ask(question.query)
        fields = question.layout.parse(reply)
        volts, amperes = (self._sign * float(fields[name][0]) for name in ("voltage", "current"))
        if question.mark(fields) is not None:
            return moment, OPEN, OPEN
        if abs(amperes) < OPEN and abs(amperes - self._level) > 0.1 * abs(self._level):
            raise InstrumentError(f"It gives {amperes:g} A, not {self._level:g} A. Is another program using it?")
        return moment, volts, amperes

    async def _apply(self) -> None:
        self._asked.clear()
        while self._level != self._wanted:
            was_off, self._level = not self._level, self._wanted
            if not self._level:
                await self._switch_off()
                continue
            await self._set_level()
            if was_off:
                self._may_be_on = True
                await self.dialogue.run([self._source.on], self.profile.errors)
        self._answer_requests(None)

    async def _set_level(self) -> None:
        level = fill(self._source.level, {"current": f"{self._sign * self._level:.9g}"})
        await self.dialogue.run([level], self.profile.errors)

    async def _switch_off(self) -> None:
        self._level, self._sign = 0.0, 1
        await self.dialogue.run([self._source.off, self._source.is_off], None)
        self._may_be_on = False

    def _answer_requests(self, error: Exception | None) -> None:
        requests, self._requests = self._requests, []
        for request in requests:
            if not request.done():
                request.set_exception(error) if error else request.set_result(None)
