"""Nodes of an OPC UA server."""

import asyncio
import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509

from daq.clock import Clock
from daq.instruments.errors import LinkError
from daq.instruments.links.subscription import ControlSystemSubscription
from daq.instruments.subscribing.updates import InputUpdate
from hardware_profiles.resources import Resource
from hardware_profiles.wiring import Wiring

logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # It logs a traceback for what the supervisor reports.

_PUBLISH_EVERY_MS = 50.0
_SESSION_MS = 30_000  # A PLC has few sessions, and keeps a broken one for this long.
_QUEUE = 100  # changes that the server keeps between two publications; by default it keeps only the last
_RETRY_EVERY = 2.0  # s, for a node that the server does not have yet
_NOT_GOOD = 0xC000_0000  # The other bits of a status are details, which some servers set on good values too.


class OpcuaSubscription(ControlSystemSubscription):
    def __init__(self, resource: Resource, wiring: Wiring, clock: Clock) -> None:
        super().__init__(resource, wiring, clock)
        self._client = Client(resource.url, timeout=self.spec.timeout, watchdog_intervall=self.spec.timeout)
        self._client.name = self._client.description = "heatload"
        self._client.session_timeout = _SESSION_MS
        self._places: dict[ua.NodeId, int] = {}
        self._heard: set[int] = set()
        self._tried_at = -math.inf

    async def open(self) -> None:
        with self._explained():
            await self._secure()
            await self._client.connect()
            self._subscription = await self._client.create_subscription(_PUBLISH_EVERY_MS, self)
            await self._subscribe()

    async def ask(self, inputs: Sequence[int]) -> None:
        with self._explained():
            state = await self._client.get_node(ua.ObjectIds.Server_ServerStatus_State).read_value()
            if state != ua.ServerState.Running:
                raise LinkError(f"Its server's state is {ua.ServerState(state).name}. Wait until it is running.")
            if len(self._places) < len(self.wiring.inputs) and self.clock.now() - self._tried_at > _RETRY_EVERY:
                await self._subscribe()

    async def close(self) -> None:
        with suppress(Exception):
            async with asyncio.timeout(self.spec.timeout / 2):
                await self._client.disconnect()
        with suppress(Exception):
            self._client.disconnect_socket()

    def datachange_notification(self, node: Any, value: Any, data: Any) -> None:
        """The library calls this and the next."""
        index, sent, fault = self._places[node.nodeid], data.monitored_item.Value, None
        if sent.StatusCode is not None and sent.StatusCode.value & _NOT_GOOD:
            number, fault = math.nan, f"has the status {sent.StatusCode.name}"
        else:
            try:
                number = float(value)
            except (TypeError, ValueError):
                number = math.nan
        stamp = sent.SourceTimestamp or sent.ServerTimestamp
        self.put(
            InputUpdate(index, number, self.clock.now(), stamp and stamp.timestamp(), index not in self._heard, fault)
        )
        self._heard.add(index)

    def status_change_notification(self, status: Any) -> None:
        self.fail(f"Its subscription has ended with {status.Status.name}. Check the server.")

    async def _secure(self) -> None:
        spec, client = self.wiring.spec, self._client
        username, password = self.login()
        if username:
            client.set_user(username)
            client.set_password(password or "")
        if self.logs_in and spec.certificate and spec.key and spec.trust:
            own, key, servers = (spec.beside(each) for each in (spec.certificate, spec.key, spec.trust))
            names = (await uacrypto.load_certificate(own)).extensions.get_extension_for_class(
                x509.SubjectAlternativeName
            )
            # A server refuses a client whose name is not the one in its certificate.
            client.application_uri = next(iter(names.value.get_values_for_type(x509.UniformResourceIdentifier)), "")
            await client.set_security(security_policies.SecurityPolicyBasic256Sha256, own, key, None, str(servers))

    async def _subscribe(self) -> None:
        self._tried_at, namespaces = self.clock.now(), await self._client.get_namespace_array()
        for are_signals in (False, True):
            wanted = {}
            for index, each in enumerate(self.wiring.inputs):
                if (each.role == "signal") == are_signals and index not in self._places.values():
                    node = node_id(each.name, namespaces)
                    if node is None or self._places.setdefault(node, index) != index:
                        fault = "is in no namespace of the server" if node is None else "is another input's node"
                        self.put(InputUpdate.loss(index, self.clock.now(), fault))
                    else:
                        wanted[node] = index
            if not wanted:
                continue
            # Sampling twice an interval misses no scan. Zero is as fast as the server can, for a trigger's short pulse.
            sampling_ms = 0.0 if are_signals else 500 * self.wiring.interval
            nodes = list(map(self._client.get_node, wanted))
            results = await self._subscription.subscribe_data_change(
                nodes, queuesize=_QUEUE, sampling_interval=sampling_ms
            )
            for node, result in zip(wanted, results, strict=True):
                if isinstance(result, ua.StatusCode):
                    self.put(
                        InputUpdate.loss(self._places.pop(node), self.clock.now(), f"is refused with {result.name}")
                    )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except LinkError:
            raise
        except Exception as error:  # The library raises anything, from a status code to a parser's ValueError.
            reason = str(error).rstrip(".") or "It does not answer"
            raise LinkError(
                f"{self.resource.url}: {reason}. Check the server, the login and the certificates."
            ) from error


def node_id(name: str, namespaces: Sequence[str]) -> ua.NodeId | None:
    """Of an input such as ns=2;s=T1 or nsu=urn:plant;s=T1. None if there is no such namespace."""
    index = 0
    if name.startswith("ns"):
        space, _, name = name.partition(";")
        kind, _, written = space.partition("=")
        if kind == "nsu" and written not in namespaces:
            return None
        index = namespaces.index(written) if kind == "nsu" else int(written)
    if name.startswith("s="):  # The library's own parser would stop at a semicolon in it.
        return ua.NodeId(ua.String(name[2:]), ua.Int16(index))
    return ua.NodeId.from_string(f"ns={index};{name}")
