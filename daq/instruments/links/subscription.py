"""A connection to a control system, on which updates come unasked."""

from abc import abstractmethod
from collections import deque
from collections.abc import Sequence

from daq.clock import Clock
from daq.instruments.errors import LinkError
from daq.instruments.links.base import InstrumentConnection
from daq.instruments.subscribing.updates import InputUpdate
from hardware_profiles.resources import Medium, Resource
from hardware_profiles.secrets import read_secret
from hardware_profiles.wiring import Wiring
from processing.errors import InputError

_MOST_WAITING = 200_000  # updates, which are more than can be worked off before they are stale


class ControlSystemSubscription(InstrumentConnection):
    """`open` subscribes to all the inputs."""

    def __init__(self, resource: Resource, wiring: Wiring, clock: Clock) -> None:
        super().__init__(resource, wiring.link)
        self.wiring, self.clock = wiring, clock
        self.logs_in = resource == wiring.resource()  # A simulator that stands in for the server gets no secret.
        self.advice: str | None = None  # on a setting of the server that spoils the readings
        self._updates: deque[InputUpdate] = deque()
        self._failure: str | None = None

    @abstractmethod
    async def ask(self, inputs: Sequence[int]) -> None:
        """Returns once whatever serves these inputs has answered something. Raises LinkError."""

    def put(self, update: InputUpdate) -> None:
        """For any thread."""
        if len(self._updates) >= _MOST_WAITING:
            self.fail("Its values come faster than they can be read. Have fewer sent.")
        elif not self._failure:
            self._updates.append(update)

    def fail(self, why: str) -> None:
        """For any thread."""
        self._failure = self._failure or why

    def take(self) -> list[InputUpdate]:
        return [self._updates.popleft() for _ in range(len(self._updates))]

    def check(self) -> None:
        if self._failure:
            raise LinkError(self._failure)

    def login(self) -> tuple[str | None, str | None]:
        """The user's name and password."""
        username, variable = self.wiring.spec.username, self.wiring.password_variable
        if not (username and self.logs_in):
            return None, None
        try:
            password = read_secret(variable)
        except InputError as error:
            raise LinkError(str(error)) from None
        if not password and not (self.resource.medium is Medium.MQTT and self.wiring.spec.certificate):
            raise LinkError(
                f'"{username}" has no password. Set {variable}, or {variable}_FILE to a file that holds it.'
            )
        return username, password
