"""The state machine alone. The host checks each message against the specification's rules as it reads it."""

import json

import pytest
from pysparkplug._protobuf import Payload

from api.mqtt.messages import Message
from api.mqtt.sparkplug.node import EdgeNode
from api.publishing.commands import Command
from api.publishing.frames import ValueFramer
from api.publishing.origin import Origin
from daq.feed.events import Event, EventKind
from hardware_profiles.built_in_alarms import built_in_alarms
from tests.api.mqtt.rig import SPARKPLUG, alarm, bench_with, estimate, instrument, readings, shot
from tests.api.mqtt.sparkplug.host import Host, command

FLUX = "Tiles/chip/Heat Flux"
WITH_HOST = 'sparkplug = { group = "lab", primary_host = "plant" }'


class Edge:
    def __init__(self, settings=SPARKPLUG, bd_seq=0):
        bench = bench_with(settings)
        self.now, self.host, self.kept = 1000.0, Host(), []
        self.node = EdgeNode(bench, bench.mqtt, Origin.LIVE, self.now, bd_seq, self.kept.append)
        self._framer = ValueFramer(bench, {"chip": 5}, dict.fromkeys(bench.channels, 5), bench.mqtt.on_change)
        self._framer.start(self.now)

    def connect(self):
        self.host.read(self.node.connected([alarm(self.now, False), instrument(self.now, "running")], self.now))
        return self

    def frames(self, *items):
        for item in items:
            self._framer.add(item)
        return self._framer.fold(self.now) + self._framer.take(self.now)

    def happen(self, *items):
        for item in items if items and isinstance(items[0], Event) else self.frames(*items):
            self.node.observe(item)
            if self.node.is_ready:
                self.host.read(self.node.live(item, self.now))

    def hear(self, topic, payload, retain=False):
        results = self.node.receive(Message(topic, payload, 1, retain), self.now)
        self.host.read(result for result in results if isinstance(result, Message))
        return results

    def order(self, payload, retain=False):
        return self.hear("spBv1.0/lab/NCMD/dump", payload, retain)

    def state(self, online, timestamp):
        self.hear("spBv1.0/STATE/plant", json.dumps({"online": online, "timestamp": timestamp}).encode(), True)


def test_births_come_first_and_declare_every_tag_with_its_unit_and_present_value():
    edge = Edge()
    edge.happen(estimate(999.5, [250]))
    edge.connect().happen(readings(1000, [21.5, 22.5]))
    host = edge.host
    assert host.kinds == ["NBIRTH", "DBIRTH", "DDATA"]
    assert host.updates[FLUX] == [(250, 192, 999_500, False)]
    assert host.live("board/T%2F2/Value") == [(None, 0), (22.5, 192)]
    assert host.live("Alarms/overload/Active") == [(False, 192)]
    assert (host.units[FLUX], host.units["board/T1/Peak"]) == ("W/m^2", "degC")
    assert edge.node.subscriptions == ["spBv1.0/lab/NCMD/dump"]


def test_the_services_own_alarms_are_tags_before_they_are_ever_raised():
    host = Edge().connect().host
    for name in built_in_alarms(bench_with()):
        assert host.live(f"Alarms/{name}/Active") == [(False, 192)]


def test_seq_wraps_and_only_changes_are_sent():
    edge = Edge().connect()
    for step in range(300):
        edge.happen(estimate(1000, [step]))
    edge.happen(estimate(1000, [299]))
    assert edge.host.kinds.count("NDATA") == 300
    assert edge.host.live(FLUX)[1:] == [(step, 192) for step in range(300)]
    assert edge.host.live("Tiles/chip/Flags") == [(None, 0), (0, 192)]


def test_quality_follows_the_value():
    edge = Edge().connect()
    edge.happen(estimate(1000, [5], quality=32))
    edge.happen(estimate(1000, [None]))
    edge.now += 60
    edge.happen()
    edge.happen(estimate(1060, [5]))
    assert edge.host.live(FLUX) == [(None, 0), (5, 192), (None, 0), (None, 500), (5, 192)]
    assert [value for value, _ in edge.host.live("Tiles/chip/Flags")] == [None, 32, 1, 1, 0]


def test_bd_seq_advances_with_each_connect_and_wraps():
    edge = Edge(bd_seq=254)
    for _ in range(3):
        edge.node.disconnected(had_sent_connect=False)
        will = edge.node.will(edge.now)
        edge.connect().host.read([will])
        edge.node.disconnected(had_sent_connect=True)
    assert edge.host.bd_seqs == [254, 255, 0]
    assert edge.kept == [255, 0, 1]


def test_a_rebirth_repeats_every_birth_with_the_same_bd_seq():
    edge = Edge(bd_seq=9).connect()
    edge.happen(estimate(1000, [1]))
    edge.order(command("Node Control/Rebirth"))
    assert edge.host.kinds == ["NBIRTH", "DBIRTH", "NDATA", "NBIRTH", "DBIRTH"]
    assert edge.host.bd_seqs == [9, 9]
    assert edge.host.live(FLUX)[-1] == (1, 192)


@pytest.mark.parametrize(
    ("payload", "retain"),
    [(command("Node Control/Rebirth", value=False), False), (command("Node Control/Rebirth"), True), (b"\xff", False)],
)
def test_other_commands_are_ignored(payload, retain):
    assert Edge().connect().order(payload, retain) == []


def test_a_unit_that_the_bench_file_did_not_tell_brings_a_new_birth():
    edge = Edge().connect()
    edge.happen(readings(1000, [21, 0.5], ("degC", "V")))
    assert edge.host.kinds[2:4] == ["NBIRTH", "DBIRTH"]
    assert (edge.host.units["board/T%2F2/Value"], edge.host.live("board/T%2F2/Value")[-1]) == ("V", (0.5, 192))


def test_a_lost_instrument_dies_and_is_born_again():
    edge = Edge().connect()
    edge.happen(instrument(1000, "disconnected"), instrument(1000, "connecting"))
    edge.now += 60
    edge.happen()
    assert [kind for kind in edge.host.kinds if kind[0] == "D"] == ["DBIRTH", "DDEATH"]
    edge.happen(instrument(1060, "running"))
    edge.happen(readings(1060, [1, 2]))
    assert [kind for kind in edge.host.kinds if kind[0] == "D"][2:] == ["DBIRTH", "DDATA"]


def test_the_past_is_marked_and_leaves_the_present_alone_even_for_a_lost_device():
    edge = Edge().connect()
    [past] = edge.frames(estimate(999, [7]), readings(999, [1, 2]))
    edge.happen(estimate(1000, [8]))
    edge.happen(instrument(1000, "stale"))
    edge.host.read(edge.node.historical(past, None, 1000) + edge.node.historical(shot(900), Origin.LIVE, 1000))
    edge.host.read(edge.node.caught_up(1000))
    assert edge.host.kinds[-1] == "DDEATH"
    assert (edge.host.history(FLUX), edge.host.history("board/T1/Value")) == ([7], [1])
    assert edge.host.live("board/T1/Value")[-1] == (None, 500)
    assert edge.host.history("Tiles/chip/Last Shot/Peak") == [3e6]
    edge.order(command("Node Control/Rebirth"))
    assert edge.host.live(FLUX)[-1] == (8, 192)


def test_an_instrument_that_is_lost_during_a_replay_dies_at_once():
    edge = Edge().connect()
    [past] = edge.frames(readings(999, [1, 2]))
    edge.host.read(edge.node.historical(past, Origin.LIVE, 1000))
    edge.happen(instrument(1000, "disconnected"))
    assert "DDEATH" in edge.host.kinds


def test_the_last_shot_has_its_peaks_band_and_a_flat_top_only_if_there_is_one():
    edge, flat = Edge().connect(), shot(1000, 1)
    flat.data.update(peak_uncertainty_W_m2=5e4, flat_top_W_m2=2.9e6)
    edge.happen(flat, shot(1010, 2))
    assert edge.host.live("Tiles/chip/Last Shot/Peak Uncertainty")[1] == (5e4, 192)
    assert edge.host.live("Tiles/chip/Last Shot/Flat Top")[1:] == [(2.9e6, 192), (None, 0)]


def test_two_equal_shots_are_both_told():
    edge = Edge().connect()
    edge.happen(shot(1000, 1), shot(1010, 2))
    assert edge.host.live("Tiles/chip/Last Shot/Energy")[1:] == [(6e6, 192)] * 2
    assert edge.host.live("Tiles/chip/Last Shot/End")[-1][0].timestamp() == 1010


def test_the_last_shot_takes_up_its_new_number_but_not_an_earlier_shots():
    def numbered(id, number):
        return Event(EventKind.SHOT_UPDATED, 1020, "chip", {**shot(990 + 10 * id, id).data, "number": number})

    edge = Edge().connect()
    edge.happen(shot(1000, 1), shot(1010, 2), numbered(2, "second"), numbered(1, "first"))
    assert edge.host.live("Tiles/chip/Last Shot/Number")[-1] == ("second", 192)
    assert [id for id, _ in edge.host.live("Tiles/chip/Last Shot/Id")] == [None, "1", "2"]


def test_births_wait_for_the_primary_host_and_its_going_ends_the_session():
    edge = Edge(WITH_HOST).connect()
    edge.state(False, 50)
    edge.state(True, 49)
    for junk in (b"ONLINE", b"[]", b'{"online": true}', b'{"online": "yes", "timestamp": 60}'):
        edge.hear("spBv1.0/STATE/plant", junk)
    assert (edge.host.kinds, edge.node.must_leave) == ([], False)
    edge.state(True, 50)
    edge.state(False, 49)
    assert (edge.host.kinds, edge.node.must_leave) == (["NBIRTH", "DBIRTH"], False)
    edge.state(False, 50)
    assert (edge.node.is_ready, edge.node.must_leave) == (False, True)


def test_writes_are_commands_only_where_the_bench_file_allows():
    acknowledge = command("Alarms/overload/Acknowledged")
    assert Edge().connect().order(acknowledge) == []
    edge = Edge(SPARKPLUG + "commands = true")
    birth = Payload.FromString(edge.node.connected([], 1000)[0].payload)
    [alias] = [metric.alias for metric in birth.metrics if metric.name == "Node Control/Start Shot"]
    assert edge.order(acknowledge) == [Command("acknowledge", {"name": "overload"})]
    assert edge.order(command(alias=alias)) == [Command("start-shot", {})]


@pytest.mark.parametrize("is_wanted", [False, True])
def test_datatypes_are_repeated_only_on_request(is_wanted):
    edge = Edge(f'sparkplug = {{ group = "lab", datatypes = {str(is_wanted).lower()} }}').connect()
    edge.node.observe(shot(1000))
    [message] = edge.node.live(shot(1000), 1000)
    assert {metric.HasField("datatype") for metric in Payload.FromString(message.payload).metrics} == {is_wanted}
