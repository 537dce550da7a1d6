"""A real Mosquitto that hangs up on a large message, as AWS IoT Core does."""

from dataclasses import replace

import numpy as np
import pytest

from api.mqtt.sparkplug.node import EdgeNode
from api.publishing.origin import Origin
from daq.feed.events import Event, EventKind
from tests.api.mqtt.rig import QUICK, SPARKPLUG, bench_of_tiles, bench_with, estimate, instrument, running, shot
from tests.api.mqtt.sparkplug.host import Host
from tests.servers import Mosquitto, Subscriber
from tests.support import eventually


def limited_to(size):
    return Mosquitto(f"allow_anonymous true\nmax_packet_size {size}")


def estimate_of_all(text, time):
    one, tiles = estimate(time, [1]), tuple(bench_with(text=text).tiles)
    fields = {name: np.arange(len(tiles))[None] + 1 / 3 for name in one.fields}
    return replace(one, tiles=tiles, fields=fields, quality=np.zeros((1, len(tiles)), np.uint8))


def last_fluxes(seen):
    host = Host(seen.on("spBv1.0/#"))
    return {name: host.live(name)[-1][0] for name in host.updates if name.endswith("/Heat Flux")}


@pytest.mark.parametrize(("limit", "is_divided"), [(131_072, True), (10_000_000, False)])
async def test_128_tiles_are_divided_among_devices_only_for_a_broker_that_needs_it(tmp_path, caplog, limit, is_divided):
    text = bench_of_tiles(128)
    with limited_to(limit) as broker, Subscriber(broker.port) as seen:
        async with running(broker.url, tmp_path, QUICK + SPARKPLUG, text=text) as rig:
            rig.feed.publish(estimate_of_all(text, rig.now()))
            await eventually(lambda: len([flux for flux in last_fluxes(seen).values() if flux]) == 128)
    fluxes = last_fluxes(seen)
    [last] = [name for name in fluxes if name.endswith("Tiles/tile-128/Heat Flux")]
    assert (fluxes["Tiles/chip/Heat Flux"], fluxes[last]) == (1 / 3, 127 + 1 / 3)
    assert last.startswith("tiles-") == is_divided
    assert ('max_message_size = "128 kB"' in caplog.text) == is_divided
    assert "second client" not in caplog.text


async def test_a_smaller_limit_is_named_as_the_cause(tmp_path):
    with limited_to(10_000) as broker:
        async with running(broker.url, tmp_path, QUICK + SPARKPLUG, "disconnected", bench_of_tiles(20)) as rig:
            assert "hung up on a message of 2" in rig.status().last_error
            assert "max_message_size" in rig.status().last_error


async def test_within_a_given_limit_everything_arrives_live_and_from_the_backlog(tmp_path):
    text, settings = bench_of_tiles(60), QUICK + SPARKPLUG + 'full_rate = ["chip"]\nmax_message_size = "8 kB"'
    with limited_to(8000) as broker, Subscriber(broker.port) as seen:
        for url, state in [("mqtt://127.0.0.1:1", "disconnected"), (broker.url, "connected")]:
            async with running(url, tmp_path, settings, state, text) as rig:
                rig.feed.publish(estimate(rig.now() - 1, np.arange(3000)))
                rig.feed.publish(estimate_of_all(text, rig.now()))
                for tile in bench_with(text=text).tiles:
                    longest = {**shot(rig.now()).data, "id": "x" * 30, "number": "9" * 100, "quality": "q" * 70}
                    rig.feed.publish(Event(EventKind.SHOT, rig.now(), tile, longest))
                if state == "connected":
                    await eventually(lambda rig=rig: rig.status().backlog == 0 and seen.on("heatload/dump/values"))
                    rig.feed.publish(instrument(rig.now(), "disconnected"))
        await eventually(lambda: seen.on("spBv1.0/lab/NDEATH/dump") and len(seen.on("heatload/dump/status")) == 2)
    assert rig.status().dropped == 0
    for branch in ("heatload/dump", "heatload/dump/history"):
        samples = [flux for block in seen.json(f"{branch}/blocks/tiles/chip") for flux in block["heat_flux_W_m2"]]
        assert samples == [*range(3000), 1 / 3]
        assert len([name for values in seen.json(f"{branch}/values") for name in values["tiles"]["name"]]) == 60
    assert sorted(last_fluxes(seen).values()) == [number + 1 / 3 for number in range(60)]
    assert Host(seen.on("spBv1.0/#")).bd_seqs == [0]
    born, dead = (
        {one.topic.split("/")[4] for one in seen.on(f"spBv1.0/lab/{kind}/#")} for kind in ("DBIRTH", "DDEATH")
    )
    assert {"board", "board-2"} <= dead == {device for device in born if device.startswith("board")}


async def test_a_message_that_cannot_be_divided_is_counted_and_holds_up_nothing(tmp_path):
    with limited_to(8000) as broker, Subscriber(broker.port) as seen:
        async with running(broker.url, tmp_path, QUICK + 'max_message_size = "8 kB"') as rig:
            rig.feed.publish(Event(EventKind.SHOT_UPDATED, rig.now(), "chip", {"note": "x" * 9000}))
            rig.feed.publish(shot(rig.now()))
            await eventually(lambda: seen.on("heatload/dump/shots") and rig.status().backlog == 0)
            assert (rig.status().dropped, len(seen.on("heatload/dump/status"))) == (1, 1)


def test_divided_tags_stay_in_their_devices_from_one_connection_to_the_next():
    bench = bench_with(SPARKPLUG, text=bench_of_tiles(500))
    node, layouts = EdgeNode(bench, bench.mqtt, Origin.LIVE, 1000, 0, lambda number: None), []
    for _ in range(2):
        node.limit_size(128_000)
        births = node.connected([], 1000)
        assert max(birth.size for birth in births) < 128_000
        layouts.append(set(Host(births).updates))
        node.disconnected(had_sent_connect=True)
    assert layouts[0] == layouts[1]
