"""Chromium on the real service."""

import csv
import io
import re
import time
from urllib.parse import parse_qs, urlsplit
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect

from tests.api.dashboard.browser import number
from tests.api.dashboard.firing import fire, name_of, wait_until_settled
from tests.api.dashboard.links import board, proxy
from tests.daq.measurements.benches import hot_wire
from tests.service import Service
from tests.support import wait_for

MARKUP = '<img src="http://example.invalid/x" onerror="alert(1)"><script>alert(2)</script> &amp; "quoted"'
POSITIONS = {"left": -20, "centre": 0, "right": 20}


def tile(name, extra=""):
    return f"""
    [channels.{name}-1]
    instrument = "board"
    input = "{2 * list(POSITIONS).index(name) + 1}"
    [channels.{name}-3]
    instrument = "board"
    input = "{2 * list(POSITIONS).index(name) + 2}"
    [tiles.{name}]
    thickness = "20 mm"
    back = "insulated"
    material = "copper"
    sensors = [{{ channel = "{name}-1", depth = "1 mm" }}, {{ channel = "{name}-3", depth = "3 mm" }}]
    {extra}
    """


BEAM_BENCH = f"""
name = "dump"
instruments.board = {{ profile = "serial-lines", resource = "/dev/ttyUSB0", rate = "500 Hz" }}
simulation = {{ cycle = false, peak = "3 MW/m^2", duration = "1 s", centre = ["0 mm", "0 mm"], width = "20 mm" }}
channels.gate = {{ instrument = "board", input = "7", unit = "V" }}
alarms.overload = {{ tile = "centre", above = "2 MW/m^2", latch = true, message = '{MARKUP}' }}
""" + "".join(tile(name, f'area = "4 cm^2"\nposition = ["{x} mm", "0 mm"]') for name, x in POSITIONS.items())
BEAM_BENCH += hot_wire(emissivity=0.5)  # It starts by itself, so that no test waits for it.


def address(page):
    query = page.evaluate("location.hash").partition("?")[2]  # `page.url` can lag behind
    return {key: values[-1] for key, values in parse_qs(query).items()}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("beam"), BEAM_BENCH, "--simulate") as service:
        wait_until_settled(service)
        yield service


@pytest.fixture(scope="module")
def shot(service):
    return fire(service, "steady")


def test_a_shot_is_fired_seen_and_its_alarm_acknowledged(service, shot, operator):
    page = operator.page
    service.post("alarms/overload/acknowledge")
    page.clock.set_system_time(1e9)  # the browser's clock is decades out, which must not matter
    page.goto(f"{service.url}/#/live?span=30")
    expect(operator.readout("Heat flux now")).to_contain_text("at 95%")
    expect(page.get_by_label("Alarms")).to_have_text("No alarms")
    expect(operator.readout("Beam centre")).to_contain_text("No beam")

    operator.button("Fire steady").click()
    expect(page.get_by_label("Alarms")).to_contain_text(MARKUP)
    expect(page).to_have_title("1 alarm · dump · heatload")
    newest = wait_for(lambda: [s for s in service.get("shots", tile="centre") if s["start"] > shot["end"]])[-1]
    expect(page.get_by_role("heading", name=name_of(newest))).to_be_visible()
    assert number(operator.readout("Energy").inner_text()) == pytest.approx(3e6, rel=0.05)
    estimate, truth = operator.legend_at(newest["start"] + 0.5)[:2]
    assert number(estimate) == pytest.approx(3e6, rel=0.05)
    assert "±" in estimate
    assert truth == "True load3.00 MW/m²"

    operator.button("Acknowledge").click()
    expect(page.get_by_label("Alarms")).to_have_text("No alarms")
    assert service.get("alarms")[0]["acknowledged"]


def test_the_last_shot_is_held_with_its_figures_and_map_until_the_next(service, shot, operator):
    page = operator.page
    page.goto(service.url)
    expect(operator.readout("Level")).to_contain_text("flat top")
    weak = fire(service, "steady", peak_W_m2=1e6, duration_s=0.4)
    expect(page.get_by_role("heading", name=name_of(weak))).to_be_visible()
    expect(operator.readout("Level")).to_contain_text("flat top")
    figures = [number(operator.readout(label).inner_text()) for label in ("Level", "Peak heat flux", "Energy")]
    assert figures == pytest.approx([1e6, weak["peak_W_m2"], 0.4e6], rel=0.03)

    plots, truth = page.get_by_role("group", name="Plots"), page.get_by_role("button", name="True load")
    width = page.locator(".u-over").first.bounding_box()["width"]
    for place, load in [(0.02, 0), (0.2, 1e6), (0.8, 1e6), (0.98, 0)]:  # The shot fills the plot.
        page.locator(".u-over").first.hover(position={"x": place * width, "y": 50})
        assert number(truth.inner_text()) == load

    cells = page.locator(".load-map .cell")
    expect(cells.nth(1)).to_have_attribute("title", re.compile(r"centre, (9\d\d k|1\.0\d M)W"))
    mapped = [number(cell.get_attribute("title")) for cell in cells.all()]
    assert mapped == pytest.approx([0.6065e6, 1e6, 0.6065e6], rel=0.03)

    plots.press("Space")
    strong = fire(service, "steady", peak_W_m2=1.8e6, duration_s=0.4)
    expect(page.get_by_role("row", name=name_of(strong))).to_contain_text("MW/m²")
    assert number(operator.readout("Level").inner_text()) == figures[0]
    operator.button("Go live").click()
    expect(page.get_by_role("heading", name=name_of(strong))).to_be_visible()
    assert number(operator.readout("Level").inner_text()) == pytest.approx(1.8e6, rel=0.03)


def test_shots_are_filtered_and_a_figure_is_trended(service, shot, operator):
    page = operator.page
    if len(service.get("shots", tile="left")) < 2:
        fire(service, "steady")
    first, second = service.get("shots", tile="left")[:2]
    for one in (first, second):
        service.request("PATCH", f"shots/{one['id']}", json={"note": "Grid Scan"})
    page.goto(f"{service.url}/#/shots?tile=left")
    trend, rows = page.get_by_role("region", name="Trend"), page.locator("tbody tr")
    page.get_by_label("Words in the note").fill("grid s")
    expect(rows).to_have_count(2)
    expect(trend).to_contain_text("2 shots")
    page.get_by_label("Figure").select_option("Energy")
    energies = [first["energy_J_m2"], second["energy_J_m2"]]
    assert number(trend.locator(".summary").inner_text()) == pytest.approx(sum(energies) / 2, rel=0.005)
    table = csv.DictReader(operator.save("energy", "CSV").decode("utf-8-sig").splitlines()[1:])
    assert [float(row["left (J/m²)"]) for row in table] == energies
    trend.locator(".u-over").click(position={"x": 10, "y": 50})
    expect(trend.get_by_role("link")).to_have_attribute("href", f"#/shot?id={first['id']}")

    page.get_by_label("Until").fill(time.strftime("%F", time.gmtime(second["start"])))
    page.reload()
    expect(rows).to_have_count(2)
    expect(page.get_by_label("Figure")).to_have_value("energy_J_m2")
    page.get_by_label("Until").fill(time.strftime("%F", time.gmtime(first["start"] - 86400)))
    expect(page.get_by_text("No shot matches.")).to_be_visible()
    expect(trend).to_be_hidden()


def test_a_plot_is_saved_as_pictures_and_as_all_its_data(service, shot, operator):
    page = operator.page
    page.emulate_media(color_scheme="dark")
    page.goto(f"{service.url}/#/shot?id={shot['id']}&from=-1.5&to=3")  # more rows than are drawn
    expect(page.get_by_role("button", name="As recorded")).to_be_visible()

    drawing = ElementTree.fromstring(operator.save("heat flux", "SVG"))
    labels = {text.text: text for text in drawing.iterfind(".//{*}text")}
    assert {"Heat flux (MW/m²)", "As recorded, with its 95% band", "True load"} <= set(labels)
    line = max((path.get("d") for path in drawing.iterfind(".//{*}path[@stroke-width='1.5']")), key=len)
    x, y = np.array(re.findall(r"-?[\d.]+", line.removesuffix("h0")), float).reshape(-1, 2).T
    ticks = {float(words): float(text.get("y")) - 4 for words, text in labels.items() if re.fullmatch(r"[\d.]+", words)}
    second = {float(w[:-2]): float(text.get("x")) for w, text in labels.items() if re.fullmatch(r"[\d.]+ s", w)}
    on = (x > second[0]) & (x < second[1])
    assert (np.median(y[on]), np.median(y[~on])) == pytest.approx((ticks[3], ticks[0]), abs=3)

    picture = imread(io.BytesIO(operator.save("heat flux", "PNG")))
    assert picture.shape[1] == 2700
    assert picture[0, 0].tolist() == [1, 1, 1, 1]  # on white, whatever the theme
    red, _, blue, _ = picture[round(3 * ticks[3]) - 9 : round(3 * ticks[3]) + 9, round(3 * np.median(x[on]))].T
    assert (blue - red).max() > 0.3

    table = list(csv.DictReader(operator.save("heat flux", "CSV").decode("utf-8-sig").splitlines()[1:]))
    recorded = service.get("tiles/centre/heat-flux", start=shot["start"] - 1.5, end=shot["start"] + 3)
    assert len(table) > 2000
    assert [float(row["As recorded (W/m²)"]) for row in table] == recorded["heat_flux_W_m2"]


def test_any_channel_is_plotted_in_its_own_unit(service, operator):
    page = operator.page
    page.goto(f"{service.url}/#/live?span=5")
    page.get_by_label("Plot a channel").select_option("gate")
    expect(page.locator("figure.panel").last).to_contain_text("Voltage")
    page.get_by_role("group", name="Plots").press("ArrowLeft")
    expect(page.locator("figure.panel").last).to_contain_text(re.compile(r"gate−?[\d.]+ .?V"))
    assert address(page)["channel"] == "gate"
    operator.button("Stop plotting gate").click()
    expect(page.locator("figure.panel")).to_have_count(2)


@pytest.mark.parametrize("width", [1440, 820])
def test_no_figure_or_unit_is_cut_off(service, shot, operator, width):
    page = operator.page
    page.set_viewport_size({"width": width, "height": 900})
    for view in ("live", "tiles", f"beam?id={shot['beam']}"):
        page.goto(f"{service.url}/#/{view}")
        expect(page.locator(".load-map .field .ruler")).to_be_visible()
        overflowing = "(all) => all.filter((one) => one.scrollWidth > one.clientWidth).map((one) => one.textContent)"
        assert page.locator("html, .readout, .readout div, .load-map .key").evaluate_all(overflowing) == []


def test_only_what_is_shown_is_asked_for(service, operator):
    operator.page.goto(f"{service.url}/#/live?tile=left")
    expect(operator.readout("Heat flux now")).to_contain_text("at 95%")
    (query,) = [parse_qs(urlsplit(s.url).query) for s in operator.streams if "series=false" not in s.url]
    assert (query["tile"], query["channel"]) == (["left"], ["left-1", "left-3"])
    assert float(query["max_rate"][0]) < 100
    operator.link("Shots").click()
    wait_for(lambda: service.get("health")["clients"] == 1)


def test_zooming_by_mouse_and_keyboard_is_kept_in_the_address(service, shot, operator):
    page, start = operator.page, round(shot["start"])
    page.goto(f"{service.url}/#/live?tile=centre&from={start - 2}&to={start + 2}")
    expect(operator.button("Go live")).to_be_visible()
    expect(page.get_by_role("button", name="Estimate")).to_be_visible()
    box = page.locator(".u-over").first.bounding_box()
    plateau = (shot["start"] + 0.5 - (start - 2)) / 4
    page.mouse.move(box["x"] + (plateau - 0.05) * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + (plateau + 0.05) * box["width"], box["y"] + 50)
    page.mouse.up()
    zoomed = address(page)
    assert [float(zoomed[end]) - shot["start"] for end in ("from", "to")] == pytest.approx([0.3, 0.7], abs=0.02)

    page.reload()
    page.get_by_role("group", name="Plots").focus()
    page.keyboard.press("ArrowRight")
    expect(page.get_by_role("button", name="Estimate")).to_contain_text(re.compile(r"(2\.9|3\.0)\d MW/m²"))
    page.keyboard.press("+")
    assert float(address(page)["to"]) - float(address(page)["from"]) == pytest.approx(0.2, abs=0.02)
    page.keyboard.press("Space")
    expect(operator.button("Pause")).to_be_visible()
    assert "from" not in address(page)


def test_a_shot_is_annotated_downloaded_and_printed(service, shot, operator):
    page = operator.page
    page.goto(f"{service.url}/#/shots")
    page.locator(f'[data-key="{shot["id"]}"]').get_by_role("link").click()
    assert number(operator.readout("Energy").inner_text()) == pytest.approx(shot["energy_J_m2"], rel=0.005)

    page.get_by_role("textbox", name="Note").fill(MARKUP)
    page.get_by_label("Shot number").fill("<b>7</b>")
    operator.button("Save").click()
    expect(page.get_by_role("heading", name="Shot <b>7</b> on centre")).to_be_visible()
    assert service.get(f"shots/{shot['id']}")["note"] == MARKUP

    page.get_by_label("two-point").check()
    expect(page.get_by_role("button", name="two-point")).to_be_visible()
    assert address(page)["method"] == "two-point"
    with page.expect_download() as download:
        operator.button("Results").click()
    assert download.value.suggested_filename.endswith(".csv")
    rows = [line for line in download.value.path().read_text("utf-8").splitlines() if not line.startswith("#")]
    assert "heat_flux_W_m2" in rows[0]
    assert len(rows) > 450
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1

    page.get_by_role("navigation").get_by_role("link", name="Shots").click()
    expect(page.get_by_role("cell", name=MARKUP)).to_be_visible()
    assert page.locator("main img, main script").count() == 0


def test_a_beam_is_measured_and_its_shots_overlaid(service, shot, operator):
    page = operator.page
    page.goto(f"{service.url}/#/beam?id={shot['beam']}")
    assert number(operator.readout("Beam centre").inner_text()) == pytest.approx(0, abs=0.5)
    spread = 20 * (2 * 0.6065 / (1 + 2 * 0.6065)) ** 0.5  # of three tiles, 20 mm and one standard deviation apart
    assert number(operator.readout("Beam width").inner_text()) == pytest.approx(spread, abs=0.3)
    for name in ("centre", "left"):
        page.get_by_role("checkbox", name=f"on {name}").check()
    operator.button("Overlay").click()
    lines = page.locator(".main .legend button")
    expect(lines).to_have_count(2)
    page.get_by_role("group", name="Plots").press("ArrowLeft")
    centre, left = (number(text) for text in lines.locator("b").all_inner_texts())
    assert (centre, left) == pytest.approx((3e6, 3e6 * 0.6065), rel=0.06)  # one standard deviation out


def test_a_tile_opens_from_the_map_and_the_theme_is_remembered(service, operator):
    page = operator.page
    page.goto(f"{service.url}/#/tiles")
    expect(operator.readout("Total power")).to_contain_text("On 3 tiles")
    page.locator(".load-map").get_by_role("link", name="right").click()
    expect(page.get_by_role("combobox", name="Tile")).to_have_value("right")
    operator.button("Switch between light and dark").click()
    page.reload()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")


def test_a_measurement_shows_its_result_and_is_started_again(service, operator):
    page = operator.page
    page.goto(service.url)
    operator.link("Measurements").click()
    expect(page.get_by_role("region", name="fibre")).to_contain_text("Done")
    [done] = service.get("measurements")
    result = done["result"]
    assert result["emissivity"] == pytest.approx(0.5, abs=0.05)
    expect(operator.readout("Emissivity")).to_contain_text(f"{result['emissivity']:.3f} ± {result['uncertainty']:#.2g}")
    operator.button("Start").click()
    wait_for(lambda: service.get("measurements") != [done])


def test_a_restart_is_announced_survived_and_left_as_a_gap(service, operator):
    page = operator.page
    page.goto(f"{service.url}/#/live?span=120")
    expect(operator.readout("Heat flux now")).to_contain_text("at 95%")
    with operator.outage():
        stopped = service.get("health")["time"]
        assert service.stop() == 0
        expect(page.get_by_text("Connection lost")).to_be_visible()
        expect(operator.readout("Heat flux now")).to_contain_text("Stale")
        expect(page.get_by_label("Alarms")).to_contain_text(re.compile("not known|Last known"))
        expect(operator.button("Fire steady")).to_be_disabled()
        service.start()
        expect(operator.readout("Heat flux now")).to_contain_text("at 95%")
    expect(page.get_by_text("Connection lost")).to_be_hidden()
    # It comes from the recording. Until the plot has been drawn again, there is no legend.
    wait_for(lambda: any("W/m²" in first for first in operator.legend_at(stopped - 1, 120)[:1]))
    assert operator.legend_at(service.get("health")["started"] - 0.6, 120)[0] == "Estimateno data"
    wait_until_settled(service)


def test_behind_a_proxy_a_dead_link_shows_within_two_seconds_and_is_filled_in(service, operator):
    page = operator.page
    with proxy(service.port, "/lab/dump") as link:
        page.clock.install()
        page.goto(f"http://127.0.0.1:{link.port}/lab/dump/#/live?span=120")
        expect(operator.readout("Heat flux now")).to_contain_text("at 95%")
        with operator.outage():
            link.flowing.clear()
            page.clock.run_for(2000)  # of the page's own time, so that a busy machine changes nothing
            assert "Stale" in operator.readout("Heat flux now").inner_text()
            assert page.get_by_text("Connection lost").is_visible()
            missed = fire(service, "steady")
            link.flowing.set()
            expect(page.get_by_text("Connection lost")).to_be_hidden()
        expect(page.get_by_role("row", name=name_of(missed))).to_be_visible()
        wait_for(lambda: any("MW/m²" in first for first in operator.legend_at(missed["start"] + 0.5, 120)[:1]), 20)
        operator.link("API").click()
        expect(page.get_by_text("/api/v1/tiles", exact=True)).to_be_visible()
        page.close()


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """A bench with tokens and a formula, on a board that can fall silent."""
    tokens = {"HEATLOAD_READ_TOKEN": "just/reading+", "HEATLOAD_OPERATE_TOKEN": "operating"}
    with board(50) as link:
        bench = f"""
        instruments.board = {{ profile = "serial-lines", resource = "tcp://127.0.0.1:{link.port}", rate = "50 Hz" }}
        alarms.warm = {{ channel = "left-1", above = "20 degC" }}
        {tile("left", 'method = "two-point"')}
        """
        with Service(tmp_path_factory.mktemp("guarded"), bench, env=tokens) as service:
            yield service, link


def enter(page, token):
    page.get_by_role("textbox", name="Token").fill(token)
    page.keyboard.press("Enter")


def test_a_token_is_asked_for_and_limits_the_controls(guarded, operator):
    page, (service, _) = operator.page, guarded
    page.goto(service.url)
    enter(page, "wrong")
    expect(page.get_by_text("does not know this token")).to_be_visible()
    enter(page, "just/reading+")
    expect(operator.readout("Heat flux now")).to_contain_text("By two-point")
    expect(operator.button("Zero now")).to_be_disabled()
    expect(operator.button("Mark a shot")).to_be_disabled()
    with page.expect_download():
        operator.button("CSV").click()

    operator.button("Read only").click()
    enter(page, "operating")
    expect(operator.button("Operator")).to_be_visible()
    expect(operator.button("Mark a shot")).to_be_enabled()
    assert "operating" not in page.url + str([socket.url for socket in operator.streams])


def test_the_reference_works_offline_with_a_token(guarded, operator):
    page, (service, _) = operator.page, guarded
    page.goto(f"{service.url}/docs")
    enter(page, "just/reading+")
    page.get_by_text("/api/v1/tiles", exact=True).click()
    operator.button("Try it out").click()
    operator.button("Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"method": "two-point"')


def test_an_alarm_that_worsens_shows_its_newest_value(guarded, operator):
    page, (service, _) = operator.page, guarded
    page.goto(service.url)
    enter(page, "operating")
    alarm = page.get_by_label("Alarms").get_by_role("alert")
    expect(alarm).to_contain_text("above 20 °C")
    expect(alarm).not_to_have_text(alarm.text_content())


def test_a_silent_instrument_looks_stale_everywhere(guarded, operator):
    page, (service, link) = operator.page, guarded
    page.goto(service.url)
    enter(page, "operating")
    expect(operator.readout("Heat flux now")).to_contain_text("By two-point")
    link.flowing.clear()
    try:
        expect(operator.readout("Heat flux now")).to_contain_text("Stale")
        expect(operator.readout("Heat flux now").locator(".number")).to_have_css("text-decoration-line", "line-through")
        expect(page.get_by_text("Connected", exact=True)).to_be_visible()
        operator.link("Tiles").click()
        expect(page.get_by_role("row", name="left")).to_contain_text("Stale")
        page.get_by_role("link", name="Health").click()
        expect(page.get_by_role("row", name="board")).to_contain_text(re.compile("Silent|Disconnected"))
        expect(page.get_by_role("listitem").first).to_contain_text("Stale")
    finally:
        link.flowing.set()
    expect(page.get_by_role("listitem").first).to_contain_text("Good")
