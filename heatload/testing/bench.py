"""A simulated bench that a test starts, acts on and waits for."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from paho.mqtt.client import topic_matches_sub

from api.mqtt.broker import NoBrokerError, embedded_broker
from daq.feed.health import InstrumentState
from daq.simulation.faults import Fault
from hardware_profiles.built_in_alarms import built_in_alarms
from heatload.client import Alarm, Client, FiredBeam, Shot
from heatload.quantities import Quantity, Seconds, seconds_of
from heatload.testing.bench_file import given_bench, text_for_a_test
from heatload.testing.launcher import BenchProcess
from heatload.testing.messages import MqttMessage, collected_messages
from processing.arrays import Floats
from processing.conduction.loads import Load
from processing.errors import InputError, NotFoundError

Found = TypeVar("Found")

_WITHIN = 60.0  # s of the bench's time
_LOOK_EVERY = 0.1  # s of the bench's time
_DELIVERY_TIME = 2.0  # s of real time that MQTT is given to catch up with a bench that has no wire
_LEAST_REST = 1.0  # s
_DELAYS_AT_REST = 16  # from which the shot finder has learnt what a tile's noise is


class InjectedFault:
    """A fault that lasts until `end` is called, or until its `with` block ends."""

    def __init__(self, end: Callable[[], None]) -> None:
        self._end = end

    def end(self) -> None:
        self._end()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.end()


class SimulatedBench:
    """The real service on simulated instruments and free ports: `with SimulatedBench("bench.toml") as bench:`.

    `bench` is a bench file or its text, and by default the demo. It is ready for a beam once this has returned.
    With `wire=False` there are no drivers, and time passes only in `run_for` and the waits, as fast as it can.
    A bench that has `[mqtt]` publishes to a broker of its own. Its files go in `folder`, or else in a temporary one.
    """

    client: Client
    url: str
    mqtt_port: int | None = None
    """Of the bench's own broker, on 127.0.0.1."""
    file: Path
    """The copy of the bench file that is running."""
    data: Path
    """The recording's folder."""

    def __init__(
        self,
        bench: str | Path | None = None,
        *,
        wire: bool = True,
        seed: int | None = None,
        folder: str | Path | None = None,
    ) -> None:
        self._bench, self._has_wire = given_bench(bench), wire
        self._messages: list[MqttMessage] = []
        self._why_no_messages = "The bench publishes nothing. Give its file an [mqtt] table, with any url."
        self._fired_at = -np.inf
        self._shots_given: set[str] = set()
        with ExitStack() as stack:
            place = Path(folder or stack.enter_context(TemporaryDirectory(prefix="heatload-"))).resolve()
            self.file, self.data = place / "bench-under-test.toml", place / "data"
            if self._bench.mqtt:
                try:
                    self.mqtt_port = stack.enter_context(embedded_broker(0))
                    self._messages = stack.enter_context(collected_messages(self.mqtt_port))
                except NoBrokerError as error:  # Only a test that reads messages needs one.
                    self._why_no_messages = str(error)
            mqtt_url = f"mqtt://127.0.0.1:{self.mqtt_port}" if self.mqtt_port else None
            place.mkdir(parents=True, exist_ok=True)
            self.file.write_text(text_for_a_test(self._bench, seed, mqtt_url), "utf-8")
            self._process = BenchProcess(self.file, self.data, place / "service.log", wire=wire)
            stack.callback(self._process.stop)
            self.url = self._process.wait_for_url()
            self.client = stack.enter_context(Client(self.url))
            self._warm_up()
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop the service in good order, and then the broker."""
        self._stack.close()

    @property
    def log(self) -> str:
        """What the service has logged."""
        return self._process.log

    def now(self) -> float:
        """The bench's time, in Unix seconds."""
        return float(self._process.order("now"))

    def fire(
        self,
        beam: str = "steady",
        *,
        peak: Quantity | None = None,
        duration: Seconds | None = None,
        load: Load | None = None,
    ) -> FiredBeam:
        """Start a beam as `Client.fire` does, and return at once."""
        fired = self.client.fire(beam, peak=peak, duration=duration, load=load)
        self._fired_at = fired.time
        return fired

    def inject(self, fault: Fault | str, on: str | None = None) -> InjectedFault:
        """Begin a fault on an instrument, or on all of them. For "open", `on` names the channel."""
        self._process.order("set_fault", fault, on, True)
        return InjectedFault(lambda: self._process.order("set_fault", fault, on, False))

    def run_for(self, duration: Seconds) -> None:
        """Let so much of the bench's time pass."""
        self._process.order("run_for", seconds_of("duration", duration) or 0.0)

    def true_flux(self, tile: str, time: ArrayLike) -> Floats:
        """The load that the tile really had at these Unix times, in W/m². It is NaN for a time still to come."""
        times = np.asarray(time, float)
        return np.reshape(self._process.order("true_flux", tile, times.ravel().tolist()), times.shape)

    def alarm(self, name: str) -> Alarm:
        """An alarm of the bench file, or a built-in one, as it stands."""
        built_in = {name: Alarm(name=name, condition=rule) for name, rule in built_in_alarms(self._bench).items()}
        alarms = built_in | {alarm.name: alarm for alarm in self.client.alarms()}
        NotFoundError.check("alarm", name, alarms)
        return alarms[name]

    def messages(self, topic: str = "#") -> list[MqttMessage]:
        """What has been published so far, oldest first. `topic` may have MQTT's wildcards."""
        if self.mqtt_port is None:
            raise InputError(self._why_no_messages)
        messages = list(self._messages)
        matching = {each for each in {message.topic for message in messages} if topic_matches_sub(topic, each)}
        return [message for message in messages if message.topic in matching]

    def wait_until(self, condition: Callable[[], Found | None], *, within: Seconds = _WITHIN) -> Found:
        """Run until `condition` gives something true, and give that. Raises TimeoutError after `within`."""
        return self._wait(condition, within, lambda: "The condition did not come true")

    def wait_for_alarm(self, name: str, *, active: bool = True, within: Seconds = _WITHIN) -> Alarm:
        """Run until the alarm is active, or with `active=False` until it is not."""
        return self._wait(
            lambda: alarm if (alarm := self.alarm(name)).active == active else None,
            within,
            lambda: f'The alarm "{name}" ({self.alarm(name).condition}) stayed {self.alarm(name).state}',
        )

    def wait_for_shot(self, tile: str | None = None, *, within: Seconds = _WITHIN) -> Shot:
        """Run until a shot has ended since the last `fire`, and give it. Each shot is given once."""
        described = self.client.tiles()
        tiles, bodies = [each.name for each in described], list({each.plate or each.name: 0 for each in described})
        if tile is None and len(bodies) != 1:
            raise InputError(f"The bench has {len(bodies)} tiles. Name one: {', '.join(bodies)}.")
        name = bodies[0] if tile is None else tile
        NotFoundError.check("tile", name, tiles)

        def next_shot() -> Shot | None:
            new = (shot for shot in self.client.shots(name) if shot.id not in self._shots_given)
            return next((shot for shot in new if shot.end is not None and shot.end > self._fired_at), None)

        shot = self._wait(next_shot, within, lambda: f'No shot ended on "{name}"')
        self._shots_given.add(shot.id)
        return shot

    def wait_for_message(
        self, topic: str, where: Callable[[MqttMessage], object] | None = None, *, within: Seconds = _WITHIN
    ) -> MqttMessage:
        """Run until there is a message on the topic for which `where` is true. One that has already come counts."""

        def failure() -> str:
            topics = ", ".join(sorted({message.topic for message in self.messages()})[:30])
            return f'No such message came on "{topic}" (there were some on {topics})'

        return self._wait(lambda: next(filter(where, self.messages(topic)), None), within, failure)

    def _wait(self, condition: Callable[[], Found | None], within: Seconds, failure: Callable[[], str]) -> Found:
        seconds = seconds_of("within", within) or 0.0
        deadline = self.now() + seconds
        while not (found := condition()) and (left := round(deadline - self.now(), 3)) > 0:
            self.run_for(min(_LOOK_EVERY, left))
        if self.mqtt_port and not self._has_wire:
            deadline = time.monotonic() + _DELIVERY_TIME
            while not found and time.monotonic() < deadline:
                time.sleep(0.02)
                found = condition()
        if not found:
            raise TimeoutError(f"{failure()} in {seconds:g} s of the bench's time.")
        return found

    def _warm_up(self) -> None:
        """Until a beam would be seen: all is connected, and the estimators and the shot finder know the tiles' rest."""
        # In real time, with the bench's standing still, so that it is the same in every run.
        deadline = time.monotonic() + _WITHIN
        while (mqtt := self.client.health().mqtt) and mqtt.state == "connecting" and time.monotonic() < deadline:
            time.sleep(0.02)

        def absent() -> list[str]:
            flowing = (InstrumentState.RUNNING, InstrumentState.DEGRADED)
            instruments = self.client.health().instruments
            return [
                f"{each.name} ({each.last_error or each.state})" for each in instruments if each.state not in flowing
            ]

        self._wait(lambda: not absent(), _WITHIN, lambda: f"No readings came from {', '.join(absent())}")
        delays = [max(tile.delay_s, tile.interval_s) for tile in self.client.tiles()]
        self.run_for(max(_LEAST_REST, _DELAYS_AT_REST * max(delays, default=0.0)))
