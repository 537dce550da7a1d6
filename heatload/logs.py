"""Logs, and the heat load in them. What had to be assumed about a log is logged as a warning."""

import logging
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from daq.analysis.analysis import Analysis, AnalysisRequest, method_named
from daq.analysis.records import record_of
from daq.analysis.results import ResultSeries
from daq.logs.channels import bench_channels
from daq.logs.log import log_of_arrays
from daq.logs.options import LogOptions
from daq.logs.reader import open_log
from daq.pipeline.findings import ChannelFinding
from hardware_profiles.loading import load_bench
from hardware_profiles.schema.bench import Bench
from heatload.quantities import Seconds, seconds_of
from heatload.results import TileResults
from processing.arrays import Floats
from processing.diagnosis.verdict import Diagnosis
from processing.series.columns import NamedColumns

__all__ = ["ChannelFinding", "HeatLoad", "LogOptions", "Readings", "analyze", "read_log"]

_log = logging.getLogger("heatload")


@dataclass(frozen=True, eq=False)
class Readings(NamedColumns):
    """Channels at shared times, NaN where there is no reading. A channel without a unit is in °C."""

    time_s: Floats
    channels: Mapping[str, Floats]
    units: Mapping[str, str] = field(default_factory=dict)

    def _times(self) -> Floats:
        return np.asarray(self.time_s)

    def _columns(self) -> Mapping[str, Floats]:
        return {name: np.asarray(values) for name, values in self.channels.items()}

    def _unit(self, name: str) -> str:
        return self.units.get(name, "degC")


@dataclass(frozen=True, eq=False, kw_only=True)
class HeatLoad(TileResults):
    """The results for one tile of a bench, and how they were made."""

    method: str
    delay_s: float  # infinite for a whole-record method
    suspect_sensors: tuple[str, ...]  # those that disagreed with the model at some time
    diagnosis: Diagnosis | None = None  # of the tile's description; None where it has no spare sensor
    findings: tuple[ChannelFinding, ...] = ()  # hum, leaps and the like, found in the readings at some time


def read_log(path: str | Path, options: LogOptions | None = None) -> Readings:
    """A log's channels, in the file's own units. Raises InputError."""
    log = open_log(path, options)
    _warn(log.notices)
    block = log.read()
    units = {heading.name: heading.unit for heading in log.headings if heading.unit}
    return Readings(block.time, dict(zip(log.channels, block.values.T, strict=True)), units)


def analyze(
    bench: str | Path | Bench,
    log: str | Path | Readings,
    *,
    method: str | None = None,
    delay: Seconds | None = None,
    options: LogOptions | None = None,
) -> dict[str, HeatLoad]:
    """Each tile's heat load, from a log, a recording or arrays. `delay` is 0.018 or "18 ms". Raises InputError."""
    bench = bench if isinstance(bench, Bench) else load_bench(bench)
    request = AnalysisRequest(bench, method_named(method), seconds_of("delay", delay), options=options or LogOptions())
    if isinstance(log, Readings):
        channels = bench_channels(log_of_arrays(log.time_s, log.channels, log.units), bench)
        analysis = Analysis(request, [record_of(channels, bench)])
    else:
        analysis = request.open(Path(log))
    _warn(analysis.notices)
    parts = defaultdict(list)
    for series in analysis.series():
        parts[series.tile].append(series)
    results = {}
    for tile, summary in analysis.summaries.items():
        if not parts[tile]:  # Its instrument never answered in this recording.
            continue
        whole = ResultSeries.join(parts[tile])
        results[tile] = HeatLoad(
            method=summary.method.value,
            delay_s=summary.delay,
            time_s=whole.time,
            quality=whole.quality,
            suspect_sensors=tuple(summary.suspects.counts),
            diagnosis=summary.diagnosis,
            findings=tuple(summary.findings.values()),
            **whole.fields,
        )
    return results


def _warn(notices: list[str]) -> None:
    for notice in notices:
        _log.warning("%s", notice)
