"""Store and forward, and the faults that others met in the field."""

import asyncio
import itertools
import socket
import sys
import threading
import time
from contextlib import suppress

import aiomqtt
import psutil
import pytest

from api.mqtt.delivery.connection import BrokerConnection, BrokerError, retry_delays
from api.mqtt.delivery.login import BrokerLogin
from api.mqtt.delivery.paho_client import PahoClient
from api.mqtt.messages import Message
from api.publishing.spool import OutputSpool
from hardware_profiles.schema.outputs.mqtt import parse_url
from tests.api.mqtt.proxy import cable_to
from tests.api.mqtt.rig import QUICK, SPARKPLUG, alarm, estimate, readings, running, shot
from tests.api.mqtt.sparkplug.host import Host
from tests.servers import Mosquitto
from tests.support import ROOT, eventually, free_port


def fluxes(seen, topic):
    return [row["heat_flux_W_m2"] for row in seen.json(topic)]


def replayed(seen):
    """From the topic at QoS 1, which the broker keeps for a subscriber that is slower to return than we are."""
    return [flux for values in seen.json("heatload/dump/history/values") for flux in values["tiles"]["heat_flux_W_m2"]]


async def test_an_outage_and_a_restart_lose_nothing_and_nothing_passes_for_live(broker, seen, tmp_path):
    async with running(broker.url, tmp_path) as rig:
        broker.stop()
        await rig.reach("disconnected")
        for flux in range(5):
            await rig.store(flux)
        rig.feed.publish(alarm(rig.now(), True))
        rig.feed.publish(shot(rig.now()))
        rig.feed.publish(estimate(rig.now(), [5]))  # still in its interval at the stop
    async with running(broker.url, tmp_path, state="disconnected") as rig:
        assert rig.status().backlog == 8
        assert "Nothing listens" in rig.status().last_error
        await rig.store(6)
        broker.start()
        await eventually(lambda: rig.status().backlog == 0 and len(replayed(seen)) >= 7)
        assert rig.status().last_error is None
    assert replayed(seen) == list(range(7))
    assert [(one["id"], one["historical"]) for one in seen.json("heatload/dump/shots")] == [("1", True)]
    assert [one["active"] for one in seen.json("heatload/dump/history/alarms/overload")] == [True]
    assert not any(one["active"] for one in seen.json("heatload/dump/alarms/overload"))
    assert not seen.on("heatload/dump/tiles/#")
    assert not seen.on("heatload/dump/values")


async def test_the_backlog_is_paced_and_does_not_hold_up_live_values(broker, seen, tmp_path):
    async with running(f"mqtt://127.0.0.1:{free_port()}", tmp_path, state="disconnected") as rig:
        for flux in range(3):
            await rig.store(flux)
    async with running(broker.url, tmp_path, QUICK + 'replay_rate = "0.001 Hz"') as rig:
        [first] = await eventually(lambda: seen.json("heatload/dump/history/tiles/chip"))
        assert (first["heat_flux_W_m2"], first["historical"]) == (0, True)
        rig.feed.publish(estimate(rig.now(), [99]))
        rig.feed.publish(shot(rig.now()))
        await eventually(lambda: fluxes(seen, "heatload/dump/tiles/chip") == [99] and seen.on("heatload/dump/shots"))
    assert replayed(seen) == [0]
    assert rig.status().backlog == 2


async def test_what_went_into_a_silently_dead_connection_is_sent_again(broker, seen, tmp_path):
    async with cable_to(broker) as cable, running(cable.url, tmp_path, QUICK + 'timeout = "0.5 s"') as rig:
        cable.is_silent = True
        rig.feed.publish(estimate(rig.now(), [42]))
        rig.feed.publish(shot(rig.now()))
        await eventually(lambda: "not answered" in (rig.status().last_error or ""))
        assert b"heatload/dump/shots" in cable.swallowed
        cable.is_silent = False
        await eventually(lambda: replayed(seen) == [42])
    assert [one["historical"] for one in seen.json("heatload/dump/shots")] == [True]


KILLED = """
import asyncio, os, pathlib, sys
from tests.api.mqtt.rig import QUICK, SPARKPLUG, running, shot
from tests.support import wait_for

async def main():
    async with running(sys.argv[1], pathlib.Path(sys.argv[2]), QUICK + SPARKPLUG) as rig:
        rig.feed.publish(shot(rig.now(), 77))
        # The event loop gets no further turn, so nothing is sent. The spools' threads write the shot by themselves.
        counts = list(pathlib.Path(sys.argv[2]).rglob("*-events.count"))
        wait_for(lambda: [int(path.read_bytes()) for path in counts] == [1, 1])
        os.kill(os.getpid(), 9)

asyncio.run(main())
"""


async def test_a_kill_brings_both_wills_and_a_shot_that_was_not_yet_sent_survives(broker, seen, tmp_path):
    process = await asyncio.create_subprocess_exec(sys.executable, "-c", KILLED, broker.url, tmp_path, cwd=ROOT)
    assert await process.wait() == -9
    await eventually(lambda: [one.payload for one in seen.on("heatload/dump/status")] == [b"online", b"offline"])
    [death] = await eventually(lambda: seen.on("spBv1.0/lab/NDEATH/dump"))
    assert death.qos == 1
    assert not seen.on("heatload/dump/shots")
    async with running(broker.url, tmp_path, QUICK + SPARKPLUG) as rig:
        await eventually(lambda: Host(seen.on("spBv1.0/#")).history("Tiles/chip/Last Shot/Id") == ["77"])
        await eventually(lambda: rig.status().backlog == 0 and seen.on("heatload/dump/shots"))
    assert [one["id"] for one in seen.json("heatload/dump/shots")] == ["77"]
    assert Host(seen.on("spBv1.0/#")).bd_seqs == [0, 1]


@pytest.mark.parametrize("has_paho", [True, False], ids=["as installed", "with aiomqtt's public interface alone"])
async def test_a_burst_keeps_its_order_and_has_a_receipt_only_once_the_broker_has_it(
    broker, seen, monkeypatch, has_paho
):
    if not has_paho:
        monkeypatch.setattr("api.mqtt.delivery.connection.PahoClient", lambda client: PahoClient(object()))
    burst = [Message("heatload/burst", b"%d" % number, qos=int(number % 40 in (20, 21))) for number in range(300)]
    async with cable_to(broker) as cable:
        connection = BrokerConnection(parse_url(cable.url), BrokerLogin(), "burst", 2, print)
        try:
            await connection.open([])
            await connection.until(connection.send(burst))
            await eventually(lambda: len(seen.on("heatload/burst")) == 300)
            cable.is_silent = True
            with pytest.raises(BrokerError, match="not answered"):
                await connection.until(connection.send(burst[:3]))
        finally:
            await connection.close()
    assert [one.payload for one in seen.on("heatload/burst")] == [one.payload for one in burst]


async def test_the_installed_libraries_have_all_that_the_quick_way_needs():
    paho = PahoClient(aiomqtt.Client("127.0.0.1"))
    with socket.socket() as stream:
        assert paho.use_socket(stream) and paho.write_together([]) and paho.ping(print) and paho.hold_acknowledgements()


async def test_a_server_that_speaks_no_mqtt_is_named_and_let_go(tmp_path):
    async def answer(reader, writer):
        writer.write(b"\x30\x01\xff")  # a PUBLISH too short for its topic's length
        with suppress(ConnectionError):
            await reader.read()
        writer.close()
        ended.append(True)

    ended = []
    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with running(url, tmp_path, state="disconnected") as rig:
            assert "mqtt" in rig.status().last_error.lower()
            await eventually(lambda: ended)


async def test_a_broker_that_sends_no_connack_is_tried_again(broker, seen, tmp_path):
    async with cable_to(broker) as cable:
        cable.is_silent = True
        async with running(cable.url, tmp_path, QUICK + 'timeout = "0.3 s"', state="disconnected") as rig:
            cable.is_silent = False
            await rig.reach("connected")
            assert cable.connections >= 2
            await eventually(lambda: seen.on("heatload/dump/status"))


async def test_a_flood_in_an_outage_takes_bounded_space_and_cannot_push_out_a_shot(broker, seen, tmp_path):
    settings = QUICK + 'spool = "1 MB"\nfull_rate = ["chip"]\nreplay_rate = "1 MHz"'
    async with running(broker.url, tmp_path, settings) as rig:
        broker.stop()
        await rig.reach("disconnected")
        rig.feed.publish(shot(rig.now()))
        files, threads = psutil.Process().num_fds(), threading.active_count()
        for step in itertools.count():
            rig.feed.publish(estimate(rig.now(), [(step + row) ** 0.5 for row in range(2000)]))
            await asyncio.sleep(0.02)
            if rig.status().dropped > 10:
                break
        assert sum(path.stat().st_size for path in tmp_path.rglob("*.sqlite*")) < 1.1e6
        assert psutil.Process().num_fds() <= files + 4
        assert threading.active_count() <= threads + 2
        broker.start()
        await eventually(lambda: seen.on("heatload/dump/shots"))


async def test_steps_of_the_system_clock_change_nothing(broker, seen, tmp_path, monkeypatch):
    real = time.time
    async with running(broker.url, tmp_path) as rig:
        for count, step in enumerate([0, -3600, 86400], 1):
            monkeypatch.setattr(time, "time", lambda step=step: real() + step)
            rig.feed.publish(estimate(rig.now(), [count]))
            await eventually(lambda count=count: len(seen.on("heatload/dump/tiles/chip")) == count, timeout=30)
    rows = seen.json("heatload/dump/tiles/chip")
    assert [(row["heat_flux_W_m2"], row["quality"]) for row in rows] == [(1, "good"), (2, "good"), (3, "good")]
    assert 0 < rows[-1]["time"] - rows[0]["time"] < 100


@pytest.mark.parametrize("scheme", ["mqtt", "mqtts"])
async def test_stopping_does_not_wait_for_a_server_that_says_nothing(tmp_path, scheme):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url, settings = f"{scheme}://127.0.0.1:{mute.getsockname()[1]}", QUICK + SPARKPLUG + 'timeout = "1 h"'
        async with asyncio.timeout(30), running(url, tmp_path, settings, state="connecting") as rig:
            rig.feed.publish(readings(rig.now(), [1, 2]))
            await eventually(lambda: rig.status().backlog == 2)
    assert (rig.status().state, rig.status().backlog) == ("stopped", 2)


async def test_the_next_broker_takes_over(broker, seen, tmp_path):
    with Mosquitto() as first:
        async with running(first.url, tmp_path, QUICK + f'fallback_urls = ["{broker.url}"]') as rig:
            assert rig.status().url == first.url
            first.kill()
            rig.feed.publish(shot(rig.now()))
            await eventually(lambda: seen.on("heatload/dump/shots"))
            assert rig.status().url == broker.url


def test_the_back_off_is_capped_at_5_s():
    delays = list(itertools.islice(retry_delays(), 50))
    assert delays == sorted(delays)
    assert delays[0] < 1
    assert delays[-1] == 5


async def test_a_disk_that_hangs_holds_up_neither_the_loop_nor_live_values(broker, seen, tmp_path, monkeypatch):
    disk, threads = threading.Event(), set()

    def held_up(method):
        def call(*arguments, **options):
            threads.add(threading.current_thread())
            disk.wait(60)
            return method(*arguments, **options)

        return call

    for name in ("open", "put", "oldest", "remove", "close"):
        monkeypatch.setattr(OutputSpool, name, held_up(getattr(OutputSpool, name)))
    async with running(broker.url, tmp_path, QUICK + 'timeout = "1 s"') as rig:
        rig.feed.publish(shot(rig.now()))
        rig.feed.publish(estimate(rig.now(), [5]))
        await eventually(lambda: seen.on("heatload/dump/shots") and fluxes(seen, "heatload/dump/tiles/chip") == [5])
        disk.set()
    assert len(threads) == 2
    assert threading.current_thread() not in threads


async def test_values_go_on_after_the_benchs_clock_is_set_back(broker, seen, tmp_path):
    async with running(broker.url, tmp_path) as rig:
        rig.clock.now = lambda: rig.now() - 3600
        for flux in range(3):
            rig.feed.publish(estimate(rig.clock.now(), [flux]))
            await eventually(lambda flux=flux: flux in fluxes(seen, "heatload/dump/tiles/chip"))


@pytest.fixture
def quick_alarm(monkeypatch):
    monkeypatch.setattr("api.mqtt.publisher._ALARM_AFTER_S", 0.5)
    monkeypatch.setattr("api.mqtt.publisher._ALARM_CHECK_S", 0.02)


async def test_a_lasting_loss_of_the_broker_is_reported_until_it_is_back(broker, tmp_path, quick_alarm, monkeypatch):
    monkeypatch.setattr("api.mqtt.delivery.link._SETTLED_S", 0.1)
    async with running(broker.url, tmp_path) as rig:
        assert rig.problem is None
        broker.stop()
        await eventually(lambda: "Nothing listens" in (rig.problem or ""))
        broker.start()
        await eventually(lambda: rig.problem is None)


async def test_two_live_benches_that_throw_each_other_off_both_report_it(broker, tmp_path, quick_alarm):
    async with running(broker.url, tmp_path / "a") as first, running(broker.url, tmp_path / "b") as second:
        await eventually(lambda: all("second client" in (rig.problem or "") for rig in (first, second)))


async def test_a_truncated_spool_is_counted_and_reported(tmp_path, quick_alarm):
    away = f"mqtt://127.0.0.1:{free_port()}"
    async with running(away, tmp_path, state="disconnected") as rig:
        for number in range(500):
            rig.feed.publish(shot(rig.now(), number))
    [path] = tmp_path.rglob("plain-events.sqlite")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    async with running(away, tmp_path, state="disconnected") as rig:
        status = rig.status()
        assert 100 < status.dropped == 500 - status.backlog < 400
        assert "was damaged" in status.last_error
        await eventually(lambda: f"{status.dropped} items for the broker are lost" in (rig.problem or ""))
