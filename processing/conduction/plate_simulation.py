"""What a plate's sensors would read under a known load."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from processing.arrays import Floats
from processing.bodies.plate import Plate
from processing.conduction.grid import Grid
from processing.conduction.loads import Load
from processing.conduction.plate_model import PlateConduction
from processing.conduction.simulation import Simulation, as_read, checked_times, step_edges
from processing.conduction.spot import Spot
from processing.constants import ZERO_CELSIUS
from processing.errors import InputError

LoadMap = Callable[[float, Floats, Floats], ArrayLike]  # W/m² from a time, and from x and y, which broadcast

_CELLS_IN_A_WIDTH = 2.0  # of a spot's standard deviation, which leaves an error of about a thousandth
_MOST_CELLS, _FEWEST_CELLS = 160, 8  # along a side
_USUAL_CELLS = 40  # along the longer side, under a load of unknown detail


@dataclass(frozen=True)
class PlateSimulation:
    """A simulated record and its truth. From the flux on, each sensor's site has a column, and last the mean."""

    time_s: Floats
    readings_degC: Floats  # (rows, sensors): with each sensor's lag, offset and noise
    peak_surface_temperature_degC: float  # anywhere on the face
    heat_flux_W_m2: Floats
    surface_temperature_degC: Floats
    back_temperature_degC: Floats
    melt_depth_m: Floats  # In place of the mean, the deepest.

    def at(self, column: int) -> Simulation:
        """As for a tile. The readings are still all the plate's."""
        fields = self.heat_flux_W_m2, self.surface_temperature_degC, self.back_temperature_degC, self.melt_depth_m
        flux, surface, back, melt = (values[:, column] for values in fields)
        is_mean = column in (-1, self.readings_degC.shape[1])
        peak = self.peak_surface_temperature_degC if is_mean else float(surface.max())
        return Simulation(self.time_s, self.readings_degC, flux, surface, back, melt, peak)


def cells_for(plate: Plate, spot: Spot, most: int = _MOST_CELLS) -> tuple[int, int]:
    """As many along x and y as the spot needs. Raises InputError if `most` would not put one in its width."""
    cells = []
    most = most if math.isfinite(max(spot.widths)) else _MOST_CELLS  # A single row is cheap.
    for side, width in zip(plate.size, spot.widths, strict=True):
        if width < side / most * (1 - 1e-2):
            raise InputError(
                f"A beam {width * 1e3:g} mm wide is too narrow to simulate on this plate. "
                f"Give a width of {side / most * 1e3:.3g} mm or more."
            )
        needed = math.ceil(_CELLS_IN_A_WIDTH * side / width)
        cells.append(min(max(needed, _FEWEST_CELLS), most) if math.isfinite(width) else 1)
    return cells[0], cells[1]


def simulate_plate(
    plate: Plate,
    load: Load | LoadMap,
    time_s: ArrayLike,
    initial_degC: float = 25.0,
    *,
    spot: Spot | None = None,
    seed: int | None = 0,
    ambient_degC: float | None = None,
    cells: tuple[int, int] | None = None,
    refinement: int = 1,
) -> PlateSimulation:
    """Solve the conduction in a plate that is uniform at the first of the times.

    The load is the net flux: a `Load` at the peak of a `spot`, which is uniform by default, or any function
    `load(t, x, y)` of a time and two arrays. A measured ambient is at `ambient_degC`, by default `initial_degC`. With
    `seed=None` there is no noise. `cells` are along x and y, and `refinement` divides every step and every depth.
    """
    time, profile = checked_times(time_s, refinement), spot or Spot()
    x, y = np.array(plate.positions).T
    if isinstance(load, Load):
        edges, resolution = step_edges(time, load, refinement)
        cells = cells or cells_for(plate, profile)
    elif spot:
        raise InputError("A load that is a function has its own profile. Leave out the spot.")
    else:
        resolution, parts = float(np.median(np.diff(time))), 2 * refinement
        edges = np.append(time[:-1, None] + np.diff(time)[:, None] * np.arange(parts) / parts, time[-1])
        along_x, along_y = (max(round(_USUAL_CELLS * side / max(plate.size)), _FEWEST_CELLS) for side in plate.size)
        cells = cells or (along_x, along_y)

    def flux(at: float, x: Floats, y: Floats) -> Floats:
        values = load.at(at) * profile.at(at, x, y) if isinstance(load, Load) else load(at, x, y)
        return np.broadcast_to(np.asarray(values, float), np.broadcast_shapes(x.shape, y.shape))

    grid = Grid(plate.tile, resolution, initial_degC, refinement)
    model = PlateConduction(plate, grid, cells, initial_degC if ambient_degC is None else ambient_degC)
    state, hottest, row = model.at_rest(initial_degC), initial_degC, 1
    readings, surface, back = (np.full((len(time), len(x) + more), float(initial_degC)) for more in (0, 1, 1))
    melt = np.zeros(surface.shape)
    for start, end in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        state = model.advance(state, end - start, flux((start + end) / 2, model.x, model.y))
        face = state.degC[0]
        if face.min() < -ZERO_CELSIUS:
            raise InputError("This load would cool the face below absolute zero. Check its sign and size.")
        hottest = max(hottest, float(face.max()))
        if end == time[row]:
            readings[row], surface[row] = state.readings, np.append(model.above_sensors(face), face.mean())
            behind, liquid = state.degC[-1], model.melt_depth(state.degC)
            back[row] = np.append(model.above_sensors(behind), behind.mean())
            melt[row] = np.append(np.maximum(model.above_sensors(liquid), 0), liquid.max())
            row += 1
    truth = np.array([np.append(flux(at, x, y), flux(at, model.x, model.y).mean()) for at in time.tolist()])
    return PlateSimulation(time, as_read(plate.tile, readings, seed), hottest, truth, surface, back, melt)
