"""Turns a source's readings into what its channels measure: first a scale, then a bridge, then a sensor."""

import logging
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from daq.pipeline.calculation import Formulas
from hardware_profiles.schema.inputs.channels import LEAST_EXCITATION, ChannelSpec
from processing.arrays import Floats
from processing.errors import InputError
from processing.series.blocks import Block
from processing.series.quality import NO_VALUE, Quality
from processing.thermometry.interface import Thermometer
from processing.thermometry.wheatstone import Wheatstone

log = logging.getLogger(__name__)

_Reference = float | str  # a fixed junction or excitation, or the channel that measures it


class ChannelConverter:
    """Converts blocks laid out like `example`. Its first `own` columns are kept; the rest are references."""

    def __init__(self, specs: Mapping[str, ChannelSpec], example: Block, own: int) -> None:
        self._own = own
        self._place = {channel: column for column, channel in enumerate(example.channels)}
        units = list(example.units[:own])
        named = {name for channel in example.channels[:own] if channel in specs for name in specs[channel].references}
        self._formulas = {name: Formulas(specs, [name]) for name in named if name in specs and specs[name].operands}
        self._slope, self._offset = np.ones(len(example.units)), np.zeros(len(example.units))
        self._bridges: dict[tuple[Wheatstone, _Reference], list[int]] = defaultdict(list)
        self._may_self_heat: dict[str, tuple[ChannelSpec, str]] = {}  # those whose excitation is measured
        groups: dict[tuple[Thermometer, _Reference | None], list[int]] = defaultdict(list)
        for column, channel in enumerate(example.channels[:own]):
            spec, unit = specs.get(channel), units[column]
            if not spec or (spec.sensor and unit == "degC"):  # An instrument or a logger has converted it.
                continue
            if spec.scale:
                unit, self._slope[column], self._offset[column] = spec.scale.held
            if spec.bridge and unit != "ohm":
                excitation = self._excitation(channel, spec, unit)
                self._bridges[spec.bridge.build(), excitation].append(column)
                if isinstance(excitation, str):
                    self._may_self_heat[channel] = spec, excitation
                unit = "ohm"
            if spec.sensor:
                thermometer = spec.sensor.build()
                _check(channel, spec, thermometer, unit)
                groups[thermometer, spec.cold_junction if unit == "V" else None].append(column)
                unit = "degC"
            units[column] = unit
        for channel, (_, excitation) in self._may_self_heat.items():
            if self._place.get(excitation, own) < own and units[self._place[excitation]] != "V":
                raise InputError(
                    f'"{excitation}" excites "{channel}", and is not in volts. Set its unit under [channels].'
                )
        # Those that serve as junctions are converted before those that need one.
        self._groups = sorted(groups.items(), key=lambda group: isinstance(group[0][1], str))
        self._is_scaled = bool(np.any(self._slope != 1) or np.any(self._offset))
        self.units = tuple(units)
        self._is_identity = not self._is_scaled and self.units == example.units

    def convert(self, block: Block) -> Block:
        if self._is_identity:
            return block
        values = block.values * self._slope + self._offset if self._is_scaled else block.values.copy()
        quality = block.quality.copy()
        converted = replace(block, units=self.units + block.units[self._own :], values=values, quality=quality)

        def reference(source: _Reference, columns: list[int]) -> Floats:
            found = self._column(converted, source) if isinstance(source, str) else np.array([[source]])
            quality[:, columns] |= np.isnan(found) * np.uint8(Quality.MISSING)
            return found

        def keep(results: Floats, columns: list[int]) -> None:
            values[:, columns] = results
            had_value = quality[:, columns] & np.uint8(NO_VALUE) == 0
            quality[:, columns] |= (np.isnan(results) & had_value) * np.uint8(Quality.OUT_OF_RANGE)

        for (bridge, excitation), columns in self._bridges.items():
            volts = reference(excitation, columns)
            keep(
                bridge.to_ohms(values[:, columns] / np.where(np.abs(volts) < LEAST_EXCITATION, np.nan, volts)), columns
            )
        for (thermometer, junction), columns in self._groups:
            readings = values[:, columns]
            if junction is not None:
                readings = readings + thermometer.from_degC(reference(junction, columns))
            keep(thermometer.to_degC(readings), columns)
        self._warn_of_self_heating(converted)
        own = self._own
        return Block(block.source, block.channels[:own], self.units, block.time, values[:, :own], quality[:, :own])

    def _column(self, block: Block, channel: str) -> Floats:
        """(rows, 1) of a junction or an excitation."""
        if channel in self._place:
            return block.values[:, [self._place[channel]]]
        return self._formulas[channel].apply(block).values

    def _excitation(self, channel: str, spec: ChannelSpec, unit: str) -> _Reference:
        """What a bridge's reading is divided by."""
        assert spec.bridge
        if unit == "":
            return 1.0
        if unit != "V":
            raise InputError(f'"{channel}" is read in {unit}, and a bridge gives volts or a ratio. Correct its unit.')
        excitation = spec.bridge.excitation
        if excitation is None:
            raise InputError(f'"{channel}" is a bridge read in volts. Give its excitation: "2.5 V", or a channel.')
        if isinstance(excitation, str) and excitation not in {*self._place, *self._formulas}:
            raise InputError(f'"{channel}" needs its excitation, "{excitation}", which is not among its readings.')
        return excitation

    def _warn_of_self_heating(self, block: Block) -> None:
        """Each bridge is judged once, by the first excitation that is measured on it."""
        for channel, (spec, excitation) in list(self._may_self_heat.items()):
            volts = np.abs(self._column(block, excitation))
            if (is_on := volts >= LEAST_EXCITATION).any():
                del self._may_self_heat[channel]
                if warning := spec.self_heating(float(np.median(volts[is_on]))):
                    log.warning("%s: %s", channel, warning)


def _check(channel: str, spec: ChannelSpec, thermometer: Thermometer, unit: str) -> None:
    if unit != thermometer.unit:
        raise InputError(
            f'"{channel}" is read in {unit or "plain numbers"}, but its sensor gives {thermometer.unit}. '
            "Correct its sensor or its unit under [channels]"
            + (", or describe its bridge there." if thermometer.unit == "ohm" else ".")
        )
    if unit == "V" and spec.cold_junction is None:
        raise InputError(
            f'"{channel}" is a thermocouple read in volts. Under [channels], give its cold_junction: '
            'a temperature ("0 degC" if the logger has compensated the voltage) or a channel.'
        )
