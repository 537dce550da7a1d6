"""The options of the commands that put a load on a modelled tile."""

import re
from dataclasses import dataclass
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

BenchFile = Annotated[Path, typer.Argument(help="The bench file. Its tiles are enough.", metavar="BENCH")]
TileName = Annotated[str | None, typer.Option(help="Which tile, if there are several.", metavar="NAME")]


@dataclass(frozen=True)
class Exposure:
    load: "Load"
    file: Path | None
    interval: float | None
    initial_degC: float
    incident: bool
    cooling: float | None
    ambient_degC: float

    def interval_for(self, bench: "Bench", tile: str) -> float:
        """As given, or that of the tile's instrument, or else a thousandth of the load's length."""
        from hardware_profiles.schema.inputs.calculated import measured_inputs
        from hardware_profiles.wiring import wire

        channel = bench.channels.get(measured_inputs(bench.channels, bench.tiles[tile].channels[:1])[0])
        if not self.interval and channel and channel.instrument:
            return wire(bench, channel.instrument).interval
        return self.interval or float(f"{(self.load.time_s[-1] - self.load.time_s[0]) / 1000:.0e}")


def one_tile(bench: "Bench", name: str | None) -> str:
    if name is not None:
        NotFoundError.check("tile", name, bench.tiles)
        return name
    if len(bench.tiles) != 1:
        raise InputError(f"The bench has {len(bench.tiles)} tiles. Name one with --tile. {suggest('', bench.tiles)}")
    return next(iter(bench.tiles))


def _option(text: str, *names: str, metavar: str | None = "Q") -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="The load")


def _exposure(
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
) -> Exposure:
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
    return Exposure(heating, load, interval, degC, incident, coefficient, around)


with_exposure = shared_options("exposure", _exposure)


def _positive(option: str, text: str, unit: str, example: str) -> float:
    if (value := quantity(option, text, unit, example)) <= 0:
        raise InputError(f'{option} must be above zero, such as "{example}".')
    return value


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
