"""The plain topics, at a subscriber of a real Mosquitto."""

import json

import pytest

from api.mqtt.plain import PlainDialect
from daq.feed.events import Event, EventKind
from tests.api.mqtt.rig import QUICK, SPARKPLUG, alarm, estimate, readings, running, shot
from tests.api.mqtt.sparkplug.host import command
from tests.servers import Subscriber
from tests.support import eventually


async def test_a_tile_is_one_flat_object_that_holds_a_short_pulse(broker, seen, tmp_path):
    async with running(broker.url, tmp_path) as rig:
        now = rig.now()
        rig.feed.publish(estimate(now - 0.01, [100, 9000, -100]))
        rig.feed.publish(estimate(now, [200]))
        assert await eventually(lambda: seen.json("heatload/dump/tiles/chip")) == [
            {
                "name": "chip",
                "time": now,
                "heat_flux_W_m2": 200,
                "mean_W_m2": 2300,
                "min_W_m2": -100,
                "peak_W_m2": 9000,
                "uncertainty_W_m2": 2,
                "surface_temperature_degC": None,
                "energy_J_m2": 400,
                "samples": 4,
                "quality": "good",
                "flags": 0,
                "historical": False,
                "origin": "live",
            }
        ]


async def test_a_channel_has_its_unit_and_quality_under_a_name_fit_for_a_topic(broker, seen, tmp_path):
    async with running(broker.url, tmp_path) as rig:
        rig.feed.publish(readings(rig.now(), [[20, 1.5], [22, None]], ("degC", "V")))
        [values] = await eventually(lambda: seen.json("heatload/dump/values"))
    [good], [bad] = seen.json("heatload/dump/channels/T1"), seen.json("heatload/dump/channels/T%2F2")
    assert (good["value"], good["mean"], good["peak"], good["unit"], good["quality"]) == (22, 21, 22, "degC", "good")
    assert (bad["name"], bad["value"], bad["mean"], bad["unit"], bad["quality"]) == ("T/2", None, 1.5, "V", "missing")
    assert values["channels"]["value"] == [22, None]


async def test_a_dead_instruments_tile_turns_stale_and_is_never_repeated(broker, seen, tmp_path):
    async with running(broker.url, tmp_path, stale_after=0.1) as rig:
        rig.feed.publish(estimate(rig.now(), [500]))
        await eventually(lambda: len(seen.on("heatload/dump/tiles/chip")) >= 2)
    first, *later = seen.json("heatload/dump/tiles/chip")
    assert first["heat_flux_W_m2"] == 500
    assert {(row["heat_flux_W_m2"], row["peak_W_m2"], row["quality"]) for row in later} == {(None, None, "stale")}


async def test_shots_go_at_qos_1_and_states_are_retained(broker, seen, tmp_path):
    async with running(broker.url, tmp_path) as rig:
        fired = shot(rig.now())
        rig.feed.publish(alarm(rig.now(), True))
        rig.feed.publish(fired)
        [message] = await eventually(lambda: seen.on("heatload/dump/shots"))
        assert message.qos == 1
        assert seen.json("heatload/dump/shots")[0].items() >= {**fired.data, "historical": False}.items()
        with Subscriber(broker.port) as late:
            await eventually(lambda: len(late.messages) == 3)
        assert late.on("heatload/dump/status")[0].payload == b"online"
        assert late.json("heatload/dump/alarms/overload")[0]["active"] is True
        assert late.json("heatload/dump/instruments/board")[0]["state"] == "running"
        await eventually(lambda: rig.status().backlog == 0)


async def test_stopping_sends_what_is_pending_and_then_offline(broker, seen, tmp_path):
    async with running(broker.url, tmp_path, 'interval = "1 h"') as rig:
        rig.feed.publish(estimate(rig.now(), [7]))
        rig.feed.publish(shot(rig.now()))
    await eventually(lambda: seen.messages and seen.messages[-1].payload == b"offline")
    assert [row["peak_W_m2"] for row in seen.json("heatload/dump/tiles/chip")] == [7]
    assert len(seen.on("heatload/dump/shots")) == 1
    assert (rig.status().state, rig.status().backlog) == ("stopped", 0)


async def test_full_rate_blocks_hold_every_sample_of_what_was_asked_for(broker, seen, tmp_path):
    async with running(broker.url, tmp_path, QUICK + 'full_rate = ["chip", "T1"]') as rig:
        rig.feed.publish(estimate(rig.now(), [1, None]))
        rig.feed.publish(estimate(rig.now() + 1, [3]))
        rig.feed.publish(readings(rig.now(), [[20, 0], [21, 0]]))
        await eventually(lambda: seen.on("heatload/dump/values"))
    [tile], [channel] = seen.json("heatload/dump/blocks/tiles/+"), seen.json("heatload/dump/blocks/channels/+")
    assert (tile["tile"], tile["heat_flux_W_m2"], tile["quality"]) == ("chip", [1, None, 3], [0, 1, 0])
    assert (channel["channel"], channel["value"], len(channel["time"])) == ("T1", [20, 21], 2)


async def test_commands_are_off_by_default(broker, seen, tmp_path):
    async with running(broker.url, tmp_path) as rig:
        seen.publish("heatload/dump/commands/acknowledge", {"name": "overload"})
        rig.feed.publish(shot(rig.now()))  # its acknowledgement would come after the command
        await eventually(lambda: seen.on("heatload/dump/shots") and rig.status().backlog == 0)
    assert rig.asked == []


async def test_commands_are_obeyed_and_answered_but_retained_ones_are_not(broker, seen, tmp_path):
    seen.publish("heatload/dump/commands/stop-shot", {}, retain=True)
    async with running(broker.url, tmp_path, QUICK + "commands = true") as rig:
        seen.publish("heatload/dump/commands/acknowledge", {"name": "overload", "id": "a"})
        seen.publish("heatload/dump/commands/start-shot", {})
        seen.publish("heatload/dump/commands/mark-shot", {"start": 1, "end": 2.5, "id": 7})
        await eventually(lambda: len(seen.on("heatload/dump/replies")) == 3)
    assert rig.asked == [("acknowledge", "overload"), ("start",), ("mark", 1, 2.5)]
    replies = seen.json("heatload/dump/replies")
    assert [(reply["id"], reply["ok"]) for reply in replies] == [("a", True), (None, True), (7, True)]


@pytest.mark.parametrize(
    ("action", "payload", "words"),
    [
        ("acknowledge", {"name": "other"}, "no such alarm"),
        ("acknowledge", {"name": ["overload"]}, "as text"),
        ("acknowledge", b"\xff overload", "JSON object"),
        ("acknowlege", {}, 'Did you mean "acknowledge"'),
        ("mark-shot", {"start": 1}, "start and end"),
        ("mark-shot", {"start": "noon", "end": True}, "Unix seconds"),
        ("start-shot", {"id": "x" * 5000}, "4096 bytes"),
    ],
)
async def test_a_bad_command_is_refused_with_the_fix(broker, seen, tmp_path, action, payload, words):
    async with running(broker.url, tmp_path, QUICK + "commands = true") as rig:
        seen.publish(f"heatload/dump/commands/{action}", payload)
        [reply] = await eventually(lambda: seen.json("heatload/dump/replies"))
    assert not reply["ok"]
    assert words in reply["error"]
    assert rig.asked == []


async def test_commands_that_were_obeyed_are_audited(broker, seen, tmp_path):
    async with running(broker.url, tmp_path, QUICK + SPARKPLUG + "commands = true") as rig:
        seen.publish("heatload/dump/commands/acknowledge", {"name": "other"})
        seen.publish("heatload/dump/commands/acknowledge", {"name": "overload", "user": "night shift"})
        await eventually(lambda: rig.asked)
        seen.publish("spBv1.0/lab/NCMD/dump", command("Node Control/Start Shot"))
        await eventually(lambda: len(seen.on("heatload/dump/events/audit")) == 2)
    keys = ("action", "arguments", "who", "address", "route", "request")
    assert [tuple(event[key] for key in keys) for event in seen.json("heatload/dump/events/audit")] == [
        ("acknowledge", {"name": "overload"}, "night shift", broker.url, "mqtt", "heatload/dump/commands/acknowledge"),
        ("start-shot", {}, None, broker.url, "sparkplug", "spBv1.0/lab/NCMD/dump"),
    ]


async def test_the_retained_states_of_what_the_bench_no_longer_has_are_ended_and_cleared(broker, seen, tmp_path):
    async with running(broker.url, tmp_path) as rig:
        rig.feed.publish(Event(EventKind.ALARM, rig.now(), "too hot", {"active": True, "message": "900 degC"}))
        rig.feed.publish(Event(EventKind.INSTRUMENT, rig.now(), "commands", {"state": "running"}))
    seen.publish("heatload/other/alarms/too hot", {"active": True}, retain=True)
    async with running(broker.url, tmp_path, QUICK + "commands = true") as rig:
        await eventually(lambda: sum(not message.payload for message in seen.messages) == 2)
        with Subscriber(broker.port) as late:
            late.publish("end", "of the retained")
            await eventually(lambda: late.on("end"))
    kept = ["dump/alarms/overload", "dump/instruments/board", "dump/status", "other/alarms/too hot"]
    assert sorted(message.topic for message in late.on("heatload/#")) == [f"heatload/{topic}" for topic in kept]
    _, ended, cleared = seen.on("heatload/dump/alarms/too hot")
    assert json.loads(ended.payload).items() >= {"active": False, "removed": True, "name": "too hot"}.items()
    assert (cleared.payload, rig.asked, seen.on("heatload/dump/replies")) == (b"", [], [])


async def test_a_fault_of_ours_is_not_blamed_on_the_broker(broker, seen, tmp_path, monkeypatch, caplog):
    async with running(broker.url, tmp_path, QUICK + "commands = true") as rig:
        with monkeypatch.context() as patch:
            patch.setattr(PlainDialect, "receive", lambda *_: {}["key"])
            seen.publish("heatload/dump/commands/stop-shot", {})
            await eventually(lambda: "KeyError" in caplog.text)
        seen.publish("heatload/dump/commands/start-shot", {})
        await eventually(lambda: rig.asked == [("start",)])
        assert [message.payload for message in seen.on("heatload/dump/status")] == [b"online"]
    assert "fault in heatload" in caplog.text
    assert "not MQTT" not in caplog.text
