"""Files that hold a table column by column: NI TDMS and Parquet."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import zip_longest
from typing import Any, BinaryIO

import numpy as np

from daq.logs.formats.libraries import guarded, library
from daq.logs.table.headings import stated_heading
from daq.logs.table.layout import Row
from daq.logs.table.sheet import Sheet, Sheets, SheetStructure, rows_at_once


def sheet_of_columns(
    about: dict[str, str],
    names: Sequence[str],
    units: Sequence[str],
    batches: Iterator[Sequence[Any]],
    settings: Mapping[str, float],
    *,
    is_own_export: bool = False,
) -> Sheet:
    """Laid out as text would be: settings, names, units and rows. A batch has an array for each name."""

    def rows() -> list[Row]:
        return list(map(list, zip_longest(*map(_texts, next(batches, ())), fillvalue="")))

    above = [*([f"{name}: {value!r}"] for name, value in settings.items()), list(names), list(units)]
    flags = {n: "holds quality flags" for n, name in enumerate(names) if is_own_export and name.endswith("quality")}
    structure = SheetStructure(len(above), len(above) - 2, list(map(stated_heading, names, units)), unused=flags)
    row_batches = iter(lambda: guarded(f"a file in {about['format']} format", rows), [])
    return Sheet(above + next(row_batches, []), row_batches, about, structure=structure)


def _texts(values: Any) -> list[str]:
    values = np.asarray(values)
    if values.dtype.kind == "m":
        return [f"{seconds!r} s" for seconds in (values / np.timedelta64(1, "s")).tolist()]
    if values.dtype.kind in "OSU":
        return [as_text(value).replace("\n", " ") for value in values.tolist()]
    texts: list[str] = (values.astype(int) if values.dtype == bool else values).astype(str).tolist()
    return texts


def as_text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else "" if value is None else str(value)


def read_tdms(file: BinaryIO) -> Sheets:
    nptdms = library("nptdms", "tdms", "a TDMS file")
    logging.getLogger("nptdms").setLevel(logging.ERROR)
    tables: dict[str, list[Any]] = {}
    for group in guarded("a TDMS file", lambda: nptdms.TdmsFile.open(file)).groups():
        channels = [channel for channel in group.channels() if len(channel)]
        steps = {channel.properties.get("wf_increment") for channel in channels}
        for channel in channels:
            step = channel.properties.get("wf_increment")
            name = f"{group.name} at {1 / step:g} Hz" if len(steps) > 1 and step else group.name
            tables.setdefault(name, []).append(channel)
    return {name: partial(_tdms_sheet, name, channels) for name, channels in tables.items()}


def _tdms_sheet(group: str, channels: list[Any]) -> Sheet:
    waveform, count = channels[0].properties, rows_at_once(len(channels))
    step = waveform.get("wf_increment")
    return sheet_of_columns(
        {"format": "TDMS", "group": group},
        [channel.name for channel in channels],
        [str(channel.properties.get("unit_string", "")) for channel in channels],
        ([channel[at : at + count] for channel in channels] for at in range(0, max(map(len, channels)), count)),
        {"Delta_X": float(step), "X0": float(waveform.get("wf_start_offset", 0))} if step else {},
    )


def read_parquet(file: BinaryIO) -> Sheets:
    parquet = library("pyarrow.parquet", "parquet", "a Parquet file")
    table = guarded("a Parquet file", lambda: parquet.ParquetFile(file))
    schema = table.schema_arrow
    tags = [field.metadata or {} for field in schema]
    batches = table.iter_batches(rows_at_once(len(schema)), use_threads=False)
    return {
        "": lambda: sheet_of_columns(
            {"format": "Parquet"},
            ["index" if name == "__index_level_0__" else name for name in schema.names],  # as pandas calls it
            [as_text(each.get(b"unit") or each.get(b"units")) for each in tags],
            ([column.to_numpy(zero_copy_only=False) for column in batch.columns] for batch in batches),
            {},
            is_own_export=b"heatload" in (schema.metadata or {}),
        )
    }
