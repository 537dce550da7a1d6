"""How well a plate's sensors would show an expected beam."""

from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import Floats
from processing.bodies.plate import Pair, Plate
from processing.conduction.loads import Load
from processing.conduction.plate_simulation import PlateSimulation, simulate_plate
from processing.conduction.spot import Spot
from processing.errors import InputError
from processing.estimators.factory import make_plate_estimator
from processing.estimators.interface import Method, Settings
from processing.plates.beam import map_of
from processing.series.blocks import ENERGY, HEAT_FLUX, UNCERTAINTY, Estimate

_MARGIN = 0.5  # of the load's length, at rest before it and after it
_MOST_ROWS = 20_000


@dataclass(frozen=True)
class PlatePerformance:
    """Errors are fractions of the beam's peak, or of its energy."""

    method: Method
    rms_error: float  # above the sensors
    energy_error: float
    peak_error: float | None  # on the map, when a site has the most; None if no beam stands out of the noise
    is_resolved: bool
    delay_s: float | None  # None for the whole record
    heat_flux_W_m2: Floats  # as in the simulation


@dataclass(frozen=True)
class PlateDesign:
    narrowest_beam_m: Pair  # at half maximum; infinite across a single row of sensors
    simulation: PlateSimulation
    methods: tuple[PlatePerformance, ...]


def design_plate(
    plate: Plate, load: Load, spot: Spot, interval: float, settings: Settings, initial_degC: float, ambient_degC: float
) -> PlateDesign:
    start, end = load.time_s[[0, -1]].tolist()
    margin = _MARGIN * (end - start)
    if not 10 <= (rows := round((end - start + 2 * margin) / interval)) <= _MOST_ROWS:
        raise InputError(f"That is {rows:,} rows, and a plate's design takes 10 to {_MOST_ROWS:,}. Change the rate.")
    if not (peak := float(np.abs(load.heat_flux_W_m2).max())):
        raise InputError("The load is zero throughout. Give it a peak.")
    time = start - margin + interval * np.arange(rows + 1, dtype=np.float64)
    truth = simulate_plate(plate, load, time, initial_degC, spot=spot, ambient_degC=ambient_degC)
    ambient = np.full((len(time), 1, len(plate.tile.measured)), ambient_degC) if plate.tile.measured else None
    fine = np.linspace(start, end, 2001)
    given = float(np.diff(load.energy_until(fine)) @ spot.mean((fine[1:] + fine[:-1]) / 2, plate.size))
    if not given:
        raise InputError("The beam gives the plate no energy. Check its centre, which counts from the plate's.")

    def performance(method: Method) -> PlatePerformance:
        names = ("",) * (len(plate.positions) + 1)
        estimator = make_plate_estimator(plate, replace(settings, method=method, zero=None), names, interval)
        found = Estimate.join([estimator.push(time, truth.readings_degC[:, None], ambient), estimator.finish()])
        flux, band = found.fields[HEAT_FLUX], found.fields[UNCERTAINTY]
        row = int(truth.heat_flux_W_m2[:, :-1].max(axis=1).round(6).argmax())
        near = np.flatnonzero(np.isclose(truth.heat_flux_W_m2, truth.heat_flux_W_m2[row]).all(axis=1))
        row = int(near[len(near) // 2])  # the middle of a flat top, and not its edge
        beam = map_of(plate).beam(flux[row, :-1], band[row, :-1])
        return PlatePerformance(
            method,
            float(np.sqrt(np.nanmean((flux - truth.heat_flux_W_m2)[:, :-1] ** 2))) / peak,
            float(found.fields[ENERGY][-1, -1]) / given - 1,
            (beam.peak - float(load.at(time[row]))) / peak if beam else None,
            bool(beam and beam.is_resolved),
            estimator.delay if method is Method.KALMAN else None,
            flux,
        )

    return PlateDesign(map_of(plate).narrowest_beam, truth, (performance(Method.KALMAN), performance(Method.SMOOTH)))
