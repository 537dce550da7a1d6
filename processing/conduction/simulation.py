"""What a tile's sensors would read under a known load."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from processing.arrays import Floats
from processing.bodies.tile import Tile
from processing.conduction.grid import Grid
from processing.conduction.loads import Load
from processing.conduction.model import Ambients, Conduction
from processing.constants import ZERO_CELSIUS
from processing.errors import InputError
from processing.series.columns import NamedColumns

DEFAULT_NOISE = 0.05  # K, for a sensor that states none
_STEPS_IN_A_LOAD = 200  # at least, however slow the logger
_LEAST_DIFFERENCE = 0.01  # K from fluid to face; less is within the solver's own error


@dataclass(frozen=True)
class Simulation(NamedColumns):
    """A simulated record and its truth. Each array has a row for each time."""

    time_s: Floats
    readings_degC: Floats  # (rows, sensors): with each sensor's lag, offset and noise
    heat_flux_W_m2: Floats  # net
    surface_temperature_degC: Floats
    back_temperature_degC: Floats
    melt_depth_m: Floats  # the thickness that is liquid
    peak_surface_temperature_degC: float  # between the rows too
    heat_transfer_W_m2_K: Floats | None = None  # for a tile with a fluid; NaN where the face is at its temperature

    def _times(self) -> Floats:
        return self.time_s

    def _columns(self) -> dict[str, Floats]:
        sensors = {f"sensor_{number}_degC": values for number, values in enumerate(self.readings_degC.T, 1)}
        return sensors | {
            name: values for name, values in vars(self).items() if np.ndim(values) == 1 and name != "time_s"
        }


def simulate(
    tile: Tile,
    load: Load,
    time_s: ArrayLike,
    *,
    initial_degC: float = 25.0,
    incident: bool = False,
    cooling_W_m2_K: float | None = None,
    seed: int | None = 0,
    refinement: int = 2,
    ambient_degC: float | None = None,
) -> Simulation:
    """Solve the conduction through a tile that is uniform at the first of the times.

    The load is the net flux, or if `incident`, what falls on the tile's `face`, which reflects and loses part of it.
    A cooled back has the coefficient `cooling_W_m2_K` (by default twice the tile's conductance), and a coolant or
    any temperature that the tile does not state is at `ambient_degC`, by default `initial_degC`. With `seed=None`
    there is no noise. Doubling `refinement` halves every cell and step, and so quarters the error.
    """
    time = checked_times(time_s, refinement)
    if incident and tile.face is None:
        raise InputError('An incident load needs the tile\'s face = { emissivity = 0.9, surroundings = "20 degC" }.')
    face = tile.face if incident else None
    absorbed = face.emissivity if face else 1.0

    edges, resolution = step_edges(time, load, refinement)
    model = Conduction(tile, Grid(tile, resolution, initial_degC, refinement), face=face, cooling=cooling_W_m2_K)
    steps = np.diff(edges)
    fluxes = absorbed * np.diff(load.energy_until(edges)) / steps
    unstated = initial_degC if ambient_degC is None else ambient_degC
    ambients = Ambients.of(tile, unstated)
    _, trace = model.advance(model.at_rest(initial_degC), steps, fluxes, ambients)
    if trace.surface_degC.min() < -ZERO_CELSIUS:
        raise InputError("This load would cool the face below absolute zero. Check its sign and size.")

    rows = np.searchsorted(edges, time[1:]) - 1
    readings, surface, back = (np.insert(values[rows], 0, initial_degC, axis=0) for values in trace[:3])
    flux, transfer = absorbed * load.at(time) - model.face_loss(surface, ambients), None
    if tile.fluid:
        difference = tile.ambient("fluid", np.full(len(tile.measured), unstated)) - surface
        transfer = flux / np.where(np.abs(difference) > _LEAST_DIFFERENCE, difference, np.nan)
    return Simulation(
        time_s=time,
        readings_degC=as_read(tile, readings, seed),
        heat_flux_W_m2=flux,
        surface_temperature_degC=surface,
        back_temperature_degC=back,
        melt_depth_m=np.insert(trace.melt_depth[rows], 0, 0.0),
        peak_surface_temperature_degC=max(initial_degC, float(trace.surface_degC.max())),
        heat_transfer_W_m2_K=transfer,
    )


def checked_times(time_s: ArrayLike, refinement: int) -> Floats:
    time = np.array(time_s, float)
    if time.ndim != 1 or len(time) < 2 or not np.all(np.diff(time) > 0) or not np.isfinite(time).all():
        raise InputError("A simulation needs two or more times, which must rise.")
    if refinement < 1:
        raise InputError("The refinement must be 1 or more.")
    return time


def as_read(tile: Tile, degC: Floats, seed: int | None) -> Floats:
    """With each sensor's offset, and with its noise unless the seed is None."""
    readings: Floats = degC + np.array([sensor.offset for sensor in tile.sensors])
    if seed is not None:
        noise = [sensor.noise or DEFAULT_NOISE for sensor in tile.sensors]
        readings += noise * np.random.default_rng(seed).standard_normal(readings.shape)
    return readings


def step_edges(time: Floats, load: Load, refinement: int) -> tuple[Floats, float]:
    """Steps that end on every sample and every corner of the load, and the shortest time that they resolve."""
    resolution = min(float(np.median(np.diff(time))), float(np.ptp(load.time_s)) / _STEPS_IN_A_LOAD)
    start, end = load.time_s[[0, -1]]
    extra = load.time_s
    if resolution < np.median(np.diff(time)):
        # Steps lengthen gradually after a short load, as the tile's cooling slows.
        afterwards = end + resolution * 1.2 ** np.arange(100)
        extra = np.concatenate([extra, np.linspace(start, end, _STEPS_IN_A_LOAD + 1), afterwards])
    extra = np.unique(extra[(extra > time[0]) & (extra < time[-1])])
    following = np.searchsorted(time, extra)
    clearance = np.minimum(time[following] - extra, extra - time[following - 1])
    apart = np.minimum(clearance, np.diff(extra, prepend=-np.inf)) > 1e-3 * resolution
    coarse = np.union1d(time, extra[apart])
    fine = coarse[:-1, None] + np.diff(coarse)[:, None] * np.arange(2 * refinement) / (2 * refinement)
    return np.unique(np.append(fine, time[-1])), resolution
