"""Timestamps, in simulated time."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.instruments.timing.instrument_clock import InstrumentClock
from daq.instruments.timing.line_clock import LineClock
from daq.instruments.timing.skew import Deskewer
from daq.pipeline.pipeline import Pipeline
from daq.pipeline.sources import Source
from hardware_profiles.loading import parse_bench
from processing.estimators.interface import Method
from processing.series.blocks import HEAT_FLUX, UNCERTAINTY
from tests.daq.shots.rig import copper, pulses, readings

EPOCH = 1.7e9


def stamp(taken, arrives=None, interval=1e-3, cycle=0.02, jitter=0.003, away=(0, 0)):
    """Lines taken and arriving at those times, read once a cycle. Gives their stamps and the clock."""
    arrives = taken if arrives is None else arrives
    clock, stamps, count, before = LineClock(interval), [], 0, 0.0
    reads = np.arange(0, arrives[-1] + 2 + cycle, cycle)
    delays = np.random.default_rng(0).exponential(jitter, len(reads))
    for now, delay in zip(reads, delays, strict=True):
        if not away[0] < now < away[1]:
            arrived = max(int(np.searchsorted(arrives, now - delay, "right")), count)
            stamps.append(clock.push(arrived - count, EPOCH + now, after_stall=now - before > 0.25 + cycle))
            count, before = arrived, now
            assert not (stamps[-1] > EPOCH + now).any()
    stamps = np.concatenate([*stamps, clock.flush()]) - EPOCH
    assert len(stamps) == len(taken)
    assert (np.diff(stamps[np.isfinite(stamps)]) > 0).all()
    return stamps, clock


def assert_even(stamps, interval=1e-3):
    assert np.abs(np.diff(stamps) / interval - 1).max() < 0.01


@pytest.mark.parametrize("burst", [0.001, 0.016, 0.1, 0.5, 1.0])
def test_bursts_get_even_stamps(burst):
    taken = np.arange(1, 20_000) * 1e-3
    stamps, clock = stamp(taken, np.ceil(taken / burst - 1e-9) * burst)
    assert_even(stamps)
    assert np.abs(stamps - taken).max() < 0.03
    assert not clock.is_off_rate


@pytest.mark.parametrize("error", [-3e-3, -1e-4, 1e-4, 3e-3])
def test_a_clock_a_little_off_is_disciplined(error):
    taken = np.arange(1, 120_000) * 1e-3 * (1 + error)
    stamps, clock = stamp(taken)
    assert_even(stamps)
    assert np.abs(stamps - taken)[-60_000:].max() < 0.003
    assert not clock.is_off_rate


def test_a_day_leaves_no_drift():
    taken = np.arange(0.1, 86_400, 0.1 * (1 + 80e-6))
    stamps, _ = stamp(taken, interval=0.1, cycle=8)
    assert_even(stamps, 0.1)
    assert np.abs(stamps - taken).max() < 0.15  # The 80 ppm alone would be 7 s.


@pytest.mark.parametrize("interval", [1e-3, 0.1])
@pytest.mark.parametrize("ratio", [0.5, 0.9, 1.05, 2, 10])
def test_a_board_far_off_its_rate_is_noticed_and_timed_truly(ratio, interval):
    taken = np.arange(interval, 40, interval / ratio)
    stamps, clock = stamp(taken, interval=interval)
    assert clock.is_off_rate
    assert clock.period == pytest.approx(interval / ratio, rel=0.01)
    assert np.abs(stamps - taken)[taken > 35].max() < 0.3


@pytest.mark.parametrize(("interval", "gap"), [(1e-3, 0.1), (1e-3, 1), (1e-3, 30), (0.1, 0.1), (1, 3)])
def test_a_real_gap_is_a_gap(interval, gap):
    taken = np.arange(1, 20, interval)
    taken[taken > 10 + interval / 2] += gap
    stamps, clock = stamp(taken, interval=interval)
    assert np.abs(stamps - taken).max() < 0.045
    assert (np.diff(stamps) > 1.5 * interval).sum() == 1
    assert not clock.is_off_rate


def test_many_pauses_are_not_a_slow_board():
    taken = np.arange(1, 20_000) * 1e-3
    taken += 0.3 * (taken // 1)
    stamps, clock = stamp(taken)
    assert np.abs(stamps - taken).max() < 0.03
    assert not clock.is_off_rate


def test_a_backlog_after_our_own_stall_is_no_gap():
    taken = np.arange(1, 10_000) * 1e-3
    stamps, _ = stamp(taken, away=(3, 6))
    assert_even(stamps)
    assert np.abs(stamps - taken).max() < 0.01


def test_a_backlog_that_drains_slowly_is_no_gap():
    taken = np.arange(1, 10_000) * 1e-3
    stamps, _ = stamp(taken, np.where(taken > 3, np.maximum(taken, 4 + (taken - 3) * 0.7), taken))
    assert_even(stamps)


def delayed(taken, *spells):
    """When the lines arrive. Each spell is its start, its length, and how late the lines taken in it are."""
    lateness = sum(late * ((taken > start) & (taken < start + length)) for start, length, late in spells)
    return np.maximum.accumulate(taken + lateness)


@pytest.mark.parametrize(("late", "length"), [(1, 1.5), (0.25, 0.4), (3, 2)])
def test_lines_that_run_late_and_then_catch_up_keep_their_times(late, length):
    taken = np.arange(1, 20_000) * 1e-3
    stamps, _ = stamp(taken, delayed(taken, (5, length, late)))
    assert_even(stamps)
    assert np.abs(stamps - taken).max() < 0.01


@pytest.mark.parametrize("interval", [1e-3, 0.1])
@pytest.mark.parametrize("late", [0.25, 1, 4])
def test_a_delay_that_passed_for_a_gap_is_put_right_as_soon_as_it_ends(late, interval):
    taken = np.arange(interval, 40, interval)
    stamps, clock = stamp(taken, delayed(taken, (5, 8, late)), interval)
    assert np.abs(stamps - taken)[taken > 13 + late + 0.7].max() < max(0.01, 0.6 * interval)
    assert clock.overtaken_by == pytest.approx(late, abs=0.03 + interval)
    assert not clock.is_off_rate


@given(st.lists(st.tuples(st.floats(0, 8), st.floats(0.01, 4), st.floats(0.01, 2)), max_size=4))
def test_no_spell_of_lateness_leaves_a_lasting_error(spells):
    taken = np.arange(1, 35_000) * 1e-3
    arrives = delayed(taken, *spells)
    stamps, _ = stamp(taken, arrives)
    assert np.nanmax(stamps - arrives) < 0.04 + 0.03  # the least gap, and a cycle with its jitter
    assert np.abs(stamps - taken)[-3000:].max() < 0.01


def test_a_second_gap_while_the_first_is_watched_is_found_too():
    taken = np.arange(1, 10_000) * 1e-3
    taken += 2 * (taken > 3) + 0.5 * (taken > 4)
    stamps, _ = stamp(taken)
    assert np.abs(stamps - taken).max() < 0.01


@pytest.mark.parametrize("kept", [0.002, 0.3])
def test_lines_from_a_buffer_that_overflowed_get_no_false_time(kept):
    taken = np.arange(1, 10_000) * 1e-3
    taken = taken[(taken < 3 + kept) | (taken > 6)]
    stamps, _ = stamp(taken, away=(3, 6))
    assert np.nanmax(np.abs(stamps - taken)) < 0.01
    assert np.isnan(stamps).sum() < 1000 * kept + 50


def test_a_scanners_drift_is_steered_out_over_a_day():
    clock, worst = InstrumentClock(EPOCH, 1.0), 0.0
    delays = np.random.default_rng(0).uniform(0, 0.25, 86_400 // 4)
    for start, delay in zip(range(0, 86_400, 4), delays, strict=True):
        true = start + np.arange(4.0)
        worst = max(worst, np.abs(clock.to_host(true * (1 + 100e-6), EPOCH + true[-1] + delay) - EPOCH - true).max())
    assert worst < 0.15  # The 100 ppm alone would be 8.6 s.


def test_a_scan_whose_start_was_guessed_late_is_not_stamped_after_its_replies():
    clock = InstrumentClock(EPOCH + 0.5, 0.1)
    for true in np.arange(0, 30, 0.1).reshape(-1, 2):
        assert clock.to_host(true, EPOCH + true[-1] + 0.01) - EPOCH == pytest.approx(true + 0.005, abs=0.006)


@pytest.mark.parametrize("jump", [0.5, 200_000.0])
def test_times_after_a_wrap_or_jump_are_refused(jump):
    clock = InstrumentClock(EPOCH, 1.0)
    host = clock.to_host(np.array([99_998.5, 99_999.5, jump, jump + 1]), EPOCH + 100_002)
    assert (host - EPOCH).tolist() == [99_998.5, 99_999.5]


def test_channels_read_in_turn_show_no_gradient_in_a_tile_that_warms_evenly():
    times = np.arange(10.0)[:, None] * 0.1 + [0, 0.03, 0.06]
    values = 100 * times
    values[5, 1] = np.inf
    deskewer = Deskewer(3)
    parts = [deskewer.push(times[rows], values[rows], 0.1) for rows in (slice(4), slice(4, None))]
    aligned = np.concatenate([part[1] for part in parts])
    expected = np.repeat(100 * times[:, :1], 3, axis=1)
    expected[0, 1:], expected[5, 1], expected[6, 1] = np.nan, np.inf, np.nan
    np.testing.assert_allclose(aligned, expected, atol=1e-9)


def test_a_reading_whose_stamp_is_rounded_up_to_the_next_scan_is_kept():
    times = EPOCH + np.arange(100)[:, None] * 1e-3 + [0, 1e-3]
    _, aligned = Deskewer(2).push(times, times - EPOCH, 1e-3)
    np.testing.assert_allclose(aligned[1:, 1], aligned[1:, 0], atol=1e-6)


@pytest.mark.parametrize("late", [0.06, 0.25, 1])
def test_putting_a_false_gap_right_makes_no_heat_in_a_beam(late):
    text = copper("a")
    raw = readings(text, {"a": pulses((2, 14, 0.5e6))}, 12, interval=1e-3)
    taken = raw.time - raw.time[0] + 1e-3
    stamps, clock = stamp(taken, delayed(taken, (4, 4, late)))
    pipeline = Pipeline(parse_bench(text), [Source(raw.source, raw.channels, 1e-3)], Method.KALMAN)
    (results,) = pipeline.push(replace(raw, time=stamps)[np.isfinite(stamps)]).estimates
    flux, band = (results.fields[name][results.time > 8, 0] for name in (HEAT_FLUX, UNCERTAINTY))
    assert clock.overtaken_by and len(flux) > 3000
    assert (np.abs(flux - 0.5e6) < np.maximum(2 * band, 0.05e6)).all()
