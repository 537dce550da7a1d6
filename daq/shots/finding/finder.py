"""Follows the feed, and gives the edges of the shots that the flux or the trigger shows. No I/O and no clock."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from daq.live.staleness import stale_after
from daq.pipeline.pipeline import Source
from daq.shots.finding.detector import Detector
from daq.shots.finding.edges import Edge
from daq.shots.finding.gate import Gate
from daq.shots.finding.plates import PlateDetector
from daq.shots.finding.rest import Resolution
from daq.shots.shot import EndedBy, FoundBy
from daq.shots.timing import quiet_time
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.plates import PlateTile
from processing.blocks import Block, Estimate

Found = list[tuple[FoundBy, Edge]]

# A longer pause between ticks is the service's own, and the data of that time is still on its way.
_LONGEST_TICK = 0.5


@dataclass
class _Flow:
    """How the rows of a group of tiles, or of the trigger, are arriving."""

    patience: float
    reached: float = -math.inf
    silence: float = 0.0

    @property
    def has_stopped(self) -> bool:
        return self.silence > self.patience


class Finder:
    def __init__(
        self, bench: Bench, sources: Sequence[Source], delays: Mapping[str, float], intervals: Mapping[str, float]
    ) -> None:
        spec = bench.shots
        self._bench, self._spec, self._delays, self._intervals = bench, spec, delays, intervals
        self._sources = set(sources)
        self._detectors: dict[tuple[str, ...], Detector] = {}
        self._flows: dict[tuple[str, ...], _Flow] = {}
        self._flow_of: dict[str, _Flow] = {}
        self._resolutions: dict[str, Resolution] = {}
        self._steps: dict[str, tuple[float, bool]] = {}  # each channel's resolution, and whether it has moved
        self._outdated: set[tuple[str, ...]] = set()  # detectors that have yet to hear of a finer one
        self._now: float | None = None

        self._gate: Gate | None = None
        self.trigger_interval = 0.0
        for source in sources:
            if spec.trigger and spec.trigger.channel in source.channels and bench.tiles:
                self._trigger = source.name, source.channels.index(spec.trigger.channel)
                self.trigger_interval, quiet = source.interval, quiet_time(spec, 0.0, source.interval)
                self._gate = Gate(
                    spec.trigger, tuple(bench.tiles), quiet, spec.longest, needs_edge=spec.trigger.needs_edge(bench)
                )
                self._trigger_flow = _Flow(max(quiet, stale_after(source.interval, source.lag)))

    def take_over(self, old: "Finder", kept: Collection[str]) -> Found:
        """Go on from the finder of the bench before a change. Only the `kept` tiles keep what was learnt of them."""
        found: Found = []
        unchanged = {source.name for source in self._sources & old._sources}
        self._resolutions = {name: known for name, known in old._resolutions.items() if name in unchanged}
        self._now, self._steps = old._now, old._steps
        for tiles, flow in old._flows.items():
            stays = np.array([tile in kept and self._spec == old._spec for tile in tiles])
            if detector := old._detectors.get(tiles):
                found += [("flux", edge) for edge in detector.keep(stays)]
            if left := tuple(compress(tiles, stays)):
                self._flows[left] = flow
                self._flow_of |= dict.fromkeys(left, flow)
                self._detectors |= {left: detector} if detector else {}
        self._outdated = set(self._detectors)
        if old._gate and self._spec == old._spec and self._bench.tiles.keys() == old._bench.tiles.keys():
            self._gate = old._gate
        elif old._gate:
            found += [("trigger", edge) for edge in old._gate.stop("bench_changed")]
        return found

    def readings(self, block: Block) -> Found:
        if self._spec.detects and not self._spec.threshold:
            if block.source not in self._resolutions:
                self._resolutions[block.source] = Resolution(block)
            if (known := self._resolutions[block.source]).learn(block):
                pairs = zip(known.steps.tolist(), known.has_moved.tolist(), strict=True)
                self._steps.update(zip(block.channels, pairs, strict=True))
                self._outdated = set(self._detectors)
        if not self._gate or block.source != self._trigger[0]:
            return []
        values = block.values[:, self._trigger[1]]
        if not np.isnan(values).all():
            self._trigger_flow.silence = 0.0
        return [("trigger", edge) for edge in self._gate.push(block.time, values)]

    def estimate(self, estimate: Estimate) -> Found:
        tiles = estimate.tiles
        if tiles not in self._flows:
            self._meet(estimate)
        self._flows[tiles].reached, self._flows[tiles].silence = float(estimate.time[-1]), 0.0
        if not (detector := self._detectors.get(tiles)):
            return []
        if tiles in self._outdated and self._steps:
            self._outdated.discard(tiles)
            specs = self._bench.tiles
            bodies = {specs[name].body_name(name): specs[name] for name in tiles}.values()
            sensors = [[self._steps.get(each, (0.0, False)) for each in body.channels] for body in bodies]
            steps, has_moved = np.max(sensors, axis=1).T
            detector.rest.set_resolution(steps, has_moved > 0)
        return [("flux", edge) for edge in detector.push(estimate)]

    def tick(self, now: float) -> Found:
        """Closes the shots whose data has stopped."""
        elapsed, self._now = 0.0 if self._now is None else min(now - self._now, _LONGEST_TICK), now
        found: Found = []
        for tiles, flow in self._flows.items():
            flow.silence += elapsed
            if flow.has_stopped and tiles in self._detectors:
                found += [("flux", edge) for edge in self._detectors[tiles].stop("data_stopped")]
        if self._gate:
            self._trigger_flow.silence += elapsed
            if self._trigger_flow.has_stopped:
                found += [("trigger", edge) for edge in self._gate.stop("data_stopped")]
        return found

    def stop(self, why: EndedBy) -> Found:
        found: Found = [("flux", edge) for detector in self._detectors.values() for edge in detector.stop(why)]
        return found + [("trigger", edge) for edge in (self._gate.stop(why) if self._gate else [])]

    @property
    def may_open(self) -> bool:
        return any(detector.may_open for detector in self._detectors.values())

    def has_reached(self, tile: str, time: float) -> bool:
        """Whether the tile's results up to this time have come, or are not coming."""
        flow = self._flow_of.get(tile)
        return flow is None or flow.reached >= time or flow.has_stopped

    def _meet(self, first: Estimate) -> None:
        tiles = first.tiles
        delay, interval = self._delays[tiles[0]], self._intervals[tiles[0]]
        self._flows[tiles] = _Flow(max(quiet_time(self._spec, delay, interval), stale_after(interval)))
        self._flow_of |= dict.fromkeys(tiles, self._flows[tiles])
        if self._spec.detects:
            last = self._bench.tiles[tiles[-1]]
            kind = PlateDetector if isinstance(last, PlateTile) else Detector
            self._detectors[tiles] = kind(self._spec, last.build(), first, delay, interval)
            self._outdated.add(tiles)
