"""The recorded flux of a plate's tiles, from which its map is drawn."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from daq.recording.reading.reader import RecordingReader
from processing.arrays import Flags, Floats
from processing.series.blocks import HEAT_FLUX, UNCERTAINTY
from processing.series.quality import Quality


class SiteLoads(NamedTuple):
    """Each array has a value for each tile, which is NaN where it has none."""

    flux: Floats
    band: Floats  # its mean, since errors that last as long as the range do not average out
    quality: Flags  # every flag that any row had
    start: float  # of the rows, like `end`; NaN if there are none
    end: float

    @classmethod
    def missing(cls, count: int) -> Self:
        unknown = np.full(count, np.nan)
        return cls(unknown, unknown, np.full(count, Quality.MISSING, np.uint8), math.nan, math.nan)


def loads_over(recording: RecordingReader, tiles: Sequence[str], run: int, start: float, end: float) -> SiteLoads:
    """The means of the rows in a range."""
    sums, counts, quality = np.zeros((len(tiles), 2)), np.zeros(len(tiles)), np.zeros(len(tiles), np.uint8)
    first = last = math.nan
    for window in recording.windows(run, start, end, len(tiles)):
        found = recording.tiles(tiles, *window, run=run)
        for at, name in enumerate(tiles):
            if len(series := found[name]) and UNCERTAINTY in series.fields:
                rows = ~np.isnan(series.fields[HEAT_FLUX])
                sums[at] += [series.fields[field][rows].sum(dtype=float) for field in (HEAT_FLUX, UNCERTAINTY)]
                counts[at] += rows.sum()
                quality[at] |= np.bitwise_or.reduce(series.quality)
                first, last = np.fmin(first, series.time[0]), np.fmax(last, series.time[-1])
    quality[counts == 0] |= np.uint8(Quality.MISSING)
    flux, band = sums.T / np.where(counts, counts, np.nan)
    return SiteLoads(flux, band, quality, float(first), float(last))


def loads_at(recording: RecordingReader, tiles: Sequence[str], run: int, time: float, reach: float) -> SiteLoads:
    """Those of the row nearest the time, if there is one within `reach` seconds."""
    times = recording.tiles(tiles[:1], time - reach, time + reach, run=run)[tiles[0]].time
    if not len(times):
        return SiteLoads.missing(len(tiles))
    nearest = float(times[np.abs(times - time).argmin()])
    return loads_over(recording, tiles, run, nearest, nearest)
