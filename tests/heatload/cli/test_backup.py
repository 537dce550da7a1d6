import threading

import numpy as np
import pytest

from daq.recording.reading.reader import RecordingReader
from tests.daq.recording.benches import block, recorder_in, times
from tests.support import ROOT, run_heatload, wait_for

FIXTURE = ROOT / "tests" / "data" / "recording-v1"


def test_a_recording_is_copied_whole_while_commits_never_stop(tmp_path, monkeypatch):
    monkeypatch.setattr("daq.recording.writing.recorder._COMMIT_EVERY", 0.01)
    whole, done = block(times(1_000_000)), threading.Event()
    with recorder_in(tmp_path / "data") as recorder:
        recorder.write_raw(whole[:900_000])
        wait_for(lambda: not recorder.status().rows_waiting)

        def keep_writing():
            for row in range(900_000, len(whole)):
                recorder.write_raw(whole[row : row + 1])
                if done.wait(0.005):
                    return

        (writing := threading.Thread(target=keep_writing)).start()
        try:
            copied = run_heatload("backup", tmp_path / "data", tmp_path / "copies" / "monday")
        finally:
            done.set()
            writing.join()
        assert recorder.status().ok
    assert copied.returncode == 0 and "is sound" in copied.stdout
    assert [file.name for file in (tmp_path / "copies" / "monday").iterdir()] == ["recording.sqlite"]
    values = RecordingReader(tmp_path / "copies" / "monday").channels(["T2"])["T2"].fields["value"]
    assert len(values) > 900_000
    np.testing.assert_array_equal(values, whole.values[: len(values), 1])
    with recorder_in(tmp_path / "copies" / "monday") as recorder:
        assert recorder.run == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["backup", FIXTURE, FIXTURE], "already exists"),
        (["verify", FIXTURE, "--salvage", FIXTURE], "already exists"),
        (["backup", FIXTURE, "notes.txt"], "Cannot write"),
        (["backup", "nowhere", "copy"], "There is no recording"),
        (["verify", "notes.txt"], "not a recording"),
    ],
)
def test_a_mistake_is_named_and_costs_no_file(tmp_path, arguments, words):
    (tmp_path / "notes.txt").write_text("mine" * 100)
    result = run_heatload(*arguments, cwd=tmp_path)
    assert result.returncode == 2 and words in result.stderr and "Traceback" not in result.stderr
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("notes.txt", "mine" * 100)]
