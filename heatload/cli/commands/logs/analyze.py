"""`heatload analyze`."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from daq.logs.options import LogOptions
from heatload.cli.options.logs import with_log_options
from heatload.cli.options.quantities import seconds
from heatload.cli.progress import progress_bar
from heatload.cli.terminal import tell
from processing.errors import InputError

if TYPE_CHECKING:
    from daq.analysis.analysis import AnalysisRequest
    from daq.analysis.results import TileSummary

_MANY, _RECORDINGS = "Many files", "Recordings"


@with_log_options
def analyze(
    bench: Annotated[Path, typer.Argument(help="The bench file; or a recording alone, to use its own.")],
    logs: Annotated[
        list[Path] | None, typer.Argument(metavar="LOG...", help="Logs, folders of logs, or recordings.")
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(help="two-point, three-point, least-squares, kalman or smooth. Else the tile's own, or smooth."),
    ] = None,
    delay: Annotated[
        str | None, typer.Option(metavar="TIME", help='How far an estimate looks ahead, such as "18 ms" or 0.018.')
    ] = None,
    tile: Annotated[list[str] | None, typer.Option(help="Only this tile. May be repeated.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A CSV file, in place of standard output; for many logs, a folder."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Also save a plot, as .png, .svg or .pdf.")] = None,
    wide: Annotated[
        bool, typer.Option("--wide", help="Write the tiles side by side, in columns such as chip.heat_flux_W_m2.")
    ] = False,
    summary: Annotated[
        bool, typer.Option("--summary", help="A row for each file and tile, even for one file.", rich_help_panel=_MANY)
    ] = False,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=61, help="How many cores to use.", rich_help_panel=_MANY)
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.", rich_help_panel=_MANY)
    ] = None,
    shot: Annotated[
        str | None, typer.Option(help="Only this shot, by id or number.", rich_help_panel=_RECORDINGS)
    ] = None,
    run: Annotated[int | None, typer.Option(help="Only this run of the service.", rich_help_panel=_RECORDINGS)] = None,
    *,
    options: LogOptions,
) -> None:
    """Find the heat load in a log, a recording, or many of them, and write it as CSV."""
    from daq.analysis.analysis import AnalysisRequest, method_named
    from daq.analysis.campaign import find_logs
    from daq.analysis.records import RecordingSelection
    from hardware_profiles.loading import load_bench
    from heatload.plots.analysis import plot_summaries
    from heatload.plots.figure import format_of

    if logs and bench.suffix.lower() != ".toml" and logs[0].suffix.lower() == ".toml":
        raise InputError(f"The bench file comes first: heatload analyze {logs[0]} {bench}")
    request = AnalysisRequest(
        load_bench(bench) if logs else None,
        method_named(method),
        _delay(delay),
        tuple(tile or ()),
        options,
        RecordingSelection(run, shot),
        sketch=plot is not None,
        wide=wide,
    )
    paths = find_logs(logs) if logs else [bench]
    is_many = summary or cluster or paths != (logs or paths)[:1] or (output and output.is_dir())
    if plot and output and plot.resolve() == output.resolve():
        raise InputError("--plot and --output name the same file. Give each its own.")
    if plot:
        format_of(plot)  # A wrong name is refused before the work, and not after it.
    if is_many:
        summaries, failures = _many(request, paths, output, jobs, cluster)
    else:
        summaries, failures = _one(request, paths[0], output, bench), 0
    if plot:
        plot_summaries(plot, summaries)
    if failures:
        raise InputError(f"{failures} of {len(paths)} files could not be analysed. The column `error` says why.")


def _delay(text: str | None) -> float | None:
    """A bare number is seconds. From 1 up it is more likely meant as milliseconds, so there the unit is asked for."""
    with suppress(ValueError):
        if text is not None and 0 <= float(text) < 1:
            return float(text)
    return seconds("--delay", text)


def _one(request: "AnalysisRequest", path: Path, output: Path | None, bench: Path) -> dict[str, "TileSummary"]:
    from daq.analysis.output import write_series
    from daq.tables.output import replacing

    with replacing(output, [bench, path]) if output and str(output) != "-" else _standard_output() as file:
        with progress_bar("Reading") as report:
            analysis = request.open(path, report)
        tell(*analysis.notices)
        with progress_bar("Estimating", shown=not file.isatty()) as report:
            write_series(file, analysis.tiles, analysis.series(report), request.wide)
    tell(*analysis.remarks())
    return analysis.summaries


def _many(
    request: "AnalysisRequest", paths: list[Path], folder: Path | None, workers: int | None, cluster: str | None
) -> tuple[dict[str, "TileSummary"], int]:
    from daq.analysis.campaign import plan, run_jobs, write_summary

    jobs, outcomes = plan(request, paths, folder), []
    with progress_bar(f"Analysing {len(jobs):,} files") as report:
        for outcome in run_jobs(jobs, workers, cluster):
            outcomes.append(outcome)
            tell(*([outcome.error] if outcome.error else outcome.messages))
            report(len(outcomes) / len(jobs))
    with _standard_output() as file:
        write_summary(file, jobs, outcomes)
    # A legend has no room for the folders that all the logs share.
    levels = zip(*(job.path.parent.parts for job in jobs), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    summaries = {
        Path(*job.path.parts[shared:]).as_posix() + f": {summary.tile}" * (len(outcome.summaries) > 1): summary
        for job, outcome in zip(jobs, outcomes, strict=True)
        for summary in outcome.summaries
    }
    return summaries, sum(bool(outcome.error) for outcome in outcomes)


@contextmanager
def _standard_output() -> Iterator[BinaryIO]:
    try:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    except OSError as error:
        # Or else Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):  # The reader, such as `head`, has all that it wants.
            raise typer.Exit from None
        raise InputError(f"Cannot write the results: {error.strerror}. Free some space, or give --output.") from None
