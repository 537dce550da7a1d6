"""Puts channels of other sources on one source's times."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from processing.arrays import Flags, Floats, Mask
from processing.blocks import Block, Estimate
from processing.quality import Quality

# How long a lender's readings are kept for a borrower that has fallen silent and may yet send its buffer.
_LONGEST_BACKLOG = 60.0


@dataclass(frozen=True)
class Loan:
    """Channels borrowed from another source."""

    channels: tuple[str, ...]
    interval: float  # the lender's nominal step
    is_slow: bool  # a junction or an ambient: an older value will do, and saves waiting for the next

    @property
    def lag(self) -> float:
        return 1.0 + 2 * self.interval if self.is_slow else 0.0

    @property
    def patience(self) -> float:
        """The longest step to interpolate across, and so the longest wait."""
        return 1.0 + 3 * self.interval


class Aligner:
    """Adds borrowed columns to blocks by linear interpolation, holding rows until their lenders have caught up.

    As long as blocks come in the order of their first rows, the result does not depend on how they are cut.
    Rows that wait are never copied, so a source that falls silent adds no work.
    """

    def __init__(self, loans: Mapping[str, Loan]) -> None:
        self.loans = loans
        self.borrowed = tuple(channel for loan in loans.values() for channel in loan.channels)
        self._lent: dict[str, deque[Block]] = {source: deque() for source in loans}
        self._held: deque[Block] = deque()
        self._units = dict.fromkeys(self.borrowed, "degC")  # Until a reading says otherwise, there is no value.

    def offer(self, block: Block) -> None:
        """Show it any source's readings; it keeps those that it borrows."""
        if (loan := self.loans.get(block.source)) and len(block):
            self._lent[block.source].append(lent := select(block, loan.channels))
            self._units.update(zip(lent.channels, lent.units, strict=True))
            _forget_before(self._lent[block.source], block.time[0] - _LONGEST_BACKLOG - loan.patience - loan.lag)

    def push(self, block: Block) -> Block:
        """The rows that can now be completed, with the borrowed columns after their own."""
        if not self.loans:
            return block
        if len(block):
            self._held.append(block)
        return self.release(block.time[0] if len(block) else -np.inf) or self._complete(block[:0])

    def release(self, newest: float = -np.inf) -> Block | None:
        """The rows that need wait no longer, if any, now that the borrower has got as far as `newest`."""
        ready = []
        while self._held and (count := self._count_ready(self._held[0].time, newest)):
            oldest = self._held.popleft()
            ready.append(oldest[:count])
            if count < len(oldest):
                self._held.appendleft(oldest[count:])
                break
        return self._complete(Block.join(ready)) if ready else None

    def finish(self) -> Block | None:
        """The rows still held, if any."""
        held, self._held = list(self._held), deque()
        return self._complete(Block.join(held)) if held else None

    def _count_ready(self, times: Floats, newest: float) -> int:
        is_ready = np.ones(len(times), bool)
        for source, loan in self.loans.items():
            lent_to = self._lent[source][-1].time[-1] if self._lent[source] else -np.inf
            is_ready &= (times - loan.lag <= lent_to) | (times < newest - loan.patience)
        return int(np.count_nonzero(is_ready))

    def _complete(self, rows: Block) -> Block:
        values, quality = zip(*(self._borrow(source, rows.time) for source in self.loans), strict=True)
        return replace(
            rows,
            channels=rows.channels + self.borrowed,
            units=rows.units + tuple(self._units.values()),
            values=np.hstack([rows.values, *values]),
            quality=np.hstack([rows.quality, *quality]),
        )

    def _borrow(self, source: str, times: Floats) -> tuple[Floats, Flags]:
        loan, lent, needed = self.loans[source], self._lent[source], []
        if not lent or not len(times):
            shape = len(times), len(loan.channels)
            return np.full(shape, np.nan), np.full(shape, Quality.MISSING, np.uint8)
        _forget_before(lent, times[0] - loan.lag)
        for block in lent:
            # Up to the first reading at or after the last time.
            needed.append(block[: int(np.searchsorted(block.time, times[-1])) + 1])
            if block.time[-1] >= times[-1]:
                break
        return _sample(Block.join(needed), loan, times)


def _forget_before(blocks: deque[Block], time: float) -> None:
    """Keeps the last reading at or before the time, to interpolate from."""
    while len(blocks) > 1 and blocks[1].time[0] <= time:
        blocks.popleft()
    if (first := int(np.searchsorted(blocks[0].time, time, side="right")) - 1) > 0:
        blocks[0] = blocks[0][first:]


def select(block: Block, channels: Sequence[str]) -> Block:
    """The same rows, with only these columns."""
    place = {channel: index for index, channel in enumerate(block.channels)}
    columns = [place[channel] for channel in channels]
    units = tuple(block.units[column] for column in columns)
    return Block(block.source, tuple(channels), units, block.time, block.values[:, columns], block.quality[:, columns])


def select_tiles(estimate: Estimate, wanted: Mask) -> Estimate:
    """The same rows, with only these tiles."""
    place = np.cumsum(wanted) - 1
    return Estimate(
        tuple(compress(estimate.tiles, wanted)),
        estimate.time,
        {name: values.compress(wanted, axis=1) for name, values in estimate.fields.items()},
        estimate.quality.compress(wanted, axis=1),
        estimate.suspects.compress(wanted, axis=1),
        tuple(each._replace(tile=int(place[each.tile])) for each in estimate.findings if wanted[each.tile]),
    )


def _sample(lent: Block, loan: Loan, times: Floats) -> tuple[Floats, Flags]:
    # A slow channel's first reading serves from its own time on, though there is none a lag earlier.
    wanted = np.maximum(times - loan.lag, np.minimum(times, lent.time[0]))
    after = np.minimum(np.searchsorted(lent.time, wanted), len(lent) - 1)
    before = np.where(lent.time[after] == wanted, after, np.maximum(after - 1, 0))
    start, end = lent.time[before], lent.time[after]
    weight = ((wanted - start) / np.where(end > start, end - start, 1.0))[:, None]
    values: Floats = lent.values[before] * (1 - weight) + lent.values[after] * weight
    quality = lent.quality[before] | lent.quality[after]
    is_uncovered = (wanted < start) | (wanted > end) | (end - start > loan.patience)
    values[is_uncovered], quality[is_uncovered] = np.nan, Quality.MISSING
    return values, quality
