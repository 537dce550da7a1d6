"""A running bench's MQTT, through every change of its file."""

import asyncio
import logging
from collections import deque
from pathlib import Path

from api.mqtt.publisher import MqttPublisher
from api.publishing.status import MqttStatus
from daq.feed.events import Event
from daq.feed.feed import Feed, Item, is_new_bench
from daq.live.operations import Operations
from daq.live.running import RunningBench
from hardware_profiles.built_in_alarms import built_in_name
from hardware_profiles.schema.bench import Bench
from processing.errors import InputError

log = logging.getLogger(__name__)

_RETRY_AFTER_S = 5.0
_MOST_HELD = 5000  # items, while one publisher leaves and the next is made; that takes a second or two


class MqttOutput:
    """The publisher follows a change on its connection. Only another name or [mqtt] table needs a new publisher."""

    def __init__(self, running: RunningBench, folder: Path, origin: str) -> None:
        """Raises InputError."""
        self._running, self._folder, self._origin = running, folder, origin
        self._feed = Feed()  # the present publisher's own, so that each item goes to just one
        self._held: deque[Item] | None = None
        self._must_renew = asyncio.Event()
        self._bench = running.bench
        self._publisher = self._make(self._bench)

    def status(self) -> MqttStatus | None:
        return self._publisher.status() if self._publisher else None

    async def run(self) -> None:
        """Until cancelled. Nothing that goes wrong with MQTT may stop the bench."""
        with self._running.feed.listen(self._take):
            while True:
                publishing = asyncio.create_task(self._keep_publishing())
                try:
                    await asyncio.sleep(0)  # It then listens.
                    held, self._held = self._held or deque(), None
                    for item in held:
                        self._feed.publish(item)
                    await self._must_renew.wait()
                finally:
                    publishing.cancel()
                    await asyncio.wait([publishing])
                await self._renew()

    async def _renew(self) -> None:
        while self._must_renew.is_set():
            self._must_renew.clear()
            self._bench = self._running.bench
            try:
                self._publisher = await asyncio.to_thread(self._make, self._bench)
            except InputError as error:
                log.error("MQTT cannot start. %s", error)
                self._report(str(error), self._running.clock.now())
                await asyncio.sleep(_RETRY_AFTER_S)
                self._must_renew.set()

    def _take(self, item: Item) -> None:
        if is_new_bench(item):
            self._follow()
        if self._held is None:
            self._feed.publish(item)
        else:
            self._held.append(item)

    def _follow(self) -> None:
        running, old = self._running, self._bench
        self._bench = bench = running.bench
        if self._held is not None or (bench.name, bench.mqtt) != (old.name, old.mqtt):
            # Series of a bench that has since been replaced would mean nothing to the next publisher.
            self._held = deque((item for item in self._held or () if isinstance(item, Event)), _MOST_HELD)
            self._must_renew.set()
        elif self._publisher:
            self._publisher.follow(bench, running.tiles_stale_after, running.channels_stale_after)

    async def _keep_publishing(self) -> None:
        while self._publisher:
            try:
                await self._publisher.run()
            except Exception:
                log.exception("MQTT failed, and is started again")
                if (task := asyncio.current_task()) and task.cancelling():
                    return
                await asyncio.sleep(_RETRY_AFTER_S)

    def _make(self, bench: Bench) -> MqttPublisher | None:
        if not bench.mqtt:
            return None
        running = self._running
        return MqttPublisher(
            bench,
            self._feed,
            running.clock,
            self._folder,
            running.snapshot,
            Operations(running),
            origin=self._origin,
            recording=running.recorder.recording,
            report=self._report,
            audit=running.feed.publish,
            tiles_stale_after=running.tiles_stale_after,
            channels_stale_after=running.channels_stale_after,
        )

    def _report(self, problem: str | None, now: float) -> None:
        if (bench := self._running.bench).mqtt:
            self._running.alarms.report(built_in_name(bench, "broker"), problem, now)
