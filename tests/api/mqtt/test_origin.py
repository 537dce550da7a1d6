"""Made-up data says so, and gives way to a live bench."""

import json

import pytest

from daq.feed.events import Event, EventKind
from tests.api.mqtt.proxy import SUBSCRIBE, cable_to
from tests.api.mqtt.rig import QUICK, SPARKPLUG, estimate, readings, running, shot
from tests.api.mqtt.sparkplug.host import Host
from tests.support import eventually, free_port

BOTH = QUICK + SPARKPLUG
DIALECTS = pytest.mark.parametrize(
    "settings", [QUICK, BOTH, BOTH + "plain = false"], ids=["plain", "both", "sparkplug"]
)


def interruptions(seen):
    offline = [message for message in seen.on("heatload/dump/status") if message.payload == b"offline"]
    return len(offline) + len(seen.on("spBv1.0/lab/NDEATH/dump"))


@pytest.mark.parametrize(("origin", "word"), [("live", "live"), ("simulated", "simulated"), ("replay of a", "replay")])
async def test_every_json_message_and_every_birth_has_the_origin(broker, seen, tmp_path, origin, word):
    async with running(broker.url, tmp_path, BOTH + 'full_rate = ["chip"]\ncommands = true', origin=origin) as rig:
        rig.feed.publish(estimate(rig.now(), [1]))
        rig.feed.publish(readings(rig.now(), [20, 21]))
        rig.feed.publish(shot(rig.now()))
        rig.feed.publish(Event(EventKind.SERVICE, rig.now(), "dump", {"state": "started"}))
        seen.publish("heatload/dump/commands/stop-shot", {})
        await eventually(lambda: seen.on("heatload/dump/replies") and seen.on("heatload/dump/values"))
        assert rig.status().state == "connected"  # and so it has not taken itself for a live bench
    await eventually(lambda: interruptions(seen) == 2)
    origins = {
        (message.topic.split("/")[2], json.loads(message.payload)["origin"])
        for message in seen.on("heatload/#")
        if message.topic.split("/")[2] not in ("status", "commands")
    }
    branches = ["tiles", "channels", "values", "blocks", "shots", "alarms", "instruments", "events", "replies"]
    assert origins == {(branch, word) for branch in branches}
    host = Host(seen.on("spBv1.0/#"))
    assert host.live("Properties/Origin") == host.live("board/Properties/Origin") == [(word, 192)]


async def test_what_a_simulated_run_stored_does_not_pass_for_live_in_the_next(broker, seen, tmp_path):
    for number, origin in enumerate(["simulated", "live"]):
        async with running(f"mqtt://127.0.0.1:{free_port()}", tmp_path, BOTH, "disconnected", origin=origin) as rig:
            rig.feed.publish(shot(rig.now(), number))
    async with running(broker.url, tmp_path, BOTH) as rig:
        await eventually(lambda: rig.status().backlog == 0)
    await eventually(lambda: interruptions(seen) == 2)
    assert [one["origin"] for one in seen.json("heatload/dump/shots")] == ["simulated", "live"]
    assert Host(seen.on("spBv1.0/#")).history("Tiles/chip/Last Shot/Id") == ["1"]


@DIALECTS
async def test_a_simulated_bench_that_comes_second_never_disturbs_the_live_one(broker, seen, tmp_path, settings):
    async with (
        running(broker.url, tmp_path / "live", settings) as live,
        running(broker.url, tmp_path / "other", settings, "connecting", origin="simulated") as other,
    ):

        def has_yielded():
            live.feed.publish(estimate(live.now(), [live.now()]))
            return other.status().state == "yielded"

        await eventually(has_yielded)
        assert "another name" in await eventually(lambda: other.problem)
        assert (other.status().published, interruptions(seen)) == (0, 0)


@DIALECTS
async def test_a_replay_that_came_first_gives_way_and_stays_away(broker, seen, tmp_path, settings):
    async with running(broker.url, tmp_path / "other", settings, origin="replay of a") as other:
        async with running(broker.url, tmp_path / "live", settings) as live:
            await eventually(lambda: other.problem)
            assert (other.status().state, live.status().state) == ("yielded", "connected")
            published = other.status().published
        other.feed.publish(shot(other.now()))
    assert (other.status().published, other.status().backlog) == (published, 0)
    links = 2 if settings == BOTH else 1
    await eventually(lambda: interruptions(seen) >= 2 * links)
    assert interruptions(seen) == 2 * links  # each bench left once


@pytest.mark.parametrize(
    ("status", "origin", "state"),
    [
        ("online", {}, "yielded"),  # a bench of the first release
        ("offline", {"origin": "live"}, "connected"),
        ("online", {"origin": "simulated"}, "connected"),  # our own, kept by a broker that crashed
    ],
)
async def test_what_the_broker_retains_tells_whether_a_live_bench_is_there(
    broker, seen, tmp_path, status, origin, state
):
    seen.publish("heatload/dump/instruments/scanner", {"state": "running", **origin}, retain=True)
    seen.publish("heatload/dump/status", status, retain=True)
    async with running(broker.url, tmp_path, QUICK, state, origin="simulated") as rig:
        rig.feed.publish(shot(rig.now()))
        await eventually(lambda: state == "yielded" or seen.on("heatload/dump/shots"))
        assert rig.status().state == state


async def test_a_broker_that_lets_the_bench_read_nothing_is_still_published_to(broker, seen, tmp_path, caplog):
    async with cable_to(broker) as cable:
        cable.hangs_up_on = lambda data: data[0] == SUBSCRIBE
        async with running(cable.url, tmp_path, origin="simulated") as rig:
            rig.feed.publish(shot(rig.now()))
            await eventually(lambda: seen.on("heatload/dump/shots"))
    assert "cannot listen for a live bench" in caplog.text
    assert "could not read its retained states" in caplog.text


async def test_a_simulated_bench_waits_for_its_broker_and_rejoins_it_without_yielding_to_itself(broker, tmp_path):
    broker.stop()
    async with running(broker.url, tmp_path, BOTH, "disconnected", origin="simulated") as rig:
        for end in (broker.stop, broker.kill):
            broker.start()
            await rig.reach("connected")
            end()
            await rig.reach("disconnected")
        broker.start()
        await rig.reach("connected")
