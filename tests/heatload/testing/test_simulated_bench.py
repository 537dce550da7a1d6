"""`heatload.testing`. The tests that go through the pytest fixture are in docs/how-to/testing.md."""

import os
import socket
import subprocess
import sys

import httpx
import numpy as np
import psutil
import pytest

import heatload
from heatload import InputError, Quality
from heatload.testing import SimulatedBench
from tests.service import ONE_TILE, Service
from tests.support import ROOT, SHOTS, free_port, run_heatload, wait_for

BENCH = ONE_TILE + '[alarms.silent]\nchannel = "T1"\nstale = "20 s"\n'


@pytest.fixture(scope="module")
def unwired():
    with SimulatedBench(BENCH, wire=False) as bench:
        yield bench


def test_a_beam_has_the_peak_and_length_that_were_asked_for(unwired):
    fired = unwired.fire(peak="0.8 MW/m^2", duration=2.5)
    shot = unwired.wait_for_shot()
    assert (fired.beam, fired.peak_W_m2, fired.duration_s) == ("steady", 8e5, 2.5)
    assert (shot.start - fired.time, shot.end - fired.time) == pytest.approx((0, 2.5), abs=0.05)
    assert (shot.flat_top_W_m2, shot.energy_J_m2) == pytest.approx((8e5, 2e6), rel=0.01)
    with pytest.raises(TimeoutError, match='No shot ended on "chip" in 5 s'):
        unwired.wait_for_shot(within="5 s")


def test_a_load_table_is_followed_and_the_clients_series_are_tables(unwired):
    fired = unwired.fire(load=heatload.Load([10, 11, 13], [0, 1e6, 0]))
    assert unwired.wait_for_shot().energy_J_m2 == pytest.approx(1.5e6, rel=0.02)
    series = unwired.client.heat_flux("chip", fired.time, fired.time + 3)
    triangle = np.interp(series["time"] - fired.time, [0, 1, 3], [0, 1e6, 0])
    assert unwired.true_flux("chip", series["time"]) == pytest.approx(triangle, abs=10)
    assert np.std(series.to_pandas()["heat_flux_W_m2"] - triangle) < 3e4
    assert unwired.client.readings("T1", fired.time).to_xarray()["value"].units == "degC"
    assert unwired.client.shots().to_pandas()["tile"].iloc[-1] == "chip"


def test_without_the_wire_time_passes_only_on_request_and_an_outage_is_a_gap(unwired):
    start = unwired.now()
    assert unwired.client.health().time == unwired.now() == start
    with unwired.inject("unplug"):
        assert unwired.wait_for_alarm("instrument board").raised - start == pytest.approx(2, abs=0.25)
        assert unwired.wait_for_alarm("silent").raised - start == pytest.approx(20, abs=0.25)
    back = unwired.now()
    unwired.wait_for_alarm("instrument board", active=False)
    readings = unwired.client.readings("T1", start + 1e-4, back)
    assert readings["quality"].tolist() == [Quality.MISSING]
    unwired.run_for(3)


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda bench: bench.inject("garbled"), "wire=True"),
        (lambda bench: bench.inject("unplugged"), 'Did you mean "unplug"'),
        (lambda bench: bench.inject("open", "T3"), 'no channel "T3"'),
        (lambda bench: bench.inject("silence", "T1"), 'no instrument "T1"'),
        (lambda bench: bench.wait_for_alarm("silnet"), 'Did you mean "silent"'),
        (lambda bench: bench.wait_for_shot("chop"), 'Did you mean "chip"'),
        (lambda bench: bench.messages(), r"\[mqtt\]"),
        (lambda bench: bench.fire(peak="3 MW"), "peak: "),
        (lambda bench: bench.fire(load=[1, 2]), "heatload.Load"),
        (lambda bench: SimulatedBench(BENCH.replace("20 mm", "20")), "tiles.chip.thickness"),
    ],
)
def test_a_mistake_in_a_test_is_named_at_once(unwired, act, words):
    with pytest.raises(InputError, match=words):
        act(unwired)


def test_a_key_that_the_route_does_not_know_gets_a_warning(unwired):
    body = {"peak": 1e6, "peak_W_m2": 1.0, "duration_s": 0.001}
    assert httpx.post(f"{unwired.url}/api/v1/simulation/beams/steady", json=body, trust_env=False).status_code == 200
    assert "and not ['peak']" in unwired.log


@pytest.mark.parametrize(
    ("beam", "body", "status", "words"),
    [
        ("steady", {"peak_W_m2": -1}, 422, "greater than 0"),
        ("steady", {"peak_W_m2": True}, 422, "number"),
        ("steady", {"duration_s": 0}, 422, "duration_s"),
        ("custom", {}, 422, "needs a load"),
        ("custom", {"load": {"time_s": [0, 2, 1], "heat_flux_W_m2": [0, 1, 0]}}, 422, "must rise"),
        ("custom", {"load": {"time_s": [], "heat_flux_W_m2": []}}, 422, "two or more"),
        ("custom", {"load": {"time_s": [0, 1], "heat_flux_W_m2": [1e300, 0]}}, 422, "Check the unit"),
        ("stedy", {}, 404, "steady"),
    ],
)
def test_the_route_refuses_a_body_that_it_cannot_follow(unwired, beam, body, status, words):
    answer = httpx.post(f"{unwired.url}/api/v1/simulation/beams/{beam}", json=body, trust_env=False)
    assert (answer.status_code, words in answer.json()["detail"]) == (status, True), answer.text


def test_a_seed_gives_the_same_results_in_every_run_and_the_recording_stays(tmp_path):
    def run(name, seed):
        with SimulatedBench(SHOTS / "copper-beam.toml", wire=False, seed=seed, folder=tmp_path / name) as bench:
            bench.fire("modulated")
            bench.wait_for_shot()
        return heatload.Recording(bench.data).heat_flux("tile")["heat_flux_W_m2"]

    first, again, other = run("first", 7), run("again", 7), run("other", 8)
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first[:1000], other[:1000], equal_nan=True)


def test_with_the_wire_faults_reach_the_driver_and_the_files_broker_is_left_alone(monkeypatch):
    monkeypatch.setenv("HEATLOAD_READ_TOKEN", "the-plants-own-token")
    others = set(psutil.Process().children(recursive=True))
    with socket.create_server(("127.0.0.1", 0)) as plant:
        url = f"mqtts://127.0.0.1:{plant.getsockname()[1]}"
        mqtt = f'[mqtt]\nurl = "{url}"\nfallback_urls = ["{url}"]\nusername = "lab"\ntls.ca = "absent.pem"\n'
        with SimulatedBench(BENCH + mqtt + 'sparkplug.group = "lab"') as bench:
            ours = set(psutil.Process().children(recursive=True)) - others
            bench.wait_for_message("spBv1.0/lab/NBIRTH/dump")
            bench.file.write_text(bench.file.read_text().replace("alarms.silent", "alarms.mute"))
            bench.client.reload()
            bench.wait_until(lambda: "mute" in [each.name for each in bench.client.alarms()])
            with bench.inject("garbled", "board"):
                bench.wait_until(lambda: bench.client.health().instruments[0].lost > 50)
            bench.inject("open", "T2")
            broken = bench.wait_for_message("heatload/+/channels/T2", lambda each: "open" in each.json()["quality"])
            assert broken.json()["origin"] == "simulated"
        plant.setblocking(False)
        with pytest.raises(BlockingIOError):
            plant.accept()
    assert ours
    wait_for(lambda: not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in ours))


def test_the_demo_is_the_default_and_its_hum_is_found():
    with SimulatedBench(wire=False) as bench:
        bench.fire()
        shots = [bench.wait_for_shot(tile) for tile in ("centre", "left-edge")]
        assert shots[0].energy_J_m2 == pytest.approx(3e6, rel=0.01)
        assert [shot.quality for shot in shots] == ["good", "good"]
        assert "0.2 K of hum at 50 Hz" in httpx.get(f"{bench.url}/api/v1/health", trust_env=False).text


def test_the_plugin_imports_next_to_nothing():
    program = (
        "import sys, pytest; had = set(sys.modules); import heatload.pytest_plugin; print(*set(sys.modules) - had)"
    )
    loaded = {
        name.partition(".")[0] for name in subprocess.check_output([sys.executable, "-c", program], text=True).split()
    }
    assert loaded - sys.stdlib_module_names == {"heatload", "lazy_loader"}


def test_the_demo_takes_the_brokers_port_or_none(tmp_path):
    port = free_port()
    with Service(tmp_path / "one", None, "--broker-port", port, command="demo") as demo:
        wait_for(lambda: demo.get("health")["mqtt"]["state"] == "connected")
        assert demo.get("health")["mqtt"]["url"] == f"mqtt://127.0.0.1:{port}"
        second = run_heatload("demo", "--broker-port", port, "--port", 0, cwd=tmp_path)
        assert (second.returncode, f"Port {port} is not free" in second.stderr) == (2, True)
    with Service(tmp_path / "none", None, "--no-broker", command="demo") as demo:
        assert demo.get("health")["mqtt"] is None


def test_without_a_broker_all_but_messages_works_and_the_plants_broker_is_not_used(tmp_path, monkeypatch):
    (tmp_path / "iotcore.py").write_text("raise ImportError('built for another machine')")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), str(ROOT)]))
    with SimulatedBench(BENCH + f'[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"\n', wire=False) as bench:
        assert bench.client.health().mqtt is None and "mqtt" not in bench.file.read_text()
        with pytest.raises(InputError, match="pip install iotcore"):
            bench.messages()
