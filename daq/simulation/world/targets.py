"""The tiles in the simulated beam."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from daq.simulation.world.schedule import MOST_STORED, BeamTiming
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.inputs.calculated import measured_inputs
from hardware_profiles.schema.simulation import SimulationSpec
from hardware_profiles.schema.tiles import TileSpec
from hardware_profiles.wiring import wire
from processing.arrays import Floats
from processing.bodies.tile import FixedTemperature, HeatLoss, Sensor, Tile
from processing.conduction.grid import Grid, lagrange_weights
from processing.conduction.model import Ambients, Conduction, TileEnthalpy
from processing.conduction.scales import capacity, diffusion_time, resistance, side_coefficient

_SOLVED_GAINS = 5
_RISE = 100.0  # K at the face in a steady beam, at most
_UNNAMED_RANGE = (-200.0, 400.0)  # °C for a sensor of unstated type: that of type T, the narrowest in common use


class TileTarget:
    """Tiles of one build. They differ only in their share of the beam, and in where their sensors are.

    However many they are, a few shares are solved and the rest are interpolated between those.
    """

    def __init__(
        self, bench: Bench, tiles: Mapping[str, Tile], gains: Mapping[str, float], timing: BeamTiming, step: float
    ) -> None:
        first = next(iter(tiles))
        low, high = common_range(bench, [channel for name in tiles for channel in bench.tiles[name].channels])
        self.rest_degC = rest_of(tiles[first], resting_temperature(bench, low, high))
        self._ambients = Ambients.of(tiles[first], self.rest_degC)
        self._columns = {
            place: column
            for column, place in enumerate(dict.fromkeys(_place(s) for tile in tiles.values() for s in tile.sensors))
        }
        body = replace(tiles[first], sensors=tuple(self._columns))
        self._model = Conduction(body, Grid(body, step, self.rest_degC), cooling=bench.simulation.cooling)
        fall = _quench(body, self.rest_degC)
        limit = self.rest_degC + fall if fall else high
        self.peak = bench.simulation.usual_peak or safe_peak(body, timing.duration, self.rest_degC, limit)
        self.peak *= -1 if fall else 1
        self._face_cooling = face_cooling(body, self._model.back_coefficient, timing)

        self.tiles, self.gains = tuple(tiles), {name: gains[name] for name in tiles}
        self._solved = np.unique(list(self.gains.values()))
        if len(self._solved) > _SOLVED_GAINS:
            chebyshev = (1 - np.cos(np.linspace(0, np.pi, _SOLVED_GAINS))) / 2
            self._solved = self._solved[0] + np.ptp(self._solved) * chebyshev
        mixes = lagrange_weights(self._solved, np.array(list(self.gains.values())))
        self._mix = dict(zip(tiles, mixes, strict=True))

    def at_rest(self) -> list[TileEnthalpy]:
        return [self._model.at_rest(self.rest_degC)] * len(self._solved)

    def true_flux(self, tile: str, times: Floats, heating_and_cooling: Floats) -> Floats:
        """From its share of the schedule's fluxes at these times."""
        return self.gains[tile] * self._net(heating_and_cooling)

    def _net(self, heating_and_cooling: Floats) -> Floats:
        """From its share of the schedule's fluxes or energies, the net one of a tile that has the whole beam."""
        return np.asarray(self.peak * (heating_and_cooling[0] - self._face_cooling * heating_and_cooling[1]))

    def advance(self, states: list[TileEnthalpy], edges: Floats, energy: Floats) -> tuple[list[TileEnthalpy], Floats]:
        """The new states, and the outputs (steps, columns, solved gains), given this target's energy at each edge."""
        steps = np.diff(edges)
        fluxes = np.diff(self._net(energy)) / steps
        runs = [
            self._model.advance(state, steps, gain * fluxes, self._ambients)
            for state, gain in zip(states, self._solved, strict=True)
        ]
        outputs = [np.column_stack([trace.readings - self.rest_degC, trace.back_flux]) for _, trace in runs]
        return [state for state, _ in runs], np.stack(outputs, axis=-1)

    def sensor_rise(self, tile: str, sensor: Sensor) -> tuple[int, Floats]:
        """The column of the outputs, and the weights over its gains, that give a sensor's rise above rest."""
        return self._columns[_place(sensor)], self._mix[tile]

    def back_flux(self, tile: str) -> tuple[int, Floats]:
        """The same for the flux out of a tile's back."""
        return len(self._columns), self._mix[tile]


def face_cooling(tile: Tile, back_coefficient: float, timing: BeamTiming) -> float:
    """The share of a round's heat that the face is cooled of: that which the back would not remove in the time."""
    leak_rate = back_coefficient / (1 + back_coefficient * resistance(tile.layers) / 2)
    return max(0.0, 1 - timing.period * (leak_rate + side_coefficient(tile)) / capacity(tile))


def rest_of(tile: Tile, room_degC: float) -> float:
    """A tile rests at the temperature of what it loses heat to."""
    ambients = Ambients.of(tile, room_degC)
    has_sink_behind = isinstance(tile.back, HeatLoss | FixedTemperature)
    return float(ambients.side if tile.side and not has_sink_behind else ambients.back)


def _quench(tile: Tile, rest_degC: float) -> float:
    """The K down to its fluid, if the tile rests so far above that as to be a quench probe; or else zero."""
    fall = rest_degC - tile.fluid.degC if tile.fluid and tile.fluid.degC is not None else 0.0
    return fall if fall >= _RISE else 0.0


def _place(sensor: Sensor) -> Sensor:
    return Sensor(sensor.depth, time_constant=sensor.time_constant)


def make_targets(bench: Bench, tiles: Mapping[str, Tile], timing: BeamTiming, step: float) -> list[TileTarget]:
    builds: dict[object, dict[str, Tile]] = defaultdict(dict)
    for name, tile in tiles.items():
        rest = resting_temperature(bench, *common_range(bench, list(bench.tiles[name].channels)))
        builds[tile.layers, tile.back, tile.shape, tile.radius, tile.side, rest, _quench(tile, rest)][name] = tile
    gains = _beam_profile({name: bench.tiles[name] for name in tiles}, bench.simulation)
    return [TileTarget(bench, alike, gains, timing, step) for alike in builds.values()]


def beam_duration(bench: Bench, tiles: Mapping[str, Tile]) -> float:
    """Long enough for the typical tile's first sensor, and its instrument, to follow."""
    intervals = {name: wire(bench, name).interval for name in bench.instruments}
    needs = []
    for name, tile in tiles.items():
        response = min(diffusion_time(tile.layers, sensor.depth) + sensor.time_constant for sensor in tile.sensors)
        read = measured_inputs(bench.channels, bench.tiles[name].channels)
        specs = [bench.channels[channel] for channel in read if channel in bench.channels]
        needs.append(max(1.0, 15 * response, *(30 * intervals.get(spec.instrument or "", 0) for spec in specs)))
    typical = sorted(needs)[(len(needs) - 1) // 2] if needs else 1.0
    return min(number for number in _round_numbers(typical) if number >= typical * 0.999)


def resting_temperature(bench: Bench, low: float, high: float) -> float:
    """The room's temperature, unless the sensors cannot read it."""
    room = bench.simulation.temperature
    return room if low <= room < high else low + (high - low) / 5


def sensor_range(bench: Bench, channel: str) -> tuple[float, float]:
    spec = bench.channels.get(channel)
    if spec and spec.sensor:
        return spec.sensor.build().range_degC
    return _UNNAMED_RANGE[0], max(_UNNAMED_RANGE[1], bench.simulation.temperature + _RISE * 4)


def common_range(bench: Bench, channels: list[str]) -> tuple[float, float]:
    lows, highs = zip(*(sensor_range(bench, channel) for channel in channels), strict=True)
    return max(lows), min(highs)


def safe_peak(tile: Tile, duration: float, rest_degC: float, highest_degC: float) -> float:
    """A round flux that shows well, and keeps the tile within its sensors' range however often the beam is fired."""
    model = Conduction(tile, Grid(tile, duration / 20, rest_degC), cooling=0.0)
    _, trace = model.advance(
        model.at_rest(rest_degC), np.full(20, duration / 20), np.ones(20), Ambients.all_at(rest_degC)
    )
    one_beam = float(trace.surface_degC[-1] - rest_degC)  # K per W/m²
    # Several beams in a row heat a thick tile's face by the root of their number, and a thin tile in proportion.
    worst = one_beam * math.sqrt(MOST_STORED), one_beam + (MOST_STORED - 1) * duration / capacity(tile)
    most = min(_RISE / one_beam, 0.8 * max(highest_degC - rest_degC, 1.0) / max(worst))
    return max(number for number in _round_numbers(most) if number <= most)


def _round_numbers(near: float) -> Iterator[float]:
    return (digit * 10.0 ** math.floor(math.log10(near)) for digit in (0.5, 1, 2, 3, 5, 10))


def _beam_profile(tiles: Mapping[str, TileSpec], beam: SimulationSpec) -> dict[str, float]:
    """Each tile's share of the peak. A tile with no position gets all of it."""
    placed = {name: tile.position for name, tile in tiles.items() if tile.position}
    gains = dict.fromkeys(tiles, 1.0)
    if placed:
        positions = np.array(list(placed.values()))
        offsets = positions - (beam.centre or positions.mean(axis=0))
        radii = np.hypot(*(offsets / (beam.width or np.hypot(*offsets.T).max() / 1.5 or 1.0)).T)  # in widths
        gains |= zip(placed, np.exp((radii.min() ** 2 - radii**2) / 2).round(9).tolist(), strict=True)
    return gains
