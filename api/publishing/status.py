"""How MQTT, a server or the webhook is doing."""

from dataclasses import dataclass
from typing import Literal

OutputState = Literal["starting", "running", "failing"]


@dataclass(frozen=True)
class OutputStatus:
    name: str  # epics, opcua or webhook
    state: OutputState
    last_error: str | None
    failures: int  # a server's processes that died, hung or could not start; the webhook's failed posts
    pid: int | None = None  # of a server's process
    backlog: int | None = None  # events that the webhook has yet to deliver
    dropped: int | None = None  # and those that it never will


@dataclass(frozen=True)
class MqttStatus:
    url: str
    state: str  # connecting, connected, waiting for host, disconnected, yielded or stopped; of two links, the worse
    last_error: str | None
    backlog: int  # events, and frames of values, that the broker does not have yet
    dropped: int  # of those, how many were lost, for want of space or to damage
    published: int  # messages
