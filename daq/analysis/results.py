"""One tile's results: as a series, in a few figures, and thinned for a plot."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np

from daq.pipeline.findings import ChannelFinding
from processing.arrays import Flags, Floats, Mask
from processing.diagnosis.verdict import Cause, Diagnosis
from processing.estimators.face import PeakTransfer
from processing.estimators.interface import Method
from processing.series.blocks import ENERGY, HEAT_FLUX, SURFACE_TEMPERATURE, UNCERTAINTY
from processing.series.flat_top import FlatTop
from processing.series.quality import Quality
from processing.series.thinning import thin

if TYPE_CHECKING:
    from daq.analysis.plate_summary import PlateSummary

_PLOTTED_POINTS = 4000


@dataclass(frozen=True)
class ResultSeries:
    tile: str
    time: Floats
    fields: dict[str, Floats]
    quality: Flags

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The runs of a recording may have had different methods, and so different fields."""
        names = dict.fromkeys(name for part in parts for name in part.fields)
        return cls(
            parts[0].tile,
            np.concatenate([part.time for part in parts]),
            {name: np.concatenate([part.column(name) for part in parts]) for name in names},
            np.concatenate([part.quality for part in parts]),
        )

    def column(self, name: str) -> Floats:
        """A field's values, or NaN where the method does not give it."""
        return self.fields[name] if name in self.fields else np.full(len(self.time), np.nan)

    def thinned(self) -> Self:
        """Few enough rows to draw, with every peak and gap."""
        rows = thin(self.time, self.fields[HEAT_FLUX], self.quality, _PLOTTED_POINTS)
        fields = {name: values[rows] for name, values in self.fields.items()}
        return type(self)(self.tile, self.time[rows], fields, self.quality[rows])


@dataclass
class ChannelRowCounts:
    """For each channel, how many rows something held for, and the first and last of their times."""

    counts: Counter[str] = field(default_factory=Counter)
    spans: dict[str, tuple[float, float]] = field(default_factory=dict)

    def add(self, channels: Sequence[str], time: Floats, holds: Mask) -> None:
        for column in np.flatnonzero(holds.any(axis=0)).tolist():
            name, times = channels[column], time[holds[:, column]]
            self.counts[name] += len(times)
            self.spans[name] = self.spans.get(name, (float(times[0]),))[0], float(times[-1])

    def describe(self, channel: str) -> str:
        count, (first, last) = self.counts[channel], self.spans[channel]
        return f"at {first:.10g} s" if count == 1 else f"in {count:,} rows, from {first:.10g} to {last:.10g} s"


@dataclass
class TileSummary:
    """Gathered as the rows go by. A figure that there is no value for is NaN."""

    tile: str
    method: Method
    delay: float
    other_methods: set[Method] = field(default_factory=set)  # of a recording's later runs
    rows: int = 0
    rows_without_value: int = 0
    peak: float = math.nan  # the flux of the greatest size
    peak_time: float = math.nan
    peak_uncertainty: float = math.nan
    flat_top: FlatTop = field(default_factory=FlatTop)
    energy: float = math.nan
    peak_surface_temperature: float = math.nan
    peak_transfer: PeakTransfer = field(default_factory=PeakTransfer)
    quality: int = 0  # every flag that any row had
    suspects: ChannelRowCounts = field(default_factory=ChannelRowCounts)
    findings: dict[tuple[str, str], ChannelFinding] = field(default_factory=dict)  # the last, by channel and kind
    diagnosis: Diagnosis | None = None  # None for a tile that has no spare sensor
    outline: ResultSeries | None = None  # where a plot is wanted
    plate: "PlateSummary | None" = None  # for a plate's mean, where all its sites are estimated too
    is_one_of_many: bool = False  # a plate's site, whose figures would bury those of the plate

    def add(self, series: ResultSeries) -> None:
        flux = series.fields[HEAT_FLUX]
        known = np.isfinite(flux)
        self.rows += len(flux)
        self.rows_without_value += int(np.count_nonzero(~known))
        self.quality |= int(np.bitwise_or.reduce(series.quality))
        if known.any() and not abs(flux[row := np.nanargmax(np.abs(flux))]) <= abs(self.peak):
            self.peak, self.peak_time = float(flux[row]), float(series.time[row])
            self.peak_uncertainty = float(series.column(UNCERTAINTY)[row])
        self.flat_top.add(flux, series.fields.get(UNCERTAINTY))
        if len(energy := series.fields[ENERGY][np.isfinite(series.fields[ENERGY])]):
            self.energy = float(energy[-1])
        self.peak_transfer.add(series.fields)
        if SURFACE_TEMPERATURE in series.fields:
            hottest = np.fmax.reduce(series.fields[SURFACE_TEMPERATURE], initial=self.peak_surface_temperature)
            self.peak_surface_temperature = float(hottest)

    def sketch(self, series: ResultSeries) -> None:
        self.outline = ResultSeries.join([self.outline, series]) if self.outline else series
        if len(self.outline.time) > 4 * _PLOTTED_POINTS:
            self.outline = self.outline.thinned()

    def remarks(self) -> list[str]:
        """What the reader of the numbers should know."""
        remarks = self._sensor_remarks() if self.is_one_of_many else self._all_remarks()
        return [f"{self.tile}: {remark}" for remark in remarks]

    def _all_remarks(self) -> list[str]:
        delay = "the whole record" if math.isinf(self.delay) else f"delay {self.delay * 1e3:.6g} ms"
        figures = f"; peak {self.peak:.4g} W/m² at {self.peak_time:.10g} s, energy {self.energy:.4g} J/m²"
        remarks = [f"{self.method}, {delay}{figures if math.isfinite(self.peak) else ''}."]
        if math.isfinite(self.peak_uncertainty):
            remarks.append(f"The peak is uncertain by {self.peak_uncertainty:.2g} W/m², at 95%.")
        if math.isfinite(level := self.flat_top.level()):
            remarks.append(f"The load has a flat top at {level:.4g} W/m².")
        if self.other_methods:
            others = " and ".join(sorted(self.other_methods))
            remarks.append(f"Later runs are by {others}, as their bench file says. For one method, give --method.")
        coefficient, uncertainty, degC = self.peak_transfer.figures
        if math.isfinite(coefficient):
            greatest = f"{coefficient:.5g} ± {float(f'{uncertainty:.2g}'):g} W/m²/K"
            remarks.append(f"The greatest heat transfer coefficient is {greatest}, with the face at {degC:.0f} °C.")
        elif self.peak_transfer.is_hidden:
            remarks.append(
                "The greatest heat transfer coefficient is not known: where much of the heat flows, the face's "
                "temperature cannot be told from the fluid's. A shallower sensor or a higher rate would help."
            )
        remarks += [self.diagnosis.message] if self.diagnosis else []
        remarks += self.plate.remarks() if self.plate else []
        remarks += self._sensor_remarks()
        if self.rows_without_value:
            remarks.append(f"{self.rows_without_value:,} of {self.rows:,} rows have no value; `quality` says why.")
        if self.quality & Quality.EXTRAPOLATED:
            remarks.append("The tile leaves its material's table. Check the log's units, or extend the table.")
        return remarks

    def _sensor_remarks(self) -> list[str]:
        # A known cause explains the sensors that the estimator doubted, which need not be the ones at fault.
        is_explained = self.diagnosis and self.diagnosis.cause not in (None, Cause.UNCLEAR)
        remarks = [
            f"Sensor {channel} disagrees with the model {self.suspects.describe(channel)}. "
            "Check its depth, its contact and the tile's material."
            for channel in ([] if is_explained else self.suspects.counts)
        ]
        return remarks + [f"{found}." for found in self.findings.values()]
