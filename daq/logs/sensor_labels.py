"""Finds out whether a table has several sensors in one column, and which other columns tell them apart."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from daq.logs.body import RowBatch
from daq.logs.log import LogSpool, Rows
from daq.logs.scans import InterleavedReadings, steps_within, turns_back
from daq.logs.table.layout import CellKind
from daq.logs.table.sheet import MOST_COLUMNS
from daq.logs.table.table import LogColumn, LogTable
from daq.logs.timing.source import TimePart, TimeSource
from daq.logs.timing.traits import is_time
from processing.arrays import Floats
from processing.errors import InputError

_CHANNEL = re.compile(
    r"(?:ch|chan|channel|sensor|tag|probe|signal|variable|field|kanal)(?: ?(?:label|name|id|no))?|label|name"
)
_SERIES = re.compile(r"(?:series|metric|entity|topic)(?: ?(?:name|id))?")
_READING = re.compile(r"readings?|values?|temp(?:erature)?|measurement|(?:mess)?wert")
_MOST_CANDIDATES = 6  # columns that are followed through the file in case they name sensors


@dataclass
class _Labels:
    """A column's cells, each as the number of its text."""

    column: LogColumn
    numbers: dict[str, int] = field(default_factory=dict)
    batches: list[NDArray[np.int16]] = field(default_factory=list)

    def add(self, batch: RowBatch) -> bool:
        """False once there are too many different ones."""
        cells = batch.cells[self.column.index]
        numbers = {cell: self.numbers.setdefault(cell.strip(), len(self.numbers)) for cell in dict.fromkeys(cells)}
        if len(self.numbers) > MOST_COLUMNS:
            return False
        self.batches.append(np.fromiter(map(numbers.__getitem__, cells), np.int16, len(cells)))
        return True


class SensorLabelFinder:
    """A heading may say that a column names sensors. If none does, only the whole file shows it."""

    def __init__(self, table: LogTable, source: TimeSource, channels: list[LogColumn]) -> None:
        self._is_stated = bool(table.structure.series)
        named, self.channels = _named(table, channels)
        others = [column for column in table.columns if column.kind is CellKind.TEXT and column not in named]
        if len(self.channels) == 2:
            others += [c for c in self.channels if c.format.whole and 3 * len(set(c.sample)) <= len(c.sample)][:1]
        unit = next((column for column in table.columns if column.heading.words in ("unit", "units")), None)
        self._named = [_Labels(column) for column in named]
        self._others = [_Labels(column) for column in others[:_MOST_CANDIDATES] if column is not unit]
        self._unit = [_Labels(unit)] if unit and (named or self._others) else []
        # With --interval the times are not used, but they still show where a series starts again.
        clocks = [c for c in table.columns if c.kind is CellKind.STAMP or (c.kind is CellKind.NUMBER and is_time(c))]
        is_needed = clocks and self._others and len(self.channels) == 1 and not source.parts
        self._clock = TimeSource("", [TimePart(clocks[-1])]) if is_needed else None
        self._ignored_times: list[Floats] = []

    def add(self, batch: RowBatch) -> None:
        for labels in self._named:
            if not labels.add(batch):
                raise InputError(
                    f"{labels.column} names more than the limit of {MOST_COLUMNS:,} channels. Export fewer."
                )
        self._others = [labels for labels in self._others if labels.add(batch)]
        self._unit = [labels for labels in self._unit if labels.add(batch)]
        if self._clock:
            self._ignored_times.append(self._clock.read(batch.cells)[1])

    def readings(self, time: Floats, spool: LogSpool, notices: list[str]) -> InterleavedReadings | None:
        """None for a table with a column for each channel."""
        time = np.concatenate(self._ignored_times) if self._clock else time
        found = self._further_names(time, spool, notices)
        if not (names := self._named + found):
            return None
        if found:
            notices.append(f"{' with '.join(str(each.column) for each in found)} is taken to name each row's sensor.")
        values = {place: c for place, c in enumerate(self.channels) if all(c is not each.column for each in found)}
        unit = self._unit if len(values) == 1 else []
        codes, firsts = _combined(names + unit)
        if len(firsts) * len(values) > MOST_COLUMNS:
            raise InputError(f"It holds more than the limit of {MOST_COLUMNS:,} channels. Export fewer.")
        texts = [np.array(list(each.numbers), object)[np.concatenate(each.batches)[firsts]] for each in names + unit]
        return InterleavedReadings(
            list(values.values()),
            [each.column for each in names],
            unit[0].column if unit else None,
            list(zip(*texts, strict=True)),
            codes,
            spool.take(np.arange(len(time)))[:, list(values)],
            joins_names=self._is_stated or bool(found),
        )

    def _further_names(self, time: Floats, spool: LogSpool, notices: list[str]) -> list[_Labels]:
        varying = [labels for labels in self._others if 1 < len(labels.numbers) <= len(time) / 2]
        if varying and not self._named and not turns_back(np.diff(time)):
            varying = [labels for labels in varying if _alternates(np.diff(np.concatenate(labels.batches)))]
        if not varying:
            return []
        known = _combined(self._named)[0] if self._named else np.zeros(len(time), np.intp)
        for choice in [[labels] for labels in varying] + [varying] * (len(varying) > 1):
            place = next(n for n, c in enumerate(self.channels) if all(c is not each.column for each in choice))
            values = spool.take(np.arange(min(len(time), 1 + 10**6 // spool.width)))[:, place]
            is_text = all(each.column.kind is CellKind.TEXT for each in choice)
            if _tells_apart(known, _combined(self._named + choice)[0], time, values, is_text):
                return choice
        for labels in varying:
            codes, count = np.concatenate(labels.batches), len(labels.numbers)
            if (
                labels.column.kind is CellKind.TEXT
                and not self._named
                and np.array_equal(codes[count:], codes[:-count])
            ):
                notices.append(f'{labels.column} goes round {count} words. If they name sensors, head it "sensor".')
        return []


def _named(table: LogTable, channels: list[LogColumn]) -> tuple[list[LogColumn], list[LogColumn]]:
    """The columns that are known to name each row's sensor, if any, and those that hold readings."""
    if table.structure.series:
        return [table.columns[n] for n in table.structure.series], [table.columns[table.structure.readings[0]]]
    unstated = [column for column in table.columns if not column.is_reading]
    names = [c for c in unstated if _CHANNEL.fullmatch(c.heading.words) and c.kind is not CellKind.EMPTY]
    names = [c for c in names if c.kind is CellKind.TEXT or (c.format.whole and "sensor" not in c.heading.words)]
    others = [column for column in channels if column not in names]
    values = [column for column in others if _READING.fullmatch(column.heading.words)] or others
    if not names and values:
        series = [c for c in unstated if c.kind is CellKind.TEXT and _SERIES.fullmatch(c.heading.words)]
        if series and len(others) == 1 and (values is not others or others[0].heading.words == "state"):
            return series, others
    if not names or not values or (len(values) > 1 and values is others):
        return [], channels
    sample, words = names[0].sample, names[0].heading.words
    is_constant = len(set(sample)) == 1 and len(others) > 1 and values[0].heading.words != "reading"
    is_measured = names[0].kind is CellKind.NUMBER and 2 * len(set(sample)) > len(sample) + 1
    is_phase = words in ("label", "name", "tag") and 3 * sum(a != b for a, b in pairwise(sample)) < len(sample)
    if is_constant or is_measured or is_phase:
        return [], channels
    return sorted(names, key=lambda column: column.kind is not CellKind.TEXT), values[:1]


def _combined(columns: list[_Labels]) -> tuple[Rows, Rows]:
    """A number for each row's combination of labels, in the order of first appearance, and those first rows."""
    codes = firsts = np.zeros(1, np.intp)
    for labels in columns:
        both = codes * len(labels.numbers) + np.concatenate(labels.batches)
        _, firsts, codes = np.unique(both, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[codes], np.sort(firsts)


def _alternates(steps: NDArray[np.generic]) -> bool:
    return bool(2 * np.count_nonzero(steps) > len(steps))


def _tells_apart(known: Rows, finer: Rows, time: Floats, values: Floats, is_text: bool) -> bool:
    """Whether the finer groups of rows are sensors, and not states or phases of the known ones."""
    if finer.max() == known.max():
        return False
    before, after = steps_within(known, time), steps_within(finer, time)
    if turns_back(before):
        return not turns_back(after) and _overlap(finer, time)
    if not _alternates(steps_within(known, finer)):
        return False
    if is_text and 4 * np.count_nonzero(before == 0) > len(before) and after.all():
        return True
    rows = np.flatnonzero(np.isfinite(values))
    mixed, apart = (np.abs(steps_within(groups[rows], values[rows])) for groups in (known, finer))
    return len(apart) > 0 and bool(2 * np.median(apart) < np.median(mixed))


def _overlap(groups: Rows, time: Floats) -> bool:
    """Whether two groups share most of their time. Summer and winter time share only an hour."""
    starts, ends = np.full(groups.max() + 1, np.inf), np.full(groups.max() + 1, -np.inf)
    np.minimum.at(starts, groups, time)
    np.maximum.at(ends, groups, time)
    longest = np.argmax(ends - starts)
    shared = np.minimum(ends, ends[longest]) - np.maximum(starts, starts[longest])
    return bool(np.count_nonzero(2 * shared > ends - starts) > 1)
