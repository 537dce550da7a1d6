"""`[tiles.NAME]`: a tile, its sensors and its method."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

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
    Temperature,
    TemperatureDifference,
)
from hardware_profiles.schema.inputs.channels import TemperatureOrChannel
from hardware_profiles.schema.materials import NamedOrTable
from hardware_profiles.schema.section import Problem, Section
from processing.errors import InputError
from processing.estimators.interface import Basis, Formula, Method, Settings
from processing.estimators.requirements import check_method
from processing.tile import Back, Cooled, Face, HeatLoss, Insulated, Layer, Sensor, Tile

if TYPE_CHECKING:
    from hardware_profiles.schema.bench import Bench


class SensorSpec(Section):
    channel: str
    """A name under [channels], or a column of the log."""
    depth: Depth
    """From the heated face."""
    noise: Annotated[float, ABOVE_ZERO, quantities.written_in("delta_degC", "0.05 K")] | None = None
    """One standard deviation. Without it, it is estimated from the data."""
    time_constant: Duration = 0.0
    offset: TemperatureDifference = 0.0
    """How much too high the sensor reads."""
    depth_tolerance: Depth = 0.0
    time_constant_tolerance: Duration = 0.0

    def build(self) -> Sensor:
        return Sensor(**{key: value for key, value in self if key != "channel"})

    def problems(self, bench: "Bench") -> Iterator[Problem]:
        return bench.thermometer_problems("channel", self.channel)


class LayerSpec(Section):
    thickness: Length
    material: NamedOrTable


class HeatLossSpec(Section):
    coefficient: Coefficient
    ambient: TemperatureOrChannel

    def problems(self, bench: "Bench") -> Iterator[Problem]:
        if isinstance(self.ambient, str):
            yield from bench.thermometer_problems("ambient", self.ambient)


class FaceSpec(Section):
    emissivity: Annotated[float, Field(gt=0, le=1)]
    surroundings: Temperature
    convection: Coefficient = 0.0
    air: Temperature | None = None
    emissivity_tolerance: Annotated[float, Field(ge=0, le=1)] = 0.0


class FormulaSpec(Section):
    a: Annotated[float, Field(alias="A")] = 1.0
    b: Annotated[float, Field(alias="B")] = 1.0
    r: Length | None = None
    basis: Basis = Basis.POLYNOMIAL
    terms: Annotated[int, Field(ge=1)] | None = None


def _in_lower_case(word: Any) -> Any:
    return word.strip().lower() if isinstance(word, str) else word


def _read_back(back: Any) -> Any:
    if isinstance(back, dict):
        return HeatLossSpec.model_validate(back)
    if (back := _in_lower_case(back)) not in ("insulated", "cooled"):
        raise InputError('Write "insulated", "cooled" or { coefficient = "13.5 W/m^2/K", ambient = "21 degC" }.')
    return back


_BackSpec = Literal["insulated", "cooled"] | HeatLossSpec


class TileSpec(Section):
    thickness: Length | None = None
    material: NamedOrTable | None = None
    layers: tuple[LayerSpec, ...] = ()
    """From the face inward, in place of `thickness` and `material`."""
    back: Annotated[_BackSpec, PlainValidator(_read_back, json_schema_input_type=_BackSpec)]
    sensors: Annotated[tuple[SensorSpec, ...], Field(min_length=1, max_length=32)]
    method: Annotated[Method | None, BeforeValidator(_in_lower_case)] = None
    """By default `kalman` on a live bench and `smooth` for a log."""
    delay: Duration | None = None
    """How far an estimate looks ahead; for the formulas, half the smoothing window."""
    zero: Interval | None = None
    """For this long at the start the tile is at rest, and differences between its sensors are offsets."""
    formula: FormulaSpec = Field(default_factory=FormulaSpec)
    face: FaceSpec | None = None
    """Gives incident flux beside the net flux."""
    conductivity_tolerance: Fraction = 0.0
    specific_heat_tolerance: Fraction = 0.0
    area: Area | None = None
    position: tuple[Coordinate, Coordinate] | None = None
    """Of the face's centre, across the beam."""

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
    def ambient_channel(self) -> str | None:
        return self.back.ambient if isinstance(self.back, HeatLossSpec) and isinstance(self.back.ambient, str) else None

    @property
    def thermometers(self) -> tuple[str, ...]:
        """Every channel that the tile's estimate needs."""
        return (*self.channels, self.ambient_channel) if self.ambient_channel else self.channels

    def build(self) -> Tile:
        face = self.face
        return Tile(
            self._layers(),
            tuple(sensor.build() for sensor in self.sensors),
            self._back(),
            Face(face.emissivity, face.surroundings, face.convection, face.air, face.emissivity_tolerance)
            if face
            else None,
            self.conductivity_tolerance,
            self.specific_heat_tolerance,
        )

    def settings(self, default: Method) -> Settings:
        return Settings(self.method or default, self.delay, Formula(**dict(self.formula)), self.zero)

    def problems(self, bench: "Bench") -> Iterator[Problem]:
        thickness = sum(layer.thickness for layer in self._layers())
        too_deep = [index for index, sensor in enumerate(self.sensors) if sensor.depth > thickness * (1 + 1e-9)]
        for index in too_deep:
            yield Problem(
                f"sensors[{index}].depth",
                f"{self.sensors[index].depth * 1e3:g} mm is beyond the thickness, {thickness * 1e3:g} mm. "
                "Give the depth from the heated face.",
            )
        if len(set(self.channels)) < len(self.channels):
            yield Problem("sensors", "Two sensors have the same channel. Give each its own.")
        if self.method is Method.SMOOTH and bench.instruments:
            yield Problem("method", '"smooth" needs the whole record. Use "kalman" on a live bench.')
        if not too_deep:
            try:
                check_method(self.build(), self.settings(Method.KALMAN))
            except InputError as error:
                yield Problem("method" if self.method else "sensors", str(error))

    def _layers(self) -> tuple[Layer, ...]:
        if self.thickness and self.material:
            return (Layer(self.thickness, self.material.build()),)
        return tuple(Layer(layer.thickness, layer.material.build()) for layer in self.layers)

    def _back(self) -> Back:
        if isinstance(self.back, HeatLossSpec):
            return HeatLoss(self.back.coefficient, None if isinstance(self.back.ambient, str) else self.back.ambient)
        return Insulated() if self.back == "insulated" else Cooled()
