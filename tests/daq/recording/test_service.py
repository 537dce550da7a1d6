"""The real service, killed and starved of disk."""

import random
import sqlite3
import sys
from contextlib import closing

import numpy as np
import psutil
import pytest

from daq.recording.reading.reader import RecordingReader
from tests.service import ONE_TILE, Service
from tests.support import run_heatload, wait_for


def latest(service):
    return service.get("tiles/chip")["latest"]


def test_a_kill_during_a_shot_costs_at_most_a_second_and_the_shot_is_recovered(tmp_path):
    chance, seen = random.Random(3), []
    bench = ONE_TILE + '[simulation]\nduration = "60 s"\npeak = "0.5 MW/m^2"'  # It outlasts a slow answer.
    with Service(tmp_path, bench, "--simulate") as service:
        for _ in range(3):
            (shot,) = wait_for(
                lambda: [
                    s for s in service.get("shots", running=True) if s["end"] is None and s["id"] not in dict(seen)
                ]
            )
            moment = max(shot["start"], latest(service)["time"]) + chance.uniform(1.0, 1.8)
            wait_for(lambda moment=moment: latest(service)["time"] > moment)
            shown = service.get("channels/T1/readings", start=shot["start"], max_points=100_000)  # all, not thinned
            service.kill()
            seen.append((shot["id"], shown))
            service.start()
        recording = RecordingReader(service.data)
        wait_for(lambda: recording.shot(seen[-1][0]).end)

        for id, shown in seen:
            shot, time = recording.shot(id), np.array(shown["time"])
            saved = recording.channels(["T1"], time[0], run=shot.run)["T1"]
            rows = np.count_nonzero(time <= time[-1] - 1)
            np.testing.assert_array_equal(saved.fields["value"][:rows], np.array(shown["value"][:rows], float))
            assert saved.time[-1] > time[-1] - 1
            assert shot.ended_by == "crash"
            assert shot.energy_J_m2 == pytest.approx(0.5e6 * (shot.end - shot.start), rel=0.1)
        assert service.get("shots/last")["id"] == seen[-1][0]
        second = run_heatload("run", service.bench, "--simulate", "--port", 0, "--data", service.data)
        assert second.returncode == 2 and "Another heatload service" in second.stderr
    with closing(sqlite3.connect(recording.file)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.mark.skipif(sys.platform != "linux", reason="limits the size of another process's files")
def test_a_full_disk_raises_an_alarm_while_the_outputs_go_on_and_nothing_is_lost(tmp_path):
    def alarm():
        return next((alarm for alarm in service.get("alarms") if alarm["name"] == "recording"), {"active": False})

    with Service(tmp_path, ONE_TILE, "--simulate") as service:
        began = wait_for(lambda: latest(service) and latest(service)["time"])
        process = psutil.Process(service.process.pid)
        unlimited = process.rlimit(psutil.RLIMIT_FSIZE)
        process.rlimit(psutil.RLIMIT_FSIZE, (50_000, unlimited[1]))
        wait_for(lambda: alarm()["active"])
        assert not service.get("health")["recording"]["ok"]
        full = latest(service)["time"]
        (shot, *_) = wait_for(lambda: service.get("shots"))
        assert wait_for(lambda: service.get("tiles/chip/heat-flux", start=full + 1)["time"])
        assert not RecordingReader(service.data).runs(full + 1)

        process.rlimit(psutil.RLIMIT_FSIZE, unlimited)
        wait_for(lambda: not alarm()["active"])
        recording, health = RecordingReader(service.data), service.get("health")["recording"]
        assert (health["ok"], health["rows_lost"]) == (True, 0)
        assert recording.shot(shot["id"]).energy_J_m2 == shot["energy_J_m2"] > 0
        served = service.get("channels/T1/readings", start=began, end=full + 1, max_points=100_000)
        np.testing.assert_array_equal(recording.channels(["T1"], began, full + 1)["T1"].time, served["time"])
        assert len(served["time"]) > 900 * (full + 1 - began)
