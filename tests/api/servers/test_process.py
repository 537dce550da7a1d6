"""What a server's process makes of updates, whatever its protocol."""

import time

import pytest

from api.publishing.frames import ValueFrame
from api.publishing.origin import Origin
from api.servers.messages import ServerSetup, ServerUpdate
from api.servers.process import ServedTags
from daq.feed.events import Event, EventKind
from hardware_profiles.loading import parse_bench
from hardware_profiles.tags import bench_tags, node_id
from tests.service import ONE_TILE


class Shown(dict):
    """A protocol that keeps each tag's value and quality, in the order of their last writing."""

    async def start(self, setup, on_command):
        self.press = lambda: on_command(next(tag for tag in setup.tags if tag.key == "start-shot"))

    async def write(self, tag, state):
        self.pop(node_id(tag), None)
        self[node_id(tag)] = state.value, state.quality


@pytest.fixture
async def shown(tmp_path):
    bench, shown = parse_bench(ONE_TILE + "[opcua]"), Shown()
    served = ServedTags(
        ServerSetup(bench.opcua, bench_tags(bench, commands=True), "dump", Origin.LIVE, tmp_path), shown
    )
    await served.start()
    # From the future, so that a busy machine cannot make it late.
    shown.update = lambda *items, age=-600: served.update(ServerUpdate(time.monotonic() - age, items, frozenset()))
    return shown


def tile(flux, quality="good", flags=0):
    row = {"name": "chip", "time": 1.0, "heat_flux_W_m2": flux, "peak_W_m2": 9.0, "quality": quality, "flags": flags}
    return ValueFrame({key: [value] for key, value in row.items()})


@pytest.mark.parametrize(
    ("frame", "latest", "peak"),
    [
        (tile(5.0), "good", "good"),
        (tile(5.0, flags=1), "good", "uncertain"),  # The true peak may have been in the gap.
        (tile(5.0, "suspect", 32), "uncertain", "uncertain"),
        (tile(None, "missing", 1), "missing", "uncertain"),
        (tile(5.0, "stale"), "stale", "stale"),
    ],
)
async def test_the_latest_value_and_the_intervals_each_have_their_own_quality(shown, frame, latest, peak):
    await shown.update(frame)
    assert (shown["Tiles.chip.HeatFlux"][1], shown["Tiles.chip.Peak"][1]) == (latest, peak)


async def test_an_update_that_was_held_up_shows_nothing_as_good_and_fetches_no_command(shown):
    await shown.update(tile(5.0))
    shown.press()
    alarm = Event(EventKind.ALARM, 1.0, "clock", {"active": True, "acknowledged": False})
    assert await shown.update(tile(6.0), alarm, age=60) == []
    assert (shown["Tiles.chip.HeatFlux"], shown.get("Alarms.clock.Active")) == ((None, "stale"), None)
    await shown.update()
    assert (shown["Tiles.chip.HeatFlux"], shown["Alarms.clock.Active"]) == ((None, "stale"), (True, "good"))
    shown.press()
    assert [tag.key for tag in await shown.update()] == ["start-shot"]


async def test_a_shot_leaves_nothing_of_the_one_before_and_its_id_comes_last(shown):
    for data in [{"id": "1", "number": "77", "quality": "good"}, {"id": "2", "peak_W_m2": 3.0, "quality": "degraded"}]:
        await shown.update(Event(EventKind.SHOT, float(data["id"]), "chip", data))
    assert shown["Tiles.chip.LastShot.Number"] == (None, "missing")
    assert shown["Tiles.chip.LastShot.Peak"] == (3.0, "uncertain")
    assert list(shown)[-1] == "Tiles.chip.LastShot.Id"
