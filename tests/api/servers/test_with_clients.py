"""The real service, read by other authors' clients."""

import os
import signal
import socket
import threading
import time
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

from tests.api.servers.clients import (
    INVALID,
    MAJOR,
    NO_ALARM,
    RefusedError,
    ca_read,
    ca_severity,
    ca_text,
    epics_tool,
    monitor,
    opcua_client,
    outputs,
    wait_until_served,
)
from tests.heatload.test_run import plateau, play
from tests.network import in_own_network
from tests.service import ONE_TILE, Service
from tests.support import SHOTS, free_port, wait_for

URL = "opc.tcp://127.0.0.1:4840"
SERVERS = f'[epics]\nprefix = "LAB:"\n[opcua]\nurl = "{URL}"\n'
OVERLOAD = '[alarms.overload]\nabove = "2 MW/m^2"\nlatch = true\n'
RECORD, NODE = "LAB:chip:HeatFlux", "Tiles.chip.HeatFlux"


@in_own_network
def test_a_shot_played_into_a_serial_port_arrives_on_all_three_protocols(tmp_path):
    import tty

    shot = [line.partition(",")[2] + "\r\n" for line in (SHOTS / "copper-beam.csv").read_text().splitlines()[1:]]
    truth = np.loadtxt(SHOTS / "copper-beam.truth.csv", delimiter=",", skiprows=1)
    energy = pytest.approx(np.trapezoid(truth[:, 1], truth[:, 0]), rel=0.02)
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    stop = threading.Event()
    player = threading.Thread(target=play, args=(ours, shot[:150] * 7 + shot, stop))
    bench = ONE_TILE.replace("/dev/ttyUSB0", os.ttyname(theirs)) + SERVERS + OVERLOAD
    with ExitStack() as stack:
        service = stack.enter_context(Service(tmp_path, bench))
        opcua = stack.enter_context(opcua_client(tmp_path))
        served = wait_until_served(service)
        for each in served.values():
            sockets = psutil.Process(each["pid"]).net_connections("tcp")
            assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} <= {"127.0.0.1", "::ffff:127.0.0.1"}
        opcua("connect", URL)
        opcua("monitor", [NODE])
        monitors = [stack.enter_context(monitor(tool, tmp_path, RECORD)) for tool in ("camonitor", "pvmonitor")]
        assert ca_severity(RECORD) == ca_severity("LAB:chip:LastShot:Energy") == INVALID  # Nothing has been read yet.
        assert opcua("read", NODE)["status"].startswith("Bad")

        stack.callback(player.join)
        stack.callback(stop.set)
        player.start()
        [recorded] = wait_for(lambda: service.get("shots"))
        wait_for(lambda: ca_severity("LAB:chip:LastShot:Waveform") != INVALID)
        wait_for(lambda: opcua("read", "Tiles.chip.LastShot.Waveform")["value"])

        for lines in monitors:
            assert plateau([words[0] for words in lines()]) == pytest.approx(3e6, rel=0.05)
            assert any("MAJOR" in words for words in lines())
        good = [each for each in opcua("seen", NODE) if each["status"] == "Good"]
        assert plateau([each["value"] for each in good]) == pytest.approx(3e6, rel=0.05)
        assert all(recorded["start"] <= each["time"] <= recorded["end"] for each in good if each["value"] > 1.5e6)

        for last_shot in (
            lambda name: ca_read(f"LAB:chip:LastShot:{name}").data.squeeze(),
            lambda name: opcua("read", f"Tiles.chip.LastShot.{name}")["value"],
        ):
            assert float(last_shot("Energy")) == energy
            assert np.trapezoid(last_shot("Waveform"), last_shot("WaveformTime")) == energy
        assert ca_text("LAB:chip:LastShot:Id") == recorded["id"]
        assert ca_read("LAB:chip:LastShot:Peak").metadata.timestamp == pytest.approx(recorded["end"], abs=30)
        assert ca_severity("LAB:Alarms:overload:Active") == MAJOR
        assert opcua("read", "Alarms.overload.Acknowledged")["value"] is False
        assert ca_text("LAB:Origin") == opcua("read", "Origin")["value"] == "live"
        assert ca_read(RECORD, "control").metadata.units == b"W/m^2"
        assert opcua("read", f"{NODE}.EngineeringUnits")["value"]["displayName"]["text"] == "W/m²"
        assert "LastShot" in opcua("browse", "Tiles/chip")

        assert "Write access denied" in epics_tool("caput", f"{RECORD}.DISP", "0")
        epics_tool("pvput", f"{RECORD}.EGU", "kW")
        assert ca_text(f"{RECORD}.EGU") == "W/m^2"
        assert opcua("write", NODE, "Double", 1).startswith("Bad")
        assert opcua("read", "StartShot")["status"] == "BadNodeIdUnknown"

        stop.set()  # The board falls silent.
        wait_for(lambda: ca_severity(RECORD) == ca_severity("LAB:Channels:T1:Value") == INVALID)
        wait_for(lambda: opcua("seen", NODE)[-1]["status"].startswith("Bad"))
        assert np.isnan(ca_read(RECORD).data[0])
    os.close(ours)
    os.close(theirs)


@in_own_network
def test_the_servers_outlast_a_kill_a_hang_and_a_reload_and_not_the_service(tmp_path):
    bench = ONE_TILE + "[simulation]\ncycle = false\n" + SERVERS + OVERLOAD
    with Service(tmp_path, bench, "--simulate") as service, opcua_client(tmp_path) as opcua:
        first = wait_until_served(service)
        service.post("simulation/beams/steady", {"duration_s": 0.2})
        [shot] = wait_for(lambda: service.get("shots"))

        for each in first.values():
            os.kill(each["pid"], signal.SIGKILL)
        wait_for(lambda: service.get("health")["status"] == "degraded")
        second = wait_until_served(service, failures=1)
        assert 'heatload_output_failures_total{output="opcua"} 1.0' in service.request("GET", "/metrics").text
        assert {"epics", "opcua"} <= {alarm["name"] for alarm in service.get("alarms")}
        opcua("connect", URL)
        opcua("monitor", [NODE], 1e9)  # A deadband must not hide a change of status.
        assert ca_text("LAB:Origin") == opcua("read", "Origin")["value"] == "simulated"
        assert ca_text("LAB:chip:LastShot:Id") == opcua("read", "Tiles.chip.LastShot.Id")["value"] == shot["id"]

        def wait_for_states(flux, alarm, status):
            wait_for(lambda: (ca_severity(RECORD), ca_severity("LAB:Alarms:overload:Active")) == (flux, alarm))
            wait_for(lambda: [each["status"] for each in opcua("seen", NODE)[-1:]] == [status])
            wait_for(lambda: opcua("read", "Alarms.overload.Active")["status"] == status)

        wait_for_states(NO_ALARM, MAJOR, "Good")
        service.process.send_signal(signal.SIGSTOP)
        try:
            wait_for_states(INVALID, INVALID, "BadNoCommunication")
        finally:
            service.process.send_signal(signal.SIGCONT)
        wait_for_states(NO_ALARM, MAJOR, "Good")

        service.bench.write_text(bench.replace("2 MW", "2.1 MW"))
        service.post("bench/reload")
        now = time.time()
        wait_for(lambda: ca_read(RECORD).metadata.timestamp > now)
        assert outputs(service) == second  # The tags are the same, and so are the processes.

        renamed = bench.replace("tiles.chip", 'tiles."chip.a 1"').replace(f'"{URL}"', f'"{URL}"\ncommands = true')
        service.bench.write_text(renamed.replace('"LAB:"', '"LAB:"\ncommands = true'))
        service.post("bench/reload?force=true")
        wait_for(lambda: all(each["pid"] != second[name]["pid"] for name, each in outputs(service).items()))
        third = wait_until_served(service, failures=1)
        opcua("connect", URL)
        wait_for(lambda: ca_severity("LAB:chip:a_1:HeatFlux") != INVALID)
        wait_for(lambda: opcua("read", "Tiles.chip.a 1.HeatFlux")["value"] is not None)
        epics_tool("caput", "LAB:Alarms:overload:Acknowledge", "1")
        assert opcua("write", "Alarms.epics.Acknowledge", "Boolean", True) == "Good"
        waiting = lambda: [alarm["name"] for alarm in service.get("alarms") if not alarm["acknowledged"]]  # noqa: E731
        wait_for(lambda: not {"overload", "epics"} & set(waiting()))
        assert "by epics: acknowledge" in service.output

        processes = [psutil.Process(each["pid"]) for each in third.values()]
        service.kill()
        wait_for(lambda: not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in processes))
    assert "EPICS: " not in service.output


def test_opcua_waits_for_its_port_and_then_lets_in_only_its_user_over_encryption(tmp_path):
    url = f"opc.tcp://127.0.0.1:{(port := free_port())}"
    bench = ONE_TILE + f'[simulation]\ncycle = false\n[opcua]\nurl = "{url}"\nusername = "scada"'
    login = {"userName": "scada", "password": "a test's wörd", "encrypt": True}
    environment = {"HEATLOAD_OPCUA_PASSWORD": login["password"]}
    with (
        socket.create_server(("127.0.0.1", port)) as taken,
        Service(tmp_path, bench, "--simulate", env=environment) as service,
        opcua_client(tmp_path) as opcua,
    ):
        assert f"Cannot listen on {url}" in wait_for(lambda: outputs(service)["opcua"]["last_error"])
        taken.close()
        wait_for(lambda: outputs(service)["opcua"]["state"] == "running", 180)
        for wrong in ({"password": "other"}, {"userName": "admin"}, {"userName": None}, {"encrypt": False}):
            with pytest.raises(RefusedError):
                opcua("connect", url, login | wrong)
        opcua("connect", url, login)
        wait_for(lambda: opcua("read", NODE)["status"] == "Good")
        assert (service.data / "opcua" / "key.pem").stat().st_mode & 0o077 == 0
    assert login["password"] not in service.output
