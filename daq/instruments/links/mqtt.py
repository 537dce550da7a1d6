"""Topics on an MQTT broker."""

import asyncio
import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from typing import Any

import aiomqtt

from daq.clock import Clock
from daq.instruments.errors import LinkError
from daq.instruments.links.subscription import ControlSystemSubscription
from daq.instruments.protocols.payloads import as_number, parse_payload, readings_in, split_topic
from daq.instruments.subscribing.updates import InputUpdate
from hardware_profiles.resources import Resource
from hardware_profiles.wiring import Wiring

_KEEP_ALIVE = 5  # s, after which the library closes a connection that never got its answer
_UNUSED_TOPIC = "heatload/are-you-there"
_REFUSED = 0x80  # and above, in the answer to a subscription
_ONLY_RETAINED = "has only a retained value, which may be old. It waits for a new one, or for a status_topic"
_QUIET = logging.getLogger(f"{__name__}.library")
_QUIET.setLevel(logging.CRITICAL)  # It logs what the supervisor reports.


class MqttSubscription(ControlSystemSubscription):
    """A broker that answers says nothing of the publisher behind it. Only a `status_topic` does."""

    def __init__(self, resource: Resource, wiring: Wiring, clock: Clock) -> None:
        super().__init__(resource, wiring, clock)
        self._keys: dict[str, dict[int, str]] = defaultdict(dict)  # by topic and input
        for index, each in enumerate(wiring.inputs):
            topic, key = split_topic(each.name)
            self._keys[topic][index] = key
        self._status_topic, self._status_key = split_topic(wiring.spec.status_topic or "")
        self._is_online: bool | None = None
        self._unvouched: dict[int, float] = {}  # retained values that wait for the status
        self._stamps: dict[int, float] = {}
        self._stack = AsyncExitStack()

    async def open(self) -> None:
        username, password = self.login()
        try:
            self._client = aiomqtt.Client(
                self.resource.name,
                self.resource.port,
                username=username,
                password=password,
                timeout=self.spec.timeout,
                keepalive=_KEEP_ALIVE,
                tls_params=self._tls(),
                logger=_QUIET,
            )
            await self._stack.enter_async_context(self._client)
            listener = asyncio.create_task(self._listen())
            self._stack.push_async_callback(asyncio.wait, [listener])
            self._stack.callback(listener.cancel)
            topics = list(dict.fromkeys(filter(None, [self._status_topic, *self._keys])))
            answers: Sequence[Any] = await self._client.subscribe([(topic, 1) for topic in topics])
        except (aiomqtt.MqttError, OSError) as error:
            raise LinkError(
                f"{self.resource.url}: {error}. Check the broker, the login and the certificates."
            ) from None
        for topic, answer in zip(topics, answers, strict=False):
            if (answer if isinstance(answer, int) else answer.value) >= _REFUSED:
                raise LinkError(f'The broker refuses the topic "{topic}". Check what this user may read.')

    async def ask(self, inputs: Sequence[int]) -> None:
        """Leaving a topic is the one request that every client may make, and that changes nothing."""
        try:
            await self._client.unsubscribe(_UNUSED_TOPIC, timeout=math.inf)
        except aiomqtt.MqttError:
            raise LinkError("Its broker has gone. Check the broker and the network.") from None
        while len(self._client.messages):  # noqa: ASYNC110 (These came before the answer, and have no event.)
            await asyncio.sleep(0)

    async def close(self) -> None:
        with suppress(Exception):
            await self._stack.aclose()

    def _tls(self) -> aiomqtt.TLSParameters | None:
        if not self.resource.url.startswith("mqtts"):
            return None
        spec = self.wiring.spec
        trust, own, key = (each and str(spec.beside(each)) for each in (spec.trust, spec.certificate, spec.key))
        # Without a password of some kind, OpenSSL would wait for one at the terminal.
        return aiomqtt.TLSParameters(ca_certs=trust, certfile=own, keyfile=key, keyfile_password="")

    async def _listen(self) -> None:
        try:
            async for message in self._client.messages:
                topic, content = message.topic.value, parse_payload(message.payload)
                if topic == self._status_topic:
                    self._hear_status(content)
                for index, key in self._keys.get(topic, {}).items():
                    self._hear(index, readings_in(content, key, self.wiring.spec.time_key), message.retain)
        except aiomqtt.MqttError:
            pass
        finally:
            self.fail("Its broker has gone. Check the broker and the network.")

    def _hear_status(self, content: Any) -> None:
        for value, _ in readings_in(content, self._status_key, None)[-1:]:
            self._is_online = as_number(value) > 0
            unvouched, self._unvouched, now = self._unvouched, {}, self.clock.now()
            if self._is_online:
                for index, retained in unvouched.items():
                    self.put(InputUpdate(index, retained, now, is_first=True))
            else:
                for index in range(len(self.wiring.inputs)):
                    self.put(InputUpdate.loss(index, now, "has a publisher that is offline"))

    def _hear(self, index: int, readings: list[tuple[float, float | None]], is_retained: bool) -> None:
        if not readings:
            return
        now, (newest, stamp), last_stamp = self.clock.now(), readings[-1], self._stamps.get(index)
        self._unvouched.pop(index, None)
        if is_retained:
            is_signal = self.wiring.inputs[index].role == "signal"
            if self._is_online or (is_signal and self._is_online is None):
                self.put(InputUpdate(index, newest, now, stamp, is_first=True))
            elif self._is_online is None:
                self._unvouched[index] = newest
                self.put(InputUpdate.loss(index, now, _ONLY_RETAINED))
        elif stamp is None or last_stamp is None or not 0 < last_stamp - stamp < self.wiring.spec.latency:
            for age, (value, own) in zip(range(len(readings) - 1, -1, -1), readings, strict=True):
                if own is None and len(readings) > 1:  # An array's values are an interval apart.
                    own = (now if stamp is None else stamp) - age * self.wiring.interval
                self.put(InputUpdate(index, value, now, own))
        else:
            return  # A newer message has overtaken it.
        if stamp is not None:
            self._stamps[index] = stamp
