"""`heatload verify`."""

from pathlib import Path
from typing import Annotated

import typer

from heatload.cli.options.recordings import Data, only_recording_in
from heatload.cli.terminal import printable


def verify(
    data: Data,
    salvage: Annotated[
        Path | None, typer.Option(help="Write all that is sound into this new data folder.", metavar="FOLDER")
    ] = None,
) -> None:
    """Check every row of a recording, and say what is damaged. The exit status is 1 if anything is."""
    if not check_recording(only_recording_in(data, "Checking"), salvage):
        raise typer.Exit(1)


def check_recording(file: Path, salvage_to: Path | None = None) -> bool:
    """Prints what it finds, and gives whether all is sound."""
    from daq.recording.store import salvage_advice
    from daq.recording.upkeep.copies import file_for_copy, reading
    from daq.recording.upkeep.inspection import Inspection
    from daq.recording.upkeep.salvage import salvage
    from daq.recording.wal import describe_lost_commits

    is_sound = True

    def report(damage: str) -> None:
        nonlocal is_sound
        is_sound = False
        print(printable(f"Damaged: {damage}."))

    if lost := describe_lost_commits(file):
        report(lost)
    with reading(file) as database:
        inspection = Inspection(database, report)
        if salvage_to:
            salvage(inspection, file_for_copy(salvage_to))
        else:
            for _ in inspection.contents():
                pass
    if is_sound and not inspection.sound["runs"]:
        report("it is empty, though every start of a service leaves a run in it")
    counts = ", ".join(f"{table} {inspection.sound[table]}" for table in ("runs", "chunks", "events", "shots"))
    print(f"{file} is sound: {counts}." if is_sound else f"{file} is damaged. These can still be read: {counts}.")
    if inspection.without_checksum:
        print(
            f"{inspection.without_checksum} of its rows were written in format 1, which has no checksums. "
            "Only their structure could be checked, and not their numbers."
        )
    if salvage_to:
        print(f"What is sound is now in {file_for_copy(salvage_to)}.")
    elif not is_sound:
        print(salvage_advice(file))
    return is_sound
