"""The heat that a formula finds in each step between two rows."""

from functools import lru_cache

import numpy as np

from processing.arrays import Flags, Floats, Mask
from processing.bodies.tile import Tile
from processing.estimators.formulas.balance import Balance, balance
from processing.estimators.interface import Settings
from processing.estimators.zeroing import Zeroing
from processing.series.quality import Quality


class StepHeat:
    """Both ends of a step are weighed alike, on the sensors that are alive at both.

    So a sensor that dies or returns changes the formula between steps, and never inside one, where it would be heat.
    """

    def __init__(self, tile: Tile, settings: Settings, tiles: int) -> None:
        self._tile, self._settings, self._material = tile, settings, tile.layers[0].material
        self._balance = lru_cache(maxsize=256)(self._balance_of)
        self._bits = 1 << np.arange(len(tile.sensors))
        self._stated_offsets = np.array([sensor.offset for sensor in tile.sensors])
        self._whole = self._balance(int(self._bits.sum()))
        self._last_time = np.nan
        self._last_degC = np.full((1, tiles, len(tile.sensors)), np.nan)
        self._last_ambient = np.full((1, tiles), np.nan)
        self._zeroing = Zeroing(tile, settings.zero, tiles)

    def push(self, time: Floats, temperatures: Floats, ambient: Floats | None) -> tuple[Floats, Flags]:
        """(rows, tiles) twice: the J/m² in the step that ends at each row, or NaN, and the quality of each row."""
        degC = np.where(np.isfinite(temperatures), temperatures - self._stated_offsets, np.nan)
        # Learnt offsets go to the gradient alone. In the stored heat, the learning of them would look like a load.
        learnt = self._zeroing.offsets(time, temperatures) - self._stated_offsets
        ambient = np.broadcast_to(self._tile.ambient("back", ambient), degC.shape[:2])

        steps = np.diff(time, prepend=self._last_time)[:, None]
        both = np.concatenate([self._last_degC, degC])
        ambients = np.concatenate([self._last_ambient, ambient])
        self._last_time, self._last_degC, self._last_ambient = time[-1], degC[-1:], ambient[-1:]

        alive = ~np.isnan(both)
        both = np.where(alive, both, 0)
        stored = np.diff(self._material.enthalpy(both), axis=0)
        middle = (both[1:] + both[:-1]) / 2 - learnt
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
            if weights is None or self._whole is None:
                quality[rows] = Quality.UNKNOWN if code else Quality.UNKNOWN | Quality.MISSING
                continue
            if (weights.used != self._whole.used).any():
                quality[rows] = Quality.DEGRADED
            if extrapolated.any():
                quality[rows & (extrapolated & weights.used).any(axis=-1)] |= np.uint8(Quality.EXTRAPOLATED)
        return quality

    def _balance_of(self, code: int) -> Balance | None:
        return balance(self._tile, self._settings, (code & self._bits) > 0)


def _distinct(codes: np.typing.NDArray[np.int64]) -> list[int]:
    first = int(codes.flat[0])
    return [first] if (codes == first).all() else [int(code) for code in np.unique(codes)]
