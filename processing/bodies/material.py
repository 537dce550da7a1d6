"""A solid's thermal properties as functions of temperature."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from processing.arrays import Floats, Mask
from processing.errors import InputError

NOMINAL_DENSITY = 1000.0  # kg/m³, where only ρ·cp is known


@dataclass(frozen=True)
class Melting:
    """Where a material melts. Only simulations use it."""

    temperature_degC: float
    latent_heat: float  # J/kg


@dataclass(frozen=True)
class Material:
    """k(T) and cp(T), linear between the table's points and level beyond its ends.

    Depths are measured on the cold tile, so the density is the cold one: a layer's mass does not change as it expands.
    """

    density: float  # kg/m³
    temperature_degC: tuple[float, ...]
    conductivity: tuple[float, ...]  # W/m/K
    specific_heat: tuple[float, ...]  # J/kg/K
    melting: Melting | None = None

    def __post_init__(self) -> None:
        if not 0 < len(self.temperature_degC) == len(self.conductivity) == len(self.specific_heat):
            raise InputError("A material needs one conductivity and one specific heat for each temperature.")
        if not np.all(np.diff(self.temperature_degC) > 0):
            raise InputError("A material's temperatures must rise. Sort the table and remove repeats.")
        if not all(0 < value < np.inf for value in (self.density, *self.conductivity, *self.specific_heat)):
            raise InputError("A material's density, conductivity and specific heat must be above zero.")

    @classmethod
    def constant(cls, density: float, conductivity: float, specific_heat: float) -> Self:
        """A material whose properties do not depend on temperature, in SI units."""
        return cls(density, (20.0,), (conductivity,), (specific_heat,))

    @classmethod
    def from_diffusivity(cls, conductivity: float, diffusivity: float, density: float = NOMINAL_DENSITY) -> Self:
        """The same from k and α in m²/s. They fix ρ·cp, which is all that conduction needs, so any density will do."""
        if not (diffusivity > 0 and density > 0):
            raise InputError("A material's diffusivity and density must be above zero.")
        return cls.constant(density, conductivity, conductivity / (diffusivity * density))

    @cached_property
    def is_constant(self) -> bool:
        return len(set(self.conductivity)) == len(set(self.specific_heat)) == 1

    def conductivity_at(self, degC: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(degC, float), self.temperature_degC, self.conductivity))

    def heat_capacity_at(self, degC: ArrayLike) -> Floats:
        """ρ·cp, in J/m³/K."""
        return np.asarray(self.density * np.interp(np.asarray(degC, float), self.temperature_degC, self.specific_heat))

    def diffusivity_at(self, degC: ArrayLike) -> Floats:
        return np.asarray(self.conductivity_at(degC) / self.heat_capacity_at(degC))

    def kirchhoff(self, degC: ArrayLike) -> Floats:
        """∫k dT from the table's first temperature, in W/m."""
        return self._integral(self.conductivity, degC)

    def enthalpy(self, degC: ArrayLike) -> Floats:
        """ρ∫cp dT from the table's first temperature, in J/m³, without latent heat."""
        return self.density * self._integral(self.specific_heat, degC)

    def is_extrapolated(self, degC: ArrayLike) -> Mask:
        """Where the table does not reach. Its ends are trusted for 30 K, so that a cool lab raises no flag."""
        degC = np.asarray(degC, float)
        if len(self.temperature_degC) == 1:
            return np.zeros(degC.shape, bool)
        return (degC < self.temperature_degC[0] - 30) | (degC > self.temperature_degC[-1] + 30)

    def _integral(self, table: tuple[float, ...], degC: ArrayLike) -> Floats:
        degC, knots, values = np.asarray(degC, float), np.array(self.temperature_degC), np.array(table)
        at_knots = np.concatenate([[0.0], np.cumsum(np.diff(knots) * (values[1:] + values[:-1]) / 2)])
        below = np.maximum(np.searchsorted(knots, degC, side="right") - 1, 0)
        return np.asarray(
            at_knots[below] + (degC - knots[below]) * (values[below] + np.interp(degC, knots, values)) / 2
        )
