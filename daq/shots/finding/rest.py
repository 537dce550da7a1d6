"""What a tile's flux looks like at rest, learnt from the data, so that a shot's threshold needs no tuning."""

import math

import numpy as np

from processing.arrays import Floats, Mask
from processing.bodies.tile import FixedTemperature, Tile
from processing.conduction.scales import back_coefficient, resistance, side_coefficient
from processing.series.blocks import HEAT_FLUX, UNCERTAINTY, Block, Estimate

_DEVIATIONS = 8.0  # Gaussian noise never gets there, even with its size somewhat underestimated.
_MEDIAN_BEND = 0.6745 * math.sqrt(6)  # of |a - 2b + c|, for independent noise of deviation 1
_KEPT, _RECENT = 512, 16  # samples
_DRIFT_TIME = 600.0  # s in which the baseline may move by one threshold
_LARGEST_OFFSET = 1.0  # K between two sensors
_FINEST_STEP, _COARSEST_STEP = 1e-3, 0.5  # K, of an instrument's last digit
_FLICKER = 2.5  # steps


class RestingFlux:
    """For like tiles: the flux that they show under no load (`baseline`), and the least departure that is no noise."""

    def __init__(self, tile: Tile, count: int, delay: float, interval: float, has_band: bool) -> None:
        self._stride = max(2 * delay, interval)  # Estimates this far apart share no readings.
        self._has_band, self._needed = has_band, 3 if has_band else 6
        self._flux, self._spread = np.full((2, _KEPT, count), np.nan)
        self._samples = self._sampled_at_update = 0
        self._last_cell = -math.inf
        self._noise = np.full(count, np.inf)
        self.baseline = np.zeros(count)
        self._resolution = np.full(count, _FINEST_STEP)

        material, depths = tile.layers[0].material, sorted({sensor.depth for sensor in tile.sensors})
        conducted = float(material.conductivity_at(25)) / (depths[1] - depths[0]) if len(depths) > 1 else 0.0
        layer = (depths[0] + depths[1]) / 2 if len(depths) > 1 else tile.thickness
        if has_band:
            layer = min(layer, depths[0] + math.sqrt(float(material.diffusivity_at(25)) * delay))
        self._flux_per_kelvin = max(conducted, float(material.heat_capacity_at(25)) * layer / self._stride)
        lost = float(back_coefficient(tile, 25, 25)) + side_coefficient(tile)
        if isinstance(tile.back, FixedTemperature):
            lost += 1 / resistance(tile.layers) / max(1 - depths[0] / tile.thickness, 0.01)
        self._largest_baseline = _LARGEST_OFFSET * (conducted + lost)

    @property
    def is_learnt(self) -> bool:
        return self._samples >= self._needed + 2 * (not self._has_band)

    @property
    def threshold(self) -> Floats:
        """Steady readings show no noise, and then the flicker of their last digit must not pass for heat."""
        return np.asarray(np.maximum(self._noise, _FLICKER * self._resolution * self._flux_per_kelvin))

    def set_resolution(self, kelvin: Floats, has_moved: Mask) -> None:
        """A tile whose sensors have not moved has had no heat, whatever an estimator makes of their flicker."""
        self._resolution = np.where(has_moved, np.clip(kelvin, _FINEST_STEP, _COARSEST_STEP), np.inf)

    def could_be_offset(self, flux: Floats) -> Mask:
        """Whether a steady flux could be no more than sensors that disagree."""
        return np.abs(flux) <= self._largest_baseline

    def learn(self, rows: Estimate, is_busy: Mask) -> None:
        """Take rows, but not those of tiles that are in a shot."""
        cells = np.floor(rows.time / self._stride)
        sampled = np.flatnonzero(np.diff(cells, prepend=self._last_cell))
        self._last_cell = cells[-1]
        for row in sampled:
            flux = np.where(is_busy, np.nan, rows.fields[HEAT_FLUX][row])
            at = self._samples % _KEPT
            if self._has_band:
                spread = np.where(is_busy, np.nan, rows.fields[UNCERTAINTY][row]) / 1.96
            else:  # A bend is blind to a steady or a ramping load.
                spread = np.abs(flux - 2 * self._flux[at - 1] + self._flux[at - 2]) / _MEDIAN_BEND
            if not np.isnan(flux).all():
                self._flux[at] = flux
                np.copyto(self._spread[at], spread, where=~np.isnan(spread))
                self._samples += 1
        if self._samples - self._sampled_at_update > min(self._samples // 8, 2 * _RECENT):
            self._update()

    def _update(self) -> None:
        spread, count = _median(self._spread)
        # The fewer the samples, the further their median may fall short.
        caution = 1.0 if self._has_band else 1 + 30 / np.maximum(count, 1)
        is_first = np.isinf(self._noise)
        self._noise = np.where(count >= self._needed, _DEVIATIONS * caution * spread, np.inf)
        level, _ = _median(self._flux.take(np.arange(self._samples - _RECENT, self._samples), axis=0, mode="wrap"))

        # Away from zero the baseline only creeps, or it would swallow a slow start. It returns at once.
        old, threshold = self.baseline, self._noise
        creep = threshold * (self._samples - self._sampled_at_update) * self._stride / _DRIFT_TIME
        returned = np.clip(level, np.minimum(old, 0), np.maximum(old, 0))
        new = np.where(np.abs(returned - old) > threshold / 4, returned, np.clip(level, old - creep, old + creep))
        new = np.where(is_first, np.where(self.could_be_offset(level), level, 0.0), new)
        self.baseline = np.where(np.isnan(level), old, new)
        self._sampled_at_update = self._samples


class ChannelResolution:
    """The smallest step that each of a source's channels has made, and whether it has ever done more than flicker."""

    def __init__(self, first: Block) -> None:
        self._last = first.values[:1]
        self._lowest, self._highest = np.full((2, len(first.channels)), np.nan)
        self._steps = np.full(len(first.channels), np.inf)
        self.has_moved = np.zeros(len(first.channels), bool)

    def learn(self, block: Block) -> bool:
        """Gives whether anything changed."""
        steps = np.abs(np.diff(block.values, axis=0, prepend=self._last))
        self._last = block.values[-1:]
        smallest = np.maximum(steps.min(axis=0, where=steps > 0, initial=np.inf), _FINEST_STEP)
        has_changed = bool((smallest < 0.9 * self._steps).any())
        if has_changed:
            self._steps = np.minimum(self._steps, smallest)
        if not self.has_moved.all():
            self._lowest = np.fmin(self._lowest, np.fmin.reduce(block.values))
            self._highest = np.fmax(self._highest, np.fmax.reduce(block.values))
            has_moved = self._highest - self._lowest > _FLICKER * np.minimum(self._steps, _COARSEST_STEP)
            has_changed |= bool((has_moved != self.has_moved).any())
            self.has_moved = has_moved
        return has_changed

    @property
    def steps(self) -> Floats:
        return np.where(np.isinf(self._steps), 0.0, self._steps)


def keep_columns(holder: object, tiles: Mask) -> None:
    """For an object all of whose arrays have the tiles as their last axis."""
    for name, values in vars(holder).items():
        if isinstance(values, np.ndarray):
            setattr(holder, name, values[..., tiles])


def _median(values: Floats) -> tuple[Floats, Floats]:
    """Of each column's numbers, with their count. It is quicker than nanmedian, and silent about an empty column."""
    count = np.count_nonzero(~np.isnan(values), axis=0)
    return np.sort(values, axis=0)[count // 2, np.arange(values.shape[1])], count
