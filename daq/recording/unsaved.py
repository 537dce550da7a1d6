"""What has been handed to the recorder and is not yet on the disk."""

import math
import threading
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from daq.feed.events import Event
from daq.recording.chunks import Chunk, StreamLayout
from daq.recording.run import Run
from processing.series.blocks import Block, Estimate

_OVERHEAD_BYTES = 1500  # of the Python objects around an item's arrays
_MOST_EVENTS = 20_000
_LARGEST_BATCH_BYTES = 16_000_000


class UnsavedRows(NamedTuple):
    stream: int
    first_row: int
    item: Block | Estimate
    size: int


class Unsaved(NamedTuple):
    runs: Sequence[Run] = ()  # all since the service started
    layouts: Sequence[StreamLayout] = ()  # by stream
    run_of: Sequence[int] = ()  # by stream
    entries: Sequence[UnsavedRows] = ()
    events: Sequence[Event] = ()
    now: float = -math.inf  # by the clock of the newest run

    def limited_to(self, names: Collection[str]) -> "Unsaved":
        """Without the rows of streams that hold none of these series."""
        is_wanted = [any(name in layout.column for name in names) for layout in self.layouts]
        return self._replace(entries=[entry for entry in self.entries if is_wanted[entry.stream]])


class WriteQueue:
    """A thread-safe queue of bounded size. When it is full the oldest rows go, and are counted."""

    def __init__(self, most_bytes: float, now: Callable[[], float] = lambda: -math.inf) -> None:
        self._lock, self._now = threading.Lock(), now
        self.most_bytes, self._bytes = most_bytes, 0
        self._runs: tuple[Run, ...] = ()
        self._layouts: tuple[StreamLayout, ...] = ()
        self._run_of: tuple[int, ...] = ()
        self._next_rows: list[int] = []
        self._waiting: deque[UnsavedRows] = deque()
        self._events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._taken = Unsaved()  # by the writer, until it has saved them
        self.rows_waiting = self.rows_lost = 0  # of raw readings

    @property
    def is_half_full(self) -> bool:
        return self._bytes > self.most_bytes / 2

    def add_run(self, run: Run) -> None:
        with self._lock:
            self._runs += (run,)

    def add_stream(self, layout: StreamLayout) -> int:
        """To the newest run."""
        with self._lock:
            self._layouts += (layout,)
            self._run_of += (self._runs[-1].id,)
            self._next_rows.append(0)
            return len(self._layouts) - 1

    def add_rows(self, stream: int, item: Block | Estimate) -> None:
        cell = 9 if isinstance(item, Block) else 8 * len(item.fields) + 1 + item.suspects.shape[2]
        size = _OVERHEAD_BYTES + item.time.nbytes + cell * item.quality.size
        with self._lock:
            self._waiting.append(entry := UnsavedRows(stream, self._next_rows[stream], item, size))
            self._next_rows[stream] += len(item)
            self._count(entry, +1)
            while self._bytes > self.most_bytes and len(self._waiting) > 1:
                self.rows_lost += self._count(self._waiting.popleft(), -1)

    def add_event(self, event: Event) -> None:
        with self._lock:
            self._events.append(event)

    def take(self, *, rows: bool = True) -> Unsaved:
        """The oldest part. It stays in the backlog until `settle`."""
        with self._lock:
            entries, size = [], 0
            while rows and self._waiting and size < _LARGEST_BATCH_BYTES:
                entries.append(self._waiting.popleft())
                size += entries[-1].size
            self._taken = Unsaved(self._runs, self._layouts, self._run_of, entries, list(self._events))
            self._events.clear()
            return self._taken

    def settle(self, *, saved: bool) -> bool:
        """Forget what was taken, or put it back. Gives whether a whole batch still waits."""
        with self._lock:
            taken, self._taken = self._taken, Unsaved()
            if saved:
                for entry in taken.entries:
                    self._count(entry, -1)
            else:
                self._waiting.extendleft(reversed(taken.entries))
                self._events = deque([*taken.events, *self._events], _MOST_EVENTS)
            return sum(entry.size for entry in taken.entries) >= _LARGEST_BATCH_BYTES

    def look(self) -> Unsaved:
        with self._lock:
            entries, events = [*self._taken.entries, *self._waiting], [*self._taken.events, *self._events]
            return Unsaved(self._runs, self._layouts, self._run_of, entries, events, self._now())

    def _count(self, entry: UnsavedRows, sign: int) -> int:
        raw_rows = len(entry.item) if self._layouts[entry.stream].kind == "raw" else 0
        self._bytes += sign * entry.size
        self.rows_waiting += sign * raw_rows
        return raw_rows


def as_chunks(layout: StreamLayout, entries: Sequence[UnsavedRows], columns: slice = slice(None)) -> Iterator[Chunk]:
    """One stream's entries, as a chunk for each stretch without lost rows."""
    breaks = [at for at, (a, b) in enumerate(pairwise(entries), 1) if a.first_row + len(a.item) != b.first_row]
    for first, last in pairwise([0, *breaks, len(entries)] if entries else []):
        items = [entry.item for entry in entries[first:last]]
        time = np.concatenate([item.time for item in items]).astype("<f8", copy=False)
        yield Chunk.of_rows(entries[first].first_row, time, layout.pack(items, columns))
