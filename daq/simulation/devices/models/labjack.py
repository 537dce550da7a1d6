"""The LabJack T7, whose readings follow its junction and pairing registers."""

import struct
from collections.abc import Sequence

import numpy as np

from daq.simulation.devices.base import TERMINALS_DEGC
from daq.simulation.devices.profiled.modbus import ModbusDevice
from hardware_profiles.profiles.schema import ModbusRegister
from hardware_profiles.wiring import WiredInput

AIR_DEGC = TERMINALS_DEGC - 4.9  # The board warms its own terminals, and a CB37 is in the air beside it.
_KELVIN = 273.15
_GROUND = 199
_NEGATIVE, _RESOLUTION, _JUNCTION, _SLOPE, _OFFSET = 41000, 41500, 9600, 10200, 10500
_LM34_VOLTS = (AIR_DEGC * 1.8 + 32) / 100  # Any analog input that is named as a junction has one, on the CB37.


class LabJackT7(ModbusDevice):
    def power_on(self) -> None:
        super().power_on()
        for address, words in self.words.items():
            for each in self.wiring.at(address):
                words.setdefault(("holding", _RESOLUTION + int(each.name)), bytes(2))
            self._store(address, ModbusRegister(at=60052, type="f32"), TERMINALS_DEGC + _KELVIN)
            self._store(address, ModbusRegister(at=60050, type="f32"), AIR_DEGC + _KELVIN)

    def sense_now(self, inputs: Sequence[WiredInput]) -> list[float]:
        return [self._as_set_up(each, value) for each, value in zip(inputs, super().sense_now(inputs), strict=True)]

    def _as_set_up(self, each: WiredInput, value: float) -> float:
        number = int(each.name)
        negative = self._held(each, _NEGATIVE + number, "H", _GROUND)
        if negative != _GROUND and (number % 2 or negative != number + 1):
            return np.inf
        if each.unit != "degC" or not each.sensor or not np.isfinite(value):
            return value
        register = int(self._held(each, _JUNCTION + 2 * number, "I", 60052))
        reading = self._held(each, register, "f", _LM34_VOLTS) if register > 60000 else _LM34_VOLTS
        assumed = reading * self._held(each, _SLOPE + 2 * number, "f", 1) + self._held(
            each, _OFFSET + 2 * number, "f", 0
        )
        volts = each.sensor.from_degC([value, TERMINALS_DEGC if number < 4 else AIR_DEGC, assumed - _KELVIN])
        return float(each.sensor.to_degC(volts[0] - volts[1] + volts[2]))

    def _held(self, each: WiredInput, at: int, form: str, default: float) -> float:
        words = self.words[each.address]
        data = b"".join(words.get(("holding", at + index), b"") for index in range(struct.calcsize(form) // 2))
        return float(struct.unpack(f">{form}", data)[0]) if data else default
