from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.feed.events import Event, EventKind
from daq.feed.shot import Shot
from daq.pipeline.pipeline import Pipeline
from daq.pipeline.sources import Source
from daq.recording.reading.reader import RecordingReader
from daq.recording.run import Run
from processing.estimators.interface import Method
from processing.series.blocks import ENERGY, HEAT_FLUX, SURFACE_TEMPERATURE, Block
from processing.series.quality import Quality
from tests.daq.recording.benches import T0, SetClock, block, cut, estimate, recorder_in, times
from tests.service import ONE_TILE

TILES = ("a", "b", "c")


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    """Ten minutes at 1 kHz, which fills three levels of summaries, with an outage and a flagged sample."""
    folder, time = tmp_path_factory.mktemp("long"), times(600_000)
    flux = np.random.default_rng(1).standard_cauchy((len(time), 3)).astype(np.float32).astype(float)
    flux[300_123] = np.nan
    results = estimate(time, flux, TILES)
    results.quality[100_001, 1] = Quality.SUSPECT
    with recorder_in(folder) as recorder:
        for part in cut(results, 7001):
            recorder.write(part)
    return RecordingReader(folder), results


@given(st.integers(0, 599_999), st.integers(0, 599_999), st.sampled_from([8, 9, 50, 333, 2000, 10_000]))
def test_a_thinned_series_is_real_samples_with_the_peaks_the_ends_and_the_gaps(long_run, one, other, max_points):
    recording, results = long_run
    truth = results[min(one, other) : max(one, other) + 1]
    flux, surface = truth.fields[HEAT_FLUX][:, 1], truth.fields[SURFACE_TEMPERATURE][:, 1].astype(np.float32)

    series = recording.tiles(["b"], truth.time[0], truth.time[-1], max_points)["b"]

    assert min(len(truth), max_points // 4) <= len(series) <= max_points
    assert np.all(np.diff(series.time) > 0)
    rows = np.searchsorted(truth.time, series.time)
    np.testing.assert_array_equal(series.time, truth.time[rows])
    np.testing.assert_array_equal(series.fields[HEAT_FLUX], flux[rows])
    np.testing.assert_array_equal(series.fields[ENERGY], truth.fields[ENERGY][rows, 1])
    assert {0, len(truth) - 1, np.nanargmax(flux), np.nanargmin(flux)} <= set(rows)
    assert series.fields[SURFACE_TEMPERATURE].max() == surface.max()
    assert np.isnan(series.fields[HEAT_FLUX]).any() == np.isnan(flux).any()


def test_a_long_query_fills_its_points_and_keeps_a_flag(long_run):
    recording, results = long_run
    overview = recording.tiles(["c", "b", "absent"], max_points=2000)
    assert 1800 < len(overview["b"]) <= 2000
    assert Quality.SUSPECT in overview["b"].quality
    assert np.nanmax(overview["c"].fields[HEAT_FLUX]) == np.nanmax(results.fields[HEAT_FLUX][:, 2])
    assert len(overview["absent"]) == 0


@pytest.mark.parametrize("max_points", [1, 2, 3, 5])
def test_the_fewest_points_still_hold_the_largest_value(long_run, max_points):
    recording, results = long_run
    series = recording.tiles(["a"], max_points=max_points)["a"]
    assert len(series) <= max_points
    assert np.nanmax(abs(series.fields[HEAT_FLUX])) == np.nanmax(abs(results.fields[HEAT_FLUX][:, 0]))


def test_rows_are_there_once_from_the_moment_that_they_are_handed_over(tmp_path):
    whole = block(times(40_000))
    with recorder_in(tmp_path) as recorder:
        for count, part in enumerate(cut(whole, 100), 1):
            recorder.write_raw(part)
            series = recorder.recording.channels(["T2"])["T2"]
            np.testing.assert_array_equal(series.fields["value"], whole.values[: count * 100, 1])


def test_raw_readings_come_back_exactly_and_in_order(tmp_path):
    sources = [Source("board", ("T1", "T2"), 0.001), Source("bridge", ("R",), 0.1)]
    fast = block(times(250_000))
    slow = block(times(2500, 0.03, 0.1), source="bridge", channels=("R",), unit="ohm")
    with recorder_in(tmp_path, sources=sources) as recorder:
        recorder.write_raw(slow)
        recorder.write_raw(fast)
    (run,) = RecordingReader(tmp_path).runs()
    blocks = list(RecordingReader(tmp_path).raw(run.id))

    assert (run.sources, list(run.bench().tiles)) == (tuple(sources), ["chip"])
    assert len(blocks) > 2
    assert np.all(np.diff([part.time[0] for part in blocks]) >= 0)
    for given_block in (fast, slow):
        back = Block.join([part for part in blocks if part.source == given_block.source])
        assert (back.channels, back.units) == (given_block.channels, given_block.units)
        np.testing.assert_array_equal(back.time, given_block.time)
        np.testing.assert_array_equal(back.values, given_block.values)


def test_only_converted_channels_are_stored_twice(tmp_path):
    raw = Block("board", ("T1", "T2"), ("degC", "V"), times(3), np.full((3, 2), 0.004), np.zeros((3, 2), np.uint8))
    with recorder_in(tmp_path) as recorder:
        recorder.write_raw(raw)
        recorder.write(block(raw.time, raw.values * [1, 25_000]))
    recording = RecordingReader(tmp_path)
    converted, volts = recording.channels(["T1", "T2"]), recording.channels(["T2"], raw=True)["T2"]
    assert [(series.unit, series.fields["value"][0]) for series in converted.values()] == [
        ("degC", 0.004),
        ("degC", 100),
    ]
    assert (volts.unit, volts.fields["value"][0]) == ("V", 0.004)
    assert [stream.layout.names for stream in recording.streams()] == [("T1", "T2"), ("T2",)]


def test_a_restart_with_another_bench_appends_and_shows_the_gap(tmp_path):
    with recorder_in(tmp_path) as recorder:
        recorder.write(estimate(times(5000), np.ones(5000)))
    with recorder_in(tmp_path, 'method = "two-point"', SetClock(T0 + 60)) as recorder:
        recorder.write(estimate(times(5000, 60), np.full((5000, 2), 2.0), ("new", "chip"), extra_W=7.0))
    recording = RecordingReader(tmp_path)

    assert [run.bench().tiles["chip"].method for run in recording.runs()] == [None, "two-point"]
    assert [run.id for run in recording.runs(T0 + 30)] == [2]
    for max_points in (None, 20):
        series = recording.tiles(["chip"], max_points=max_points)["chip"]
        (gap,) = np.flatnonzero(np.isnan(series.fields[HEAT_FLUX]))
        assert set(series.fields[HEAT_FLUX][:gap]) == {1} and set(series.fields[HEAT_FLUX][gap + 1 :]) == {2}
        assert np.isnan(series.fields["extra_W"][:gap]).all() and series.quality[gap] == Quality.MISSING


def test_a_clock_set_back_hides_nothing(tmp_path):
    for start, level in [(3.0, 1.0), (0.0005, 2.0)]:
        with recorder_in(tmp_path, clock=SetClock(T0 + start)) as recorder:
            recorder.write(estimate(times(5000, start), np.full(5000, level)))
    recording = RecordingReader(tmp_path)

    both = recording.tiles(["chip"])["chip"]
    assert len(both) == 10_000 and np.all(np.diff(both.time) > 0)
    assert set(recording.tiles(["chip"], run=1)["chip"].fields[HEAT_FLUX]) == {1}
    assert "8 s behind" in recording.events(kinds=[EventKind.SERVICE])[0].data["message"]


def test_events_are_filtered_and_the_newest_kept(tmp_path):
    events = [Event(EventKind.INSTRUMENT, T0 + second, "board", {"n": second}) for second in range(5)]
    with recorder_in(tmp_path) as recorder:
        for event in [*events, Event(EventKind.SENSOR, T0 + 2, "T1", {})]:
            recorder.write(event)
        assert recorder.recording.events(end=T0 + 3, kinds=[EventKind.INSTRUMENT], limit=2) == events[2:4]
    assert RecordingReader(tmp_path).events(end=T0 + 3, kinds=[EventKind.INSTRUMENT], limit=2) == events[2:4]


def test_a_bench_can_be_computed_with_again_without_its_own_profile_file():
    text = ONE_TILE.replace('"serial-lines"', '"my-board.toml"').replace('"1" }', '"1", sensor = "pt100" }')
    bench = Run(1, T0, "live", "0.1.0", "dump", (), text).bench()
    assert (bench.tiles["chip"].channels, bench.channels["T1"].sensor.build().unit) == (("T1", "T2"), "ohm")


def test_volts_never_stand_in_for_temperatures_that_were_not_worked_out(tmp_path):
    with recorder_in(tmp_path) as recorder:
        recorder.write_raw(block(times(200), unit="V"))
        recorder.write(block(times(100)))
    recording = RecordingReader(tmp_path)
    assert recording.channels(["T1"])["T1"].unit == "degC"
    assert not len(recording.channels(["T1"], T0 + 0.15)["T1"])


def test_after_a_step_back_a_series_has_the_rows_with_the_right_times_and_a_run_still_has_its_own(tmp_path):
    def flux(recording, **options):
        values = recording.tiles(["chip"], **options)["chip"].fields[HEAT_FLUX]
        return [(value, len(list(alike))) for value, alike in groupby(np.nan_to_num(values).tolist())]

    with recorder_in(tmp_path) as recorder:
        recorder.write(estimate(times(3000), np.full(3000, 1.0)))
        recorder.step_clock(-2.0)
        recorder.write(estimate(times(1000, 1.0005), np.full(1000, 2.0)))
        assert flux(recorder.recording) == flux(recorder.recording, end=T0 + 3) == [(1, 1001), (0, 1), (2, 1000)]
    recording = RecordingReader(tmp_path)
    assert flux(recording) == [(1, 1001), (0, 1), (2, 1000), (0, 1), (1, 1000)]
    assert flux(recording, run=1) == [(1, 3000)]
    assert [(run.id, run.clock_step) for run in recording.runs()] == [(1, 0), (2, -2)]


def test_what_a_wrong_clock_put_far_ahead_can_be_asked_for_but_is_not_the_last(tmp_path):
    def write_shot(name, start, peak=1.0, tile="chip"):
        span = {"start": T0 + start, "end": T0 + start + 1, "peak_W_m2": peak}
        shot = Shot(id=f"{name}-{tile}", beam=name, run=recorder.run, tile=tile, found_by="flux", **span)
        recorder.write(Event(EventKind.SHOT, shot.end, tile, shot.model_dump()))

    with recorder_in(tmp_path) as recorder:
        recorder.write(estimate(times(1000), np.ones(1000)))
        write_shot("ahead", 0)
        write_shot("ahead", 0, tile="other")
        recorder.step_clock(-3600.0)
        recorder.write(estimate(times(1000, -3600), np.ones(1000)))
        assert len(recorder.recording.tiles(["chip"], T0, T0 + 1)["chip"]) == 1000
        assert recorder.recording.last_shot("chip").id == "ahead-chip"
        write_shot("first", -3590)
        write_shot("second", -3580, peak=2.0)
        write_shot("second", -3579.9, tile="weaker")
        assert recorder.recording.last_shot().id == "second-chip"
    recording = RecordingReader(tmp_path)
    assert [recording.last_shot(tile).id for tile in (None, "chip", "other")] == [*["second-chip"] * 2, "ahead-other"]
    assert recording.last_shot("none") is None


def test_a_run_is_worked_out_again_as_it_was_live_when_a_junction_comes_from_a_control_system(tmp_path):
    sources = [Source("plc", ("CJ",), 0.1, lag=0.5), Source("board", ("T1", "T2"), 0.1)]
    channels = "".join(f'[channels.{name}]\nsensor = "thermocouple K"\ncold_junction = "CJ"\n' for name in ("T1", "T2"))
    time = times(100, interval=0.1)
    junction = block(time, 20 + (time - T0)[:, None], "plc", ("CJ",))
    volts = block(time, np.full((100, 2), 1e-3), unit="V")
    with recorder_in(tmp_path, channels, sources=sources) as recorder:
        recorder.write_raw(volts)
    (run,) = RecordingReader(tmp_path).runs()

    def temperatures(sources):
        pipeline = Pipeline(run.bench(), sources, Method.TWO_POINT)
        pipeline.push(junction)
        return pipeline.push(volts).readings.values

    live = temperatures(sources)
    assert np.ptp(live) > 5
    np.testing.assert_array_equal(temperatures(run.sources), live)
