"""`heatload probe`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from heatload.cli.terminal import printable, tell
from processing.errors import InputError

if TYPE_CHECKING:
    from daq.instruments.probing.probe import Probe
    from processing.series.blocks import Block

_MOST_SHOWN = 16


def probe(
    resource: Annotated[
        str | None,
        typer.Argument(
            help="A serial port, tcp://host:port, a VISA resource, daqmx or grpc://host. Without it, list them."
        ),
    ] = None,
    profile: Annotated[
        str | None, typer.Option(help="Its profile or your own .toml, in place of identifying it.")
    ] = None,
    inputs: Annotated[list[str] | None, typer.Option("--input", help="An input to read. May be repeated.")] = None,
    sensor: Annotated[str | None, typer.Option(help='What is on the inputs, such as "thermocouple T".')] = None,
    baud: Annotated[int | None, typer.Option(min=50, max=100_000_000, help="For a serial port.")] = None,
    address: Annotated[int, typer.Option(min=0, max=255, help="Of a module on a bus.")] = 1,
    rate: Annotated[str | None, typer.Option(help='Scans a second, such as "10 Hz".', metavar="Q")] = None,
    current: Annotated[
        str | None, typer.Option(help='For a source meter to measure with, such as "1 mA".', metavar="Q")
    ] = None,
    take_over: Annotated[
        bool, typer.Option("--take-over", help="Read it even if that ends a scan, erases readings or resets it.")
    ] = False,
    report: Annotated[
        Path | None,
        typer.Option(
            help="Write the dialogue, its timing and a verdict, without addresses or serial numbers.", metavar="FILE"
        ),
    ] = None,
    replay: Annotated[
        Path | None,
        typer.Option(
            help="Run the driver against such a report. The status is 1 if it reads otherwise.", metavar="FILE"
        ),
    ] = None,
) -> None:
    """List local ports, or identify an instrument, read it, and print a bench file to start from.

    Settings that reading must change are put back. An instrument that is in use is only identified.
    """
    if replay and (resource or report):
        raise InputError("--replay needs no instrument, and writes no report. Give it alone.")
    if resource is None and report:
        raise InputError("--report needs an instrument, as in: heatload probe /dev/ttyUSB0 --report report.json")
    logging.getLogger("daq.instruments").setLevel(logging.ERROR)  # What goes wrong is said once, as the result.
    if replay:
        _replay(replay)
    elif resource is None:
        _list()
    else:
        from daq.instruments.probing.probe import Probe

        keys = {key: value for key, value in [("rate", rate), ("current", current)] if value is not None}
        _probe(
            Probe(resource, tell, profile, inputs or (), sensor, baud, address, keys, take_over, bool(report)), report
        )


def _probe(probe: "Probe", report: Path | None) -> None:
    import asyncio

    failure = None
    try:
        asyncio.run(probe.run())
    except InputError as error:
        failure = error
    else:
        tell(f"{probe.profile}: {(probe.readout or probe.surveyed).identity or probe.title}")
        if probe.readout:
            _show(probe.readout.rows)
        else:
            tell(f"{probe.surveyed.in_use} So it is left as it is. To read it anyway, add --take-over.")
        if probe.guess:
            tell(f'The sensor is taken to be "{probe.guess}". If it is not, give --sensor.')
        print(probe.bench, end="")
    if report:
        from daq.tables.output import replacing

        made = probe.report(str(failure) if failure else None)
        with replacing(report, [Path(probe.profile or "")]) as file:
            file.write(made.as_text().encode())
        tell(
            f"Verdict: {made.verdict}. {' '.join(made.reasons)}".strip(), f"Wrote {report}. Read it before you send it."
        )
    if failure:
        raise failure


def _replay(path: Path) -> None:
    import asyncio

    from daq.instruments.probing.report import read_report, replay

    report = read_report(path)
    readout, differences = asyncio.run(replay(report))
    _show(readout.rows)
    if not readout.rows and readout.health.last_error:
        tell(readout.health.last_error)
    print(printable("\n".join(differences)) or f"It replays as it was reported. The verdict was: {report.verdict}.")
    if differences:
        raise typer.Exit(1)


def _list() -> None:
    from daq.instruments.probing.listing import serial_ports, visa_resources

    print("Serial ports:")
    print("\n".join(f"  {name}  {text}".rstrip() for name, text in serial_ports().items()) or "  none")
    print("VISA resources on GPIB and USB:")
    try:
        print("\n".join(f"  {name}" for name in visa_resources()) or "  none")
    except Exception as error:  # Each bus's library fails in its own way.
        print(f"  They cannot be listed: {error}")
    tell("Networks are not searched. Next: heatload probe PORT, tcp://HOST:PORT, or daqmx for NI's hardware")


def _show(rows: "Block | None") -> None:
    from daq.instruments.probing.probe import SHOWN_ROWS
    from processing.series.quality import describe

    if not rows:
        return
    rows = rows[:SHOWN_ROWS]
    for column, (channel, unit) in enumerate(list(zip(rows.channels, rows.units, strict=True))[:_MOST_SHOWN]):
        readings = zip(rows.values[:, column], rows.quality[:, column], strict=True)
        texts = (describe(flags) if flags else f"{value:.7g} {unit}" for value, flags in readings)
        tell(f"  {channel:8}" + "".join(f"{text:>18}" for text in texts))
    if len(rows.channels) > _MOST_SHOWN:
        tell(f"  and {len(rows.channels) - _MOST_SHOWN} more")
