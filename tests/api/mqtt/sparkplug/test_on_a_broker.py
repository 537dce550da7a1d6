import pytest

from tests.api.mqtt.proxy import cable_to
from tests.api.mqtt.rig import QUICK, SPARKPLUG, estimate, readings, running, shot
from tests.api.mqtt.sparkplug.host import Host, command
from tests.servers import Mosquitto, Subscriber
from tests.support import eventually

FLUX = "Tiles/chip/Heat Flux"
WITH_HOST = QUICK + 'plain = false\nsparkplug = { group = "lab", primary_host = "plant" }\n'


def host_of(seen):
    return Host(seen.on("spBv1.0/#"))


def announce(seen, online, timestamp):
    seen.publish("spBv1.0/STATE/plant", {"online": online, "timestamp": timestamp}, retain=True)


async def test_a_whole_life_beside_the_plain_topics(broker, seen, tmp_path):
    async with running(broker.url, tmp_path, QUICK + SPARKPLUG + "commands = true") as rig:
        rig.feed.publish(estimate(rig.now(), [1e6, 3e6]))
        rig.feed.publish(readings(rig.now(), [20, 21]))
        await eventually(lambda: "DDATA" in host_of(seen).kinds and seen.on("heatload/dump/tiles/chip"))
        seen.publish("spBv1.0/lab/NCMD/dump", command("Node Control/Rebirth"))
        seen.publish("spBv1.0/lab/NCMD/dump", command("Alarms/overload/Acknowledged"))
        await eventually(lambda: host_of(seen).live("Alarms/overload/Acknowledged")[-1] == (True, 192))
    await eventually(lambda: "NDEATH" in host_of(seen).kinds)
    host = host_of(seen)
    assert host.kinds == ["NBIRTH", "DBIRTH", "NDATA", "DDATA", "NBIRTH", "DBIRTH", "NDATA", "NDEATH"]
    assert host.live("Tiles/chip/Mean")[1] == (2e6, 192)


async def test_values_wait_for_the_primary_host(broker, seen, tmp_path):
    async with running(broker.url, tmp_path, WITH_HOST, state="waiting for host") as rig:
        await rig.store(1)
        assert host_of(seen).kinds == []
        announce(seen, True, 100)
        await eventually(lambda: host_of(seen).history(FLUX) == [1] and rig.status().backlog == 0)
        announce(seen, False, 100)
        await eventually(lambda: host_of(seen).kinds[-1] == "NDEATH")
        await rig.reach("waiting for host")
        await rig.store(2)
        announce(seen, True, 200)
        await eventually(lambda: host_of(seen).history(FLUX) == [1, 2])
    assert host_of(seen).bd_seqs == [0, 1]
    assert not seen.on("heatload/#")


async def test_the_node_looks_for_its_host_on_the_other_brokers(broker, seen, tmp_path):
    announce(seen, True, 100)
    with Mosquitto() as first, Subscriber(first.port) as elsewhere:
        settings = WITH_HOST + f'fallback_urls = ["{broker.url}"]\ntimeout = "0.5 s"'
        async with running(first.url, tmp_path, settings) as rig:
            assert rig.status().url == broker.url
        assert "NBIRTH" not in host_of(elsewhere).kinds


@pytest.mark.parametrize("topic", [FLUX, "Tiles/chip/Last Shot/Peak"])
async def test_qos_0_data_that_a_dead_connection_swallowed_comes_again(broker, seen, tmp_path, topic):
    settings = QUICK + SPARKPLUG + 'plain = false\ntimeout = "0.5 s"'
    async with cable_to(broker) as cable, running(cable.url, tmp_path, settings) as rig:
        cable.is_silent = True
        rig.feed.publish(estimate(rig.now(), [3e6]) if topic == FLUX else shot(rig.now()))
        await rig.reach("disconnected")
        cable.is_silent = False
        await eventually(lambda: host_of(seen).history(topic) == [3e6])
