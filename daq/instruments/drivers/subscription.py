"""A control system, which sends each value when it changes: EPICS, OPC UA or MQTT."""

import asyncio
from collections import deque
from typing import NamedTuple

from daq.clock import Clock
from daq.instruments.block_builder import BlockBuilder
from daq.instruments.drivers.base import SupervisedDriver
from daq.instruments.errors import NoReplyError
from daq.instruments.links import ControlSystemSubscription, subscription_class
from daq.instruments.protocols.numbers import mark_sentinels
from daq.instruments.subscribing.rows import RowMaker
from hardware_profiles.resources import Resource
from hardware_profiles.wiring import Wiring

_SHORTEST_WAIT, _LONGEST_WAIT = 0.02, 0.1  # s between looks at what has come
_ASK_EVERY = 0.2  # s. Held values wait for the answer, so this adds to their delay.
_FIRST_STAMPS = 0.5  # s of updates that are timed together, since the very first may have been held up
_FIRST_VALUES = 1.0  # s in which an input that has sent nothing is no trouble yet


class _Question(NamedTuple):
    inputs: list[int]
    time: float
    awake: float  # the driver's count when it was put, and then when it was answered


class SubscriptionDriver(SupervisedDriver[ControlSystemSubscription]):
    _question: _Question
    _answer: asyncio.Task[None]

    def __init__(self, wiring: Wiring, clock: Clock, outlet: BlockBuilder) -> None:
        super().__init__(wiring, clock, outlet)
        self._subscription_class = subscription_class(wiring.resource().medium)
        self._wait = min(max(wiring.interval / 2, _SHORTEST_WAIT), _LONGEST_WAIT)
        self._awake = 0.0  # s, without our own stalls, in which what was on its way could not be received

    def make_connection(self, resource: Resource) -> ControlSystemSubscription:
        return self._subscription_class(resource, self.wiring, self.clock)

    async def start(self, link: ControlSystemSubscription) -> None:
        self._link, self._started = link, self.clock.now()
        self._rows, self._answered = RowMaker(self.wiring, self._started), deque[_Question]()
        self._ask()
        self.outlet.is_awaiting_stamps = True  # While the link lasts, every row comes in the end.
        await asyncio.sleep(_FIRST_STAMPS)

    async def read(self) -> None:
        began = self.clock.now()
        await asyncio.sleep(self._wait)
        now = self.clock.now()
        self._awake += min(now - began, _LONGEST_WAIT + self._wait)
        self._rows.add(self._link.take())
        # A change may travel more slowly than an answer, so an answer counts only once the latency has passed.
        while self._answered and self._awake - self._answered[0].awake >= self.wiring.spec.latency:
            inputs, asked, _ = self._answered.popleft()
            self._rows.confirm(inputs, asked)
        times, values = self._rows.take()
        self.outlet.put(times, mark_sentinels(values, self.profile.sentinels))
        self._report(now)
        self._link.check()
        if self._answer.done():
            self._answer.result()
            if now - self._question.time >= _ASK_EVERY:
                self._ask()
        elif self._awake - self._question.awake > self.wiring.link.timeout:
            raise NoReplyError("It has stopped answering. Check the server and the network.")

    async def stop(self, *, failed: bool) -> None:
        self.outlet.is_awaiting_stamps = False
        self._answer.cancel()
        await asyncio.gather(self._answer, return_exceptions=True)
        if failed:
            self.outlet.mark_break()

    def _ask(self) -> None:
        """Silence means "unchanged" only from a server that still answers."""
        now = self.clock.now()
        self._question = question = _Question(self._rows.silent_since(now - _ASK_EVERY), now, self._awake)

        async def ask() -> None:
            await self._link.ask(question.inputs)
            self._answered.append(question._replace(awake=self._awake))

        self._answer = asyncio.create_task(ask())

    def _report(self, now: float) -> None:
        troubles = []
        if (faults := self._rows.faults) and now - self._started > _FIRST_VALUES:
            index, others = min(faults), len(faults) - 1
            troubles.append(f'"{self.wiring.inputs[index].name}" {faults[index]}.')
            troubles += [f"{others} more {'has' if others == 1 else 'have'} no value."] * bool(others)
        if step := self._rows.slower_step:
            troubles.append(f"Its sensors change every {step:.3g} s. Set its rate to {1 / step:.3g} Hz.")
        self.outlet.report("inputs", " ".join(filter(None, [*troubles, self._link.advice])))
