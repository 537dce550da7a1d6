"""Picks the rows that stand for a long series, so that no peak and no gap vanishes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Flags, Floats

Rows = NDArray[np.intp]
Numbers = NDArray[np.floating[Any]]


def thin(time: Floats, values: Numbers, quality: Flags, max_points: int, also: Numbers | None = None) -> Rows:
    """At most `max_points` rising row numbers: both ends, and the notable rows of equal spans of time."""
    if len(time) <= max_points:
        return np.arange(len(time))
    spans = max(1, (max_points - 2) // 2)
    while True:
        starts = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], spans, endpoint=False)))
        notable = notable_rows(values, quality, starts, also)
        rows = np.union1d(notable, [0, len(time) - 1])
        if len(rows) <= max_points:
            return rows
        if spans == 1:
            extremes = sorted(notable[:2, 0], key=lambda row: -abs(values[row]))
            by_importance = list(dict.fromkeys([*extremes, *notable[2:, 0], len(time) - 1, 0]))
            return np.sort(by_importance[:max_points])
        spans = max(1, int(0.99 * spans * max_points / len(rows)))


def notable_rows(values: Numbers, quality: Flags, starts: Rows, also: Numbers | None = None) -> Rows:
    """For the spans that begin at `starts`: the highest row, the lowest, the worst flagged, and the highest of `also`.

    The arrays are flat, and the result is (3 or 4, spans). One row may be notable twice.
    """
    lengths = np.diff(starts, append=len(values))
    trouble = quality + np.isnan(values) * np.uint16(256)

    def first_at(key: NDArray[Any], extreme: np.ufunc) -> Rows:
        is_extreme = key == np.repeat(extreme.reduceat(key, starts), lengths)
        found = np.append(np.flatnonzero(is_extreme), len(key))
        rows = found[np.searchsorted(found, starts)]
        return np.where(rows < starts + lengths, rows, starts)  # a span of NaN has no extreme

    def each() -> Iterator[Rows]:
        yield (highest := first_at(values, np.fmax))
        yield first_at(values, np.fmin)
        is_worse = np.maximum.reduceat(trouble, starts) > trouble[highest]
        yield np.where(is_worse, first_at(trouble, np.maximum), highest) if is_worse.any() else highest
        if also is not None:
            yield first_at(also, np.fmax)

    return np.stack(list(each()))
