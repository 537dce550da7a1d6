"""The whole service, on a simulated instrument."""

import pytest

from tests.api.mqtt.sparkplug.host import Host
from tests.service import ONE_TILE, Service
from tests.support import wait_for


def test_a_shot_fired_while_the_broker_is_stopped_arrives_after_a_restart(broker, seen, tmp_path):
    mqtt = f'[mqtt]\nurl = "{broker.url}"\nreplay_after = "1 s"\nsparkplug = {{ group = "lab" }}\ncommands = true'
    broker.stop()
    with Service(tmp_path, ONE_TILE + mqtt, "--simulate") as service:
        [shot, *_] = wait_for(lambda: service.get("shots"), 120)
        assert service.get("health")["mqtt"]["backlog"] > 0
        assert service.stop() == 0
        service.start()
        broker.start()
        wait_for(lambda: service.get("health")["mqtt"].items() >= {"state": "connected", "backlog": 0}.items())
        seen.publish("heatload/dump/commands/acknowledge", {"name": "nothing"})
        seen.publish("heatload/dump/commands/mark-shot", {"start": shot["start"] - 0.1, "end": shot["end"]})
        wait_for(lambda: len(seen.on("heatload/dump/replies")) == 2)
        wait_for(lambda: any(one["found_by"] == "mark" for one in seen.json("heatload/dump/shots")))
    assert [reply["ok"] for reply in seen.json("heatload/dump/replies")] == [False, True]

    [arrived] = [one for one in seen.json("heatload/dump/shots") if one["id"] == shot["id"]]
    assert (arrived["historical"], arrived["energy_J_m2"]) == (True, shot["energy_J_m2"])
    rows = [row for row in seen.json("heatload/dump/history/tiles/chip") if row["samples"]]
    assert [row["time"] for row in rows] == sorted({row["time"] for row in rows})
    during = [row for row in rows if shot["start"] < row["time"] < shot["end"] + 0.5]
    assert sum(row["mean_W_m2"] * row["samples"] for row in during) / 1000 == pytest.approx(
        shot["energy_J_m2"], rel=0.02
    )
    assert min(row["time"] for row in seen.json("heatload/dump/tiles/chip")) > shot["end"]
    assert pytest.approx(shot["peak_W_m2"]) in Host(seen.on("spBv1.0/#")).history("Tiles/chip/Peak")
