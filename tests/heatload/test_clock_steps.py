"""The real service, under a system clock that is corrected while it runs."""

import json
import threading
import time
from contextlib import suppress

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

from api.web.series import TRUE_FLUX
from daq.recording.reading.reader import RecordingReader
from processing.series.quality import Quality
from tests.service import ONE_TILE, Service
from tests.support import wait_for
from tests.system_clock import SystemClock

BENCH = ONE_TILE + '[simulation]\ncycle = false\nduration = "1 s"\npeak = "1 MW/m^2"'


def collect(stream, frames):
    with suppress(ConnectionClosed):
        frames.extend(map(json.loads, stream))


def fire(service):
    """Gives the shot, once it is cross-checked."""
    known = {shot["id"] for shot in service.get("shots")}
    service.post("simulation/beams/steady")
    is_done = lambda shot: shot["id"] not in known and shot["cross_check"]["state"] != "pending"  # noqa: E731
    return wait_for(lambda: list(filter(is_done, service.get("shots"))))[0]


@pytest.mark.parametrize("step", [3600.0, -3600.0])
def test_a_step_is_shown_waits_for_the_shot_and_is_then_taken_up_with_no_heat_and_no_loss(tmp_path, step):
    clock, frames = SystemClock(tmp_path), []
    with (
        Service(tmp_path, BENCH, "--simulate", launcher=clock.launcher) as service,
        service.stream("truth=1") as stream,
    ):
        (listener := threading.Thread(target=collect, args=(stream, frames))).start()
        wait_for(lambda: len(service.get("tiles/chip/heat-flux")["time"]) > 1500)
        first = fire(service)
        service.post("shots/start", {})
        clock.set_ahead(step)
        (alarm,) = wait_for(lambda: service.get("alarms"))
        assert (alarm["name"], alarm["active"]) == ("clock", True) and "3600.0 s" in alarm["message"]
        wait_for(lambda: service.get("health")["time"] > alarm["raised"] + 4)
        health, metrics = service.get("health"), service.request("GET", "/metrics").text
        assert (health["status"], health["clock_correction_s"]) == ("degraded", 0)
        offset = float(metrics.split("\nheatload_clock_offset_seconds ")[1].split()[0])
        assert [offset, health["clock_offset_s"]] == pytest.approx([step, step], abs=0.01)

        (marked,) = service.post("shots/stop")
        assert wait_for(lambda: service.get("health")["clock_correction_s"]) == pytest.approx(step, abs=0.01)
        wait_for(lambda: not service.get("alarms")[0]["active"])
        before, second = time.time() + step, fire(service)
        assert before - 0.1 < second["start"] < time.time() + step
        assert service.get(f"shots/{marked['id']}")["quality"] == second["quality"] == "good"
        assert second["energy_J_m2"] == pytest.approx(first["energy_J_m2"], rel=0.02)
        assert second["cross_check"]["ratio"] == pytest.approx(1, abs=0.05)
        assert len(service.get("shots")) == 3
        health = service.get("health")
        assert abs(health["clock_offset_s"]) < 0.01
        assert service.stop() == 0
        listener.join()

    assert all((np.diff(frame["time"]) > 0).all() for frame in frames)
    keys = ("time", "heat_flux_W_m2", "quality", TRUE_FLUX)
    times, flux, quality, truth = (np.concatenate([np.array(frame[key], float) for frame in frames]) for key in keys)
    (jump,) = np.flatnonzero(np.abs(np.diff(times)) > 1000) + 1
    assert quality[jump] == Quality.MISSING and times[jump + 1] - times[jump - 1] == pytest.approx(step, abs=0.02)
    assert np.nanmax(np.abs(flux[jump - 500 : jump + 500])) < 0.05e6
    assert np.nanmax(truth[jump:]) == pytest.approx(1e6)

    recording = RecordingReader(service.data)
    assert [round(run.clock_step) for run in recording.runs()] == [0, step]
    read = sum(np.count_nonzero(block.quality[:, 0] == 0) for run in (1, 2) for block in recording.raw(run))
    assert read >= health["instruments"][0]["samples"]
