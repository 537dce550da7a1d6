"""A real service, changed while it runs."""

import json
import os
import pty
import signal
import sys

import numpy as np
import pytest

from daq.pipeline.pipeline import Pipeline
from daq.recording.reading.reader import RecordingReader
from heatload.client import Client, ServiceError
from processing.estimators.interface import Method
from processing.series.blocks import HEAT_FLUX, Block
from tests.service import ONE_TILE, Service
from tests.support import HEATLOAD, run_heatload, wait_for

QUIET = "[simulation]\ncycle = false\n"
ALARM = '[alarms.hot]\ntile = "a"\nabove = "2 MW/m^2"\n'
PROBE = """
[instruments.probe]
profile = "serial-lines"
resource = "tcp://127.0.0.1:1"
rate = "100 Hz"

[channels.P]
instrument = "probe"
input = "1"

[tiles.p]
thickness = "2 mm"
back = "insulated"
material = "copper"
sensors = [{ channel = "P", depth = "1 mm" }]
"""


def like_tiles(names="abc", **depths):
    text = 'name = "dump"\n[instruments.board]\nprofile = "serial-lines"\nresource = "/dev/ttyUSB0"\nrate = "1000 Hz"\n'
    for at, name in enumerate(names):
        for number in (1, 2):
            text += f'[channels.{name}{number}]\ninstrument = "board"\ninput = "{2 * at + number}"\n'
        first = f'{{ channel = "{name}1", depth = "{depths.get(name, 1)} mm" }}'
        text += f'[tiles.{name}]\nthickness = "20 mm"\nback = "insulated"\nmaterial = "copper"\n'
        text += f'sensors = [{first}, {{ channel = "{name}2", depth = "3 mm" }}]\n'
    return text + QUIET


def results_reach(service, tile, time):
    wait_for(lambda: (service.get(f"tiles/{tile}")["latest"]["time"] or 0) > time)


def worked_out(run, blocks, tile):
    pipeline = Pipeline(run.bench(), run.sources, Method.KALMAN)
    estimates = [each for block in blocks for each in pipeline.push(block).estimates] + pipeline.finish()
    return np.concatenate(
        [each.fields[HEAT_FLUX][:, each.tiles.index(tile)] for each in estimates if tile in each.tiles]
    )


def test_a_reload_at_1_kHz_loses_no_reading_and_leaves_no_gap_in_the_other_tiles(tmp_path):
    with Service(tmp_path, like_tiles(), "--simulate") as service, Client(service.url) as client:
        results_reach(service, "a", service.get("health")["started"] + 1)
        with service.stream("events=true", max_queue=None) as stream:
            frames = [json.loads(stream.recv())]
            service.bench.write_text(like_tiles(b=1.2) + ALARM)
            noticed = wait_for(lambda: (file := client.health().bench_file).edited and file)
            outcome = client.reload()
            until = client.health().time + 1
            while not (frames[-1].get("tile") and frames[-1]["time"][-1] > until):
                frames.append(json.loads(stream.recv()))
        assert (outcome.state, outcome.run) == ("applied", 2)
        assert outcome.changes == noticed.changes == ["tiles.b changed", "alarms.hot added"]
        assert not client.health().bench_file.edited
        assert [alarm.name for alarm in client.alarms()] == ["hot"]
        assert [tile.sensors[0].depth_m for tile in client.tiles()] == pytest.approx([1e-3, 1.2e-3, 1e-3])
        assert [service.get(f"runs/{run}")["tiles"][1]["sensors"][0]["depth_m"] for run in (1, 2)] == [1e-3, 1.2e-3]
        [board] = client.health().instruments
        assert (board.lost, board.reconnects) == (0, 0)
        [audit] = service.get("events", kind="audit")
        table = service.request("GET", "export?tile=a").text

    [event] = [frame["data"] for frame in frames if frame.get("kind") == "bench"]
    assert (event["restarted_tiles"], event["restarted_instruments"], audit["name"]) == (["b"], [], "reload")
    assert '+above = "2 MW/m^2"' in event["diff"]
    recording = RecordingReader(service.data)
    first, second = recording.runs()
    raw = Block.join([*recording.raw(1), *recording.raw(2)])
    assert len(raw) >= board.samples
    assert not raw.quality.any()
    for tile in "ac":
        series = recording.tiles([tile])[tile]
        assert np.array_equal(series.time, raw.time)
        # As if nothing had happened.
        assert series.fields[HEAT_FLUX] == pytest.approx(worked_out(first, [raw], tile), rel=1e-5, abs=1)
        streamed = np.concatenate([frame["time"] for frame in frames if frame.get("tile") == tile])
        assert np.array_equal(streamed, raw.time[(raw.time >= streamed[0]) & (raw.time <= streamed[-1])])
    changed = recording.tiles(["b"], run=2)["b"]
    assert np.isnan(changed.fields[HEAT_FLUX][0])
    again = worked_out(second, [raw[raw.time > changed.time[0]]], "b")
    assert changed.fields[HEAT_FLUX][1:] == pytest.approx(again, rel=1e-5, abs=1)
    rows = [line.split(",") for line in table.splitlines() if line[:1].isdigit()]
    assert np.all(np.diff([float(row[0]) for row in rows]) > 0)
    assert all(all(row) for row in rows if float(row[0]) < until)


def test_a_working_day(tmp_path):
    with Service(tmp_path, like_tiles("a"), "--simulate") as service, Client(service.url) as client:
        results_reach(service, "a", service.get("health")["started"] + 1)
        service.bench.write_text(like_tiles("a", a=30))
        with pytest.raises(ServiceError) as refusal:
            client.reload()
        assert (refusal.value.status, str(refusal.value)) == (422, run_heatload("check", service.bench).stderr.strip())
        assert wait_for(lambda: client.health().bench_file.error) == str(refusal.value)

        client.start_shot()
        service.bench.write_text(like_tiles("a") + ALARM)
        assert (client.reload().state, client.reload().state) == ("applied", "unchanged")  # It cuts no shot.
        service.bench.write_text(like_tiles("ab") + ALARM + PROBE)
        assert service.request("POST", "bench/reload").status_code == 202
        assert [each.waits_for for each in client.health().waiting] == ["the shot in progress"]
        client.stop_shot()
        wait_for(lambda: len(client.tiles()) == 3 and not client.health().waiting)
        assert [(shot.run, shot.ended_by) for shot in wait_for(client.shots)] == [(1, "mark")]
        for tile in "abp":
            results_reach(service, tile, client.health().time + 0.5)
        client.fire(peak="1 MW/m^2", duration=0.3)
        shots = wait_for(lambda: len(shots := client.shots()[1:]) == 3 and shots)
        assert [shot.energy_J_m2 for shot in shots] == pytest.approx([3e5] * 3, rel=0.05)

        service.bench.write_text(like_tiles("ab"))
        service.process.send_signal(signal.SIGHUP)
        wait_for(lambda: [each.name for each in client.health().instruments] == ["board"])
        wait_for(lambda: service.get("events", kind="audit")[-1]["data"]["request"] == "SIGHUP")
        assert client.leave_out("a", "a2").changes == ["tiles.a: a2 left out"]
        with pytest.raises(ServiceError, match="no sensor"):
            client.leave_out("a", "a1")
        client.zero("b", force=True)

        assert service.stop() == 0
        service.start()
        a, b = client.tiles()
        assert ([sensor.left_out for sensor in a.sensors], bool(b.zeroed)) == ([False, True], True)
        assert (client.take_back("a", "a2").state, client.forget_zero("b").state) == ("applied", "applied")


# Makes the terminal that is its input its own, as a shell does, and becomes the service.
IN_A_TERMINAL = """
import fcntl, os, signal, sys, termios
fcntl.ioctl(0, termios.TIOCSCTTY, 0)
signal.signal(signal.SIGHUP, signal.{handler})
os.execv(sys.argv[1], sys.argv[1:])
"""


@pytest.mark.parametrize("nohup", [False, True])
def test_a_hang_up_reloads_unless_the_terminal_has_closed(tmp_path, nohup):
    window, terminal = pty.openpty()
    launcher = [sys.executable, "-c", IN_A_TERMINAL.format(handler="SIG_IGN" if nohup else "SIG_DFL"), *HEATLOAD]
    bench = ONE_TILE.replace("/dev/ttyUSB0", "tcp://127.0.0.1:1") + 'method = "two-point"\n'
    alarm = ALARM.replace('"a"', '"chip"')
    with Service(tmp_path, bench, launcher=launcher, stdin=terminal, start_new_session=True) as service:
        os.close(terminal)
        service.bench.write_text(bench.replace(":1", ":2") + alarm)
        service.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "127.0.0.1:2" in (service.get("health")["instruments"][0]["last_error"] or ""))
        service.bench.write_text(bench)
        os.close(window)
        if nohup:
            wait_for(lambda: service.get("health")["bench_file"]["edited"])
            assert len(service.get("events", kind="bench")) == 1
        else:
            assert service.process.wait(60) == 0
            assert "The terminal has been closed" in service.output
