"""Turns a source's volts and ohms into temperatures, and scales its transducers."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from hardware_profiles.schema.inputs.channels import ChannelSpec, held_unit
from processing.blocks import Block
from processing.errors import InputError
from processing.quality import Quality
from processing.thermometry.interface import Thermometer


class Converter:
    """Converts blocks laid out like `example`. Its first `own` columns are kept; the rest are borrowed junctions."""

    def __init__(self, specs: Mapping[str, ChannelSpec], example: Block, own: int) -> None:
        self._own = own
        self._place = {channel: column for column, channel in enumerate(example.channels)}
        self._units = list(example.units)
        self._slope, self._offset = np.ones(len(self._units)), np.zeros(len(self._units))
        groups: dict[tuple[Thermometer, float | str | None], list[int]] = defaultdict(list)
        for column, channel in enumerate(example.channels[:own]):
            spec, unit = specs.get(channel), example.units[column]
            if spec and spec.scale:
                self._units[column], scale, offset = held_unit(spec.scale.unit)
                self._slope[column], self._offset[column] = spec.scale.slope * scale, spec.scale.offset * scale + offset
            elif spec and spec.sensor and unit != "degC":
                thermometer = spec.sensor.build()
                _check(channel, spec, thermometer, unit)
                groups[thermometer, spec.cold_junction if unit == "V" else None].append(column)
                self._units[column] = "degC"
        # Those that serve as junctions are converted before those that need one.
        self._groups = sorted(groups.items(), key=lambda group: isinstance(group[0][1], str))
        self._is_scaled = bool(np.any(self._slope != 1) or np.any(self._offset))
        self.units = tuple(self._units[:own])
        self._is_identity = not groups and not self._is_scaled and self.units == example.units

    def convert(self, block: Block) -> Block:
        if self._is_identity:
            return block
        values = block.values * self._slope + self._offset if self._is_scaled else block.values.copy()
        quality = block.quality.copy()
        for (thermometer, junction), columns in self._groups:
            readings = values[:, columns]
            if junction is not None:
                degC = values[:, [self._place[junction]]] if isinstance(junction, str) else np.array([[junction]])
                readings = readings + thermometer.from_degC(degC)
                quality[:, columns] |= np.isnan(degC) * np.uint8(Quality.MISSING)
            values[:, columns] = converted = thermometer.to_degC(readings)
            quality[:, columns] |= (np.isnan(converted) & (quality[:, columns] == 0)) * np.uint8(Quality.OUT_OF_RANGE)
        own = self._own
        return Block(block.source, block.channels[:own], self.units, block.time, values[:, :own], quality[:, :own])


def _check(channel: str, spec: ChannelSpec, thermometer: Thermometer, unit: str) -> None:
    if unit != thermometer.unit:
        raise InputError(
            f'"{channel}" is read in {unit or "plain numbers"}, but its sensor gives {thermometer.unit}. '
            "Correct its sensor or its unit under [channels]."
        )
    if unit == "V" and spec.cold_junction is None:
        raise InputError(
            f'"{channel}" is a thermocouple read in volts. Under [channels], give its cold_junction: '
            'a temperature ("0 degC" if the logger has compensated the voltage) or a channel.'
        )
