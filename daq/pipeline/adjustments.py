"""What an operator does to a tile without editing the bench file: zeroing it, and leaving out sensors.

An adjusted bench is a bench like any other, so all that reads one gives the same results. Its text ends with a comment
that holds the adjustments, and so they are kept wherever the text is.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ConfigDict, TypeAdapter

from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.inputs.calculated import measured_inputs, working_order
from hardware_profiles.schema.plates import PlateTile
from hardware_profiles.schema.tiles import SensorSpec, TileSpec
from processing.errors import InputError
from processing.estimators.interface import Method
from processing.estimators.requirements import check_method

_COMMENT = "\n# Adjusted while running: "


class Adjustment(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    offsets_K: tuple[float, ...] = ()  # of all the file's sensors, in place of those that it states or has learnt
    zeroed: float | None = None  # when an operator asked for them; None if the tile's `zero` gave them
    left_out: tuple[str, ...] = ()  # channels


Adjustments = Mapping[str, Adjustment]  # by tile, or by plate


class AdjustedTile(TileSpec):
    """It has the offsets, and lacks the sensors that are left out."""

    stated: TileSpec
    adjustment: Adjustment


class AdjustedPlateTile(AdjustedTile, PlateTile):
    """All the tiles of a plate have the same adjustment."""

    __hash__ = PlateTile.__hash__


def as_stated(tile: TileSpec) -> TileSpec:
    return tile.stated if isinstance(tile, AdjustedTile) else tile


def adjustment_of(tile: TileSpec) -> Adjustment:
    return tile.adjustment if isinstance(tile, AdjustedTile) else Adjustment()


def adjustments_of(bench: Bench) -> dict[str, Adjustment]:
    return {name: tile.adjustment for name, tile in bench.bodies.items() if isinstance(tile, AdjustedTile)}


def offsets_of(tile: TileSpec) -> tuple[float, ...]:
    """Of all the file's sensors, in K."""
    return adjustment_of(tile).offsets_K or tuple(sensor.offset for sensor in as_stated(tile).sensors)


def file_text(text: str) -> str:
    """An adjusted bench's text, as its file had it."""
    head, comment, rest = text.rpartition(_COMMENT)
    return head if comment and "\n" not in rest else text


def adjustments_in(text: str) -> Adjustments:
    listed = text[len(file_text(text)) + len(_COMMENT) :]
    return TypeAdapter(dict[str, Adjustment]).validate_json(listed) if listed else {}


def adjusted(bench: Bench, adjustments: Adjustments) -> Bench:
    """With these in place of any that it had. Raises InputError if a tile would have too few sensors."""
    bodies = {name: _adjusted(name, tile, adjustments.get(name, Adjustment())) for name, tile in bench.bodies.items()}
    tiles = {name: _adjusted_like(bodies[tile.body_name(name)], tile) for name, tile in bench.tiles.items()}
    result = bench.model_copy(update={"tiles": tiles})
    result._text = file_text(bench.text)
    if present := adjustments_of(result):
        result._text += _COMMENT + TypeAdapter(dict[str, Adjustment]).dump_json(present, exclude_defaults=True).decode()
    return result


def with_adjustments_of(old: Bench, new: Bench) -> Bench:
    """A sensor stays left out while its tile has it. A zero holds while the file says the same of the offsets."""
    carried, before, after = {}, old.bodies, new.bodies
    for name, adjustment in adjustments_of(old).items():
        if name in after:
            channels = as_stated(after[name]).channels
            left_out = tuple(channel for channel in adjustment.left_out if channel in channels)
            holds = _basis_of_zero(old, before[name]) == _basis_of_zero(new, after[name])
            carried[name] = (adjustment if holds else Adjustment()).model_copy(update={"left_out": left_out})
    return adjusted(new, carried)


def with_learnt_offsets(bench: Bench, learnt: Mapping[str, Sequence[float]]) -> Bench:
    """For tiles that have a `zero`: the offsets that it has given their sensors are stated in its place."""
    adjustments, bodies = adjustments_of(bench), bench.bodies
    for name, offsets in learnt.items():
        tile = bodies[name]
        known = dict(zip(as_stated(tile).channels, offsets_of(tile), strict=True))
        known |= zip(tile.channels, offsets, strict=True)
        adjustments[name] = adjustment_of(tile).model_copy(update={"offsets_K": tuple(known.values())})
    return adjusted(bench, adjustments)


def with_lasting_adjustments_of(old: Bench, new: Bench) -> Bench:
    """For a start of the service, at which a tile that has a `zero` takes it anew."""
    lasting = {
        name: Adjustment(left_out=each.left_out) if as_stated(old.bodies[name]).zero else each
        for name, each in adjustments_of(old).items()
    }
    return with_adjustments_of(adjusted(old, lasting), new)


def _basis_of_zero(bench: Bench, tile: TileSpec) -> object:
    tile = as_stated(tile)
    behind = [*working_order(bench.channels, tile.channels), *measured_inputs(bench.channels, tile.channels)]
    return tile.zero, [(each.channel, each.offset) for each in tile.sensors], list(map(bench.channels.get, behind))


def _adjusted(name: str, tile: TileSpec, adjustment: Adjustment) -> TileSpec:
    if adjustment == adjustment_of(tile):
        return tile
    stated = as_stated(tile)
    if adjustment == Adjustment():
        return stated
    sensors = tuple(
        sensor.model_copy(update={"offset": offset})
        for sensor, offset in zip(stated.sensors, adjustment.offsets_K or offsets_of(stated), strict=True)
        if sensor.channel not in adjustment.left_out
    )
    result = _made(stated, adjustment, sensors)
    try:
        if not sensors:
            raise InputError("It would have no sensor.")
        if adjustment.left_out and not isinstance(result, PlateTile):
            check_method(result.build(), result.settings(Method.KALMAN))
    except InputError as error:
        left_out = " and ".join(f'"{channel}"' for channel in adjustment.left_out)
        raise InputError(f'"{name}" cannot do without {left_out}. {error} Keep a sensor, or take one back.') from None
    return result


def _adjusted_like(body: TileSpec, tile: TileSpec) -> TileSpec:
    if adjustment_of(body) == adjustment_of(tile):
        return tile
    return _made(as_stated(tile), body.adjustment, body.sensors) if isinstance(body, AdjustedTile) else as_stated(tile)


def _made(stated: TileSpec, adjustment: Adjustment, sensors: tuple[SensorSpec, ...]) -> AdjustedTile:
    changes: dict[str, Any] = {"sensors": sensors, "zero": None if adjustment.offsets_K else stated.zero}
    kind = AdjustedPlateTile if isinstance(stated, PlateTile) else AdjustedTile
    return kind.model_construct(**(dict(stated) | changes), stated=stated, adjustment=adjustment)
