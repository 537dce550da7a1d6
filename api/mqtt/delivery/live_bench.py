"""How a simulated or replayed bench learns that a live one has its name.

The two have the same client id, so the broker throws off whichever came first. The detector has an id of its own and
no will, and only listens, so it disturbs nobody and is still there when the bench's own connection is taken over.
"""

import asyncio
import logging
import secrets
from collections.abc import Callable, Sequence

import aiomqtt

from api.mqtt.delivery.connection import BrokerConnection, BrokerError, as_message
from api.mqtt.delivery.login import BrokerLogin
from api.mqtt.messages import Message, MqttDialect
from hardware_profiles.schema.outputs.mqtt import BrokerAddress, MqttSpec

log = logging.getLogger(__name__)

# It listens for two intervals. The least lets a bench that has just thrown us off announce itself.
_SHORTEST_LISTENING_S, _LONGEST_LISTENING_S = 0.5, 3.0


class LiveBenchDetector:
    def __init__(self, dialect: MqttDialect, spec: MqttSpec, login: BrokerLogin, found: Callable[[], None]) -> None:
        self._dialect, self._spec, self._login, self._found = dialect, spec, login, found
        # Access lists may name this id.
        self._client_id = f"{dialect.client_id}-lookout-{secrets.token_hex(2)}"
        self._connection: BrokerConnection | None = None
        self._address: BrokerAddress | None = None
        self._joined: set[BrokerAddress] = set()
        self._heard: dict[str, Message] = {}
        self._has_warned = False

    async def listen_before_joining(self, address: BrokerAddress) -> None:
        """Calls `found`, now or at any later time, for a live bench. Raises BrokerError if the broker is away."""
        dialect = self._dialect
        listening = min(max(2 * self._spec.interval, _SHORTEST_LISTENING_S), _LONGEST_LISTENING_S)
        try:
            # Data does not say whose it is, so it counts only before any can be ours.
            if address not in self._joined and dialect.data_topics:
                await self._open(address, [*dialect.presence_topics, *dialect.data_topics])
                await self._wait(listening)
                await self._open(address, dialect.presence_topics)
            else:
                if not self._connection or self._connection.is_lost or address != self._address:
                    await self._open(address, dialect.presence_topics)
                await self._wait(_SHORTEST_LISTENING_S)
        except BrokerError as error:
            was_reached = self._connection is not None and self._connection.has_sent_connect
            await self.close()
            if not was_reached:
                raise
            if not self._has_warned:
                log.warning("MQTT %s: cannot listen for a live bench of this name. %s", address, error)
            self._has_warned = True
        self._joined.add(address)

    async def close(self) -> None:
        connection, self._connection, self._heard = self._connection, None, {}
        if connection:
            await connection.close()

    async def _open(self, address: BrokerAddress, topics: Sequence[str]) -> None:
        await self.close()
        self._address = address
        self._connection = BrokerConnection(address, self._login, self._client_id, self._spec.timeout, self._receive)
        await self._connection.open(topics)

    async def _wait(self, seconds: float) -> None:
        """And then for all that the broker had sent by then."""
        assert self._connection
        await asyncio.sleep(seconds)
        await self._connection.until(self._connection.send([]))

    def _receive(self, received: aiomqtt.Message) -> None:
        self._heard[received.topic.value] = as_message(received)
        if self._dialect.shows_live_bench(self._heard):
            self._found()
