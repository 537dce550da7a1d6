"""Whether the dashboard stays responsive, and its memory flat, on 128 tiles at 1 kHz.

`python -m benchmarks.dashboard [SECONDS]` watches the live view and then the map, half of the time each, in one page
that is never reloaded. Needs Chromium and a copy of the tests.
"""

import shutil
import sys
import tempfile
import time
from dataclasses import dataclass

import numpy as np
from playwright.sync_api import CDPSession, Page, sync_playwright

from benchmarks.benches import array_of_tiles
from tests.api.dashboard import browser as browsers
from tests.service import Service

_SAMPLES = 20
_WARM_UP_S = 35  # until the live view's 30 s are full

# How late a 50 ms timer fires is how long a click or a key would have waited.
_WATCH_DELAYS = """
window.delays = new Float32Array(1e5);
window.counted = 0;
(function next(due) {
  delays[counted++ % delays.length] = performance.now() - due;
  setTimeout(next, 50, performance.now() + 50);
})(performance.now());
"""


@dataclass
class Traffic:
    received: int = 0

    def watch(self, devtools: CDPSession) -> None:
        devtools.send("Network.enable", {"maxTotalBufferSize": 1, "maxResourceBufferSize": 1})
        devtools.on("Network.webSocketFrameReceived", lambda frame: self._add(len(frame["response"]["payloadData"])))
        devtools.on("Network.dataReceived", lambda data: self._add(data["dataLength"]))

    def _add(self, size: int) -> None:
        self.received += size


def metrics(devtools: CDPSession) -> dict[str, float]:
    return {metric["name"]: metric["value"] for metric in devtools.send("Performance.getMetrics")["metrics"]}


def watch(view: str, seconds: float, page: Page, devtools: CDPSession, traffic: Traffic) -> str:
    page.get_by_role("link", name=view, exact=True).click()
    page.wait_for_timeout(1e3 * min(_WARM_UP_S, seconds / 2))
    seconds -= min(_WARM_UP_S, seconds / 2)
    heaps, nodes, delays, busy = [], [], [], 0.0
    began, received = time.monotonic(), traffic.received
    for _ in range(_SAMPLES):
        page.evaluate("counted = 0")
        before = metrics(devtools)
        page.wait_for_timeout(1e3 * seconds / _SAMPLES)
        busy += metrics(devtools)["ThreadTime"] - before["ThreadTime"]
        delays += page.evaluate("[...delays.slice(1, counted)]")
        devtools.send("HeapProfiler.collectGarbage")
        after = metrics(devtools)
        heaps.append(after["JSHeapUsedSize"] / 1e6)
        nodes.append(after["Nodes"])
    if page.get_by_text("Connection lost").is_visible() or page.locator(".stale").count():
        raise SystemExit("The service fell behind, so the page had little to do and its figures mean nothing.")

    def drift(values: list[float], digits: int) -> str:
        quarter = _SAMPLES // 4
        return f"{np.median(values[:quarter]):.{digits}f} → {np.median(values[-quarter:]):.{digits}f}"

    rate = (traffic.received - received) / (time.monotonic() - began)
    return (
        f"| {view} | {100 * busy / seconds:.0f}% | {np.percentile(delays, 99):.0f} ms | {max(delays):.0f} ms "
        f"| {drift(heaps, 1)} MB | {drift(nodes, 0)} | {rate / 1e3:.0f} kB/s |"
    )


def main(seconds: float = 600) -> None:
    if not (executable := shutil.which("chromium")):
        raise SystemExit("This needs Chromium on the PATH.")
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, array_of_tiles(128), "--simulate") as service,
        sync_playwright() as playwright,
    ):
        page = browsers.launch(playwright, executable).new_page(viewport={"width": 1600, "height": 900})
        errors: list[Exception] = []
        page.on("pageerror", lambda error: errors.append(error))
        devtools, traffic = page.context.new_cdp_session(page), Traffic()
        devtools.send("Performance.enable")
        traffic.watch(devtools)
        page.goto(service.url)
        page.evaluate(_WATCH_DELAYS)
        print(f"128 tiles at 1 kHz, {seconds:g} s in all. Memory is after collection, first quarter → last quarter.\n")
        print("| View | Page's CPU | Input delay, 99% | Longest | Heap | DOM nodes | Received |")
        print("| --- | --- | --- | --- | --- | --- | --- |")
        for view in ("Live", "Tiles"):
            print(watch(view, seconds / 2, page, devtools, traffic), flush=True)
        if errors:
            raise SystemExit(f"The page failed: {errors[0]}")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:2]))
