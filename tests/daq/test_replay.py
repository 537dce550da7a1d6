import asyncio
import time

import numpy as np
import pytest

from daq.analysis.records import RecordingSelection, open_records
from daq.logs.options import LogOptions
from daq.pipeline.pipeline import Pipeline
from daq.recording.reading.reader import RecordingReader
from daq.replay import Replay, ReplayClock
from hardware_profiles.loading import load_bench
from heatload.logs import analyze
from processing.errors import InputError
from processing.estimators.interface import Method
from processing.series.blocks import HEAT_FLUX, Estimate
from tests.service import Service
from tests.support import SHOTS, eventually, free_port, run_heatload, wait_for

BENCH, LOG = SHOTS / "steel-triangle.toml", SHOTS / "steel-triangle.csv"


def record():
    return open_records(LOG, load_bench(BENCH), LogOptions(), RecordingSelection())[0]


@pytest.mark.parametrize("speed", [200, 1e9])
async def test_speed_changes_the_pace_and_not_the_flux(speed):
    clock, shot, estimates, events = ReplayClock(speed), record(), [], []
    pipeline = Pipeline(shot.bench, shot.sources, Method.THREE_POINT)

    def on_block(block):
        assert block.time[-1] <= clock.now()
        estimates.extend(pipeline.push(block).estimates)

    replay = Replay(shot, clock, on_block, events.append)
    began, began_at = time.perf_counter(), clock.now()
    await replay.run()
    assert 60 / speed <= time.perf_counter() - began < 30
    played = Estimate.join(estimates + pipeline.finish())
    offline = analyze(BENCH, LOG, method="three-point")["tile"]
    assert played.time[0] == pytest.approx(began_at, abs=1)
    np.testing.assert_allclose(played.fields[HEAT_FLUX][:, 0], offline.heat_flux_W_m2, atol=5)
    assert [event.data["state"] for event in events] == ["running", "stopped"]
    assert replay.health()[0].samples == 1201
    assert clock.now() - played.time[-1] < 30


async def test_in_real_time_it_can_be_stopped_part_way():
    blocks = []
    replay = Replay(record(), ReplayClock(), blocks.append, lambda event: None)
    playing = asyncio.create_task(replay.run())
    await eventually(lambda: len(blocks) > 2)
    assert replay.health()[0].state == "running"
    playing.cancel()
    await asyncio.wait([playing])
    assert replay.health()[0].state == "stopped"
    assert replay.health()[0].samples == sum(map(len, blocks)) < 1201


def test_a_speed_must_be_above_zero():
    with pytest.raises(InputError, match="--speed"):
        ReplayClock(0)


def test_a_log_and_then_its_recording_play_through_the_service(tmp_path):
    def energy_of_the_shot(service):
        wait_for(lambda: service.get("shots"))
        (shot,) = service.get("shots")
        assert shot["peak_W_m2"] == pytest.approx(3e6, rel=0.15)
        return shot["energy_J_m2"]

    bench = (SHOTS / "copper-beam.toml").read_text() + f'\n[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"'
    truth = np.loadtxt(SHOTS / "copper-beam.truth.csv", delimiter=",", skiprows=1)
    with Service(tmp_path / "first", bench, SHOTS / "copper-beam.csv", "--speed", 50, command="replay") as first:
        energy = energy_of_the_shot(first)
    assert energy == pytest.approx(np.trapezoid(truth[:, 1], truth[:, 0]), rel=0.02)
    assert "Nothing goes to MQTT" in first.output
    with Service(tmp_path / "second", None, first.data, "--speed", 5, command="replay") as second:
        assert energy_of_the_shot(second) == pytest.approx(energy, rel=1e-3)

    shot = RecordingReader(first.data).shots()[0]
    assert len(open_records(first.data, None, LogOptions(), RecordingSelection(shot=shot.id))) == 1
    assert "is the recording that is to be played" in run_heatload("replay", first.data, "--data", first.data).stderr
