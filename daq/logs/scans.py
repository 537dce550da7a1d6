"""Logs with one reading on each row, such as a Keithley buffer, gathered into scans."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from daq.logs.log import LogSpool, Rows
from daq.logs.table.headings import Heading, fold, read_heading, without_time_unit
from daq.logs.table.table import LogColumn
from daq.logs.table.units import known_unit
from processing.arrays import Floats, Mask
from processing.errors import InputError

Key = tuple[str, ...]

_CELLS_AT_ONCE = 2**22
_MOST_JITTER = 0.25  # of the time between scans, by which nine readings in ten keep to their place in the scan


def steps_within(groups: Rows, values: NDArray[np.number]) -> Floats:
    """From each row to the next of its own group."""
    order = np.argsort(groups, kind="stable")
    return np.asarray(np.diff(values[order])[np.diff(groups[order]) == 0], float)


def turns_back(steps: Floats) -> bool:
    return bool(np.any(steps < 0) and np.any(steps > 0))


@dataclass(frozen=True)
class InterleavedReadings:
    """The rows' readings, with the sensor of each."""

    columns: list[LogColumn]  # that hold readings; usually one
    names: list[LogColumn]  # the user's label first, then the channel's number
    unit: LogColumn | None
    keys: list[Key]  # each sensor's names, and its unit if there is such a column
    codes: Rows  # each row's key
    values: Floats  # (rows, columns)
    joins_names: bool = False  # no one name need tell the sensors apart

    def gather(self, time: Floats, notices: list[str]) -> tuple[list[Heading], LogSpool, Rows, Floats]:
        """The channels, their scans, the reading with which each scan starts, and each channel's lag behind it."""
        keys, merged = self._merged()
        codes, count = merged[self.codes], len(keys)
        in_series = np.count_nonzero(np.diff(codes)) < count
        if in_series and not time.any():
            time = _places_in_series(codes)
        is_sortable = not turns_back(steps_within(codes, time)) or (in_series and _are_distinct(codes, time))
        order = np.argsort(time, kind="stable") if is_sortable else np.arange(len(time))
        codes, time = codes[order], time[order]
        turns, is_first = _find_scans(codes, time, count)
        places = np.argsort(turns)[codes]
        skews, jitter = _skews(places, is_first, time)
        if is_sortable and jitter > _MOST_JITTER and _are_distinct(codes, time):
            is_first, skews = np.diff(time, prepend=-np.inf) > 0, np.zeros(count)
            notices.append(
                "Its sensors are read at unrelated times, so each row has only the readings of its own time. "
                "The formulas need all at once: use kalman or smooth, or export the series at a common step."
            )
        starts, scans, width = np.flatnonzero(is_first), np.cumsum(is_first) - 1, len(self.columns)
        spool, step = LogSpool(count * width), max(1, _CELLS_AT_ONCE // (count * width))
        for first in range(0, len(starts), step):
            part = slice(*np.searchsorted(scans, [first, first + step]))
            table = np.full((min(step, len(starts) - first), count, width), np.nan)
            table[scans[part] - first, places[part]] = self.values[order[part]]
            spool.append(table)
        names = self._names(keys)
        headings = [self._heading(names[code], keys[code], column, count) for code in turns for column in self.columns]
        return headings, spool, order[starts], np.repeat(skews, width)

    def _merged(self) -> tuple[list[Key], Rows]:
        """Keys that differ only in spelling are one channel. So are those of which only one has a known unit."""
        groups: dict[Key, dict[str | None, Key]] = {}
        identities = [
            (tuple(map(fold, key[: len(self.names)])), known_unit(key[-1]) if self.unit else None) for key in self.keys
        ]
        for key, (names, unit) in zip(self.keys, identities, strict=True):
            groups.setdefault(names, {}).setdefault(unit, key)
        for units in groups.values():
            if len(units) == 2 and None in units:
                units[None] = next(key for unit, key in units.items() if unit)
        chosen = [groups[names][unit] for names, unit in identities]
        numbers = {key: number for number, key in enumerate(dict.fromkeys(chosen))}
        return list(numbers), np.array([numbers[key] for key in chosen], np.intp)

    def _names(self, keys: list[Key]) -> list[list[str]]:
        """For each sensor, its name and then its other labels."""
        labels = [[name for name in key[: len(self.names)] if name] for key in keys]
        if not self.joins_names:
            return labels
        varying = [place for place in range(len(self.names)) if len({key[place] for key in keys}) > 1]
        enough = [place for place in varying if len({key[place] for key in keys}) == len(keys)][:1]
        joined = [" ".join(filter(None, (key[place] for place in enough or varying))) for key in keys]
        return [[name, *others] if name else others for name, others in zip(joined, labels, strict=True)]

    def _heading(self, names: list[str], key: Key, column: LogColumn, count: int) -> Heading:
        own = column.heading
        names = names or [own.name]
        if len(self.columns) > 1:
            names = [f"{names[0]} {own.aliases[0] or column.index + 1}", *names]
        heading = without_time_unit(read_heading(names[0]))
        unit = (self.unit and (known_unit(key[-1]) or key[-1])) or own.unit
        # Home Assistant's sensor.t1, MQTT's lab/t1 and InfluxDB's tag=t1 are also found as t1.
        short = [re.split(r"[./=]", name)[-1] for name in names[:1]]
        others = [*names[1:], *(name for name in short if name[:1].isalpha()), *(own.aliases[:1] if count == 1 else ())]
        heading = replace(heading, aliases=(*heading.aliases, *others))
        return replace(heading, unit=unit, unit_is_guess=False) if unit else heading


def _places_in_series(codes: Rows) -> Floats:
    """What stands for the time where the log's own is ignored."""
    lengths = np.bincount(codes)
    if np.ptp(lengths):
        raise InputError("Its series differ in length, so only their own times can line them up. Leave out --interval.")
    return np.arange(len(codes), dtype=float) % int(lengths[0])


def _are_distinct(codes: Rows, time: Floats) -> bool:
    """Whether no sensor has two readings at one time."""
    order = np.argsort(time, kind="stable")
    return bool(steps_within(codes[order], time[order]).all())


def _find_scans(codes: Rows, time: Floats, count: int) -> tuple[Rows, Mask]:
    """The order of the channels in a scan, and the readings with which scans start."""
    # A buffer may start in the middle of a scan. A scan starts with the channel that follows the longest wait.
    waits = np.bincount(codes[1:], np.diff(time), count) / np.maximum(np.bincount(codes[1:], minlength=count), 1)
    turns = _turns(codes, count)
    if waits.max() > 1.5 * waits[turns[0]]:
        turns = np.roll(turns, -np.argmax(waits[turns]))
    is_first = np.diff(np.argsort(turns)[codes], prepend=count) <= 0
    is_first[1:] |= np.diff(time) > 1.5 * waits.sum()
    if (bursts := _bursts(codes, time, count)) is not None and bursts.sum() < is_first.sum():
        is_first = bursts
    return turns, is_first


def _skews(places: Rows, is_first: Mask, time: Floats) -> tuple[Floats, float]:
    """Each channel's mean lag, and how far readings stray from it as a share of the time between scans."""
    scans = np.cumsum(is_first) - 1
    lags = time - time[is_first][scans]
    # A scan that lacks its first reading starts late, so only whole ones count, where there are any.
    weights = np.where(np.bincount(scans) == places.max() + 1, 1, 1e-12)[scans]
    skews = np.bincount(places, weights * lags) / np.bincount(places, weights)
    step = np.median(np.diff(time[is_first])) if scans[-1] else 0
    return skews, float(np.percentile(np.abs(lags - skews[places]), 90) / step) if step > 0 else 0.0


def _turns(codes: Rows, count: int) -> Rows:
    """The channels in the order in which they are read. The first scan may lack some, so a whole one is sought."""
    firsts = np.flatnonzero(codes == 0)
    rounds = (codes[first : first + count] for first in firsts[np.diff(firsts, append=len(codes)) == count])
    return np.array(next((turns for turns in rounds if len(set(turns)) == count), range(count)), np.intp)


def _bursts(codes: Rows, time: Floats, count: int) -> Mask | None:
    """For channels that keep no order: the readings that follow a pause, if no channel comes twice between pauses."""
    steps = np.diff(time[codes == np.bincount(codes).argmax()])
    is_first = np.diff(time, prepend=-np.inf) > (np.median(steps) / 2 if len(steps) else 0)
    cells = np.sort(np.cumsum(is_first) * count + codes)
    return is_first if np.diff(cells).all() else None
