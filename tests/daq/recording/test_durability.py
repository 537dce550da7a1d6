import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from daq.feed.events import Event, EventKind
from daq.feed.shot import Shot
from daq.recording import store
from daq.recording.reading.reader import RecordingReader
from daq.recording.writing.retention import Retention
from processing.errors import InputError
from processing.series.blocks import Block
from tests.daq.recording.benches import T0, SetClock, block, cut, recorder_in, times
from tests.support import wait_for


class Quota:
    """Fills the recorder's disk, by SQLite's own limit on the size of a file."""

    def __init__(self, monkeypatch):
        self.pages, open_for_writing = 40, store.open_for_writing

        def limited(file):
            database = open_for_writing(file)
            database.execute(f"PRAGMA max_page_count = {self.pages}")
            return database

        monkeypatch.setattr(store, "open_for_writing", limited)


def values_of(recording, **options):
    return recording.channels(["T1"], **options)["T1"].fields["value"]


def test_rows_wait_while_the_disk_is_full_and_are_saved_when_it_has_room(tmp_path, monkeypatch):
    quota, whole = Quota(monkeypatch), block(times(50_000))
    with recorder_in(tmp_path) as recorder:
        for part in cut(whole, 500):
            recorder.write_raw(part)
        assert "disk is full" in wait_for(lambda: recorder.status().error)
        np.testing.assert_array_equal(values_of(recorder.recording), whole.values[:, 0])
        recorder.write(Event(EventKind.SENSOR, T0, "T1", {}))
        wait_for(RecordingReader(tmp_path).events)

        quota.pages = 10**6
        wait_for(lambda: recorder.status().ok)
        assert (recorder.status().rows_waiting, recorder.status().rows_lost) == (0, 0)
        np.testing.assert_array_equal(values_of(RecordingReader(tmp_path)), whole.values[:, 0])


def test_past_the_buffer_the_oldest_rows_are_lost_and_counted_and_the_gap_shows(tmp_path, monkeypatch):
    quota, whole = Quota(monkeypatch), block(times(100_000))
    with recorder_in(tmp_path, '[recording]\nbuffer = "1 MB"') as recorder:
        recorder.write_raw(whole[:1000])
        wait_for(lambda: not recorder.status().rows_waiting)
        for part in cut(whole[1000:], 500):
            recorder.write_raw(part)
        wait_for(lambda: recorder.status().error)
        assert recorder.status().rows_waiting * 26 < 1e6
        quota.pages = 10**6
        wait_for(lambda: recorder.status().ok)
        lost = recorder.status().rows_lost
    recording = RecordingReader(tmp_path)

    values = values_of(recording)
    assert lost > 50_000 and np.count_nonzero(~np.isnan(values)) == len(whole) - lost
    assert values[-1] == whole.values[-1, 0] and np.isnan(values_of(recording, max_points=10)).any()
    assert np.isnan(Block.join(list(recording.raw(1))).values[:, 0]).sum() == np.isnan(values).sum() > 0
    assert sum(event.data["rows_lost"] for event in recording.events()) == lost


def test_a_deleted_folder_is_made_again(tmp_path):
    with recorder_in(tmp_path / "data") as recorder:
        recorder.write_raw(block(times(10)))
        wait_for(lambda: not recorder.status().rows_waiting)
        shutil.rmtree(tmp_path / "data")
        recorder.write_raw(block(times(20, 1)))
    assert len(values_of(RecordingReader(tmp_path / "data"))) >= 20
    assert list(RecordingReader(tmp_path / "data").runs()[0].bench().tiles) == ["chip"]


def test_a_second_service_is_refused_until_the_first_has_gone(tmp_path):
    with recorder_in(tmp_path), pytest.raises(InputError, match="Another heatload service"), recorder_in(tmp_path):
        pass
    with recorder_in(tmp_path) as recorder:
        assert recorder.run == 2


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (None, "not a recording"),
        ("CREATE TABLE theirs (x)", "another program's"),
        (f"CREATE TABLE runs (x); PRAGMA application_id = {0x48454154}; PRAGMA user_version = 3", "Upgrade"),
    ],
)
def test_a_file_that_is_not_ours_is_left_alone(tmp_path, script, words):
    file = tmp_path / store.FILE_NAME
    if script:
        with closing(sqlite3.connect(file)) as database:
            database.executescript(script)
    else:
        file.write_text("time,T1\n" * 100)
    before = file.read_bytes()
    with pytest.raises(InputError, match=words), recorder_in(tmp_path):
        pass
    with pytest.raises(InputError, match=words):
        RecordingReader(tmp_path)
    assert file.read_bytes() == before


@pytest.mark.parametrize("limit", ['max_age = "2 min"', 'max_size = "4 MB"'])
def test_retention_deletes_the_oldest_data_but_spares_shots(tmp_path, monkeypatch, caplog, limit):
    monkeypatch.setattr("daq.recording.writing.recorder._COMMIT_EVERY", 0.01)
    shot = Shot(id="s", beam="b", run=1, tile="chip", found_by="flux", start=T0 + 100, end=T0 + 101)
    with recorder_in(tmp_path) as recorder:
        recorder.write(Event(EventKind.SHOT, shot.end, "chip", shot.model_dump()))
        for first in range(0, 400, 10):
            recorder.write_raw(block(times(10_000, first)))
            wait_for(lambda: not recorder.status().rows_waiting)
    size = (tmp_path / store.FILE_NAME).stat().st_size

    with recorder_in(tmp_path, f"[recording]\n{limit}", SetClock(T0 + 400)) as recorder:
        wait_for(lambda: not len(recorder.recording.channels(["T1"], T0 + 200, T0 + 209)["T1"]))

    recording = RecordingReader(tmp_path)
    kept = {
        second for second in range(5, 400, 10) if len(recording.channels(["T1"], T0 + second, T0 + second + 1)["T1"])
    }
    assert kept >= {*range(75, 135, 10), *range(345, 400, 10)} and not kept & {*range(5, 60, 10), *range(145, 270, 10)}
    assert (tmp_path / store.FILE_NAME).stat().st_size < 0.6 * size
    (deleted,) = [event.data for event in recording.events(kinds=[EventKind.SERVICE])]
    assert (deleted["limit"], deleted["start"]) == (limit.split()[0], T0) and T0 + 265 < deleted["end"] < T0 + 345
    assert deleted["bytes"] > 0.4 * size and f"To keep to {deleted['limit']}" in caplog.text


DAY = 86_400.0


def days_kept(folder, days, steps=()):
    """Runs on each of these days, as the clock has it, and gives the days whose rows are then left."""
    limits, clock = '[recording]\nmax_age = "30 days"', SetClock(T0 + days[0] * DAY)
    with recorder_in(folder, limits, clock) as recorder:
        for day in days:
            clock.time = T0 + day * DAY
            recorder.write_raw(block(times(1000, day * DAY)))
            wait_for(lambda: not recorder.status().rows_waiting)
        for step in steps:
            recorder.step_clock(step * DAY)
        swept = len(SWEEPS)
        wait_for(lambda: len(SWEEPS) > swept + 1)
    time = RecordingReader(folder).channels(["T1"])["T1"].time
    return sorted({round((each - T0) / DAY) for each in time})


SWEEPS = []


@pytest.fixture
def quick_sweeps(monkeypatch):
    sweep = Retention.sweep
    monkeypatch.setattr(Retention, "sweep", lambda *arguments: SWEEPS.append(1) or sweep(*arguments))
    monkeypatch.setattr("daq.recording.writing.recorder._SWEEP_EVERY", 0)
    monkeypatch.setattr("daq.recording.writing.recorder._COMMIT_EVERY", 0.01)


def test_a_start_with_the_clock_a_year_ahead_erases_nothing_and_says_why(tmp_path, quick_sweeps, caplog):
    assert days_kept(tmp_path, [0, 10, 29]) == [0, 10, 29]
    assert days_kept(tmp_path, [394]) == [0, 10, 29, 394]
    assert "Rows beyond max_age are kept for now" in caplog.text
    assert any("wrong clock" in event.data["message"] for event in RecordingReader(tmp_path).events())
    # With the clock put right, the old rows go when they truly are old.
    assert days_kept(tmp_path, [31]) == [10, 29, 31, 394]


def test_ageing_goes_on_after_a_long_pause_and_counts_a_short_one(tmp_path, quick_sweeps):
    days_kept(tmp_path, [0, 10, 29])
    assert days_kept(tmp_path, [394, 399]) == [10, 29, 394, 399]
    assert days_kept(tmp_path, [401, 414]) == [29, 394, 399, 401, 414]


def test_a_step_of_a_year_while_running_erases_nothing(tmp_path, quick_sweeps):
    assert days_kept(tmp_path, [0, 10, 29], steps=[365]) == [0, 10, 29]


def test_retention_that_fails_says_so_until_it_works_again(tmp_path, quick_sweeps, caplog):
    days_kept(tmp_path, [0, 29])
    with closing(sqlite3.connect(tmp_path / store.FILE_NAME, isolation_level=None)) as database:
        database.execute("CREATE TRIGGER fault BEFORE DELETE ON chunks BEGIN SELECT RAISE(FAIL, 'it is stuck'); END")
        with recorder_in(tmp_path, '[recording]\nmax_age = "30 days"', SetClock(T0 + 31 * DAY)) as recorder:
            assert "it is stuck" in wait_for(lambda: recorder.status().retention_error)
            assert recorder.status().ok and not RecordingReader(tmp_path).events()
            database.execute("DROP TRIGGER fault")
            wait_for(lambda: not recorder.status().retention_error)
    assert caplog.text.count("Old rows cannot be deleted") == 1
    assert RecordingReader(tmp_path).channels(["T1"])["T1"].time[0] == T0 + 29 * DAY
