"""One row for each tile, for a display of many. No I/O."""

from collections.abc import Mapping
from typing import Any

from api.web.series import encode
from daq.feed.feed import Item
from daq.feed.summary import IntervalSummary, SummaryKeys
from processing.series.blocks import HEAT_FLUX, SURFACE_TEMPERATURE, Estimate
from processing.series.quality import STALE

_KEYS = SummaryKeys(HEAT_FLUX, "mean_W_m2", "minimum_W_m2", "peak_W_m2", (SURFACE_TEMPERATURE,))


class OverviewEncoder:
    def __init__(self, stale_after: Mapping[str, float], now: float, *, names_tiles: bool = False) -> None:
        """With `names_tiles`, the first frame says which tiles its columns stand for."""
        self._once = {"tiles": list(stale_after)} if names_tiles else {}
        self._summary = IntervalSummary(_KEYS, stale_after)
        self._summary.start(now)
        self._place = {name: place for place, name in enumerate(stale_after)}
        names = ("time", _KEYS.latest, _KEYS.mean, _KEYS.lowest, _KEYS.peak, *_KEYS.others)
        self._columns: dict[str, list[Any]] = {name: [None] * len(stale_after) for name in names}
        self._columns["quality"] = [STALE] * len(stale_after)
        self._unfolded = 0

    def observe(self, item: Item, now: float) -> None:
        if isinstance(item, Estimate):
            self._summary.add(item.tiles, item.time, item.fields, item.quality)
            self._unfolded += item.quality.size
            if self._unfolded > 100_000:  # A client that has stalled takes no frames, and must hold no samples.
                self._fold(now)

    def frame(self, now: float) -> bytes:
        """A tile slower than the overview keeps its last row, with that row's time, until it is stale."""
        self._fold(now)
        table = self._summary.take(now)
        for row, tile in enumerate(table.get("name", ())):
            for name, column in self._columns.items():
                column[self._place[tile]] = table[name][row]
        stale = [quality == STALE for quality in self._columns["quality"]]
        once, self._once = self._once, {}
        return encode({"type": "overview", "now": now, **self._columns, "stale": stale, **once})

    def _fold(self, now: float) -> None:
        self._summary.fold(now)
        self._unfolded = 0
