"""How a row's time is put together from its cells."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from daq.logs.table.layout import CellKind
from daq.logs.table.stamps import Dates, pack, read_stamps
from daq.logs.table.table import LogColumn
from processing.arrays import Floats


@dataclass(frozen=True)
class TimePart:
    """A column's share in the time."""

    column: LogColumn
    seconds: float = 1.0  # for each of its units
    date_place: int = 0  # for a year, month or day in a column of its own
    packed: float = 0.0  # what multiplies it into the digits yyyymmddhhmmss
    unpadded: bool = False  # its milliseconds lack their leading zeros
    half: LogColumn | None = None  # where AM and PM stand apart from the clock


@dataclass(frozen=True)
class TimeSource:
    description: str
    parts: list[TimePart] = field(default_factory=list)  # none, where rows come at a stated interval
    interval: float = 0.0
    first: float = 0.0  # the time of the first row, with an interval
    resolution: float = 0.0  # s
    is_elapsed: bool = True  # as against the reading of a clock or calendar
    epoch: float | None = None  # the Unix time at which its count is zero
    wraps_at: float = 0.0  # s, for a clock without a date
    notice: str | None = None

    def read(self, cells: Sequence[Sequence[str]]) -> tuple[Dates, Floats]:
        """Each row's date, if it has one, and seconds; NaN where a row has no time."""
        dates, seconds = np.zeros(len(cells[0]), np.int64), np.zeros(len(cells[0]))
        for part in self.parts:
            if part.column.kind is CellKind.STAMP:
                stamps = cells[part.column.index]
                if part.half:
                    stamps = list(map(" ".join, zip(stamps, cells[part.half.index], strict=True)))
                own_dates, values = read_stamps(stamps, part.unpadded)
                dates += own_dates
            else:
                values = part.column.format.read(cells[part.column.index])[0]
                values[np.abs(values) > 1e20] = np.nan
                if part.date_place:
                    dates += np.nan_to_num(values).clip(0, 9999).astype(np.int64) * part.date_place
                if part.packed:
                    day, clock = np.divmod(values * part.packed, 1e6)
                    day = np.nan_to_num(day).clip(0, 1e8).astype(np.int64)
                    dates += pack(day // 10**4, day // 100 % 100, day % 100)
                    values = clock // 10**4 * 3600 + clock // 100 % 100 * 60 + clock % 100
            seconds += values * part.seconds
        return dates, seconds
