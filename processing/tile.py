"""A tile as the mathematics sees it. SI units; depth is measured from the heated face.

Tiles compare by value, so like tiles can share one estimator.
"""

from dataclasses import dataclass

from processing.errors import InputError
from processing.material import Material


@dataclass(frozen=True)
class Layer:
    thickness: float
    material: Material


@dataclass(frozen=True)
class Sensor:
    depth: float
    noise: float | None = None  # K, one standard deviation; None to estimate it from the data
    time_constant: float = 0.0  # s, a first-order lag
    offset: float = 0.0  # K by which it reads high
    depth_tolerance: float = 0.0  # m; every tolerance is a half-width at 95%
    time_constant_tolerance: float = 0.0  # s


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


Back = Insulated | Cooled | HeatLoss


@dataclass(frozen=True)
class Face:
    """What the heated face loses, which turns net flux into incident flux."""

    emissivity: float
    surroundings_degC: float
    convection: float = 0.0  # W/m²/K
    air_degC: float | None = None  # None for the same as the surroundings
    emissivity_tolerance: float = 0.0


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
        for sensor in self.sensors:
            if not 0 <= sensor.depth <= self.thickness * (1 + 1e-9):
                raise InputError(
                    f"A sensor at {sensor.depth * 1e3:g} mm lies outside the {self.thickness * 1e3:g} mm tile. "
                    "Give its depth from the heated face."
                )

    @property
    def thickness(self) -> float:
        return sum(layer.thickness for layer in self.layers)
