"""What all simulated instruments share."""

import re
from collections.abc import Sequence, Set
from random import Random

import numpy as np

from daq.clock import Clock
from daq.instruments.protocols.numbers import OPEN
from daq.simulation.faults import Fault
from daq.simulation.interface import Physics
from daq.simulation.ports import Port
from hardware_profiles.schema.bench import Bench
from hardware_profiles.wiring import WiredInput, Wiring
from processing.arrays import Floats

TERMINALS_DEGC = 23.0  # of an instrument's own cold junction
SCPI_OVERLOAD = 9.9e37
_LONGEST_MEMORY = 55.0  # of the physics
_JUNK = b"\x00\x7f\x80\xa5\xfe\xff~$"


class Device:
    """The base class of a simulated instrument. By default it takes lines of text, and says nothing."""

    tick_interval = 0.0  # how often `tick` is called; zero for never
    scheme = "tcp"  # of its resource, on a TCP port

    def __init__(self, wiring: Wiring, bench: Bench, physics: Physics, clock: Clock) -> None:
        self.wiring, self.profile, self.bench, self.physics, self.clock = wiring, wiring.profile, bench, physics, clock
        self.open_channels: set[str] = set()
        self.produced = 0
        self.enabled = {
            address: self._enabled_inputs(address) for address in wiring.addresses if self.profile.converter
        }
        self.power_on()

    def _enabled_inputs(self, address: int) -> list[str]:
        """The bench's, and as many more as it says are enabled."""
        used = [each.name for each in self.wiring.at(address)]
        spare = [name for name in self.profile.inputs if name not in used]
        return used + spare[: max(int(self.wiring.number("enabled")) - len(used), 0)]

    def enabled_mask(self, address: int) -> int:
        return sum(1 << self.profile.inputs.index(name) for name in self.enabled[address])

    def power_on(self) -> None:
        """Sets what a loss of power would reset."""

    def own_port(self, tcp_port: int, faults: Set[Fault], random: Random) -> Port | None:
        """For an instrument that a library serves, and not as a stream of bytes. It must act on the faults itself."""
        return None

    def listens_at(self, resource: str) -> None:
        """Its port has been opened."""

    def connected(self) -> None:
        """A client has come."""

    def split(self, received: bytes) -> tuple[list[bytes], bytes]:
        """The whole requests, and what is left."""
        *requests, rest = re.split(rb"[\r\n]", received)
        return list(filter(None, requests)), rest

    def respond(self, request: bytes) -> bytes:
        return b""

    def tick(self) -> bytes:
        """What it sends unasked."""
        return b""

    def garble(self, reply: bytes, random: Random) -> bytes:
        """Damage that can be noticed. One digit turned into another cannot, unless there is a checksum."""
        body = reply.rstrip(b"\r\n")
        end, place = reply[len(body) :], random.randrange(max(len(body), 1))
        junk = bytes(random.choices(_JUNK, k=random.randint(1, 4)))
        damaged = [body[:place] + junk + body[place + 1 :] + end, junk + end + reply, body[:place] + junk]
        if self.profile.numbers.pattern or self.profile.driver == "lines":  # Else a short number is still a number.
            damaged += [body[: max(place, 1)] + end, body]
        return random.choice(damaged)

    def feel(self, inputs: Sequence[WiredInput], times: Floats) -> Floats:
        """(times, inputs), as the physics gives them, and OPEN for a broken wire."""
        channels = [each.channel for each in inputs]
        values = np.array(self.physics.read(channels, self._remembered(times)), float)
        values[np.isnan(values)] = OPEN
        if self.open_channels:
            values[:, [channel in self.open_channels for channel in channels]] = OPEN
        return values

    def sense(self, inputs: Sequence[WiredInput], times: Floats) -> Floats:
        """The same, as the numbers that the instrument sends when it is set up as the bench says."""
        values = self.feel(inputs, times)
        for column, each in enumerate(inputs):
            if each.unit != "degC":
                values[:, column] = self.signal(each, values[:, column], times)
            if each.scale != 1 or each.offset:
                values[:, column] = (values[:, column] - each.offset) / each.scale
        return values

    def sense_now(self, inputs: Sequence[WiredInput]) -> list[float]:
        self.produced += any(each is self.wiring.inputs[0] for each in inputs)
        now = self.clock.now()
        if not self.profile.converter:
            return list(self.sense(inputs, np.array([now]))[0])
        return [self.sense([each], np.array([self._last_conversion(each, now)]))[0, 0] for each in inputs]

    def _last_conversion(self, each: WiredInput, now: float) -> float:
        enabled = sorted({*self.enabled[each.address], each.name})
        cycle, turn = (self.wiring.conversion_cycle(count) for count in (len(enabled), enabled.index(each.name)))
        return (now - turn) // cycle * cycle + turn if cycle else now

    def signal(self, each: WiredInput, degC: Floats, times: Floats) -> Floats:
        """What reaches the instrument's terminals, through the channel's sensor, bridge and transducer."""
        table = self.bench.channels[each.channel]
        if not (each.sensor or table.bridge):
            return degC
        signal = np.where(np.isfinite(degC), degC, np.nan)
        if each.sensor:
            signal = each.sensor.from_degC(signal)
            if each.sensor.unit == "V":
                junction = TERMINALS_DEGC if table.cold_junction is None else table.cold_junction
                signal = signal - each.sensor.from_degC(self._reference(junction, times))
        unit, slope, offset = table.scale.held if table.scale else (each.unit, 1.0, 0.0)
        if table.bridge:
            signal = table.bridge.build().from_ohms(signal)
            if unit == "V" and table.bridge.excitation is not None:
                signal = signal * self._reference(table.bridge.excitation, times)
        return np.where(np.isnan(signal), OPEN, (signal - offset) / (slope or 1.0))

    def _reference(self, source: float | str, times: Floats) -> float | Floats:
        """A cold junction or an excitation, which may be a channel's."""
        if not isinstance(source, str):
            return source
        felt, table = self.physics.read([source], self._remembered(times))[:, 0], self.bench.channels[source]
        _, slope, offset = table.scale.held if table.scale and not table.sensor else ("", 1.0, 0.0)
        return felt * slope + offset

    def _remembered(self, times: Floats) -> Floats:
        return np.maximum(times, self.clock.now() - _LONGEST_MEMORY)

    def spell(self, each: WiredInput | None, value: float) -> str:
        """A reading as text, or the profile's sentinel for it."""
        sentinels, form = self.profile.sentinels, self.profile.numbers.format
        if each and np.isfinite(value):
            if each.limits[0] <= value <= each.limits[1] or not sentinels.out_of_range:
                return format(value, form)
            sentinel = sentinels.out_of_range[0]
        else:
            sentinel = sentinels.open[0] if sentinels.open else f"{SCPI_OVERLOAD:+.8E}"
        return sentinel if isinstance(sentinel, str) else format(sentinel, form)
