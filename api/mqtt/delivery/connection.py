"""One connection to a broker, on aiomqtt. It sends in order, and tells when the broker has what was sent."""

import asyncio
import logging
import math
import socket
import ssl
import threading
from collections import deque
from collections.abc import Callable, Coroutine, Iterator, Sequence
from concurrent.futures import Future
from contextlib import AsyncExitStack, suppress
from functools import partial
from itertools import groupby
from typing import Any, TypeVar

import aiomqtt

from api.mqtt.delivery.login import BrokerLogin
from api.mqtt.delivery.paho_client import PahoClient
from api.mqtt.messages import Message
from hardware_profiles.schema.outputs.mqtt import PASSWORD_VARIABLE, BrokerAddress

log = logging.getLogger(__name__)
T = TypeVar("T")
Receipt = asyncio.Future[None]  # done once the broker has the messages; never done if the connection is lost first

_LONGEST_RETRY_S = 5.0
_WATCH_STEPS = 5
_MOST_FILTERS = 8  # in one SUBSCRIBE, which is all that AWS IoT Core takes
_MOST_IN_FLIGHT = 20  # messages that await their acknowledgement; paho's own limit
_PUBLISHED_PER_TURN = 8  # of the event loop, which is about a millisecond's work
_POLL_S, _CLOSING_POLLS = 0.01, 20  # aiomqtt does not tell of a socket that closes before the broker has answered
_POLLS_FOR_A_REFUSAL = 4  # which closes the socket too, and takes aiomqtt as many turns of the loop to report
_UNUSED_TOPIC = "heatload/are-you-there"
_HUNG_UP_AT_ONCE = "The broker hung up at once. Check whether this port needs mqtts:// or a client certificate."
_QUIET = logging.getLogger(f"{__name__}.library")
_QUIET.setLevel(logging.CRITICAL)  # It logs what a BrokerError tells.


class BrokerError(ConnectionError):
    """Its text is the cause, in plain words."""


def retry_delays(longest: float = _LONGEST_RETRY_S) -> Iterator[float]:
    delay = 0.1
    while True:
        yield delay
        delay = min(2 * delay, longest)


def as_message(received: aiomqtt.Message) -> Message:
    return Message(received.topic.value, received.payload, received.qos, bool(received.retain))


class BrokerConnection:
    """Used once: `await open()`, and `await close()` in the end, whatever happened."""

    def __init__(
        self,
        address: BrokerAddress,
        login: BrokerLogin,
        client_id: str,
        timeout: float,
        receive: Callable[[aiomqtt.Message], None],
        *,
        will: Message | None = None,
        lasting: bool = False,
    ) -> None:
        """A `lasting` session is kept by the broker while we are away, and repeats what we did not `acknowledge`."""
        self.has_sent_connect = self.was_hung_up_on = False
        self._address, self._tls, self._timeout = address, login.tls if address.tls else None, timeout
        self._client = aiomqtt.Client(
            address.host,
            address.port,
            username=login.username,
            password=login.password,
            identifier=client_id,
            will=aiomqtt.Will(*will) if will else None,
            clean_session=not lasting,
            timeout=math.inf,  # `_watch` keeps the time.
            keepalive=max(5, math.ceil(2 * timeout)),
            tls_context=self._tls,
            queue_type=_queue_that_calls(lambda message: None if self.is_lost else receive(message)),
            max_concurrent_outgoing_calls=_MOST_IN_FLIGHT,
            logger=_QUIET,
        )
        self._paho = PahoClient(self._client)
        if lasting and not self._paho.hold_acknowledgements():
            log.warning("With this version of aiomqtt, messages are acknowledged before they are stored. Install 2.5.")
        self._socket: socket.socket | None = None
        self._session = AsyncExitStack()
        self._lost: asyncio.Future[str] = asyncio.Future()
        self._outbox: deque[tuple[Sequence[Message], Receipt]] = deque()
        self._has_outgoing = asyncio.Event()
        self._tasks: set[asyncio.Task[Any]] = set()
        self._unanswered = self._silent_steps = 0

    @property
    def is_lost(self) -> bool:
        return self._lost.done()

    async def open(self, topics: Sequence[str]) -> None:
        """Connect, and subscribe at QoS 1."""
        try:
            stream = await _open_socket(self._address, self._tls, self._timeout)
        except OSError as error:
            raise BrokerError(_explain(error)) from None
        if self._paho.use_socket(stream):
            self._socket = stream
        else:
            stream.close()
        self.has_sent_connect = True
        self._start(self._await_disconnection())
        self._start(self._watch())
        connected = self._request(self._session.enter_async_context(self._client))
        polls_since_closed = 0
        while not await _first_of(connected, self._lost, timeout=_POLL_S):
            polls_since_closed += self._socket is not None and not self._is_socket_open
            if polls_since_closed > _POLLS_FOR_A_REFUSAL:
                self._lose(_HUNG_UP_AT_ONCE)
        await self.until(connected)
        self._paho.watch_socket_at_once()
        self._start(self._send_outbox())
        if refused := await self.try_to_subscribe(topics):
            raise BrokerError(f"The broker refused a subscription to {refused[0]}. Allow it in its access list.")

    async def try_to_subscribe(self, topics: Sequence[str]) -> list[str]:
        """At QoS 1. Gives those that the broker refused."""
        refused = []
        for first in range(0, len(topics), _MOST_FILTERS):
            some = topics[first : first + _MOST_FILTERS]
            codes: Sequence[Any] = await self.until(self._request(self._client.subscribe([(each, 1) for each in some])))
            refused += [topic for topic, code in zip(some, codes, strict=False) if getattr(code, "is_failure", False)]
        return refused

    def send(self, messages: Sequence[Message]) -> Receipt:
        receipt = Receipt()
        self._outbox.append((messages, receipt))
        self._has_outgoing.set()
        return receipt

    def acknowledge(self, message: aiomqtt.Message) -> None:
        self._paho.acknowledge(message)

    async def until(self, future: "asyncio.Future[T]") -> T:
        """The future's result, or BrokerError as soon as the connection is lost."""
        await _first_of(future, self._lost)
        if future.done():
            return future.result()
        raise BrokerError(self._lost.result())

    async def leave(self, farewell: Sequence[Message], timeout: float) -> None:
        """Send last words, then disconnect so that the will is not published. Failing that, the will speaks for us."""
        with suppress(BrokerError, TimeoutError):
            async with asyncio.timeout(timeout):
                await self.until(self.send(farewell))
                await self.until(self._request(self._session.aclose()))

    async def close(self) -> None:
        """Without a word to the broker, which then publishes the will unless we have left."""
        self._lose("The connection was closed.")
        try:
            if self._socket:
                with suppress(OSError):  # Beneath any TLS, so that aiomqtt meets a plain end of the stream.
                    socket.socket.shutdown(self._socket, socket.SHUT_RDWR)
            else:  # aiomqtt made the socket, and has no other way to close it.
                self._request(self._session.aclose())
            for _ in range(_CLOSING_POLLS):
                await asyncio.sleep(_POLL_S)
                if not self._is_socket_open:
                    break
        finally:
            self._paho.discard_socket()
            for task in self._tasks:
                task.cancel()

    @property
    def _is_socket_open(self) -> bool:
        return self._socket is not None and self._socket.fileno() >= 0

    async def _send_outbox(self) -> None:
        while await self._has_outgoing.wait():
            self._has_outgoing.clear()
            while self._outbox and not self.is_lost:
                await self._send(*self._outbox.popleft())
                await asyncio.sleep(0)

    async def _send(self, messages: Sequence[Message], receipt: Receipt) -> None:
        answers = []
        for qos, group in groupby(messages, lambda message: message.qos):
            run = list(group)
            if qos == 0 and self._paho.write_together(run):
                continue
            for first in range(0, len(run), _PUBLISHED_PER_TURN):
                for message in run[first : first + _PUBLISHED_PER_TURN]:
                    if qos:
                        answers.append(self._request(self._client.publish(*message)))
                    else:
                        self._start(self._client.publish(*message))
                await asyncio.sleep(0)  # Tasks start in the order in which they were made, so these go first.
        if not messages or messages[-1].qos == 0:
            answers.append(self._round_trip())
        asyncio.gather(*answers).add_done_callback(lambda _: None if receipt.done() else receipt.set_result(None))

    def _round_trip(self) -> "asyncio.Future[None]":
        """A broker reads in order, so its answer vouches for all that went before, at QoS 0 too."""
        answer: asyncio.Future[None] = asyncio.Future()
        if self._paho.ping(partial(self._take_answer, answer, None)):
            self._unanswered += 1
            return answer
        return self._request(self._client.unsubscribe(_UNUSED_TOPIC))

    def _request(self, call: Coroutine[Any, Any, T]) -> "asyncio.Future[T]":
        """For the broker's answer, which never comes if the connection is lost first."""
        answer: asyncio.Future[T] = asyncio.Future()
        self._unanswered += 1
        self._start(call).add_done_callback(
            lambda task: None if task.cancelled() or task.exception() else self._take_answer(answer, task.result())
        )
        return answer

    def _take_answer(self, answer: "asyncio.Future[T]", result: T) -> None:
        self._unanswered, self._silent_steps = self._unanswered - 1, 0
        answer.set_result(result)

    def _start(self, work: Coroutine[Any, Any, T]) -> "asyncio.Task[T]":
        """If it fails, the connection is lost."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._finish)
        return task

    def _finish(self, task: "asyncio.Task[Any]") -> None:
        self._tasks.discard(task)
        if task.cancelled() or not (error := task.exception()) or self.is_lost:
            return
        if isinstance(error, aiomqtt.exceptions.MqttConnectError):
            self._lose(
                f"The broker refused the connection: {str(error.rc).lower()}. "
                f"Check the username, {PASSWORD_VARIABLE} and any client certificate."
            )
        elif not isinstance(error, aiomqtt.MqttError):
            log.error("heatload failed to send an MQTT message", exc_info=error)
            self._lose("A message could not be sent. See the service's log.")
        elif (cause := error.__cause__) and not isinstance(cause, aiomqtt.MqttError):
            self._lose(f"The broker sent something that is not MQTT ({type(cause).__name__}). Check the URL.")
        else:
            self.was_hung_up_on = True
            self._lose(
                "The connection was lost. If this repeats, look in the broker's log for a second client of the same "
                "name, or for a message that it refuses."
            )

    async def _await_disconnection(self) -> None:
        """No message stays in the queue, so this ends only with the MqttError that tells of the disconnection."""
        await anext(self._client.messages)

    async def _watch(self) -> None:
        """Counts steps and not seconds, so that a stall of our own is not blamed on the broker."""
        while self._silent_steps <= _WATCH_STEPS:
            await asyncio.sleep(self._timeout / _WATCH_STEPS)
            self._silent_steps = self._silent_steps + 1 if self._unanswered else 0
        self._lose(f"The broker has not answered for {self._timeout:g} s.")

    def _lose(self, reason: str) -> None:
        if not self._lost.done():
            self._lost.set_result(reason)


def _queue_that_calls(receive: Callable[[aiomqtt.Message], None]) -> "type[asyncio.Queue[aiomqtt.Message]]":
    """For aiomqtt's `queue_type`. A message is then handled before any answer that came after it."""

    class UnbufferedQueue(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            try:
                receive(item)
            except Exception:  # aiomqtt would pass it on as it does a fault in the broker's packets.
                log.exception("Failed to handle an MQTT message. This is a fault in heatload, not in the broker")

    return UnbufferedQueue


async def _first_of(*futures: "asyncio.Future[Any]", timeout: float | None = None) -> bool:
    """Whether any is done in time."""
    done, _ = await asyncio.wait(futures, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
    return bool(done)


async def _open_socket(address: BrokerAddress, tls: ssl.SSLContext | None, timeout: float) -> socket.socket:
    """On a daemon thread, because a name server that does not answer cannot be interrupted."""
    result: Future[socket.socket] = Future()
    result.set_running_or_notify_cancel()

    def connect() -> None:
        try:
            stream = socket.create_connection((address.host, address.port), timeout)
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            result.set_result(tls.wrap_socket(stream, server_hostname=address.host) if tls else stream)
        except OSError as error:
            result.set_exception(error)

    threading.Thread(target=connect, name="mqtt-connect", daemon=True).start()
    try:
        return await asyncio.wrap_future(result)
    except asyncio.CancelledError:
        result.add_done_callback(lambda done: None if done.exception() else done.result().close())
        raise


def _explain(error: OSError) -> str:
    match error:
        case ConnectionRefusedError():
            return "Nothing listens there. Start the broker, or correct the URL."
        case socket.gaierror():
            return "The broker's host name is not known. Correct the URL."
        case TimeoutError():
            return "The broker did not answer in time."
        case ssl.SSLCertVerificationError():
            return f"The broker's certificate is not trusted: {error.verify_message}. Check the CA file and host name."
        case ssl.SSLError() | ConnectionResetError():
            return "TLS failed. Check that this port speaks TLS, and whether it needs a client certificate."
    return f"The broker cannot be reached: {error.strerror or error}."
