"""A plate's map in the browser."""

import pytest
from playwright.sync_api import expect

from heatload.testing import SimulatedBench
from tests.api.dashboard.browser import number
from tests.heatload.test_plates import BENCH, PEAK, POWER, fire

# How far each end and the middle of the picture are from the colour of no load.
_HEAT = """(canvas) => {
  const low = getComputedStyle(canvas).getPropertyValue("--load-low").match(/\\w\\w/)[0];
  const red = (share) => canvas.getContext("2d").getImageData(share * canvas.width, 5, 1, 1).data[0];
  return [0.02, 0.55, 0.98].map((share) => Math.abs(red(share) - parseInt(low, 16)));
}"""


def test_a_shot_is_mapped_in_both_themes_with_its_sensors(operator, tmp_path):
    page = operator.page
    with SimulatedBench(BENCH.replace("mqtt.url", "# "), wire=False, folder=tmp_path) as bench:
        shots = fire(bench)
        page.goto(f"{bench.url}/#/tiles")
        expect(page.locator(".figures-of-beam")).to_contain_text("FWHM x 2")
        assert number(page.locator(".figures-of-beam span", has_text="Peak").inner_text()) == pytest.approx(
            PEAK, rel=0.05
        )
        assert number(operator.readout("Total power").inner_text()) == pytest.approx(POWER + PEAK * 1e-4, rel=0.05)
        expect(page.locator(".load-map .cell")).to_have_count(1)
        for _ in ("light", "dark"):
            left, middle, right = page.get_by_role("img", name="Heat flux on target").evaluate(_HEAT)
            assert max(left, right) < 10 < 70 < middle
            operator.button("Switch between light and dark").click()

        page.goto(f"{bench.url}/#/beam?id={shots['target'].beam}")
        expect(page.get_by_role("heading", name="on 10 tiles")).to_be_visible()
        page.locator(".plate-map").get_by_role("link", name="target.in-3 -a").click()
        expect(page.get_by_role("heading", name="on target.in-3 -a")).to_be_visible()
        expect(page.locator("a.sensor")).to_have_count(8)
        expect(page.get_by_text("Beam width (FWHM)")).to_be_visible()
        page.goto("about:blank")
