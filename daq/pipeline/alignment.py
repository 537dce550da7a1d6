"""Puts channels of other sources on one source's times."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import Floats
from processing.blocks import Block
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
    """

    def __init__(self, loans: Mapping[str, Loan]) -> None:
        self._loans = loans
        self.borrowed = tuple(channel for loan in loans.values() for channel in loan.channels)
        self._lent: dict[str, Block] = {}
        self._held: Block | None = None
        self._released_to = -np.inf

    def offer(self, block: Block) -> None:
        """Show it any source's readings; it keeps those that it borrows."""
        loan = self._loans.get(block.source)
        if loan is None or not len(block):
            return
        block = select(block, loan.channels)
        if earlier := self._lent.get(block.source):
            needed_from = max(self._released_to, block.time[0] - _LONGEST_BACKLOG - loan.patience) - loan.lag
            first = max(int(np.searchsorted(earlier.time, needed_from, side="right")) - 1, 0)
            block = Block.join([earlier[first:], block])
        self._lent[block.source] = block

    def push(self, block: Block) -> Block:
        """The rows that can now be completed, with the borrowed columns after their own."""
        if not self._loans:
            return block
        rows = Block.join([self._held, block]) if self._held else block
        ready = len(rows)
        for source, loan in self._loans.items():
            lent_to = self._lent[source].time[-1] if source in self._lent else -np.inf
            given_up = block.time[0] - loan.patience if len(block) else -np.inf
            ready = min(ready, int(np.count_nonzero((rows.time - loan.lag <= lent_to) | (rows.time < given_up))))
        self._held = rows[ready:]
        return self._complete(rows[:ready])

    def finish(self) -> Block | None:
        """The rows still held, if any."""
        held, self._held = self._held, None
        return self._complete(held) if held else None

    def _complete(self, rows: Block) -> Block:
        if len(rows):
            self._released_to = rows.time[-1]
        borrowed = np.hstack([_sample(self._lent.get(source), loan, rows.time) for source, loan in self._loans.items()])
        return replace(
            rows,
            channels=rows.channels + self.borrowed,
            units=rows.units + ("degC",) * len(self.borrowed),
            values=np.hstack([rows.values, borrowed]),
            quality=np.hstack([rows.quality, np.isnan(borrowed) * np.uint8(Quality.MISSING)]),
        )


def select(block: Block, channels: Sequence[str]) -> Block:
    """The same rows, with only these columns."""
    place = {channel: index for index, channel in enumerate(block.channels)}
    columns = [place[channel] for channel in channels]
    units = tuple(block.units[column] for column in columns)
    return Block(block.source, tuple(channels), units, block.time, block.values[:, columns], block.quality[:, columns])


def _sample(lent: Block | None, loan: Loan, times: Floats) -> Floats:
    if lent is None:
        return np.full((len(times), len(loan.channels)), np.nan)
    # A slow channel's first reading serves from its own time on, though there is none a lag earlier.
    wanted = np.maximum(times - loan.lag, np.minimum(times, lent.time[0]))
    after = np.minimum(np.searchsorted(lent.time, wanted), len(lent) - 1)
    before = np.where(lent.time[after] == wanted, after, np.maximum(after - 1, 0))
    start, end = lent.time[before], lent.time[after]
    weight = ((wanted - start) / np.where(end > start, end - start, 1.0))[:, None]
    values: Floats = lent.values[before] * (1 - weight) + lent.values[after] * weight
    values[(wanted < start) | (wanted > end) | (end - start > loan.patience)] = np.nan
    return values
