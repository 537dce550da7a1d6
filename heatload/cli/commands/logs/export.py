"""`heatload export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from heatload.cli.options.recordings import Data, only_recording_in
from heatload.cli.terminal import tell
from processing.errors import InputError, NotFoundError


def export(
    data: Data = Path("heatload-data"),
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .csv, .parquet or .h5 file. By default, standard output.")
    ] = None,
    shot: Annotated[str | None, typer.Option(help='A shot\'s id, its facility number, or "last".')] = None,
    start: Annotated[str | None, typer.Option(help="Unix seconds, or a time like 2026-03-01T14:30:00Z.")] = None,
    end: Annotated[str | None, typer.Option(help="Like --start.")] = None,
    tile: Annotated[list[str] | None, typer.Option(help="Only this tile and its sensors. May be repeated.")] = None,
    format: Annotated[
        str | None, typer.Option(help="csv, parquet or hdf5. By default, from the output's name.")
    ] = None,
    raw: Annotated[bool, typer.Option("--raw", help="Readings as the instruments gave them, such as volts.")] = False,
    comments: Annotated[bool, typer.Option(help="Start a CSV file with its provenance, on # lines.")] = True,
    shots: Annotated[bool, typer.Option("--shots", help="The table of shots, as CSV, in place of samples.")] = False,
) -> None:
    """Write a shot or a time range of a recording as CSV, Parquet or HDF5."""
    from daq.recording.reading import export as files
    from daq.recording.reading.reader import RecordingReader
    from daq.tables.output import replacing
    from heatload import recordings

    kind = files.format_of(format or (output.suffix if output else "") or "csv")
    first, last = _time("--start", start), _time("--end", end)
    if shot is not None and (shots or start or end):
        raise InputError("--shot has its own range. Leave out --start, --end and --shots, or leave out --shot.")
    if shots and kind != "csv":
        raise InputError("The table of shots is written as CSV. Give an output that ends in .csv.")
    if kind != "csv" and not output and sys.stdout.isatty():
        raise InputError(f"{kind} is not text. Name a file for it with --output.")
    recording = RecordingReader(only_recording_in(data, "Exporting from"))
    if shots:
        for name in tile or ():
            NotFoundError.check("tile", name, recordings.Recording(recording.file).tiles)
        download = files.export_shots([one for one in recording.shots(first, last) if not tile or one.tile in tile])
    else:
        download = files.export(recording, kind, shot, first, last, tile, raw, comments)
    if output:
        with replacing(output, recording.file.parent.glob(f"{recording.file.name}*")) as file:
            download.save(file)
    else:
        download.save(sys.stdout.buffer)


def _time(option: str, text: str | None) -> float | None:
    import math
    from datetime import datetime

    if text is None:
        return None
    try:
        if math.isfinite(seconds := float(text)):
            return seconds
    except ValueError:
        pass
    try:
        moment = datetime.fromisoformat(text.strip())
        if moment.tzinfo is None:
            moment = moment.astimezone()
            tell(f"{option} names no zone, and is taken as local time: {moment.isoformat()}")
        return moment.timestamp()
    except (ValueError, OverflowError, OSError):
        raise InputError(f'{option}: "{text}" is not a time. Write Unix seconds, or 2026-03-01T14:30:00Z.') from None
