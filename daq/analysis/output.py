"""Results as CSV."""

import io
import pickle
import tempfile
from collections.abc import Iterable, Sequence
from typing import BinaryIO

import numpy as np

from daq.analysis.results import ResultSeries
from daq.tables.csv import quality_words, write_header, write_rows
from processing.series.blocks import ENERGY, HEAT_FLUX, SURFACE_TEMPERATURE, UNCERTAINTY
from processing.series.quality import Quality

_LEADING = (HEAT_FLUX, UNCERTAINTY, SURFACE_TEMPERATURE)


def write_series(file: BinaryIO, tiles: Sequence[str], series: Iterable[ResultSeries], wide: bool = False) -> None:
    """One tile's rows as they come. Several tiles go one after another, each row ending with its tile's name."""
    if wide:
        _write_side_by_side(file, tiles, series)
        return
    if len(tiles) == 1:
        fields: list[str] = []
        for part in series:
            if not fields:
                fields = _in_order(part.fields)
                write_header(file, ["time_s", *fields, "quality"])
            write_rows(file, _columns(part, fields))
        return
    with tempfile.SpooledTemporaryFile(32 * 2**20) as waiting:
        places: dict[str, list[int]] = {tile: [] for tile in tiles}
        seen: dict[str, None] = {}
        for part in series:
            places[part.tile].append(waiting.seek(0, io.SEEK_END))
            pickle.dump(part, waiting)
            seen |= dict.fromkeys(part.fields)
        fields = _in_order(seen)
        write_header(file, ["time_s", *fields, "quality", "tile"])
        for tile in tiles:
            for place in places[tile]:
                waiting.seek(place)
                part = pickle.load(waiting)
                write_rows(file, [*_columns(part, fields), np.full(len(part.time), tile, object)])


def _write_side_by_side(file: BinaryIO, tiles: Sequence[str], series: Iterable[ResultSeries]) -> None:
    """A row for each time at which any tile has one. It all has to fit in memory."""
    parts: dict[str, list[ResultSeries]] = {tile: [] for tile in tiles}
    for part in series:
        parts[part.tile].append(part)
    wholes = [ResultSeries.join(each) for each in parts.values() if each]
    time = np.unique(np.concatenate([whole.time for whole in wholes]))
    names, columns = ["time_s"], [time]
    for whole in wholes:
        rows, fields = np.searchsorted(time, whole.time), _in_order(whole.fields)
        values, quality = np.full((len(fields), len(time)), np.nan), np.full(len(time), Quality.MISSING, np.uint8)
        values[:, rows], quality[rows] = [whole.fields[name] for name in fields], whole.quality
        names += [f"{whole.tile}.{name}" for name in [*fields, "quality"]]
        columns += _columns(ResultSeries(whole.tile, time, dict(zip(fields, values, strict=True)), quality), fields)[1:]
    write_header(file, names)
    write_rows(file, columns)


def _in_order(fields: Iterable[str]) -> list[str]:
    return sorted(fields, key=lambda name: _LEADING.index(name) if name in _LEADING else len(_LEADING))


def _columns(part: ResultSeries, fields: list[str]) -> list[np.ndarray]:
    """Seven digits are ample for all but the time and the running total."""
    values = [part.column(name).astype(float if name == ENERGY else np.float32) for name in fields]
    return [part.time, *values, quality_words(part.quality)]
