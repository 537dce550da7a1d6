"""A tile as the mathematics sees it. SI units; depth is measured from the heated face.

Tiles compare by value, so like tiles can share one estimator.
"""

import math
from dataclasses import dataclass

from processing.constants import ZERO_CELSIUS
from processing.errors import InputError
from processing.material import Material


@dataclass(frozen=True)
class Layer:
    thickness: float
    material: Material

    def __post_init__(self) -> None:
        if not isinstance(self.material, Material):
            raise InputError('A layer needs a Material, such as builtin_material("copper").')


@dataclass(frozen=True)
class Sensor:
    depth: float
    noise: float | None = None  # K, one standard deviation; None to estimate it from the data
    time_constant: float = 0.0  # s, a first-order lag
    offset: float = 0.0  # K by which it reads high
    depth_tolerance: float = 0.0  # m; every tolerance is a half-width at 95%
    time_constant_tolerance: float = 0.0  # s

    def __post_init__(self) -> None:
        sizes = (self.noise or 0.0, self.time_constant, self.depth_tolerance, self.time_constant_tolerance)
        if not (all(size >= 0 for size in sizes) and math.isfinite(self.offset)):
            raise InputError("A sensor's noise, time constant and tolerances are zero or more, and its offset finite.")


@dataclass(frozen=True)
class Insulated:
    """No heat crosses the back."""


@dataclass(frozen=True)
class Cooled:
    """An unknown, varying amount of heat crosses the back."""


@dataclass(frozen=True)
class HeatLoss:
    """The back loses heat to an ambient by a known coefficient."""

    coefficient: float  # W/m²/K
    ambient_degC: float | None  # None where a channel measures it

    def __post_init__(self) -> None:
        if not (0 <= self.coefficient < math.inf and _is_temperature(self.ambient_degC)):
            raise InputError("A heat loss needs a coefficient of zero or more, and an ambient above absolute zero.")


Back = Insulated | Cooled | HeatLoss


@dataclass(frozen=True)
class Face:
    """What the heated face loses, which turns net flux into incident flux."""

    emissivity: float
    surroundings_degC: float
    convection: float = 0.0  # W/m²/K
    air_degC: float | None = None  # None for the same as the surroundings
    emissivity_tolerance: float = 0.0

    def __post_init__(self) -> None:
        if not (0 <= self.emissivity <= 1 and 0 <= self.emissivity_tolerance <= 1):
            raise InputError("A face's emissivity and its tolerance are fractions, such as 0.9.")
        if not (self.convection >= 0 and _is_temperature(self.surroundings_degC) and _is_temperature(self.air_degC)):
            raise InputError("A face needs a convection of zero or more, and temperatures above absolute zero.")


@dataclass(frozen=True)
class Tile:
    layers: tuple[Layer, ...]  # from the face inward
    sensors: tuple[Sensor, ...]  # in the order of the data's columns, which need not be by depth
    back: Back = Insulated()
    face: Face | None = None
    conductivity_tolerance: float = 0.0  # a fraction
    specific_heat_tolerance: float = 0.0  # a fraction

    def __post_init__(self) -> None:
        if not self.layers or not all(layer.thickness > 0 for layer in self.layers):
            raise InputError("A tile needs at least one layer, and each must have a thickness above zero.")
        if not isinstance(self.back, Back):  # Or else "cooled" would pass for a back that loses nothing.
            raise InputError(f"A tile's back is Insulated(), Cooled() or HeatLoss(...), not {self.back!r}.")
        if not (0 <= self.conductivity_tolerance <= 1 and 0 <= self.specific_heat_tolerance <= 1):
            raise InputError("A tile's tolerances are fractions. Write 0.03 for 3%.")
        for sensor in self.sensors:
            if not 0 <= sensor.depth <= self.thickness * (1 + 1e-9):
                raise InputError(
                    f"A sensor at {sensor.depth * 1e3:g} mm lies outside the {self.thickness * 1e3:g} mm tile. "
                    "Give its depth from the heated face."
                )

    @property
    def thickness(self) -> float:
        return sum(layer.thickness for layer in self.layers)


def _is_temperature(degC: float | None) -> bool:
    return degC is None or -ZERO_CELSIUS < degC < math.inf
