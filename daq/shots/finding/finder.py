"""Follows the feed, and gives the edges of the shots that the flux or the trigger shows. No I/O and no clock."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from daq.clock import TickTimer
from daq.feed.gaps import stale_after
from daq.feed.shot import EndedBy, FoundBy
from daq.pipeline.sources import Source
from daq.shots.finding.detector import FluxDetector
from daq.shots.finding.edges import Edge
from daq.shots.finding.plates import PlateDetector
from daq.shots.finding.rest import ChannelResolution
from daq.shots.finding.trigger import TriggerDetector
from daq.shots.timing import quiet_time
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.plates import PlateTile
from processing.series.blocks import Block, Estimate

FoundEdges = list[tuple[FoundBy, Edge]]


@dataclass
class _Arrivals:
    """How the rows of a group of tiles, or of the trigger, are arriving."""

    timeout: float
    reached: float = -math.inf
    silence: float = 0.0

    @property
    def has_stopped(self) -> bool:
        return self.silence > self.timeout


class ShotFinder:
    def __init__(
        self, bench: Bench, sources: Sequence[Source], delays: Mapping[str, float], intervals: Mapping[str, float]
    ) -> None:
        spec = bench.shots
        self._bench, self._spec, self._delays, self._intervals = bench, spec, delays, intervals
        self._sources = set(sources)
        self._detectors: dict[tuple[str, ...], FluxDetector] = {}
        self._arrivals: dict[tuple[str, ...], _Arrivals] = {}
        self._arrivals_of: dict[str, _Arrivals] = {}
        self._resolutions: dict[str, ChannelResolution] = {}
        self._steps: dict[str, tuple[float, bool]] = {}  # each channel's resolution, and whether it has moved
        self._outdated: set[tuple[str, ...]] = set()  # detectors that have yet to hear of a finer one
        self._ticks = TickTimer()

        self._trigger_detector: TriggerDetector | None = None
        self.trigger_interval = 0.0
        for source in sources:
            if spec.trigger and spec.trigger.channel in source.channels and bench.tiles:
                self._trigger = source.name, source.channels.index(spec.trigger.channel)
                self.trigger_interval, quiet = source.interval, quiet_time(spec, 0.0, source.interval)
                needs_edge = bench.is_from_control_system(spec.trigger.channel)
                self._trigger_detector = TriggerDetector(
                    spec.trigger, tuple(bench.tiles), source.interval, quiet, spec.longest, needs_edge=needs_edge
                )
                self._trigger_arrivals = _Arrivals(max(quiet, stale_after(source.interval, source.lag)))

    def take_over(self, old: "ShotFinder", kept: Collection[str]) -> FoundEdges:
        """Go on from the finder of the bench before a change. Only the `kept` tiles keep what was learnt of them."""
        found: FoundEdges = []
        unchanged = {source.name for source in self._sources & old._sources}
        self._resolutions = {name: known for name, known in old._resolutions.items() if name in unchanged}
        self._ticks, self._steps = old._ticks, old._steps
        for tiles, arrivals in old._arrivals.items():
            stays = np.array([tile in kept and self._spec == old._spec for tile in tiles])
            if detector := old._detectors.get(tiles):
                found += [("flux", edge) for edge in detector.keep(stays)]
            if left := tuple(compress(tiles, stays)):
                self._arrivals[left] = arrivals
                self._arrivals_of |= dict.fromkeys(left, arrivals)
                self._detectors |= {left: detector} if detector else {}
        self._outdated = set(self._detectors)
        if old._trigger_detector and self._spec == old._spec and self._bench.tiles.keys() == old._bench.tiles.keys():
            self._trigger_detector = old._trigger_detector
        elif old._trigger_detector:
            found += [("trigger", edge) for edge in old._trigger_detector.stop("bench_changed")]
        return found

    def readings(self, block: Block) -> FoundEdges:
        if self._spec.detects and not self._spec.threshold:
            if block.source not in self._resolutions:
                self._resolutions[block.source] = ChannelResolution(block)
            if (known := self._resolutions[block.source]).learn(block):
                pairs = zip(known.steps.tolist(), known.has_moved.tolist(), strict=True)
                self._steps.update(zip(block.channels, pairs, strict=True))
                self._outdated = set(self._detectors)
        if not self._trigger_detector or block.source != self._trigger[0]:
            return []
        values = block.values[:, self._trigger[1]]
        if not np.isnan(values).all():
            self._trigger_arrivals.silence = 0.0
        return [("trigger", edge) for edge in self._trigger_detector.push(block.time, values)]

    def estimate(self, estimate: Estimate) -> FoundEdges:
        tiles = estimate.tiles
        if tiles not in self._arrivals:
            self._add_group(estimate)
        self._arrivals[tiles].reached, self._arrivals[tiles].silence = float(estimate.time[-1]), 0.0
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

    def tick(self, now: float) -> FoundEdges:
        """Closes the shots whose data has stopped."""
        elapsed = self._ticks.elapsed(now)
        found: FoundEdges = []
        for tiles, arrivals in self._arrivals.items():
            arrivals.silence += elapsed
            if arrivals.has_stopped and tiles in self._detectors:
                found += [("flux", edge) for edge in self._detectors[tiles].stop("data_stopped")]
        if self._trigger_detector:
            self._trigger_arrivals.silence += elapsed
            if self._trigger_arrivals.has_stopped:
                found += [("trigger", edge) for edge in self._trigger_detector.stop("data_stopped")]
        return found

    def stop(self, why: EndedBy) -> FoundEdges:
        found: FoundEdges = [("flux", edge) for detector in self._detectors.values() for edge in detector.stop(why)]
        return found + [
            ("trigger", edge) for edge in (self._trigger_detector.stop(why) if self._trigger_detector else [])
        ]

    @property
    def may_open(self) -> bool:
        return any(detector.may_open for detector in self._detectors.values())

    def has_reached(self, tile: str, time: float) -> bool:
        """Whether the tile's results up to this time have come, or are not coming."""
        arrivals = self._arrivals_of.get(tile)
        return arrivals is None or arrivals.reached >= time or arrivals.has_stopped

    def _add_group(self, first: Estimate) -> None:
        tiles = first.tiles
        delay, interval = self._delays[tiles[0]], self._intervals[tiles[0]]
        self._arrivals[tiles] = _Arrivals(max(quiet_time(self._spec, delay, interval), stale_after(interval)))
        self._arrivals_of |= dict.fromkeys(tiles, self._arrivals[tiles])
        if self._spec.detects:
            last = self._bench.tiles[tiles[-1]]
            kind = PlateDetector if isinstance(last, PlateTile) else FluxDetector
            self._detectors[tiles] = kind(self._spec, last.build(), first, delay, interval)
            self._outdated.add(tiles)
