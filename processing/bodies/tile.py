"""A tile as the mathematics sees it. SI units; depth is measured from the heated face.

Tiles compare by value, so like tiles can share one estimator.
"""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from processing.arrays import Floats
from processing.bodies.material import Material
from processing.constants import ZERO_CELSIUS
from processing.errors import InputError, suggest


class TileShape(StrEnum):
    """The shape that the heat flows through."""

    SLAB = "slab"
    CYLINDER = "cylinder"  # heated from outside
    SPHERE = "sphere"  # heated from outside
    BORE = "bore"  # a cylinder that is heated from inside


_CONVEX = (TileShape.CYLINDER, TileShape.SPHERE)


@dataclass(frozen=True)
class Layer:
    """One layer of a tile. Its thickness is in m."""

    thickness: float
    material: Material
    contact: float | None = None  # W/m²/K, to the layer before it; None for a perfect joint

    def __post_init__(self) -> None:
        if not isinstance(self.material, Material):
            raise InputError('A layer needs a Material, such as builtin_material("copper").')
        if self.contact is not None and not 0 < self.contact < math.inf:
            raise InputError("A contact's conductance must be above zero. Leave it out for a perfect joint.")


@dataclass(frozen=True)
class Sensor:
    """A thermometer in a tile. Its depth is in m from the heated face."""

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
    emissivity: float = 0.0  # with which it also radiates to that ambient

    def __post_init__(self) -> None:
        if not (0 <= self.coefficient < math.inf and _is_temperature(self.ambient_degC)):
            raise InputError("A heat loss needs a coefficient of zero or more, and an ambient above absolute zero.")
        if not 0 <= self.emissivity <= 1:
            raise InputError("A back's emissivity is a fraction, such as 0.85.")


@dataclass(frozen=True)
class FixedTemperature:
    """The back is at a known temperature."""

    degC: float | None  # None where a channel measures it

    def __post_init__(self) -> None:
        if not _is_temperature(self.degC):
            raise InputError("A back's temperature must be above absolute zero.")


Back = Insulated | Cooled | HeatLoss | FixedTemperature


@dataclass(frozen=True)
class SideLoss:
    """The tile is a round rod, heated at one end, whose side loses heat to an ambient."""

    coefficient: float  # W/m²/K
    ambient_degC: float | None  # None where a channel measures it
    diameter: float

    def __post_init__(self) -> None:
        if not (0 <= self.coefficient < math.inf and 0 < self.diameter < math.inf):
            raise InputError("A side loss needs a coefficient of zero or more, and a diameter above zero.")
        if not _is_temperature(self.ambient_degC):
            raise InputError("A side loss needs an ambient above absolute zero.")

    @property
    def per_volume(self) -> float:
        """The loss in W/m³/K."""
        return 4 * self.coefficient / self.diameter


@dataclass(frozen=True)
class Fluid:
    """The liquid or gas at the face, against which the heat transfer coefficient is taken."""

    degC: float | None  # None where a channel measures it

    def __post_init__(self) -> None:
        if not _is_temperature(self.degC):
            raise InputError("A fluid's temperature must be above absolute zero.")


@dataclass(frozen=True)
class Face:
    """What the heated face loses, which turns net flux into incident flux."""

    emissivity: float
    surroundings_degC: float | None  # None where a channel measures them
    convection: float = 0.0  # W/m²/K
    air_degC: float | None = None  # None for the same as the surroundings
    emissivity_tolerance: float = 0.0
    air_is_measured: bool = False  # by a channel, in place of `air_degC`

    def __post_init__(self) -> None:
        if not (0 <= self.emissivity <= 1 and 0 <= self.emissivity_tolerance <= 1):
            raise InputError("A face's emissivity and its tolerance are fractions, such as 0.9.")
        if not (self.convection >= 0 and _is_temperature(self.surroundings_degC) and _is_temperature(self.air_degC)):
            raise InputError("A face needs a convection of zero or more, and temperatures above absolute zero.")
        if self.air_is_measured and self.air_degC is not None:
            raise InputError("A face's air is either stated or measured. Leave out air_degC or air_is_measured.")


@dataclass(frozen=True)
class Tile:
    """A body in which heat flows in one dimension, from its heated face to its back."""

    layers: tuple[Layer, ...]  # from the face inward
    sensors: tuple[Sensor, ...]  # in the order of the data's columns, which need not be by depth
    back: Back = Insulated()
    face: Face | None = None
    conductivity_tolerance: float = 0.0  # a fraction
    specific_heat_tolerance: float = 0.0  # a fraction
    shape: TileShape = TileShape.SLAB
    radius: float | None = None  # of the heated face; a solid cylinder or sphere is as thick as its radius
    side: SideLoss | None = None
    fluid: Fluid | None = None

    def __post_init__(self) -> None:
        if not self.layers or not all(layer.thickness > 0 for layer in self.layers):
            raise InputError("A tile needs at least one layer, and each must have a thickness above zero.")
        if not isinstance(self.back, Back):  # Or else "cooled" would pass for a back that loses nothing.
            raise InputError(
                f"A tile's back is Insulated(), Cooled() or HeatLoss(...), or FixedTemperature(...), not {self.back!r}."
            )
        if self.layers[0].contact is not None:
            raise InputError("A contact joins a layer to the one before it. Move it from the first layer to the next.")
        if not (isinstance(self.side, SideLoss | None) and isinstance(self.fluid, Fluid | None)):
            raise InputError("A tile's side is SideLoss(...), and its fluid is Fluid(degC).")
        self._check_shape()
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

    @property
    def is_solid(self) -> bool:
        """Whether it is a cylinder or sphere that reaches its own centre, and so has no back."""
        return self.shape in _CONVEX and self.radius is not None and self.thickness >= self.radius * (1 - 1e-9)

    def area(self, depth: ArrayLike) -> Floats:
        """The area at those depths, over the face's."""
        depth = np.asarray(depth, float)
        if self.radius is None:
            return np.ones(depth.shape)
        if self.shape is TileShape.BORE:
            return np.asarray(1 + depth / self.radius)
        return np.asarray(np.maximum(1 - depth / self.radius, 0.0) ** (2 if self.shape is TileShape.SPHERE else 1))

    @property
    def measured(self) -> tuple[str, ...]:
        """Which of the temperatures round the tile come from channels, in the order in which estimators take them."""
        return tuple(name for name, degC in self._ambients().items() if degC is None)

    def ambient(self, name: str, measured: Floats | None) -> Floats:
        """The °C of the "back", "side", "air", "surroundings" or "fluid"; zero where the tile has none.

        That is a column of `measured`, whose last axis is as `self.measured`, or else the one stated number.
        """
        ambients = self._ambients()
        if name == "air" and name not in ambients:
            name = "surroundings"
        if (stated := ambients.get(name, 0.0)) is not None:
            return np.asarray(stated, float)
        return np.asarray(np.nan) if measured is None else measured[..., self.measured.index(name)]

    def _ambients(self) -> dict[str, float | None]:
        ambients: dict[str, float | None] = {}
        if isinstance(self.back, HeatLoss | FixedTemperature):
            ambients["back"] = self.back.ambient_degC if isinstance(self.back, HeatLoss) else self.back.degC
        if self.side:
            ambients["side"] = self.side.ambient_degC
        if self.face:
            if self.face.air_is_measured or self.face.air_degC is not None:
                ambients["air"] = self.face.air_degC
            ambients["surroundings"] = self.face.surroundings_degC
        if self.fluid:
            ambients["fluid"] = self.fluid.degC
        return ambients

    def _check_shape(self) -> None:
        try:
            object.__setattr__(self, "shape", TileShape(self.shape))  # A plain word will do.
        except ValueError:
            raise InputError(f'There is no shape "{self.shape}". {suggest(str(self.shape), TileShape)}') from None
        if self.shape is TileShape.SLAB:
            if self.radius is not None:
                raise InputError('A slab has no radius. Give a shape too: "cylinder", "sphere" or "bore".')
            return
        if self.radius is None or not 0 < self.radius < math.inf:
            raise InputError(f"A {self.shape} needs the radius of its heated face, above zero.")
        if self.side:
            raise InputError(
                f"A {self.shape} has no side to lose heat from. A rod that is heated at its end is a slab with a side."
            )
        if self.shape in _CONVEX and self.thickness > self.radius * (1 + 1e-9):
            raise InputError(
                f"The thickness, {self.thickness * 1e3:g} mm, is more than the radius, {self.radius * 1e3:g} mm. "
                f"A solid {self.shape} is as thick as its radius, and a hollow one as its wall."
            )
        if self.is_solid and not isinstance(self.back, Insulated):
            raise InputError(
                f"No heat leaves through the centre of a solid {self.shape}. "
                "Make its back insulated, or give a hollow one the thickness of its wall."
            )


def _is_temperature(degC: float | None) -> bool:
    return degC is None or -ZERO_CELSIUS < degC < math.inf
