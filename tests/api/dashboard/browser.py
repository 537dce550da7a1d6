"""Starts the machine's own Chromium, and reads the dashboard as an operator does."""

import os
import re
from contextlib import contextmanager
from urllib.parse import urlsplit

_FEATURES_OFF = [
    # For each window Chromium would start two more renderers, which take over a second of CPU time.
    "InitialWebUI,PreloadTopChromeWebUI,SpareRendererForSitePerProcess",
    "WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,WebUIOmniboxPopup",
    # Playwright turns these off, by a flag that ours replaces.
    "AimEnabled,LensOverlay,MediaRouter,NetworkTimeServiceQuerying,OptimizationHints,PreconnectToSearch",
    "AvoidUnnecessaryBeforeUnloadCheckSync,DestroyProfileOnBrowserClose,PaintHolding,ThirdPartyStoragePartitioning",
    "HttpsFirstBalancedModeAutoEnable,HttpsUpgrades",
]
# Without these Chromium calls home at each start.
_FLAGS = [
    f"--disable-features={','.join(_FEATURES_OFF)}",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_PREFIXES = {"": 1, "k": 1e3, "M": 1e6}

# In one step, because a live plot moves under the pointer.
_POINT_AT = """async ([time, span]) => {
  const { now } = await import("./static/js/service/clock.js");
  const area = document.querySelector(".u-over");
  const { right, width } = area.getBoundingClientRect();
  const clientX = right - (width * (now() - time)) / span;
  area.dispatchEvent(new PointerEvent("pointermove", { clientX, bubbles: true }));
  return [...document.querySelectorAll(".legend button")].map((entry) => entry.textContent);
}"""


def launch(playwright, executable):
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Chromium's sandbox refuses to run as root
    return playwright.chromium.launch(executable_path=executable, args=_FLAGS, chromium_sandbox=not is_root)


def number(text):
    """The first figure in the text, with its prefix applied: "3.02 MW/m²" is 3.02e6."""
    value, prefix = re.search(r"(−?[\d.]+) ([kM]?)[WJ°m]", text).groups()
    return float(value.replace("−", "-")) * _PREFIXES[prefix]


class Operator:
    def __init__(self, page):
        self.page, self.errors, self.hosts, self.streams = page, [], set(), []
        page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        page.on("pageerror", lambda error: self.errors.append(error.stack))
        page.on("request", lambda request: self._note(request.url))
        page.on("websocket", lambda socket: (self._note(socket.url), self.streams.append(socket)))

    def _note(self, url):
        if not url.startswith("data:"):
            self.hosts.add(urlsplit(url.removeprefix("blob:")).netloc)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def link(self, name):
        return self.page.get_by_role("link", name=name, exact=True)

    def readout(self, label):
        return self.page.get_by_role("group", name=label, exact=True)

    def save(self, plot, format):
        """The bytes of a plot, as its menu saves them."""
        self.button(f"Save the plot of {plot}").click()
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name=f"({format})").click()
        assert download.value.suggested_filename.endswith(f".{format.lower()}")
        return download.value.path().read_bytes()

    def legend_at(self, time, span=30):
        """What the live plot's legend says with the cursor at a time of the service's."""
        return self.page.evaluate(_POINT_AT, [time, span])

    def outage(self):
        """Chromium itself logs each failed connection and 503, which no page can prevent. Only those are excused."""
        return self._excusing(
            r"(Failed to load resource|WebSocket connection to .* failed).*(net::ERR_|Connection closed before|of 503)"
        )

    def refusal(self):
        """It logs each refusal too."""
        return self._excusing(r"Failed to load resource.*of 422")

    @contextmanager
    def _excusing(self, pattern):
        before = len(self.errors)
        yield
        self.errors[before:] = [error for error in self.errors[before:] if not re.match(pattern, error)]
