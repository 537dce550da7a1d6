"""Finds numbers that have lost or gained characters, and still parse: 24.993 cut to 24.9, or 25.006 to 5.006.

Such a number is written differently from the one before it in its column. So is one that has truly changed, and the
lines that follow tell the two apart. Only a doubtful line waits for them.
"""

import numpy as np

from daq.instruments.protocols.numbers import MISSING
from processing.arrays import Floats, Mask

_VALUE, _WIDTH, _DECIMALS = range(3)
_CONFIRMING = 4  # lines that must bear out a change
_FIRST_CONFIRMING = 2  # or a column's first number
_JUMP = 0.4  # A digit or sign lost or gained changes a number by at least this part of it.
_USUAL_STEPS = 8
_HISTORY = 32
_MOST_AT_ONCE = 128


class DamageScreen:
    """Takes (3, lines, columns): each number's value, characters, and characters after its point."""

    def __init__(self, columns: int) -> None:
        self._ends_line = np.zeros(columns, bool)
        self._held = np.empty((3, 0, columns))
        self._last = np.full((3, 1, columns), np.nan)  # each column's last good number
        self._history = self._held[_VALUE]
        self._pads = np.zeros(columns, bool)

    def push(self, lines: Floats, trailing_zeros: Mask, ends_line: Mask) -> Floats:
        """The values of the lines that are now settled. A column with a trailing zero has fixed decimals."""
        self._pads |= trailing_zeros
        self._ends_line = ends_line
        lines = np.concatenate([self._held, lines], axis=1) if self._held.size else lines
        if lines.size and (lines[_WIDTH:] == self._last[_WIDTH:]).all() and np.isfinite(lines[_VALUE]).all():
            self._accept(lines)  # All are written as the last was.
            self._held = lines[:, :0]
            return lines[_VALUE, :]
        done = 0
        while done < lines.shape[1]:
            batch = lines[:, done : done + _MOST_AT_ONCE]
            filled = self._filled(batch)
            doubts = self._doubts(filled[:, :-1], batch)
            doubtful = np.flatnonzero(doubts.any(axis=1))
            count = int(doubtful[0]) if len(doubtful) else batch.shape[1]
            if not count:
                if not self._settle(lines[:, done : done + 1 + _CONFIRMING], doubts[0]):
                    break
                count, filled = 1, self._filled(batch[:, :1])
            self._accept(filled[:, 1 : count + 1])
            done += count
        self._held = lines[:, done:]
        return lines[_VALUE, :done]

    def abandon(self) -> Floats:
        """Gives up on the lines that no later lines came to confirm."""
        held, self._held = self._held, self._held[:, :0]
        return np.full(held.shape[1:], MISSING)

    def _accept(self, lines: Floats) -> None:
        self._last = lines[:, -1:].copy()
        self._history = np.concatenate([self._history, lines[_VALUE, -_HISTORY:]])[-_HISTORY:]

    def _filled(self, batch: Floats) -> Floats:
        """The last good line and then the batch, with each hole filled from above."""
        lines = np.concatenate([self._last, batch], axis=1)
        present = np.isfinite(lines[_VALUE])
        if len(holed := np.flatnonzero(~present.all(axis=0))):
            rows = np.maximum.accumulate(present[:, holed] * np.arange(len(present))[:, None])
            lines[:, :, holed] = lines[:, rows, holed]
        return lines

    def _doubts(self, before: Floats, after: Floats) -> Mask:
        doubts: Mask = self._reshaped(before, after) | _jumps(before, after) | np.isnan(before[_VALUE])
        doubts &= np.isfinite(after[_VALUE])
        return doubts

    def _reshaped(self, before: Floats, after: Floats) -> Mask:
        gained = after[_DECIMALS] - before[_DECIMALS]
        reshaped: Mask = self._pads & (gained != 0)
        if (shortened := self._ends_line & (gained < 0)).any():
            # Where decimals come and go, a number may still be the last one with its end cut off.
            with np.errstate(invalid="ignore", over="ignore"):
                near = np.abs(after[_VALUE] - before[_VALUE]) < 2 * 0.1 ** np.maximum(after[_DECIMALS], 0)
            reshaped |= shortened & near
        return reshaped

    def _settle(self, lines: Floats, doubts: Mask) -> bool:
        """Blanks the first line if it is damaged. False if it is too soon to tell."""
        last, line, later = self._last[:, 0], lines[:, 0], lines[:, 1:]
        first = doubts & np.isnan(last[_VALUE])
        fixed = self._pads & self._reshaped(last, line) & doubts & ~first
        steps = np.nan_to_num(np.abs(np.diff(self._history, axis=0))).sum(axis=0) / max(len(self._history) - 1, 1)
        with np.errstate(invalid="ignore", over="ignore"):
            changed = fixed | (doubts & (np.abs(line[_VALUE] - last[_VALUE]) > _USUAL_STEPS * steps))
            agrees = np.abs(later[_VALUE] - line[_VALUE]) < np.abs(later[_VALUE] - last[_VALUE])
        agrees = np.where(fixed, later[_DECIMALS] == line[_DECIMALS], agrees)
        agrees = np.where(first, ~(self._doubts(line[:, None], later) | self._reshaped(later, line[:, None])), agrees)
        present = np.isfinite(later[_VALUE])
        counts = ~first | (np.arange(later.shape[1]) < _FIRST_CONFIRMING)[:, None]
        refuted = (counts & ~(present & agrees)).any(axis=0)  # A later line that is itself damaged bears nothing out.
        needed = _CONFIRMING if changed.any() else _FIRST_CONFIRMING if first.any() else 0
        if later.shape[1] < needed and not (changed & refuted).any():
            return False
        line[_VALUE, first & refuted] = MISSING
        if (changed & refuted).any():
            line[_VALUE] = MISSING
        return True


def _jumps(before: Floats, after: Floats) -> Mask:
    jumps: Mask = before[_WIDTH] != after[_WIDTH]
    if jumps.any():
        with np.errstate(invalid="ignore", over="ignore"):
            size = np.maximum(np.abs(before[_VALUE]), np.abs(after[_VALUE]))
            jumps &= np.abs(after[_VALUE] - before[_VALUE]) > _JUMP * size
    return jumps
