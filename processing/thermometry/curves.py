"""Ranges and inverses of reference functions."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from processing.arrays import Floats

MARGIN = 0.05  # K past each end of a range, so that a rounded table value or a reading at a fixed point counts
_TABLE_STEP = 0.05  # K


def within(values: ArrayLike, low: float, high: float, margin: float = 0.0) -> Floats:
    """The values, with NaN for those outside the limits."""
    values = np.asarray(values, float)
    return np.where((values >= low - margin) & (values <= high + margin), values, np.nan)


class InverseFunction:
    """The inverse of a rising function of temperature, to some microkelvin. It gives NaN outside the limits."""

    def __init__(self, function: Callable[[Floats], Floats], low: float, high: float) -> None:
        self._function = function
        self._temperatures = np.linspace(low, high, round((high - low) / _TABLE_STEP))
        self._values = function(self._temperatures)

    def __call__(self, values: ArrayLike) -> Floats:
        guess = np.interp(np.asarray(values, float), self._values, self._temperatures, left=np.nan, right=np.nan)
        # The table errs at the guess almost exactly as it does at the answer, and there its error can be seen.
        return np.asarray(2 * guess - np.interp(self._function(guess), self._values, self._temperatures))
