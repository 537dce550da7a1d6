"""`[tiles.NAME]`: a tile, its sensors and its method."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from hardware_profiles import quantities
from hardware_profiles.quantities import (
    ABOVE_ZERO,
    Area,
    Coefficient,
    Coordinate,
    Depth,
    Duration,
    Fraction,
    Interval,
    Length,
    TemperatureDifference,
)
from hardware_profiles.schema.inputs.channels import TemperatureOrChannel
from hardware_profiles.schema.materials import NamedOrTable
from hardware_profiles.section import Section
from processing.bodies.tile import (
    Back,
    Cooled,
    Face,
    FixedTemperature,
    Fluid,
    HeatLoss,
    Insulated,
    Layer,
    Sensor,
    SideLoss,
    Tile,
    TileShape,
)
from processing.errors import InputError
from processing.estimators.interface import Basis, Formula, Method, Settings


class SensorSpec(Section):
    channel: str
    """A name under [channels], or a column of the log."""
    depth: Depth
    """From the heated face."""
    noise: Annotated[float, ABOVE_ZERO, quantities.written_in("delta_degC", "0.05 K")] | None = None
    """One standard deviation. Without it, it is estimated from the data."""
    time_constant: Duration = 0.0
    """The sensor's first-order lag."""
    offset: TemperatureDifference = 0.0
    """How much too high the sensor reads."""
    depth_tolerance: Depth = 0.0
    """How far the depth may be off."""
    time_constant_tolerance: Duration = 0.0
    """How far the lag may be off."""

    def build(self) -> Sensor:
        return Sensor(**{key: getattr(self, key) for key in SensorSpec.model_fields if key != "channel"})


class LayerSpec(Section):
    thickness: Length
    """The layer's thickness."""
    material: NamedOrTable
    """A built-in name, or a table."""
    contact: Annotated[float, ABOVE_ZERO, quantities.written_in("W/m^2/K", "4e4 W/m^2/K")] | None = None
    """The conductance of its joint to the layer before it. Without it, the joint is perfect."""


def _stated(temperature: float | str | None) -> float | None:
    return None if isinstance(temperature, str) else temperature


class HeatLossSpec(Section):
    coefficient: Coefficient
    """The heat transfer coefficient at the back."""
    ambient: TemperatureOrChannel
    """What the back loses heat to. A temperature, or the name of a channel."""
    emissivity: Annotated[float, Field(ge=0, le=1)] = 0.0
    """With which the back also radiates to that ambient."""

    def build(self) -> HeatLoss:
        return HeatLoss(self.coefficient, _stated(self.ambient), self.emissivity)


class FixedTemperatureSpec(Section):
    temperature: TemperatureOrChannel
    """That of the back. A temperature, or the name of a channel."""

    def build(self) -> FixedTemperature:
        return FixedTemperature(_stated(self.temperature))


class SideSpec(Section):
    coefficient: Coefficient
    """The heat transfer coefficient at the rod's side."""
    ambient: TemperatureOrChannel
    """What the side loses heat to. A temperature, or the name of a channel."""
    diameter: Length
    """The rod's diameter."""

    def build(self) -> SideLoss:
        return SideLoss(self.coefficient, _stated(self.ambient), self.diameter)


class FaceSpec(Section):
    emissivity: Annotated[float, Field(gt=0, le=1)]
    """Above 0, and up to 1."""
    surroundings: TemperatureOrChannel
    """What the face radiates to. A temperature, or the name of a channel."""
    convection: Coefficient = 0.0
    """The heat transfer coefficient from the face to the air."""
    air: TemperatureOrChannel | None = None
    """A temperature, or the name of a channel. By default, as the surroundings."""
    emissivity_tolerance: Annotated[float, Field(ge=0, le=1)] = 0.0
    """How far the emissivity may be off."""

    def build(self) -> Face:
        surroundings, air = _stated(self.surroundings), _stated(self.air)
        is_measured = isinstance(self.air, str)
        return Face(self.emissivity, surroundings, self.convection, air, self.emissivity_tolerance, is_measured)


class FormulaSpec(Section):
    a: Annotated[float, Field(alias="A")] = 1.0
    """The factor on the conducted heat, from `heatload calibrate`."""
    b: Annotated[float, Field(alias="B")] = 1.0
    """The factor on the stored heat, from `heatload calibrate`."""
    r: Length | None = None
    """The depth of the energy balance. By default, midway between the first two sensors, or the thickness for one
    term."""
    basis: Basis = Basis.POLYNOMIAL
    """The functions of depth that `least-squares` fits."""
    terms: Annotated[int, Field(ge=1)] | None = None
    """How many of those functions. By default, as many as there are depths, up to 3."""


def _in_lower_case(word: Any) -> Any:
    return word.strip().lower() if isinstance(word, str) else word


def _read_back(back: Any) -> Any:
    if isinstance(back, dict):
        return (FixedTemperatureSpec if "temperature" in back else HeatLossSpec).model_validate(back)
    if (back := _in_lower_case(back)) not in ("insulated", "cooled"):
        raise InputError(_BACKS)
    return back


_BACKS = (
    'Write "insulated", "cooled" or { coefficient = "13.5 W/m^2/K", ambient = "21 degC" }, '
    'or { temperature = "21 degC" } for a back that is held at one.'
)
_BackSpec = Literal["insulated", "cooled"] | HeatLossSpec | FixedTemperatureSpec


class BodySpec(Section):
    """What a tile and a plate have in common."""

    thickness: Length | None = None
    """From the heated face to the back. For a solid cylinder or sphere, its radius."""
    material: NamedOrTable | None = None
    """A built-in name, or a table. Give this and `thickness`, or else `layers`."""
    layers: tuple[LayerSpec, ...] = ()
    """From the face inward, in place of `thickness` and `material`."""
    back: Annotated[_BackSpec, PlainValidator(_read_back, json_schema_input_type=_BackSpec)]
    """What is behind it: insulation, an unknown cooling, a known loss or a known temperature."""
    sensors: Annotated[tuple[SensorSpec, ...], Field(min_length=1, max_length=32)]
    """The thermometers in it."""
    method: Annotated[Method | None, BeforeValidator(_in_lower_case)] = None
    """By default `kalman` on a live bench and `smooth` for a log."""
    delay: Duration | None = None
    """How far an estimate looks ahead; for the formulas, half the smoothing window."""
    zero: Interval | None = None
    """For this long at the start it is at rest, and differences between its sensors are offsets."""
    conductivity_tolerance: Fraction = 0.0
    """How far the conductivity may be off."""
    specific_heat_tolerance: Fraction = 0.0
    """How far the specific heat may be off."""

    @model_validator(mode="after")
    def _has_a_body(self) -> Self:
        if self.layers and (self.thickness or self.material):
            raise InputError("Give either layers, or thickness and material, but not both.")
        if not self.layers and not (self.thickness and self.material):
            raise InputError('Give both thickness and material, such as thickness = "20 mm" and material = "copper".')
        return self

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(sensor.channel for sensor in self.sensors)

    @property
    def measured(self) -> dict[str, str]:
        """The channel of each name in the built tile's `measured`, in that order."""
        return {name: channel for name, _, channel in self.ambients() if isinstance(channel, str)}

    @property
    def thermometers(self) -> tuple[str, ...]:
        """Every channel that the estimate needs."""
        return tuple(dict.fromkeys([*self.channels, *self.measured.values()]))

    def through(self, sensors: Iterable[SensorSpec]) -> Tile:
        """A slab of its layers and its back, with these sensors."""
        built = tuple(sensor.build() for sensor in sensors)
        tolerances = self.conductivity_tolerance, self.specific_heat_tolerance
        return Tile(self._layers(), built, self._back(), None, *tolerances)

    def settings(self, default: Method) -> Settings:
        return Settings(self.method or default, self.delay, zero=self.zero)

    def ambients(self) -> list[tuple[str, str, float | str | None]]:
        """The name, the key and the value or channel of each temperature round it."""
        if isinstance(self.back, HeatLossSpec):
            return [("back", "back.ambient", self.back.ambient)]
        return [] if isinstance(self.back, str) else [("back", "back.temperature", self.back.temperature)]

    def _layers(self) -> tuple[Layer, ...]:
        if self.thickness and self.material:
            return (Layer(self.thickness, self.material.build()),)
        return tuple(Layer(layer.thickness, layer.material.build(), layer.contact) for layer in self.layers)

    def _back(self) -> Back:
        if isinstance(self.back, str):
            return Insulated() if self.back == "insulated" else Cooled()
        return self.back.build()


class TileSpec(BodySpec):
    shape: Annotated[TileShape, BeforeValidator(_in_lower_case)] = TileShape.SLAB
    """A cylinder or a sphere is heated from outside, and a bore from inside."""
    radius: Length | None = None
    """The radius of the heated face. Every shape but a slab needs it."""
    side: SideSpec | None = None
    """For a rod that is heated at its end, and loses heat from its side."""
    formula: FormulaSpec = Field(default_factory=FormulaSpec)
    """Settings for the methods `two-point`, `three-point` and `least-squares`."""
    face: FaceSpec | None = None
    """What the face loses. With it, the incident flux is given beside the net flux."""
    fluid: TemperatureOrChannel | None = None
    """The temperature of the liquid or gas at the face, or a channel. It gives the heat transfer coefficient."""
    area: Area | None = None
    """The area of the face. With it, power and energy are given too."""
    position: tuple[Coordinate, Coordinate] | None = None
    """Of the face's centre, across the beam, for the dashboard's map."""

    @property
    def own_channels(self) -> tuple[str, ...]:
        """Those of which its estimate tells whether they are suspect, in that order."""
        return self.channels

    def body_name(self, name: str) -> str:
        """From the tile's name, that of the block of matter that it is, or is part of."""
        return name

    def build(self) -> Tile:
        return replace(
            self.through(self.sensors),
            face=self.face.build() if self.face else None,
            shape=self.shape,
            radius=self.radius,
            side=self.side.build() if self.side else None,
            fluid=None if self.fluid is None else Fluid(_stated(self.fluid)),
        )

    def settings(self, default: Method) -> Settings:
        return replace(super().settings(default), formula=Formula(**dict(self.formula)))

    def ambients(self) -> list[tuple[str, str, float | str | None]]:
        return [
            *super().ambients(),
            ("side", "side.ambient", self.side.ambient if self.side else None),
            ("air", "face.air", self.face.air if self.face else None),
            ("surroundings", "face.surroundings", self.face.surroundings if self.face else None),
            ("fluid", "fluid", self.fluid),
        ]
