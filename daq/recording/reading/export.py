"""Files to take away: CSV, Parquet and HDF5, made a batch of rows at a time."""

import io
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import IO, Any, Literal

import numpy as np
import orjson

from daq.clock import utc
from daq.feed.shot import Shot
from daq.recording.reading.reader import RecordingReader
from daq.recording.reading.table import QUALITY, SHOT_PARTS, ExportTable, flat_shot, select_table
from daq.tables import csv
from processing.errors import InputError, missing_extra
from processing.series.quality import Quality

Format = Literal["csv", "parquet", "hdf5"]

_FLAGS = "sum of " + " ".join(f"{flag.value}={str(flag.name).lower()}" for flag in Quality if flag)
_CSV_TYPE = "text/csv; charset=utf-8"
_ROW_GROUP_BYTES = 32_000_000


@dataclass(frozen=True)
class Download:
    """Use either `chunks` or `save`, once. Each chunk is little work, so a chunk may be empty."""

    filename: str
    media_type: str
    chunks: Iterator[bytes]
    _write_in_place: Callable[[IO[bytes]], None] | None = None

    def save(self, file: IO[bytes]) -> None:
        if self._write_in_place and file.readable() and file.seekable():
            self._write_in_place(file)
        else:
            file.writelines(self.chunks)


def export(
    recording: RecordingReader,
    format: Format,
    shot: Shot | str | None = None,
    start: float | None = None,
    end: float | None = None,
    tiles: Sequence[str] | None = None,
    raw: bool = False,
    comments: bool = True,
) -> Download:
    """A shot, or a range. Whatever is wrong with the request is raised here, before the first byte."""
    if format != "csv" and not find_spec({"parquet": "pyarrow", "hdf5": "h5py"}[format]):
        raise missing_extra(format, f"Writing {format}")
    if isinstance(shot, str):
        shot = find_shot(recording, shot, tiles)
    table = select_table(recording, shot, start, end, tiles, raw)
    stem = f"shot-{shot.id}" if shot else "heatload-" + re.sub(r"[-:]|\..*", "", str(table.facts["start"]))
    if format == "csv":
        return Download(f"{stem}.csv", _CSV_TYPE, _csv(table, comments))
    if format == "parquet":
        return Download(f"{stem}.parquet", "application/vnd.apache.parquet", _parquet(table))
    return Download(f"{stem}.h5", "application/x-hdf5", _hdf5(table), partial(_save_hdf5, table))


def export_shots(shots: Sequence[Shot]) -> Download:
    """The table of shots, as CSV."""
    names = []
    for name in Shot.model_fields:
        names += [f"{name}_{key}" for key in SHOT_PARTS[name]] if name in SHOT_PARTS else [name]
    rows = [flat_shot(shot) for shot in shots]
    columns = {"start_utc": np.array([utc(shot.start) for shot in shots], object)}
    for name in names:
        cells = [row.get(name) for row in rows]
        kind = object if any(isinstance(cell, str) for cell in cells) else int if name == "run" else float
        columns[f"{name}_s" if name in ("start", "end", "peak_time") else name] = np.array(cells, kind)
    file = io.BytesIO()
    csv.write_header(file, columns)
    csv.write_rows(file, list(columns.values()))
    # The byte-order mark makes Excel read the notes as UTF-8.
    mark = b"" if file.getvalue().isascii() else b"\xef\xbb\xbf"
    return Download("shots.csv", _CSV_TYPE, iter([mark + file.getvalue()]))


def find_shot(recording: RecordingReader, name: str, tiles: Sequence[str] | None = None) -> Shot:
    """By its id, by the facility's number, or "last". Of a beam, it gives the first of `tiles` or the strongest."""
    if shot := recording.shot(name):
        return shot
    tile = tiles[0] if tiles else None
    shots = recording.shots(tile=tile, number=name, strongest=True)
    if not shots and name == "last" and (shot := recording.last_shot(tile)):
        return shot
    if not shots:
        where = f' on "{tile}"' if tile else ""
        raise InputError(f'There is no shot "{name}"{where}. `heatload export --shots` lists their ids and numbers.')
    if len(shots) > 1:
        ids = ", ".join(shot.id for shot in shots[:5])
        raise InputError(f'{len(shots)} shots have the number "{name}". Give the id of one, such as {ids}.')
    return shots[0]


class _DrainableFile(io.BytesIO):
    """A file that hands on what has been written to it."""

    _drained = 0

    def drain(self) -> bytes:
        data = self.getvalue()
        self._drained += len(data)
        self.seek(0)
        self.truncate()
        return data

    def tell(self) -> int:
        return self._drained + super().tell()


def _csv(table: ExportTable, comments: bool) -> Iterator[bytes]:
    file = _DrainableFile()
    csv.write_comments(file, table.facts if comments else {})
    csv.write_header(file, [column.name for column in table.columns])
    yield file.drain()
    for batch in table.batches():
        pairs = zip(table.columns, batch, strict=True)
        csv.write_rows(
            file, [csv.quality_words(cells) if column.field == QUALITY else cells for column, cells in pairs]
        )
        yield file.drain()


def _parquet(table: ExportTable) -> Iterator[bytes]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    fields = [
        pa.field(column.name, pa.from_numpy_dtype(np.dtype(column.dtype)), metadata={"unit": column.unit})
        for column in table.columns
    ]
    schema = pa.schema(fields, metadata={"heatload": orjson.dumps(table.facts | {QUALITY: _FLAGS})})
    file, size = _DrainableFile(), 0
    group: list[Any] = []
    with pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for batch in table.batches():
            group.append(pa.record_batch([pa.array(cells, from_pandas=True) for cells in batch], schema=schema))
            if (size := size + group[-1].nbytes) > _ROW_GROUP_BYTES:
                writer.write_table(pa.Table.from_batches(group))
                group, size = [], 0
            yield file.drain()
        if group:
            writer.write_table(pa.Table.from_batches(group))
    yield file.drain()


def _hdf5(table: ExportTable) -> Iterator[bytes]:
    with tempfile.TemporaryFile() as file:  # HDF5 goes back to what it has written, so it cannot be sent as it is made.
        yield from _write_hdf5(table, file)
        file.seek(0)
        while chunk := file.read(2**20):
            yield chunk


def _save_hdf5(table: ExportTable, file: IO[bytes]) -> None:
    for _ in _write_hdf5(table, file):
        pass


def _write_hdf5(table: ExportTable, file: IO[bytes]) -> Iterator[bytes]:
    import h5py

    with h5py.File(file, "w", track_order=True, rdcc_nbytes=0) as root:
        for key, value in (table.facts | {QUALITY: _FLAGS}).items():
            if value is not None:
                root.attrs[key] = value.replace("\0", "") if isinstance(value, str) else value
        datasets = []
        for column in table.columns:
            name = column.name.replace("/", "%2F")  # which would make a group
            datasets.append(root.create_dataset(name, (0,), column.dtype, maxshape=(None,), chunks=(2048,)))
            datasets[-1].attrs["units"] = column.unit
        for batch in table.batches():
            for dataset, cells in zip(datasets, batch, strict=True):
                dataset.resize((len(dataset) + len(cells),))
                dataset[-len(cells) :] = cells
            yield b""


def format_of(name: str) -> Format:
    """From a format's name or a file's suffix."""
    formats: dict[str, Format] = {"csv": "csv", "parquet": "parquet", "pq": "parquet"}
    formats |= {"hdf5": "hdf5", "h5": "hdf5", "hdf": "hdf5"}
    if (word := name.lower().removeprefix(".")) not in formats:
        raise InputError(f'"{name}" is not a format to export to. Use csv, parquet or hdf5 (.h5).')
    return formats[word]
