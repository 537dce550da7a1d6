"""Thermocouples of the eight lettered types."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from processing.arrays import Floats
from processing.errors import InputError
from processing.thermometry.curves import MARGIN, InverseFunction, within
from processing.thermometry.nist import PIECES, TYPE_K_BUMP

# Type B's voltage dips below zero and returns at 42.1 °C, so a lower one stands for two temperatures.
_TYPE_B_LOWEST = 42.2


@dataclass(frozen=True)
class Thermocouple:
    """NIST's reference function for a type, such as "K". Readings are in volts."""

    letter: str

    def __post_init__(self) -> None:
        if self.letter not in PIECES:
            raise InputError(f'There is no thermocouple of type "{self.letter}". Choose from {", ".join(PIECES)}.')

    def __str__(self) -> str:
        return f"thermocouple {self.letter}"

    @property
    def unit(self) -> str:
        return "V"

    @property
    def range_degC(self) -> tuple[float, float]:
        pieces = PIECES[self.letter]
        return _TYPE_B_LOWEST if self.letter == "B" else pieces[0][0], pieces[-1][1]

    def to_degC(self, reading: ArrayLike, cold_junction_degC: ArrayLike | None = None) -> Floats:
        """The temperature for a voltage, measured against a cold junction that is at 0 °C unless given."""
        if cold_junction_degC is not None:
            reading = np.asarray(reading, float) + self.from_degC(cold_junction_degC)
        return _inverse(self)(reading)

    def from_degC(self, degC: ArrayLike, cold_junction_degC: ArrayLike | None = None) -> Floats:
        """The voltage at a temperature, against a cold junction that is at 0 °C unless given."""
        pieces = PIECES[self.letter]
        volts = _volts(self.letter, within(degC, pieces[0][0], pieces[-1][1], MARGIN))
        return volts if cold_junction_degC is None else volts - self.from_degC(cold_junction_degC)


def _volts(letter: str, degC: Floats) -> Floats:
    pieces = PIECES[letter]
    piece_of = np.searchsorted([high for _, high, _ in pieces[:-1]], degC)
    millivolts = np.empty(np.shape(degC))
    for index, (_, _, coefficients) in enumerate(pieces):
        if (inside := piece_of == index).any():
            millivolts[inside] = polyval(degC[inside], coefficients)
    if letter == "K":
        height, sharpness, centre = TYPE_K_BUMP
        millivolts += (degC > 0) * height * np.exp(sharpness * (degC - centre) ** 2)
    return millivolts / 1e3


@cache
def _inverse(thermocouple: Thermocouple) -> InverseFunction:
    low, high = thermocouple.range_degC
    return InverseFunction(partial(_volts, thermocouple.letter), low - MARGIN, high + MARGIN)
