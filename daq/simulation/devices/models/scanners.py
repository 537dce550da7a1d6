"""The Keysight 34970A and the Keithley DAQ6510, with the traps of the real ones."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from daq.simulation.devices.base import SCPI_OVERLOAD, TERMINALS_DEGC
from daq.simulation.devices.memory import ScanMemory
from daq.simulation.devices.models.scpi import Handler, ScpiDevice, ScpiError, is_on, short
from hardware_profiles.wiring.rules.scanners import KEYSIGHT_MODULES, keithley_reading_time, keysight_reading_time
from processing.arrays import Floats
from processing.thermometry.thermocouple import Thermocouple


@dataclass
class _Channel:
    function: str = "VOLT"
    type: str = "J"
    has_junction: bool = False  # Otherwise its terminals are taken to be at the fixed temperature.
    fixed_degC: float = 0.0
    detects_open: bool = False
    compensates_offset: bool = False
    cycles: float = 1.0


class _Scanner(ScpiDevice):
    tick_interval = 1.0
    CAPACITY = 100_000

    def reset(self) -> None:
        super().reset()
        self._wired = {each.name: each for each in self.wiring.inputs}
        self._channels = {name: _Channel() for name in self.profile.inputs}
        self._scan_list: list[str] = []
        self._memory = ScanMemory(self._measure, self.CAPACITY)

    def tick(self) -> bytes:
        self.produced += self._memory.advance(self.clock.now())
        return b""

    def _listed(self, argument: str) -> list[str]:
        """The channels of a list such as (@101:104,110)."""
        names = []
        for part in filter(None, argument.removeprefix("(@").removesuffix(")").split(",")):
            first, _, last = part.partition(":")
            names += [name for name in self._channels if int(first) <= int(name) <= int(last or first)]
            if not {str(int(first)), str(int(last or first))} <= set(self._channels):
                raise ScpiError(-222, "Channel number out of range")
        return names

    def _set(self, attribute: str, arguments: list[str]) -> None:
        word = short(arguments[0])
        value: object = {
            "has_junction": word in ("INT", "EXT"),
            "function": word.removesuffix(":DC"),
            "type": word,
        }.get(attribute)
        if attribute in ("cycles", "fixed_degC"):
            value = float(word)
        for name in self._listed(arguments[-1]):
            setattr(self._channels[name], attribute, is_on(word) if value is None else value)

    def _set_scan_list(self, arguments: list[str]) -> None:
        self._scan_list = self._listed(arguments[0])

    def _reading_time(self, channel: _Channel) -> float:
        raise NotImplementedError

    def _cycles_handlers(self) -> dict[str, Handler]:
        return {f"{function}:NPLC": partial(self._set, "cycles") for function in ("TEMP", "VOLT", "RES", "FRES")}

    def _start(self, interval: float, count: float) -> None:
        if not self._scan_list or not 0 <= interval < 1e6 or not count >= 1:
            raise ScpiError(-221, "Settings conflict")
        durations = []
        if self.profile.rules:
            durations = [self._reading_time(self._channels[name]) for name in self._scan_list]
        else:  # A user's profile that names none has the pace that it states.
            interval = max(interval, len(self._scan_list) / (self.profile.fastest_reading or np.inf))
        self._memory.start(self._scan_list, self.clock.now(), interval, count, durations)

    def _abort(self, _: list[str]) -> None:
        self._memory.is_running = False

    def _measure(self, names: Sequence[str], times: Floats) -> Floats:
        values = np.full((len(times), len(names)), SCPI_OVERLOAD)
        columns = [column for column, name in enumerate(names) if name in self._wired]
        inputs = [self._wired[names[column]] for column in columns]
        for column, each, felt in zip(columns, inputs, self.feel(inputs, times).T if inputs else (), strict=True):
            channel, letter = self._channels[each.name], getattr(each.sensor, "letter", None)
            if channel.function != "TEMP":
                felt = self.signal(each, felt, times)
            elif letter and channel.type in each.measure.types:
                felt = felt if channel.detects_open else np.where(np.isfinite(felt), felt, TERMINALS_DEGC)
                if letter != channel.type or not channel.has_junction:
                    wired, assumed = Thermocouple(letter), Thermocouple(channel.type)
                    volts = wired.from_degC(felt) - wired.from_degC(TERMINALS_DEGC)
                    felt = assumed.to_degC(
                        volts + assumed.from_degC(TERMINALS_DEGC if channel.has_junction else channel.fixed_degC)
                    )
            values[:, column] = np.fmin(felt, SCPI_OVERLOAD)
        return values


class Keysight34970A(_Scanner):
    CAPACITY = 50_000
    _FIELDS = ("FORM:READ:UNIT", "FORM:READ:TIME", "FORM:READ:CHAN", "FORM:READ:ALAR")
    SETTINGS: ClassVar = dict.fromkeys(_FIELDS, "0") | {
        "FORM:READ:TIME:TYPE": "REL",
        "TRIG:SOUR": "IMM",
        "TRIG:TIM": "10",
        "TRIG:COUN": "1",
        "UNIT:TEMP": "C",
    }

    def power_on(self) -> None:
        self._module = str(self.wiring.settings.get("module", "34902A"))
        self._stored: dict[str, tuple[dict[str, str], dict[str, _Channel], list[str]]] = {}
        super().power_on()

    def handlers(self) -> dict[str, Handler]:
        return {
            **{f"CONF:{name}": partial(self._configure, name) for name in ("TEMP", "FRES", "RES", "VOLT")},
            "TEMP:TRAN:TC:TYPE": partial(self._set, "type"),
            "TEMP:TRAN:TC:RJUN:TYPE": partial(self._set, "has_junction"),
            "TEMP:TRAN:TC:CHEC": partial(self._set, "detects_open"),
            **self._cycles_handlers(),
            "ROUT:SCAN": self._set_scan_list,
            "*SAV": self._save,
            "*RCL": self._recall,
            "STAT:OPER:COND?": lambda _: f"{self._memory.is_running << 4:+d}",
            "INIT": self._initiate,
            "ABOR": self._abort,
            "R?": self._block,
            "DATA:POIN?": lambda _: f"{len(self._memory.records):+d}",
            "DATA:REM?": self._remove,
            "STAT:QUES:COND?": lambda _: f"{self._memory.overflowed << 12:+d}",
        }

    def _save(self, arguments: list[str]) -> None:
        self._stored[arguments[0]] = deepcopy((self.settings, self._channels, self._scan_list))

    def _recall(self, arguments: list[str]) -> None:
        self.settings, self._channels, self._scan_list = deepcopy(self._stored[arguments[0]])
        self._memory = ScanMemory(self._measure, self.CAPACITY)

    def _reading_time(self, channel: _Channel) -> float:
        checks = channel.detects_open and channel.function == "TEMP"
        return keysight_reading_time(
            self._module, channel.cycles, self.wiring.number("mains") or 50, checks_open=checks
        )

    def _configure(self, function: str, arguments: list[str]) -> None:
        self._set_scan_list(arguments[-1:])
        for name in self._scan_list:
            self._channels[name] = _Channel(function, arguments[1].upper() if len(arguments) > 2 else "J")
        self.settings |= dict.fromkeys(self._FIELDS, "0") | {"TRIG:COUN": "1", "TRIG:SOUR": "IMM"}
        self._memory = ScanMemory(self._measure, self.CAPACITY)

    def _initiate(self, _: list[str]) -> None:
        self._scan_list.sort()
        offset = KEYSIGHT_MODULES.get(self._module, (0, 10))[1]
        pairs = (str(int(name) + offset) for name in self._scan_list if self._channels[name].function == "FRES")
        if not set(pairs).isdisjoint(self._scan_list):
            raise ScpiError(306, "Part of a 4-wire pair")
        interval = round(float(self.settings["TRIG:TIM"]), 3) if short(self.settings["TRIG:SOUR"]) == "TIM" else 0.0
        self._start(interval, float(self.settings["TRIG:COUN"]))

    def _block(self, arguments: list[str]) -> str:
        text = self._text(self._memory.take(max(int(arguments[0]), 0) if arguments else self.CAPACITY))
        return f"#{len(str(len(text)))}{len(text)}{text}"

    def _remove(self, arguments: list[str]) -> str:
        if not 0 < int(arguments[0]) <= len(self._memory.records):
            raise ScpiError(-222, "Data out of range")
        return self._text(self._memory.take(int(arguments[0])))

    def _text(self, records: Floats) -> str:
        unit, time, channel, alarm = (self.settings[field] == "1" for field in self._FIELDS)
        form = "{0:+.8E}" + " {3}" * unit + ",{1:013.3f}" * time + ",{2:.0f}" * channel + ",0" * alarm
        units = {"TEMP": "C", "VOLT": "VDC"}
        return ",".join(
            form.format(*record, unit and units.get(self._channels[f"{record[2]:.0f}"].function, "OHM"))
            for record in records.tolist()
        )


class KeithleyDAQ6510(_Scanner):
    SETTINGS: ClassVar = {
        "*LANG": "SCPI",
        "ROUT:SCAN:COUN:SCAN": "1",
        "ROUT:SCAN:INT": "0",
        "TEMP:TRAN": "TC",
        "TEMP:RTD:FOUR": "PT100",
    }
    terminals = "REAR"  # a switch on its front
    _ELEMENTS: ClassVar = {"READ": "{0:.6E}", "REL": "{1:.6f}", "CHAN": "{2:.0f}"}

    def handlers(self) -> dict[str, Handler]:
        return {
            "FUNC": partial(self._set, "function"),
            "TEMP:TC:TYPE": partial(self._set, "type"),
            "TEMP:TC:RJUN:RSEL": partial(self._set, "has_junction"),
            "TEMP:ODET": partial(self._set, "detects_open"),
            "TEMP:TC:RJUN:SIM": partial(self._set, "fixed_degC"),
            "FRES:OCOM": partial(self._set, "compensates_offset"),
            **self._cycles_handlers(),
            "ROUT:TERM?": lambda _: self.terminals,
            "ROUT:SCAN:CRE": self._set_scan_list,
            "ROUT:SCAN:CRE?": lambda _: f"(@{','.join(self._scan_list)})",
            "TRAC:POIN": self._resize,
            "INIT": self._initiate,
            "ABOR": self._abort,
            "TRAC:ACT?": lambda _: str(len(self._memory.records)),
            "TRAC:ACT:END?": lambda _: str(self._memory.last_index),
            "TRAC:DATA?": self._data,
        }

    def _reading_time(self, channel: _Channel) -> float:
        mains = self.wiring.number("mains") or 50
        return keithley_reading_time(channel.cycles, mains, compensates_offset=channel.compensates_offset)

    def _resize(self, arguments: list[str]) -> None:
        self._memory = ScanMemory(self._measure, min(max(int(arguments[0]), 10), 10 * self.CAPACITY))

    def _initiate(self, _: list[str]) -> None:
        if self.terminals != "REAR":
            raise ScpiError(-221, "Settings conflict")
        self._start(float(self.settings["ROUT:SCAN:INT"]), int(self.settings["ROUT:SCAN:COUN:SCAN"]) or np.inf)

    def _data(self, arguments: list[str]) -> str:
        form = ",".join(self._ELEMENTS[short(element)] for element in arguments[3:] or ["READ"])
        records = self._memory.between(int(arguments[0]), int(arguments[1]))
        return ",".join(form.format(*record) for record in records.tolist())
