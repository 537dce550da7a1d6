"""Heat loads against time."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from processing.arrays import Floats
from processing.errors import InputError, NotFoundError

_RISE = np.linspace(0, 1, 61) ** 2
# Times and fluxes for a peak and a duration of one.
SHAPES: dict[str, tuple[ArrayLike, ArrayLike]] = {
    "steady": ([0, 1], [1, 1]),
    "modulated": (np.repeat(np.linspace(0, 1, 11), 2)[1:-1], np.repeat([1, 0] * 5, 2)),
    "slow-start": (_RISE, np.expm1(-8 * _RISE) / np.expm1(-8)),
    "triangle": ([0, 0.5, 1], [0, 1, 0]),
}


class Load:
    """A heat flux in W/m² that is linear between its points and zero outside them. A repeated time makes a step."""

    def __init__(self, time_s: ArrayLike, heat_flux_W_m2: ArrayLike) -> None:
        self.time_s, self.heat_flux_W_m2 = time, flux = np.array(time_s, float), np.array(heat_flux_W_m2, float)
        if time.ndim != 1 or time.shape != flux.shape or len(time) < 2:
            raise InputError("A load needs two or more times, and one heat flux for each.")
        if not (np.isfinite(time).all() and np.isfinite(flux).all()):
            raise InputError("The load has a missing value. Fill it in, or remove its row.")
        if np.any(np.diff(time) < 0) or time[-1] == time[0]:
            raise InputError("A load's times must rise. Sort them.")
        self._energy = np.concatenate([[0], np.cumsum(np.diff(time) * (flux[1:] + flux[:-1]) / 2)])

    @classmethod
    def pulse(cls, peak_W_m2: float, duration_s: float, shape: str = "steady", start_s: float = 0.0) -> Self:
        """One shot: "steady", "modulated" (five square pulses), "slow-start" or "triangle"."""
        NotFoundError.check("load shape", shape, SHAPES)
        if not duration_s > 0:
            raise InputError("A load's duration must be above zero.")
        time, flux = SHAPES[shape]
        return cls(start_s + duration_s * np.asarray(time), peak_W_m2 * np.asarray(flux))

    def at(self, time_s: ArrayLike) -> Floats:
        """W/m². At a step, the mean of its two sides, so that samples keep the load's energy."""
        time = np.asarray(time_s, float)
        nudge = 4 * np.spacing(np.abs(self.time_s).max())  # A sample that misses a step by rounding is still on it.
        sides = np.interp([time - nudge, time + nudge], self.time_s, self.heat_flux_W_m2, left=0, right=0)
        return np.asarray(sides.mean(axis=0))

    def energy_until(self, time_s: ArrayLike) -> Floats:
        """J/m², exactly."""
        time = np.clip(np.asarray(time_s, float), self.time_s[0], self.time_s[-1])
        last = np.searchsorted(self.time_s, time, side="right") - 1
        mean = (self.heat_flux_W_m2[last] + np.interp(time, self.time_s, self.heat_flux_W_m2)) / 2
        return np.asarray(self._energy[last] + mean * (time - self.time_s[last]))
