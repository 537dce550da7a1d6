"""What each channel of a simulated bench feels."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from daq.simulation.world.plates import PlateTarget
from daq.simulation.world.targets import TileTarget, resting_temperature, sensor_range
from hardware_profiles.quantities import held_unit
from hardware_profiles.schema.bench import Bench
from hardware_profiles.wiring import wire
from processing.arrays import Floats
from processing.bodies.tile import Tile

Target = TileTarget | PlateTarget

_TYPICAL = {
    "V": 2.0,
    "ohm": 100.0,
    "A": 0.012,
    "m^3/s": 1e-4,
    "kg/s": 0.1,
    "W": 100.0,
    "W/m^2": 1e3,
    "Pa": 2e5,
    "": 1.0,
}
_FIRST_SHOT = 1001  # unlike any count of rows or shots, so that it is plain where it came from
_HOT_FLUID = 300.0  # K above the tile's rest, and so above its face in any beam
_RELATIVE_NOISE = 2e-4  # of what is not a temperature
_ROOM_NOISE = 0.2  # of a thermometer outside the tiles, against one inside: such readings are slower and quieter


class SimulatedChannels:
    """A channel's value is a constant, plus a linear function of the tiles' temperatures, plus a step in a beam.

    Values are in the channel's final unit. A transducer's reading is `value × to_reading[0] + to_reading[1]`.
    """

    def __init__(self, bench: Bench, tiles: Mapping[str, Tile], targets: Sequence[Target]) -> None:
        names = dict.fromkeys([*bench.channels, *(name for tile in bench.tiles.values() for name in tile.channels)])
        self.index = {name: index for index, name in enumerate(names)}
        self.constant, self.in_beam, self.per_beam, self.noise, self.hum = np.zeros((5, len(names)))
        self.to_reading = np.array([np.ones(len(names)), np.zeros(len(names))])
        self._units: dict[str, str] = {}
        self._terms: dict[Target, list[tuple[int, int, Floats]]] = defaultdict(list)

        self._set_idle_values(bench)
        target_of = {name: target for target in targets for name in target.tiles}
        self._attach_tiles(bench, tiles, target_of)
        self._attach_coolant(bench, target_of)
        self._add_hum(bench)
        if trigger := bench.shots.trigger:
            swing = max(abs(trigger.level), 1.0) * (1 if trigger.active_high else -1)
            column = self.index[trigger.channel]
            self.constant[column], self.in_beam[column], self.noise[column] = trigger.level - swing, 2 * swing, 0
        if number := bench.shots.number:
            column = self.index[number]
            self.constant[column], self.per_beam[column], self.noise[column] = _FIRST_SHOT - 1, 1, 0
        self._readouts = {
            target: tuple(np.array(part) for part in zip(*terms, strict=True)) for target, terms in self._terms.items()
        }

    def add_rises(self, values: Floats, target: Target, outputs: Floats) -> None:
        """Add a target's outputs (rows, columns, gains) to the values (rows, channels)."""
        if target in self._readouts:
            channels, columns, weights = self._readouts[target]
            values[:, channels] += np.einsum("rcg,cg->rc", outputs[:, columns], weights)

    def _set_idle_values(self, bench: Bench) -> None:
        read_in = {each.channel: each.unit for name in bench.instruments for each in wire(bench, name).inputs}
        for name, column in self.index.items():
            spec = bench.channels.get(name)
            unit = "degC" if spec is None or spec.sensor else read_in.get(name, held_unit(spec.unit or "degC")[0])
            if spec and spec.bridge and not spec.sensor:
                unit = "ohm"
            value = _TYPICAL.get(unit, 1.0)
            if spec and spec.scale and not (spec.sensor or spec.bridge):  # Else the simulated instrument applies it.
                unit, factor, shift = held_unit(spec.scale.unit)
                slope, offset = spec.scale.slope * factor or 1.0, spec.scale.offset * factor + shift
                self.to_reading[:, column] = 1 / slope, -offset / slope
                value = value * slope + offset if value * slope + offset > 0 else _TYPICAL.get(unit, 1.0)
            self._units[name] = unit
            if unit == "degC":
                self.constant[column] = resting_temperature(bench, *sensor_range(bench, name))
                self.noise[column] = _ROOM_NOISE * bench.simulation.noise
            else:
                self.constant[column], self.noise[column] = value, _RELATIVE_NOISE * value

    def _attach_tiles(self, bench: Bench, tiles: Mapping[str, Tile], target_of: Mapping[str, Target]) -> None:
        attached = set()
        for name, tile in tiles.items():
            target, spec = target_of[name], bench.tiles[name]
            for channel in self.index.keys() & spec.measured.values():
                self.constant[self.index[channel]] = target.rest_degC
            if (fluid := spec.measured.get("fluid")) and fluid in self.index:  # It heats the face, so it is hotter.
                room = sensor_range(bench, fluid)[1] - target.rest_degC
                self.constant[self.index[fluid]] += min(_HOT_FLUID, 0.9 * room)
            for channel, sensor in zip(spec.own_channels, tile.sensors, strict=False):  # A plate's mean has none.
                if channel not in attached:  # A channel that two tiles name is buried in the first.
                    attached.add(channel)
                    column = self.index[channel]
                    self.constant[column] = target.rest_degC + sensor.offset
                    self.noise[column] = sensor.noise or bench.simulation.noise
                    self._terms[target].append((column, *target.sensor_rise(name, sensor)))

    def _add_hum(self, bench: Bench) -> None:
        if not (hum := bench.simulation.hum):
            return
        on = hum.on or [channel for tile in bench.tiles.values() for channel in tile.channels]
        for name, column in self.index.items():
            instrument = bench.channels[name].instrument if name in bench.channels else None
            if (name in on or instrument in on) and self._units[name] == "degC":
                self.hum[column] = hum.amplitude

    def _attach_coolant(self, bench: Bench, target_of: Mapping[str, Target]) -> None:
        for loop in bench.shots.coolant.values():
            flow, inlet, outlet = (self.index[channel] for channel in (loop.flow, loop.inlet, loop.outlet))
            mass_flow = self.constant[flow] * (1 if self._units[loop.flow] == "kg/s" else loop.density)
            self.constant[[inlet, outlet]] = target_of[loop.tiles[0]].rest_degC
            rises: dict[tuple[Target, int], list[Floats]] = defaultdict(list)
            for name in loop.tiles:
                column, weights = target_of[name].back_flux(name)
                area = bench.tiles[name].area or 0.0
                rises[target_of[name], column].append(weights * area / (mass_flow * loop.specific_heat))
            for (target, column), parts in rises.items():
                self._terms[target].append((outlet, column, np.sum(parts, axis=0)))
