"""Each tile's last shot, with its waveform, for the servers."""

import asyncio
import logging
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

from api.publishing.earlier_runs import EarlierRuns
from api.publishing.origin import Origin
from api.servers.messages import WAVEFORM_POINTS
from daq.feed.events import Event, EventKind
from daq.feed.feed import Item, is_new_bench
from daq.live.running import RunningBench
from daq.recording.reading.reader import RecordingReader
from daq.workers.worker import UnavailableError
from hardware_profiles.tags import WAVEFORM, WAVEFORM_TIME
from processing.series.blocks import HEAT_FLUX

log = logging.getLogger(__name__)

_RETRY_AFTER_S = 1.0
_MARGIN, _LEAST_MARGIN_S = 0.25, 0.1  # of the shot's length, before and after it, as in REST


class LastShots:
    """An entry of `events` is replaced, never changed. Its figures are there at once, and its waveform follows."""

    def __init__(self, running: RunningBench, origin: Origin) -> None:
        self.events: dict[str, Event] = {}
        self._running, self._origin = running, origin
        self._has_news = asyncio.Event()

    async def run(self) -> None:
        """Until cancelled. It reads nothing while the bench has no server."""
        running, has_recalled = self._running, False
        with running.feed.listen(self._take):
            while True:
                self._has_news.clear()
                if running.bench.epics or running.bench.opcua:
                    if not has_recalled:
                        await self._recall()
                        has_recalled = True
                    await self._add_waveforms()
                await self._has_news.wait()

    def _take(self, item: Item) -> None:
        if not isinstance(item, Event):
            return
        last = self.events.get(item.name)
        if item.kind is EventKind.SHOT:
            self.events[item.name] = item
        elif item.kind is EventKind.SHOT_UPDATED and last and last.data["id"] == item.data["id"]:
            self.events[item.name] = replace(last, data={**last.data, **item.data})
        if item.kind is EventKind.SHOT or is_new_bench(item):
            self._has_news.set()

    async def _recall(self) -> None:
        recording, tiles = self._running.recorder.recording, list(self._running.tiles_stale_after)
        past = await asyncio.to_thread(EarlierRuns.read, recording, tiles, self._origin)
        self.events = {shot.name: shot for shot in past.last_shots} | self.events

    async def _add_waveforms(self) -> None:
        while shots := [dict(event.data) for event in self.events.values() if WAVEFORM not in event.data]:
            recording = self._running.recorder.recording.limited_to([shot["tile"] for shot in shots])
            found = None
            try:
                with suppress(UnavailableError):
                    found = await self._running.workers.queries.run(_waveforms, recording, shots)
            except Exception as error:  # The figures are served all the same.
                log.warning("The last shots' waveforms cannot be read. %s", error)
                found = {}
            if found is None:
                await asyncio.sleep(_RETRY_AFTER_S)
                continue
            for shot in shots:
                if (last := self.events[shot["tile"]]).data["id"] == shot["id"]:
                    waveform = found.get(shot["id"], {WAVEFORM: None})
                    self.events[shot["tile"]] = replace(last, data={**last.data, **waveform})


def _waveforms(recording: RecordingReader, shots: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """For a worker. The tiles of one beam are read together."""
    beams = defaultdict(list)
    for shot in shots:
        beams[shot["run"], shot["beam"]].append(shot)
    found = {}
    for (run, _), hit in beams.items():
        start, end = min(shot["start"] for shot in hit), max(shot["end"] or shot["start"] for shot in hit)
        margin = max((end - start) * _MARGIN, _LEAST_MARGIN_S)
        tiles = [shot["tile"] for shot in hit]
        series = recording.across_changes().tiles(tiles, start - margin, end + margin, WAVEFORM_POINTS, run)
        for shot in hit:
            if len((rows := series[shot["tile"]]).time):
                found[shot["id"]] = {
                    WAVEFORM_TIME: rows.time - shot["start"],
                    WAVEFORM: rows.fields[HEAT_FLUX].astype(float),
                }
    return found
