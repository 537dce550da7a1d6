"""The heat that a formula finds in each step between two rows."""

from functools import lru_cache

import numpy as np

from processing.arrays import Flags, Floats, Mask
from processing.estimators.formulas.balance import Balance, balance
from processing.estimators.interface import Settings
from processing.quality import Quality
from processing.tile import HeatLoss, Tile


class StepHeat:
    """Both ends of a step are weighed alike, on the sensors that are alive at both.

    So a sensor that dies or returns changes the formula between steps, and never inside one, where it would be heat.
    """

    def __init__(self, tile: Tile, settings: Settings, tiles: int) -> None:
        self._tile, self._settings, self._material = tile, settings, tile.layers[0].material
        self._balance = lru_cache(maxsize=256)(self._balance_of)
        self._bits = 1 << np.arange(len(tile.sensors))
        self._stated_offsets = np.array([sensor.offset for sensor in tile.sensors])
        self.whole = self._balance(int(self._bits.sum()))
        self._last_time = np.nan
        self._last_degC = np.full((1, tiles, len(tile.sensors)), np.nan)
        self._last_ambient = np.full((1, tiles), np.nan)
        self._rest_ends = np.nan
        self._rest_sums = np.zeros((2, tiles, len(tile.sensors)))  # of departures from the tile's mean, and their count

    def push(self, time: Floats, temperatures: Floats, ambient: Floats | None) -> tuple[Floats, Flags]:
        """(rows, tiles) twice: the J/m² in the step that ends at each row, or NaN, and the quality of each row."""
        degC = np.where(np.isfinite(temperatures), temperatures - self._stated_offsets, np.nan)
        # Offsets matter to the gradient alone. In the stored heat, the learning of them would look like a load.
        zeroed = degC - self._learnt_offsets(time, degC)
        if ambient is None:
            stated = self._tile.back.ambient_degC if isinstance(self._tile.back, HeatLoss) else 0.0
            ambient = np.full(degC.shape[:2], np.nan if stated is None else stated)

        steps = np.diff(time, prepend=self._last_time)[:, None]
        both = np.concatenate([self._last_degC, degC])
        ambients = np.concatenate([self._last_ambient, ambient])
        shift = np.nan_to_num(zeroed - degC) if self._settings.zero else 0.0
        self._last_time, self._last_degC, self._last_ambient = time[-1], degC[-1:], ambient[-1:]

        alive = ~np.isnan(both)
        both = np.where(alive, both, 0)
        stored = np.diff(self._material.enthalpy(both), axis=0)
        middle = (both[1:] + both[:-1]) / 2 + shift
        potential = self._material.kirchhoff(middle)
        alive_codes = alive @ self._bits
        step_codes, row_codes = alive_codes[1:] & alive_codes[:-1], alive_codes[1:]

        heat = np.full(step_codes.shape, np.nan)
        for code in _distinct(step_codes):
            if weights := self._balance(code):
                flux = potential @ weights.conduction
                if weights.loss.any():
                    flux += middle @ weights.loss - (ambients[1:] + ambients[:-1]) / 2 * weights.loss.sum()
                np.copyto(heat, flux * steps + stored @ weights.storage, where=step_codes == code)
        return heat, self._quality(row_codes, alive[1:] & self._material.is_extrapolated(degC))

    def _quality(self, codes: np.typing.NDArray[np.int64], extrapolated: Mask) -> Flags:
        quality = np.zeros(codes.shape, np.uint8)
        for code in _distinct(codes):
            rows, weights = codes == code, self._balance(code)
            if weights is None or self.whole is None:
                quality[rows] = Quality.UNKNOWN if code else Quality.UNKNOWN | Quality.MISSING
                continue
            if (weights.used != self.whole.used).any():
                quality[rows] = Quality.DEGRADED
            if extrapolated.any():
                quality[rows & (extrapolated & weights.used).any(axis=-1)] |= np.uint8(Quality.EXTRAPOLATED)
        return quality

    def _balance_of(self, code: int) -> Balance | None:
        return balance(self._tile, self._settings, (code & self._bits) > 0)

    def _learnt_offsets(self, time: Floats, degC: Floats) -> Floats | float:
        """Each sensor's mean departure from its tile's others, over as much of the rest as has passed."""
        if not self._settings.zero:
            return 0.0
        if np.isnan(self._rest_ends):
            self._rest_ends = time[0] + self._settings.zero
        sums = self._rest_sums[None]
        if time[0] <= self._rest_ends:
            alive = ~np.isnan(degC)
            # A row counts if it has every sensor that has been seen, since the mean of fewer is another zero.
            seen = np.logical_or.accumulate(alive, axis=0) | (self._rest_sums[1] > 0)
            counted = alive & (alive == seen).all(axis=-1, keepdims=True) & (time <= self._rest_ends)[:, None, None]
            mean = np.nansum(degC, axis=-1, keepdims=True) / np.maximum(alive.sum(axis=-1, keepdims=True), 1)
            sums = sums + np.cumsum(np.stack([np.where(counted, degC - mean, 0), counted], axis=1), axis=0)
            self._rest_sums = sums[-1]
        return np.asarray(sums[:, 0] / np.maximum(sums[:, 1], 1))


def _distinct(codes: np.typing.NDArray[np.int64]) -> list[int]:
    first = int(codes.flat[0])
    return [first] if (codes == first).all() else [int(code) for code in np.unique(codes)]
