"""The level at which a load stays near its top, where there is one.

It is read from a histogram of the flux, so the memory is fixed and it does not matter how the rows are cut.
"""

import math

import numpy as np
from numpy.typing import NDArray

_BIN = 0.0025  # the width of a bin, as a share of its flux: a small part of the tolerance
_BINS = 1200  # down from the peak, which reaches a twentieth of it. The last holds all that is lower.
_TOLERANCE = 0.03  # of the level, each way, beyond the noise
_MOST_NOISE = 0.05  # of the level. Any more allowance would let a dome pass for flat.
_LOWEST = 0.7  # of the peak, for a level to be near the top
_SHOULDER = 8.0  # tolerances below the level
_LOWEST_SHOULDER = 0.55  # of the level, so that a lower step of the beam does not count against its top
_LEAST_FLATNESS = 0.62  # of the rows above the shoulder. Any rounded top has about half there, and a corner a quarter.
_MOST_ABOVE = 0.1  # of the level's own rows. Overshoot has fewer, and a higher step has more.
_ON = 0.1  # of the level, above which the load counts as on
_LEAST_SHARE = 0.15  # of the rows in which the load is on
_LEAST_STAY = 8  # rows above the shoulder, each time that it gets there. Fewer cannot show a shape.


class FlatTop:
    """Takes one tile's rows in order."""

    def __init__(self) -> None:
        self._heating, self._cooling = _Histogram(), _Histogram()
        self._least_band = math.nan

    def add(self, flux: NDArray[np.floating], band: NDArray[np.floating] | None = None) -> None:
        known = flux[np.isfinite(flux)].astype(float)
        if len(known):
            self._heating.add(known)
            self._cooling.add(-known)
        if band is not None:
            self._least_band = float(np.fmin.reduce(band, initial=self._least_band))

    def level(self, noise: float = math.nan) -> float:
        """In W/m², with the peak's sign, or NaN. `noise` is a half-width at 95%, for a method that gives no band."""
        if math.isnan(noise):
            # The narrowest band is the noise, with the least of the tolerances that grow with the load.
            noise = float(np.nan_to_num(self._least_band))
        if self._heating.peak >= self._cooling.peak:
            return self._heating.plateau(noise)
        return -self._cooling.plateau(noise)


class _Histogram:
    """Of the positive values, in bins of equal ratio that count down from the peak's."""

    def __init__(self) -> None:
        self.peak, self._last = 0.0, 0.0
        # For each bin: its rows, their sum, and the rises that ended in it less those that began in it.
        self._bins = np.zeros((3, _BINS))

    def add(self, values: NDArray[np.float64]) -> None:
        values, self._last = np.append(self._last, values), float(values[-1])
        if (peak := float(values.max())) <= 0:
            return
        if peak > self.peak:
            if self.peak:
                moved = np.minimum(np.arange(_BINS) + int(_rank(peak) - _rank(self.peak)), _BINS - 1)
                self._bins = np.array([np.bincount(moved, each, _BINS) for each in self._bins])
            self.peak = peak
        bins = np.minimum(_rank(self.peak) - _rank(values), _BINS - 1)
        before, now = bins[:-1], bins[1:]
        rose = now < before
        self._bins[0] += np.bincount(now, minlength=_BINS)
        self._bins[1] += np.bincount(now, values[1:], _BINS)
        self._bins[2] += np.bincount(now[rose], minlength=_BINS) - np.bincount(before[rose], minlength=_BINS)

    def plateau(self, noise: float) -> float:
        """The mean of the fullest window near the peak, if the load is flat there."""
        if not self.peak:
            return math.nan
        tolerance = _TOLERANCE + min(noise / self.peak, _MOST_NOISE)
        half = round(tolerance / _BIN)
        # Each is the total of the bins above an index.
        rows, sums, arrivals = np.pad(self._bins.cumsum(axis=1), ((0, 0), (1, 0)))
        centres = np.arange(_down_to(_LOWEST) + 1)
        tops, bottoms = np.maximum(centres - half, 0), centres + half + 1
        centre = int((rows[bottoms] - rows[tops]).argmax())
        top, bottom = tops[centre], bottoms[centre]
        held = rows[bottom] - rows[top]
        shoulder = centre + _down_to(max(1 - _SHOULDER * tolerance, _LOWEST_SHOULDER))
        is_flat = (
            held >= _LEAST_FLATNESS * rows[shoulder]
            and held >= _LEAST_SHARE * rows[centre + _down_to(_ON)]
            and rows[max(top - half, 0)] <= _MOST_ABOVE * held
            and rows[shoulder] >= _LEAST_STAY * arrivals[shoulder]
        )
        return float((sums[bottom] - sums[top]) / held) if is_flat else math.nan


def _rank(values: NDArray[np.float64] | float) -> NDArray[np.int64]:
    return np.asarray(np.floor(np.log(np.maximum(values, np.finfo(float).tiny)) / _BIN), np.int64)


def _down_to(share: float) -> int:
    """The bins from a flux down to this share of it."""
    return round(-math.log(share) / _BIN)
