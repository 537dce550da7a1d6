"""Exports from the fixture, which is a recording of format 1: 2 MW/m² from 2 s to 3 s, read at 100 Hz for 42 s."""

import csv
import io
import json
import shutil

import h5py
import numpy as np
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

from daq.pipeline.sources import Source
from daq.recording.reading import reader
from daq.recording.reading.export import export
from heatload.cli.app import app
from heatload.recordings import Recording
from processing.errors import InputError
from tests.daq.recording.benches import T0, block, estimate, recorder_in, times
from tests.support import ROOT

FIXTURE = ROOT / "tests" / "data" / "recording-v1"


def run(*arguments, data=FIXTURE):
    return CliRunner().invoke(app, ["export", *map(str, [data, *arguments])], catch_exceptions=False).stdout


def rows_of(text):
    return list(csv.DictReader(line for line in io.StringIO(text) if not line.startswith("#")))


def test_the_first_format_is_still_read_and_can_be_added_to(tmp_path):
    shutil.copytree(FIXTURE, tmp_path / "data")
    with recorder_in(tmp_path / "data") as recorder:
        recorder.write_raw(block(times(10, 100)))
        assert [(alarm.name, alarm.state) for alarm in recorder.recording.alarms()] == [("overload", "latched")]
    recording = Recording(tmp_path / "data")

    (shot,) = recording.shots(number="41007")
    assert (recording.tiles, recording.channels) == (["chip"], ["T1", "T2"])
    assert (shot.energy_J_m2, shot.cross_check.ratio) == pytest.approx((2e6, 1), rel=0.01)
    assert recording.heat_flux("chip", T0 + 2.2, T0 + 2.8).fields["heat_flux_W_m2"] == pytest.approx(2e6, rel=0.02)
    assert recording.heat_flux("chip", max_points=10).fields["heat_flux_W_m2"].max() == shot.peak_W_m2
    assert recording.readings("T1", end=T0 + 1).fields["value"].mean() == pytest.approx(25, abs=0.02)
    assert recording.readings("T1", end=T0 + 1, raw=True).fields["value"].mean() == pytest.approx(1.0e-3, abs=2e-6)
    with pytest.raises(InputError, match='Did you mean "chip"'):
        recording.heat_flux("chop")


def test_a_shot_is_the_same_in_every_format_with_its_units_and_provenance(tmp_path):
    for name in ("shot.csv", "shot.parquet", "shot.h5"):
        run("--shot", "41007", "-o", tmp_path / name)
    text, table = (tmp_path / "shot.csv").read_text(), pq.read_table(tmp_path / "shot.parquet")
    comments = dict(line[2:].split(": ", 1) for line in text.splitlines() if line.startswith("#"))
    flux = np.array([row["heat_flux_W_m2"] for row in rows_of(text)], np.float32)

    assert flux.sum() * 0.01 == pytest.approx(2e6, rel=0.01)
    with h5py.File(tmp_path / "shot.h5") as hdf5:
        assert list(hdf5) == table.column_names == list(rows_of(text)[0])
        np.testing.assert_array_equal(hdf5["heat_flux_W_m2"], flux)
        np.testing.assert_array_equal(table["heat_flux_W_m2"], flux)
        assert hdf5["T1_degC"].attrs["units"] == table.schema.field("T1_degC").metadata[b"unit"].decode() == "degC"
        in_csv = {key: json.loads(value) for key, value in comments.items()}
        for facts in (in_csv, json.loads(table.schema.metadata[b"heatload"]), hdf5.attrs):
            assert (facts["shot.note"], facts["run.1.origin"]) == ("=first light", "simulated")
            assert 'material = "copper"' in facts["run.1.bench_file"]


def test_a_range_may_be_written_as_dates_and_hold_raw_readings():
    text = run("--start", "2027-01-15T09:00:10+01:00", "--end", T0 + 10.995, "--raw", "--no-comments")
    assert text.startswith("time_s,")
    assert (len(rows_of(text)), float(rows_of(text)[0]["time_s"])) == (100, T0 + 10)
    assert float(rows_of(text)[0]["T1_V"]) < 0.01


def test_a_note_is_no_formula_in_the_table_of_shots():
    (row,) = rows_of(run("--shots"))
    assert (row["note"], row["number"], row["cross_check_state"]) == ("'=first light", "41007", "done")


@pytest.mark.parametrize("format", ["csv", "parquet", "hdf5"])
def test_a_long_range_of_two_rates_comes_in_pieces_with_every_row_once(tmp_path, monkeypatch, format):
    monkeypatch.setattr("daq.recording.reading.reader._VALUES_AT_ONCE", 5000)
    monkeypatch.setattr("daq.recording.reading.export._ROW_GROUP_BYTES", 20_000)
    fast, slow = np.append(times(2000), times(1000, 1e6)), times(20, 0.0005, 0.1)
    with recorder_in(tmp_path, sources=[Source("board", ("T1", "T2"), 0.001), Source("s", ("a/b",), 0.1)]) as recorder:
        recorder.write_raw(block(fast))
        recorder.write_raw(block(slow, source="s", channels=("a/b",), unit="m^3/s"))
        recorder.write(estimate(fast, np.ones((3000, 2)), ("=x", "y")))

    chunks = list(export(reader.RecordingReader(tmp_path), format).chunks)

    data = io.BytesIO(b"".join(chunks))
    if format == "csv":
        rows = rows_of(data.getvalue().decode())
        time, flow = [float(row["time_s"]) for row in rows], [row["a/b_m3_s"] != "" for row in rows]
        assert "'=x.heat_flux_W_m2" in rows[0] and len(chunks) > 5
    elif format == "parquet":
        table = pq.read_table(data)
        time, flow = table["time_s"], table["a/b_m3_s"].is_valid().to_pylist()
        assert len(chunks) > 5
    else:
        with h5py.File(data) as hdf5:
            time, flow = hdf5["time_s"][:], ~np.isnan(hdf5["a%2Fb_m3_s"][:])
    np.testing.assert_array_equal(time, np.union1d(fast, slow))
    np.testing.assert_array_equal(np.array(time)[flow], slow)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--shot", "9"], 'no shot "9"'),
        (["--start", "5", "--end", "6"], "reaches from 2027-01-15T08:00:00"),
        (["--start", "6", "--end", "5"], "after the end"),
        (["--start", "yesterday"], "not a time"),
        (["--tile", "chop"], 'Did you mean "chip"'),
        (["--shots", "--tile", "chop"], 'Did you mean "chip"'),
        (["--format", "xls"], "csv, parquet or hdf5"),
        (["--shot", "last", "--end", "5"], "its own range"),
    ],
)
def test_a_bad_request_names_its_cause_and_writes_nothing(tmp_path, arguments, words):
    with pytest.raises(InputError, match=words):
        run(*arguments, "-o", tmp_path / "out.csv")
    assert not list(tmp_path.iterdir())


def test_by_default_it_finds_where_a_service_records_by_default(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FIXTURE, "heatload-data/dump")
    done = CliRunner().invoke(app, ["export", "--shots"], catch_exceptions=False)
    assert done.stdout == run("--shots")
    assert "dump" in done.stderr
    shutil.copytree(FIXTURE, "heatload-data/dump-simulated")
    with pytest.raises(InputError, match=r"several.*dump-simulated"):
        run("--shots", data="heatload-data")


def test_the_recording_is_never_overwritten(tmp_path):
    shutil.copytree(FIXTURE, tmp_path / "data")
    with pytest.raises(InputError, match="also an input"):
        run("--format", "csv", "-o", tmp_path / "data" / "recording.sqlite", data=tmp_path / "data")
