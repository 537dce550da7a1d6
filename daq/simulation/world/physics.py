"""Answers simulated instruments from a conduction model."""

import math
from collections.abc import Sequence
from threading import Lock
from typing import NamedTuple

import numpy as np

from daq.simulation.world.channels import Channels
from daq.simulation.world.schedule import BEAMS, Schedule
from daq.simulation.world.targets import beam_duration, make_targets
from hardware_profiles.schema.bench import Bench
from processing.arrays import Floats
from processing.conduction.model import State

_STEPS_IN_A_SPAN = 200  # Time is solved a span at once, so that most reads only interpolate.
_SPANS_IN_A_BEAM = 5
_STEPS_IN_A_BEAM = _SPANS_IN_A_BEAM * _STEPS_IN_A_SPAN
_SPANS_CACHED = 12
_MEMORY = 120.0  # s that reads may reach back
_NOISE_BITS = 18


class _Checkpoint(NamedTuple):
    states: list[list[State]]  # of each target
    values: Floats  # of each channel


class World:
    """A beam on a bench's tiles, from the Unix time `start`. Any thread may call it.

    A channel gives the same value for the same time, noise included, whenever and however often it is asked.
    """

    def __init__(self, bench: Bench, start: float, seed: int = 0) -> None:
        tiles = {name: spec.build() for name, spec in bench.tiles.items()}
        duration = bench.simulation.duration or beam_duration(bench, tiles)
        quiet = max(4 * duration, 2 * (bench.shots.quiet or 2.0))
        self.beams: tuple[str, ...] = BEAMS
        self._start, self._step = start, duration / _STEPS_IN_A_BEAM
        self._schedule = Schedule(duration, quiet, cycle=bench.simulation.cycle)
        self._targets = make_targets(bench, tiles, self._schedule, self._step)
        self._target_of = {name: target for target in self._targets for name in target.gains}
        self._channels = Channels(bench, tiles, self._targets)

        random = np.random.default_rng(seed if bench.simulation.seed is None else bench.simulation.seed)
        deviates = random.standard_normal(2 ** (_NOISE_BITS - 1))
        self._deviates = np.concatenate([deviates, -deviates])
        self._noise_keys = random.integers(2**64, size=len(self._channels.index), dtype=np.uint64)

        self._checkpoints = {0: _Checkpoint([target.at_rest() for target in self._targets], self._channels.constant)}
        self._spans: dict[int, Floats] = {}
        self._spans_remembered = math.ceil(_MEMORY / (self._step * _STEPS_IN_A_SPAN)) + 1
        self._read_until = 0.0
        self._lock = Lock()

    def read(self, channels: Sequence[str], times: Floats) -> Floats:
        """(times, channels), as `Physics` says. Times more than two minutes behind the latest read give NaN."""
        columns = np.array([self._channels.index[name] for name in channels], int)
        elapsed = np.asarray(times, float) - self._start
        spans, steps = np.divmod(np.maximum(elapsed, 0) / self._step, _STEPS_IN_A_SPAN)
        values = np.full((len(elapsed), len(columns)), np.nan)
        with self._lock:
            for span in np.unique(spans):
                if (table := self._span(int(span))) is not None:
                    rows = spans == span
                    before, along = steps[rows].astype(int)[:, None], steps[rows, None] % 1
                    values[rows] = table[before, columns] * (1 - along) + table[before + 1, columns] * along
            if (in_beam := self._channels.in_beam[columns]).any():
                values += self._schedule.beam_is_on(elapsed)[:, None] * in_beam
            self._read_until = elapsed.max(initial=self._read_until)
        values += self._channels.noise[columns] * self._noise(elapsed, columns)
        slope, offset = self._channels.to_reading[:, columns]
        return np.asarray(values * slope + offset)

    def drive(self, instrument: str, amperes: float, time: float) -> None:
        """No current heats a tile."""

    def fire(self, beam: str, time: float) -> None:
        """Start one of `beams` now, in place of whatever is on. Raises InputError while the tiles are too hot."""
        with self._lock:
            step = math.ceil(max(time - self._start, self._read_until) / self._step)  # What was read stays true.
            self._schedule.fire(beam, step * self._step)
            span = step // _STEPS_IN_A_SPAN
            self._checkpoints = {index: point for index, point in self._checkpoints.items() if index <= span}
            self._spans = {index: table for index, table in self._spans.items() if index < span}

    def true_flux(self, tile: str, times: Floats) -> Floats:
        """The net flux into a tile's face in W/m², for times up to a day back."""
        target = self._target_of[tile]
        with self._lock:
            return target.gains[tile] * target.net(self._schedule.flux(np.asarray(times, float) - self._start))

    def _span(self, span: int) -> Floats | None:
        """(steps + 1, channels) over a span, unless it has been forgotten."""
        if span not in self._spans:
            if span < next(iter(self._checkpoints)):
                return None
            latest = next(reversed(self._checkpoints))
            while (strides := min((span - self._spans_remembered - latest) // _SPANS_IN_A_BEAM, 2000)) > 0:
                # Nobody read this stretch, so one step a beam will do. It still keeps the heat exactly.
                checkpoint, _ = self._solve(latest, strides, _STEPS_IN_A_BEAM)
                latest += strides * _SPANS_IN_A_BEAM
                self._checkpoints = {latest: checkpoint}
            for index in range(min(latest, span), span + 1):
                self._checkpoints[index + 1], self._spans[index] = self._solve(index, _STEPS_IN_A_SPAN, 1)
                _trim(self._spans, _SPANS_CACHED)
            _trim(self._checkpoints, self._spans_remembered + 2)
            self._schedule.forget_before(span * _STEPS_IN_A_SPAN * self._step)
        return self._spans[span]

    def _solve(self, span: int, count: int, stride: int) -> tuple[_Checkpoint, Floats]:
        """From the start of a span, `count` steps that are each `stride` usual steps long."""
        first = self._checkpoints[span]
        edges = span * _STEPS_IN_A_SPAN + stride * np.arange(count + 1, dtype=np.float64)
        energy = self._schedule.energy(edges * self._step)
        values = np.tile(self._channels.constant, (count + 1, 1))
        values[0] = first.values
        states = []
        for target, before in zip(self._targets, first.states, strict=True):
            after, outputs = target.advance(before, np.full(count, stride * self._step), energy)
            self._channels.add_rises(values[1:], target, outputs)
            states.append(after)
        return _Checkpoint(states, values[-1].copy()), values

    def _noise(self, elapsed: Floats, columns: np.typing.NDArray[np.int64]) -> Floats:
        """Normal deviates picked by a hash of the microsecond and the channel."""
        mixed = np.rint(elapsed * 1e6).astype(np.int64).view(np.uint64)[:, None] + self._noise_keys[columns]
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # as in SplitMix64
            mixed ^= mixed >> np.uint64(29)
            mixed *= np.uint64(multiplier)
        return self._deviates[(mixed >> np.uint64(64 - _NOISE_BITS)).view(np.int64)]


def _trim(oldest_first: dict[int, Floats] | dict[int, _Checkpoint], most: int) -> None:
    while len(oldest_first) > most:
        del oldest_first[next(iter(oldest_first))]
