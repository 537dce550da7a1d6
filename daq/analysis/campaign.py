"""Many files: a job for each, and a summary of them all."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from daq.analysis.analysis import AnalysisRequest
from daq.analysis.executors import on_cluster, on_cores
from daq.analysis.output import write_series
from daq.analysis.results import TileSummary
from daq.recording.store import is_recording
from daq.tables.csv import write_header, write_rows
from daq.tables.output import replacing
from processing.errors import InputError
from processing.series.quality import describe

_TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".log", ".lvm", ".gtd", ".gte", ".gz")
_LOG_ENDINGS = (*_TEXT_ENDINGS, ".tdms", ".xlsx", ".xls", ".parquet", ".h5", ".hdf5", ".mat")
_RESULT_ENDING = ".heatload.csv"
_WORTH_A_PROCESS = 2**20  # bytes of logs; a worker takes a second or two to start
_FIGURES = {
    "rows": "rows",
    "rows_without_value": "rows_without_value",
    "peak_W_m2": "peak",
    "peak_time_s": "peak_time",
    "energy_J_m2": "energy",
    "peak_surface_temperature_degC": "peak_surface_temperature",
}
_AFTER_ERROR = (
    "peak_heat_transfer_W_m2_K",
    "peak_heat_transfer_uncertainty_W_m2_K",
    "cause",
    "diagnosis",
    "peak_uncertainty_W_m2",
    "flat_top_W_m2",
    "findings",
)


@dataclass(frozen=True)
class AnalysisJob:
    request: AnalysisRequest
    path: Path
    output: Path | None


@dataclass(frozen=True)
class AnalysisOutcome:
    summaries: list[TileSummary] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)
    error: str | None = None


def find_logs(paths: Sequence[Path]) -> list[Path]:
    """The same paths, with each folder that is not a recording replaced by the logs in it."""
    logs = []
    for path in paths:
        if not path.is_dir() or is_recording(path):
            logs.append(path)
            continue
        names = {file: file.name.lower() for file in sorted(path.iterdir()) if not file.name.startswith((".", "~$"))}
        found = [file for file, name in names.items() if name.endswith(_LOG_ENDINGS) and _RESULT_ENDING not in name]
        if not found:
            raise InputError(f"{path} is a folder with no recording and no logs ({' '.join(_LOG_ENDINGS)}) in it.")
        logs += found
    return list(dict.fromkeys(logs))


def plan(request: AnalysisRequest, logs: Sequence[Path], folder: Path | None) -> list[AnalysisJob]:
    """A job for each log. Its results go to the folder under the log's name, numbered where names repeat."""
    if folder is None:
        return [AnalysisJob(request, log, None) for log in logs]
    if not folder.is_dir() and (folder.exists() or folder.suffix.lower() == ".csv"):
        raise InputError(f"{folder}: with several logs, --output names a folder. The summary goes to standard output.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}. Choose another place.") from None
    stems, inputs = [log.resolve().stem for log in logs], {log.resolve() for log in logs}
    counts, jobs = Counter(stem.casefold() for stem in stems), []
    for number, (log, stem) in enumerate(zip(logs, stems, strict=True), 1):
        output = folder / f"{stem}{f'.{number}' if counts[stem.casefold()] > 1 else ''}{_RESULT_ENDING}"
        if output.resolve() in inputs:
            raise InputError(f"{output} is also an input, and would be overwritten. Give another --output.")
        jobs.append(AnalysisJob(request, log, output))
    return jobs


def run_job(job: AnalysisJob) -> AnalysisOutcome:
    """One bad file does not stop the others."""
    try:
        analysis = job.request.open(job.path)
        if job.output:
            with replacing(job.output, [job.path]) as file:
                write_series(file, analysis.tiles, analysis.series(), job.request.wide)
        else:
            for _ in analysis.series():
                pass
    except InputError as error:
        return AnalysisOutcome(error=str(error) if str(job.path) in str(error) else f"{job.path}: {error}")
    remarks = [f"{job.path}: {remark}" for remark in analysis.remarks()]
    return AnalysisOutcome(list(analysis.summaries.values()), analysis.notices + remarks)


def run_jobs(
    jobs: Sequence[AnalysisJob], workers: int | None = None, cluster: str | None = None
) -> Iterator[AnalysisOutcome]:
    """The outcomes, in the order of the jobs."""
    if cluster:
        # The workers have working folders of their own.
        jobs = [AnalysisJob(job.request, job.path.resolve(), job.output and job.output.resolve()) for job in jobs]
    elif workers is None:
        size = sum(job.path.stat().st_size if job.path.is_file() else _WORTH_A_PROCESS for job in jobs)
        workers = min(os.cpu_count() or 1, size // _WORTH_A_PROCESS, 61)  # Windows allows no more
    workers = min(workers or 1, len(jobs))
    if not cluster and workers == 1:
        yield from map(run_job, jobs)
        return
    with on_cluster(cluster, _is_installed) if cluster else on_cores(workers) as executor:
        yield from executor.map(run_job, jobs)


def _is_installed() -> bool:
    """A worker that can run this has imported all that a job needs."""
    return True


def write_summary(file: BinaryIO, jobs: Sequence[AnalysisJob], outcomes: Sequence[AnalysisOutcome]) -> None:
    """A row for each tile of each file, and one for each file that failed."""
    write_header(file, ["file", "tile", "method", *_FIGURES, "quality", "suspect_sensors", "error", *_AFTER_ERROR])
    for job, outcome in zip(jobs, outcomes, strict=True):
        rows: list[list[object]] = [
            [
                str(job.path),
                summary.tile,
                summary.method.value,
                *(getattr(summary, figure) for figure in _FIGURES.values()),
                describe(summary.quality),
                " ".join(summary.suspects.counts),
                "",
                *summary.peak_transfer.figures[:2],
                str(summary.diagnosis.cause or "") if summary.diagnosis else "",
                summary.diagnosis.message if summary.diagnosis else "",
                summary.peak_uncertainty,
                summary.flat_top.level(),
                "; ".join(map(str, summary.findings.values())),
            ]
            for summary in outcome.summaries
        ]
        for row in rows or [[str(job.path), *[""] * (len(_FIGURES) + 4), outcome.error, *[""] * len(_AFTER_ERROR)]]:
            write_rows(file, [np.array([cell]) for cell in row])
