"""EPICS, OPC UA and MQTT as instruments: against other authors' servers, and against our simulators."""

import asyncio
import json
import os
import re
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho
import psutil
import pytest

from daq.instruments.drivers.subscription import SubscriptionDriver
from daq.simulation.faults import Fault
from hardware_profiles.loading import parse_bench
from processing.series.quality import Quality
from tests.daq.instruments.rig import acquiring, bench_text, example, simulated
from tests.network import in_own_network
from tests.peers import epics_program, node_opcua
from tests.servers import Mosquitto
from tests.service import Service
from tests.support import eventually, free_port, program, wait_for

# While RUN is on, a plate warms by 2 K in each of 19 scans.
RECORDS = """
record(bo, "RUN") {}
record(calc, "SCANS") {
    field(SCAN, ".1 second") field(INPA, "RUN") field(CALC, "A && VAL < 20 ? VAL + 1 : VAL") field(FLNK, "ON")
}
record(calc, "ON") { field(INPA, "SCANS") field(CALC, "A > 0 && A < 20") field(FLNK, "GATE") }
record(bi, "GATE") { field(INP, "ON") field(ZNAM, "Off") field(ONAM, "On") field(FLNK, "T") }
record(calc, "T") {
    field(INPA, "SCANS") field(CALC, "25 + 2 * MAX(A - 1, 0) + 0.1 * RNDM") field(HIGH, "40") field(HSV, "MAJOR")
}
record(longin, "SHOT") { field(VAL, "48213") field(PINI, "YES") }
record(ai, "HELD") { field(VAL, "$(HELD)") field(PINI, "YES") field(MDEL, "0.5") }
record(ai, "NEVER_SET") {}
"""
PLATE = """
[tiles.{}]
thickness = "2 mm"
back = "insulated"
material = {{ conductivity = "400 W/m/K", density = "9000 kg/m^3", specific_heat = "400 J/kg/K" }}
sensors = [{{ channel = "{}", depth = "1 mm" }}]
"""
ROOMY = 'rate = "10 Hz"\nlatency = "1 s"\n'  # for a busy machine


class Peer:
    """A server whose constant value says which start of it this is."""

    def __init__(self, command, environment=None):
        self._command, self._environment, self.starts, self.process = command, environment, 0, None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.kill()

    def start(self):
        self.starts += 1
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self.process = subprocess.Popen(self._command(self.starts), env=self._environment, text=True, **pipes)
        self.ready = next(line for line in self.process.stdout if re.match("ready|iocRun", line))

    def kill(self):
        with self.process:
            self.process.kill()


def ioc(folder):
    (folder / "plant.db").write_text(RECORDS)
    environment = os.environ | {"EPICS_PVAS_INTF_ADDR_LIST": "127.0.0.1"}  # It would not take loopback by itself.
    return Peer(
        lambda start: [epics_program("softIocPVA"), "-S", "-m", f"HELD={start}", "-d", folder / "plant.db"], environment
    )


async def outlive(run, peer, names=(None,)):
    """The peer is frozen, and then killed. Its held value is the first channel."""

    async def readings():
        await asyncio.gather(*(run.more(channel=[0], name=name) for name in names))

    def all_are_away():
        return all(run.health(name).state in ("disconnected", "stale") for name in names)

    outages = []
    await readings()
    for stop, start in [
        (lambda: peer.process.send_signal(signal.SIGSTOP), lambda: peer.process.send_signal(signal.SIGCONT)),
        (peer.kill, peer.start),
    ]:
        await asyncio.to_thread(stop)
        began, reconnects = run.clock.now(), [run.health(name).reconnects for name in names]
        await eventually(lambda: all_are_away() and all(np.isnan(run.data(name).values[-1, 0]) for name in names))
        outages.append((began + 0.02, run.clock.now()))
        await asyncio.to_thread(start)
        resuming, waited = asyncio.create_task(readings()), 0.0
        while not (await asyncio.wait([resuming], timeout=0.05))[
            0
        ]:  # In naps, which leaves out a busy machine's stalls.
            waited += 0.05
        resuming.result()
        print(f"readings again after {waited:.1f} s")
        assert waited < 10 and all(
            run.health(name).reconnects > count for name, count in zip(names, reconnects, strict=True)
        )
    for name in names:
        data = run.data(name)
        for began, ended in outages:
            assert data.quality[(data.time > began) & (data.time < ended)].all()
        held = data[data.quality[:, 0] == 0]
        np.testing.assert_array_equal(held.values[:, 0], 1 + (held.time > outages[1][0]))


def assert_on_time(data, column):
    """Its value is the time at which it was made."""
    changed = np.flatnonzero(np.diff(data.values[:, column]) > 0) + 1
    lateness = (data.time[changed] - data.values[changed, column] + 50) % 100 - 50
    assert len(changed) > 5 and abs(np.median(lateness)) < 0.3


@in_own_network
def test_a_shot_from_an_ioc_has_its_energy_and_its_number(tmp_path):
    bench = f"""
        [instruments.ca]
        profile = "epics-ca"
        resource = "ca"
        {ROOMY}
        [instruments.pva]
        profile = "epics-pva"
        resource = "pva"
        {ROOMY}
        [channels]
        A = {{ instrument = "ca", input = "T" }}
        B = {{ instrument = "pva", input = "T" }}
        gate = {{ instrument = "pva", input = "GATE", unit = "" }}
        shot = {{ instrument = "ca", input = "SHOT", unit = "" }}
        {PLATE.format("a", "A")}{PLATE.format("b", "B")}
        [shots]
        trigger = {{ channel = "gate", above = 0.5 }}
        number = "shot"
    """
    with ioc(tmp_path), Service(tmp_path, bench) as service:
        wait_for(lambda: all(each["samples"] > 30 for each in service.get("health")["instruments"]))
        subprocess.run([epics_program("caput"), "RUN", "1"], check=True)
        shots = wait_for(lambda: len(found := [each for each in service.get("shots") if each["end"]]) == 2 and found)
    for shot in shots:
        print(shot["energy_J_m2"], shot["quality"])
        assert (shot["number"], shot["ended_by"]) == ("48213", "trigger")
        assert shot["energy_J_m2"] == pytest.approx(9000 * 400 * 0.002 * 38, rel=0.02)


@in_own_network
async def test_an_ioc_is_frozen_and_killed(tmp_path):
    text = "".join(
        f'[instruments.{name}]\nprofile = "epics-{name}"\nresource = "{name}://127.0.0.1"\n{ROOMY}'
        + PLATE.format(name, f"{name}HELD")
        + "".join(
            f'[channels.{name}{pv}]\ninstrument = "{name}"\ninput = "{pv}"\n' for pv in ("HELD", "NEVER_SET", "TYPO")
        )
        for name in ("ca", "pva")
    )
    with ioc(tmp_path) as peer:
        async with acquiring(parse_bench(text)) as run:
            for name in ("ca", "pva"):
                await eventually(lambda name=name: 'deadband = "0.5 K"' in (run.health(name).last_error or ""))
            await outlive(run, peer, ("ca", "pva"))
    assert all((block.quality[:, 1:] == Quality.MISSING).all() for block in run.blocks)
    assert not psutil.Process().children()


@contextmanager
def plc(folder, port):
    command, environment = node_opcua(Path(__file__).with_name("plc.js"), folder)
    with Peer(lambda start: [*command, str(port), str(start)], environment) as peer:
        yield peer


async def test_an_opcua_server_is_frozen_and_killed(tmp_path, monkeypatch):
    name = ["-subj", "/CN=heatload", "-addext", "subjectAltName=URI:urn:lab:heatload"]
    use = ["-addext", "keyUsage=digitalSignature,nonRepudiation,keyEncipherment,dataEncipherment,keyCertSign"]
    files = ["-keyout", tmp_path / "own.key.pem", "-out", tmp_path / "own.pem"]
    command = [program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", *name, *use, *files]
    await asyncio.to_thread(subprocess.run, command, check=True, capture_output=True)
    inputs = {"held": "nsu=urn:plant;s=Held", "clock": "ns=2;s=Clock", "broken": "ns=2;s=Broken", "typo": "ns=2;s=Typo"}
    with plc(tmp_path, port := free_port()) as peer:
        keys = (
            f"{ROOMY}username = 'me'\ncertificate = 'own.pem'\nkey = 'own.key.pem'\ntrust = '{peer.ready[6:].strip()}'"
        )
        text = bench_text(
            "opcua", {name: f'"{node}"' for name, node in inputs.items()}, f"opc.tcp://127.0.0.1:{port}", keys
        )
        async with acquiring(parse_bench(text, folder=tmp_path)) as run:
            await run.error("Set HEATLOAD_INSTRUMENT_IT_PASSWORD")
            monkeypatch.setenv("HEATLOAD_INSTRUMENT_IT_PASSWORD", "a secret")
            await run.error('"ns=2;s=Broken" has the status BadSensorFailure. 1 more')
            await outlive(run, peer)
    assert (run.data().quality[:, 2:] == Quality.MISSING).all()
    assert_on_time(run.data(), 1)


@contextmanager
def publisher(broker):
    """It says that it is online at each connection, and its last will says that it is not."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.will_set("status", "offline", retain=True)
    client.reconnect_delay_set(0.1, 0.1)
    client.connect_async("127.0.0.1", broker.port)
    try:
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


async def test_a_broker_is_frozen_and_killed():
    starts = []

    def announce(client, *_):
        starts.append(broker.process.pid)
        client.publish("held", len(set(starts)), retain=True)
        client.publish("status", "online", retain=True)

    async def tick():
        while True:
            client.publish("log", json.dumps({"t": (time.time() + 3600) * 1000, "clock": [time.time() % 100]}))
            await asyncio.sleep(0.1)

    with Mosquitto() as broker, publisher(broker) as client:
        client.on_connect = announce
        client.loop_start()
        text = bench_text(
            "mqtt",
            {"held": '"held"', "clock": '"log#clock"'},
            broker.url,
            ROOMY + "time_key = 't'\nstatus_topic = 'status'",
        )
        async with asyncio.TaskGroup() as tasks, acquiring(parse_bench(text)) as run:
            ticking = tasks.create_task(tick())
            await outlive(run, broker)
            ticking.cancel()
            client.publish("status", "offline")
            await run.error("has a publisher that is offline")
            await eventually(lambda: run.blocks[-1].quality[-1].all())
    assert_on_time(run.data(), 1)


async def test_a_retained_value_is_no_reading_but_is_the_triggers_state():
    shots = '\n[shots]\ntrigger = { channel = "gate", above = 0.5 }'
    with Mosquitto() as broker, publisher(broker) as client:
        client.loop_start()
        await eventually(client.is_connected)
        for topic, payload in [("T", "21.5"), ("gate", "true")]:
            await asyncio.to_thread(client.publish(topic, payload, qos=1, retain=True).wait_for_publish)
        bench = parse_bench(bench_text("mqtt", {"T": '"T"', "gate": '"gate", unit = ""'}, broker.url, ROOMY) + shots)
        async with acquiring(bench) as run:
            await run.error('"T" has only a retained value')
            await run.more(channel=[1])
            client.publish("T", "30")
            await run.more()
    assert set(run.data().values[run.data().quality[:, 0] == 0].ravel()) == {30, 1}
    assert bench.is_from_control_system(bench.shots.trigger.channel)


async def read_its_simulator(profile):
    async with simulated(example(profile, latency="1 s"), slope=1.0) as run:
        await run.more()
        run.instrument.begin(Fault.OPEN, "T1")
        await eventually(lambda: run.blocks[-1].quality[-1].tolist() == [Quality.MISSING, 0, 0, 0])
        run.instrument.end(Fault.OPEN)
        run.instrument.begin(Fault.RESTART)
        await eventually(lambda: run.health().state == "disconnected")
        run.instrument.end(Fault.RESTART)
        await run.more()
        if profile.startswith("epics"):
            await asyncio.to_thread(assert_is_private, run.served.resources["ioc"])
    data = run.data()
    assert np.nanmedian(np.abs(data.values - run.physics.read(data.channels, data.time))) < 0.3


def assert_is_private(resource):
    """Nothing listens on EPICS's usual ports, and a search at any address but the simulator's own gets no answer."""
    ours = psutil.Process()
    sockets = [each for process in [ours, *ours.children()] for each in process.net_connections()]
    assert not {each.laddr.port for each in sockets} & {5064, 5065, 5075, 5076}
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    family, tool = ("PVA", "pvget") if resource.startswith("pva") else ("CA", "caget")
    elsewhere = " ".join(f"127.0.0.2:{each.laddr.port}" for each in sockets if each.status == "NONE")
    search = [epics_program(tool), "-w", "1", "LAB:DUMP:T1"]
    environment = os.environ | {f"EPICS_{family}_ADDR_LIST": elsewhere}
    assert subprocess.run(search, env=environment, capture_output=True, check=False).returncode != 0


@in_own_network
@pytest.mark.parametrize("profile", ["epics-ca", "epics-pva"])
async def test_epics_is_simulated_in_private(profile):
    await read_its_simulator(profile)


async def test_a_stall_of_our_own_holds_no_value_that_had_changed(monkeypatch):
    """The server keeps its changes meanwhile, and answers a question sooner than it sends them."""
    stalls, report = [], SubscriptionDriver._report
    monkeypatch.setattr(
        SubscriptionDriver, "_report", lambda *given: time.sleep(stalls.pop()) if stalls else report(*given)
    )
    bench = parse_bench(
        bench_text("opcua", {"T": '"ns=2;s=T"'}, "opc.tcp://127.0.0.1", 'rate = "25 Hz"\nlatency = "1 s"')
    )
    async with simulated(bench, slope=1.0) as run:
        await run.more(10)
        began = run.clock.now()
        stalls.append(2.5)
        await eventually(lambda: run.good_rows(began + 3))
    data = run.data()[run.data().time > began]
    assert np.nanmax(np.abs(data.values - run.physics.read(["T"], data.time))) < 1


async def test_opcua_and_mqtt_are_simulated():
    await asyncio.gather(*map(read_its_simulator, ["opcua", "mqtt"]))
