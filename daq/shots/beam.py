"""The shots of one beam pulse, from when the first opens until their cross-check is out."""

import secrets
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

from daq.feed.shot import EndedBy, FoundBy, Shot
from daq.recording.reading.reader import RecordingReader
from daq.recording.run import Run
from daq.shots.measuring.figures import last_sign_of
from hardware_profiles.schema.bench import Bench
from processing.errors import InputError
from processing.series.quality import Quality, describe


@dataclass(eq=False)
class Beam:
    id: str
    run: int
    bench: Bench
    found_by: FoundBy
    number: str | None = None
    note: str = ""
    shots: dict[str, Shot] = field(default_factory=dict)  # by tile, as last published
    ends: dict[str, tuple[float, EndedBy]] = field(default_factory=dict)
    waiting_since: float | None = None  # for the other tiles, before one that has ended is published
    check_at: float | None = None
    is_busy: bool = False  # being measured or checked
    reads_number: bool = False  # from the bench's channel, since nobody has given it one
    when_finished: Callable[[], object] | None = None

    @classmethod
    def new(cls, start: float, run: int, bench: Bench, found_by: FoundBy, number: str | None, note: str) -> Self:
        # Random, so that an id is never used twice, even if the disk was full or the clock was set back.
        name = f"{time.strftime('%Y%m%d-%H%M%S', time.gmtime(max(start, 0)))}-{secrets.token_hex(3)}"
        return cls(name, run, bench, found_by, number, note)

    @property
    def open_tiles(self) -> list[str]:
        return [tile for tile in self.shots if tile not in self.ends]

    @property
    def is_finished(self) -> bool:
        return all(shot.end is not None for shot in self.shots.values())

    def add(self, tile: str, start: float, threshold: float | None = None) -> Shot:
        body = self.bench.tiles[tile].body_name(tile)
        self.shots[tile] = Shot(
            id=f"{self.id}-{list(self.bench.tiles).index(tile) + 1}",
            beam=self.id,
            run=self.run,
            tile=tile,
            number=self.number,
            note=self.note,
            found_by=self.found_by,
            start=start,
            threshold_W_m2=threshold,
            plate=body if body in self.bench.plates else None,
        )
        return self.shots[tile]

    def note_cut(self, tile: str) -> None:
        """Rows that came late leave no gap to show it. In the shot's quality, it outlasts a crash."""
        self.shots[tile] = self.shots[tile].model_copy(update={"quality": describe(Quality.MISSING)})


def left_unfinished(recording: RecordingReader, bench: Bench, run: int) -> list[Beam]:
    """The beams that were in progress when earlier runs crashed."""
    unfinished: dict[str, list[Shot]] = defaultdict(list)
    for shot in recording.unfinished_shots():
        if shot.run != run:
            unfinished[shot.beam].append(shot)
    runs = {run.id: run for run in recording.runs()} if unfinished else {}
    beams = []
    for name, (first, *others) in unfinished.items():
        beam = Beam(name, first.run, bench_of(runs.get(first.run), bench), first.found_by, first.number)
        for shot in [*recording.shots(beam=name), first, *others]:
            beam.shots[shot.tile] = shot
            end = last_sign_of(recording, shot) if shot.end is None else shot.end
            beam.ends[shot.tile] = end, shot.ended_by or "crash"
        beams.append(beam)
    return beams


def bench_of(run: Run | None, present: Bench) -> Bench:
    """A run's bench; or an empty one if it can no longer be read, so that no other tile's figures are used."""
    if run and run.bench_text == present.text:
        return present
    try:
        return run.bench() if run else Bench()
    except InputError:
        return Bench()
