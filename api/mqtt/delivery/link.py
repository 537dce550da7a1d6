"""Keeps one dialect connected, and sees that each item reaches either the broker or the backlog."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import cycle
from typing import NamedTuple

import aiomqtt

from api.mqtt.delivery.backlog import BrokerBacklog, StoredItem
from api.mqtt.delivery.connection import BrokerConnection, BrokerError, Receipt, as_message, retry_delays
from api.mqtt.delivery.live_bench import LiveBenchDetector
from api.mqtt.delivery.login import BrokerLogin
from api.mqtt.delivery.sizes import SizeLimit
from api.mqtt.messages import Message, MqttDialect
from api.publishing.commands import BenchCommands, Command
from api.publishing.frames import ValueFrame
from daq.clock import Clock
from daq.feed.events import Event, audit_event
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.outputs.mqtt import MqttSpec
from processing.errors import InputError

log = logging.getLogger(__name__)

_CONGESTED_S = 2.0  # while the broker is this far behind, new values go to the backlog and not into a longer queue
_SETTLED_S = 5.0  # a connection that ends sooner does not reset the back-off
_SHORTEST_REPLAY_STEP_S = 0.02
_LONGEST_LEAVING_S = 1.0
_MOST_COMMANDS = 100


@dataclass(frozen=True)
class BenchHooks:
    """What a link needs of its bench."""

    clock: Clock
    snapshot: Callable[[], list[Event]]
    commands: BenchCommands
    publish: Callable[[Event], None]


class _OutgoingPart(NamedTuple):
    number: int
    item: ValueFrame | Event
    part: ValueFrame | Event  # of the item
    is_first: bool
    is_last: bool


class _SentItem(NamedTuple):
    item: ValueFrame | Event
    at: float  # monotonic, like all durations here: the bench's clock may be stepped, or run fast in a replay


@contextmanager
def _errors_logged() -> Iterator[None]:
    """One item that cannot be put into words must not end the publishing, or block the backlog for ever."""
    try:
        yield
    except Exception:
        log.exception("An item could not be published on MQTT")


class BrokerLink:
    def __init__(
        self,
        dialect: MqttDialect,
        backlog: BrokerBacklog,
        spec: MqttSpec,
        login: BrokerLogin,
        bench: BenchHooks,
        detector: LiveBenchDetector | None,
    ) -> None:
        self.address = spec.addresses[0]
        self.state = "connecting"
        self.last_error: str | None = None
        self.published = 0
        self.backlog = backlog
        self._dialect, self._spec, self._login, self._clock = dialect, spec, login, bench.clock
        self._bench, self._detector = bench, detector
        self._size_limit = SizeLimit(spec.max_message_size)
        self._connected_at = math.inf
        self._may_read_retained = True
        self._connection: BrokerConnection | None = None
        self._outbox: deque[_OutgoingPart | Bench] = deque()
        self._unconfirmed: dict[int, _SentItem] = {}
        self._commands: asyncio.Queue[tuple[Command, str]] = asyncio.Queue(_MOST_COMMANDS)
        self._has_outgoing, self._has_missed, self._has_received = asyncio.Event(), asyncio.Event(), asyncio.Event()

    @property
    def is_steady(self) -> bool:
        return time.monotonic() - self._connected_at > _SETTLED_S

    def offer(self, item: ValueFrame | Event) -> None:
        number, parts = self.backlog.admit(item), self._dialect.parts(item)
        self._outbox += (
            _OutgoingPart(number, item, part, at == 0, at == len(parts) - 1) for at, part in enumerate(parts)
        )
        self._has_outgoing.set()

    def follow(self, bench: Bench) -> None:
        """What was offered before is said in the old bench's terms."""
        self._outbox.append(bench)
        self._has_outgoing.set()

    async def run(self) -> None:
        """Until cancelled. Then `close` must follow."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._forward())
            tasks.create_task(self._run_commands())
            tasks.create_task(self._stay_connected())

    async def close(self) -> None:
        """Send what is pending and say goodbye, or store it."""
        try:
            while self._outbox:
                if isinstance(outgoing := self._outbox.popleft(), Bench):
                    self._dialect.prepare(outgoing)()
                else:
                    self._route(outgoing)
            if self._connection:
                await self._leave(self._connection)
        finally:
            await self._hang_up()
            if self._detector:
                await self._detector.close()
            await self.backlog.close()
            self.state = "stopped"

    async def _forward(self) -> None:
        while await self._has_outgoing.wait():
            while self._outbox:
                if isinstance(outgoing := self._outbox[0], Bench):
                    (await asyncio.to_thread(self._dialect.prepare, outgoing))()
                    self._outbox.popleft()
                else:
                    self._outbox.popleft()
                    self._route(outgoing)
                await asyncio.sleep(0)
            self._has_outgoing.clear()

    def _route(self, outgoing: _OutgoingPart) -> None:
        """An item goes to the backlog whole, unless the broker gets every part of it."""
        number, item, part, is_first, is_last = outgoing
        with _errors_logged():
            self._dialect.observe(part)
        if is_first:
            self._unconfirmed[number] = _SentItem(item, time.monotonic())
        if number not in self._unconfirmed:
            return
        if not self._dialect.is_ready or (isinstance(item, ValueFrame) and self._is_congested()):
            self._miss(number, self._unconfirmed.pop(number).item)
            return
        messages: list[Message] = []
        with _errors_logged():
            messages = self._fitting(self._dialect.live(part, self._clock.now()))
        receipt = self._send(messages)
        if is_last:
            receipt.add_done_callback(lambda _: self._confirm(number))

    def _confirm(self, number: int) -> None:
        if sent := self._unconfirmed.pop(number, None):
            self.backlog.delivered(number, sent.item)

    def _miss(self, number: int, item: ValueFrame | Event) -> None:
        self.backlog.missed(number, item)
        self._has_missed.set()

    def _is_congested(self) -> bool:
        oldest = next(iter(self._unconfirmed.values()), None)
        return oldest is not None and time.monotonic() - oldest.at > _CONGESTED_S

    def _fitting(self, messages: list[Message]) -> list[Message]:
        """The dialects divide what can be divided. Anything else would end each connection in turn."""
        if self._size_limit.bytes == math.inf:
            return messages
        fitting = [message for message in messages if message.size <= self._size_limit.bytes]
        if len(fitting) < len(messages):
            self.backlog.discarded += 1
            largest = max(messages, key=lambda message: message.size)
            log.error("A message of %d bytes on %s is over max_message_size, and is lost.", largest.size, largest.topic)
        return fitting

    def _send(self, messages: Sequence[Message]) -> Receipt:
        assert self._connection
        self.published += len(messages)
        size = max(messages, key=lambda message: len(message.payload)).size if messages else 0
        self._size_limit.sent(size)
        receipt = self._connection.send(messages)
        receipt.add_done_callback(lambda done: None if done.cancelled() else self._size_limit.taken(size))
        return receipt

    async def _stay_connected(self) -> None:
        await self.backlog.opened(self._spec.timeout)
        delays = retry_delays()
        for address in cycle(self._spec.addresses):
            self.address = address
            try:
                await self._session()
            except BrokerError as error:
                by_broker = bool(self._connection and self._connection.was_hung_up_on)
                cause = self._size_limit.connection_ended(by_broker=by_broker) or str(error)
                if cause != self.last_error:
                    log.warning("MQTT %s: %s What is published meanwhile is stored.", self.address, cause)
                self.last_error = cause
            if self.is_steady:
                delays = retry_delays()
            await self._hang_up()
            await asyncio.sleep(next(delays))

    async def _session(self) -> None:
        dialect = self._dialect
        if self._detector:
            await self._detector.listen_before_joining(self.address)
        dialect.limit_size(self._size_limit.bytes)
        self._connection = connection = BrokerConnection(
            self.address,
            self._login,
            dialect.client_id,
            self._spec.timeout,
            self._receive,
            will=dialect.will(self._clock.now()),
        )
        await connection.open(dialect.subscriptions)
        await self._ask_for_retained(connection)
        await connection.until(self._send(dialect.connected(self._bench.snapshot(), self._clock.now())))
        work = asyncio.create_task(self._stay_online(connection))
        try:
            await connection.until(work)
        finally:
            work.cancel()
            await asyncio.wait([work])
        await self._leave(connection)
        raise BrokerError("The primary host is offline.")

    async def _ask_for_retained(self, connection: BrokerConnection) -> None:
        """Some brokers hang up on a subscription that they do not allow. The next connection then goes without."""
        may_read, self._may_read_retained = self._may_read_retained, not self._may_read_retained
        if not may_read or await connection.try_to_subscribe(self._dialect.retained_topics):
            advice = "so those of deleted alarms and instruments may stay. Allow it in the broker's access list"
            log.warning("MQTT %s: the bench could not read its retained states, %s.", self.address, advice)
        self._may_read_retained = True

    async def _stay_online(self, connection: BrokerConnection) -> None:
        """Returns when the dialect must leave this broker."""
        dialect = self._dialect
        if not dialect.is_ready:
            self.state = "waiting for host"
            # The host may be on one of the other brokers.
            timeout = self._spec.timeout if self._spec.fallback_urls else None
            try:
                async with asyncio.timeout(timeout):
                    await self._wait_for_dialect(lambda: dialect.is_ready or dialect.must_leave)
            except TimeoutError:
                return
        self.state, self.last_error, self._connected_at = "connected", None, time.monotonic()
        log.info("MQTT %s: connected as %s.", self.address, dialect.client_id)
        async with asyncio.TaskGroup() as tasks:
            replay = tasks.create_task(self._replay())
            await self._wait_for_dialect(lambda: dialect.must_leave)
            replay.cancel()

    async def _wait_for_dialect(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._has_received.clear()
            await self._has_received.wait()

    async def _replay(self) -> None:
        await asyncio.sleep(self._spec.replay_after)
        while True:
            self._has_missed.clear()
            began = time.monotonic()
            items = await self.backlog.oldest()
            if not self._dialect.is_ready:
                return
            if not items:
                self._send(self._dialect.caught_up(self._clock.now()))
                await self._has_missed.wait()
                continue
            if not self._is_congested():
                if not await self._send_stored(items):
                    return
                self.backlog.replayed(items)
            values = sum(len(item) if isinstance(item, ValueFrame) else 1 for _, item, _ in items)
            step = max(values / self._spec.replay_rate, _SHORTEST_REPLAY_STEP_S)
            await asyncio.sleep(began + step - time.monotonic())

    async def _send_stored(self, items: Sequence[StoredItem]) -> bool:
        """Whether the broker has them all."""
        receipts = []
        for _, item, origin in items:
            for part in self._dialect.parts(item):
                if not self._dialect.is_ready:
                    return False
                messages: list[Message] = []
                with _errors_logged():
                    messages = self._fitting(self._dialect.historical(part, origin, self._clock.now()))
                receipts.append(self._send(messages))
                await asyncio.sleep(0)
        await asyncio.gather(*receipts)
        return True

    def _receive(self, received: aiomqtt.Message) -> None:
        results = self._dialect.receive(as_message(received), self._clock.now())
        if answers := [result for result in results if isinstance(result, Message)]:
            self._send(answers)
        with suppress(asyncio.QueueFull):
            for command in results:
                if isinstance(command, Command):
                    self._commands.put_nowait((command, received.topic.value))
        self._has_received.set()

    async def _run_commands(self) -> None:
        while True:
            command, topic = await self._commands.get()
            refusal, asked_at = None, self._clock.now()
            try:
                await command.run(self._bench.commands)
            except InputError as error:
                refusal = str(error)
            except Exception:  # A fault in one command must not end the publishing.
                log.exception("An MQTT command failed")
                refusal = "The command failed. See the service's log."
            if refusal:
                log.info("MQTT command %r: %r", command.action, refusal)
            else:
                self._audit(command, topic, asked_at)
            if self._dialect.is_ready:
                self._send(self._dialect.reply(command, refusal))

    def _audit(self, command: Command, topic: str, asked_at: float) -> None:
        event = audit_event(
            asked_at,
            command.action,
            command.arguments or {},
            who=command.user,
            address=str(self.address),
            route=self._dialect.name,
            request=topic,
        )
        self._bench.publish(event)

    async def _leave(self, connection: BrokerConnection) -> None:
        if connection.has_sent_connect:
            await connection.leave(self._dialect.farewell(self._clock.now()), _LONGEST_LEAVING_S)

    async def _hang_up(self) -> None:
        if connection := self._connection:
            self._dialect.disconnected(had_sent_connect=connection.has_sent_connect)
        self._connection, self.state, self._connected_at = None, "disconnected", math.inf
        unconfirmed, self._unconfirmed = self._unconfirmed, {}
        for number, sent in unconfirmed.items():
            self._miss(number, sent.item)
        if connection:
            await connection.close()
