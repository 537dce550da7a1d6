"""When the simulated beam is on. Times are seconds from the start. Fluxes are fractions of each target's usual peak.

Heat cannot stay in an insulated tile for ever, so after each round of beams the faces are cooled.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daq.simulation.world.beams import BEAMS, NormalisedLoad
from processing.arrays import Floats, Mask
from processing.conduction.loads import Load
from processing.errors import InputError

MOST_STORED = 5.0  # steady beams' worth of heat, beyond which the tiles are given no further beam

_COOLING = NormalisedLoad.of(Load([0, 0.15, 0.85, 1], [0, 1, 1, 0]))
_FIRST_BEAM = 1.5  # s
_COOLING_LENGTH = 6  # beams
_KEPT = 86_400  # s


class BeamTiming(NamedTuple):
    duration: float  # of a usual beam
    quiet: float  # between beams

    @property
    def period(self) -> float:
        """Of a round of beams, with the cooling that follows it."""
        return (len(BEAMS) + _COOLING_LENGTH) * self.duration + (len(BEAMS) + 1) * self.quiet


class _Phase(NamedTuple):
    shape: NormalisedLoad
    start: float
    end: float  # before start + length, if a requested beam cut it short
    length: float
    heights: Floats  # on each target
    before: Floats  # (2, targets): all the heating and all the cooling up to its start
    turn: int  # how many beams had fired by themselves by its end
    beams: int = 0  # how many beams of any kind had begun by its end

    @property
    def is_cooling(self) -> bool:
        return self.shape is _COOLING

    def totals(self, time: float) -> Floats:
        part = (min(time, self.end) - self.start) / self.length
        totals = self.before.copy()
        totals[int(self.is_cooling)] += self.heights * self.length * self.shape.load.energy_until(part)
        return totals


class BeamSchedule:
    """A round is the beams of `shapes`. With `cycle`, they fire by themselves."""

    def __init__(
        self, timing: BeamTiming, shapes: Sequence[NormalisedLoad], targets: int, *, cycle: bool, cool_faces: bool
    ) -> None:
        self._duration, self._quiet = timing
        self._shapes, self._cycle, self._cool_faces = shapes, cycle, cool_faces
        self._round_energy = max(sum(shape.energy for shape in shapes), 0.0) * self._duration
        self._usual = np.ones(targets)
        # An empty phase comes first, so that every time has one before it.
        first = _FIRST_BEAM - self._quiet
        self._phases = [_Phase(_COOLING, first, first, self._duration, np.zeros(targets), np.zeros((2, targets)), 0)]
        self._known_from = -np.inf

    def fire(self, shape: NormalisedLoad, time: float, length: float, heights: Floats) -> None:
        """Start a beam, in place of whatever is on or planned."""
        self._plan_until(time)
        kept = max(1, bisect_left(self._phases, time, key=lambda phase: phase.start))
        last = self._phases[kept - 1]
        heating, cooling = totals = last.totals(time)
        # Whoever asks for more than a usual beam means to overheat the tiles, so only a usual one's heat counts.
        added = np.minimum(heights * length * shape.energy, self._duration)
        if self._cool_faces and np.any(heating - cooling + added > MOST_STORED * self._duration):
            raise InputError("The simulated tiles are too hot for another beam. Wait until they have been cooled.")
        self._phases[kept - 1 :] = [
            last._replace(end=min(last.end, time)),
            _Phase(shape, time, time + length, length, heights, totals, last.turn, last.beams + 1),
        ]

    def flux(self, times: Floats) -> Floats:
        """(2, targets, times): the heating and the cooling; NaN for times that have been forgotten."""
        return self._evaluate(times, integrate=False)

    def energy(self, times: Floats) -> Floats:
        """(2, targets, times): the integrals of `flux` since the start."""
        return self._evaluate(times, integrate=True)

    def beam_is_on(self, times: Floats) -> Mask:
        """A modulated beam is on between its pulses too."""
        on = np.zeros(len(times), bool)
        for phase in self._phases_over(times):
            if not phase.is_cooling:
                on |= (times >= phase.start) & (times < phase.end)
        return on

    def beams_begun(self, times: Floats) -> Floats:
        begun = np.zeros(len(times))
        for phase in self._phases_over(times):
            begun[times >= phase.start] = phase.beams
        return begun

    def _evaluate(self, times: Floats, *, integrate: bool) -> Floats:
        out = np.zeros((2, len(self._usual), len(times)))
        phases = self._phases_over(times)
        order = np.argsort(times, kind="stable")
        firsts = np.searchsorted(times[order], [phase.start for phase in phases[1:]])
        for phase, rows in zip(phases, np.split(order, firsts), strict=True):
            load, side = phase.shape.load, out[int(phase.is_cooling)]
            part = (np.minimum(times[rows], phase.end) - phase.start) / phase.length
            if integrate:
                out[:, :, rows] = phase.before[:, :, None]
                side[:, rows] += np.outer(phase.heights, phase.length * load.energy_until(part))
            else:
                side[:, rows] = np.outer(phase.heights, load.at(part) * (times[rows] <= phase.end))
        out[:, :, times < self._known_from] = np.nan
        return out

    def _phases_over(self, times: Floats) -> list[_Phase]:
        span = (times.min(), times.max()) if len(times) else (0.0, 0.0)
        self._plan_until(span[1])
        first, last = (max(1, bisect_right(self._phases, time, key=lambda phase: phase.start)) for time in span)
        return self._phases[first - 1 : last]

    def _plan_until(self, time: float) -> None:
        while (start := (last := self._phases[-1]).end + self._quiet) <= time:
            heating, cooling = totals = last.totals(start)
            was_just_cooled = last.is_cooling  # What rounding leaves is no reason to do it again.
            if self._cool_faces and not was_just_cooled and np.any(heating - cooling > 0.99 * self._round_energy):
                length = _COOLING_LENGTH * self._duration
                heights = (heating - cooling) / (length * _COOLING.energy)
                self._phases.append(
                    _Phase(_COOLING, start, start + length, length, heights, totals, last.turn, last.beams)
                )
            elif self._cycle:
                shape, end = self._shapes[last.turn % len(self._shapes)], start + self._duration
                self._phases.append(
                    _Phase(shape, start, end, self._duration, self._usual, totals, last.turn + 1, last.beams + 1)
                )
            else:
                break

    def forget_before(self, time: float) -> None:
        """Drop what ended more than a day before the time."""
        old = bisect_right(self._phases, time - _KEPT, key=lambda phase: phase.start) - 1
        if old > 0:
            del self._phases[:old]
            self._known_from = self._phases[0].start
