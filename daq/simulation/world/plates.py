"""A plate in the simulated beam."""

from typing import NamedTuple

import numpy as np

from daq.simulation.world.schedule import BeamTiming
from daq.simulation.world.targets import common_range, face_cooling, rest_of, resting_temperature, safe_peak
from hardware_profiles.schema.bench import Bench
from processing.arrays import Floats
from processing.bodies.tile import Sensor
from processing.conduction.grid import Grid
from processing.conduction.plate_model import PlateConduction
from processing.conduction.plate_simulation import cells_for

_STEPS_AT_ONCE = 10  # of the tiles', which makes a hundred in a beam
_MOST_CELLS = 48  # along each side of a spot, which keeps up with the clock
_WHOLE = np.ones(1)


class _Saved(NamedTuple):
    """A plate's state, in a quarter of the room, since hundreds are kept."""

    enthalpy: np.typing.NDArray[np.float32]
    readings: Floats
    # s at the peak's flux, that the plate got beyond what is planned to be cooled. A swept beam loses more or less over
    # the edge, and an insulated plate would drift for good. It is too little to count in the true flux of the cooling.
    excess: float = 0.0


class PlateTarget:
    """It answers as a `TileTarget` does. The beam's peak is that of its spot, and its face is cooled evenly."""

    def __init__(self, bench: Bench, name: str, timing: BeamTiming, step: float) -> None:
        spec = bench.plates[name]
        self._plate = plate = spec.build()
        self.tiles = (*spec.site_names(name), name)
        low, high = common_range(bench, list(spec.channels))
        self.rest_degC = rest_of(plate.tile, resting_temperature(bench, low, high))
        self._spot, self._step = bench.simulation.spot(plate, timing.duration), _STEPS_AT_ONCE * step
        grid, cells = Grid(plate.tile, self._step, self.rest_degC), cells_for(plate, self._spot, _MOST_CELLS)
        self._model = PlateConduction(plate, grid, cells, self.rest_degC)
        self.peak = bench.simulation.usual_peak or safe_peak(plate.tile, timing.duration, self.rest_degC, high)
        over_a_sweep = np.linspace(0, self._spot.sweep_period, 64, endpoint=False)
        self._face_cooling = face_cooling(plate.tile, self._model.back_coefficient, timing)
        self._cooling = self._face_cooling * float(self._spot.mean(over_a_sweep, plate.size).mean())
        self._duration = timing.duration

    def at_rest(self) -> _Saved:
        state = self._model.at_rest(self.rest_degC)
        return _Saved(state.enthalpy.astype(np.float32), state.readings)

    def true_flux(self, tile: str, times: Floats, heating_and_cooling: Floats) -> Floats:
        site, positions = self.tiles.index(tile), self._plate.positions
        is_mean = site == len(positions)
        share = self._spot.mean(times, self._plate.size) if is_mean else self._spot.at(times, *positions[site])
        return np.asarray(self.peak * (share * heating_and_cooling[0] - self._cooling * heating_and_cooling[1]))

    def advance(self, saved: _Saved, edges: Floats, energy: Floats) -> tuple[_Saved, Floats]:
        model, stride = self._model, max(round(self._step / (edges[1] - edges[0])), 1)
        taken = np.append(np.arange(0, len(edges) - 1, stride), len(edges) - 1)
        times = edges[taken]
        states = [model.state_of(saved.enthalpy.astype(float), saved.readings)]
        excess = saved.excess
        for start, step, (heating, cooling) in zip(times, np.diff(times), np.diff(energy[:, taken]).T, strict=False):
            share = self._spot.at(start + step / 2, model.x, model.y)
            excess += heating * (self._face_cooling * share.mean() - self._cooling)
            removed = excess * min(step / self._duration, 1.0) if cooling else 0.0
            excess -= removed
            net = self.peak * (share * heating - self._cooling * cooling - removed)
            states.append(model.advance(states[-1], step, net / step))
        outputs = np.array([[*each.readings - self.rest_degC, model.back_flux(each.degC).mean()] for each in states])
        between = np.column_stack([np.interp(edges[1:], times, column) for column in outputs.T])
        return _Saved(states[-1].enthalpy.astype(np.float32), states[-1].readings, excess), between[:, :, None]

    def sensor_rise(self, tile: str, sensor: Sensor) -> tuple[int, Floats]:
        return self.tiles.index(tile), _WHOLE

    def back_flux(self, tile: str) -> tuple[int, Floats]:
        return len(self._plate.positions), _WHOLE
