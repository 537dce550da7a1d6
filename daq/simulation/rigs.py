"""The physics behind the channels of a bench's flash and hot-wire measurements."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from daq.clock import Clock
from daq.simulation.interface import Physics
from daq.simulation.rig_models import FlashedSample, WirePair
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.measurements import FlashSpec, HotWireSpec
from processing.arrays import Floats

_PAUSE = 3.0  # s at each end of a flash's cycle
_MEMORY = 120.0  # s; instruments ask for readings up to a minute late


class RigPhysics:
    """Physics for the measurements' channels. Every other channel is the world's."""

    def __init__(self, bench: Bench, world: Physics, clock: Clock) -> None:
        self._world = world
        self._channels: dict[str, Callable[[Floats], Floats]] = {}
        self._sources: dict[str, Callable[[float, float], None]] = {}
        random = np.random.default_rng(0)
        for spec in bench.measurements.values():
            if isinstance(spec, FlashSpec):
                flash = _FlashRig(spec, clock.now(), random)
                self._channels |= {spec.channel: flash.rear_face, spec.lamp: flash.lamp}
            else:
                wires = _HotWireRig(spec, random)
                for wire, channel in enumerate(bench.channels_on(spec.sources, "resistance")):
                    self._channels[channel] = partial(wires.resistance, wire)
                    self._sources[spec.sources[wire]] = partial(wires.drive, wire)

    def read(self, channels: Sequence[str], times: Floats) -> Floats:
        if self._channels.keys().isdisjoint(channels):
            return self._world.read(channels, times)
        others = [channel for channel in channels if channel not in self._channels]
        columns = dict(zip(others, self._world.read(others, times).T, strict=True)) if others else {}
        return np.column_stack([columns[name] if name in columns else self._channels[name](times) for name in channels])

    def drive(self, instrument: str, amperes: float, time: float) -> None:
        if instrument in self._sources:
            self._sources[instrument](amperes, time)
        else:
            self._world.drive(instrument, amperes, time)


class _FlashRig:
    """The lamp fires once a cycle, each time on a fresh sample, so that nobody waits for the last one to cool."""

    def __init__(self, spec: FlashSpec, start: float, random: np.random.Generator) -> None:
        self._spec, self._start, self._random = spec, start, random
        diffusivity = spec.simulated.diffusivity or 1.2 * spec.thickness**2 / (spec.duration - spec.pulse / 2)
        self._sample = FlashedSample(*spec.build(), diffusivity, spec.simulated.loss)

    def rear_face(self, times: Floats) -> Floats:
        truth = self._spec.simulated
        noise = self._random.normal(0, truth.noise, len(times))
        return np.asarray(truth.temperature + truth.rise * self._sample.rise(self._since_pulse(times)) + noise)

    def lamp(self, times: Floats) -> Floats:
        since = self._since_pulse(times)
        return self._spec.lamp_on + np.where((since >= 0) & (since < self._spec.pulse), 0.5, -0.5)

    def _since_pulse(self, times: Floats) -> Floats:
        before = _PAUSE + self._spec.lead
        return np.maximum(times - self._start, 0) % (before + self._spec.duration + _PAUSE) - before


class _HotWireRig:
    """After each change of current the wires approach their new steady state with one time constant."""

    def __init__(self, spec: HotWireSpec, random: np.random.Generator) -> None:
        self._truth, self._random = spec.simulated, random
        self._pair = WirePair(spec.rigs(), spec.simulated.emissivity)
        self._currents = np.zeros(2)
        # For each change: its time, the rises then, and the rises that they tend to.
        self._changes = [(0.0, np.zeros(2), self._pair.mean_rises(self._currents))]

    def drive(self, wire: int, amperes: float, time: float) -> None:
        if abs(amperes) != self._currents[wire]:
            self._currents[wire] = abs(amperes)
            time = max(time, self._changes[-1][0])
            self._changes.append((time, self._rises(np.array([time]))[0], self._pair.mean_rises(self._currents)))
            while self._changes[1][0] < time - _MEMORY:
                del self._changes[0]

    def resistance(self, wire: int, times: Floats) -> Floats:
        noise = self._random.normal(0, self._truth.noise, (len(times), 1))
        return self._pair.resistances(self._rises(times) + noise)[:, wire]

    def _rises(self, times: Floats) -> Floats:
        moments, first, last = (np.array(column) for column in zip(*self._changes, strict=True))
        change = np.maximum(np.searchsorted(moments, times, side="right") - 1, 0)
        left = np.exp(-np.maximum(times - moments[change], 0) / self._truth.time_constant)[:, None]
        return np.asarray(last[change] + (first[change] - last[change]) * left)
