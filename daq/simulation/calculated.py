"""Simulates the inputs of formulas, so that each formula gives what its channel feels in the simulated world."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from daq.pipeline.calculation import Formulas
from daq.simulation.interface import Physics
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.inputs.calculated import measured_inputs
from hardware_profiles.wiring import wire
from processing.arrays import Floats
from processing.series.blocks import Block

_MOST_ITERATIONS = 20
_NUDGE = 1e-6  # of an input's size, for its derivative
_CLOSE_ENOUGH = 1e-9  # of that size
_TEMPERATURE_SIZE = 300.0  # K, since a temperature in °C may be near zero


class FormulaInverse:
    """For formulas that share inputs, finds the least change of the `free` ones that gives the wanted results."""

    def __init__(self, bench: Bench, names: Sequence[str], fixed: Collection[str]) -> None:
        self._formulas = Formulas(bench.channels, names)
        self.names, self.inputs = self._formulas.names, tuple(self._formulas.inputs)
        self.free = [name for name in self.inputs if name not in fixed]
        self._columns = [self.inputs.index(name) for name in self.free]
        read_in = {each.channel: each.unit for name in bench.instruments for each in wire(bench, name).inputs}
        stated = {name: bench.stated_unit(name) for name in self.inputs}
        self.units = tuple(read_in.get(name, "degC") if unit is None else unit for name, unit in stated.items())

    def solve(self, start: Floats, wanted: Floats) -> Floats:
        """(rows, inputs) from a first guess at them, and (rows, names). By Gauss-Newton."""
        values, free = start.copy(), self._columns
        sizes = np.where(np.array(self.units) == "degC", _TEMPERATURE_SIZE, np.where(start == 0, 1.0, np.abs(start)))
        nudges = np.eye(len(self.inputs))[free, None] * sizes * _NUDGE
        change = np.zeros((len(values), len(free)))
        for _ in range(_MOST_ITERATIONS):
            results = self._results(np.concatenate([values[None], values + nudges]))
            slopes = np.nan_to_num(np.moveaxis(results[1:] - results[0], 0, -1) / _NUDGE)
            step = (np.linalg.pinv(slopes) @ np.nan_to_num(wanted - results[0])[..., None])[..., 0]
            # A step may overshoot to where a root or a logarithm has no answer. Half of it is then taken back.
            is_lost = np.isnan(results[0]).any(axis=1, keepdims=True)
            step, change = np.where(is_lost, -change / 2, step), np.where(is_lost, change / 2, step)
            values[:, free] += step * sizes[:, free]
            if not (np.abs(step) > _CLOSE_ENOUGH).any():
                break
        return values

    def _results(self, values: Floats) -> Floats:
        flat = values.reshape(-1, len(self.inputs))
        block = Block("", self.inputs, self.units, np.zeros(len(flat)), flat, np.zeros(flat.shape, np.uint8))
        return self._formulas.apply(block).values.reshape(*values.shape[:2], len(self.names))


def formula_inverses(bench: Bench, given: Collection[str]) -> list[FormulaInverse]:
    """For the calculated channels among those whose values are given."""
    groups: list[tuple[list[str], set[str]]] = []
    for name in (name for name, spec in bench.channels.items() if spec.operands and name in given):
        names, free = [name], set(measured_inputs(bench.channels, [name])) - set(given)
        for group in [group for group in groups if group[1] & free]:
            groups.remove(group)
            names, free = group[0] + names, group[1] | free
        groups += [(names, free)] * bool(free)
    return [FormulaInverse(bench, names, given) for names, _ in groups]


class FormulaInputs:
    """Physics in which a thermocouple warms because a tile's sensor is calculated from it, and so on."""

    def __init__(self, bench: Bench, physics: Physics) -> None:
        self._physics = physics
        self._inverses = formula_inverses(bench, _with_a_part_to_play(bench))
        self._scales: Mapping[str, tuple[float, float]] = {
            name: spec.scale.held[1:]
            for name, spec in bench.channels.items()
            if spec.scale and not (spec.sensor or spec.bridge)  # The physics gives what its transducer sends.
        }

    def read(self, channels: Sequence[str], times: Floats) -> Floats:
        values = self._physics.read(channels, times)
        for inverse in self._inverses:
            if asked := [name for name in inverse.free if name in channels]:
                slope, offset = np.array([self._scales.get(name, (1.0, 0.0)) for name in inverse.inputs]).T
                start = self._physics.read(inverse.inputs, times) * slope + offset
                solved = inverse.solve(start, self._physics.read(inverse.names, times))
                sent = (solved - offset) / np.where(slope == 0, 1.0, slope)
                values[:, list(map(channels.index, asked))] = sent[:, list(map(inverse.inputs.index, asked))]
        return values

    def drive(self, instrument: str, amperes: float, time: float) -> None:
        self._physics.drive(instrument, amperes, time)


def _with_a_part_to_play(bench: Bench) -> set[str]:
    """The channels whose values the simulation decides."""
    channels = {name for tile in bench.tiles.values() for name in tile.thermometers}
    channels |= {name for each in bench.shots.coolant.values() for name in (each.flow, each.inlet, each.outlet)}
    channels |= {name for spec in bench.channels.values() if not spec.operands for name in spec.references}
    channels |= {name for spec in bench.measurements.values() for key, name in spec if key in ("channel", "lamp")}
    return channels | bench.shots.signals
