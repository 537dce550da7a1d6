"""Keeps one dialect connected, and sees that each item reaches either the broker or the backlog."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import cycle
from typing import NamedTuple

import paho.mqtt.client as paho

from api.mqtt.commands import Command, Commands
from api.mqtt.delivery.backlog import Backlog
from api.mqtt.delivery.connection import BrokerError, Connection, Receipt, retry_delays
from api.mqtt.delivery.login import Login
from api.mqtt.messages import Dialect, Frame, Message
from daq.clock import Clock
from daq.events import Event
from hardware_profiles.schema.outputs.mqtt import MqttSpec
from processing.errors import InputError

log = logging.getLogger(__name__)

_CONGESTED_S = 2.0  # while the broker is this far behind, new values go to the backlog and not into a longer queue
_SETTLED_S = 5.0  # a connection that ends sooner does not reset the back-off
_SHORTEST_REPLAY_STEP_S = 0.02
_GOODBYE_S = 1.0
_MOST_COMMANDS = 100


class _Sent(NamedTuple):
    item: Frame | Event
    at: float


@contextmanager
def _surviving() -> Iterator[None]:
    """One item that cannot be put into words must not end the publishing, or block the backlog for ever."""
    try:
        yield
    except Exception:
        log.exception("An item could not be published on MQTT")


class Link:
    def __init__(
        self,
        dialect: Dialect,
        backlog: Backlog,
        spec: MqttSpec,
        login: Login,
        clock: Clock,
        snapshot: Callable[[], list[Event]],
        commands: Commands,
    ) -> None:
        self.address = spec.addresses[0]
        self.state = "connecting"
        self.last_error: str | None = None
        self.published = 0
        self.backlog = backlog
        self._dialect, self._spec, self._login, self._clock = dialect, spec, login, clock
        self._snapshot, self._commands = snapshot, commands
        self._connection: Connection | None = None
        self._outbox: deque[tuple[int, Frame | Event]] = deque()
        self._unconfirmed: dict[int, _Sent] = {}
        self._orders: asyncio.Queue[Command] = asyncio.Queue(_MOST_COMMANDS)
        self._has_mail, self._has_missed, self._has_heard = asyncio.Event(), asyncio.Event(), asyncio.Event()

    def offer(self, item: Frame | Event) -> None:
        self._outbox.append((self.backlog.admit(item), item))
        self._has_mail.set()

    async def run(self) -> None:
        """Until cancelled. Then `close` must follow."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._forward())
            tasks.create_task(self._obey())
            tasks.create_task(self._stay_connected())

    async def close(self) -> None:
        """Send what is pending and say goodbye, or store it."""
        try:
            while self._outbox:
                self._route(*self._outbox.popleft())
            if self._connection:
                await self._say_goodbye(self._connection)
        finally:
            self._hang_up()
            self.backlog.close()
            self.state = "stopped"

    async def _forward(self) -> None:
        while await self._has_mail.wait():
            while self._outbox:
                self._route(*self._outbox.popleft())
                await asyncio.sleep(0)
            self._has_mail.clear()

    def _route(self, number: int, item: Frame | Event) -> None:
        with _surviving():
            self._dialect.observe(item)
        if not self._dialect.is_ready or (isinstance(item, Frame) and self._is_congested()):
            self._miss(number, item)
            return
        now = self._clock.now()
        self._unconfirmed[number] = _Sent(item, now)
        messages: list[Message] = []
        with _surviving():
            messages = self._dialect.live(item, now)
        self._send(messages).add_done_callback(lambda _: self._confirm(number))

    def _confirm(self, number: int) -> None:
        if sent := self._unconfirmed.pop(number, None):
            self.backlog.delivered(number, sent.item)

    def _miss(self, number: int, item: Frame | Event) -> None:
        self.backlog.missed(number, item)
        self._has_missed.set()

    def _is_congested(self) -> bool:
        oldest = next(iter(self._unconfirmed.values()), None)
        return oldest is not None and self._clock.now() - oldest.at > _CONGESTED_S

    def _send(self, messages: Sequence[Message]) -> Receipt:
        assert self._connection
        self.published += len(messages)
        return self._connection.send(messages)

    async def _stay_connected(self) -> None:
        delays = retry_delays()
        for address in cycle(self._spec.addresses):
            self.address, began = address, self._clock.now()
            try:
                await self._session()
            except BrokerError as error:
                if str(error) != self.last_error:
                    log.warning("MQTT %s: %s What is published meanwhile is stored.", self.address, error)
                self.last_error = str(error)
            if self.state == "connected" and self._clock.now() - began > _SETTLED_S:
                delays = retry_delays()
            self._hang_up()
            await asyncio.sleep(next(delays))

    async def _session(self) -> None:
        dialect = self._dialect
        self._connection = connection = Connection(
            self.address,
            self._login,
            dialect.client_id,
            self._spec.timeout,
            self._receive,
            will=dialect.will(self._clock.now()),
        )
        await connection.open(dialect.subscriptions)
        await connection.until(self._send(dialect.connected(self._snapshot(), self._clock.now())))
        work = asyncio.create_task(self._converse(connection))
        try:
            await connection.until(work)
        finally:
            work.cancel()
            await asyncio.wait([work])
        await self._say_goodbye(connection)
        raise BrokerError("The primary host is offline.")

    async def _converse(self, connection: Connection) -> None:
        """Returns when the dialect must leave this broker."""
        dialect = self._dialect
        if not dialect.is_ready:
            self.state = "waiting for host"
            # The host may be on one of the other brokers.
            patience = self._spec.timeout if self._spec.fallback_urls else None
            try:
                await asyncio.wait_for(self._hear(lambda: dialect.is_ready or dialect.must_leave), patience)
            except TimeoutError:
                return
        self.state, self.last_error = "connected", None
        log.info("MQTT %s: connected as %s.", self.address, dialect.client_id)
        async with asyncio.TaskGroup() as tasks:
            replay = tasks.create_task(self._replay())
            await self._hear(lambda: dialect.must_leave)
            replay.cancel()

    async def _hear(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._has_heard.clear()
            await self._has_heard.wait()

    async def _replay(self) -> None:
        await asyncio.sleep(self._spec.replay_after)
        while True:
            self._has_missed.clear()
            began = self._clock.now()
            items = await self.backlog.oldest()
            if not self._dialect.is_ready:
                return
            if not items:
                self._send(self._dialect.caught_up(began))
                await self._has_missed.wait()
                continue
            if not self._is_congested():
                messages: list[Message] = []
                for _, item in items:
                    with _surviving():
                        messages += self._dialect.historical(item, self._clock.now())
                await self._send(messages)
                await self.backlog.replayed([number for number, _ in items])
            values = sum(len(item) if isinstance(item, Frame) else 1 for _, item in items)
            step = max(values / self._spec.replay_rate, _SHORTEST_REPLAY_STEP_S)
            await asyncio.sleep(began + step - self._clock.now())

    def _receive(self, received: paho.MQTTMessage) -> None:
        message = Message(received.topic, bytes(received.payload), received.qos, bool(received.retain))
        results = self._dialect.receive(message, self._clock.now())
        if answers := [result for result in results if isinstance(result, Message)]:
            self._send(answers)
        with suppress(asyncio.QueueFull):
            for command in results:
                if isinstance(command, Command):
                    self._orders.put_nowait(command)
        self._has_heard.set()

    async def _obey(self) -> None:
        while True:
            command, refusal = await self._orders.get(), None
            try:
                await command.run(self._commands)
            except InputError as error:
                refusal = str(error)
            except Exception:  # A fault in one command must not end the publishing.
                log.exception("An MQTT command failed")
                refusal = "The command failed. See the service's log."
            log.info("MQTT command %r: %r", command.action, refusal or "done")
            if self._dialect.is_ready:
                self._send(self._dialect.reply(command, refusal))

    async def _say_goodbye(self, connection: Connection) -> None:
        if connection.has_sent_connect:
            await connection.leave(self._dialect.farewell(self._clock.now()), _GOODBYE_S)

    def _hang_up(self) -> None:
        if self._connection:
            self._connection.abort()
            self._dialect.disconnected(had_sent_connect=self._connection.has_sent_connect)
        self._connection, self.state = None, "disconnected"
        unconfirmed, self._unconfirmed = self._unconfirmed, {}
        for number, sent in unconfirmed.items():
            self._miss(number, sent.item)
