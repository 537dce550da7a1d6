"""Carries a slow temperature, such as a coolant's, over the rows in which it was not read."""

import numpy as np

from processing.arrays import Floats


class LastReading:
    def __init__(self, shape: tuple[int, ...] = ()) -> None:
        self._last = np.full((1, *shape), np.nan)

    def filled(self, values: Floats, before_the_first: Floats) -> Floats:
        """(rows, *shape) values, with the last that was read in the place of each NaN."""
        values = np.concatenate([self._last, values])
        rows = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
        values = np.take_along_axis(values, np.maximum.accumulate(np.where(np.isnan(values), 0, rows)), axis=0)
        self._last = values[-1:]
        return np.where(np.isnan(values[1:]), before_the_first, values[1:])
