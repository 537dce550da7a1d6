"""What the supervisor asks of a driver."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from daq.clock import Clock
from daq.instruments.block_builder import BlockBuilder
from daq.instruments.links import InstrumentConnection, Link, make_link
from hardware_profiles.resources import Resource
from hardware_profiles.wiring import Wiring

ConnectionT = TypeVar("ConnectionT", bound=InstrumentConnection)


class SupervisedDriver(ABC, Generic[ConnectionT]):
    """Lives as long as the bench. It never reconnects or retries: it raises, and is given a new connection."""

    identity = ""  # what the instrument said that it is

    def __init__(self, wiring: Wiring, clock: Clock, outlet: BlockBuilder) -> None:
        self.wiring, self.profile, self.clock, self.outlet = wiring, wiring.profile, clock, outlet

    @abstractmethod
    def make_connection(self, resource: Resource) -> ConnectionT:
        """One that is not yet open."""

    @abstractmethod
    async def start(self, link: ConnectionT) -> None:
        """Identify and configure the instrument, on a connection that has just been opened."""

    @abstractmethod
    async def read(self) -> None:
        """Wait for the next readings, and put them in the outlet."""

    async def stop(self, *, failed: bool) -> None:
        """The connection is about to be closed: after an error, or for good. It may be broken already."""

    async def make_safe(self, link: ConnectionT) -> None:
        """Given one more connection when the bench stops while `is_unsafe`, or with `unrestored` settings."""

    @property
    def is_unsafe(self) -> bool:
        """Whether the instrument may be driving something, with nobody in control."""
        return False

    @property
    def unrestored(self) -> list[str]:
        """The settings that were changed and are yet to be put back, each as it was found."""
        return []


class Driver(SupervisedDriver[Link]):
    """The base class of a driver for an instrument on a serial port, TCP or VISA."""

    def make_connection(self, resource: Resource) -> Link:
        return make_link(resource, self.wiring.link)
