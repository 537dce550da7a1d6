"""Standard platinum resistance thermometers: the ITS-90 reference function, and a certificate's deviations from it."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from processing.arrays import Floats
from processing.constants import ZERO_CELSIUS
from processing.errors import InputError, NotFoundError
from processing.thermometry.curves import MARGIN, InverseFunction, within

# fmt: off
_BELOW_WATER = (
    -2.13534729, 3.18324720, -1.80143597, 0.71727204, 0.50344027, -0.61899395, -0.05332322,
    0.28021362, 0.10715224, -0.29302865, 0.04459872, 0.11868632, -0.05248134,
)
_ABOVE_WATER = (
    2.78157254, 1.64650916, -0.13714390, -0.00649767, -0.00234444,
    0.00511868, 0.00187982, -0.00204472, -0.00046122, 0.00045724,
)
# fmt: on
_WATER, _HYDROGEN, _ALUMINIUM, _SILVER = 0.01, -259.3467, 660.323, 961.78  # °C


class _DeviationForm(NamedTuple):
    low: float
    high: float
    powers: dict[str, tuple[int, int]]  # of W - 1 and of ln W, for each coefficient


_A = {"a": (1, 0)}
_AB = _A | {"b": (2, 0)}
_ABC = _AB | {"c": (3, 0)}
# Named by their ends, because sources number them differently. TPW is the triple point of water.
SUBRANGES = {
    "H2-TPW": _DeviationForm(_HYDROGEN, _WATER, _AB | {f"c{i}": (0, i + 2) for i in range(1, 6)}),
    "Ne-TPW": _DeviationForm(-248.5939, _WATER, _AB | {f"c{i}": (0, i) for i in range(1, 4)}),
    "O2-TPW": _DeviationForm(-218.7916, _WATER, _AB | {"c1": (0, 2)}),
    "Ar-TPW": _DeviationForm(-189.3442, _WATER, _A | {"b": (1, 1)}),
    "Hg-Ga": _DeviationForm(-38.8344, 29.7646, _AB),
    "TPW-Ag": _DeviationForm(0.0, _SILVER, _ABC),  # and d, which acts only above aluminium
    "TPW-Al": _DeviationForm(0.0, _ALUMINIUM, _ABC),
    "TPW-Zn": _DeviationForm(0.0, 419.527, _AB),
    "TPW-Sn": _DeviationForm(0.0, 231.928, _AB),
    "TPW-In": _DeviationForm(0.0, 156.5985, _A),
    "TPW-Ga": _DeviationForm(0.0, 29.7646, _A),
}


def reference_ratio(degC: Floats) -> Floats:
    """Wr: the resistance of the scale's ideal thermometer over its resistance at the triple point of water."""
    kelvin = degC + ZERO_CELSIUS
    cold = np.exp(polyval((np.log(np.minimum(kelvin, 273.16) / 273.16) + 1.5) / 1.5, _BELOW_WATER))
    return np.where(degC < _WATER, cold, polyval((kelvin - 754.15) / 481, _ABOVE_WATER))


@cache
def _reference_inverse() -> InverseFunction:
    return InverseFunction(reference_ratio, _HYDROGEN - 2 * MARGIN, _SILVER + 2 * MARGIN)


class Subrange:
    """One deviation function of a certificate, such as `Subrange("Hg-Ga", a=-2.8e-4, b=-3.2e-4)`."""

    def __init__(self, name: str, **coefficients: float) -> None:
        NotFoundError.check("ITS-90 sub-range", name, SUBRANGES)
        self._form = SUBRANGES[name]
        needed = [*self._form.powers, *(["d"] if name == "TPW-Ag" else [])]
        if set(coefficients) != set(needed):
            raise InputError(f"The sub-range {name} takes the coefficients {', '.join(needed)}. Give just those.")
        self._key = (name, *sorted(coefficients.items()))
        self._coefficients = coefficients
        self.range_degC = self._form.low, self._form.high
        self._at_aluminium = np.inf
        with np.errstate(all="ignore"):
            if "d" in coefficients:
                self._at_aluminium = float(self.from_degC(_ALUMINIUM))
            degC = np.linspace(self._form.low - MARGIN, self._form.high + MARGIN, 200)
            ratios = self.from_degC(degC)
        if not (np.all(np.abs(ratios - reference_ratio(degC)) < 0.05) and np.all(np.diff(ratios) > 0)):
            raise InputError(f"The coefficients of {name} are far too large for a thermometer. Check their exponents.")
        self._range_ratio = ratios[0], ratios[-1]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Subrange) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"Subrange({self._key[0]!r}, {', '.join(f'{k}={v!r}' for k, v in self._coefficients.items())})"

    def to_degC(self, ratio: ArrayLike) -> Floats:
        ratio = within(ratio, *self._range_ratio)
        return _reference_inverse()(ratio - self._deviation(ratio))

    def from_degC(self, degC: ArrayLike) -> Floats:
        ratio = reference = reference_ratio(within(degC, *self.range_degC, MARGIN))
        for _ in range(6):  # Newton's method: the deviation is a function of the ratio that is sought.
            deviation = self._deviation(ratio)
            slope = (self._deviation(ratio * (1 + 1e-6)) - deviation) / (ratio * 1e-6)
            ratio = ratio - (ratio - deviation - reference) / (1 - slope)
        return np.asarray(ratio)

    def _deviation(self, ratio: Floats) -> Floats:
        deviation = self._coefficients.get("d", 0.0) * np.maximum(ratio - self._at_aluminium, 0) ** 2
        for name, (power, log_power) in self._form.powers.items():
            deviation = deviation + self._coefficients[name] * (ratio - 1) ** power * np.log(ratio) ** log_power
        return np.asarray(deviation)


@dataclass(frozen=True)
class StandardPlatinum:
    """A thermometer with an ITS-90 certificate. Where its sub-ranges overlap, the narrower one holds."""

    r_tpw: float  # ohm at the triple point of water, not at 0 °C
    subranges: tuple[Subrange, ...]

    def __post_init__(self) -> None:
        if not (self.r_tpw > 0 and self.subranges):
            raise InputError("A certificate needs a resistance above zero and at least one sub-range.")

    def __str__(self) -> str:
        return "ITS-90 platinum thermometer"

    @property
    def unit(self) -> str:
        return "ohm"

    @property
    def range_degC(self) -> tuple[float, float]:
        lows, highs = zip(*(subrange.range_degC for subrange in self.subranges), strict=True)
        return min(lows), max(highs)

    def to_degC(self, reading: ArrayLike) -> Floats:
        ratio = np.asarray(reading, float) / self.r_tpw
        return _first_known([subrange.to_degC(ratio) for subrange in self._narrowest_first])

    def from_degC(self, degC: ArrayLike) -> Floats:
        return self.r_tpw * _first_known([subrange.from_degC(degC) for subrange in self._narrowest_first])

    @cached_property
    def _narrowest_first(self) -> list[Subrange]:
        return sorted(self.subranges, key=lambda subrange: subrange.range_degC[1] - subrange.range_degC[0])


def _first_known(candidates: list[Floats]) -> Floats:
    return np.select([~np.isnan(values) for values in candidates], candidates, np.nan)
