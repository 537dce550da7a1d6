"""A log or a recording through the live bench's pipeline."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from daq.analysis.records import Progress, RawRecord, RecordingSelection, open_records
from daq.analysis.results import ChannelRowCounts, ResultSeries, TileSummary
from daq.logs.options import LogOptions
from daq.pipeline.findings import findings_of
from daq.pipeline.pipeline import Pipeline
from daq.pipeline.tile_readings import TileReadings
from hardware_profiles.schema.bench import Bench
from processing.diagnosis.verdict import Cause, has_spare_sensor, most_serious
from processing.errors import InputError, NotFoundError
from processing.estimators.interface import Method
from processing.series.blocks import ENERGY, HEAT_FLUX, POWER, Block, Estimate
from processing.series.quality import Quality

if TYPE_CHECKING:
    from daq.analysis.plate_summary import PlateSummary

T = TypeVar("T")


def method_named(name: str | None) -> Method | None:
    return None if name is None else Method.named(name)


@dataclass(frozen=True)
class AnalysisRequest:
    """How to analyse, whatever the file."""

    bench: Bench | None  # None for a recording's own
    method: Method | None = None
    delay: float | None = None
    tiles: tuple[str, ...] = ()  # none for all
    options: LogOptions = field(default_factory=LogOptions)
    selection: RecordingSelection = field(default_factory=RecordingSelection)
    sketch: bool = False  # keep an outline of each series, to plot
    wide: bool = False  # write several tiles side by side

    def __post_init__(self) -> None:
        if self.delay is not None and self.delay < 0:
            raise InputError('The delay cannot be negative. Write it like "18 ms".')

    @property
    def default_method(self) -> Method:
        """Whoever gives a delay wants what the live bench would have said."""
        return Method.SMOOTH if self.delay is None else Method.KALMAN

    def adapt(self, bench: Bench) -> Bench:
        if not bench.tiles:
            raise InputError("The bench has no tiles, so there is no heat load to find. Add one under [tiles].")
        for name in self.tiles:
            NotFoundError.check("tile", name, bench.tiles)
        tiles = {name: bench.tiles[name] for name in self.tiles or bench.tiles}
        return bench.model_copy(update={"tiles": tiles}).with_method(self.method, self.delay)

    def open(self, path: Path, progress: Progress | None = None) -> "Analysis":
        bench = self.bench and self.adapt(self.bench)
        return Analysis(self, open_records(path, bench, self.options, self.selection, progress))


class Analysis:
    """Iterate over `series` once; `summaries` and `remarks` are complete when it ends."""

    def __init__(self, request: AnalysisRequest, records: list[RawRecord]) -> None:
        self._request = request
        self._records = [replace(record, bench=request.adapt(record.bench)) for record in records]
        self._unread = ChannelRowCounts()
        self.tiles = list(dict.fromkeys(name for record in self._records for name in record.bench.tiles))
        self.notices = [notice for record in records for notice in record.notices] + self._unused_delays()
        self.summaries: dict[str, TileSummary] = {}

    def series(self, progress: Progress | None = None) -> Iterator[ResultSeries]:
        total, done = sum(record.end - record.start for record in self._records) or 1.0, 0.0
        for record in self._records:
            pipeline = Pipeline(record.bench, record.sources, self._request.default_method)
            for name, tile in record.bench.tiles.items():
                method = tile.settings(self._request.default_method).method
                summary = self.summaries.setdefault(name, TileSummary(name, method, pipeline.delays[name]))
                summary.other_methods |= {method} - {summary.method}
            misdescribed, plates = self._diagnose(record), self._plates(record.bench)
            # Each run of a recording has estimators of its own, whose energy starts again from zero.
            energies = {name: float(np.nan_to_num(summary.energy)) for name, summary in self.summaries.items()}
            for estimate in self._estimates(record, pipeline):
                for found in findings_of(estimate, record.bench):
                    self.summaries[found.tile].findings[found.channel, found.kind] = found
                if not len(estimate):
                    continue
                for plate in plates:
                    plate.add(estimate)
                yield from self._split(estimate, record, energies, misdescribed)
                if progress:
                    progress((done + float(estimate.time[-1]) - record.start) / total)
            done += record.end - record.start
        if not any(summary.rows > summary.rows_without_value for summary in self.summaries.values()):
            raise InputError(
                "\n".join([*self.remarks(), f"{self._records[0].name}: No row gives a heat flux. Check the sensors' "
                "columns with `heatload inspect`, or use a method that needs fewer of them."])
            )  # fmt: skip

    def remarks(self) -> list[str]:
        used = {name for record in self._records for tile in record.bench.tiles.values() for name in tile.thermometers}
        unread = [
            f"{name} has no reading {self._unread.describe(name)}." for name in self._unread.counts if name in used
        ]
        return unread + [remark for summary in self.summaries.values() for remark in summary.remarks()]

    def _plates(self, bench: Bench) -> "list[PlateSummary]":
        """Of those whose tiles are all estimated. One that a later run describes otherwise begins anew."""
        plates = []
        for name, spec in bench.plates.items():
            from daq.analysis.plate_summary import PlateSummary  # It loads SciPy, which the formulas do not need.

            sites, plate = spec.site_names(name), spec.build()
            if bench.tiles.keys() >= {*sites, name}:
                summary = self.summaries[name]
                if not summary.plate or summary.plate.plate != plate:
                    summary.plate = PlateSummary(plate, [*sites, name])
                plates.append(summary.plate)
                for site in sites:
                    self.summaries[site].is_one_of_many = True
        return plates

    def _unused_delays(self) -> list[str]:
        tiles = dict.fromkeys(
            name
            for record in self._records
            for name, tile in record.bench.bodies.items()
            if tile.delay is not None and tile.settings(self._request.default_method).method is Method.SMOOTH
        )
        whose = "every tile" if len(tiles) == len(self.tiles) > 1 else ", ".join(tiles)
        notice = f"The delay is not used for {whose}, since smooth looks at the whole record."
        return [f"{notice} To use it, choose the method kalman."] if tiles else []

    def _diagnose(self, record: RawRecord) -> set[str]:
        """Gives the tiles whose description has a mistake. It goes first, since such a mistake touches every row."""
        testable = {name: spec for name, spec in record.bench.tiles.items() if has_spare_sensor(spec.build())}
        gathered, misdescribed = TileReadings(testable), set()
        gathered.add_raw(record.bench, record.sources, record.blocks() if testable else ())
        for name, found in gathered.diagnoses():
            summary = self.summaries[name]
            summary.diagnosis = most_serious([summary.diagnosis or found, found])
            # These two may be a fault that came and went, which the estimator flags row by row.
            if found.cause not in (None, Cause.GAIN, Cause.UNCLEAR):
                misdescribed.add(name)
        return misdescribed

    def _estimates(self, record: RawRecord, pipeline: Pipeline) -> Iterator[Estimate]:
        for measured, estimates, calculated in _one_ahead(pipeline.push, record.blocks()):
            for readings in (measured, *calculated):
                if readings.quality.any():
                    self._unread.add(readings.channels, record.shown(readings.time), np.isnan(readings.values))
            yield from estimates
        yield from pipeline.finish(with_empty=True)

    def _split(
        self, estimate: Estimate, record: RawRecord, energies: dict[str, float], misdescribed: set[str]
    ) -> Iterator[ResultSeries]:
        time = record.shown(estimate.time)
        for column, tile in enumerate(estimate.tiles):
            fields = {name: values[:, column] for name, values in estimate.fields.items()}
            fields[ENERGY] = fields[ENERGY] + energies[tile]
            spec = record.bench.tiles[tile]
            if tile in record.bench.plates and spec.area:
                fields[POWER] = fields[HEAT_FLUX] * spec.area
            quality = estimate.quality[:, column] | np.uint8(Quality.SUSPECT if tile in misdescribed else 0)
            series, summary = ResultSeries(tile, time, fields, quality), self.summaries[tile]
            summary.add(series)
            summary.suspects.add(spec.own_channels, time, estimate.suspects[:, column, : len(spec.own_channels)])
            if self._request.sketch:
                summary.sketch(series)
            yield series


def _one_ahead(work: Callable[[Block], T], blocks: Iterable[Block]) -> Iterator[T]:
    """Like `map`, but another thread works on the next block while the caller writes out the results of this one.

    The estimators' kernels release the interpreter's lock, so the two threads can each use a core.
    """
    with ThreadPoolExecutor(1, "estimate") as thread:
        previous = None
        for block in blocks:
            latest = thread.submit(work, block)
            if previous:
                yield previous.result()
            previous = latest
        if previous:
            yield previous.result()
