"""Undoes the rounding of timestamps.

A logger at 80 Hz that writes milliseconds shows steps of 12 and 13 ms. Taken as written, they would put 4% of noise
on every derivative.
"""

from itertools import pairwise

import numpy as np

from processing.arrays import Floats
from processing.errors import InputError

_FEWEST_ROWS = 8
_MOST_GAPS = 2000


def even_out(time: Floats, resolution: float, readings: Floats) -> Floats | None:
    """The evenly spaced times of which these are roundings, stretch by stretch between gaps; None if they are not.

    `readings` are those of the first rows.
    """
    steps = np.diff(time)
    if len(time) < _FEWEST_ROWS or not resolution or np.ptp(steps) < resolution / 2 or resolution < steps.mean() / 1e4:
        return None
    np.round(steps / resolution, out=steps)
    middle = np.median(steps)
    shorter = middle - 1 if np.sum(steps == middle - 1) > np.sum(steps == middle + 1) else np.floor(middle)
    odd = np.flatnonzero((steps != shorter) & (steps != shorter + 1))
    rarer = min(np.sum(steps == shorter), np.sum(steps == shorter + 1))
    del steps
    if rarer < (3 if shorter < 2 else 1) or len(odd) > min(len(time) / 20, _MOST_GAPS):
        return None
    even = time.copy()
    for start, end in pairwise([0, *(odd + 1), len(time)]):
        if end - start >= _FEWEST_ROWS:
            _straighten(even[start:end], resolution, coarse=shorter == 0)
    if np.array_equal(even, time) or np.any(even[1:] <= even[:-1]):
        return None
    # Steps of one and two digits also come from dropped rows. The readings are smoother against the true times.
    if shorter == 1 and _roughness(time, readings) < _roughness(even, readings):
        return None
    return even


def _straighten(time: Floats, resolution: float, coarse: bool) -> None:
    rows = np.arange(len(time), dtype=float)
    # Where many rows share a stamp, only the rows at which it changes tell the time.
    known = np.flatnonzero(np.diff(time)) + 1 if coarse else slice(None)
    centred = rows[known] - rows[known].mean() if not coarse or len(rows[known]) > 2 else None
    if centred is None:
        return
    step = float(centred @ (time[known] - time[0]) / (centred @ centred))
    del centred
    # Loggers are set to round steps or round rates.
    round_steps = [
        s for digits in (1, 2, 3) for s in (float(f"{step:.{digits}g}"), 1 / float(f"{1 / step:.{digits}g}"))
    ]
    for candidate, allowed in [
        *((s, 1.001) for s in round_steps if abs(s - step) * len(time) < resolution),
        (step, 1.3),
    ]:
        offsets = time - rows * candidate
        low, high = offsets.min(), offsets.max()
        if high - low <= allowed * resolution:
            time[:] = np.round(
                rows * candidate + (time[0] if coarse or high - low < resolution else (low + high) / 2), 12
            )
            return


def _roughness(time: Floats, readings: Floats) -> float:
    """How far readings lie from the line through their neighbours, in a measure that is the same for pure noise."""
    time = time[: len(readings)]
    share = ((time[1:-1] - time[:-2]) / (time[2:] - time[:-2]))[:, None]
    readings = np.where(np.isfinite(readings), readings, np.nan)
    misses = readings[1:-1] - (1 - share) * readings[:-2] - share * readings[2:]
    return float(np.log(np.nansum(misses**2 / (1 + share**2 + (1 - share) ** 2), axis=0) + 1e-30).sum())


def spread_repeats(time: Floats, first_line: int) -> Floats:
    """Rows that share a stamp, spaced evenly up to the next. `first_line` is where the first repeat is."""
    starts = np.flatnonzero(np.diff(time, prepend=-np.inf))
    counts = np.diff(starts, append=len(time))
    if len(starts) < 4:
        raise InputError(
            f"The time stands still at line {first_line}: {len(time):,} rows share {len(starts)} stamps, too few to "
            'tell their rate. A spreadsheet may have dropped the seconds. Give the step, such as --interval "1 s".'
        )
    spacing = np.diff(time[starts]) / counts[:-1]
    usual = np.median(spacing[1:])
    # The first and last stamps, and those before a gap, cover only part of their span.
    spacing = np.append(np.where(spacing > 2 * usual, usual, spacing), usual)
    spread = time + (np.arange(len(time)) - np.repeat(starts, counts)) * np.repeat(spacing, counts)
    if counts[0] > 1 and spacing[0] > usual:
        spread[: counts[0]] = time[0] + np.arange(counts[0]) * usual
    if counts[0] > 1 and np.diff(time[starts[:3]]).std() < usual:
        spread[: counts[0]] = spread[counts[0]] - np.arange(counts[0], 0, -1) * min(usual, spacing[0])
    return spread
