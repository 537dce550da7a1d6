"""Logs with one reading on each row, such as a Keithley buffer, gathered into scans."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from daq.logs.log import Rows, Spool
from daq.logs.table.body import Lot
from daq.logs.table.headings import Heading, fold, read_heading
from daq.logs.table.layout import Kind
from daq.logs.table.table import MOST_COLUMNS, Column, Table
from daq.logs.table.units import known_unit
from processing.arrays import Floats, Mask
from processing.errors import InputError

_CHANNEL = re.compile(
    r"(?:ch|chan|channel|sensor|tag|probe|signal|variable|field|kanal)(?: ?(?:label|name|id|no))?|label|name"
)
_READING = re.compile(r"readings?|values?|temp(?:erature)?|measurement|(?:mess)?wert")
_CELLS_AT_ONCE = 2**22


@dataclass
class Readings:
    """Collects the readings with the channel of each."""

    value: Column
    names: list[Column]  # the user's label first, then the channel's number
    unit: Column | None
    _channels: dict[tuple[str, ...], int] = field(default_factory=dict)
    _codes: list[NDArray[np.int16]] = field(default_factory=list)
    _values: list[Floats] = field(default_factory=list)

    def add(self, lot: Lot) -> None:
        columns = [*self.names, *filter(None, [self.unit])]
        keys = list(zip(*(map(str.strip, lot.cells[column.index]) for column in columns), strict=True))
        for key in dict.fromkeys(keys):
            self._channels.setdefault(key, len(self._channels))
        if len(self._channels) > MOST_COLUMNS:
            raise InputError(f"{self.names[0]} names more than the limit of {MOST_COLUMNS:,} channels. Export fewer.")
        self._codes.append(np.fromiter(map(self._channels.__getitem__, keys), np.int16, len(keys)))
        self._values.append(lot.values[:, 0])

    def gather(self, time: Floats) -> tuple[list[Heading], Spool, Rows, Floats]:
        """The channels, their scans, the reading with which each scan starts, and each channel's lag behind it."""
        keys, merged = self._merged()
        codes, values, count = merged[np.concatenate(self._codes)], np.concatenate(self._values), len(keys)
        order = np.arange(len(time))
        if np.count_nonzero(np.diff(codes)) < count or time[-1] < time[0]:  # one channel after another, or newest first
            order = np.argsort(time, kind="stable")
            codes, values, time = codes[order], values[order], time[order]
        # A buffer may start in the middle of a scan. A scan starts with the channel that follows the longest wait.
        waits = np.bincount(codes[1:], np.diff(time), count) / np.maximum(np.bincount(codes[1:], minlength=count), 1)
        turns = _turns(codes, count)
        if waits.max() > 1.5 * waits[turns[0]]:
            turns = np.roll(turns, -np.argmax(waits[turns]))
        places = np.argsort(turns)[codes]
        is_first = np.diff(places, prepend=count) <= 0
        is_first[1:] |= np.diff(time) > 1.5 * waits.sum()
        if (bursts := _bursts(codes, time, count)) is not None and bursts.sum() < is_first.sum():
            is_first = bursts
        starts, scans = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        spool, step = Spool(count), max(1, _CELLS_AT_ONCE // count)
        for first in range(0, len(starts), step):
            part = slice(*np.searchsorted(scans, [first, first + step]))
            table = np.full((min(step, len(starts) - first), count), np.nan)
            table[scans[part] - first, places[part]] = values[part]
            spool.append(table)
        # A scan that lacks its first reading starts late, so only whole ones count, where there are any.
        weights = np.where(np.bincount(scans) == count, 1, 1e-12)[scans]
        skews = np.bincount(places, weights * (time - time[starts][scans])) / np.bincount(places, weights)
        return [self._heading(keys[code]) for code in turns], spool, order[starts], skews

    def _merged(self) -> tuple[list[tuple[str, ...]], NDArray[np.int16]]:
        """Keys that differ only in spelling are one channel. So are those of which only one has a known unit."""
        groups: dict[tuple[str, ...], dict[str | None, tuple[str, ...]]] = {}
        identities = [
            (tuple(map(fold, key[: len(self.names)])), known_unit(key[-1]) if self.unit else None)
            for key in self._channels
        ]
        for key, (names, unit) in zip(self._channels, identities, strict=True):
            groups.setdefault(names, {}).setdefault(unit, key)
        for units in groups.values():
            if len(units) == 2 and None in units:
                units[None] = next(key for unit, key in units.items() if unit)
        chosen = [groups[names][unit] for names, unit in identities]
        numbers = {key: number for number, key in enumerate(dict.fromkeys(chosen))}
        return list(numbers), np.array([numbers[key] for key in chosen], np.int16)

    def _heading(self, key: tuple[str, ...]) -> Heading:
        names = [name for name in key[: len(self.names)] if name] or [self.value.heading.name]
        heading = read_heading(names[0])
        unit = (self.unit and (known_unit(key[-1]) or key[-1])) or self.value.heading.unit
        heading = replace(heading, aliases=(*heading.aliases, *names[1:]))
        return replace(heading, unit=unit, unit_is_guess=False) if unit else heading


def _turns(codes: NDArray[np.int16], count: int) -> Rows:
    """The channels in the order in which they are read. The first scan may lack some, so a whole one is sought."""
    firsts = np.flatnonzero(codes == 0)
    rounds = (codes[first : first + count] for first in firsts[np.diff(firsts, append=len(codes)) == count])
    return np.array(next((turns for turns in rounds if len(set(turns)) == count), range(count)), np.intp)


def _bursts(codes: NDArray[np.int16], time: Floats, count: int) -> Mask | None:
    """For channels that keep no order: the readings that follow a pause, if no channel comes twice between pauses."""
    steps = np.diff(time[codes == np.bincount(codes).argmax()])
    is_first = np.diff(time, prepend=-np.inf) > (np.median(steps) / 2 if len(steps) else 0)
    cells = np.sort(np.cumsum(is_first) * count + codes)
    return is_first if np.diff(cells).all() else None


def find_readings(table: Table, channels: list[Column]) -> Readings | None:
    """None for a table with a column for each channel."""
    names = [c for c in table.columns if _CHANNEL.fullmatch(c.heading.words) and c.kind is not Kind.EMPTY]
    names = [c for c in names if c.kind is Kind.TEXT or (c.format.whole and "sensor" not in c.heading.words)]
    others = [column for column in channels if column not in names]
    values = [column for column in others if _READING.fullmatch(column.heading.words)] or others
    if not names or not values or (len(values) > 1 and values is others):
        return None
    if len(set(names[0].sample)) == 1 and len(others) > 1 and values[0].heading.words != "reading":
        return None
    if names[0].kind is Kind.NUMBER and 2 * len(set(names[0].sample)) > len(names[0].sample) + 1:
        return None
    changes = sum(a != b for a, b in pairwise(names[0].sample))
    if names[0].heading.words in ("label", "name", "tag") and 3 * changes < len(names[0].sample):
        return None  # a note on the phase of the test
    names.sort(key=lambda column: column.kind is not Kind.TEXT)
    unit = next((column for column in table.columns if column.heading.words in ("unit", "units")), None)
    return Readings(values[0], names, unit)
