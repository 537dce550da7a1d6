"""A control system, which sends each value when it changes: EPICS, OPC UA or MQTT."""

import asyncio

from daq.clock import Clock
from daq.instruments.drivers.base import SupervisedDriver
from daq.instruments.errors import NoReplyError
from daq.instruments.links import Subscription, subscription_class
from daq.instruments.outlet import Outlet
from daq.instruments.protocols.numbers import mark_sentinels
from daq.instruments.subscribing.rows import RowMaker
from hardware_profiles.resources import Resource
from hardware_profiles.wiring import Wiring

_SHORTEST_WAIT, _LONGEST_WAIT = 0.02, 0.1  # s between looks at what has come
_ASK_EVERY = 0.2  # s. Held values wait for the answer, so this adds to their delay.
_FIRST_VALUES = 1.0  # s in which an input that has sent nothing is no trouble yet


class SubscriptionDriver(SupervisedDriver[Subscription]):
    _answer: asyncio.Task[None]  # to the last question
    _silent: list[int]  # the inputs that it was about
    _asked: float
    _looked: float
    _waited: float

    def __init__(self, wiring: Wiring, clock: Clock, outlet: Outlet) -> None:
        super().__init__(wiring, clock, outlet)
        self._subscription_class = subscription_class(wiring.resource().medium)

    def make_connection(self, resource: Resource) -> Subscription:
        return self._subscription_class(resource, self.wiring, self.clock)

    async def start(self, link: Subscription) -> None:
        self._link, self._started = link, self.clock.now()
        self._rows = RowMaker(self.wiring, self._started)
        self._ask()
        self.outlet.is_awaiting_stamps = True  # While the link lasts, every row comes in the end.

    async def read(self) -> None:
        await asyncio.sleep(min(max(self.wiring.interval / 2, _SHORTEST_WAIT), _LONGEST_WAIT))
        is_answered, now = self._answer.done(), self.clock.now()
        self._rows.add(self._link.take())
        if is_answered and self._answer.exception() is None:
            self._rows.confirm(self._silent, self._asked)
        times, values = self._rows.take()
        self.outlet.put(times, mark_sentinels(values, self.profile.sentinels))
        self._report(now)
        self._link.check()
        if is_answered:
            self._answer.result()
            if now - self._asked >= _ASK_EVERY:
                self._ask()
        else:
            # A stall of our own counts for little, since the answer may be waiting to be read.
            self._waited += min(now - self._looked, 2 * _LONGEST_WAIT)
            if self._waited > self.wiring.link.timeout:
                raise NoReplyError("It has stopped answering. Check the server and the network.")
        self._looked = now

    async def stop(self, *, failed: bool) -> None:
        self.outlet.is_awaiting_stamps = False
        self._answer.cancel()
        await asyncio.gather(self._answer, return_exceptions=True)
        if failed:
            self.outlet.mark_break()

    def _ask(self) -> None:
        """Silence means "unchanged" only from a server that still answers."""
        self._asked = self._looked = self.clock.now()
        self._silent, self._waited = self._rows.silent_since(self._asked - self.wiring.spec.latency), 0.0
        self._answer = asyncio.create_task(self._link.ask(self._silent))

    def _report(self, now: float) -> None:
        troubles = []
        if (faults := self._rows.faults) and now - self._started > _FIRST_VALUES:
            index, others = min(faults), len(faults) - 1
            troubles.append(f'"{self.wiring.inputs[index].name}" {faults[index]}.')
            troubles += [f"{others} more {'has' if others == 1 else 'have'} no value."] * bool(others)
        if step := self._rows.slower_step:
            troubles.append(f"Its sensors change every {step:.3g} s. Set its rate to {1 / step:.3g} Hz.")
        self.outlet.report("inputs", " ".join(filter(None, [*troubles, self._link.advice])))
