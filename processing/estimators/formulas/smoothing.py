"""Turns the heat of each step into a smooth flux."""

from typing import NamedTuple

import numpy as np

from processing.arrays import Floats

_LONGEST_PIECE = 400  # half-windows. Running sums of t² lose their precision over a longer time.


class Smoothed(NamedTuple):
    flux: Floats  # (rows, tiles); NaN where the window holds nothing
    coverage: Floats  # (rows, tiles); about one for a window that is full


def smooth(time: Floats, heat: Floats, rows: slice, half_windows: Floats, last: np.typing.NDArray[np.intp]) -> Smoothed:
    """The mean flux around each of the rows, under a parabolic window that is centred on it.

    With even steps this is the slope of a straight line fitted to the heat received. `heat[i]` is the J/m² of each
    tile between rows i - 1 and i, or NaN; it is never looked at beyond each row's `last`.
    """
    times = time[rows]
    steps = np.diff(time, prepend=time[0])
    middles = time - steps / 2
    firsts = np.searchsorted(middles, times - half_windows, side="right")
    stops = np.minimum(np.searchsorted(middles, times + half_windows), last + 1)
    sums = np.empty((len(times), 2, heat.shape[1]))

    start = 0
    while start < len(times):
        ahead = slice(start, int(np.searchsorted(times, times[start] + _LONGEST_PIECE * half_windows[start], "right")))
        near = times[ahead] - times[start] <= _LONGEST_PIECE * np.minimum.accumulate(half_windows[ahead])
        piece = slice(start, start + int(near.sum()))
        reach = slice(firsts[piece].min(), stops[piece].max())
        origin = times[start]

        known = ~np.isnan(heat[reach])
        terms = np.stack([np.where(known, heat[reach], 0), known * steps[reach, None]], axis=1)
        # Counted from the origin step by step, as a midpoint in Unix time is rounded to a quarter microsecond.
        middle = (time[reach] - origin - steps[reach] / 2)[:, None, None]
        centre, half = (times[piece] - origin)[:, None, None], half_windows[piece, None, None]
        sums[piece] = 0
        for factor in (1 - (centre / half) ** 2, 2 * centre / half**2, -1 / half**2):  # of 1, middle and middle²
            running = np.zeros((len(terms) + 1, *terms.shape[1:]))
            np.cumsum(terms, axis=0, out=running[1:])
            sums[piece] += factor * (running[stops[piece] - reach.start] - running[firsts[piece] - reach.start])
            terms *= middle
        start = piece.stop

    coverage = sums[:, 1] / (4 / 3 * half_windows[:, None])
    return Smoothed(sums[:, 0] / np.where(coverage > 1e-3, sums[:, 1], np.nan), coverage)
