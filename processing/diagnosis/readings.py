"""Cuts a record of any length down to the few hundred rows that a diagnosis needs."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from processing.arrays import Floats

FEWEST_ROWS = 20
_ROWS = 200  # in an excerpt. A shot's edges still show, and one run of the model takes a millisecond or two.
_LONGEST_GAP = 0.02  # of the record; a longer one is not interpolated across
_LEAD_IN = 0.2  # of a closer look, before the quickest change


@dataclass(frozen=True)
class ReadingsExcerpt:
    time: Floats
    degC: Floats  # (rows, sensors)
    ambient: Floats  # (rows, len(tile.measured))

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | np.typing.NDArray[np.integer]) -> Self:
        return replace(self, time=self.time[rows], degC=self.degC[rows], ambient=self.ambient[rows])

    @property
    def swing(self) -> float:
        """The greatest change of any sensor, in K."""
        return float(np.ptp(self.degC, axis=0).max())

    def averaged(self, rows: int) -> Self:
        """Means of so many rows. Conduction is nearly linear, so the means obey the same model as the rows."""
        time, degC, ambient = (means(values, rows) for values in (self.time, self.degC, self.ambient))
        return replace(self, time=time, degC=degC, ambient=ambient)


def means(values: Floats, rows: int) -> Floats:
    """Of each so many rows. The rows that are left over at the end are dropped."""
    count = len(values) // rows
    return np.asarray(values[: count * rows].reshape(count, rows, *values.shape[1:]).mean(axis=1))


def excerpts(readings: ReadingsExcerpt, response: float) -> list[ReadingsExcerpt]:
    """The busiest unbroken stretch, and a closer look if its rows are too long to show `response` seconds."""
    readings = readings[np.flatnonzero(np.isfinite(np.hstack([readings.degC, readings.ambient])).all(axis=1))]
    if len(readings) < FEWEST_ROWS:
        return []
    steps = np.diff(readings.time)
    interval = float(np.median(steps))
    breaks = np.flatnonzero(steps > max(3.5 * interval, _LONGEST_GAP * len(steps) * interval)) + 1
    stretches = [readings[rows] for rows in np.split(np.arange(len(readings)), breaks) if len(rows) >= FEWEST_ROWS]
    if not stretches:
        return []
    whole = max(stretches, key=lambda stretch: stretch.swing)
    coarse, fine = math.ceil(len(whole) / _ROWS), max(1, int(response / interval / 2))
    if coarse <= 2 * fine:
        return [whole.averaged(coarse)]
    close, lead_in = whole.averaged(fine), int(_LEAD_IN * _ROWS)
    quickest = int(np.abs(close.degC[lead_in:] - close.degC[:-lead_in]).max(axis=1).argmax())
    first = int(np.clip(quickest - lead_in, 0, max(len(close) - _ROWS, 0)))
    return [close[first : first + _ROWS], whole.averaged(coarse)]


class BoundedMeans:
    """Keeps a stream of rows in bounded memory, as means of ever more of them."""

    def __init__(self, columns: int, most_rows: int) -> None:
        self._most_rows, self._rows_in_a_mean = most_rows, 1
        self._parts, self._kept = [np.empty((0, 1 + columns))], 0
        self._waiting = self._parts[0]

    def add(self, time: Floats, values: Floats) -> None:
        rows = np.concatenate([self._waiting, np.column_stack([time, values])])
        self._parts.append(self._means(rows, self._rows_in_a_mean))
        self._waiting = rows[len(self._parts[-1]) * self._rows_in_a_mean :].copy()
        self._kept += len(self._parts[-1])
        while self._kept > self._most_rows:
            kept = np.concatenate(self._parts)
            # A mean that has no partner stands in for its own rows, so that every mean is of equally many.
            odd = np.repeat(kept[len(kept) // 2 * 2 :], self._rows_in_a_mean, axis=0)
            self._parts, self._waiting = [self._means(kept, 2)], np.concatenate([odd, self._waiting])
            self._kept, self._rows_in_a_mean = len(self._parts[0]), 2 * self._rows_in_a_mean

    def result(self) -> tuple[Floats, Floats]:
        """The times and the values. A mean is NaN where its column had no reading."""
        kept = np.concatenate(self._parts)
        return kept[:, 0], kept[:, 1:]

    @staticmethod
    def _means(values: Floats, rows: int) -> Floats:
        is_read = np.isfinite(values)
        share = means(is_read.astype(float), rows)
        return np.asarray(means(np.where(is_read, values, 0.0), rows) / np.where(share > 0, share, np.nan))
