"""Publishes a running bench on MQTT."""

import asyncio
import hashlib
import logging
import math
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from api.mqtt.delivery.backlog import BrokerBacklog
from api.mqtt.delivery.link import BenchHooks, BrokerLink
from api.mqtt.delivery.live_bench import LiveBenchDetector
from api.mqtt.delivery.login import BrokerLogin
from api.mqtt.messages import MqttDialect
from api.mqtt.plain import PlainDialect
from api.publishing.commands import BenchCommands
from api.publishing.earlier_runs import EarlierRuns
from api.publishing.frames import ValueFrame, ValueFramer
from api.publishing.origin import Origin
from api.publishing.status import MqttStatus
from daq.clock import Clock
from daq.feed.events import Event, EventKind
from daq.feed.feed import Feed, Item
from daq.recording.reading.reader import RecordingReader
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.outputs.mqtt import MqttSpec, TlsSpec
from processing.errors import InputError

log = logging.getLogger(__name__)

_LONGEST_FOLD_S = 0.25  # samples are held no longer, however long the interval
_ALARM_AFTER_S = 10.0  # without a steady connection; a broker's restart takes less
_ALARM_CHECK_S = 1.0
_LONGEST_RECALL_S = 10.0  # Values wait in memory meanwhile.
_YIELDED = (
    "A bench of this name that may be live is on the broker, so this one has stopped publishing. "
    "Give it another name in its bench file, and another Sparkplug node if it names one, and start it again."
)


def login_for(spec: MqttSpec) -> BrokerLogin:
    """Raises InputError if a password or a certificate cannot be read."""
    uses_tls = any(address.tls for address in spec.addresses)
    return BrokerLogin.load(spec.username, (spec.tls or TlsSpec()) if uses_tls else None)


class MqttPublisher:
    """A connection has only one will, so the plain topics and Sparkplug each get their own."""

    def __init__(
        self,
        bench: Bench,
        feed: Feed,
        clock: Clock,
        folder: Path,
        snapshot: Callable[[], list[Event]],
        commands: BenchCommands,
        *,
        origin: str = "live",
        recording: RecordingReader | None = None,
        report: Callable[[str | None, float], None] = lambda problem, now: None,
        audit: Callable[[Event], None] | None = None,
        tiles_stale_after: Mapping[str, float],
        channels_stale_after: Mapping[str, float],
    ) -> None:
        """`report` is told what is wrong, or None, and the time. `audit` takes commands' events, or else `feed`."""
        if bench.mqtt is None:
            raise InputError('The bench has no [mqtt] table. Add one, with url = "mqtt://HOST:1883".')
        self._spec = spec = bench.mqtt
        self._feed, self._clock, self._report = feed, clock, report
        self._hooks = BenchHooks(clock, snapshot, commands, audit or feed.publish)
        self._origin, self._recording, self._earlier = Origin.of(origin), recording, EarlierRuns()
        self._tiles = list(tiles_stale_after)
        self._must_yield = asyncio.Event()
        self._login = login_for(spec)
        self._framer = ValueFramer(bench, tiles_stale_after, channels_stale_after, spec.on_change, spec.full_rate)
        # Named for the bench, so that another bench that uses this data folder does not publish our backlog as its own.
        self._folder = folder / "mqtt" / hashlib.sha256(bench.name.encode()).hexdigest()[:12]
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self._folder}: {error.strerror}. Choose another data folder.") from None
        self._dialects: dict[str, MqttDialect] = {}
        self._recall: Callable[[Iterable[Event]], None] = lambda shots: None
        if spec.plain:
            self._dialects["plain"] = PlainDialect(bench.name, self._origin, takes_commands=spec.commands)
        if spec.sparkplug:
            from api.mqtt.sparkplug.births import BirthCounter
            from api.mqtt.sparkplug.node import EdgeNode

            births = BirthCounter(self._folder / "bdseq")
            self._dialects["sparkplug"] = node = EdgeNode(
                bench, spec, self._origin, clock.now(), births.load(), births.save
            )
            self._recall = node.recall
        self._links: list[BrokerLink] = []

    def status(self) -> MqttStatus:
        if not self._links:
            return MqttStatus(self._spec.url, "connecting", None, 0, 0, 0)
        worst = min(self._links, key=lambda link: link.state == "connected")
        state, error = ("yielded", _YIELDED) if self._must_yield.is_set() else (worst.state, worst.last_error)
        backlogs = [link.backlog for link in self._links]
        errors = [error, *(each.error for each in backlogs), *(each.damage for each in backlogs)]
        return MqttStatus(
            str(worst.address),
            state,
            " ".join(filter(None, errors)) or None,
            sum(len(link.backlog) for link in self._links),
            sum(link.backlog.dropped for link in self._links),
            sum(link.published for link in self._links),
        )

    def follow(
        self, bench: Bench, tiles_stale_after: Mapping[str, float], channels_stale_after: Mapping[str, float]
    ) -> None:
        """To a bench that has the same name and [mqtt] table. The old one's last values go out first."""
        is_publishing = any(link.state != "stopped" for link in self._links)
        if is_publishing:
            self._flush()
        spec, self._tiles = self._spec, list(tiles_stale_after)
        self._framer = ValueFramer(bench, tiles_stale_after, channels_stale_after, spec.on_change, spec.full_rate)
        self._framer.start(self._clock.now())
        if is_publishing:
            for link in self._links:
                link.follow(bench)
        else:
            for dialect in self._dialects.values():
                dialect.prepare(bench)()

    async def run(self) -> None:
        """Until cancelled. What is then pending is sent, or stored for the next run."""
        await self._publish()
        log.warning("MQTT: %s", _YIELDED)
        while True:
            self._report(_YIELDED, self._clock.now())
            await asyncio.sleep(_ALARM_CHECK_S)

    async def _publish(self) -> None:
        """Until a live bench is found. To come back when it restarts would put made-up values in its place."""
        self._links = [self._link(name, dialect) for name, dialect in self._dialects.items()]
        self._framer.start(self._clock.now())
        try:
            with self._feed.listen(self._take):
                async with asyncio.TaskGroup() as group:
                    tasks = [group.create_task(work()) for work in (self._run_links, self._keep_time, self._watch)]
                    await self._must_yield.wait()
                    for task in tasks:
                        task.cancel()
        finally:
            self._flush()
            await asyncio.gather(*(link.close() for link in self._links))

    def _link(self, name: str, dialect: MqttDialect) -> BrokerLink:
        spec, space = self._spec, self._spec.spool / len(self._dialects)
        backlog = BrokerBacklog(self._folder / name, space, self._origin, lambda time: self._earlier.origin_at(time))
        detector = (
            None if self._origin is Origin.LIVE else LiveBenchDetector(dialect, spec, self._login, self._must_yield.set)
        )
        return BrokerLink(dialect, backlog, spec, self._login, self._hooks, detector)

    async def _run_links(self) -> None:
        if self._recording:
            tiles = self._tiles if self._spec.sparkplug else []
            reading = asyncio.to_thread(EarlierRuns.read, self._recording, tiles, self._origin)
            try:
                async with asyncio.timeout(_LONGEST_RECALL_S):
                    self._earlier = await reading
            except TimeoutError:
                log.warning("MQTT starts without the last shots, as the recording is slow to answer. Check its disk.")
            self._recall(self._earlier.last_shots)
        async with asyncio.TaskGroup() as tasks:
            for link in self._links:
                tasks.create_task(link.run())

    async def _keep_time(self) -> None:
        interval = self._spec.interval
        due = self._clock.now() + interval
        while True:
            wait = due - self._clock.now()
            await asyncio.sleep(min(wait, _LONGEST_FOLD_S))
            now = self._clock.now()
            self._offer(self._framer.fold(now))
            if wait <= _LONGEST_FOLD_S:
                self._offer(self._framer.take(now))
                due = max(due + interval, now + interval / 2)
            due = min(due, now + 2 * interval)  # The clock may have been set back.

    async def _watch(self) -> None:
        """Reports a broker that stays away or keeps hanging up, and anything that is lost."""
        steady_at, is_away, cause = time.monotonic(), False, ""
        dropped, dropped_at = 0, -math.inf
        while True:
            await asyncio.sleep(_ALARM_CHECK_S)
            now, status = time.monotonic(), self.status()
            if all(link.is_steady for link in self._links):
                steady_at, is_away, cause = now, False, ""
            cause = status.last_error or cause  # It still holds in the moments for which a connection lasts.
            is_away |= status.state != "connected" and now - steady_at > _ALARM_AFTER_S
            if status.dropped > dropped:
                dropped, dropped_at = status.dropped, now
            problems = {
                f"The broker at {status.url} does not get the present values ({status.state}).": is_away,
                f"{dropped} items for the broker are lost.": now - dropped_at < _ALARM_AFTER_S,
                "The backlog is held in memory only.": any(link.backlog.error for link in self._links),
            }
            problem = " ".join(words for words, is_present in problems.items() if is_present)
            self._report(f"{problem} {cause}".strip() if problem else None, self._clock.now())

    def _take(self, item: Item) -> None:
        if not isinstance(item, Event):
            self._framer.add(item)
            return
        if item.kind is EventKind.INSTRUMENT or "step_s" in item.data:
            self._flush()  # The last values must go out before the news of a loss, and before the clock is stepped.
        for link in self._links:
            link.offer(item)

    def _flush(self) -> None:
        now = self._clock.now()
        self._offer(self._framer.fold(now) + self._framer.take(now, everything=True))

    def _offer(self, frames: list[ValueFrame]) -> None:
        for frame in frames:
            for link in self._links[:1] if frame.blocks else self._links:  # Blocks are for the plain topics only.
                link.offer(frame)
