"""`kalman` and `smooth` on a plate, in three steps.

1. `apparent.py` estimates each sensor as a tile of its own, with all the care for noise and faults.
2. `filling.py` interpolates the others where a sensor gives nothing.
3. `sideways.py` adds the flux that makes up for what flows between the sensors.
"""

from dataclasses import replace

import numpy as np

from processing.arrays import Flags, Floats, Mask
from processing.bodies.plate import Plate
from processing.estimators.holding import LastReading
from processing.estimators.interface import Settings
from processing.estimators.plates.apparent import ApparentEstimator
from processing.estimators.plates.band import PlateBand
from processing.estimators.plates.filling import SensorFiller
from processing.estimators.plates.narrow import NarrowBeamDetector
from processing.estimators.plates.sideways import ApparentRows, SidewaysFlow
from processing.plates.kriging import Kriging
from processing.series.blocks import ENERGY, HEAT_FLUX, SURFACE_TEMPERATURE, UNCERTAINTY, Estimate
from processing.series.quality import NO_VALUE, Quality


class PlateEstimator:
    """It takes readings as for one tile, and gives the sites above the sensors and then the mean over the face."""

    def __init__(self, plate: Plate, settings: Settings, names: tuple[str, ...], interval: float) -> None:
        self._tile, self._names, sensors = plate.tile, names, len(plate.positions)
        self._stated = np.array([sensor.offset for sensor in plate.tile.sensors])
        self._kriging = kriging = Kriging(plate, level_at_edges=True)
        self._apparent = ApparentEstimator(plate.tile, settings, names[:-1], interval)
        self._filler = SensorFiller(kriging, sensors, settings.zero)
        self._sideways = SidewaysFlow(plate, self._apparent.assumed_depths, kriging, interval)
        self._band, self._mean = PlateBand(plate, kriging), kriging.mean()[0]
        self._narrow = NarrowBeamDetector(plate, interval, self._sideways.evening_time)
        self._ambient = np.empty(0)  # °C behind the back, for the rows that are held back
        self._last_ambient = LastReading()
        self._time, self._gained = np.nan, 0.0  # at the last row that had any value

    @property
    def delay(self) -> float:
        return self._apparent.delay

    def push(self, time: Floats, temperatures: Floats, ambient: Floats | None = None) -> Estimate:
        if temperatures.shape != (shape := (len(time), 1, len(self._stated))):
            raise ValueError(f"The temperatures must be of shape {shape}.")
        self._ambient = np.append(self._ambient, np.broadcast_to(self._tile.ambient("back", ambient), (len(time), 1)))
        return self._give(self._apparent.push(time, temperatures[:, 0] - self._stated, ambient))

    def finish(self) -> Estimate:
        return self._give(self._apparent.finish())

    def _give(self, apparent: Estimate) -> Estimate:
        ambient, self._ambient = np.split(self._ambient, [len(apparent)])
        shape = len(apparent), len(self._names)
        fields = {name: np.full(shape, np.nan) for name in apparent.fields}
        quality, suspects = np.empty(shape, np.uint8), np.zeros((*shape, 1), bool)
        quality[:, :-1], suspects[:, :-1] = apparent.quality, apparent.suspects
        known = np.asarray(~np.isnan(apparent.fields[HEAT_FLUX]).all(axis=1))
        if known.any():
            results, quality[known, :-1], is_loose = self._estimate(apparent[known], ambient[known])
            for name, (sites, mean) in results.items():
                fields[name][known, :-1], fields[name][known, -1] = sites, mean
            suspects[known, :-1, 0] |= is_loose
        quality[:, -1] = np.bitwise_or.reduce(quality[:, :-1], axis=1)
        return replace(apparent, tiles=self._names, fields=fields, quality=quality, suspects=suspects)

    def _estimate(self, apparent: Estimate, ambient: Floats) -> tuple[dict[str, tuple[Floats, Floats]], Flags, Mask]:
        """For rows that have some value: the fields at the sites and as means, the quality, and the loose sensors."""
        filled, time = self._filler.fill(apparent), apparent.time
        steps, self._time = np.nan_to_num(np.diff(time, prepend=self._time)), time[-1]
        around = self._last_ambient.filled(ambient, filled.face.min(axis=1))[:, None].repeat(2, axis=1)
        is_fresh = filled.is_settling | filled.is_back
        added = self._sideways.correct(ApparentRows(steps, around, filled.flux, filled.face, filled.offsets, is_fresh))
        flux, face, energy = filled.flux + added.flux, filled.face + added.face, filled.energy + added.energy
        band, mean_band, noise = self._band.of(filled, added)
        # What the columns gain from each other would add up to nothing, but for an error of the interpolation.
        gaining = added.gained @ self._mean
        gained = self._gained + np.cumsum(gaining * steps)
        self._gained = gained[-1]
        results = {
            HEAT_FLUX: (flux, flux @ self._mean + gaining),
            UNCERTAINTY: (band, mean_band),
            SURFACE_TEMPERATURE: (face, face @ self._mean),
            ENERGY: (energy, energy @ self._mean + gained),
        }

        is_degraded = self._kriging.is_near(filled.is_missing)
        quality = apparent.quality & ~np.uint8(NO_VALUE | Quality.SETTLING)
        quality |= np.uint8(Quality.DEGRADED) * is_degraded
        quality |= np.uint8(Quality.SETTLING) * filled.is_settling.any(axis=1, keepdims=True)
        is_too_narrow = self._narrow.is_too_narrow(time, flux, np.where(is_degraded, noise, filled.band), noise)
        quality |= np.uint8(Quality.SUSPECT) * (is_too_narrow[:, None] | filled.is_loose)
        return results, quality, filled.is_loose
