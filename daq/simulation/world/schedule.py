"""When the simulated beam is on. Times are seconds from the start, and fluxes are fractions of the peak.

Heat cannot stay in an insulated tile for ever, so after each round of beams the faces are cooled.
"""

from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from processing.arrays import Floats, Mask
from processing.conduction.loads import Load
from processing.errors import InputError, suggest

BEAMS = ("steady", "modulated", "slow-start")
MOST_STORED = 5.0  # steady beams' worth of heat that the tiles are ever made to hold

_COOLING = "cooling"
_SHAPES = {name: Load.pulse(1, 1, name) for name in BEAMS} | {_COOLING: Load([0, 0.15, 0.85, 1], [0, 1, 1, 0])}
_ENERGY = {name: float(shape.energy_until(1)) for name, shape in _SHAPES.items()}
_ROUND = sum(_ENERGY[name] for name in BEAMS)
_FIRST_BEAM = 1.5  # s
_COOLING_LENGTH = 6  # beams
_KEPT = 86_400  # s


class _Phase(NamedTuple):
    kind: str
    start: float
    end: float  # before start + length, if a requested beam cut it short
    length: float
    height: float
    before: tuple[float, float]  # all the heating and all the cooling up to its start
    turn: int  # how many beams had fired by themselves by its end

    def totals(self, time: float) -> tuple[float, float]:
        part = (min(time, self.end) - self.start) / self.length
        energy = self.height * self.length * float(_SHAPES[self.kind].energy_until(part))
        heating, cooling = self.before
        return (heating, cooling + energy) if self.kind == _COOLING else (heating + energy, cooling)


class Schedule:
    def __init__(self, duration: float, quiet: float, *, cycle: bool) -> None:
        self.duration = duration
        self.period = (len(BEAMS) + _COOLING_LENGTH) * duration + (len(BEAMS) + 1) * quiet
        self._quiet, self._cycle = quiet, cycle
        # An empty phase comes first, so that every time has one before it.
        self._phases = [_Phase(_COOLING, _FIRST_BEAM - quiet, _FIRST_BEAM - quiet, duration, 0.0, (0.0, 0.0), 0)]
        self._known_from = -np.inf

    def fire(self, beam: str, time: float) -> None:
        """Start a beam, in place of whatever is on or planned."""
        if beam not in BEAMS:
            raise InputError(f'There is no beam "{beam}". {suggest(beam, BEAMS)}')
        self._plan_until(time)
        kept = max(1, bisect_left(self._phases, time, key=lambda phase: phase.start))
        last = self._phases[kept - 1]
        heating, cooling = last.totals(time)
        if heating - cooling + _ENERGY[beam] * self.duration > MOST_STORED * self.duration:
            raise InputError("The simulated tiles are too hot for another beam. Wait until they have been cooled.")
        self._phases[kept - 1 :] = [
            last._replace(end=min(last.end, time)),
            _Phase(beam, time, time + self.duration, self.duration, 1.0, (heating, cooling), last.turn),
        ]

    def flux(self, times: Floats) -> Floats:
        """(2, times): the heating and the cooling, both positive; NaN for times that have been forgotten."""
        return self._evaluate(times, integrate=False)

    def energy(self, times: Floats) -> Floats:
        """(2, times): the integrals of `flux` since the start."""
        return self._evaluate(times, integrate=True)

    def beam_is_on(self, times: Floats) -> Mask:
        """A modulated beam is on between its pulses too."""
        on = np.zeros(len(times), bool)
        for phase in self._phases_over(times):
            if phase.kind != _COOLING:
                on |= (times >= phase.start) & (times < phase.end)
        return on

    def _evaluate(self, times: Floats, *, integrate: bool) -> Floats:
        out = np.zeros((2, len(times)))
        phases = self._phases_over(times)
        order = np.argsort(times, kind="stable")
        firsts = np.searchsorted(times[order], [phase.start for phase in phases[1:]])
        for phase, rows in zip(phases, np.split(order, firsts), strict=True):
            shape, side = _SHAPES[phase.kind], int(phase.kind == _COOLING)
            part = (np.minimum(times[rows], phase.end) - phase.start) / phase.length
            if integrate:
                out[:, rows] = np.array(phase.before)[:, None]
                out[side, rows] += phase.height * phase.length * shape.energy_until(part)
            else:
                out[side, rows] = phase.height * shape.at(part) * (times[rows] <= phase.end)
        out[:, times < self._known_from] = np.nan
        return out

    def _phases_over(self, times: Floats) -> list[_Phase]:
        span = (times.min(), times.max()) if len(times) else (0.0, 0.0)
        self._plan_until(span[1])
        first, last = (max(1, bisect_right(self._phases, time, key=lambda phase: phase.start)) for time in span)
        return self._phases[first - 1 : last]

    def _plan_until(self, time: float) -> None:
        while (start := (last := self._phases[-1]).end + self._quiet) <= time:
            heating, cooling = totals = last.totals(start)
            if heating - cooling > 0.99 * _ROUND * self.duration:
                length = _COOLING_LENGTH * self.duration
                height = (heating - cooling) / (length * _ENERGY[_COOLING])
                self._phases.append(_Phase(_COOLING, start, start + length, length, height, totals, last.turn))
            elif self._cycle:
                beam, end = BEAMS[last.turn % len(BEAMS)], start + self.duration
                self._phases.append(_Phase(beam, start, end, self.duration, 1.0, totals, last.turn + 1))
            else:
                break

    def forget_before(self, time: float) -> None:
        """Drop what ended more than a day before the time."""
        old = bisect_right(self._phases, time - _KEPT, key=lambda phase: phase.start) - 1
        if old > 0:
            del self._phases[:old]
            self._known_from = self._phases[0].start
