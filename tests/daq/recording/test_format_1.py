"""A recording that commit c54687e wrote: a run with a shot, a note and an alarm, then a run that was killed in a shot.

Beside it are that version's own exports of it.
"""

import gzip
import shutil
import sqlite3
from contextlib import closing

import pytest

from daq.recording.reading.reader import RecordingReader
from tests.service import ONE_TILE, Service
from tests.support import ROOT, run_heatload, wait_for

OLD = ROOT / "tests" / "data" / "recording-v1-killed"


@pytest.fixture
def data(tmp_path):
    return shutil.copytree(OLD, tmp_path / "data")


def assert_exports_as_before(data, *options):
    assert run_heatload("export", data, "--no-comments", *options).stdout == gzip.decompress(
        (OLD / "rows.csv.gz").read_bytes()
    ).decode().replace("\r\n", "\n")


def test_reading_checking_and_copying_it_change_nothing_and_give_all_that_it_held(data, tmp_path):
    checked = run_heatload("verify", data, "--salvage", tmp_path / "salvaged")
    assert checked.returncode == 0 and "format 1, which has no checksums" in checked.stdout
    assert run_heatload("backup", data, tmp_path / "copy.sqlite").returncode == 0
    for each in (data, tmp_path / "salvaged", tmp_path / "copy.sqlite"):
        assert_exports_as_before(each)
        assert RecordingReader(each).events() == RecordingReader(data).events()
        assert RecordingReader(each).shots()[0].note == 'Strahl 5 µs, "first"'
    assert (data / "recording.sqlite").read_bytes() == (OLD / "recording.sqlite").read_bytes()


def test_a_service_goes_on_with_it_in_format_2(data, tmp_path):
    old = RecordingReader(data)
    (finished,), (unfinished,), events, end = old.shots(), old.unfinished_shots(), old.events(), old.runs()[-1].end
    bench = ONE_TILE + '[alarms.hot]\ntile = "chip"\nabove = "2 MW/m^2"\nlatch = true\n[simulation]\ncycle = false'
    with Service(tmp_path, bench, "--simulate") as service:
        assert service.get(f"shots/{finished.id}") == finished.model_dump(mode="json")
        assert (finished.peak_uncertainty_W_m2, finished.flat_top_W_m2) == (None, None)
        assert wait_for(lambda: service.get(f"shots/{unfinished.id}")["ended_by"]) == "crash"
        assert service.get("alarms")[0]["active"]
    with closing(sqlite3.connect(data / "recording.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)
        assert database.execute("SELECT checksum IS NULL FROM runs").fetchall() == [(1,), (1,), (0,)]
    assert all(event in RecordingReader(data).events() for event in events)
    assert_exports_as_before(data, "--start", old.runs()[0].start, "--end", end)
    assert run_heatload("verify", data).returncode == 0
