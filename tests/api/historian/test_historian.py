"""Against real Mosquitto and PostgreSQL."""

import asyncio
import os
import subprocess
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from datetime import UTC, datetime

import pytest

from api.historian.database import HistorianDatabase
from api.historian.historian import Historian
from api.historian.rows import parse
from api.mqtt.delivery.login import BrokerLogin
from api.mqtt.messages import to_json
from daq.feed.events import Event, EventKind
from hardware_profiles.schema.outputs.mqtt import parse_url
from processing.errors import InputError
from tests.api.mqtt.proxy import SUBSCRIBE, cable_to
from tests.api.mqtt.rig import QUICK, alarm, estimate, readings, running, shot
from tests.servers import Mosquitto, Postgres, Subscriber
from tests.support import HEATLOAD, ROOT, eventually, run_heatload, wait_for

NOON = 1_800_000_000.25


@pytest.fixture(scope="module")
def server():
    with Postgres() as postgres:
        yield postgres


@pytest.fixture
def postgres(server, monkeypatch):
    monkeypatch.setenv("HEATLOAD_DATABASE_PASSWORD", server.password)
    query(server, "DROP SCHEMA IF EXISTS heatload CASCADE")
    return server


@pytest.fixture
def broker():
    with Mosquitto() as mosquitto:
        yield mosquitto


@pytest.fixture
def sender(broker):
    with Subscriber(broker.port, "nothing") as client:
        yield client


def query(server, text):
    with server.connect() as connection:
        cursor = connection.execute(text)
        return cursor.fetchall() if cursor.description else None


def count(server, table="tile_values"):
    return query(server, f"SELECT count(*) FROM heatload.{table}")[0][0]


def values(time, tiles=3, **changes):
    table = {"name": [f"tile {index}" for index in range(tiles)], "time": [time] * tiles, "quality": ["good"] * tiles}
    for key in ("heat_flux_W_m2", "mean_W_m2", "min_W_m2", "peak_W_m2", "samples", "flags"):
        table[key] = list(range(tiles))
    return {"tiles": table | changes, "channels": {}}


@asynccontextmanager
async def storing(broker, postgres, benches=()):
    historian = Historian(parse_url(broker.url), BrokerLogin(), HistorianDatabase(postgres.url), benches)
    task = asyncio.create_task(historian.run())
    try:
        await eventually(lambda: historian.is_subscribed or task.done())
        yield historian
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def test_what_a_bench_publishes_becomes_rows(broker, postgres, tmp_path):
    async with storing(broker, postgres), running(broker.url, tmp_path, QUICK + 'full_rate = ["chip"]') as rig:
        now = rig.now()
        fired = shot(now)
        note = "it's '); DROP TABLE heatload.shots; \\u0000 \0"
        rig.feed.publish(estimate(now, [1.5, None, 4.5]))
        rig.feed.publish(readings(now, [20.25, None], ("degC", "V")))
        rig.feed.publish(alarm(now, True))
        rig.feed.publish(fired)
        rig.feed.publish(Event(EventKind.SHOT_UPDATED, now + 1, "chip", {**fired.data, "note": note}))
        await eventually(lambda: count(postgres) and count(postgres, "shots WHERE updated IS NOT NULL"))
    columns = "bench, name, heat_flux_w_m2, mean_w_m2, peak_w_m2, surface_temperature_degc, samples, flags, stale"
    assert query(postgres, f"SELECT {columns} FROM heatload.tiles") == [
        ("dump", "chip", 4.5, 3, 4.5, None, 2, 1, False)
    ]
    assert query(postgres, "SELECT time FROM heatload.tiles")[0][0].timestamp() == pytest.approx(now, abs=2e-6)
    channels = query(postgres, "SELECT name, unit, value FROM heatload.channels ORDER BY value")
    assert channels == [("T1", "degC", 20.25), ("T/2", "V", None)]
    assert query(postgres, "SELECT value, flags FROM heatload.samples ORDER BY time") == [(1.5, 0), (None, 1), (4.5, 0)]
    shots = query(postgres, "SELECT id, tile, energy_j_m2, data->>'note' FROM heatload.shots")
    assert shots == [("1", "chip", 6e6, note.replace("\0", "\ufffd"))]
    alarms = query(postgres, "SELECT name, data->'active' FROM heatload.events WHERE kind = 'alarm' ORDER BY time")
    assert alarms[-1] == ("overload", True)
    for table in ("tiles", "channels", "samples", "shots", "events"):
        assert query(postgres, f"SELECT DISTINCT origin FROM heatload.{table}") == [("live",)]


def test_the_heat_transfer_coefficient_is_stored(postgres):
    body = values(NOON, 2, heat_transfer_W_m2_K=[4000, None], heat_transfer_uncertainty_W_m2_K=[90, None])
    with closing(HistorianDatabase(postgres.url)) as database:
        database.prepare()
        database.write(parse("heatload/dump/values", to_json(body)))
    columns = "heat_transfer_w_m2_k, heat_transfer_uncertainty_w_m2_k"
    assert query(postgres, f"SELECT {columns} FROM heatload.tiles ORDER BY name") == [(4000, 90), (None, None)]


async def test_a_broker_that_takes_eight_filters_at_a_time_gives_all_the_topics(broker, sender, postgres):
    async with cable_to(broker) as cable:
        cable.hangs_up_on = lambda data: data[0] == SUBSCRIBE and data.count(b"heatload/") > 8
        async with storing(cable, postgres, ["a", "b"]):
            sender.publish("heatload/a/values", values(NOON, 1))
            sender.publish("heatload/b/history/instruments/board", {"time": NOON, "name": "board"})
            await eventually(lambda: count(postgres) and count(postgres, "events"))
        assert cable.connections == 1


def test_repeats_change_nothing_and_a_late_shot_does_not_undo_its_update(postgres):
    def rows(topic, body):
        return parse(f"heatload/a/{topic}", to_json(body))

    fired, raised = {"time": NOON, **shot(NOON).data}, {"time": NOON, **alarm(NOON, True).data}
    live = rows("values", values(NOON)) + rows("alarms/overload", raised | {"historical": False})
    live += rows("events/shot_updated", fired | {"note": "second", "time": NOON + 2})
    again = rows("history/values", values(NOON)) + rows("history/alarms/overload", raised | {"historical": True})
    again += rows("history/values", values(NOON + 1)) * 2 + rows("shots", fired)
    again += rows("history/events/shot_updated", fired | {"note": "first", "time": NOON + 1})
    database = HistorianDatabase(postgres.url)
    assert database.prepare() == database.prepare()
    for batch in (live, again, again):
        database.write(batch)
    database.close()
    assert (count(postgres), count(postgres, "events")) == (6, 1)
    assert query(postgres, "SELECT min(time) FROM heatload.tiles") == [(datetime.fromtimestamp(NOON, UTC),)]
    assert query(postgres, "SELECT data->>'note' FROM heatload.shots") == [("second",)]


def test_every_row_is_there_once_after_the_historian_and_then_the_database_are_killed(
    broker, sender, postgres, tmp_path
):
    log, sent = tmp_path / "log", 0

    def start():
        with log.open("w") as file:
            command = [*HEATLOAD, "historian", "--broker", broker.url, "--database", postgres.url]
            process = subprocess.Popen(command, stderr=file)
        processes.append(process)
        wait_for(lambda: "Storing" in log.read_text() or process.poll())
        return process

    def send(messages):
        nonlocal sent
        for sent in range(sent + 1, sent + messages + 1):  # noqa: B020
            sender.client.publish(f"heatload/bench-{sent % 10}/values", to_json(values(NOON + sent, 50)), 1)

    def catch_it_writing(strike):
        """A lock holds the historian in mid-transaction, with messages received and not committed."""
        with postgres.connect() as holder:
            holder.execute("BEGIN; LOCK heatload.tile_values")
            send(60)
            wait_for(lambda: query(postgres, "SELECT pid FROM pg_locks WHERE NOT granted"))
            strike()
            holder.close()

    processes = []
    try:
        historian = start()
        send(40)
        wait_for(lambda: count(postgres) > 0)
        catch_it_writing(historian.kill)
        send(40)
        historian = start()
        wait_for(lambda: count(postgres) >= sent * 50)
        catch_it_writing(postgres.kill)
        send(40)
        postgres.start()
        wait_for(lambda: count(postgres) >= sent * 50)
        historian.terminate()
        assert historian.wait(60) == 0
    finally:
        for process in processes:
            process.kill()
            process.wait()
    distinct = "SELECT count(*), count(DISTINCT (bench, name, time)), count(DISTINCT bench) FROM heatload.tiles"
    assert query(postgres, distinct) == [(240 * 50, 240 * 50, 10)]
    assert "PostgreSQL is back" in log.read_text()
    assert postgres.password not in log.read_text()


async def test_it_outlasts_its_broker(broker, postgres, tmp_path):
    async with storing(broker, postgres), running(broker.url, tmp_path) as rig:
        broker.stop()
        await rig.reach("disconnected")
        await rig.store(5)
        rig.feed.publish(shot(rig.now()))
        broker.start()
        await eventually(lambda: count(postgres) == count(postgres, "shots") == 1)


async def test_historians_split_the_benches(broker, sender, postgres):
    async with AsyncExitStack() as stack:
        for share in (["a", "b"], ["c"]):
            await stack.enter_async_context(storing(broker, postgres, share))
        for bench in "dabc":
            sender.publish(f"heatload/{bench}/values", values(NOON))
        await eventually(lambda: count(postgres) >= 9)
    assert query(postgres, "SELECT DISTINCT bench FROM heatload.tiles ORDER BY 1") == [("a",), ("b",), ("c",)]


MALFORMED = [
    ("values", b"\xff{"),
    ("values", b"[1]"),
    ("values", {"tiles": 5, "channels": []}),
    ("values", values(None)),
    ("values", values(NOON * 1000)),
    ("values", values(NOON, name=["one"])),
    ("values", values(NOON, name=["a", "b\0", "c"])),
    ("values", values(NOON, name=["a", "b" * 9000, "c"])),
    ("values", values(NOON, name=["a", [], "c"])),
    ("values", values(NOON, peak_W_m2=[[1], [2], [3]])),
    ("values", values(NOON, peak_W_m2=["high", {}, 1])),
    ("values", values(NOON, flags=[0, None, 2**40])),
    ("shots", {"id": "1"}),
    ("shots", {**shot(NOON).data, "start": "noon"}),
    ("alarms/x", {"time": NOON, "name": 5}),
    ("blocks/other/x", {}),
    ("blocks/tiles/x", {"tile": "x", "time": 5}),
]


async def test_malformed_messages_are_skipped_for_good(broker, sender, postgres, caplog):
    async with storing(broker, postgres) as historian:
        for topic, payload in MALFORMED:
            sender.publish(f"heatload/a/{topic}", payload)
        sender.publish("heatload/a/values", values(NOON))
        await eventually(lambda: count(postgres))
        sender.publish("heatload/a/values", values(NOON + 1))  # by when the others are acknowledged
        await eventually(lambda: count(postgres) == 6)
    assert historian.rejected == len(MALFORMED)
    assert "Skipped a message on 'heatload/a/values'" in caplog.text
    async with storing(broker, postgres) as historian:
        sender.publish("heatload/a/values", values(NOON + 2))
        await eventually(lambda: count(postgres) == 9)
    assert historian.rejected == 0


def test_each_row_says_its_origin_and_a_made_up_one_never_takes_the_place_of_a_live_one(postgres):
    def rows(origin, time, topic="values"):
        body = values(time, 1) if topic == "values" else {"time": time, **shot(time).data, "name": "chip"}
        return parse(f"heatload/a/{topic}", to_json(body | ({"origin": origin} if origin else {})))

    origins = ["live", "simulated", "replay", None]
    database = HistorianDatabase(postgres.url)
    database.prepare()
    for topic, table in [("values", "tiles"), ("events/shot_started", "events"), ("shots", "shots")]:
        database.write([row for step, origin in enumerate(origins) for row in rows(origin, NOON + step, topic)])
        order = "start_time" if table == "shots" else "time"
        assert query(postgres, f"SELECT origin FROM heatload.{table} ORDER BY {order}") == [(one,) for one in origins]
    database.write(rows("replay", NOON) + rows("live", NOON + 2))
    database.close()
    assert query(postgres, "SELECT time FROM heatload.tiles WHERE origin = 'live' ORDER BY 1") == [
        (datetime.fromtimestamp(time, UTC),) for time in (NOON, NOON + 2)
    ]
    assert count(postgres) == 4


def test_tables_of_version_1_are_upgraded_with_every_row_and_what_was_built_on_them(postgres):
    query(postgres, (ROOT / "tests/data/historian-v1.sql").read_text())
    query(postgres, "CREATE VIEW heatload.own AS SELECT name, peak_w_m2 FROM heatload.tiles")
    tables = ["series", "tile_values", "channel_values", "samples", "shots", "events", "tiles", "channels", "own"]
    before = {table: query(postgres, f"SELECT * FROM heatload.{table} ORDER BY 1, 2") for table in tables}
    [(identity,)] = query(postgres, "SELECT id::text FROM heatload.version")
    database = HistorianDatabase(postgres.url)
    assert database.prepare() == identity  # which names the session that the broker has kept
    for table, rows in before.items():
        after, width = query(postgres, f"SELECT * FROM heatload.{table} ORDER BY 1, 2"), len(rows[0])
        assert sorted((row[:width] for row in after), key=str) == sorted(rows, key=str)
        assert all(cell is None for row in after for cell in row[width:])
    database.write(parse("heatload/dump/values", to_json(values(NOON, 1, name=["chip"]) | {"origin": "live"})))
    database.close()
    found = query(postgres, "SELECT series, origin FROM heatload.tiles ORDER BY time")
    assert found == [(1, None)] * 3 + [(1, "live")]


def test_tables_of_a_later_version_are_left_alone(postgres):
    database = HistorianDatabase(postgres.url)
    database.prepare()
    query(postgres, "UPDATE heatload.version SET version = 99")
    with pytest.raises(InputError, match="version 99"):
        database.prepare()
    database.close()


@pytest.mark.parametrize("url", ["postgresql://me:s3cret@127.0.0.1/db", "host=127.0.0.1 password=s3cret", "s3cret"])
def test_a_url_with_a_password_is_refused_and_not_repeated(url):
    with pytest.raises(InputError, match=r"HEATLOAD_DATABASE_PASSWORD|postgresql://USER") as refusal:
        HistorianDatabase(url)
    assert "s3cret" not in str(refusal.value)


def test_a_wrong_password_ends_the_command_with_the_fix(broker, postgres):
    environment = os.environ | {"HEATLOAD_DATABASE_PASSWORD": "s3cret"}
    done = run_heatload("historian", "--broker", broker.url, "--database", postgres.url, env=environment)
    assert done.returncode == 2
    assert "password authentication failed" in done.stderr
    assert "HEATLOAD_DATABASE_PASSWORD" in done.stderr
    assert "s3cret" not in done.stderr
