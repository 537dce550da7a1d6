"""The options of the commands that put a load on a modelled tile."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from heatload.cli.options.quantities import quantity
from heatload.cli.options.sharing import shared_options
from heatload.cli.terminal import tell
from processing.errors import InputError, NotFoundError, suggest

if TYPE_CHECKING:
    from hardware_profiles.schema.bench import Bench
    from processing.conduction.loads import Load
    from processing.conduction.spot import Spot

BenchFile = Annotated[Path, typer.Argument(help="The bench file. Its tiles are enough.", metavar="BENCH")]
TileName = Annotated[str | None, typer.Option(help="Which tile or plate, if there are several.", metavar="NAME")]


@dataclass(frozen=True)
class LoadOptions:
    load: "Load"
    file: Path | None
    interval: float | None
    initial_degC: float
    incident: bool
    cooling: float | None
    ambient_degC: float
    beam: dict[str, Any] = field(default_factory=dict)  # keys of [simulation] that the options set

    def check(self, bench: "Bench", bodies: list[str]) -> None:
        """That each option has something to act on."""
        has_plate = any(name in bench.plates for name in bodies)
        if self.beam and not has_plate:
            raise InputError("--centre, --width and --sweep place a beam on a plate. A tile's load is uniform.")
        if self.incident and has_plate:
            raise InputError("A plate's load is the net flux. Leave out --incident.")

    def spot_on(self, bench: "Bench", plate: str) -> "Spot":
        duration = float(self.load.time_s[-1] - self.load.time_s[0])
        return bench.simulation.model_copy(update=self.beam).spot(bench.plates[plate].build(), duration)

    def interval_for(self, bench: "Bench", tile: str) -> float:
        """As given, or that of the tile's instrument, or else a thousandth of the load's length."""
        from hardware_profiles.schema.inputs.calculated import measured_inputs
        from hardware_profiles.wiring import wire

        channel = bench.channels.get(measured_inputs(bench.channels, bench.tiles[tile].channels[:1])[0])
        if not self.interval and channel and channel.instrument:
            return wire(bench, channel.instrument).interval
        return self.interval or float(f"{(self.load.time_s[-1] - self.load.time_s[0]) / 1000:.0e}")


def one_tile(bench: "Bench", name: str | None) -> str:
    """Or one plate, for which any of its tiles stands."""
    if name is not None:
        NotFoundError.check("tile", name, bench.tiles)
        return bench.tiles[name].body_name(name)
    if len(bodies := bench.bodies) != 1:
        raise InputError(f"The bench has {len(bodies)} tiles. Name one with --tile. {suggest('', bodies)}")
    return next(iter(bodies))


def _option(text: str, *names: str, metavar: str | None = "Q") -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="The load")


def _on_plate(text: str, metavar: str = "X,Y") -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="The beam on a plate (by default, as [simulation])")


def _load_options(
    peak: Annotated[str | None, _option('Such as "3 MW/m^2".')] = None,
    duration: Annotated[str | None, _option('Such as "1 s".')] = None,
    shape: Annotated[
        str | None, _option("steady (the default), modulated, slow-start or triangle.", metavar="NAME")
    ] = None,
    start: Annotated[str | None, _option("When it begins. By default, after 0.3 of its duration.")] = None,
    load: Annotated[
        Path | None, _option("A log of time and heat flux, in place of those four.", metavar="FILE")
    ] = None,
    column: Annotated[str | None, _option("The flux's column in that log.", metavar="NAME")] = None,
    incident: Annotated[
        bool, _option("It is the incident flux, of which the tile's face loses a part.", "--incident", metavar=None)
    ] = False,
    rate: Annotated[
        str | None, _option("Of sampling. By default the instrument's, or about 1,000 in the load.")
    ] = None,
    initial: Annotated[str, _option("The tile's temperature at the start.")] = "25 degC",
    ambient: Annotated[
        str | None, _option("Of a coolant, and of each ambient or fluid that is a channel. By default, as --initial.")
    ] = None,
    cooling: Annotated[str | None, _option('The coefficient at a "cooled" back, such as "30 kW/m^2/K".')] = None,
    centre: Annotated[str | None, _on_plate('From the plate\'s centre, such as "10 mm, -5 mm".')] = None,
    width: Annotated[str | None, _on_plate('Its standard deviation, such as "15 mm", or "5 mm, 40 mm".')] = None,
    sweep: Annotated[str | None, _on_plate('How far it swings to each side, such as "30 mm, 0 mm".')] = None,
    sweep_period: Annotated[str | None, _on_plate("By default, as long as the load.", "Q")] = None,
) -> LoadOptions:
    from processing.conduction.loads import Load

    if load and (peak or duration or shape or start):
        raise InputError("Give either --load, or --peak and --duration, but not both.")
    if load:
        heating = _read_load(load, column)
    elif peak and duration:
        length = _positive("--duration", duration, "s", "1 s")
        begins = quantity("--start", start, "s", "0.3 s") if start else 0.3 * length
        heating = Load.pulse(quantity("--peak", peak, "W/m^2", "3 MW/m^2"), length, shape or "steady", begins)
    else:
        raise InputError('Describe the load, with --peak "3 MW/m^2" --duration "1 s", or with --load FILE.')
    degC = quantity("--initial", initial, "degC", "25 degC")
    around = quantity("--ambient", ambient, "degC", "25 degC") if ambient else degC
    if min(degC, around) <= -273.15:
        raise InputError(f"{'--initial' if degC <= around else '--ambient'} must be above absolute zero.")
    interval = 1 / _positive("--rate", rate, "Hz", "1 kHz") if rate else None
    coefficient = _positive("--cooling", cooling, "W/m^2/K", "30 kW/m^2/K") if cooling else None
    beam = {
        "centre": centre and _pair("--centre", centre),
        "width": width and _pair("--width", width if "," in width else f"{width},{width}"),
        "sweep": sweep and _pair("--sweep", sweep),
        "sweep_period": sweep_period and _positive("--sweep-period", sweep_period, "s", "0.5 s"),
    }
    given = {key: value for key, value in beam.items() if value}
    return LoadOptions(heating, load, interval, degC, incident, coefficient, around, given)


with_load_options = shared_options("options", _load_options)


def _positive(option: str, text: str, unit: str, example: str) -> float:
    if (value := quantity(option, text, unit, example)) <= 0:
        raise InputError(f'{option} must be above zero, such as "{example}".')
    return value


def _pair(option: str, text: str) -> tuple[float, float]:
    if len(parts := text.split(",")) != 2:
        raise InputError(f'{option} needs one length along x and one along y, such as "10 mm, 5 mm".')
    x, y = (quantity(option, part.strip(), "m", "10 mm") for part in parts)
    return x, y


def _read_load(path: Path, column: str | None) -> "Load":
    from daq.logs.reader import open_log
    from hardware_profiles.quantities import conversion
    from processing.conduction.loads import Load

    log = open_log(path)
    tell(*log.notices)
    factors = {name: conversion(unit or "W/m^2", "W/m^2") for name, unit in zip(log.channels, log.units, strict=True)}
    fluxes = [name for name, factor in factors.items() if factor]
    if column is None:
        likely = [name for name in fluxes if "flux" in name.casefold()] or fluxes
        if not likely:
            raise InputError(f"{path}: No column is a heat flux. Head one with its unit, such as heat_flux_W_m2.")
        if len(likely) > 1:
            raise InputError(f"{path}: Say which column is the heat flux, with --column. {suggest('', likely)}")
        column = likely[0]
    if not (factor := factors.get(column)):
        raise InputError(f'{path}: There is no heat flux called "{column}". {suggest(column, fluxes)}')
    index = log.channels.index(column)
    if factor[0] == 1 and re.search(r"(?i)(?<![a-z])[km] ?w(?![a-z])|w.?cm", column):
        raise InputError(f'{path}: The unit in "{column}" is not clear. Write it as in "heat flux [kW/m^2]".')
    if not log.units[index]:
        tell(f'{path}: No unit is given for "{column}": taken as W/m².')
    block = log.read()
    try:
        return Load(block.time, block.values[:, index] * factor[0])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
