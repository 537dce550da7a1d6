import os
import socket
import subprocess
import sys

import psutil
import pytest

from api.mqtt.broker import NoBrokerError, embedded_broker
from hardware_profiles.examples import example_bench
from tests.api.mqtt.rig import QUICK, SPARKPLUG, estimate, running, shot
from tests.servers import Subscriber
from tests.service import Service
from tests.support import ROOT, eventually, free_port, wait_for


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


async def test_it_carries_the_bench_on_loopback_only_and_says_nothing(tmp_path, capfd):
    wanted, before = free_port(), psutil.Process().children()
    with embedded_broker(wanted) as port, Subscriber(port) as seen:
        [child] = set(psutil.Process().children()) - set(before)
        assert {one.laddr for one in child.net_connections()} == {("127.0.0.1", wanted)}
        async with running(f"mqtt://127.0.0.1:{port}", tmp_path, QUICK + SPARKPLUG + 'full_rate = ["chip"]') as rig:
            rig.feed.publish(estimate(rig.now(), range(5000)))
            rig.feed.publish(shot(rig.now()))
            await eventually(lambda: seen.on("heatload/dump/tiles/chip") and seen.on("heatload/dump/blocks/#"))
        assert rig.status().backlog == 0
        await eventually(lambda: seen.on("spBv1.0/+/NDEATH/+") and len(seen.on("heatload/dump/status")) == 2)
    assert not child.is_running()
    assert capfd.readouterr() == ("", "")


def test_a_port_that_is_taken_gives_way_to_a_free_one():
    with socket.create_server(("127.0.0.1", 0)) as other, embedded_broker(other.getsockname()[1]) as port:
        assert port != other.getsockname()[1]
        assert listens(port)


def test_it_ends_with_an_owner_that_is_killed():
    owner = "from api.mqtt.broker import *\nwith embedded_broker(0) as port: print(port, flush=True); time.sleep(200)"
    with subprocess.Popen([sys.executable, "-c", owner], stdout=subprocess.PIPE) as process:
        port = int(process.stdout.readline())
        assert listens(port)
        process.kill()
    wait_for(lambda: not listens(port))


@pytest.fixture
def without_iotcore(tmp_path, monkeypatch):
    """In every process that the test starts."""
    (tmp_path / "iotcore.py").write_text("raise ImportError('built for another machine')")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), str(ROOT)]))


def test_where_iotcore_cannot_be_imported_that_is_said(without_iotcore):
    with pytest.raises(NoBrokerError, match="pip install iotcore"), embedded_broker(0):
        pass


def test_a_simulated_mqtt_instrument_and_a_plants_broker_need_no_iotcore(without_iotcore, broker, seen, tmp_path):
    bench = example_bench("mqtt").decode() + f'\n[mqtt]\nurl = "{broker.url}"\n'
    with Service(tmp_path, bench, "--simulate"):
        wait_for(lambda: any(row["value"] is not None for row in seen.json("heatload/+/channels/+")))
