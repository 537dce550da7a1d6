"""Gathers the readings of tiles, from any instruments, to test their descriptions or to calibrate them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from daq.pipeline.pipeline import Pipeline
from daq.pipeline.sources import Source
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.tiles import TileSpec
from processing.arrays import Floats
from processing.diagnosis.readings import BoundedMeans
from processing.diagnosis.verdict import Diagnosis
from processing.estimators.interface import Method
from processing.series.blocks import Block

_MOST_VALUES = 4_000_000  # kept in all, which is 32 MB
_FEWEST_ROWS, _MOST_ROWS = 2_000, 100_000  # kept of each channel


class TileReadings:
    """Its memory is bounded, however many rows it is given."""

    def __init__(self, tiles: Mapping[str, TileSpec], most_rows: int | None = None) -> None:
        self._tiles = tiles
        self._needed = {channel for spec in tiles.values() for channel in spec.thermometers}
        self._rows = most_rows or int(np.clip(_MOST_VALUES // max(len(self._needed), 1), _FEWEST_ROWS, _MOST_ROWS))
        self._sources: dict[tuple[str, ...], tuple[list[int], BoundedMeans]] = {}

    def add(self, channels: tuple[str, ...], time: Floats, degC: Floats) -> None:
        """The next rows of these channels, after thermometry."""
        if channels not in self._sources:
            columns = [column for column, channel in enumerate(channels) if channel in self._needed]
            self._sources[channels] = columns, BoundedMeans(len(columns), self._rows)
        columns, condenser = self._sources[channels]
        if columns:
            condenser.add(time, degC[:, columns])

    def add_raw(self, bench: Bench, sources: Sequence[Source], blocks: Iterable[Block]) -> None:
        """Blocks as the instruments or a log gave them, through the bench's thermometry."""
        thermometry = Pipeline(bench.model_copy(update={"tiles": {}}), sources, Method.KALMAN)
        for block in blocks:
            processed = thermometry.push(block)
            for readings in (processed.readings, *processed.calculated):
                # What is no temperature is left out here, and refused by the pipeline that has the tiles.
                degC = np.where(np.array(readings.units) == "degC", readings.values, np.nan)
                self.add(readings.channels, readings.time, degC)

    def arrays(self) -> Iterator[tuple[str, Floats, Floats, Floats]]:
        """Each tile's name, times, sensors (rows, sensors) and measured ambients (rows, ambients)."""
        series: dict[str, tuple[Floats, Floats]] = {}
        for channels, (columns, condenser) in self._sources.items():
            time, degC = condenser.result()
            series |= {channels[column]: (time, degC[:, at]) for at, column in enumerate(columns) if len(time)}
        for name, spec in self._tiles.items():
            # At the slowest sensor's times, so that no sensor is interpolated across more than its own step.
            time = min((series[each][0] for each in spec.channels if each in series), key=len, default=np.empty(0))
            yield name, time, _at(time, series, spec.channels), _at(time, series, list(spec.measured.values()))

    def diagnoses(self) -> Iterator[tuple[str, Diagnosis]]:
        for name, time, degC, ambient in self.arrays():
            from processing.diagnosis.diagnose import diagnose  # It loads a compiler, which the formulas do not need.

            yield name, diagnose(self._tiles[name].build(), time, degC, ambient, self._tiles[name].channels)


def _at(time: Floats, series: Mapping[str, tuple[Floats, Floats]], channels: Sequence[str]) -> Floats:
    degC = np.full((len(time), len(channels)), np.nan)
    for column, channel in enumerate(channels):
        if channel in series:
            degC[:, column] = np.interp(time, *series[channel], left=np.nan, right=np.nan)
    return degC
