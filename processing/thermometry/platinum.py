"""Industrial platinum sensors, and a bare platinum wire."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from processing.arrays import Floats
from processing.errors import InputError
from processing.thermometry.curves import MARGIN, within

_RANGE_DEGC = (-200.0, 850.0)  # of IEC 60751


@dataclass(frozen=True)
class CallendarVanDusen:
    """R = R₀[1 + At + Bt² + C(t - 100)t³], with C only below 0 °C. The defaults are IEC 60751's Pt100."""

    r0: float = 100.0  # ohm at 0 °C
    a: float = 3.9083e-3
    b: float = -5.775e-7
    c: float = -4.183e-12

    def __post_init__(self) -> None:
        if not (self.r0 > 0 and 3e-3 < self.a < 4.5e-3 and abs(self.b) < 1.5e-6 and abs(self.c) < 2e-11):
            raise InputError(
                "These are not a platinum sensor's coefficients. Check their powers of ten: "
                "the standard ones are A = 3.9083e-3, B = -5.775e-7 and C = -4.183e-12, with R0 above zero."
            )

    def __str__(self) -> str:
        return f"pt{self.r0:g}"

    @property
    def unit(self) -> str:
        return "ohm"

    @property
    def range_degC(self) -> tuple[float, float]:
        return _RANGE_DEGC

    def to_degC(self, reading: ArrayLike) -> Floats:
        excess = within(reading, *self._range_ohm) / self.r0 - 1
        degC = 2 * excess / (self.a + np.sqrt(self.a**2 + 4 * self.b * excess))
        if np.any(degC < 0):
            for _ in range(4):
                cold = np.minimum(degC, 0)
                slope = self.a + 2 * self.b * degC + self.c * (4 * cold - 300) * cold**2
                degC = degC - (self._excess(degC) - excess) / slope
        return np.asarray(degC)

    def from_degC(self, degC: ArrayLike) -> Floats:
        return np.asarray(self.r0 * (1 + self._excess(within(degC, *_RANGE_DEGC, MARGIN))))

    @cached_property
    def _range_ohm(self) -> tuple[float, float]:
        low, high = self.from_degC(np.add(_RANGE_DEGC, [-MARGIN, MARGIN]))
        return low, high

    def _excess(self, degC: Floats) -> Floats:
        cold = np.minimum(degC, 0)
        return np.asarray(degC * (self.a + self.b * degC) + self.c * (cold - 100) * cold**3)


@dataclass(frozen=True)
class BareWire:
    """R = R₀(1 + βt), with R₀ in ohms at 0 °C and β per kelvin from a calibration."""

    r0: float
    beta: float

    def __post_init__(self) -> None:
        if not (self.r0 > 0 and 0 < self.beta < 0.01):
            raise InputError("A wire needs R0 above zero and a beta below 0.01 per kelvin. Platinum's is near 0.0039.")

    def __str__(self) -> str:
        return "bare wire"

    @property
    def unit(self) -> str:
        return "ohm"

    @property
    def range_degC(self) -> tuple[float, float]:
        # A steep line reaches zero ohms above -200 °C, and a short circuit is no temperature.
        return max(_RANGE_DEGC[0], -0.9 / self.beta), _RANGE_DEGC[1]

    def to_degC(self, reading: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return within((np.asarray(reading, float) / self.r0 - 1) / self.beta, *self.range_degC, MARGIN)

    def from_degC(self, degC: ArrayLike) -> Floats:
        return np.asarray(self.r0 * (1 + self.beta * within(degC, *self.range_degC, MARGIN)))
