"""`[plates.NAME]`: one block with many sensors, and the tiles that it is to everything after its estimator."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from hardware_profiles.quantities import Conductivity, Coordinate, Length
from hardware_profiles.schema.tiles import BodySpec, LayerSpec, SensorSpec, TileSpec
from hardware_profiles.section import NOT_IN_A_NAME
from processing.bodies.material import Material
from processing.bodies.plate import Pair, Plate
from processing.bodies.tile import Tile
from processing.errors import InputError

_STATED_AT_DEGC = 20.0


def for_both_axes(value: Any) -> Any:
    """One quantity stands for the same along x and y."""
    return value if isinstance(value, list | tuple) else (value, value)


_Along = Annotated[
    tuple[Conductivity, Conductivity], BeforeValidator(for_both_axes, json_schema_input_type=str | tuple[str, str])
]


class PlateSensorSpec(SensorSpec):
    position: tuple[Coordinate, Coordinate]
    """Along x and y, from the plate's centre."""


class PlateLayerSpec(LayerSpec):
    conductivity_along: _Along | None = None
    """Along x and y at 20 °C, where it differs from the material's, which is that through the plate."""


class PlateSpec(BodySpec):
    size: tuple[Length, Length]
    """Its lengths along x and y."""
    layers: tuple[PlateLayerSpec, ...] = ()
    """From the face inward, in place of `thickness` and `material`."""
    conductivity_along: _Along | None = None
    """Along x and y at 20 °C, where it differs from the material's, which is that through the plate."""
    sensors: Annotated[tuple[PlateSensorSpec, ...], Field(min_length=1)]
    """The thermometers in it: up to 256, in any pattern and at any depth."""

    @model_validator(mode="after")
    def _has_one_place_for_conductivity(self) -> Self:
        if self.layers and self.conductivity_along:
            raise InputError("With layers, each has its own conductivity_along. Move it into its layer.")
        return self

    def build(self) -> Plate:
        tile, along = (
            self.through(self.sensors),
            [layer.conductivity_along for layer in self.layers] or [self.conductivity_along],
        )
        ratios = tuple(_ratios(each, layer.material) for each, layer in zip(along, tile.layers, strict=True))
        return Plate(tile, self.size, tuple(sensor.position for sensor in self.sensors), ratios)

    def tiles(self, name: str) -> dict[str, "PlateTile"]:
        """The mean over the face, which has the plate's name and its area, and then the site above each sensor."""
        shared: dict[str, Any] = {key: getattr(self, key) for key in BodySpec.model_fields} | {"plate": self}
        tiles = [PlateTile.model_construct(**shared, site=None, area=self.size[0] * self.size[1])]
        tiles += [
            PlateTile.model_construct(**shared, site=site, position=sensor.position)
            for site, sensor in enumerate(self.sensors)
        ]
        return {name + tile.suffix: tile for tile in tiles}

    def site_names(self, name: str) -> list[str]:
        return [name + _suffix(channel) for channel in self.channels]


class PlateTile(TileSpec):
    """A plate's mean, or its site above one sensor. No file holds one: `Bench.tiles` gets them from its plates.

    Each has all the plate's sensors, since its estimate rests on them all. So any one can be estimated by itself.
    """

    plate: PlateSpec
    site: int | None  # among the plate's sensors; None for the mean

    def __hash__(self) -> int:
        return hash((self.site, self.plate.size))  # Hashing every sensor for every site would take long.

    @property
    def suffix(self) -> str:
        return "" if self.site is None else _suffix(self.plate.sensors[self.site].channel)

    @property
    def own_channels(self) -> tuple[str, ...]:
        return () if self.site is None else (self.plate.sensors[self.site].channel,)

    def body_name(self, name: str) -> str:
        return name.removesuffix(self.suffix)

    def build(self) -> Tile:
        """The column under it, with one sensor. That gives its times and scales, but not its temperatures."""
        sensors = self.plate.sensors
        sensor = min(sensors, key=lambda each: each.depth) if self.site is None else sensors[self.site]
        return self.through((sensor,))


def _suffix(channel: str) -> str:
    return "." + re.sub(f"[{NOT_IN_A_NAME}]", "-", channel).strip()


def _ratios(along: Pair | None, material: Material) -> Pair:
    through = float(material.conductivity_at(_STATED_AT_DEGC))
    return (along[0] / through, along[1] / through) if along else (1.0, 1.0)
