"""What the supervisor asks of a driver."""

from abc import ABC, abstractmethod

from daq.clock import Clock
from daq.instruments.links import Link
from daq.instruments.outlet import Outlet
from hardware_profiles.wiring import Wiring


class Driver(ABC):
    """Lives as long as the bench. It never reconnects or retries: it raises, and is given a new link."""

    identity = ""  # what the instrument said that it is

    def __init__(self, wiring: Wiring, clock: Clock, outlet: Outlet) -> None:
        self.wiring, self.profile, self.clock, self.outlet = wiring, wiring.profile, clock, outlet

    @abstractmethod
    async def start(self, link: Link) -> None:
        """Identify and configure the instrument, on a link that has just been opened."""

    @abstractmethod
    async def read(self) -> None:
        """Wait for the next readings, and put them in the outlet."""

    async def stop(self, *, failed: bool) -> None:  # noqa: B027
        """The link is about to be closed: after an error, or for good. It may be broken already."""

    async def make_safe(self, link: Link) -> None:  # noqa: B027
        """Given one more link when the bench stops while `is_unsafe`."""

    @property
    def is_unsafe(self) -> bool:
        """Whether the instrument may be driving something, with nobody in control."""
        return False
