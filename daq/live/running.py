"""The running bench: raw blocks in; recorded estimates, shots and alarms out on the feed."""

import asyncio
import logging
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from typing import Protocol, TypeVar

from daq.alarms.panel import Alarms
from daq.clock import Clock, CorrectedClock
from daq.feed.events import Event, EventKind
from daq.feed.feed import Feed
from daq.feed.gaps import MARK_STEP, stale_after
from daq.feed.health import InstrumentHealth
from daq.live.backlog import EstimationQueue
from daq.live.clock_watch import ClockWatch
from daq.live.latest import LatestValues
from daq.live.plan import ChangePlan
from daq.pipeline.calculation import with_calculated
from daq.pipeline.pipeline import Pipeline
from daq.pipeline.sources import Source
from daq.recording.writing.recorder import Recorder
from daq.shots.live import Shots
from daq.workers.worker import Workers
from hardware_profiles.built_in_alarms import built_in_name
from hardware_profiles.schema.bench import Bench
from processing.errors import InputError
from processing.series.blocks import Block, Estimate

log = logging.getLogger(__name__)

Timed = TypeVar("Timed", Block, Estimate, Event)

_LEAST_TICK, _MOST_TICK = 0.1, 0.3
# Values in a block. A smaller one takes under about 20 ms, which a thread would lose waiting for the interpreter.
_WORTH_A_THREAD = 16_000
_TROUBLE_LASTS = 10.0  # s without a recurrence before an overload or a failure counts as over
_CROSS_CHECK_WAIT = 60.0  # s for which a step of the clock also waits for shots' cross-checks, which it would spoil


class Intake(Protocol):
    """Where raw blocks come from: the instruments, or a replay."""

    @property
    def intervals(self) -> Mapping[str, float]: ...

    def health(self) -> list[InstrumentHealth]: ...

    async def run(self) -> None: ...


class RunningBench:
    """Everything here is called on one event loop. `intake` is attached once it has been built around `take`.

    The intake and the estimators go by the steady clock that is given, so that a step of the system's clock costs no
    reading and makes no heat. All that is recorded or published has the times of `self.clock`, which follows
    `system_time`.
    """

    intake: Intake

    def __init__(
        self,
        bench: Bench,
        sources: Sequence[Source],
        pipeline: Pipeline,
        recorder: Recorder,
        clock: Clock,
        workers: Workers,
        system_time: Callable[[], float] | None = None,
    ) -> None:
        self.bench, self.pipeline, self.recorder = bench, pipeline, recorder
        self.sources: Sequence[Source] = with_calculated(bench.channels, sources)
        self.workers, self._steady, self.clock = workers, clock, CorrectedClock(clock)
        self.clock_watch = ClockWatch(self.clock, system_time)
        self.is_measuring: Callable[[], bool] = lambda: False  # The clock is not stepped then.
        self.started = clock.now()
        self.feed = Feed()
        self.backlog = EstimationQueue()
        self.latest = LatestValues(bench, self.feed.publish)
        delays, intervals = pipeline.delays, pipeline.intervals
        self.shots = Shots(bench, recorder, delays, intervals, self.feed.publish, workers.results)
        self.alarms = Alarms(bench, saved=recorder.recording.alarms(), emit=self.feed.publish)
        self._set_staleness()
        self._estimating = asyncio.Condition()
        self._last_raw: dict[str, Block] = {}
        self._resumes_after: dict[str, float] = {}  # the time of the last row of each instrument that was restarted
        self._has_work, self._is_stopping = asyncio.Event(), False
        self._failure, self._failed_at = "", -float("inf")

    def take(self, raw: Block) -> None:
        """The raw readings are recorded first, so that whatever happens next, they can be worked on again."""
        if raw.source in self._resumes_after:  # A new link may hand over a buffer that reaches back before it.
            if not len(raw := raw[raw.time > self._resumes_after[raw.source]]):
                return
            del self._resumes_after[raw.source]
        if len(raw):
            self._last_raw[raw.source] = raw
        self.recorder.write_raw(self._corrected(raw))
        self.backlog.put(raw, self._steady.now())
        self._has_work.set()

    def publish(self, item: Timed) -> None:
        """For what has the steady clock's times."""
        self.feed.publish(self._corrected(item))

    @property
    def is_overloaded(self) -> bool:
        return self._steady.now() - self.backlog.skipped_at < _TROUBLE_LASTS

    def snapshot(self) -> list[Event]:
        """The present state of the alarms and instruments, for a consumer that has just connected."""
        now = self.clock.now()
        return [
            *(Event(EventKind.INSTRUMENT, now, each.name, asdict(each)) for each in self.intake.health()),
            *(Event(EventKind.ALARM, now, each.name, each.model_dump(mode="json")) for each in self.alarms.list()),
        ]

    async def run(self) -> None:
        """Until cancelled, which should come after the intake has stopped. All that was taken is then finished."""
        with self.feed.listen(self.recorder.write, self.latest.observe, self.shots.observe, self.alarms.observe):
            self._announce("started")
            estimating = asyncio.create_task(self._keep_up())
            try:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._keep_time())
                    await asyncio.shield(estimating)
            finally:
                self._is_stopping = True
                self._has_work.set()
                await estimating
                for estimate in self.pipeline.finish():
                    self.publish(estimate)
                self.shots.close()
                self._announce("stopped")

    async def catch_up(self) -> None:
        """Returns once all that has been taken is estimated and published."""
        async with self._estimating:
            await self._estimating.wait_for(lambda: not self.backlog)

    async def change(self, plan: ChangePlan, action: str) -> None:
        """The plan's instruments must have been stopped. The others go on, and no row of theirs is lost."""
        for last in filter(None, (self._last_raw.get(name) for name in plan.instruments)):
            self.take(last.gap_at(last.time[-1] + MARK_STEP))
            self._resumes_after[last.source] = float(self._last_raw.pop(last.source).time[-1])
        async with self._estimating:
            await self._estimating.wait_for(lambda: not self.backlog.holds(plan.instruments))
            self._switch(plan, action)

    def _switch(self, plan: ChangePlan, action: str) -> None:
        for estimate in plan.pipeline.take_over(self.pipeline):
            self.publish(estimate)
        bench, pipeline, now = plan.bench, plan.pipeline, self.clock.now()
        self.bench, self.sources, self.pipeline = bench, plan.sources, pipeline
        self._set_staleness()
        self.recorder.change(bench, plan.sources, begins_run=plan.begins_run)
        self.latest.change(bench, pipeline.kept, plan.channels)
        self.shots.change(bench, pipeline.delays, pipeline.intervals, plan.check_after, plan.tiles, plan.channels)
        renewed = self.alarms.change(bench)
        data = {
            "action": action,
            "changes": plan.words,
            "run": self.recorder.run,
            "restarted_tiles": sorted(plan.tiles & bench.tiles.keys()),
            "restarted_instruments": sorted(plan.instruments & bench.instruments.keys()),
            "diff": plan.diff,
        }
        self.feed.publish(Event(EventKind.BENCH, now, bench.name, data))
        for alarm in renewed:
            self.feed.publish(Event(EventKind.ALARM, now, alarm.name, alarm.model_dump(mode="json")))

    def _set_staleness(self) -> None:
        delays, intervals, lags = self.pipeline.delays, self.pipeline.intervals, self.pipeline.lags
        self.tiles_stale_after = {
            name: stale_after(intervals[name], delay + lags[name]) for name, delay in delays.items()
        }
        self.channels_stale_after = {
            name: stale_after(each.interval, each.lag) for each in self.sources for name in each.channels
        }

    async def _keep_up(self) -> None:
        with ThreadPoolExecutor(1, "estimator") as workers:
            while self.backlog or not self._is_stopping:
                if not self.backlog:
                    self._has_work.clear()
                    await self._has_work.wait()
                    continue
                async with self._estimating:
                    for raw in self.backlog.take(self._steady.now()):
                        await self._estimate(raw, workers)
                    self._estimating.notify_all()

    async def _estimate(self, raw: Block, workers: ThreadPoolExecutor) -> None:
        try:
            # The estimators release the interpreter's lock, so a large block is worth a second core.
            # It is worked on there while the loop sends out the one before.
            if raw.values.size > _WORTH_A_THREAD:
                readings, estimates, calculated = await asyncio.wrap_future(workers.submit(self.pipeline.push, raw))
            else:
                if self.backlog:
                    await asyncio.sleep(0)
                readings, estimates, calculated = self.pipeline.push(raw)
        except Exception as error:  # The raw readings must go on being recorded.
            if not self.estimation_error:
                log.error("Cannot estimate: %s", error, exc_info=not isinstance(error, InputError))
            self._failure, self._failed_at = str(error), self._steady.now()
            return
        for block in filter(len, [readings, *calculated]):
            self.publish(block)
        for estimate in estimates:
            self.publish(estimate)

    async def _keep_time(self) -> None:
        while True:
            # Waking is much of what an idle bench costs, so a slow one is looked at less often.
            await asyncio.sleep(min(max(3 * min(source.interval for source in self.sources), _LEAST_TICK), _MOST_TICK))
            now = self.clock.now()
            self.shots.tick(now)
            self.alarms.tick(now)
            self.clock_watch.look()
            self._report_problems(now)
            if self._may_step_clock():
                self._step_clock(self.clock_watch.offset or 0.0)

    def _report_problems(self, now: float) -> None:
        overload = "Readings come faster than they can be estimated. Results have gaps; raw readings are kept."
        recording = self.recorder.status()
        for name, problem in [
            ("recording", recording.error),
            ("damage", recording.damage),
            ("retention", recording.retention_error),
            ("overloaded", overload if self.is_overloaded else None),
            ("estimation", self.estimation_error),
            ("clock", self.clock_watch.problem),
        ]:
            self.alarms.report(built_in_name(self.bench, name), problem, now)

    def _may_step_clock(self) -> bool:
        if not (waited := self.clock_watch.ready_for) or self.is_measuring() or not self.shots.is_between_shots:
            return False
        return not self.shots.awaits_cross_checks or waited > _CROSS_CHECK_WAIT

    def _step_clock(self, seconds: float) -> None:
        """A new run begins, since within a run times only rise. Each series gets a missing row at the step."""
        now = self.clock.now() + seconds
        message = f"The bench's clock was stepped by {seconds:+.3f} s, to follow the system's."
        log.warning(message)
        self.recorder.step_clock(seconds)
        # Before the clock moves, so that listeners can send off what they hold while it is still fresh.
        self.feed.publish(Event(EventKind.SERVICE, now, "clock", {"step_s": seconds, "message": message}))
        self.clock_watch.take_up()
        self.started += seconds
        for part in (self.latest, self.shots, self.alarms):
            part.step_clock(seconds)
        for item in self.latest.items():
            if isinstance(item, Block):
                limit = self.channels_stale_after[item.channels[0]]
            else:
                limit = self.tiles_stale_after[item.tiles[0]]
            if now - item.time[-1] < limit:
                self.feed.publish(item.gap_at(item.time[-1] + MARK_STEP))

    def _corrected(self, item: Timed) -> Timed:
        return replace(item, time=item.time + self.clock.correction) if self.clock.correction else item

    @property
    def estimation_error(self) -> str | None:
        is_failing = self._steady.now() - self._failed_at < _TROUBLE_LASTS
        return f"Readings are recorded but not estimated: {self._failure}" if is_failing else None

    def _announce(self, state: str) -> None:
        self.feed.publish(Event(EventKind.SERVICE, self.clock.now(), self.bench.name, {"state": state}))
