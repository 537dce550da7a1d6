"""Answers simulated instruments from a conduction model."""

import math
from collections.abc import Sequence
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from daq.simulation.world.beams import BEAMS, CUSTOM, BeamStart, NormalisedLoad, beam_shapes
from daq.simulation.world.channels import SimulatedChannels, Target
from daq.simulation.world.plates import PlateTarget
from daq.simulation.world.schedule import BeamSchedule, BeamTiming
from daq.simulation.world.targets import beam_duration, make_targets
from hardware_profiles.schema.bench import Bench
from processing.arrays import Floats
from processing.conduction.loads import Load
from processing.errors import InputError, NotFoundError

_STEPS_IN_A_SPAN = 200  # Time is solved a span at once, so that most reads only interpolate.
_SPANS_IN_A_BEAM = 5
_STEPS_IN_A_BEAM = _SPANS_IN_A_BEAM * _STEPS_IN_A_SPAN
_SPANS_CACHED = 12
_MEMORY = 120.0  # s that reads may reach back
_NOISE_BITS = 18


class _Checkpoint(NamedTuple):
    states: list[Any]  # of each target, in its own form
    values: Floats  # of each channel


class World:
    """A beam on a bench's tiles, from the Unix time `start`. Any thread may call it.

    A channel gives the same value for the same time, noise included, whenever and however often it is asked.
    """

    def __init__(self, bench: Bench, start: float, seed: int = 0) -> None:
        tiles = {name: spec.build() for name, spec in bench.tiles.items()}
        spec = bench.simulation
        self._duration = duration = spec.usual_duration or beam_duration(bench, tiles)
        timing = BeamTiming(duration, quiet=max(4 * duration, 2 * (bench.shots.quiet or 2.0)))
        self._shapes = beam_shapes(spec.load.build() if spec.load else None)
        self.beams: tuple[str, ...] = tuple(self._shapes)
        self._start, self._step = start, duration / _STEPS_IN_A_BEAM
        apart = {name: tiles[name] for name in bench.bodies if name not in bench.plates}
        self._targets: list[Target] = [
            *make_targets(bench, apart, timing, self._step),
            *(PlateTarget(bench, name, timing, self._step) for name in bench.plates),
        ]
        in_a_round = [self._shapes[CUSTOM if spec.load else name] for name in BEAMS]
        self._schedule = BeamSchedule(
            timing, in_a_round, len(self._targets), cycle=spec.cycle, cool_faces=spec.cool_faces
        )
        self._target_of = {name: target for target in self._targets for name in target.tiles}
        self._channels = SimulatedChannels(bench, tiles, self._targets)

        random = np.random.default_rng(seed if spec.seed is None else spec.seed)
        deviates = random.standard_normal(2 ** (_NOISE_BITS - 1))
        self._deviates = np.concatenate([deviates, -deviates])
        self._noise_keys = random.integers(2**64, size=len(self._channels.index), dtype=np.uint64)
        self._hum_Hz = spec.hum.frequency if spec.hum else 0.0
        self._hum_phases = random.random(len(self._channels.index))  # turns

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
            if (per_beam := self._channels.per_beam[columns]).any():
                values = np.where(per_beam, values.round() + self._schedule.beams_begun(elapsed)[:, None], values)
            self._read_until = elapsed.max(initial=self._read_until)
        values += self._channels.noise[columns] * self._noise(elapsed, columns)
        if (hum := self._channels.hum[columns]).any():
            values += hum * np.sin(2 * np.pi * (self._hum_Hz * elapsed[:, None] + self._hum_phases[columns]))
        slope, offset = self._channels.to_reading[:, columns]
        return np.asarray(values * slope + offset)

    def drive(self, instrument: str, amperes: float, time: float) -> None:
        """No current heats a tile."""

    def fire(
        self, beam: str, time: float, peak: float | None = None, duration: float | None = None, load: Load | None = None
    ) -> BeamStart:
        """Start one of `beams`, or else `load`, in place of whatever is on. `peak` and `duration` scale either.

        Raises InputError while the tiles are too hot.
        """
        NotFoundError.check("beam", beam, [*self.beams, *([CUSTOM] if beam == CUSTOM else [])])
        if load:
            beam, shape = CUSTOM, NormalisedLoad.of(load)
            peak, duration = peak or float(load.heat_flux_W_m2.max()), duration or float(np.ptp(load.time_s))
        elif beam in self._shapes:
            shape, duration = self._shapes[beam], duration or self._duration
        else:
            raise InputError(f'The beam "{CUSTOM}" needs a load. Give one, with time_s and heat_flux_W_m2.')
        usual = np.array([abs(target.peak) for target in self._targets])
        heights = peak / usual if peak else np.ones(len(usual))
        with self._lock:
            step = math.ceil(max(time - self._start, self._read_until) / self._step)  # What was read stays true.
            self._schedule.fire(shape, step * self._step, duration, heights)
            span = step // _STEPS_IN_A_SPAN
            self._checkpoints = {index: point for index, point in self._checkpoints.items() if index <= span}
            self._spans = {index: table for index, table in self._spans.items() if index < span}
        return BeamStart(beam, self._start + step * self._step, duration, peak or float(usual.max(initial=0)))

    def true_flux(self, tile: str, times: Floats) -> Floats:
        """The net flux into a tile's face in W/m², for times up to a day back."""
        target, elapsed = self._target_of[tile], np.asarray(times, float) - self._start
        with self._lock:
            fluxes = self._schedule.flux(elapsed)
        return target.true_flux(tile, elapsed, fluxes[:, self._targets.index(target)])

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
        for index, (target, before) in enumerate(zip(self._targets, first.states, strict=True)):
            after, outputs = target.advance(before, edges * self._step, energy[:, index])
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
