import datetime
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from scipy.io import savemat

from daq.clock import Clock
from daq.logs.channels import bench_channels
from daq.logs.options import LogOptions
from daq.logs.reader import open_log
from daq.pipeline.sources import Source
from daq.recording.reading.export import export
from daq.recording.reading.reader import RecordingReader
from daq.recording.writing.recorder import Recorder
from hardware_profiles.loading import load_bench
from processing.errors import InputError
from processing.series.blocks import Block
from tests.daq.logs.shot import BENCH, CLEAN, LOGGERS, START, assert_is_the_shot

SENSORS = {f"T{n}": CLEAN[:, n] for n in (1, 2, 3)}


@pytest.mark.parametrize("timed_by", ["seconds", "dates", "durations", "one series after another"])
def test_parquet_as_pandas_writes_it(tmp_path, timed_by):
    frame, elapsed = pd.DataFrame(SENSORS), pd.to_timedelta(CLEAN[:, 0], "s")
    if timed_by == "dates":
        frame.index = (START + elapsed).tz_localize("Europe/Prague")
    else:
        frame["time"] = elapsed if timed_by == "durations" else CLEAN[:, 0]
    (frame.melt("time") if "series" in timed_by else frame).to_parquet(path := tmp_path / "log.parquet")
    assert_is_the_shot(open_log(path))


HDF5 = {
    "vectors": {"time": CLEAN[:, 0], **SENSORS, "calibration": np.ones(4)},
    "groups": {"t": CLEAN[:, 0], **{f"sensors/{name}": values for name, values in SENSORS.items()}},
    "a matrix": {"time": CLEAN[:, 0], "T": CLEAN[:, 1:]},
    "a matrix on its side, with a rate": {"fs": 1.0, "T": CLEAN[:, 1:].T},
    "records": {"log": np.rec.fromarrays(CLEAN.T, names="time_s,T1,T2,T3")},
}


@pytest.mark.parametrize("layout", HDF5)
def test_hdf5(tmp_path, layout):
    with h5py.File(path := tmp_path / "log.h5", "w") as file:
        file.update(HDF5[layout])
    log = open_log(path)
    assert_is_the_shot(log)
    assert ('array "calibration"' in log.left_out.parts) == (layout == "vectors")


def test_hdf5_with_several_logs_and_their_units(tmp_path):
    with h5py.File(path := tmp_path / "log.h5", "w") as file:
        for shot in ("first", "second"):
            file[f"{shot}/time"], file[f"{shot}/data"] = CLEAN[:, 0] * 1000, CLEAN[:, 1:] + 273.15
            file[f"{shot}/time"].attrs["units"] = "ms"
            file[f"{shot}/data"].attrs.update({"Unit": np.bytes_("K"), "columns": list(SENSORS)})
    with pytest.raises(InputError, match="--sheet with one of: first, second"):
        open_log(path)
    assert_is_the_shot(open_log(path, LogOptions(sheet="second")))


def test_hdf5_laid_out_as_pandas_stores_a_frame(tmp_path):
    with h5py.File(path := tmp_path / "log.h5", "w") as file:
        frame, names = file.create_group("frame"), np.array(list(SENSORS), "S")
        frame.attrs["pandas_type"] = np.bytes_("frame")
        frame.update({"axis0": names, "block0_items": names, "block0_values": CLEAN[:, 1:]})
        frame["axis1"] = (CLEAN[:, 0].astype(int) + 1_700_000_000) * 10**9
        frame["axis1"].attrs.update({"kind": np.bytes_("datetime64"), "name": np.bytes_("N.")})
    assert_is_the_shot(open_log(path))


def test_an_hdf5_array_that_was_never_written_is_not_read(tmp_path):
    with h5py.File(path := tmp_path / "log.h5", "w") as file:
        file.update(HDF5["vectors"])
        file.create_dataset("spare", (10**12,), "f8", chunks=True)
    log = open_log(path)
    assert_is_the_shot(log)
    assert 'array "spare"' in log.left_out.parts


@pytest.mark.parametrize("layout", ["vectors", "a matrix", "a struct", "version 7.3"])
def test_matlab(tmp_path, layout):
    path = tmp_path / "log.mat"
    if layout == "version 7.3":
        with h5py.File(path, "w", userblock_size=512) as file:
            file.update({name: values[None] for name, values in HDF5["vectors"].items()})
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")
    else:
        savemat(path, HDF5.get(layout) or {"shot": HDF5["vectors"] | {"note": "by hand"}}, do_compression=True)
    assert_is_the_shot(open_log(path))


@pytest.mark.parametrize("kind", ["csv", "parquet", "hdf5"])
def test_our_own_exports(tmp_path, kind):
    bench = load_bench(BENCH)
    raw = bench_channels(open_log(LOGGERS / "clean.csv"), bench).read()
    raw = Block("board", raw.channels, raw.units, raw.time + 1.7e9, raw.values, raw.quality)
    sources = [Source("board", raw.channels, 1.0)]
    with Recorder(tmp_path / "data", bench, Clock(), sources) as recorder:
        recorder.write_raw(raw)
    with (path := tmp_path / "export").open("w+b") as file:
        export(RecordingReader(tmp_path / "data"), kind, raw=True).save(file)
    log = open_log(path)
    assert_is_the_shot(log)
    assert (log.start, len(log.channels), log.notices) == (1.7e9, 3, [])


def test_an_old_workbook(tmp_path):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm:ss")
    sheet = book.add_sheet("Scan")
    for column, name in enumerate(["Time", *SENSORS]):
        sheet.write(0, column, name)
    for row, (second, *readings) in enumerate(CLEAN.tolist(), 1):
        sheet.write(row, 0, START + datetime.timedelta(seconds=second), dated)
        for column, reading in enumerate(readings, 1):
            sheet.write(row, column, reading)
    book.save(path := tmp_path / "log.xls")
    assert_is_the_shot(open_log(path))


def workbook(path, stray=None):
    book = openpyxl.Workbook()
    for number, row in enumerate([["time_s", *SENSORS], *CLEAN.tolist()], 1):
        book.active.append(row)
        if stray:
            book.active[f"{stray}{number}"] = 1
    book.save(path)
    return path


def test_cells_in_the_last_column_are_left_out(tmp_path):
    log = open_log(workbook(tmp_path / "log.xlsx", "XFD"))
    assert_is_the_shot(log)
    assert "empty columns are left out, first in row 1" in log.notices[0]


def test_a_row_that_no_workbook_can_have_is_refused(tmp_path):
    with zipfile.ZipFile(workbook(tmp_path / "log.xlsx")) as old, zipfile.ZipFile(tmp_path / "far.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'<row r="62"', b'<row r="2000000000"'))
    with pytest.raises(InputError, match="a row beyond 1,048,576"):
        open_log(tmp_path / "far.xlsx")


@pytest.mark.parametrize("start", [b"PAR1\x15", b"\x89HDF\r\n\x1a\n", b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file"])
def test_a_damaged_file_is_refused_in_words(read, start):
    with pytest.raises(InputError, match="that can be read"):
        read(start + bytes(range(200)))
