"""Changes of a bench that is fed by hand, with the data's own time."""

import asyncio
from contextlib import asynccontextmanager

import numpy as np
import pytest

from daq.feed.events import Event, EventKind
from daq.feed.feed import Feed, FeedQueue
from daq.live.bench_file import BenchFile
from daq.live.changes import BenchChanges
from daq.live.running import RunningBench
from daq.measurements.live import Measurements
from daq.pipeline.pipeline import Pipeline
from daq.pipeline.sources import Source
from daq.recording.writing.recorder import Recorder
from hardware_profiles.examples import example_bench
from hardware_profiles.loading import parse_bench
from processing.errors import InputError
from processing.estimators.interface import Method
from processing.series.blocks import ENERGY, HEAT_FLUX
from processing.series.quality import Quality
from tests.daq.recording.benches import T0, SetClock, cut
from tests.daq.shots.rig import copper, pulses, readings
from tests.support import eventually
from tests.workers import WORKERS

TWO = copper("a", "b")


class Rig:
    def __init__(self, running, file, raw):
        self.running, self.file, self.raw, self.now = running, file, raw, 0.0
        self.changes = BenchChanges(
            running, Measurements(running.bench, running.feed, running.clock, None, None), file, None
        )
        self.recording = running.recorder.recording

    async def play(self, until):
        for part in cut(self.raw[(self.raw.time >= T0 + self.now) & (self.raw.time < T0 + until)], 200):
            self.running.clock.steady.time = float(part.time[-1])
            self.running.take(part)
            await self.running.catch_up()
            self.running.shots.tick(self.running.clock.now())
        self.now = until

    def flux(self, tile, start, end):
        return float(self.recording.tiles([tile], T0 + start, T0 + end)[tile].fields[HEAT_FLUX].mean())

    def worked_out_again(self, tile):
        """The mean flux in the second half of the last run, from the recording alone."""
        run = self.recording.runs()[-1]
        pipeline = Pipeline(run.bench(), run.sources, Method.KALMAN)
        estimates = [each for block in self.recording.raw(run.id) for each in pipeline.push(block).estimates]
        flux = np.concatenate([e.fields[HEAT_FLUX][:, e.tiles.index(tile)] for e in estimates if tile in e.tiles])
        return float(flux[len(flux) // 2 :].mean())


@asynccontextmanager
async def running_bench(folder, text, raw):
    (folder / "bench.toml").write_text(text)
    file, clock, sources = BenchFile(folder / "bench.toml"), SetClock(T0), [Source(raw.source, raw.channels, 0.002)]
    bench = file.read()
    with Recorder(folder, bench, clock, sources) as recorder:
        rig = Rig(
            RunningBench(bench, sources, Pipeline(bench, sources, Method.KALMAN), recorder, clock, WORKERS), file, raw
        )
        tasks = [asyncio.create_task(part.run()) for part in (rig.running, rig.changes)]
        await asyncio.sleep(0)
        try:
            yield rig
        finally:
            for task in reversed(tasks):
                task.cancel()
                await asyncio.wait([task])


def with_offset(raw, channel, kelvin, since=0.0):
    raw.values[raw.time >= T0 + since, raw.channels.index(channel)] += kelvin
    return raw


async def test_a_zero_ends_the_false_shot_of_an_offset_and_is_in_the_recording(tmp_path):
    text = copper("a") + 'method = "two-point"\n'
    async with running_bench(tmp_path, text, with_offset(readings(text, {}, 6), "a1", 1.0, since=2)) as rig:
        await rig.play(4)
        assert rig.flux("a", 3, 3.9) == pytest.approx(2e5, rel=0.03)  # 400 W/m/K × 1 K / 2 mm
        assert rig.running.shots.running()
        assert (await rig.changes.zero(["a"])).state == "applied"
        await rig.play(6)
        assert abs(rig.flux("a", 4.5, 5.9)) < 3e3
        assert abs(rig.worked_out_again("a")) < 3e3
        assert np.all(np.abs(np.diff(rig.recording.tiles(["a"], T0 + 3.5)["a"].fields[ENERGY])) < 1e4)
    assert [shot.ended_by for shot in rig.recording.shots()] == ["bench_changed"]


async def test_a_zero_waits_for_the_shot_and_then_for_the_tile_to_even_out(tmp_path):
    text = copper("a").replace("20 mm", "40 mm").replace("3 mm", "30 mm")
    async with running_bench(tmp_path, text, readings(text, {"a": pulses((1, 2, 3e6))}, 18)) as rig:
        await rig.play(1.8)
        assert (await rig.changes.zero(["a"])).waits_for == "the shot in progress"
        await rig.play(5)
        await eventually(lambda: rig.changes.waiting()[0].waits_for == '"a" to come to rest')
        await rig.play(18)
        await eventually(lambda: not rig.changes.waiting())
        assert [sensor.offset for sensor in rig.running.bench.tiles["a"].sensors] == pytest.approx([0, 0], abs=0.01)
    [shot] = rig.recording.shots()
    assert (shot.ended_by, shot.energy_J_m2) == ("quiet", pytest.approx(3e6, rel=0.02))


async def test_a_zero_is_refused_without_readings_or_for_sensors_that_differ_too_much(tmp_path):
    async with running_bench(
        tmp_path, TWO + "[shots]\ndetect = false", with_offset(readings(TWO, {}, 1), "a1", 30)
    ) as rig:
        with pytest.raises(InputError, match="no recent readings"):
            await rig.changes.zero()
        await rig.play(1)
        with pytest.raises(InputError, match='"a" differ by 30 K'):
            await rig.changes.zero()
        assert (await rig.changes.zero(force=True)).changes == ["tiles.a zeroed", "tiles.b zeroed"]
        assert rig.running.pipeline.groups == 1


async def test_a_forced_change_cuts_only_the_shot_of_its_own_tile(tmp_path):
    beam = pulses((1, 2, 3e6))
    raw = with_offset(readings(TWO, {"a": beam, "b": beam}, 8), "b2", 20, since=1.6)
    async with running_bench(tmp_path, TWO, raw) as rig:
        await rig.play(1.5)
        assert (await rig.changes.leave_out("b", "b2")).state == "waiting"
        assert [each.state for each in await rig.changes.force_waiting()] == ["applied"]
        await rig.play(8)
        assert abs(rig.flux("b", 4, 7.9)) < 1e4
        assert abs(rig.worked_out_again("b")) < 1e4
        assert np.all(rig.recording.tiles(["b"], T0 + 2)["b"].quality & Quality.DEGRADED)
    [whole], [cut_short, *_] = (rig.recording.shots(tile=tile) for tile in "ab")
    assert (whole.ended_by, whole.quality, whole.energy_J_m2) == ("quiet", "good", pytest.approx(3e6, rel=0.01))
    assert whole.cross_check.ratio == pytest.approx(1, abs=0.01)
    assert (cut_short.ended_by, cut_short.cross_check.state) == ("bench_changed", "unavailable")


async def test_offsets_that_were_learnt_at_the_start_go_into_each_later_run(tmp_path):
    text = copper("b") + copper("a") + 'method = "two-point"\nzero = "0.5 s"\n[shots]\ndetect = false\n'
    raw = with_offset(readings(text, {"a": pulses((1, 9, 1e6))}, 4), "a1", 1.0)
    async with running_bench(tmp_path, text, raw) as rig:
        await rig.play(2)
        rig.file.path.write_text(text.replace('"1 mm"', '"1.1 mm"', 1))
        assert (await rig.changes.reload()).changes == ["tiles.b changed"]
        assert rig.running.pipeline.kept == {"a"}
        await rig.play(4)
        assert rig.worked_out_again("a") == pytest.approx(rig.flux("a", 3, 3.9), rel=0.005)


async def test_an_alarm_keeps_its_state_and_a_dropped_change_is_never_made(tmp_path):
    text = TWO + '[alarms.hot]\ntile = "a"\nabove = "2 MW/m^2"\nlatch = true\n'
    async with running_bench(tmp_path, text, readings(text, {"a": pulses((1, 1.5, 3e6))}, 5)) as rig:
        await rig.play(1.4)
        rig.file.path.write_text(text.replace("2 MW", "2.5 MW"))
        assert (await rig.changes.reload()).state == "applied"
        rig.file.path.write_text(copper("b"))
        assert (await rig.changes.reload()).state == "waiting"
        assert [each.state for each in await rig.changes.drop_waiting()] == ["dropped"]
        await rig.play(5)
        [alarm] = rig.running.alarms.list()
        assert (alarm.active, alarm.acknowledged, alarm.condition) == (True, False, "a: heat flux above 2.5 MW/m²")
        assert (list(rig.running.bench.tiles), rig.running.recorder.run) == (["a", "b"], 1)


async def test_a_queue_never_gives_the_series_of_two_benches_together():
    queue, raw, change = FeedQueue(10, 10**6), readings(TWO, {}, 0.1), Event(EventKind.BENCH, T0, "bench", {})
    for item in (raw, change, raw):
        queue.put(item)
    assert [list(map(type, await queue.take())) for _ in range(2)] == [[type(raw), Event], [type(raw)]]


async def test_a_measurement_is_disturbed_only_by_a_change_of_its_own_table_or_channels():
    text = example_bench("flash").decode()
    bench = parse_bench(text)
    [(name, spec)] = bench.measurements.items()
    renamed = bench.model_copy(update={"measurements": {"other": spec.model_copy(update={"autostart": False})}})
    measurements = Measurements(bench, Feed(), SetClock(), None, WORKERS.results)
    measurements.start(name)
    await asyncio.sleep(0)
    assert not measurements.disturbed_by(parse_bench(text), ["elsewhere"])
    assert measurements.disturbed_by(bench, [spec.lamp]) == measurements.disturbed_by(renamed, []) == [name]
    await measurements.stop_and_wait([name])
    measurements.change(renamed, [])
    assert ([each.name for each in measurements.list()], measurements.is_running()) == (["other"], False)
