"""What an output needs to know of earlier runs, from the recording."""

import logging
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from api.publishing.origin import Origin
from daq.feed.events import Event, EventKind
from daq.recording.reading.reader import RecordingReader
from processing.errors import InputError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class EarlierRuns:
    runs: list[tuple[float, Origin]] = field(default_factory=list)  # when each earlier one started, in their order
    last_shots: list[Event] = field(default_factory=list)

    @classmethod
    def read(cls, recording: RecordingReader, tiles: Iterable[str], origin: Origin) -> Self:
        """It waits for the disk. A tile's last shot counts only if it has this run's origin."""
        try:
            runs = {run: (started, Origin.of(text)) for run, (started, text) in recording.origins().items()}
            shots = list(filter(None, map(recording.last_shot, tiles)))
        except Exception as error:  # No fault of the recording may keep the present from being published.
            is_ours = not isinstance(error, InputError | sqlite3.Error)
            log.warning("The last shots of earlier runs cannot be published. %s", error, exc_info=is_ours)
            return cls()
        same_origin = {run for run, (_, theirs) in runs.items() if theirs is origin}
        events = [
            Event(EventKind.SHOT, shot.end or shot.start, shot.tile, shot.model_dump(mode="json"))
            for shot in shots
            if shot.run in same_origin
        ]
        return cls(list(runs.values()), events)

    def origin_at(self, time: float) -> Origin | None:
        return next((origin for started, origin in reversed(self.runs) if started <= time), None)
