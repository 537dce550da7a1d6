"""A Modbus instrument, or a bus of them, whose register map is its profile's."""

import math
import struct
from contextlib import suppress
from random import Random

from daq.instruments.drivers.modbus import value_register
from daq.instruments.protocols import modbus
from daq.simulation.devices.base import Device
from hardware_profiles.profiles.schema import ModbusRegister
from hardware_profiles.wiring import WiredInput

_NO_FUNCTION, _NO_REGISTER, _BAD_VALUE = 1, 2, 3
_WRITE_ONE = 6


class ModbusDevice(Device):
    """It starts as the bench would set it up, so that other programs can read it at once."""

    def power_on(self) -> None:
        self.absent_addresses: set[int] = set()
        self.words: dict[int, dict[tuple[str, int], bytes]] = {address: {} for address in self.wiring.addresses}
        self._values = {each.channel: value_register(self.wiring, each) for each in self.wiring.inputs}
        for address in self.words:
            for each in self.wiring.at(address):
                for name in self.profile.inputs:  # Inputs with nothing on them can be read too.
                    register = each.measure.value
                    assert register
                    place = register.model_copy(update={"at": register.at + register.step * int(name)})
                    self._store(address, place, self._raw(place, math.inf))
            for step in (self.wiring.identity(address), *self.wiring.setup(address)):
                if isinstance(step, ModbusRegister):
                    self._store(address, step, float(step.expect or step.write or 0))
            self._show_enabled(address)

    def _show_enabled(self, address: int) -> None:
        if self.profile.converter and isinstance(self.profile.converter.enabled, ModbusRegister):
            self._store(address, self.profile.converter.enabled, self.enabled_mask(address))

    def split(self, received: bytes) -> tuple[list[bytes], bytes]:
        requests: list[bytes] = []
        while len(received) >= 8:
            if self.wiring.link.framing == "tcp":
                length = 6 + max(int.from_bytes(received[4:6]), 2)
            else:
                length = 9 + received[6] if received[1] == modbus.WRITE else 8
            if len(received) < length:
                break
            if (
                self.wiring.link.framing == "rtu"
                and modbus.crc(received[: length - 2]) != received[length - 2 : length]
            ):
                return requests, b""
            requests.append(received[:length])
            received = received[length:]
        return requests, received

    def respond(self, request: bytes) -> bytes:
        framing = self.wiring.link.framing
        body = request[6:] if framing == "tcp" else request[:-2]
        # On its own TCP port, an instrument answers to any address.
        address = next(iter(self.words)) if framing == "tcp" and len(self.words) == 1 else body[0]
        if address not in self.words or address in self.absent_addresses:
            return b""
        reply = self._execute(address, body[1:])
        message = bytes([body[1] | 0x80, reply]) if isinstance(reply, int) else reply
        return modbus.frame(framing, body[0], message, int.from_bytes(request[:2]))

    def garble(self, reply: bytes, random: Random) -> bytes:
        """TCP has its own checksum, so there only a frame's header or length goes wrong."""
        place = random.randrange(8 if self.wiring.link.framing == "tcp" else len(reply))
        flipped = reply[:place] + bytes([reply[place] ^ 1 << random.randrange(7)]) + reply[place + 1 :]
        return random.choice([flipped, reply[: max(place, 1)], random.randbytes(3) + reply])

    def _execute(self, address: int, message: bytes) -> bytes | int:
        tables = {function: table for table, function in modbus.READ.items()}
        if message[0] not in (*tables, modbus.WRITE, _WRITE_ONE):
            return _NO_FUNCTION
        start, count = int.from_bytes(message[1:3]), 1 if message[0] == _WRITE_ONE else int.from_bytes(message[3:5])
        if len(message) < 5 or not 1 <= count <= modbus.MOST_REGISTERS:
            return _BAD_VALUE
        words, table = self.words[address], tables.get(message[0], "holding")
        places = [(table, number) for number in range(start, start + count)]
        if not all(place in words for place in places):
            return _NO_REGISTER
        if message[0] in tables:
            self._show_enabled(address)
            self._refresh(address, [each for each in self.wiring.at(address) if self._place(each) in places])
            return bytes([message[0], 2 * count]) + b"".join(words[place] for place in places)
        data = message[3 if message[0] == _WRITE_ONE else 6 :]
        if len(data) != 2 * count:
            return _BAD_VALUE
        words.update({place: data[2 * index : 2 * index + 2] for index, place in enumerate(places)})
        return message[:5]

    def _place(self, each: WiredInput) -> tuple[str, int]:
        return self._values[each.channel].table, self._values[each.channel].at

    def _refresh(self, address: int, inputs: list[WiredInput]) -> None:
        for each, value in zip(inputs, self.sense_now(inputs) if inputs else [], strict=True):
            self._store(address, self._values[each.channel], self._raw(self._values[each.channel], value))

    def _raw(self, register: ModbusRegister, value: float) -> float:
        if not math.isfinite(value):
            return next((each for each in self.profile.sentinels.open if not isinstance(each, str)), math.nan)
        raw = (value - register.offset) / register.slope
        return min(max(raw, 0), register.full_scale) if register.full_scale else raw

    def _store(self, address: int, register: ModbusRegister, value: float) -> None:
        data = b"\x7f" + b"\xff" * (2 * modbus.size(register) - 1)  # for what the register cannot hold
        with suppress(struct.error, ValueError, OverflowError):
            data = modbus.encode(value, register)
        for index in range(0, len(data), 2):
            self.words[address][register.table, register.at + index // 2] = data[index : index + 2]
