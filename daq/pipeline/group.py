"""Like tiles on one source, or the tiles of one plate, and the estimator that they share."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from daq.feed.gaps import MARK_STEP
from daq.pipeline.adjustments import AdjustedTile, adjustment_of, as_stated, offsets_of
from daq.pipeline.alignment import Aligner
from daq.pipeline.guessed_times import GuessedTimes
from daq.pipeline.selection import select_tiles
from hardware_profiles.schema.plates import PlateTile
from hardware_profiles.schema.tiles import TileSpec
from processing.arrays import Floats
from processing.bodies.plate import Plate
from processing.bodies.tile import Tile
from processing.estimators.factory import make_estimator, make_plate_estimator
from processing.estimators.interface import Estimator, Settings
from processing.estimators.zeroing import Zeroing
from processing.series.blocks import ENERGY, Block, Estimate
from processing.series.quality import Quality


class EstimatorKey(NamedTuple):
    """Tiles whose keys are equal share an estimator."""

    tile: Tile  # without the offsets of an adjustment, so that tiles which have been zeroed are still alike
    settings: Settings
    source: str  # whose times the results have
    sensor_sources: frozenset[str]
    is_degraded: bool  # a sensor is left out, and the estimator does not know it
    plate: Plate | None = None  # of which `tile` is the layers and sensors
    plate_name: str = ""  # since no two plates share an estimator

    def estimator(self, names: tuple[str, ...], interval: float) -> Estimator:
        if self.plate:
            return make_plate_estimator(self.plate, self.settings, names, interval)
        return make_estimator(self.tile, self.settings, names, interval)


class TileGroup:
    """The estimator takes the sensors of some bodies, and gives some tiles. `wire` comes before the first push."""

    def __init__(self, key: EstimatorKey, specs: Mapping[str, TileSpec], interval: float) -> None:
        self.key, self._bodies = key, {spec.body_name(name): spec for name, spec in specs.items()}
        first, self._tiles = next(iter(specs.values())), tuple(specs)
        if isinstance(first, PlateTile):
            # A plate's estimator has every site, and is given no readings of a sensor that is left out.
            self._tiles = (*first.plate.site_names(key.plate_name), key.plate_name)
            self._channels = [as_stated(first).channels]
            self._is_read = ~np.isin(self._channels, adjustment_of(first).left_out)
            offsets = np.array([offsets_of(first)])
        else:
            self._channels = [spec.channels for spec in specs.values()]
            self._is_read = np.ones(np.shape(self._channels), bool)
            offsets = np.array([[each.offset for each in spec.sensors] for spec in specs.values()])
        offsets *= [[isinstance(spec, AdjustedTile)] for spec in self._bodies.values()]
        self._offsets: Floats | None = offsets if offsets.any() else None
        self._measured = [tuple(spec.measured.values()) for spec in self._bodies.values()]
        self.estimator = key.estimator(self._tiles, interval)
        self._is_kept = np.array([name in specs for name in self._tiles])
        self.names = tuple(compress(self._tiles, self._is_kept))
        self._earlier_energy, self._energy = np.zeros((2, len(self._tiles)))
        self._follows_a_gap = False
        self._guessed_times = GuessedTimes(key.tile, interval, self.estimator.delay)
        # The estimator's own twin, which tells what that has learnt.
        self._zeroing = Zeroing(key.tile, key.settings.zero, len(self._bodies))
        self._learnt: Floats | None = None
        self._rests_until, self._has_rested = np.inf, not key.settings.zero

    def wire(self, channels: tuple[str, ...], aligner: Aligner) -> None:
        """To a source with these channels."""
        self._aligner, self.other_sources = aligner, tuple(aligner.extras)
        place = {channel: column for column, channel in enumerate(channels + aligner.added)}
        # A tile that has been dropped may name channels that are gone. Any column will do for it.
        self._sensors = np.array([[place.get(channel, 0) for channel in body] for body in self._channels])
        self._ambients = np.array([[place.get(channel, 0) for channel in body] for body in self._measured], int)

    def push(self, readings: Block) -> Estimate | None:
        if readings.source != self.key.source:
            self._aligner.offer(readings)
            return None
        return self._estimate(self._aligner.push(readings))

    def flush(self) -> list[Estimate]:
        """Of the rows that wait for another source."""
        return [last] if (last := self._estimate(self._aligner.finish())) else []

    def finish(self) -> list[Estimate]:
        return [*self.flush(), self._given(self.estimator.finish())]

    def keep(self, names: Collection[str]) -> None:
        """The estimator goes on for these alone, and does not know it."""
        self._is_kept[self._is_kept] = stays = [name in names for name in self.names]
        self.names = tuple(compress(self.names, stays))
        if not self.key.plate:
            self._is_read[~self._is_kept] = False

    def go_on_from(self, energies: Mapping[str, float], *, after_a_gap: bool) -> None:
        self._earlier_energy = self._energy = np.array([energies.get(name, 0.0) for name in self._tiles])
        self._follows_a_gap = after_a_gap

    @property
    def energies(self) -> dict[str, float]:
        return dict(zip(self.names, self._energy[self._is_kept].tolist(), strict=True))

    @property
    def learnt_offsets(self) -> dict[str, list[float]]:
        """By tile or plate, once the time that its `zero` gives is over."""
        if self._learnt is None or not self._has_rested:
            return {}
        bodies = zip(self._bodies, self._learnt, self._is_read, strict=True)
        return {name: offsets[is_read].tolist() for name, offsets, is_read in bodies if is_read.any()}

    def _estimate(self, rows: Block | None) -> Estimate | None:
        if not rows:
            return None
        self._guessed_times.note(rows)
        ambient = rows.values.take(self._ambients, axis=1) if self._ambients.size else None
        temperatures = rows.values.take(self._sensors, axis=1)
        if self._offsets is not None:
            temperatures -= self._offsets
        if not self._is_read.all():
            temperatures[:, ~self._is_read] = np.nan
        if not self._has_rested:
            learnt = self._zeroing.offsets(rows.time, temperatures)[-1]
            self._learnt = learnt if self._offsets is None else learnt + self._offsets
            self._rests_until = min(self._rests_until, rows.time[0] + (self.key.settings.zero or 0.0))
            self._has_rested = bool(rows.time[-1] > self._rests_until)
        return self._given(self.estimator.push(rows.time, temperatures, ambient))

    def _given(self, estimate: Estimate) -> Estimate:
        if len(estimate):
            estimate = self._guessed_times.flag(estimate)
            if self._earlier_energy.any():
                energy = estimate.fields[ENERGY] + self._earlier_energy
                estimate = replace(estimate, fields={**estimate.fields, ENERGY: energy})
            newest = estimate.fields[ENERGY][-1]
            self._energy = np.where(np.isnan(newest), self._energy, newest)
            if self.key.is_degraded:
                estimate = replace(estimate, quality=estimate.quality | np.uint8(Quality.DEGRADED))
            if self._follows_a_gap:
                self._follows_a_gap = False
                estimate = Estimate.join([estimate.gap_at(estimate.time[0] - MARK_STEP), estimate])
        return select_tiles(estimate, self._is_kept) if len(self.names) < len(self._tiles) else estimate
