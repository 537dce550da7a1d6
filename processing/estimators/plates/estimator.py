"""`kalman` and `smooth` on a plate, in three steps.

1. Each sensor is estimated as a tile of its own, with all the care for noise and faults. That is its apparent flux.
2. Where a sensor gives nothing, the others are interpolated.
3. `sideways.py` adds the flux that makes up for what flows between the sensors.
"""

from dataclasses import replace

import numpy as np

from processing.arrays import Floats
from processing.blocks import ENERGY, HEAT_FLUX, SURFACE_TEMPERATURE, UNCERTAINTY, Estimate
from processing.estimators.interface import Settings
from processing.estimators.plates.apparent import ApparentEstimator
from processing.estimators.plates.band import PlateBand
from processing.estimators.plates.offsets import Offsets
from processing.estimators.plates.sideways import Apparent, Corrections, Progress, at_rest, correct, make_columns
from processing.estimators.tracking.state import each_array
from processing.plate import Plate
from processing.plates.kriging import Kriging
from processing.plates.map import is_too_narrow
from processing.quality import NO_VALUE, Quality


class PlateEstimator:
    """It takes readings as for one tile, and gives the sites above the sensors and then the mean over the face."""

    def __init__(self, plate: Plate, settings: Settings, names: tuple[str, ...], interval: float) -> None:
        self._plate, self._names, sensors = plate, names, len(plate.positions)
        self._stated = np.array([sensor.offset for sensor in plate.tile.sensors])
        self._apparent = ApparentEstimator(plate.tile, settings, names[:-1], interval)
        self._kriging, self._offsets = Kriging(plate, level_at_edges=True), Offsets(sensors, settings.zero)
        self._columns = make_columns(plate, self._apparent.assumed_depths, self._kriging.curvatures(), interval)
        self._band = PlateBand(plate, self._kriging)
        self._mean = self._kriging.mean()[0]
        self._progress: Progress | None = None
        self._ambient = np.empty(0)  # °C behind the back, for the rows that are held back
        # At the last row that had any value
        self._time, self._last_ambient = np.nan, np.nan
        self._apparent_energy, self._energy = np.zeros((2, sensors))
        self._mean_gained = 0.0
        self._loaded_until = -np.inf
        nothing = np.empty((0, sensors))
        rows = Apparent(np.empty(0), np.empty((0, 2)), nothing, nothing, nothing, nothing > 0)
        self._correct(at_rest(plate, self._columns, np.zeros((2, sensors))), rows)  # loads the compiled code

    @property
    def delay(self) -> float:
        return self._apparent.delay

    def push(self, time: Floats, temperatures: Floats, ambient: Floats | None = None) -> Estimate:
        if temperatures.shape != (shape := (len(time), 1, len(self._stated))):
            raise ValueError(f"The temperatures must be of shape {shape}.")
        back = np.broadcast_to(self._plate.tile.ambient("back", ambient), (len(time), 1))
        self._ambient = np.append(self._ambient, back)
        return self._give(self._apparent.push(time, temperatures[:, 0] - self._stated, ambient))

    def finish(self) -> Estimate:
        return self._give(self._apparent.finish())

    def _give(self, apparent: Estimate) -> Estimate:
        ambient, self._ambient = np.split(self._ambient, [len(apparent)])
        shape = len(apparent), len(self._names)
        fields = {name: np.full(shape, np.nan) for name in apparent.fields}
        quality, suspects = np.empty(shape, np.uint8), np.zeros((*shape, 1), bool)
        quality[:] = np.bitwise_or.reduce(apparent.quality, axis=1, keepdims=True)
        suspects[:, :-1] = apparent.suspects
        known = np.asarray(~np.isnan(apparent.fields[HEAT_FLUX]).all(axis=1))
        if known.any():
            found, quality[known] = self._estimate(apparent[known], ambient[known])
            for name, values in found.items():
                fields[name][known] = values
        return replace(apparent, tiles=self._names, fields=fields, quality=quality, suspects=suspects)

    def _estimate(self, apparent: Estimate, ambient: Floats) -> tuple[dict[str, Floats], np.ndarray]:
        """For rows in which some sensor has a value."""
        kriging, time = self._kriging, apparent.time
        is_settling = (apparent.quality & Quality.SETTLING.value) > 0
        is_missing = np.isnan(apparent.fields[HEAT_FLUX])
        # A sensor that has just come back knows less than its neighbours do.
        is_missing |= is_settling & (2 * (is_settling | is_missing).sum(axis=1, keepdims=True) < is_missing.shape[1])
        is_settling = np.where(is_missing, (is_settling & ~is_missing).any(axis=1, keepdims=True), is_settling)
        own = {name: np.where(is_missing, np.nan, values) for name, values in apparent.fields.items()}
        flux, band = kriging.filled_with_band(own[HEAT_FLUX], own[UNCERTAINTY])
        face = kriging.filled(own[SURFACE_TEMPERATURE])
        heat = np.nan_to_num(kriging.filled(np.diff(own[ENERGY], axis=0, prepend=[self._apparent_energy])))

        offsets, offset_doubt = self._offsets.of(time, face, flux, band, is_settling)
        steps = np.nan_to_num(np.diff(time, prepend=self._time))
        rows = Apparent(steps, self._held(ambient, face), flux, face, offsets, is_settling)
        self._progress = self._progress or self._start(rows)
        added = self._correct(self._progress, rows)

        flux, face = flux + added.flux, face + added.face
        band, mean_band = self._band.of(flux, band, added.flux, face, offset_doubt, is_missing)
        energy = self._energy + np.cumsum(heat, axis=0)
        # What the columns gain from each other must add up to nothing. What is left shows the interpolation's error.
        gained = added.gained @ self._mean
        mean_gained = self._mean_gained + np.cumsum(gained * steps)
        self._time, self._apparent_energy, self._energy, self._mean_gained = (
            time[-1],
            own[ENERGY][-1],
            energy[-1],
            mean_gained[-1],
        )
        energy = energy + added.energy
        sites = {HEAT_FLUX: flux, UNCERTAINTY: band, SURFACE_TEMPERATURE: face, ENERGY: energy}
        means = flux @ self._mean + gained, mean_band, face @ self._mean, energy @ self._mean + mean_gained

        quality = apparent.quality & ~np.uint8(NO_VALUE | Quality.SETTLING)
        for flag, where in [
            (Quality.DEGRADED, is_missing),
            (Quality.SETTLING, is_settling.any(axis=1, keepdims=True)),
            (Quality.SUSPECT, is_too_narrow(kriging, flux, band)),
        ]:
            quality |= np.uint8(flag) * where
        fields = {
            name: np.column_stack([values, mean]) for (name, values), mean in zip(sites.items(), means, strict=True)
        }
        return fields, np.column_stack([quality, np.bitwise_or.reduce(quality, axis=1)])

    def _start(self, rows: Apparent) -> Progress:
        """As if the first row's flux had lasted long."""
        progress = at_rest(self._plate, self._columns, np.array([rows.face[0], rows.face[0] - rows.offsets[0]]))
        twice = each_array(lambda values: values[[0, 0]], rows)
        steps, is_settling = np.array([0.0, 3 * self._columns.memory]), np.ones_like(twice.is_settling)
        self._correct(progress, twice._replace(steps=steps, is_settling=is_settling))
        progress.now.energy[:] = 0.0
        return progress

    def _held(self, ambient: Floats, face: Floats) -> Floats:
        """The last reading stands in for a missing one. Before the first, the plate's coldest does."""
        ambient = np.append(self._last_ambient, ambient)
        ambient = ambient[np.maximum.accumulate(np.where(np.isnan(ambient), 0, np.arange(len(ambient))))]
        self._last_ambient = ambient[-1]
        return np.where(np.isnan(ambient[1:]), face.min(axis=1), ambient[1:])[:, None].repeat(2, axis=1)

    def _correct(self, progress: Progress, rows: Apparent) -> Corrections:
        corrections = Corrections(*np.empty((len(Corrections._fields), *rows.flux.shape)))
        correct(self._columns, progress, each_array(np.ascontiguousarray, rows), corrections)
        return corrections
