"""`heatload probe`."""

from typing import TYPE_CHECKING, Annotated

import typer

from heatload.cli.terminal import tell
from processing.errors import InputError

if TYPE_CHECKING:
    from processing.blocks import Block

_MOST_SHOWN = 16


def probe(
    resource: Annotated[
        str | None, typer.Argument(help="A serial port, tcp://host:port or a VISA resource. Without it, list them.")
    ] = None,
    profile: Annotated[
        str | None, typer.Option(help="Its profile or your own .toml, in place of identifying it.")
    ] = None,
    inputs: Annotated[list[str] | None, typer.Option("--input", help="An input to read. May be repeated.")] = None,
    sensor: Annotated[str | None, typer.Option(help='What is on the inputs, such as "thermocouple T".')] = None,
    baud: Annotated[int | None, typer.Option(min=50, max=100_000_000, help="For a serial port.")] = None,
    address: Annotated[int, typer.Option(min=0, max=255, help="Of a module on a bus.")] = 1,
) -> None:
    """List local ports, or identify an instrument, read it, and print a bench file to start from.

    Reading sets the instrument up as a run would: a scan in progress ends, and a source is switched off.
    """
    if resource is None:
        _list()
        return

    import asyncio
    import logging
    from dataclasses import replace
    from pathlib import Path

    from daq.instruments.errors import InstrumentError
    from daq.instruments.probing.identifying import Found, identify, listen
    from daq.instruments.probing.starter import first_readings, likely_sensors, starter_bench
    from hardware_profiles.loading import parse_bench
    from hardware_profiles.resources import parse_resource
    from hardware_profiles.schema.inputs.instruments import load_profile

    logging.getLogger("daq.instruments").setLevel(logging.ERROR)  # What goes wrong is said once, as the result.
    try:
        if profile is None:
            found = asyncio.run(identify(parse_resource(resource), baud, address, tell))
            described = load_profile(found.profile)
        else:
            found = Found(profile, baud=baud)
            described = load_profile(Path(profile) if profile.lower().endswith(".toml") else profile)
            if described.driver == "lines" and described.numbers.separator == "," and not described.setup:
                place = parse_resource(resource, described.link.tcp_port, messages=False)
                found = replace(asyncio.run(listen(place, baud)) or found, profile=profile)
    except InstrumentError as error:
        raise InputError(str(error)) from None
    refusals = []
    for guess in [sensor] if sensor else likely_sensors(described):
        text = starter_bench(resource, found, described, inputs or (), address, guess)
        try:
            identity, rows = asyncio.run(first_readings(parse_bench(text, "probe")))
        except InputError as error:
            refusals.append(error)
            continue
        tell(f"{found.profile}: {identity or described.title}")
        _show(rows)
        if guess and not sensor:
            tell(f'The sensor is taken to be "{guess}". If it is not, give --sensor.')
        print(text, end="")
        return
    raise refusals[0]


def _list() -> None:
    from daq.instruments.probing.listing import serial_ports, visa_resources

    print("Serial ports:")
    print("\n".join(f"  {name}  {text}".rstrip() for name, text in serial_ports().items()) or "  none")
    print("VISA resources on GPIB and USB:")
    try:
        print("\n".join(f"  {name}" for name in visa_resources()) or "  none")
    except Exception as error:  # Each bus's library fails in its own way.
        print(f"  They cannot be listed: {error}")
    tell("Networks are not searched. Next: heatload probe PORT, or heatload probe tcp://HOST:PORT")


def _show(rows: "Block") -> None:
    from processing.quality import describe

    for column, (channel, unit) in enumerate(list(zip(rows.channels, rows.units, strict=True))[:_MOST_SHOWN]):
        readings = zip(rows.values[:, column], rows.quality[:, column], strict=True)
        texts = (describe(flags) if flags else f"{value:.7g} {unit}" for value, flags in readings)
        tell(f"  {channel:8}" + "".join(f"{text:>18}" for text in texts))
    if len(rows.channels) > _MOST_SHOWN:
        tell(f"  and {len(rows.channels) - _MOST_SHOWN} more")
