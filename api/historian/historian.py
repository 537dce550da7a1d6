"""From the broker to the database. A message is acknowledged only once its rows are committed."""

import asyncio
import hashlib
import logging
import os
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import aiomqtt
import psycopg

from api.historian.database import HistorianDatabase, explain
from api.historian.rows import MalformedMessageError, Rows, parse, topics
from api.mqtt.delivery.connection import BrokerConnection, BrokerError, retry_delays
from api.mqtt.delivery.login import BrokerLogin
from api.mqtt.messages import topic_level
from hardware_profiles.schema.outputs.mqtt import BrokerAddress
from processing.errors import InputError

log = logging.getLogger(__name__)
T = TypeVar("T")

_BROKER_TIMEOUT_S = 10.0
_LONGEST_RETRY_S = 1.0  # less than a bench's `replay_after`, so that we are back before its backlog is
_IDLE_CHECK_S = 5.0
_LARGEST_BATCH_BYTES = 2_000_000
_MOST_WAITING = 10_000  # The broker holds QoS 1 back until we acknowledge, but nothing holds back QoS 0.
_COMPLAINT_INTERVAL_S = 10.0


class _ParsedMessage(NamedTuple):
    message: aiomqtt.Message
    rows: list[Rows]


class Historian:
    def __init__(
        self,
        address: BrokerAddress,
        login: BrokerLogin,
        database: HistorianDatabase,
        benches: Sequence[str] = (),
        name: str | None = None,
        health_file: Path | None = None,
    ) -> None:
        """`name` is that of the session that the broker keeps for us. With no `benches`, all are stored."""
        for bench in benches:
            if not bench or topic_level(bench) != bench:
                raise InputError(f"{bench!r} cannot be a bench's name. Give the name in its file, or none for all.")
        if health_file and not os.access(health_file.parent, os.W_OK):
            raise InputError(f"{health_file}: its folder is missing or closed to us. Choose another place.")
        self.is_subscribed = False
        self.rejected = 0
        self._address, self._login, self._database = address, login, database
        self._benches, self._name, self._health_file = sorted(set(benches)), name, health_file
        self._inbox: deque[_ParsedMessage] = deque()
        self._has_messages = asyncio.Event()
        self._next_complaint = 0.0

    async def run(self) -> None:
        """Until cancelled. It may as well be killed: the broker repeats what was not acknowledged."""
        try:
            identity = await self._retry_until_done(self._database.prepare)
            share = hashlib.sha256("/".join([identity, *self._benches]).encode()).hexdigest()[:12]
            await self._stay_subscribed(self._name or f"heatload-historian-{share}")
        finally:
            self._database.close()

    async def _stay_subscribed(self, name: str) -> None:
        delays, last_error = retry_delays(_LONGEST_RETRY_S), ""
        while True:
            connection = BrokerConnection(
                self._address, self._login, name, _BROKER_TIMEOUT_S, self._receive, lasting=True
            )
            try:
                await connection.open(topics(self._benches))
                self.is_subscribed, last_error = True, ""
                log.info("Storing %s from %s as %s.", ", ".join(self._benches) or "every bench", self._address, name)
                await self._store(connection)
            except BrokerError as error:
                if str(error) != last_error:
                    log.warning("MQTT %s: %s Trying again.", self._address, error)
                last_error = str(error)
            finally:
                self.is_subscribed = False
                await connection.close()
                self._inbox.clear()
            await asyncio.sleep(next(delays))

    def _receive(self, message: aiomqtt.Message) -> None:
        """Parses at once, while the database is busy with the batch before."""
        if message.qos or len(self._inbox) < _MOST_WAITING:
            self._inbox.append(_ParsedMessage(message, self._parse(message)))
            self._has_messages.set()

    async def _store(self, connection: BrokerConnection) -> None:
        """Each batch is whatever came while the last was written, so batches grow with the load."""
        while True:
            batch = self._batch()
            await self._retry_until_done(partial(self._write, batch))
            for message, _ in batch:
                connection.acknowledge(message)
            if self._health_file and not connection.is_lost:
                with suppress(OSError):  # Then it ages, which tells of the trouble.
                    self._health_file.touch()
            if connection.is_lost or not self._inbox:
                self._has_messages.clear()
                arrival = asyncio.ensure_future(self._has_messages.wait())
                timer = asyncio.get_running_loop().call_later(_IDLE_CHECK_S, self._has_messages.set)
                try:
                    await connection.until(arrival)
                finally:
                    arrival.cancel()
                    timer.cancel()

    def _batch(self) -> list[_ParsedMessage]:
        batch, size = [], 0
        while self._inbox and size < _LARGEST_BATCH_BYTES:
            batch.append(self._inbox.popleft())
            size += len(batch[-1].message.payload)
        return batch

    def _write(self, batch: Sequence[_ParsedMessage]) -> None:
        try:
            self._database.write([row for _, rows in batch for row in rows])
        except psycopg.DataError:
            for message, rows in batch:
                try:
                    self._database.write(rows)
                except psycopg.DataError as error:
                    self._reject(message, explain(error))

    def _parse(self, message: aiomqtt.Message) -> list[Rows]:
        try:
            return parse(message.topic.value, message.payload)
        except MalformedMessageError as error:
            self._reject(message, str(error))
        except Exception:  # Left unacknowledged, such messages would in time hold up all the others.
            self._reject(message, "heatload failed to read it", exc_info=True)
        return []

    def _reject(self, message: aiomqtt.Message, reason: str, *, exc_info: bool = False) -> None:
        """It is acknowledged all the same, or it would come back for ever."""
        self.rejected += 1
        if time.monotonic() >= self._next_complaint:
            self._next_complaint = time.monotonic() + _COMPLAINT_INTERVAL_S
            complaint = "Skipped a message on %.200r: %r. %d so far."
            log.warning(complaint, message.topic.value, reason, self.rejected, exc_info=exc_info)

    async def _retry_until_done(self, work: Callable[[], T]) -> T:
        """Do it on a thread, again and again until the database takes it."""
        delays, last_error = retry_delays(_LONGEST_RETRY_S), ""
        while True:
            attempt = asyncio.ensure_future(asyncio.to_thread(work))
            try:
                result = await asyncio.shield(attempt)
            except psycopg.Error as error:
                if explain(error) != last_error:
                    log.warning("PostgreSQL: %s. Trying again; messages wait at the broker.", explain(error))
                last_error = explain(error)
                await asyncio.sleep(next(delays))
            except asyncio.CancelledError:
                await asyncio.gather(attempt, return_exceptions=True)  # The connection must not be closed under it.
                raise
            else:
                if last_error:
                    log.info("PostgreSQL is back.")
                return result
