"""Finds shots from a trigger channel. No I/O and no clock."""

import math

import numpy as np

from daq.feed.shot import EndedBy
from daq.shots.finding.edges import Edge, ShotClosed, ShotOpened
from daq.shots.timing import longest_step
from hardware_profiles.schema.outputs.shots import TriggerSpec
from processing.arrays import Floats


class TriggerDetector:
    """A shot lasts from the trigger's first reading on to its first reading off. Short pauses do not end it.

    With `needs_edge`, a trigger that is on at its first reading, or at its first after a gap, opens no shot.
    """

    def __init__(
        self,
        spec: TriggerSpec,
        tiles: tuple[str, ...],
        interval: float,
        quiet: float,
        longest: float,
        *,
        needs_edge: bool = False,
    ) -> None:
        self._longest_step = longest_step(interval)
        self._needs_edge = needs_edge
        self._has_been_off = False  # since the last gap
        self._spec, self._tiles, self._quiet, self._longest = spec, tiles, quiet, longest
        self._start: float | None = None
        self._end = self._last_valid = -math.inf
        self._cut_until = -math.inf  # A shot that starts by then is the rest of one that was broken off.
        self._is_on = False

    def push(self, time: Floats, values: Floats) -> list[Edge]:
        if not self._needs_edge:
            return self._push_readings(time[~np.isnan(values)], values[~np.isnan(values)])
        edges: list[Edge] = []
        for rows in np.split(np.arange(len(time)), np.flatnonzero(np.diff(np.isnan(values))) + 1):
            if np.isnan(values[rows]).any():
                self._has_been_off = False
            else:
                edges += self._push_readings(time[rows], values[rows])
        return edges

    def _push_readings(self, time: Floats, values: Floats) -> list[Edge]:
        if not len(time):
            return []
        is_on = values > self._spec.level if self._spec.active_high else values < self._spec.level
        # Only the readings on both sides of a change or a gap matter, and the last.
        is_new = np.diff(is_on, prepend=self._is_on) | (np.diff(time, prepend=self._last_valid) > self._quiet)
        rows = np.flatnonzero(is_new | np.append(is_new[1:], True))
        previous = np.append(self._last_valid, time)
        return [edge for row in rows for edge in self._read(float(time[row]), bool(is_on[row]), float(previous[row]))]

    def stop(self, why: EndedBy) -> list[Edge]:
        """No more readings are coming for now."""
        is_broken_off = self._start is not None and why not in ("trigger", "too_long")
        is_cut = is_broken_off and self._is_on
        if is_broken_off:
            self._cut_until = self._end + self._quiet
        start, self._start, self._is_on = self._start, None, False
        return [] if start is None else [ShotClosed(self._tiles, self._end, why, is_cut)]

    def _read(self, time: float, is_on: bool, previous: float) -> list[Edge]:
        edges = self.stop("data_stopped") if time - previous > self._quiet else []
        self._has_been_off = not is_on or (self._has_been_off and time - previous <= self._quiet)
        may_open = self._has_been_off or not self._needs_edge
        if self._start is not None:
            if not self._is_on and time - self._end >= self._quiet:
                edges += self.stop("trigger")
            elif self._is_on or is_on:
                self._end = max(self._end, time)
                if time - self._start >= self._longest:
                    edges, may_open = edges + self.stop("too_long"), True
        if is_on and self._start is None and may_open:
            self._start, self._end = time, time + (self._spec.duration or 0.0)
            is_cut = time <= self._cut_until or time - previous > self._longest_step
            edges.append(ShotOpened(self._tiles, time, is_cut=is_cut))
        self._is_on, self._last_valid = is_on, time
        return edges
