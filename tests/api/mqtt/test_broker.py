import socket
import subprocess
import sys

import psutil

from api.mqtt.broker import embedded_broker
from tests.api.mqtt.rig import QUICK, SPARKPLUG, estimate, running, shot
from tests.servers import Subscriber
from tests.support import eventually, free_port, wait_for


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
