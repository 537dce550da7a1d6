"""A log that has been read."""

import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daq.logs.left_out import LeftOut
from daq.logs.table.headings import Heading, read_heading
from daq.logs.table.numbers import mark_sentinels
from daq.logs.table.units import TEMPERATURES, known_unit
from processing.arrays import Floats
from processing.constants import HOTTEST_READING_DEGC
from processing.errors import InputError
from processing.series.blocks import Block
from processing.series.quality import Quality

Rows = NDArray[np.intp]

_CELLS_IN_BLOCK = 200_000
_MARGIN = 4  # rows on each side that tell whether a sensor is open


class LogSpool:
    """Readings, in a temporary file once they are many, so that a log's text is parsed once and in little memory."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._file = tempfile.SpooledTemporaryFile(32 * 2**20)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, values: Floats) -> None:
        try:
            self._file.write(values.tobytes())
        except OSError as error:
            raise InputError(
                f"Cannot keep its readings in {tempfile.gettempdir()}: {error.strerror}. Free some space there, "
                "or set TMPDIR to another folder."
            ) from None

    def take(self, rows: Rows) -> Floats:
        """These rows, which lie close together."""
        first, last = int(rows.min()), int(rows.max())
        self._file.seek(first * self.width * 8)
        values = np.frombuffer(self._file.read((last + 1 - first) * self.width * 8))
        return values.reshape(-1, self.width)[rows - first]


@dataclass
class Log:
    name: str
    headings: list[Heading]
    time: Floats  # s, strictly rising
    spool: LogSpool
    skews: Floats  # s by which each channel is read after its row's time
    kept: Rows | None = None  # the spool's rows, where they are not all used or not in order
    written_time: Floats | None = None  # where `time` has had its rounding undone
    start: float | None = None  # the Unix time of the first row, by the logger's clock
    preamble: list[str] = field(default_factory=list)  # the lines above the table
    about: dict[str, str] = field(default_factory=dict)  # how it was read
    notices: list[str] = field(default_factory=list)  # what was assumed or left out
    left_out: LeftOut = field(default_factory=LeftOut)
    open_ranges: dict[int, Rows] = field(default_factory=dict)  # by column, the rows where each starts and ends

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(heading.name for heading in self.headings)

    @property
    def units(self) -> tuple[str, ...]:
        """As in the file; empty where it gives none."""
        return tuple(heading.unit for heading in self.headings)

    @property
    def rows(self) -> int:
        return len(self.time)

    @cached_property
    def interval(self) -> float:
        """The median step in seconds; NaN for a single row."""
        if self.rows < 2:
            return np.nan
        step = float(np.median(np.diff(self.time), overwrite_input=True))
        return round(step, 13 - int(np.log10(np.abs(self.time[[0, -1]]).max()))) or step  # less the subtraction's error

    def as_written(self, time: Floats) -> Floats:
        """The log's own stamps for these times of its rows."""
        return time if self.written_time is None else self.written_time[np.searchsorted(self.time, time)]

    def take(self, rows: Rows) -> Floats:
        """These rows as they were written, which lie close together."""
        return self.spool.take(rows if self.kept is None else self.kept[rows])

    def blocks(
        self, rows: int | None = None, *, columns: Sequence[int] | None = None, aligned: bool = True
    ) -> Iterator[Block]:
        """The readings in the file's units. `aligned` moves those of a scanner to the times of their rows."""
        rows = rows or min(50_000, max(1, _CELLS_IN_BLOCK // len(self.headings)))
        chosen = list(range(len(self.headings)) if columns is None else columns)
        names, units = (tuple(map(labels.__getitem__, chosen)) for labels in (self.channels, self.units))
        for start in range(0, self.rows, rows):
            end = min(start + rows, self.rows)
            around = np.arange(max(start - _MARGIN - 1, 0), min(end + _MARGIN, self.rows))
            values = self.take(around)[:, chosen]
            for place, column in enumerate(chosen):
                if len(edges := self.open_ranges.get(column, ())):
                    values[np.searchsorted(edges, around, "right") % 2 == 1, place] = np.inf
            _flag_open(values, units)
            quality = np.where(np.isinf(values), Quality.OPEN, np.isnan(values) * Quality.MISSING).astype(np.uint8)
            values[quality != 0] = np.nan
            if aligned and self.skews.any():
                self._align(values, self.time[around], self.skews[chosen])
            inner = slice(start - around[0], end - around[0])
            yield Block(self.name, names, units, self.time[start:end], values[inner], quality[inner])

    def read(self) -> Block:
        return Block.join(list(self.blocks()))

    def _align(self, values: Floats, time: Floats, skews: Floats) -> None:
        steps = np.diff(time)[:, None]
        change = np.diff(values, axis=0) * skews / steps
        values[1:] -= np.where(np.isnan(change) | (steps > 3 * self.interval), 0, change)


def log_of_arrays(time: ArrayLike, channels: Mapping[str, ArrayLike], units: Mapping[str, str]) -> Log:
    time, columns = np.array(time, float), [np.asarray(column, float) for column in channels.values()]
    if time.ndim != 1 or not columns or any(column.shape != time.shape for column in columns):
        raise InputError("Give one row of times, and for each channel as many readings.")
    if not (np.isfinite(time).all() and np.all(np.diff(time) > 0)):
        raise InputError("The times must rise from each row to the next. Sort the rows, and remove repeats.")
    values = np.column_stack(columns)
    mark_sentinels(values)
    spool = LogSpool(len(columns))
    spool.append(values)
    written = [units.get(name, "degC") for name in channels]
    headings = [
        replace(read_heading(n), name=n, unit=known_unit(u) or u, unit_is_guess=False)
        for n, u in zip(channels, written, strict=True)
    ]
    return Log("readings", headings, time, spool, np.zeros(len(columns)))


def is_no_temperature(degC: Floats) -> NDArray[np.bool_]:
    """Loggers mark an open sensor with numbers such as -999, 7999 and 32767, which no thermometer can read."""
    return (degC < -273.15) | (degC > HOTTEST_READING_DEGC)


def _flag_open(values: Floats, units: Sequence[str]) -> None:
    for column, unit in enumerate(units):
        if unit in TEMPERATURES:
            scale, offset = TEMPERATURES[unit]
            values[is_no_temperature(values[:, column] * scale + offset), column] = np.inf
    is_open = np.isinf(values)
    if is_open.any() and len(values) > _MARGIN:
        # An open thermocouple floats, and now and then shows a plausible number.
        counts = np.cumsum(np.pad(is_open, ((_MARGIN + 1, _MARGIN), (0, 0)), "reflect"), axis=0)
        values[(counts[2 * _MARGIN + 1 :] - counts[: len(values)] >= 2 * _MARGIN - 2) & ~np.isnan(values)] = np.inf
