"""A plate as its users meet it: from a log, from arrays, and in a running service."""

import csv
import io
import json

import numpy as np
import pytest
from typer.testing import CliRunner

import heatload
from hardware_profiles.loading import load_bench
from heatload.cli.app import app
from heatload.testing import SimulatedBench
from tests.service import Service
from tests.support import ROOT, wait_for

STRIP = ROOT / "tests" / "data" / "plates" / "swept-strip"
CHANNELS = ["T1", "T2", "in/3 #a", *(f"T{number}" for number in range(4, 9))]
PEAK, WIDTH, CENTRE, AREA = 3e6, 0.01, 0.004, 0.08 * 0.02
POWER = PEAK * WIDTH * np.sqrt(2 * np.pi) * 0.02
SENSORS = ", ".join(
    f'{{ channel = "{name}", position = ["{10 * at - 35} mm", "0 mm"], depth = "2 mm" }}'
    for at, name in enumerate(CHANNELS)
)
WIRES = "\n".join(
    f'"{name}" = {{ instrument = "board", input = "{at}" }}' for at, name in enumerate([*CHANNELS, "A"], 1)
)
BENCH = f"""
name = "dump"
instruments.board = {{ profile = "serial-lines", resource = "/dev/ttyUSB0", rate = "100 Hz" }}
mqtt.url = "mqtt://127.0.0.1:1883"
alarms.hot = {{ above = "2 MW/m^2", latch = true }}
simulation = {{ peak = "3 MW/m^2", duration = "1 s", centre = ["4 mm", "0 mm"], width = ["10 mm", "10 m"] }}

[channels]
{WIRES}

[tiles.chip]
thickness = "10 mm"
material = "copper"
back = "insulated"
sensors = [{{ channel = "A", depth = "2 mm" }}]
area = "1 cm^2"

[plates.target]
size = ["80 mm", "20 mm"]
thickness = "10 mm"
material = "copper"
back = {{ coefficient = "30 kW/m^2/K", ambient = "25 degC" }}
sensors = [{SENSORS}]
"""


def true_flux(x):
    return PEAK * np.exp(-0.5 * ((np.asarray(x) - CENTRE) / WIDTH) ** 2)


def run(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return done


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_analyze_gives_the_columns_of_the_truth_and_draws_the_map(tmp_path):
    done = run("analyze", f"{STRIP}.toml", f"{STRIP}.csv", "--wide", "--plot", tmp_path / "plot.svg")
    found, truth = table(done.stdout), table(STRIP.with_suffix(".truth.csv").read_text())
    errors = np.array(
        [[float(row[key]) - float(true[key]) for key in true] for row, true in zip(found, truth, strict=True)]
    )
    assert np.sqrt(np.mean(errors[:, 2:] ** 2)) < 0.03 * 8e6
    assert abs(errors[:, 1].sum()) < 0.02 * sum(float(row["plate.power_W"]) for row in truth)
    assert "The beam's peak is" in done.stderr
    assert "plate, averaged over its load" in (tmp_path / "plot.svg").read_text()


def test_arrays_streams_and_logs_give_the_same():
    plate, log = load_bench(f"{STRIP}.toml").plates["plate"].build(), heatload.read_log(f"{STRIP}.csv")
    time, degC = log.time_s, np.column_stack(list(log.channels.values()))
    whole = heatload.estimate_plate(plate, time, degC, delay="0.2 s")
    stream = heatload.PlateStream(plate, 0.01, delay=0.2)
    parts = [stream.push(time[:250], degC[:250]), stream.push(time[250:], degC[250:]), stream.finish()]
    logged = heatload.analyze(f"{STRIP}.toml", f"{STRIP}.csv", delay=0.2)
    assert np.concatenate([part.mean.power_W for part in parts]) == pytest.approx(whole.mean.power_W, abs=1)
    assert logged["plate"].power_W == pytest.approx(whole.mean.power_W, abs=1)
    assert logged["plate.T5"].heat_flux_W_m2 == pytest.approx(whole.sites[4].heat_flux_W_m2, abs=1e3)
    assert logged["plate.T5"].diagnosis is None
    assert whole.beam(2.0).widths[0] == pytest.approx(2.355 * 0.009, rel=0.1)
    assert whole.on_grid([-0.015], [0.0], 2.0)[0].item() == pytest.approx(whole.sites[4].heat_flux_W_m2[200], abs=1e5)
    with pytest.raises(heatload.InputError, match="use estimate_plate"):
        heatload.estimate(plate, time, degC)


def test_simulate_design_and_check_take_a_plate(tmp_path):
    (bench := tmp_path / "bench.toml").write_text(BENCH)
    load = ["--tile", "target", "--peak", "3 MW/m^2", "--duration", "1 s"]
    assert "target: The narrowest beam that is resolved is 1" in run("check", bench).stdout
    run("simulate", bench, *load, "--sweep", "9 mm, 0 mm", "--output", tmp_path / "log.csv")
    truth = table((tmp_path / "log.truth.csv").read_text())
    assert float(truth[75]["target.T4.heat_flux_W_m2"]) == pytest.approx(PEAK)  # It has swung to -5 mm.
    assert float(truth[75]["target.power_W"]) == pytest.approx(POWER, rel=0.01)
    found = table(run("analyze", bench, tmp_path / "log.csv", "--tile", "target.T4").stdout)
    assert float(found[75]["heat_flux_W_m2"]) == pytest.approx(PEAK, rel=0.05)

    design = json.loads(run("design", bench, *load, "--width", "3 mm, 1 m", "--json").stdout)
    assert design["beam_widths_m"][0] < design["narrowest_beam_m"][0]
    assert design["narrowest_beam_m"][1] is None
    assert [each["is_resolved"] for each in design["methods"]] == [False, False]


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with SimulatedBench(BENCH, wire=False, folder=tmp_path_factory.mktemp("plate")) as bench:
        yield bench


def fire(bench):
    """The shots of a beam, by tile, once they have its totals."""
    bench.run_for(4)
    bench.fire()
    beam = bench.wait_for_shot("target").beam

    def whole():
        shots = {shot.tile: shot for shot in bench.client.shots() if shot.beam == beam}
        return shots if shots["target"].total_energy_J else None

    return bench.wait_until(whole)


@pytest.fixture(scope="module")
def shots(running):
    return fire(running)


def test_a_shot_gives_the_beam_and_counts_its_power_once(running, shots):
    assert shots.keys() == {tile.name for tile in running.client.tiles()}
    mean, site = shots["target"], shots["target.in-3 -a"]
    assert mean.energy_J == pytest.approx(POWER, rel=0.02)
    assert mean.total_energy_J == pytest.approx(mean.energy_J + shots["chip"].energy_J)
    assert site.flat_top_W_m2 == pytest.approx(true_flux(-0.015), abs=0.02 * PEAK)
    assert (site.start, site.end, site.plate, site.energy_J) == (mean.start, mean.end, "target", None)
    assert (site.diagnosis, site.cross_check, mean.diagnosis, mean.cross_check) == (None,) * 4
    assert site.beam_centre_x_m == mean.beam_centre_x_m == pytest.approx(CENTRE, abs=5e-4)
    assert (mean.beam_width_x_m, mean.beam_peak_W_m2) == pytest.approx((2.355 * WIDTH, PEAK), rel=0.07)
    assert (mean.beam_width_y_m, mean.beam_is_resolved, shots["chip"].beam_peak_W_m2) == (None, True, None)
    assert running.true_flux("target", mean.start + 0.5) * AREA == pytest.approx(POWER, rel=0.01)
    assert running.alarm("hot").active
    assert running.wait_for_message("heatload/dump/tiles/target.in-3 -a")


def test_the_map_is_given_at_any_time_and_by_a_viewer(running, shots, tmp_path):
    shot, client = shots["target.T1"], running.client
    moment = client.plate_map("target", shot.start + 0.6, points=41)
    error = np.abs(np.array(moment.heat_flux_W_m2) - true_flux(moment.x_m))
    assert error.shape == (10, 41)
    assert error.max() < 0.04 * PEAK
    assert np.mean(error < np.array(moment.uncertainty_W_m2)) > 0.9
    assert moment.power_W == pytest.approx(POWER, rel=0.03)
    averaged = client.shot_map(shot.id)
    assert averaged == client.plate_map("target", start=shot.start, end=shot.end)
    assert averaged.power_W * (shot.end - shot.start) == pytest.approx(POWER, rel=0.03)
    assert client.plate_map("target").end > shot.end
    assert {client.plate_map("target", 5.0).quality, client.plate_map("target", 5.0).heat_flux_W_m2[0][0]} == {
        "missing",
        None,
    }
    with pytest.raises(heatload.ServiceError, match='no plate "chip"'):
        client.plate_map("chip")
    with pytest.raises(heatload.ServiceError, match="only a plate has a map"):
        client.shot_map(shots["chip"].id)

    running.wait_until(lambda: heatload.Recording(running.data).shots(tile="target.T1"))
    renamed = BENCH.replace("plates.target", "plates.block")
    with Service(tmp_path, renamed, running.data, command="view") as viewer, heatload.Client(viewer.url) as past:
        before, after = shots["target.T5"], past.reworked(shots["target.T5"].id)
        for figure in ("energy_J_m2", "beam_width_x_m", "total_energy_J"):
            assert getattr(after, figure) == pytest.approx(getattr(before, figure), rel=0.01)
        assert past.shot_map(shot.id) == averaged
        assert past.plate_map("target").heat_flux_W_m2[0][0] is not None
        again = viewer.get(f"shots/{shots['target.T5'].id}/heat-flux", method="smooth")
        assert np.median(np.sort(again["heat_flux_W_m2"])[-80:]) == pytest.approx(true_flux(0.005), rel=0.03)


def test_it_is_zeroed_and_does_without_a_sensor(running, shots):
    client = running.client
    running.run_for(12)
    assert client.zero("target.T2", force=True).changes == ["plates.target zeroed"]
    assert client.leave_out("target.T2", "T2", force=True).changes == ["plates.target: T2 left out"]
    later = fire(running)
    tiles = {tile.name: tile for tile in client.tiles()}
    assert [(each.channel, each.left_out) for each in tiles["target.T2"].sensors] == [("T2", True)]
    assert tiles["target.T8"].zeroed == tiles["target"].zeroed is not None
    assert "degraded" in later["target.T2"].quality
    assert later["target.T2"].peak_uncertainty_W_m2 > later["target.T7"].peak_uncertainty_W_m2
    assert later["target"].energy_J == pytest.approx(POWER, rel=0.03)


def test_a_reload_restarts_a_plate_only_if_it_has_changed(tmp_path):
    text = BENCH.replace("mqtt.url", "# ")
    with Service(tmp_path, text, "--simulate") as service:

        def reload(old, new):
            service.bench.write_text(text.replace(old, new))
            changes = service.post("bench/reload", {"force": True})["changes"]
            event = service.get("events", kind="bench")[-1]
            wait_for(lambda: (service.get("plates/target/map")["end"] or 0) > event["time"])
            return changes, len(event["data"]["restarted_tiles"])

        wait_for(lambda: service.get("plates/target/map")["end"])
        assert reload('"1 cm^2"', '"2 cm^2"') == (["tiles.chip changed"], 0)
        assert reload('"-35 mm"', '"-36 mm"') == (["tiles.chip changed", "plates.target changed"], 9)
        now = service.get("plates/target/map", last=0.2)
        assert now["sensors"][0]["position_m"] == pytest.approx([-0.036, 0])
        true = service.get("tiles/target/heat-flux", start=now["start"], truth=True)["true_heat_flux_W_m2"]
        assert true[0] is not None


def test_a_tile_given_for_a_plate_is_told_where_it_belongs():
    tile = heatload.Tile((heatload.Layer(0.02, heatload.builtin_material("copper")),), (heatload.Sensor(0.001),))
    with pytest.raises(heatload.InputError, match="For a Tile, use estimate or FluxStream"):
        heatload.estimate_plate(tile, [0, 1], [20, 20])
    with pytest.raises(heatload.InputError, match="For a Tile, use estimate or FluxStream"):
        heatload.PlateStream(tile, 0.001)
