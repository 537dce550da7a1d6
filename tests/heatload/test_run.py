"""The whole service, from the wire to its outputs."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest

from heatload import Client
from tests.servers import Mosquitto, Subscriber
from tests.service import ONE_TILE, Service
from tests.support import ROOT, SHOTS, free_port, program, run_heatload, wait_for


def play(terminal, lines, stop):
    """At 1 kHz, in bursts as a USB adapter gives them."""
    began = time.perf_counter()
    for first in range(0, len(lines), 16):
        if stop.wait(began + (first + 16) / 1000 - time.perf_counter()):
            return
        os.write(terminal, "".join(lines[first : first + 16]).encode())


def plateau(flux):
    flux = np.array(flux, float)
    return np.median(flux[flux > 1.5e6])


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_shot_played_into_a_terminal_reaches_rest_the_stream_and_mosquitto(tmp_path):
    import tty

    shot = [line.partition(",")[2] + "\r\n" for line in (SHOTS / "copper-beam.csv").read_text().splitlines()[1:]]
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    stop = threading.Event()
    player = threading.Thread(target=play, args=(ours, shot[:150] * 7 + shot, stop))
    with Mosquitto() as broker, Subscriber(broker.port, "heatload/#") as seen:
        bench = ONE_TILE.replace("/dev/ttyUSB0", os.ttyname(theirs)) + f'[mqtt]\nurl = "{broker.url}"'
        with Service(tmp_path, bench) as service, service.stream(max_queue=None) as stream:
            wait_for(lambda: service.get("health")["mqtt"]["state"] == "connected")
            try:
                player.start()
                [recorded] = wait_for(lambda: service.get("shots"))
            finally:
                stop.set()
                player.join()
            streamed = []
            while (frame := json.loads(stream.recv(60)))["time"][0] < recorded["end"]:
                streamed += frame["heat_flux_W_m2"]
            assert plateau(service.get("tiles/chip/heat-flux")["heat_flux_W_m2"]) == pytest.approx(3e6, rel=0.02)
            assert plateau(streamed) == pytest.approx(3e6, rel=0.02)
            [published] = wait_for(lambda: seen.json("heatload/dump/shots"))
            latest = [message["heat_flux_W_m2"] for message in seen.json("heatload/dump/tiles/chip")]
            assert plateau(latest) == pytest.approx(3e6, rel=0.05)
            truth = np.loadtxt(SHOTS / "copper-beam.truth.csv", delimiter=",", skiprows=1)
            assert published["energy_J_m2"] == pytest.approx(np.trapezoid(truth[:, 1], truth[:, 0]), rel=0.02)
    os.close(ours)
    os.close(theirs)


def test_the_demo_shows_a_beam_and_stops_cleanly_on_ctrl_c(tmp_path):
    with Service(tmp_path, command="demo") as demo:
        port = int(demo.get("health")["mqtt"]["url"].rpartition(":")[2])
        with Subscriber(port, "heatload/demo/tiles/centre") as seen:
            wait_for(lambda: any((message["peak_W_m2"] or 0) > 1e6 for message in seen.json("#")))
        wait_for(lambda: demo.get("health")["status"] == "ok")
        profiles = [instrument["profile"] for instrument in demo.get("health")["instruments"]]
        assert profiles == ["serial-lines", "keysight-34970a", "lakeshore-372"]
        assert "<html" in demo.request("GET", "/").text
        wait_for(lambda: demo.get("shots", tile="centre"))
        [example] = re.findall(r"```py\n(.*?)```", (ROOT / "docs/reference/api.md").read_text("utf-8"), re.DOTALL)
        printed = subprocess.check_output([sys.executable, "-c", example.replace(":8000", f":{demo.port}")])
        energies = [shot["energy_J_m2"] for shot in demo.get("shots", tile="centre")]
        assert float(printed.split()[0]) in energies  # By now the last shot may be of a later beam.
        assert energies[0] == pytest.approx(3e6, rel=0.1)
        children = psutil.Process(demo.process.pid).children()
        assert demo.stop(signal.SIGINT) == 0
        assert children
        assert not any(child.is_running() for child in children)


def test_a_port_in_use_gets_a_plain_message_and_makes_no_recording(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = run_heatload("demo", "--port", port, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (
        2,
        f"Port {port} is in use. Stop what uses it, or choose another with --port.\n",
    )
    assert not list(tmp_path.iterdir())


def test_an_absent_instrument_and_broker_are_waited_for(tmp_path):
    bench = (
        ONE_TILE.replace("/dev/ttyUSB0", str(tmp_path / "absent")) + f'[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"'
    )
    with Service(tmp_path, bench, "--log-format", "json") as service:
        wait_for(lambda: service.get("health")["instruments"][0]["state"] == "disconnected")
        wait_for(lambda: service.get("health")["mqtt"]["state"] == "disconnected")
        assert service.get("health")["status"] == "degraded"
        assert service.request("GET", "ready").status_code == 503
        latest = service.get("tiles")[0]["latest"]
        assert (latest["quality"], latest["heat_flux_W_m2"]) == ("stale", None)
        second = run_heatload("run", service.bench, "--port", 0, "--data", service.data)
        assert (second.returncode, "Another heatload service" in second.stderr) == (2, True)
    logged = [json.loads(line) for line in service.output.splitlines() if line.startswith("{")]
    assert any(entry["level"] == "warning" and "board" in entry["message"] for entry in logged)


def test_a_bench_of_tiles_alone_is_simulated_and_served_over_tls(tmp_path):
    certificate, key = tmp_path / "bench.pem", tmp_path / "bench.key"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=bench"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run([program("openssl"), *request.split(), *names], check=True, capture_output=True)
    bench, tls = (SHOTS / "tungsten-cooled.toml").read_text(), ["--tls-certificate", certificate, "--tls-key", key]
    with Service(tmp_path, bench, "--simulate", *tls) as service, Client(service.url, ca=certificate) as client:
        assert service.url.startswith("https://")
        frames = client.stream()
        assert any(np.any(frame["heat_flux_W_m2"] > 1e5) for frame in frames)
        frames.close()


def test_init_writes_a_bench_that_checks_and_fits_its_schema(tmp_path):
    import tomllib

    import jsonschema_rs

    assert run_heatload("init", cwd=tmp_path).returncode == 0
    assert (
        "bench.toml: OK. 1 instrument, 2 channels, 1 tile." in run_heatload("check", "bench.toml", cwd=tmp_path).stdout
    )
    again = run_heatload("init", cwd=tmp_path)
    assert (again.returncode, "exists" in again.stderr) == (2, True)
    validator = jsonschema_rs.validator_for(json.loads((tmp_path / "bench.schema.json").read_text()))
    for path in [
        tmp_path / "bench.toml",
        *SHOTS.glob("*.toml"),
        *(ROOT / "hardware_profiles/benches").iterdir(),
    ]:
        validator.validate(tomllib.loads(path.read_text("utf-8")))
    assert not validator.is_valid({"tiles": {"chip": {"thicknes": "1 mm"}}})


def test_help_loads_nothing_heavy():
    loaded = run_heatload("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    modules = {line.rpartition("|")[2].strip() for line in loaded.stderr.splitlines()}
    assert "typer" in modules
    assert not modules & {"numpy", "pydantic", "pint", "fastapi", "asyncio"}
