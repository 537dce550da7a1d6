"""Changes a bench while it runs: each request is checked at once, and made as soon as it would cut nothing short."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from daq.feed.shot import FoundBy
from daq.live.bench_file import BenchFile
from daq.live.outcomes import Action, BenchFileStatus, ChangeOutcome, ChangeState
from daq.live.plan import ChangePlan, plan_change
from daq.live.running import RunningBench
from daq.live.zeroing import ZeroReading, read_zeros
from daq.measurements.live import Measurements
from daq.pipeline.adjustments import (
    Adjustment,
    adjusted,
    adjustment_of,
    adjustments_of,
    as_stated,
    with_adjustments_of,
    with_learnt_offsets,
)
from daq.pipeline.sources import Source
from daq.workers.worker import STOPPING, UnavailableError
from hardware_profiles.loading import bench_warnings
from hardware_profiles.schema.bench import Bench
from processing.errors import InputError, NotFoundError

log = logging.getLogger(__name__)

_LOOK_EVERY = 0.1  # s, while a change waits
_READ_ZERO_EVERY = 1.0  # s, while a zero does
_LARGEST_SPREAD_K = 10.0  # between a tile's sensors; two thermocouples of the worst class differ by half of that
_SHOT = "the shot in progress"


class Rewiring(NamedTuple):
    """How the instruments get from one bench to another. Between the two steps, the bench is changed."""

    sources: Sequence[Source]
    stop: Callable[[], Awaitable[None]]
    start: Callable[[], Awaitable[None]]


Rewire = Callable[[Bench, Bench], Rewiring]  # for a thread; it changes nothing yet, and may raise InputError


@dataclass(eq=False)
class _ChangeRequest:
    action: Action
    subject: tuple[str, ...]  # A later request about the same takes its place.
    tiles: tuple[str, ...] = ()  # for an adjustment
    file: Bench | None = None  # for a reload
    zeros: dict[str, ZeroReading] = field(default_factory=dict)
    zeros_read_at: float = 0.0
    prepared: tuple[ChangePlan, Rewiring | None] | None = None
    waits_for: str | None = None


class BenchChanges:
    """Call it on the event loop. Each method raises InputError to refuse, and then nothing has changed.

    With `force` a change does not wait, and ends the shots of the tiles that it restarts.
    """

    def __init__(
        self, running: RunningBench, measurements: Measurements, file: BenchFile | None, rewire: Rewire | None
    ) -> None:
        self._running, self._measurements, self._file, self._rewire = running, measurements, file, rewire
        self._waiting: dict[tuple[str, ...], _ChangeRequest] = {}
        self._lock, self._has_waiting = asyncio.Lock(), asyncio.Event()
        self._is_closed = False

    async def reload(self, *, force: bool = False) -> ChangeOutcome:
        if self._file is None:
            raise InputError("This service has no bench file to take up again. Start one with `heatload run FILE`.")
        async with self._lock:  # Of two reloads, the later must read last.
            file = await asyncio.to_thread(self._file.read)
        for warning in await asyncio.to_thread(bench_warnings, file):
            log.warning("%s", warning)
        return await self._ask(_ChangeRequest("reload", ("reload",), file=file), force)

    async def zero(self, tiles: Sequence[str] | None = None, *, force: bool = False) -> ChangeOutcome:
        """By default, every tile."""
        names = tuple(dict.fromkeys(map(self._body, tiles or self._running.bench.tiles)))
        return await self._ask(_ChangeRequest("zero", ("zero", *names), names), force)

    async def forget_zero(self, tile: str, *, force: bool = False) -> ChangeOutcome:
        tile = self._body(tile)
        return await self._ask(_ChangeRequest("forget-zero", ("zero", tile), (tile,)), force)

    async def leave_out(self, tile: str, channel: str, *, force: bool = False) -> ChangeOutcome:
        tile = self._body(tile)
        return await self._ask(_ChangeRequest("leave-out", ("sensor", tile, channel), (tile,)), force)

    async def take_back(self, tile: str, channel: str, *, force: bool = False) -> ChangeOutcome:
        tile = self._body(tile)
        return await self._ask(_ChangeRequest("take-back", ("sensor", tile, channel), (tile,)), force)

    async def force_waiting(self) -> list[ChangeOutcome]:
        return [await self._ask(request, force=True) for request in list(self._waiting.values())]

    async def drop_waiting(self) -> list[ChangeOutcome]:
        async with self._lock:
            outcomes, self._waiting = self.waiting(), {}
        return [each.model_copy(update={"state": "dropped", "waits_for": None}) for each in outcomes]

    def waiting(self) -> list[ChangeOutcome]:
        return [self._outcome(request, "waiting") for request in self._waiting.values()]

    def file_status(self) -> BenchFileStatus | None:
        return self._file.status(self._taken()) if self._file else None

    async def run(self) -> None:
        """Until cancelled, which should come before the instruments are stopped."""
        try:
            async with asyncio.TaskGroup() as tasks:
                if self._file:
                    tasks.create_task(self._file.watch(self._taken))
                while await self._has_waiting.wait():
                    await asyncio.sleep(_LOOK_EVERY)
                    for request in list(self._waiting.values()):
                        await asyncio.shield(self._try_again(request))
                    if not self._waiting:
                        self._has_waiting.clear()
        finally:
            self._is_closed = True
            async with self._lock:  # A change that is half made is finished.
                for outcome in self.waiting():
                    log.warning("This was still waiting, and is not done: %s.", ", ".join(outcome.changes))

    def _body(self, tile: str) -> str:
        """What is asked of a plate's site is done to the whole plate."""
        tiles = self._running.bench.tiles
        return tiles[tile].body_name(tile) if tile in tiles else tile

    def _taken(self) -> Bench:
        reload = self._waiting.get(("reload",))
        return reload.prepared[0].bench if reload and reload.prepared else self._running.bench

    async def _ask(self, request: _ChangeRequest, force: bool) -> ChangeOutcome:
        async def with_lock() -> ChangeOutcome:
            async with self._lock:
                return await self._attempt(request, force)

        return await asyncio.shield(with_lock())  # from a caller that goes away between a change's steps

    async def _try_again(self, request: _ChangeRequest) -> None:
        async with self._lock:
            if self._waiting.get(request.subject) is not request:
                return
            try:
                await self._attempt(request, force=False)
            except UnavailableError:
                pass
            except Exception as error:  # The bench must go on as it is.
                self._waiting.pop(request.subject, None)
                is_ours = not isinstance(error, InputError)
                log.error("A %s that was waiting is not done. %s", request.action, error, exc_info=is_ours)

    async def _attempt(self, request: _ChangeRequest, force: bool) -> ChangeOutcome:
        running = self._running
        if self._is_closed:
            raise UnavailableError(STOPPING)
        for tile in request.tiles:
            NotFoundError.check("tile", tile, running.bench.tiles)
        zeros_are_old = force or abs(running.clock.now() - request.zeros_read_at) > _READ_ZERO_EVERY
        if reads_zeros := request.action == "zero" and zeros_are_old:
            await self._read_zeros(request, force)
        if reads_zeros or not request.prepared or request.prepared[0].old is not running.bench:
            request.prepared = await asyncio.to_thread(self._prepare, request)
        plan, rewiring = request.prepared
        request.waits_for = None if force or not plan.words else self._reason_to_wait(request, plan)
        if request.waits_for:
            if self._waiting.get(request.subject) is not request:
                log.info("This waits for %s: %s.", request.waits_for, ", ".join(plan.words))
            self._waiting[request.subject] = request
            self._has_waiting.set()
            return self._outcome(request, "waiting")
        try:
            if plan.words:
                await self._make(request.action, plan, rewiring)
        finally:
            self._waiting.pop(request.subject, None)
        return self._outcome(request, "applied" if plan.words else "unchanged")

    async def _read_zeros(self, request: _ChangeRequest, force: bool) -> None:
        running = self._running
        tiles, now = {name: running.bench.tiles[name] for name in request.tiles}, running.clock.now()
        recording = running.recorder.recording.limited_to({name for tile in tiles.values() for name in tile.channels})
        intervals, run = running.pipeline.intervals, running.recorder.run
        request.zeros = await running.workers.queries.run(read_zeros, recording, run, tiles, intervals, now)
        request.zeros_read_at = now
        for name, zero in request.zeros.items():
            if zero.spread_K > _LARGEST_SPREAD_K and not (force or self._reason_to_wait_for_zero(name, zero)):
                raise InputError(
                    f'The sensors of "{name}" differ by {zero.spread_K:.3g} K, which is more than offsets explain. '
                    "Switch its load off or leave out the sensor that is wrong; or ask again with force."
                )

    def _prepare(self, request: _ChangeRequest) -> tuple[ChangePlan, Rewiring | None]:
        running = self._running
        old, sources, rewiring = running.bench, running.sources, None
        # A new run does not begin at rest, so it is told the offsets that a tile's `zero` has given.
        settled = with_learnt_offsets(old, running.pipeline.learnt_offsets())
        if request.file:
            bench = with_adjustments_of(settled, request.file)
            if self._rewire:
                rewiring = self._rewire(old, bench)
                sources = rewiring.sources
        else:
            changed = {name: _adjustment(request, name, settled) for name in request.tiles}
            bench = adjusted(settled, adjustments_of(settled) | changed)
        return plan_change(old, settled, running.pipeline, bench, sources), rewiring

    def _reason_to_wait(self, request: _ChangeRequest, plan: ChangePlan) -> str | None:
        shots = self._running.shots
        if measuring := self._measurements.disturbed_by(plan.bench, plan.channels):
            return f'the measurement "{measuring[0]}"'
        if request.zeros:
            return next(filter(None, (self._reason_to_wait_for_zero(*each) for each in request.zeros.items())), None)
        if request.tiles:
            return _SHOT if self._shot_starts(request.tiles) else None
        return _SHOT if plan.begins_run and not shots.is_between_shots else None

    def _reason_to_wait_for_zero(self, tile: str, zero: ZeroReading) -> str | None:
        """An offset that appears in a sensor opens a shot that never ends, and a zero is the cure for it."""
        if starts := self._shot_starts([tile]):
            is_false = (
                zero.is_unloaded and max(starts) < zero.since and not self._shot_starts([tile], "mark", "trigger")
            )
            return None if is_false else _SHOT
        return None if zero.is_even else f'"{tile}" to come to rest'

    def _shot_starts(self, bodies: Sequence[str], *found_by: FoundBy) -> list[float]:
        """Of their unfinished shots."""
        starts = (
            self._running.shots.unfinished_since(tile, *found_by) for tile in self._running.bench.tiles_of(bodies)
        )
        return [start for start in starts if start is not None]

    async def _make(self, action: Action, plan: ChangePlan, rewiring: Rewiring | None) -> None:
        await self._measurements.stop_and_wait(self._measurements.disturbed_by(plan.bench, plan.channels))
        if rewiring:
            await rewiring.stop()
        await self._running.change(plan, action)
        if rewiring:
            await rewiring.start()
        self._measurements.change(plan.bench, plan.channels)

    def _outcome(self, request: _ChangeRequest, state: ChangeState) -> ChangeOutcome:
        assert request.prepared
        words, run = request.prepared[0].words, self._running.recorder.run
        return ChangeOutcome(action=request.action, state=state, changes=words, waits_for=request.waits_for, run=run)


def _adjustment(request: _ChangeRequest, name: str, bench: Bench) -> Adjustment:
    present = adjustment_of(bench.tiles[name])
    if request.action == "zero":
        return present.model_copy(update={"offsets_K": request.zeros[name].offsets_K, "zeroed": request.zeros_read_at})
    if request.action == "forget-zero":
        return Adjustment(left_out=present.left_out) if present.zeroed else present
    channel, channels = request.subject[-1], as_stated(bench.tiles[name]).channels
    NotFoundError.check("sensor", channel, channels)
    left_out = {*present.left_out, channel} if request.action == "leave-out" else set(present.left_out) - {channel}
    return present.model_copy(update={"left_out": tuple(each for each in channels if each in left_out)})
