"""The patent's formulas on a stream."""

import math

import numpy as np

from processing.arrays import Floats
from processing.bodies.tile import Tile
from processing.estimators.errors.findings import Findings
from processing.estimators.errors.hum import HumRemover
from processing.estimators.formulas.balance import balance, check_formula
from processing.estimators.formulas.smoothing import smooth
from processing.estimators.formulas.steps import StepHeat
from processing.estimators.interface import Settings
from processing.series.blocks import ENERGY, HEAT_FLUX, Estimate
from processing.series.quality import NO_VALUE, Quality

_LEAST_COVERAGE = 0.3  # of a window, for there to be a value. One side alone is a half.
_FULL_COVERAGE = 0.8


def default_delay(tile: Tile, settings: Settings, interval: float) -> float:
    """The formula itself blurs an edge over about r²/α. This keeps the noise of the stored heat at one level.

    That noise goes as r²/α × √(interval / delay³), against the noise of the conducted heat.
    """
    weights = balance(tile, settings, np.ones(len(tile.sensors), bool))
    r = weights.r if weights else tile.layers[0].thickness
    blur = r**2 / float(tile.layers[0].material.diffusivity_at(25.0))
    return max(0.5 * math.cbrt(blur**2 * interval), 2 * interval)


class FormulaEstimator:
    """`two-point`, `three-point` and `least-squares`. The delay is half the smoothing window, in whole intervals."""

    def __init__(self, tile: Tile, settings: Settings, names: tuple[str, ...], interval: float) -> None:
        check_formula(tile, settings)
        delay = default_delay(tile, settings, interval) if settings.delay is None else settings.delay
        self._delay = max(1, math.floor(delay / interval + 0.05)) * interval
        self._names, self._interval, self._sensors = names, interval, len(tile.sensors)
        self._steps = StepHeat(tile, settings, len(names))
        self._hum = HumRemover(tile, len(names), interval)
        self._findings = Findings(self._hum)

        # The rows that a window may still reach. The first `_given` of them have had their estimates.
        self._time = np.empty(0)
        self._heat = np.empty((0, len(names)))
        self._quality = np.empty((0, len(names)), np.uint8)
        self._given = 0
        self._last_flux, self._energy = np.zeros((2, 1, len(names)))
        self._last_half_window = 0.0

    @property
    def delay(self) -> float:
        return self._delay

    def push(self, time: Floats, temperatures: Floats, ambient: Floats | None = None) -> Estimate:
        if not len(time):
            return self._give(self._given)
        heat, quality = self._steps.push(time, self._hum.push(time, temperatures), ambient)
        self._time = np.concatenate([self._time, time])
        self._heat = np.concatenate([self._heat, heat])
        self._quality = np.concatenate([self._quality, quality])
        return self._give(int(np.searchsorted(self._window_ends(self._time), time[-1], side="right")))

    def finish(self) -> Estimate:
        return self._give(len(self._time))

    def _window_ends(self, time: Floats) -> Floats:
        return time + (self._delay - self._interval / 2)

    def _give(self, stop: int) -> Estimate:
        rows = slice(self._given, stop)
        time, quality = self._time[rows], self._quality[rows].copy()
        flux, energy = np.empty((2, *quality.shape))
        if len(time):
            steps = np.diff(self._time, prepend=np.nan, append=np.nan)
            if len(steps) > 2:
                steps[-1] = steps[-3]  # The last row of all has no step after it, so the pace before it stands in.
            before, after = steps[rows], steps[1:][rows]
            # Where a logger slows down, the window widens to hold the two neighbours. A lone gap is never spanned.
            half_windows = np.fmax(self._delay + self._interval / 2, np.minimum(before, after))
            last = np.searchsorted(self._time, self._window_ends(time))
            flux, coverage = smooth(self._time, self._heat, rows, half_windows, last)
            widened = half_windows[:, None] > 2 * self._delay + self._interval
            quality[(coverage < _FULL_COVERAGE) | widened] |= np.uint8(Quality.SETTLING)
            quality[coverage < _LEAST_COVERAGE] |= np.uint8(Quality.UNKNOWN)
            energy = self._integrate(np.where(coverage < _LEAST_COVERAGE, 0, flux), before, half_windows)
            unknown = (quality & NO_VALUE) > 0
            flux[unknown] = energy[unknown] = np.nan
            self._forget(stop)
        suspects = np.zeros((*quality.shape, self._sensors), bool)
        findings = self._findings.now(len(time), final=stop == len(self._time))
        return Estimate(self._names, time, {HEAT_FLUX: flux, ENERGY: energy}, quality, suspects, findings)

    def _integrate(self, flux: Floats, steps: Floats, half_windows: Floats) -> Floats:
        """Nothing is counted for a gap that no window spans."""
        reach = 2 * np.maximum(half_windows, np.append(self._last_half_window, half_windows[:-1]))
        means = (flux + np.concatenate([self._last_flux, flux[:-1]])) / 2
        energy = self._energy + np.cumsum(means * np.where(steps <= reach, steps, 0)[:, None], axis=0)
        self._last_flux, self._energy, self._last_half_window = flux[-1:], energy[-1:].copy(), half_windows[-1]
        return np.asarray(energy)

    def _forget(self, stop: int) -> None:
        earliest = self._time[stop - 1] - self._delay - self._interval
        keep = max(0, int(np.searchsorted(self._time, earliest)) - 1)
        self._time, self._heat, self._quality = self._time[keep:], self._heat[keep:], self._quality[keep:]
        self._given = stop - keep
