"""Reduces series to one row each per interval, so that no pulse falls between two messages. No I/O."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Flags, Floats, Mask
from processing.series.quality import STALE, Quality, describe

SummaryTable = dict[str, list[Any]]  # columns of one length, "name" among them; None where there is no value

_CONNECT_TIMEOUT_S = 5.0  # for instruments to connect, before silence counts as stale
_STALE_REPEAT_S = 1.0
_STALE_CODE = 256
_WORDS = np.array([*map(describe, range(256)), STALE], object)


class SummaryKeys(NamedTuple):
    """What the columns are called."""

    latest: str
    mean: str
    lowest: str
    peak: str
    others: tuple[str, ...] = ()  # of these only the latest value is given


class Deadband(NamedTuple):
    absolute: Floats
    relative: Floats
    heartbeat: float


class _Rows(NamedTuple):
    time: Floats
    fields: Mapping[str, Floats]
    quality: Flags


class IntervalSummary:
    """Each series' statistics run from one of its published rows to the next."""

    def __init__(self, keys: SummaryKeys, stale_after: Mapping[str, float]) -> None:
        count = len(stale_after)
        self.deadband: Deadband | None = None
        self._keys, self._names = keys, np.array(list(stale_after), object)
        self._place = {name: place for place, name in enumerate(stale_after)}
        self._stale_after = np.array(list(stale_after.values()), float)
        self._places: dict[tuple[str, ...], NDArray[np.intp]] = {}
        self._waiting: dict[tuple[str, ...], list[_Rows]] = {}
        self._heard = np.full(count, np.inf)
        self._time = np.full(count, np.nan)
        self._latest = {key: np.full(count, np.nan) for key in (keys.latest, *keys.others)}
        self._latest_flags = np.zeros(count, np.uint8)
        self._is_new = np.zeros(count, bool)
        self._sum, self._count = np.zeros(count), np.zeros(count, int)
        self._lowest, self._peak = np.full(count, np.nan), np.full(count, np.nan)
        self._flags = np.zeros(count, np.uint8)
        self._sent, self._sent_at, self._sent_code = np.full(count, np.nan), np.zeros(count), np.full(count, -1)

    def start(self, now: float) -> None:
        self._heard[:] = now + _CONNECT_TIMEOUT_S

    def add(self, names: tuple[str, ...], time: Floats, fields: Mapping[str, Floats], quality: Flags) -> None:
        """Costs next to nothing; `fold` does the work. Arrays are (rows, names)."""
        self._waiting.setdefault(names, []).append(_Rows(time, fields, quality))

    def fold(self, now: float) -> None:
        waiting, self._waiting = self._waiting, {}
        for names, parts in waiting.items():
            if names not in self._places:
                self._places[names] = np.array([self._place[name] for name in names])
            at, last = self._places[names], parts[-1]
            values = np.concatenate([part.fields[self._keys.latest] for part in parts])
            is_known = ~np.isnan(values)
            self._sum[at] += values.sum(axis=0, where=is_known)
            self._count[at] += is_known.sum(axis=0)
            self._lowest[at] = np.fmin(self._lowest[at], np.fmin.reduce(values))
            self._peak[at] = np.fmax(self._peak[at], np.fmax.reduce(values))
            self._flags[at] |= np.bitwise_or.reduce(np.concatenate([part.quality for part in parts]))
            for key, latest in self._latest.items():
                latest[at] = last.fields[key][-1] if key in last.fields else np.nan
            self._time[at], self._latest_flags[at] = last.time[-1], last.quality[-1]
            self._heard[at], self._is_new[at] = now, True

    def take(self, now: float, *, everything: bool = False) -> SummaryTable:
        """The rows that are due. A value is never repeated: a series with nothing new is left out until it is stale."""
        # The clock may have been set back.
        np.minimum(self._heard, now + _CONNECT_TIMEOUT_S, out=self._heard)
        np.minimum(self._sent_at, now, out=self._sent_at)
        is_silent = now - self._heard > self._stale_after
        is_late = now - self._time > self._stale_after
        code = np.where(is_silent | is_late, _STALE_CODE, self._latest_flags.astype(int))
        due = self._is_due(now, is_silent, code) | (self._is_new & everything)
        at = np.flatnonzero(due)
        if not len(at):
            return {}
        silent, count = is_silent[at], self._count[at]
        latest = {key: np.where(silent, np.nan, values[at]) for key, values in self._latest.items()}
        self._sent[at], self._sent_at[at], self._sent_code[at] = latest[self._keys.latest], now, code[at]
        table = {
            "name": self._names[at].tolist(),
            "time": np.where(silent, now, self._time[at]).tolist(),
            self._keys.latest: _listed(latest.pop(self._keys.latest)),
            self._keys.mean: _listed(self._sum[at] / np.where(count, count, np.nan)),
            self._keys.lowest: _listed(self._lowest[at]),
            self._keys.peak: _listed(self._peak[at]),
            **{key: _listed(values) for key, values in latest.items()},
            "samples": count.tolist(),
            "quality": _WORDS[code[at]].tolist(),
            "flags": (self._flags[at] | np.where(silent, int(Quality.MISSING), 0)).tolist(),
        }
        self._sum[at] = self._count[at] = self._flags[at] = self._is_new[at] = 0
        self._lowest[at] = self._peak[at] = np.nan
        return table

    def _is_due(self, now: float, is_silent: Mask, code: NDArray[Any]) -> Mask:
        has_changed = code != self._sent_code
        if self.deadband is None:
            return np.asarray(self._is_new | (is_silent & (has_changed | (now - self._sent_at >= _STALE_REPEAT_S))))
        band = self.deadband.absolute + self.deadband.relative * np.abs(self._sent)
        has_moved = (self._peak - self._sent > band) | (self._sent - self._lowest > band)
        had_a_fault = ~is_silent & (self._flags != self._latest_flags)
        is_overdue = now - self._sent_at >= self.deadband.heartbeat
        return np.asarray((self._is_new | is_silent) & (has_changed | has_moved | had_a_fault | is_overdue))


def _listed(values: Floats) -> list[Any]:
    cells = values.astype(object)
    cells[~np.isfinite(values)] = None
    return list(cells.tolist())


def slices(table: SummaryTable, rows: int) -> Sequence[SummaryTable]:
    starts = range(0, len(table.get("name", ())), rows)
    return [{key: column[start : start + rows] for key, column in table.items()} for start in starts]
