import gc

from daq.recording.chunks import SummaryPyramid
from daq.recording.reading.reader import RecordingReader
from tests.daq.recording.benches import block, recorder_in, times
from tests.support import wait_for


def pyramids():
    gc.collect()
    return sum(type(each) is SummaryPyramid for each in gc.get_objects())


def test_nothing_is_kept_for_the_streams_of_a_run_that_has_ended(tmp_path):
    before = pyramids()
    with recorder_in(tmp_path) as recorder:
        for run in range(5):
            recorder.step_clock(1.0)
            recorder.write_raw(block(times(500, start=run)))
        wait_for(lambda: not recorder.status().rows_waiting)
        assert pyramids() <= before + 1
    assert len(RecordingReader(tmp_path).channels(["T1"])["T1"].time) >= 2500
