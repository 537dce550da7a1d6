"""A shot's diagnosis and figures, and a sensor's hum, from a replayed log to REST, MQTT, an export and the pages."""

import csv

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.api.dashboard.browser import number
from tests.servers import Mosquitto, Subscriber
from tests.service import Service
from tests.support import SHOTS, run_heatload, wait_for

BENCH = """
name = "dump"
shots.quiet = "0.3 s"
mqtt = {{ url = "{url}" }}

[tiles.right]
thickness = "20 mm"
back = "insulated"
material = "copper"
fluid = "gas"
area = "1 cm^2"
sensors = [{{ channel = "T1", depth = "1 mm" }}, {{ channel = "T2", depth = "3 mm" }}]

[tiles.wrong]
thickness = "20 mm"
back = "insulated"
material = "copper"
method = "two-point"
area = "1 cm^2"
sensors = [{{ channel = "T1", depth = "1 mm" }}, {{ channel = "<b>T2", depth = "3 mm" }}]

[tiles.humming]
thickness = "20 mm"
back = "insulated"
material = "copper"
area = "1 cm^2"
sensors = [{{ channel = "T1", depth = "1 mm" }}, {{ channel = "<i>T2", depth = "3 mm" }}]
"""
GAS_DEGC = 1500.0


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    folder = tmp_path_factory.mktemp("findings")
    time, first, second = np.loadtxt(SHOTS / "copper-beam.csv", delimiter=",", skiprows=1).T
    humming = second + 0.3 * np.sin(2 * np.pi * 50 * time)
    columns = np.column_stack([time, first, second, 2 * second[0] - second, np.full(len(time), GAS_DEGC), humming])
    np.savetxt(folder / "log.csv", columns, "%.4f", ",", header="time_s,T1,T2,<b>T2,gas,<i>T2", comments="")
    with (
        Mosquitto() as broker,
        Subscriber(broker.port) as seen,
        Service(folder, BENCH.format(url=broker.url), folder / "log.csv", "--publish", command="replay") as service,
    ):
        wait_for(lambda: len({shot["tile"] for shot in seen.json("heatload/dump/shots")}) == 3, 120)
        yield service, seen, {shot["tile"]: shot for shot in reversed(service.get("shots"))}


def test_each_shot_has_its_verdict_in_rest_mqtt_and_exports(played):
    service, seen, shots = played
    assert shots["right"]["diagnosis"]["state"] == "consistent"
    verdict = shots["wrong"]["diagnosis"]
    assert (verdict["state"], verdict["cause"], verdict["channels"]) == ("misfit", "reversed", ["<b>T2"])
    assert "suspect" in shots["wrong"]["quality"]
    assert [one["diagnosis"] for one in seen.json("heatload/dump/shots") if one["id"] == shots["wrong"]["id"]] == [
        verdict
    ]
    exported = csv.DictReader(run_heatload("export", service.data, "--shots").stdout.splitlines())
    causes = {(row["tile"], row["diagnosis_cause"]) for row in exported}
    assert causes == {("right", ""), ("wrong", "reversed"), ("humming", "")}


def test_totals_that_count_a_suspect_tile_say_so_beside_a_good_shot(played, operator):
    service, _, shots = played
    assert "suspect" not in shots["right"]["quality"] and "suspect" in shots["right"]["total_quality"]
    operator.page.goto(f"{service.url}/#/shot?id={shots['right']['id']}")
    expect(operator.page.get_by_text("Quality of all tiles").locator("+ *")).to_contain_text("uspect")
    operator.page.goto(f"{service.url}/#/beam?id={shots['right']['beam']}")
    expect(operator.readout("Total energy")).to_contain_text("uspect")


def test_the_coefficient_is_in_rest_and_mqtt(played):
    service, seen, shots = played
    _, flux, surface = np.loadtxt(SHOTS / "copper-beam.truth.csv", delimiter=",", skiprows=1).T
    true = flux / (GAS_DEGC - surface)
    assert shots["right"]["peak_heat_transfer_W_m2_K"] == pytest.approx(true.max(), rel=0.1)
    series = service.get("tiles/right/heat-flux", start=shots["right"]["start"], end=shots["right"]["end"])
    assert np.median(series["heat_transfer_W_m2_K"]) == pytest.approx(np.median(true[flux > 0]), rel=0.02)

    def published():  # What came before the broker was joined follows as history.
        rows = seen.json("heatload/dump/tiles/right") + seen.json("heatload/dump/history/tiles/right")
        return [row["heat_transfer_W_m2_K"] for row in rows if (row["heat_flux_W_m2"] or 0) > 0.95 * flux.max()]

    assert max(wait_for(published)) == pytest.approx(true.max(), rel=0.1)


def test_the_peaks_band_and_the_flat_top_reach_every_list_of_shots(played, operator):
    service, seen, shots = played
    shot, keys = shots["right"], ("peak_uncertainty_W_m2", "flat_top_W_m2")
    assert shot["flat_top_W_m2"] == pytest.approx(3e6, rel=0.01)
    series = service.get("tiles/right/heat-flux", start=shot["start"], end=shot["end"])
    band = series["uncertainty_W_m2"][np.argmax(series["heat_flux_W_m2"])]
    assert shot["peak_uncertainty_W_m2"] == pytest.approx(band, rel=1e-6)
    assert shots["wrong"]["peak_uncertainty_W_m2"] is None  # A formula gives no band.
    exported = csv.DictReader(run_heatload("export", service.data, "--shots").stdout.splitlines())
    for listed in (seen.json("heatload/dump/shots"), exported):
        [same] = [one for one in listed if one["id"] == shot["id"]]
        assert [float(same[key]) for key in keys] == pytest.approx([shot[key] for key in keys])
    operator.page.goto(f"{service.url}/#/shot?id={shot['id']}")
    expect(operator.readout("Peak heat flux")).to_contain_text("±")
    level = operator.page.locator("dt:text-is('Flat top') + dd").inner_text()
    assert number(level) == pytest.approx(shot["flat_top_W_m2"], rel=0.005)


def test_hum_is_named_in_health_and_on_the_pages(played, operator):
    service, _, _ = played
    [hum] = [each for each in service.get("health")["findings"] if each["kind"] == "hum"]
    assert hum == {"tile": "humming", "channel": "<i>T2", "kind": "hum", "words": "0.3 K of hum at 50 Hz, removed"}
    for address, title in [("health", "Found in the readings"), ("live?tile=humming", "Sensors")]:
        operator.page.goto("about:blank")
        operator.page.goto(f"{service.url}/#/{address}")
        card = operator.page.locator("section.card", has_text=title)
        expect(card).to_contain_text(hum["channel"])
        expect(card).to_contain_text(hum["words"])


def test_the_page_of_a_shot_shows_both(played, operator):
    service, _, shots = played
    page = operator.page
    page.goto(f"{service.url}/#/shot?id={shots['wrong']['id']}")
    expect(page.get_by_text("The likeliest cause is that <b>T2 is reversed")).to_be_visible()
    expect(page.locator("figure.panel")).to_have_count(2)
    page.goto(f"{service.url}/#/shot?id={shots['right']['id']}")
    expect(page.get_by_text("It fits the sensors")).to_be_visible()
    expect(page.get_by_text("Peak heat transfer")).to_be_visible()
    expect(page.locator("figure.panel").last).to_contain_text("Heat transferkW/m²/K")
