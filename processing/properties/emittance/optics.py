"""A metal's optical constants, at one wavelength or weighted by a black body's spectrum."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from processing.arrays import Floats
from processing.constants import ZERO_CELSIUS
from processing.errors import InputError

_SECOND_RADIATION_CONSTANT = 1.438776877e-2  # m·K
_BANDS = 96
_LEAST_COVERED = 0.8


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The complex index n + ik in each of some bands, and each band's share of the emission."""

    n: Floats
    k: Floats
    shares: Floats
    covered: float = 1.0  # the share of the emission for which n and k were known

    def __post_init__(self) -> None:
        if not np.all((self.n >= 1e-6) & (self.n <= 1e6) & (self.k >= 0) & (self.k <= 1e6)):
            raise InputError("n must be above zero and k must not be negative, for an index written n + ik.")

    @classmethod
    def single(cls, n: float, k: float) -> "Spectrum":
        return cls(np.array([n], float), np.array([k], float), np.ones(1))


class OpticalConstants:
    """n and k against wavelength in metres. Between the points they are linear in its logarithm."""

    def __init__(self, wavelength: ArrayLike, n: ArrayLike, k: ArrayLike) -> None:
        self.wavelength, self.n, self.k = (np.asarray(column, float).ravel() for column in (wavelength, n, k))
        if not 0 < len(self.wavelength) == len(self.n) == len(self.k):
            raise InputError("Optical constants need one n and one k for each wavelength.")
        if not (self.wavelength[0] > 0 and np.all(np.diff(self.wavelength) >= 0) and self.wavelength[-1] < math.inf):
            raise InputError("The wavelengths must be above zero, and in rising order.")

    def at(self, wavelength: float) -> Spectrum:
        """For the spectral emittance at this wavelength."""
        if not self.wavelength[0] * (1 - 1e-9) <= wavelength <= self.wavelength[-1] * (1 + 1e-9):
            raise InputError(f"{wavelength * 1e6:g} µm is outside the table, {self._range}. Choose one within it.")
        return self._spectrum(np.array([wavelength]), np.ones(1), 1.0)

    def emitting_at(self, temperature_degC: float) -> Spectrum:
        """For the total emittance at this temperature. Beyond the table its end values stand in."""
        kelvin = temperature_degC + ZERO_CELSIUS
        if not 1e-3 <= kelvin <= 1e6:
            raise InputError("The temperature must be above absolute zero.")
        # Photon energies over kT, outside which lies under 1e-6 of the emission.
        edges = np.geomspace(25.0, 0.02, _BANDS + 1)
        energies = np.sqrt(edges[1:] * edges[:-1])
        shares = energies**4 / np.expm1(energies)
        shares /= shares.sum()
        to_wavelength = _SECOND_RADIATION_CONSTANT / kelvin
        below = np.interp(self.wavelength[[0, -1]], to_wavelength / edges, np.append(0, np.cumsum(shares)))
        covered = float(below[1] - below[0])
        if covered < _LEAST_COVERED:
            raise InputError(
                f"The table, {self._range}, covers only {covered:.0%} of the emission at {temperature_degC:g} °C. "
                f"Use one that spans {0.13 * to_wavelength * 1e6:.2g} to {to_wavelength * 1e6:.2g} µm."
            )
        return self._spectrum(to_wavelength / energies, shares, covered)

    def _spectrum(self, wavelength: Floats, shares: Floats, covered: float) -> Spectrum:
        n, k = (np.interp(np.log(wavelength), np.log(self.wavelength), table) for table in (self.n, self.k))
        return Spectrum(n, k, shares, covered)

    @property
    def _range(self) -> str:
        return f"from {self.wavelength[0] * 1e6:g} to {self.wavelength[-1] * 1e6:g} µm"
