"""A running bench's shots: opens and closes them, has them measured, and tells of each step."""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from daq.feed.events import Event, EventKind
from daq.feed.feed import Item
from daq.feed.shot import EndedBy, FoundBy, Shot
from daq.recording.reading.reader import RecordingReader
from daq.recording.writing.recorder import Recorder
from daq.shots.beam import Beam, bench_of, left_unfinished
from daq.shots.finding.edges import ShotClosed, ShotOpened
from daq.shots.finding.finder import FoundEdges, ShotFinder
from daq.shots.measuring.beam import figures_of
from daq.shots.measuring.cross_check import cross_check, times_to_check
from daq.shots.measuring.figures import ShotSpan, ShotUpdates
from daq.shots.numbers import ShotNumbers
from daq.shots.timing import longest_step
from daq.workers.worker import UnavailableError, Worker
from hardware_profiles.schema.bench import Bench
from processing.errors import InputError, suggest
from processing.series.blocks import Block
from processing.series.quality import Quality, describe

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_WAIT_FOR_OTHER_TILES = 1.0  # s, so that most shots go out once, with their beam's totals
_MOST_JOBS = 4  # with the worker at once; further beams wait here, where they take no room
# Telling of a shot costs the outputs about 0.4 ms, so a large beam's take several ticks, and do not hold up the stream.
_TOLD_IN_A_TICK = 24
_SHARE_IN_A_TICK = 0.2  # of those that wait, if that is more, so that they cannot pile up
_NOT_MEASURED = "Could not work out a shot's figures. Its readings are recorded, so it can be reworked. The cause: %s"
_SPOILT = {"state": "unavailable", "reason": "The bench was changed before the tile had settled."}


class Shots:
    """Call it from one thread. Reading the recording takes time, so `worker` does that between ticks."""

    def __init__(
        self,
        bench: Bench,
        recorder: Recorder,
        delays: Mapping[str, float],
        intervals: Mapping[str, float],
        emit: Callable[[Event], None],
        worker: Worker,
    ) -> None:
        self.next_number: str | None = None  # for the next beam alone
        self._bench, self._delays, self._intervals, self._emit = bench, delays, intervals, emit
        self._recorder, self._recording = recorder, recorder.recording.across_changes()
        self._finder = ShotFinder(bench, recorder.sources, delays, intervals)
        # Done now, because at a beam's start or end it would hold up the live path.
        self._check_after = times_to_check(bench)
        self._unchecked: dict[Beam, set[str]] = {}  # the tiles whose cross-check a change has spoilt
        Shot.model_rebuild()
        self._beams: list[Beam] = []
        self._numbers = ShotNumbers()
        self._now = 0.0
        self._correction = 0.0  # The finder goes by the steady clock, and so keeps what it has learnt over a step.
        self._is_closing = False
        self._worker = worker
        self._annotating = asyncio.Lock()
        self._jobs: list[tuple[Future[Any], Callable[[Any], None], Any]] = []
        self._untold: deque[tuple[Shot, Shot]] = deque()  # each as it was, and as it has become
        if self._run > 1:
            self._work(partial(left_unfinished, self._recording, bench, self._run), self._adopt, failed=list[Beam]())

    def observe(self, item: Item) -> None:
        if isinstance(item, Event) or not len(item):
            return
        if isinstance(item, Block):
            self._numbers.observe(item, self._bench.shots.number)
        rows = replace(item, time=item.time - self._correction) if self._correction else item
        self._apply(self._finder.readings(rows) if isinstance(rows, Block) else self._finder.estimate(rows))

    def tick(self, now: float) -> None:
        self._now = now
        self._apply(self._finder.tick(now - self._correction))
        mark = self._open_beam("mark")
        if mark and now - min(shot.start for shot in mark.shots.values()) > self._bench.shots.longest:
            self._end(mark, ShotClosed(tuple(mark.open_tiles), now, "too_long"))
        self._advance()
        self._tell_changes(max(_TOLD_IN_A_TICK, int(_SHARE_IN_A_TICK * len(self._untold))))

    @property
    def is_between_shots(self) -> bool:
        """Whether every shot has ended, and has all its rows. Their figures may still be to come."""
        return not self._finder.may_open and all(
            not beam.open_tiles and self._has_rows(beam, [self._span(beam, tile) for tile in beam.ends])
            for beam in self._beams
        )

    @property
    def awaits_cross_checks(self) -> bool:
        return bool(self._beams or self._untold)

    def step_clock(self, seconds: float) -> None:
        """Only between shots."""
        self._now, self._correction = self._now + seconds, self._correction + seconds

    def unfinished_since(self, tile: str, *found_by: FoundBy) -> float | None:
        """The start of the tile's shot that is open or still lacks rows, if it has one that was found in such a way."""
        starts = (
            beam.shots[tile].start
            for beam in self._beams
            if tile in beam.shots
            and beam.found_by in (found_by or [beam.found_by])
            and (tile not in beam.ends or not self._has_rows(beam, [self._span(beam, tile)]))
        )
        return min(starts, default=None)

    def change(
        self,
        bench: Bench,
        delays: Mapping[str, float],
        intervals: Mapping[str, float],
        check_after: Mapping[str, float],
        restarted: Collection[str],
        changed_channels: Collection[str],
    ) -> None:
        """After the recorder's own change. The shots of the `restarted` tiles end here, and the others go on."""
        finder = ShotFinder(bench, self._recorder.sources, delays, intervals)
        self._apply(finder.take_over(self._finder, set(bench.tiles) - set(restarted)))
        for beam in self._beams:
            if cut := tuple(tile for tile in beam.open_tiles if tile in restarted):
                self._end(beam, ShotClosed(cut, self._now, "bench_changed"))
            circuits = beam.bench.shots.coolant.values()
            moved = [each for each in circuits if not {each.flow, each.inlet, each.outlet}.isdisjoint(changed_channels)]
            self._unchecked.setdefault(beam, set()).update(restarted, *(each.tiles for each in moved))
        self._bench, self._finder, self._check_after = bench, finder, check_after
        # A shot on a tile that is gone has yet to be measured.
        self._delays, self._intervals = {**self._delays, **delays}, {**self._intervals, **intervals}

    def close(self, why: EndedBy = "service_stopped") -> None:
        """Finish every shot with the data that there is."""
        self._is_closing = True
        self._apply(self._finder.stop(why))
        if mark := self._open_beam("mark"):
            self._end(mark, ShotClosed(tuple(mark.open_tiles), self._now, why))
        self.flush()

    def flush(self) -> None:
        """Wait for the figures that can be worked out now."""
        self._advance()
        while self._jobs:
            wait([self._jobs[0][0]])
            self._advance()
        self._tell_changes()

    def running(self) -> list[Shot]:
        """Those whose end has not been told of."""
        shots = [*(shot for beam in self._beams for shot in beam.shots.values()), *(old for old, _ in self._untold)]
        return [shot for shot in shots if shot.end is None]

    async def annotate(self, id: str, note: str | None = None, number: str | None = None) -> Shot:
        """Set a shot's note, or its whole beam's number; an empty number removes it. Raises KeyError."""
        async with self._annotating:  # Two changes that both began from the saved shot would undo each other.
            self._tell_changes()
            beam = next((beam for beam in self._beams if id.startswith(beam.id)), None)
            if beam is None and (saved := await asyncio.to_thread(_shots_of_beam, self._recording, id)):
                shots = {shot.tile: shot for shot in saved}
                beam = Beam(saved[0].beam, saved[0].run, self._bench, saved[0].found_by, shots=shots)
            return self._annotate(beam, id, note, number)

    def _annotate(self, beam: Beam | None, id: str, note: str | None, number: str | None) -> Shot:
        if beam is None or id not in (ids := {shot.id: shot.tile for shot in beam.shots.values()}):
            raise KeyError(id)
        changes: ShotUpdates = {each: {} for each in ids}
        if note is not None:
            changes[id]["note"] = note
        if number is not None:
            beam.number, beam.reads_number = number or None, False
            for fields in changes.values():
                fields["number"] = beam.number
        self._publish(beam, changes)
        self._tell_changes()
        return beam.shots[ids[id]]

    def mark_start(
        self, now: float, tiles: Sequence[str] | None = None, number: str | None = None, note: str = ""
    ) -> list[Shot]:
        if self._open_beam("mark"):
            raise InputError("A marked shot is already in progress. Stop it first.")
        self._now = now
        opened = ShotOpened(_chosen(self._bench, tiles), now)
        return list(self._start(self._new_beam("mark", now, number, note), opened).shots.values())

    def mark_stop(self, now: float) -> list[Shot]:
        """The figures follow in events, once the estimator has got this far."""
        if not (beam := self._open_beam("mark")):
            raise InputError("No marked shot is in progress. Start one first.")
        self._end(beam, ShotClosed(tuple(beam.open_tiles), now, "mark"))
        return [shot.model_copy(update={"end": now, "ended_by": "mark"}) for shot in beam.shots.values()]

    async def mark_range(
        self, start: float, end: float, tiles: Sequence[str] | None = None, number: str | None = None, note: str = ""
    ) -> list[Shot]:
        """Make a shot of a range in the past, and give it with its figures."""
        if not start < end <= self._now + 1:
            raise InputError("A shot must end after it starts, and not in the future. Give both as Unix seconds.")
        runs = await self._worker.run(self._recording.runs, start, end)
        if runs and runs[-1].clock_step < 0 and start >= runs[-1].started:  # Earlier runs' times there are wrong.
            runs = runs[-1:]
        if not runs or not all(run.continues for run in runs[1:]):
            raise InputError(
                "The service was restarted in that range, or its clock was stepped. Mark each part by itself."
                if runs
                else "Nothing was recorded in that range. Give its start and end as Unix seconds."
            )
        run = next((run for run in reversed(runs) if run.started <= start), runs[0])
        bench = await asyncio.to_thread(bench_of, run, self._bench)
        beam = Beam.new(start, run.id, bench, "mark", number or None, note)
        beam.reads_number = not number and run.id in self._recorder.stretch
        for tile in _chosen(bench, tiles):
            beam.add(tile, start)
            beam.ends[tile] = end, "mark"
        finished = asyncio.Event()
        beam.when_finished = finished.set
        self._beams.append(beam)
        await finished.wait()
        self._tell_changes()
        return list(beam.shots.values())

    @property
    def _run(self) -> int:
        return self._recorder.run

    def _apply(self, found: FoundEdges) -> None:
        for found_by, steady in found:
            edge = steady._replace(time=steady.time + self._correction)
            if isinstance(edge, ShotOpened):
                beam = self._open_beam(found_by)
                is_same = beam and all(self._may_join(beam, tile) for tile in edge.tiles)
                self._start(beam if beam and is_same else self._new_beam(found_by, edge.time), edge)
                continue
            for beam in self._beams:
                if beam.found_by == found_by and edge.tiles[0] in beam.shots and edge.tiles[0] not in beam.ends:
                    self._end(beam, edge)

    def _may_join(self, beam: Beam, tile: str) -> bool:
        """A beam has one bench, which must describe the tile as it is now."""
        return tile not in beam.shots and tile not in self._unchecked.get(beam, ())

    def _open_beam(self, found_by: FoundBy) -> Beam | None:
        return next((b for b in reversed(self._beams) if b.found_by == found_by and len(b.ends) < len(b.shots)), None)

    def _new_beam(self, found_by: FoundBy, start: float, number: str | None = None, note: str = "") -> Beam:
        if not number:
            number, self.next_number = self.next_number, None
        self._worker.start_soon(figures_of.__module__)
        self._beams.append(beam := Beam.new(start, self._run, self._bench, found_by, number, note))
        if not number and self._bench.shots.number:
            beam.number, beam.reads_number = self._numbers.during(start, start), True
        return beam

    def _start(self, beam: Beam, edge: ShotOpened) -> Beam:
        for tile in edge.tiles:
            beam.add(tile, edge.time, edge.threshold)
            if edge.is_cut:
                beam.note_cut(tile)
            self._tell(EventKind.SHOT_STARTED, beam.shots[tile])
        return beam

    def _end(self, beam: Beam, edge: ShotClosed) -> None:
        beam.ends |= dict.fromkeys(edge.tiles, (edge.time, edge.why))
        # The end of a record may follow a beam closely. A break amid one may as well have come in a pause of the beam.
        if edge.is_cut or (edge.why == "data_stopped" and not self._is_closing):
            for tile in beam.shots.keys() & edge.tiles:
                beam.note_cut(tile)
        if beam.waiting_since is None:
            beam.waiting_since = self._now

    def _adopt(self, beams: list[Beam]) -> None:
        self._beams[:0] = beams

    def _advance(self) -> None:
        while self._jobs and self._jobs[0][0].done():
            future, then, failed = self._jobs.pop(0)
            if error := future.exception():
                is_ours = not isinstance(error, InputError | UnavailableError)
                log.error(_NOT_MEASURED, error, exc_info=error if is_ours else None)
            then(failed if error else future.result())
        for beam in [beam for beam in self._beams if not beam.is_busy]:
            if len(self._jobs) >= _MOST_JOBS:
                break
            if beam.is_finished:
                self._check(beam)
            elif beam.waiting_since is not None or len(beam.ends) == len(beam.shots):
                self._measure(beam)

    def _measure(self, beam: Beam) -> None:
        is_whole = len(beam.ends) == len(beam.shots)
        if not is_whole and self._now - (beam.waiting_since or 0.0) < _WAIT_FOR_OTHER_TILES:
            return
        spans = [self._span(beam, tile) for tile in beam.ends if is_whole or beam.shots[tile].end is None]
        if not self._has_rows(beam, spans):
            return
        ended: ShotUpdates = {span.shot.id: {"ended_by": beam.ends[span.shot.tile][1]} for span in spans}
        unmeasured = {span.shot.id: {"end": span.end, "quality": describe(Quality.MISSING)} for span in spans}

        def then(changes: ShotUpdates) -> None:
            beam.is_busy = False
            if beam.reads_number and beam.bench.shots.number and spans:
                beam.number = self._numbers.during(
                    min(span.shot.start for span in spans), max(span.end for span in spans)
                )
            self._publish(beam, {id: fields | ended[id] | {"number": beam.number} for id, fields in changes.items()})
            if beam.when_finished:
                beam.when_finished()

        beam.is_busy, beam.waiting_since = True, None
        work = partial(figures_of, self._recording, beam.bench, spans, is_whole, self._tiles_beside(beam))
        self._work(work, then, failed=unmeasured)

    def _tiles_beside(self, beam: Beam) -> dict[str, float]:
        """Those with an area that are not in the beam, each with the seconds that it may go without a row."""
        return {
            tile: longest_step(self._intervals.get(tile, 0.0)) + self._delays.get(tile, 0.0)
            for tile, spec in beam.bench.tiles.items()
            if beam.found_by == "flux" and spec.area and tile not in beam.shots
        }

    def _check(self, beam: Beam) -> None:
        shots = [shot for shot in beam.shots.values() if shot.cross_check and shot.tile in beam.bench.tiles]
        interval = max((self._intervals.get(shot.tile, 0.0) for shot in shots), default=0.0)
        if beam.check_at is None:
            waits = [(shot.end or 0.0) + self._check_after.get(shot.tile, 0.0) for shot in shots]
            beam.check_at = max(waits, default=0.0) + 2 * interval

        def then(changes: ShotUpdates) -> None:
            self._beams.remove(beam)
            spoilt = self._unchecked.pop(beam, set())
            for shot in shots:
                if shot.tile in spoilt and shot.cross_check:
                    changes[shot.id] = {"cross_check": shot.cross_check.model_copy(update=_SPOILT)}
            self._publish(beam, changes)

        if all(self._has_reached(beam, shot.tile, beam.check_at) for shot in shots):
            beam.is_busy = True
            self._work(partial(cross_check, self._recording, beam.bench, shots, interval), then, failed=ShotUpdates())

    def _span(self, beam: Beam, tile: str) -> ShotSpan:
        interval = self._intervals.get(tile, 0.0)
        spread = self._delays.get(tile, 0.0) + interval + self._finder.trigger_interval
        blur = 0.0 if beam.found_by == "mark" else spread
        shot, spec = beam.shots[tile], beam.bench.tiles.get(tile)
        return ShotSpan(shot, beam.ends[tile][0], spec, interval, blur)

    def _has_rows(self, beam: Beam, spans: Sequence[ShotSpan]) -> bool:
        return all(self._has_reached(beam, span.shot.tile, span.end + span.blur) for span in spans)

    def _has_reached(self, beam: Beam, tile: str, time: float) -> bool:
        return (
            self._is_closing
            or beam.run not in self._recorder.stretch
            or self._finder.has_reached(tile, time - self._correction)
        )

    def _work(self, work: Callable[[], Result], then: Callable[[Result], None], failed: Result) -> None:
        """`work` goes to another process, so it is a function of a module, or a partial of one."""
        self._jobs.append((self._worker.submit(work), then, failed))

    def _publish(self, beam: Beam, changes: ShotUpdates) -> None:
        for tile, old in list(beam.shots.items()):
            beam.shots[tile] = new = old.model_copy(update=changes.get(old.id))
            if new != old:
                self._untold.append((old, new))

    def _tell_changes(self, most: float = math.inf) -> None:
        while self._untold and (most := most - 1) >= 0:
            old, new = self._untold.popleft()
            self._tell(EventKind.SHOT if old.end is None and new.end is not None else EventKind.SHOT_UPDATED, new)

    def _tell(self, kind: EventKind, shot: Shot) -> None:
        self._emit(Event(kind, max(self._now, shot.start), shot.tile, shot.model_dump(mode="json")))


def _shots_of_beam(recording: RecordingReader, id: str) -> list[Shot]:
    """The shot with this id, and the others of its beam."""
    return [*recording.shots(beam=shot.beam), shot] if (shot := recording.shot(id)) else []


def _chosen(bench: Bench, tiles: Sequence[str] | None) -> tuple[str, ...]:
    for tile in tiles or ():
        if tile not in bench.tiles:
            raise InputError(f'There is no tile "{tile}". {suggest(tile, bench.tiles)}')
    if not bench.tiles:
        raise InputError("A shot needs a tile, and the bench has none.")
    return tuple(dict.fromkeys(tiles or bench.tiles))
