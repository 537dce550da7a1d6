"""Raw blocks that wait to be estimated, and what gives way when they come too fast. No I/O."""

from collections import deque
from collections.abc import Collection

import numpy as np

from processing.series.blocks import Block

LONGEST_WAIT = 5.0
# Work is handed out in pieces that take some tens of milliseconds, so that the event loop stays free to answer.
_VALUES_PER_PIECE = 60_000


class EstimationQueue:
    def __init__(self) -> None:
        self._waiting: deque[tuple[float, Block]] = deque()
        self.skipped = 0  # rows that were never estimated
        self.skipped_at = -np.inf

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def holds(self, sources: Collection[str]) -> bool:
        return any(block.source in sources for _, block in self._waiting)

    def put(self, block: Block, now: float) -> None:
        rows = max(_VALUES_PER_PIECE // len(block.channels), 1)
        self._waiting.extend((now, block[start : start + rows]) for start in range(0, len(block), rows))

    def take(self, now: float) -> list[Block]:
        """The next piece of work, a block for each source. If the wait has grown too long, all of it becomes a gap."""
        is_overloaded = now - self._waiting[0][0] > LONGEST_WAIT
        by_source: dict[str, list[Block]] = {}
        values = 0
        while self._waiting and (is_overloaded or values < _VALUES_PER_PIECE):
            block = self._waiting.popleft()[1]
            by_source.setdefault(block.source, []).append(block)
            values += block.values.size
        if not is_overloaded:
            return [blocks[0] if len(blocks) == 1 else Block.join(blocks) for blocks in by_source.values()]
        self.skipped += sum(len(block) for blocks in by_source.values() for block in blocks)
        self.skipped_at = now
        return [blocks[0].gap_at(blocks[0].time[0]) for blocks in by_source.values()]
