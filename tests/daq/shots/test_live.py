import asyncio
from dataclasses import replace

import numpy as np
import pytest

from daq.feed.events import EventKind
from hardware_profiles.loading import parse_bench
from processing.conduction.simulation import simulate
from processing.errors import InputError
from tests.daq.recording.benches import T0, block
from tests.daq.shots.rig import copper, pulses, readings, running, shots_in

BENCH = copper("a")
UNDETECTED = BENCH + "[shots]\ndetect = false"


async def test_a_number_goes_to_one_whole_beam_and_a_note_to_one_shot(tmp_path):
    text, load = copper("a", "b"), pulses((1, 1.5, 2e6), (5, 5.5, 2e6))
    with running(tmp_path, text, raw := readings(text, {"a": load, "b": load}, 8)) as rig:
        rig.shots.next_number = "41007"
        rig.play(raw[:700])
        noted = await rig.shots.annotate(rig.shots.running()[0].id, note="arc")
        shots = rig.play(raw[700:])
    assert [shot.number for shot in shots] == ["41007", "41007", None, None]
    assert [shot.id for shot in shots if shot.note == "arc"] == [noted.id]

    with running(tmp_path, text, replace(raw, time=raw.time + 100)) as rig:
        assert (await rig.shots.annotate(shots[2].id, number="41008")).energy_J_m2 == shots[2].energy_J_m2
        assert (await rig.shots.annotate(shots[0].id, note=shots[0].note)).number == shots[0].number
        assert {shot.id for shot in rig.recording.shots(number="41008")} == {shots[2].id, shots[3].id}
        with pytest.raises(KeyError):
            await rig.shots.annotate("nothing")


def test_a_shot_is_marked_by_start_and_stop(tmp_path):
    with running(tmp_path, UNDETECTED, raw := readings(BENCH, {"a": pulses((0.5, 4, 1e6))}, 4)) as rig:
        with pytest.raises(InputError, match="No marked shot"):
            rig.shots.mark_stop(T0)
        rig.play(raw[:500])
        rig.shots.mark_start(T0 + 1, number="7", note="by hand")
        with pytest.raises(InputError, match="already in progress"):
            rig.shots.mark_start(T0 + 1)
        rig.play(raw[500:1500])
        rig.shots.mark_stop(T0 + 3)
        (shot,) = rig.play(raw[1500:])
    assert (shot.start, shot.end, shot.number, shot.note, shot.found_by) == (T0 + 1, T0 + 3, "7", "by hand", "mark")
    assert (shot.energy_J_m2, shot.mean_W_m2) == pytest.approx((2e6, 1e6), rel=0.01)
    assert "other heat" in rig.recording.shot(shot.id).cross_check.reason.lower()


async def test_a_past_range_is_marked_even_between_slow_samples(tmp_path):
    raw = readings(BENCH, {"a": pulses((1, 30, 5e5))}, 30, interval=0.5)
    with running(tmp_path, UNDETECTED, raw, "kalman") as rig:
        rig.play(raw)
        for start, end, words in [(5, 4, "end after"), (5, 500, "future"), (-50, -40, "Nothing was recorded")]:
            with pytest.raises(InputError, match=words):
                await rig.shots.mark_range(T0 + start, T0 + end)
        with pytest.raises(InputError, match='no tile "z"'):
            await rig.shots.mark_range(T0, T0 + 1, tiles=["z"])
        marking = asyncio.create_task(rig.shots.mark_range(T0 + 10.2, T0 + 19.9))
        while not marking.done():
            rig.wait(0)
            await asyncio.sleep(0.001)
    assert marking.result()[0].energy_J_m2 == pytest.approx(9.7 * 5e5, rel=0.015)


@pytest.mark.parametrize(("seconds", "end", "why"), [(1.6, 1.5, "crash"), (3, 2, "crash"), (4.4, 2, "quiet")])
def test_what_a_crash_left_unfinished_is_recovered_once(tmp_path, seconds, end, why):
    raw = readings(BENCH, {"a": pulses((1, 2, 2e6))}, seconds)
    with running(tmp_path, BENCH, raw, crash=True) as rig:
        rig.shots.next_number = "12"
        rig.play(raw)
    for told in (True, False):
        with running(tmp_path, copper("other"), block(raw.time + 60, channels=("other1", "other2"))) as rig:
            (shot,) = rig.wait(0)
            assert bool(rig.events) == told
        assert (shot.number, shot.ended_by, shot.cross_check.state) == ("12", why, "unavailable")
        assert shot.end - T0 == pytest.approx(end, abs=0.1)
        assert shot.energy_J == pytest.approx((shot.end - T0 - 1) * 2e6 * 4e-4, rel=0.03)


@pytest.mark.parametrize("back", ['"insulated"', '{ coefficient = "200 W/m^2/K", ambient = "25 degC" }'])
def test_the_settled_rise_confirms_a_true_energy(tmp_path, back):
    text = BENCH.replace('"insulated"', back)
    with running(tmp_path, text, raw := readings(text, {"a": pulses((1, 2, 3e6))}, 6), "kalman") as rig:
        (shot,) = rig.play(raw)
        assert [event.data["cross_check"]["state"] for event in rig.told(EventKind.SHOT_UPDATED)] == ["done"]
    assert shot.cross_check.against == "settled_rise"
    assert (shot.cross_check.energy_J_m2, shot.cross_check.ratio) == pytest.approx((3e6, 1), rel=0.007)


def test_the_settled_rise_exposes_a_misplaced_sensor(tmp_path):
    raw = readings(BENCH.replace('"3 mm"', '"3.4 mm"'), {"a": pulses((1, 2, 3e6))}, 7)
    (shot,) = shots_in(tmp_path, BENCH, raw)
    assert shot.cross_check.energy_J_m2 == pytest.approx(3e6, rel=0.005)
    assert shot.cross_check.ratio > 1.1


def test_a_second_shot_before_the_tile_settles_makes_both_checks_unavailable(tmp_path):
    text = BENCH + '[shots]\nquiet = "0.5 s"'
    shots = shots_in(tmp_path, text, readings(text, {"a": pulses((1, 1.5, 2e6), (2.5, 3, 2e6))}, 7))
    assert [shot.cross_check.reason.split("too soon ")[1] for shot in shots] == ["after the shot.", "before the shot."]


@pytest.mark.parametrize(("settle", "state"), [("", "done"), ('settle = "1.5 s"', "unavailable")])
def test_the_coolant_confirms_a_true_energy(tmp_path, settle, state):
    text = BENCH.replace('"insulated"', '"cooled"')
    text += f'[shots.coolant.loop]\ntiles = ["a"]\nflow = "F"\ninlet = "In"\noutlet = "Out"\n{settle}'
    # The back's temperature gives the heat that the water takes, by the film coefficient that the model is given.
    probe = parse_bench(text.replace('"3 mm"', '"20 mm"')).tiles["a"].build()
    time, load, film, flow = np.arange(4000) * 0.01, pulses((6, 8, 3e6)), 4e4, 2e-5
    back = simulate(probe, load, time, seed=None, cooling_W_m2_K=film).readings_degC[:, 1]
    sensors = simulate(parse_bench(text).tiles["a"].build(), load, time, cooling_W_m2_K=film).readings_degC
    outlet = 20.3 + film * (back - back[0]) * 4e-4 / (flow * 998 * 4182)
    raw = block(T0 + time, np.column_stack([sensors, np.full(4000, 20), outlet, np.full(4000, flow)]))
    raw = replace(raw, channels=("a1", "a2", "In", "Out", "F"), units=("degC",) * 4 + ("m^3/s",))

    (shot,) = shots_in(tmp_path, text, raw, rows=200)

    assert (shot.cross_check.against, shot.cross_check.state) == ("coolant", state)
    if state == "done":
        assert (shot.cross_check.energy_J, shot.cross_check.ratio) == pytest.approx((2400, 1), rel=0.015)
