"""Where on a plate a beam falls."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from processing.arrays import Floats
from processing.bodies.plate import Pair, Plate
from processing.errors import InputError

_OF_SPACING, _OF_SIDE = 0.95, 0.125  # a usual beam's width, which the sensors resolve and the plate holds
_LEAST_SPREAD = 0.05  # of a side; sensors that span less are in one line


@dataclass(frozen=True)
class Spot:
    """A Gaussian profile with a peak of one, in m from a plate's centre. By default it is uniform."""

    widths: Pair = (math.inf, math.inf)  # standard deviations
    centre: Pair = (0.0, 0.0)
    sweep: Pair = (0.0, 0.0)  # how far the centre swings to each side, as a sine of the time
    sweep_period: float = 1.0  # s

    def __post_init__(self) -> None:
        if not (all(width > 0 for width in self.widths) and self.sweep_period > 0):
            raise InputError("A beam's widths and the period of its sweep must be above zero.")

    @classmethod
    def usual(cls, plate: Plate) -> Self:
        """A narrow one that the plate's sensors can see. It is uniform across a single line of them."""
        positions = np.array(plate.positions)
        is_spread = np.ptp(positions, axis=0) > _LEAST_SPREAD * np.array(plate.size)
        if not is_spread.any():
            return cls()
        sides = np.array(plate.size)
        spacing = (sides[is_spread].prod() / len(positions)) ** (1 / is_spread.sum())
        x, y = np.where(is_spread, np.maximum(_OF_SPACING * spacing, _OF_SIDE * sides), np.inf).tolist()
        return cls((x, y))

    def at(self, time_s: ArrayLike, x: ArrayLike, y: ArrayLike) -> Floats:
        return self._along(0, time_s, x) * self._along(1, time_s, y)

    def mean(self, time_s: ArrayLike, size: Pair) -> Floats:
        """Over a plate of this size."""
        from scipy.special import erf

        mean = np.ones(np.shape(time_s))
        for axis, (side, width) in enumerate(zip(size, self.widths, strict=True)):
            if math.isfinite(width):
                centre, scale = self._centre(axis, time_s), width * math.sqrt(2)
                inside = erf((side / 2 - centre) / scale) + erf((side / 2 + centre) / scale)
                mean = mean * inside * scale * math.sqrt(math.pi) / (2 * side)
        return mean

    def _centre(self, axis: int, time_s: ArrayLike) -> Floats:
        swing = np.sin(2 * np.pi * np.asarray(time_s, float) / self.sweep_period)
        return np.asarray(self.centre[axis] + self.sweep[axis] * swing)

    def _along(self, axis: int, time_s: ArrayLike, at: ArrayLike) -> Floats:
        away = (np.asarray(at, float) - self._centre(axis, time_s)) / self.widths[axis]
        return np.asarray(np.exp(-0.5 * away**2))
