"""Puts a control system's timestamps on our clock. No I/O and no clock."""

import math
from collections.abc import Sequence

import numpy as np

from daq.instruments.subscribing.updates import InputUpdate

_DRIFT = 2e-4  # twice what a poor crystal loses
_STEADY_FOR, _STEADY_WITHIN = 1.0, 0.25  # s. A backlog catches up; stamps that stay as late are a clock that is slow.


class SourceClocks:
    """Stamps give the spacing of updates, and our clock gives their date, so a source's clock may be set to anything.

    An input's offset is the least that its updates have been late. Each input has one, as each may have its own server.
    """

    def __init__(self, jitters: Sequence[float], oldest_at_first: float) -> None:
        """An offset that is within its input's jitter of a smaller one is taken to be of the same clock.

        An input's first update is taken to be new, unless its stamp is older than `oldest_at_first`.
        """
        self._jitters, self._oldest_at_first, inputs = np.array(jitters), oldest_at_first, len(jitters)
        self._offsets, self._learnt_at = np.full(inputs, np.inf), np.zeros(inputs)
        self._stamps = [math.nan] * inputs
        self._late_since: dict[int, tuple[float, float]] = {}  # an arrival, and how late it was

    def times_of(self, updates: Sequence[InputUpdate]) -> list[float]:
        """Never later than their arrival. They are taken together, since the last of a batch is the least late."""
        stamps = list(map(self._learn, updates))
        offsets = self._shared_offsets()
        return [
            each.arrival if stamp is None else min(stamp + offsets[each.input], each.arrival)
            for each, stamp in zip(updates, stamps, strict=True)
        ]

    def was_set_back(self, update: InputUpdate) -> bool:
        """Of an update that seems too old to use: whether that is its clock's doing. If so, it is followed from now."""
        if update.stamp is None:
            return False
        lateness = update.arrival - update.stamp
        since, earlier = self._late_since.get(update.input, (update.arrival, math.inf))
        if abs(lateness - earlier) > _STEADY_WITHIN:
            self._late_since[update.input] = since, _ = update.arrival, lateness
        others = np.delete(self._offsets, update.input)
        is_known = abs(lateness - self._offsets[update.input]) > _STEADY_FOR and any(
            abs(others - lateness) < self._jitters[update.input]
        )
        if is_set_back := is_known or update.arrival - since >= _STEADY_FOR:
            self._offsets[update.input] = lateness
        return is_set_back

    def note_on_time(self, update: InputUpdate) -> None:
        self._late_since.pop(update.input, None)

    def _learn(self, update: InputUpdate) -> float | None:
        """Gives its stamp, if that says when it happened."""
        index, stamp = update.input, update.stamp
        last, self._stamps[index] = self._stamps[index], math.nan if stamp is None else stamp
        if update.is_first:
            self._offsets[index] = np.inf  # Its server may have been restarted, with another time.
        if update.is_first or stamp is None or stamp == last:  # A clock may be coarse, or stand still.
            return None
        drifted = self._offsets[index] + _DRIFT * (update.arrival - self._learnt_at[index])
        self._offsets[index] = min(self._oldest_at_first if math.isinf(drifted) else drifted, update.arrival - stamp)
        self._learnt_at[index] = update.arrival
        return stamp

    def _shared_offsets(self) -> list[float]:
        """So that what one server stamps alike stays together."""
        ordered = np.sort(self._offsets)
        return list(map(float, ordered[np.searchsorted(ordered, self._offsets - self._jitters)]))
