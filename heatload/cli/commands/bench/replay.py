"""`heatload replay`."""

from pathlib import Path
from typing import Annotated

import typer

from daq.logs.options import LogOptions
from heatload.cli.options.logs import with_log_options
from heatload.cli.options.service import with_service_options
from heatload.cli.progress import progress_bar
from heatload.cli.terminal import tell
from heatload.service.options import ServiceOptions
from processing.errors import InputError

_OUTPUTS = {"mqtt": "MQTT", "epics": "EPICS", "opcua": "OPC UA", "webhook": "the webhook"}


@with_log_options
@with_service_options
def replay(
    bench: Annotated[Path, typer.Argument(help="The bench file; or a recording alone, to use its own.")],
    log: Annotated[Path | None, typer.Argument(help="A log or a recording.")] = None,
    speed: Annotated[float, typer.Option(help="How many times faster than it happened.")] = 1.0,
    shot: Annotated[str | None, typer.Option(help="Only this shot of a recording, by id or number.")] = None,
    run: Annotated[int | None, typer.Option(help="Which run of a recording.", show_default="the last")] = None,
    publish: Annotated[
        bool, typer.Option("--publish", help="Also use the bench's MQTT, EPICS, OPC UA and webhook.")
    ] = False,
    *,
    service: ServiceOptions,
    options: LogOptions,
) -> None:
    """Play a log or a recording through the live service, as if it were happening now."""
    from daq.analysis.records import RecordingSelection, open_records
    from daq.recording.store import file_of
    from daq.replay import ReplayClock
    from hardware_profiles.loading import load_bench
    from heatload.service.replay import ReplayInputs
    from heatload.service.serve import serve
    from processing.estimators.interface import Method

    path, clock = log or bench, ReplayClock(speed)
    if service.data and file_of(service.data).resolve() == file_of(path).resolve():
        raise InputError(f"--data {service.data} is the recording that is to be played. Record the replay elsewhere.")
    with progress_bar("Reading") as report:
        given = load_bench(bench) if log else None
        *earlier, record = open_records(path, given, options, RecordingSelection(run, shot), report, extras=True)
    tell(
        *[f"Playing the last of {len(earlier) + 1} runs. --run or --shot chooses another."]
        if earlier
        else record.notices
    )
    tiles = dict(record.bench.tiles)
    for name, tile in tiles.items():
        if tile.method is Method.SMOOTH:
            tiles[name] = tile.model_copy(update={"method": Method.KALMAN})
            if tile.body_name(name) == name:
                tell(f'{name}: "smooth" needs the whole record, so the replay uses "kalman".')
    withheld = [] if publish else [key for key in _OUTPUTS if getattr(record.bench, key)]
    if places := " or ".join(_OUTPUTS[key] for key in withheld):
        tell(f"Nothing goes to {places}, where a replay would pass for the live bench. Give --publish to send it.")
    played = record.bench.model_copy(update={"tiles": tiles} | dict.fromkeys(withheld))
    serve(played, ReplayInputs(record, clock), service)
