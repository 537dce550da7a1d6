"""Reads a flash curve from an ordinary log, or from a Linseis or Kvant instrument's file."""

from dataclasses import dataclass, replace
from pathlib import Path

from daq.logs.log import Log
from daq.logs.options import LogOptions
from daq.logs.reader import open_log
from daq.logs.table.headings import fold
from daq.logs.table.units import TEMPERATURES
from processing.arrays import Floats
from processing.constants import HOTTEST_READING_DEGC
from processing.errors import InputError, suggest
from processing.properties.flash.fit import fit_flash
from processing.properties.flash.shot import FlashFit, Pulse, Sample

_LINSEIS_MODEL = ("t_modell", "Y_modell")


@dataclass(frozen=True, eq=False)
class FlashCurve:
    """A rear-face signal as its file has it, but for °F, which becomes °C."""

    name: str
    time: Floats  # s
    signal: Floats
    unit: str  # empty if the file gives none
    temperature_degC: float | None  # of the sample, if the file states it
    notices: tuple[str, ...]  # what was assumed in reading it

    def fit(
        self, sample: Sample, pulse: Pulse, *, start: float = 0.0, fit_start: bool = False, drift: bool | None = None
    ) -> FlashFit:
        """As `fit_flash`. The result has the sample's temperature if the file states it or its baseline shows it."""
        try:
            fit = fit_flash(self.time, self.signal, sample, pulse, start=start, fit_start=fit_start, drift=drift)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        result, temperature = fit.result, self.temperature_degC
        # A baseline near zero means that the column holds the rise, not the temperature.
        if temperature is None and self.unit in TEMPERATURES and abs(result.baseline_signal) > abs(result.rise_signal):
            temperature = result.baseline_signal + TEMPERATURES[self.unit][1]
        return replace(fit, result=replace(result, temperature_degC=temperature))


def read_flash_curve(path: str | Path, channel: str | None = None, options: LogOptions | None = None) -> FlashCurve:
    """The named column, or else the first after the time."""
    log = open_log(path, options)
    column = 0 if channel is None else _column(log, channel)
    unit, notices = log.units[column], log.notices
    if unit == "K":  # It may be a rise, whose noise below zero the reader would take for an open sensor.
        log.headings[column] = replace(log.headings[column], unit="")
    signal = log.read().values[:, column]
    temperature = _kvant_temperature(log)
    if temperature is not None and column == 0:
        unit, notices = "K", [notice for notice in notices if "is taken as time in s" not in notice]
    elif channel is None and len(log.channels) > 1 and log.channels[1:] != _LINSEIS_MODEL:
        notices = [*notices, f'{path}: "{log.channels[0]}" is taken as the rear face. If it is not, give --channel.']
    if unit == "degF":
        scale, offset = TEMPERATURES[unit]
        signal, unit = signal * scale + offset, "degC"
    return FlashCurve(str(path), log.time, signal, unit, temperature, tuple(notices))


def _column(log: Log, name: str) -> int:
    """By its heading, with or without the unit."""
    if name in log.channels:
        return log.channels.index(name)
    found = [column for column, heading in enumerate(log.headings) if fold(name) in map(fold, heading.aliases)]
    if len(found) != 1:
        raise InputError(f'{log.name}: "{name}" is not the name of one column. {suggest(name, log.channels)}')
    return found[0]


def _kvant_temperature(log: Log) -> float | None:
    """A Kvant file has one number alone on its first line, and then three columns with no headings."""
    if len(log.preamble) != 1 or len(log.headings) != 2 or any(heading.written for heading in log.headings):
        return None
    try:
        degC = float(log.preamble[0].replace(",", "."))
    except ValueError:
        return None
    return degC if -273.15 < degC < HOTTEST_READING_DEGC else None
