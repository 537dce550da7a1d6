from daq.shots.measuring import diagnosing
from daq.shots.measuring.figures import ShotSpan
from hardware_profiles.loading import parse_bench
from tests.daq.shots.rig import copper, pulses, readings, running, shots_in

BENCH = copper("a", "b")
LOADS = {"a": pulses((1, 2, 1e6)), "b": pulses((1, 2, 3e6))}


def test_a_cooled_back_that_is_described_as_insulated_shows_in_the_next_shot(tmp_path):
    true = copper("a").replace('"insulated"', '{ coefficient = "30 kW/m^2/K", ambient = "25 degC" }')
    *_, shot = shots_in(tmp_path, copper("a"), readings(true, {"a": pulses((1, 2, 3e6), (6, 7, 3e6))}, 10), rows=250)
    assert (shot.diagnosis.cause, shot.quality) == ("back", "suspect")


def test_out_of_time_the_most_heated_tile_is_tested_and_the_others_say_so(tmp_path, monkeypatch):
    raw = readings(BENCH, LOADS, 5)
    with running(tmp_path, BENCH, raw) as rig:
        shots = rig.play(raw, 250)
    assert [shot.diagnosis.state for shot in shots] == ["consistent"] * 2

    monkeypatch.setattr(diagnosing, "_BUDGET", 0.0)
    bench, figures = parse_bench(BENCH), {shot.id: shot.model_dump() for shot in shots}
    spans = [ShotSpan(shot, shot.end, bench.tiles[shot.tile], 0.002, 0.02) for shot in shots]
    diagnosing.add_diagnoses(rig.recording, spans, figures)
    assert {each["tile"]: each["diagnosis"].state for each in figures.values()} == {"a": "untested", "b": "consistent"}
