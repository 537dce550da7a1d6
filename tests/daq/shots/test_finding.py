import asyncio
from dataclasses import replace

import numpy as np
import pytest

from daq.feed.events import EventKind
from daq.pipeline.sources import Source
from tests.daq.recording.benches import T0, block, cut
from tests.daq.shots.rig import copper, pulses, readings, running, shots_in
from tests.support import SHOTS, wait_for

BENCH = copper("a")


def spans(shots):
    return [(pytest.approx(shot.start - T0, abs=0.06), pytest.approx(shot.end - T0, abs=0.06)) for shot in shots]


@pytest.mark.parametrize("method", ["kalman", "least-squares"])
@pytest.mark.parametrize("name", sorted(file.stem for file in SHOTS.glob("*.toml")))
def test_each_known_shot_is_one_shot_with_its_energy(tmp_path, name, method):
    log = np.genfromtxt(SHOTS / f"{name}.csv", delimiter=",", names=True)
    values = np.column_stack([log[channel] for channel in log.dtype.names[1:]])
    raw = block(T0 + log["time_s"], np.where(values > 1e30, np.nan, values), channels=log.dtype.names[1:])
    time, flux, surface = np.loadtxt(SHOTS / f"{name}.truth.csv", delimiter=",", skiprows=1, unpack=True)

    (shot,) = shots_in(tmp_path, (SHOTS / f"{name}.toml").read_text(), raw, method, rows=200)

    assert shot.energy_J_m2 == pytest.approx(np.trapezoid(flux, time), rel=0.015)
    assert shot.peak_W_m2 == pytest.approx(flux.max(), rel=0.2)
    heated = time[flux > 0.05 * flux.max()]
    assert (shot.start - T0, shot.end - T0) == pytest.approx((heated[0], heated[-1]), abs=0.1 * np.ptp(heated))
    if method == "kalman":
        assert abs(shot.energy_J_m2 - np.trapezoid(flux, time)) < shot.energy_uncertainty_J_m2 < 0.03 * shot.energy_J_m2
        assert shot.peak_surface_temperature_degC == pytest.approx(surface.max(), rel=0.01)
        assert abs(shot.peak_W_m2 - flux.max()) < shot.peak_uncertainty_W_m2
    else:
        assert shot.peak_uncertainty_W_m2 is None
    is_flat = name not in ("graphite-hot", "steel-triangle")
    assert shot.flat_top_W_m2 == (pytest.approx(flux.max(), rel=0.02) if is_flat else None)
    assert "missing" not in shot.quality
    assert ("degraded" in shot.quality) == (name == "copper-broken-sensor")


@pytest.mark.parametrize("method", ["kalman", "two-point"])
@pytest.mark.parametrize("delay", ["18 ms", "100 ms"])
def test_smoothing_does_not_give_a_two_row_burst_a_flat_top(tmp_path, method, delay):
    bench = BENCH + f'delay = "{delay}"'
    (shot,) = shots_in(tmp_path, bench, readings(bench, {"a": pulses((3, 3.004, 2e7))}, 5), method)
    assert shot.flat_top_W_m2 is None


@pytest.mark.parametrize("method", ["kalman", "two-point"])
@pytest.mark.parametrize(
    ("interval", "noise", "step", "offset"),
    [(0.001, 0.05, 1e-4, 0), (0.001, 0.03, 0.25, 0), (0.1, 0.01, 1e-4, 0.3), (0.1, 0.02, 0.25, 0), (0.01, 0, 1e-4, 0)],
    ids=["plain", "coarse", "offsets", "slow and coarse", "noiseless"],
)
def test_noise_never_makes_a_shot(tmp_path, method, interval, noise, step, offset):
    names, random = [f"t{index}_" for index in range(16)], np.random.default_rng(5)
    levels = 25 + random.uniform(0, step, 16).repeat(2) + random.uniform(-offset, offset, 32)
    values = np.round((levels + noise * random.standard_normal((3000, 32))) / step) * step
    raw = block(T0 + np.arange(3000) * interval, values, channels=tuple(f"{n}{i}" for n in names for i in (1, 2)))
    assert shots_in(tmp_path, copper(*names).replace(', noise = "0.05 K"', ""), raw, method, rows=500) == []


def test_pauses_under_two_seconds_join_and_longer_ones_part_however_the_rows_are_cut(tmp_path):
    raw = readings(BENCH, {"a": pulses((1, 1.5, 2e6), (3.2, 3.5, 1e6), (5.8, 6, 3e6))}, 9)
    found = [shots_in(tmp_path / str(rows), BENCH, raw, rows=rows) for rows in (37, 4500)]
    assert spans(found[0]) == [(1, 3.5), (5.8, 6)]
    assert [shot.energy_J_m2 for shot in found[0]] == pytest.approx([1.3e6, 0.6e6], rel=0.02)
    assert [(shot.start, shot.end) for shot in found[0]] == [(shot.start, shot.end) for shot in found[1]]


def test_a_shot_is_told_when_it_opens_and_again_two_seconds_after_it_ends(tmp_path):
    raw = readings(BENCH, {"a": pulses((1, 2, 2e6))}, 5)
    with running(tmp_path, BENCH, raw) as rig:
        assert rig.play(raw[:750]) == []
        assert [shot.end for shot in rig.shots.running()] == [None]
        rig.play(raw[750:])
        (opened,), (closed,) = rig.told(EventKind.SHOT_STARTED), rig.told()
    assert opened.data["id"] == closed.data["id"]
    assert 1 <= opened.time - T0 < 1.3 and 4 <= closed.time - T0 < 4.4
    assert (closed.data["ended_by"], closed.data["cross_check"]["state"]) == ("quiet", "pending")


def test_a_shot_that_is_closed_because_its_rows_are_late_is_not_good(tmp_path):
    raw = readings(BENCH, {"a": pulses((1, 9, 2e6))}, 3)
    with running(tmp_path, BENCH, raw) as rig:
        rig.play(raw[:1000])
        for late in rig.pipeline.push(raw[1000:]).estimates:
            rig.recorder.write(late)
        (shot,) = rig.wait(3)
    assert (shot.ended_by, shot.quality) == ("data_stopped", "missing")


TRIGGERED = BENCH + '[shots]\ntrigger = { channel = "gate", above = "2.5 V" }'


def gate_during(*each):
    return lambda time: sum(5.0 * ((time >= start) & (time < end)) for start, end in each)


@pytest.mark.parametrize("text", [BENCH, TRIGGERED], ids=["flux", "trigger"])
def test_neither_part_of_a_beam_that_late_rows_split_is_good_but_the_next_beam_is(tmp_path, text):
    raw = readings(text, {"a": pulses((1, 3, 2e6), (6, 7, 2e6))}, 10, gate=gate_during((1, 3), (6, 7)))
    with running(tmp_path, text, raw) as rig:
        rig.play(raw[:1000])
        rig.wait(3)
        shots = rig.play(raw[1000:])
    assert spans(shots) == [(1, 2), (2, 3), (6, 7)]
    assert [shot.quality for shot in shots] == ["missing", "missing", "good"]


@pytest.mark.parametrize("text", [BENCH, TRIGGERED], ids=["flux", "trigger"])
def test_neither_part_of_a_beam_that_late_rows_split_in_a_pause_is_good(tmp_path, text):
    raw = readings(text, {"a": pulses((1, 1.8, 2e6), (2.2, 3, 2e6))}, 6, gate=gate_during((1, 1.8), (2.2, 3)))
    with running(tmp_path, text, raw) as rig:
        rig.play(raw[:1000])
        rig.wait(3)
        assert [shot.quality for shot in rig.play(raw[1000:])] == ["missing", "missing"]


def test_a_part_of_a_split_beam_is_not_good_after_a_crash_either(tmp_path):
    raw = readings(BENCH, {"a": pulses((1, 3, 2e6))}, 7)
    with running(tmp_path, BENCH, raw, crash=True) as rig:
        rig.play(raw[:1000])
        rig.wait(3)
        rig.play(raw[1000:1900])
    with running(tmp_path, BENCH, raw[3000:]) as rig:
        shots = rig.wait(0.5)
    assert [(shot.ended_by, shot.quality) for shot in shots] == [("data_stopped", "missing"), ("crash", "missing")]


@pytest.mark.parametrize("text", [BENCH, TRIGGERED], ids=["flux", "trigger"])
def test_a_shot_whose_log_ends_soon_after_the_beam_is_good(tmp_path, text):
    raw = readings(text, {"a": pulses((1, 2, 2e6))}, 2.5, gate=gate_during((1, 2)))
    with running(tmp_path, text, raw) as rig:
        rig.play(raw)
        rig.shots.close("data_stopped")
    (shot,) = rig.recording.shots()
    assert (shot.ended_by, shot.quality) == ("data_stopped", "good")
    assert shot.energy_J_m2 == pytest.approx(2e6, rel=0.02)


def test_a_shot_whose_trigger_was_not_read_as_it_came_on_is_not_good(tmp_path):
    raw = readings(TRIGGERED, {"a": pulses((1, 3, 2e6))}, 6, gate=gate_during((1, 3)))
    raw.values[400:900, -1] = np.nan
    (shot,) = shots_in(tmp_path, TRIGGERED, block(raw.time, raw.values, channels=raw.channels))
    assert (spans([shot]), shot.quality) == ([(1.8, 3)], "missing")


def test_a_shot_closes_when_its_data_stops_but_not_when_the_service_pauses(tmp_path):
    raw = readings(BENCH, {"a": pulses((1, 9, 2e6))}, 2)
    with running(tmp_path, BENCH, raw) as rig:
        rig.play(raw)
        rig.shots.tick(rig.now + 60)
        rig.now += 60
        assert rig.wait(1) == []
        (shot,) = rig.wait(1.5)
    assert (shot.ended_by, spans([shot])) == ("data_stopped", [(1, 2)]) and "missing" in shot.quality


@pytest.mark.parametrize("resumes", [10.05, 10.3, 10.6])
def test_a_beam_that_is_on_when_readings_resume_is_a_flagged_shot(tmp_path, resumes):
    raw = readings(BENCH, {"a": pulses((10, 11, 3e6))}, 15, 0.05)
    raw.values[(raw.time > T0 + 4) & (raw.time < T0 + resumes)] = np.nan
    (shot,) = shots_in(tmp_path, BENCH, block(raw.time, raw.values, channels=raw.channels), "kalman", rows=2)
    assert "missing" in shot.quality and shot.start - T0 < resumes + 0.1 and shot.end - T0 > 11


def test_a_beam_is_a_flagged_shot_when_the_sensors_disagree_about_it(tmp_path):
    raw = readings(BENCH, {"a": pulses((4, 5, 3e6))}, 9, 0.05)
    raw.values[:, 1] = np.interp(raw.time - 0.2, raw.time, raw.values[:, 1])
    (shot,) = shots_in(tmp_path, BENCH, raw, "kalman", rows=2)
    assert "suspect" in shot.quality and shot.energy_J_m2 == pytest.approx(3e6, rel=0.1)


def test_what_a_gap_leaves_opens_no_shot_at_a_low_threshold_and_swallows_no_beam(tmp_path):
    text = BENCH + '[shots]\nthreshold = "5 kW/m^2"'
    raw = readings(text, {"a": pulses((3, 4, 5e6), (7, 7.5, 1e6))}, 10)
    raw.values[1000:2150] = np.nan
    (shot,) = shots_in(tmp_path, text, block(raw.time, raw.values, channels=raw.channels), "kalman")
    assert (shot.quality, shot.energy_J_m2) == ("good", pytest.approx(5e5, rel=0.02))


def test_a_sensor_that_turns_noisy_makes_no_shot(tmp_path):
    raw = readings(BENCH, {}, 12, 0.05)
    raw.values[100:, 0] += np.random.default_rng(0).normal(0, 3, 140)
    assert shots_in(tmp_path, BENCH, raw, "kalman", rows=4) == []


def test_a_hole_in_a_shot_is_flagged(tmp_path):
    raw = readings(BENCH, {"a": pulses((1, 3, 2e6))}, 6)
    raw.values[900:1100] = np.nan
    (shot,) = shots_in(tmp_path, BENCH, block(raw.time, raw.values, channels=raw.channels))
    assert "missing" in shot.quality and spans([shot]) == [(1, 3)]


@pytest.mark.parametrize(("sign", "energies"), [("heating", [1e6]), ("cooling", [-5e5]), ("either", [1e6, -5e5])])
def test_the_sign_says_which_loads_are_shots(tmp_path, sign, energies):
    text = f'{BENCH}[shots]\nsign = "{sign}"'
    shots = shots_in(tmp_path, text, readings(text, {"a": pulses((1, 1.5, 2e6), (5, 5.5, -1e6))}, 8))
    assert [shot.energy_J_m2 for shot in shots] == pytest.approx(energies, rel=0.03)
    assert [np.sign(shot.peak_W_m2) for shot in shots] == list(np.sign(energies))


def test_a_given_threshold_passes_over_a_weak_load(tmp_path):
    text = f'{BENCH}[shots]\nthreshold = "1.5 MW/m^2"'
    assert spans(shots_in(tmp_path, text, readings(text, {"a": pulses((1, 2, 1e6), (5, 6, 2e6))}, 7))) == [(5, 6)]


@pytest.mark.parametrize("method", ["kalman", "two-point"])
def test_a_start_in_the_middle_of_a_beam_lists_the_rest_of_it(tmp_path, method):
    raw = readings(BENCH, {"a": pulses((0.1, 2, 2e6))}, 6)[500:]
    (shot,) = shots_in(tmp_path, BENCH, raw, method)
    assert spans([shot]) == [(1, 2)] and "missing" in shot.quality


def test_an_endless_load_is_listed_in_parts_that_add_up(tmp_path):
    text = f'{BENCH}[shots]\nlongest = "2 s"'
    shots = shots_in(tmp_path, text, readings(text, {"a": pulses((1, 6, 1e6))}, 9))
    assert [shot.ended_by for shot in shots] == ["too_long", "too_long", "quiet"]
    assert {shot.quality for shot in shots} == {"good"}
    assert sum(shot.energy_J_m2 for shot in shots) == pytest.approx(5e6, rel=0.01)


def test_the_tiles_of_one_beam_share_its_totals(tmp_path):
    text = copper("a", "b", "c")
    loads = {"a": pulses((1, 2, 3e6), (9, 9.5, 1e6)), "b": pulses((1.5, 4, 2e6))}
    with running(tmp_path, text, raw := readings(text, loads, 12), "kalman") as rig:
        first, second, later = rig.play(raw)
        assert [shot.id for shot in rig.recording.shots(strongest=True)] == [first.id, later.id]
        assert rig.recording.shots(tile="a", limit=1) == [later]
    assert [(shot.tile, shot.beam == first.beam) for shot in (second, later)] == [("b", True), ("a", False)]
    assert first.total_energy_J == second.total_energy_J == pytest.approx(8e6 * 4e-4, rel=0.01)
    assert first.total_peak_power_W == pytest.approx(5e6 * 4e-4, rel=0.08)
    assert later.total_energy_J == later.energy_J == pytest.approx(200, rel=0.02)
    assert [event.name for event in rig.told()] == ["a", "b", "a"]
    assert first.total_quality == later.total_quality == "good"


def test_a_large_beams_shots_go_out_over_several_ticks_and_all_get_a_number_given_meanwhile(tmp_path):
    names = [f"t{index}_" for index in range(60)]
    one = readings(BENCH, {"a": pulses((1, 2, 2e6))}, 3, 0.01)
    raw = block(one.time, np.tile(one.values, 60), channels=tuple(name + end for name in names for end in "12"))

    def told_after_a_tick():
        rig.shots.tick(rig.now)
        return rig.told()

    with running(tmp_path, copper(*names), raw) as rig:
        rig.play(raw[:50])
        rig.shots.mark_start(rig.now)
        rig.play(raw[50:])
        (first, *_) = rig.shots.mark_stop(rig.now - 0.5)
        assert 0 < len(told := wait_for(told_after_a_tick)) < 60
        assert len(told) + sum(shot.found_by == "mark" for shot in rig.shots.running()) == 60
        asyncio.run(rig.shots.annotate(first.id, number="7"))
        marked = [shot for shot in rig.wait(0) if shot.found_by == "mark"]
    assert [(shot.number, shot.energy_J_m2) for shot in marked] == [("7", pytest.approx(2e6, rel=0.02))] * 60


def test_a_beams_totals_are_not_good_if_another_tiles_heat_is_listed_under_another_beam(tmp_path):
    text = copper("a", "b")
    raw = readings(text, {"a": pulses((1, 2, 2e6), (5, 6, 2e6)), "b": pulses((1, 7, 2e6))}, 10, 0.01)
    assert [shot.total_quality for shot in shots_in(tmp_path, text, raw, rows=10)] == ["good", "good", "missing"]


@pytest.mark.parametrize(("lost", "end"), [((0, 9), 3.05), ((0, 9), 4), ((2, 9), 4), ((2, 4.5), 4), ((3.4, 3.8), 4)])
@pytest.mark.parametrize("has_rows", [True, False], ids=["open sensors", "silent instrument"])
def test_a_beams_totals_are_not_good_if_another_tile_was_not_being_read(tmp_path, lost, end, has_rows):
    text = copper("a", "b")
    raw = readings(text, dict.fromkeys("ab", pulses((3, end, 2e6))), 8)
    is_lost = (raw.time >= T0 + lost[0]) & (raw.time < T0 + lost[1])
    values = np.where(is_lost[:, None] & has_rows, np.nan, raw.values[:, 2:])
    second = block(raw.time, values, "second", raw.channels[2:])[~is_lost | has_rows]
    first = block(raw.time, raw.values[:, :2], channels=raw.channels[:2])
    with running(tmp_path, text, first, other=Source("second", second.channels, 0.002)) as rig:
        for rows in cut(first, 50):
            if len(beside := second[(second.time >= rows.time[0]) & (second.time <= rows.time[-1])]):
                rig.play(beside)
            rig.play(rows)
    (shot,) = rig.recording.shots(tile="a")
    assert shot.quality == "good" and "missing" in shot.total_quality


def gate(*each):
    return lambda time: 5.0 * np.any([(start <= time) & (time < end) for start, end in each], axis=0)


def test_a_trigger_lists_every_tile_even_with_no_heat(tmp_path):
    text = copper("a", "b") + '[shots]\ntrigger = { channel = "gate", above = "2.5 V" }'
    on = gate((1, 1.05), (1.1, 1.15), (5, 6))
    raw = readings(text, {"a": pulses((1, 1.05, 3e6), (1.1, 1.15, 3e6), (10, 10.5, 3e6))}, 11, gate=on)
    shots = shots_in(tmp_path, text, replace(raw, units=(*raw.units[:-1], "V")), "kalman")

    assert [(shot.tile, shot.found_by, shot.ended_by) for shot in shots] == [(t, "trigger", "trigger") for t in "abab"]
    assert [(shot.start - T0, shot.end - T0) for shot in shots[::2]] == [
        pytest.approx(span, abs=0.0021) for span in [(1, 1.15), (5, 6)]
    ]
    assert [shot.energy_J_m2 for shot in shots] == pytest.approx([3e5, 0, 0, 0], abs=6e3)
    assert shots[3].cross_check.state == "done" and shots[3].cross_check.ratio is None


def test_a_short_trigger_pulse_opens_a_shot_of_the_given_duration(tmp_path):
    text = BENCH + '[shots]\ntrigger = { channel = "gate", below = 1, duration = "3 s" }'
    raw = readings(text, {"a": pulses((3.2, 3.7, 2e6))}, 7, gate=lambda time: 5 - gate((1, 1.01))(time))
    (shot,) = shots_in(tmp_path, text, raw)
    assert spans([shot]) == [(1, 4)] and shot.energy_J_m2 == pytest.approx(1e6, rel=0.02)
