"""The three Modbus functions that instruments need, in RTU and TCP frames."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hardware_profiles.profiles.schema import ModbusRegister

READ = {"holding": 3, "input": 4}
WRITE = 16
MOST_REGISTERS = 125
EXCEPTIONS = {1: "no such function", 2: "no such register", 3: "illegal value", 4: "device failure", 6: "busy"}

_FORMATS = {"u16": ">H", "i16": ">h", "u32": ">I", "i32": ">i", "f32": ">f", "f64": ">d"}


def size(register: ModbusRegister) -> int:
    """In 16-bit words."""
    return struct.calcsize(_FORMATS[register.type]) // 2


def decode(data: bytes, register: ModbusRegister) -> float:
    return float(struct.unpack(_FORMATS[register.type], _reordered(data, register.order))[0])


def encode(value: float, register: ModbusRegister) -> bytes:
    """Raises struct.error if the value does not fit."""
    number = value if register.type.startswith("f") else round(value)
    return _reordered(struct.pack(_FORMATS[register.type], number), register.order)


def _reordered(data: bytes, order: str) -> bytes:
    """Between one value's order and big-endian, either way."""
    if order == "ABCD":
        return data
    words = np.frombuffer(data, np.uint8).reshape(-1, 2)
    return words[:: -1 if order in ("CDAB", "DCBA") else 1, :: -1 if order in ("BADC", "DCBA") else 1].tobytes()


def runs(spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """Joins (start, count) pairs that touch. Never across a hole: a read of an undefined register fails."""
    joined: list[tuple[int, int]] = []
    for start, count in sorted(spans):
        first, length = joined[-1] if joined else (-MOST_REGISTERS, 0)
        if start <= first + length and start + count - first <= MOST_REGISTERS:
            joined[-1] = first, max(length, start + count - first)
        else:
            joined.append((start, count))
    return joined


def _remainder(byte: int) -> int:
    for _ in range(8):
        byte = (byte >> 1) ^ (0xA001 * (byte & 1))
    return byte


_REMAINDERS = [_remainder(byte) for byte in range(256)]


def crc(data: bytes) -> bytes:
    value = 0xFFFF
    for byte in data:
        value = (value >> 8) ^ _REMAINDERS[(value ^ byte) & 0xFF]
    return value.to_bytes(2, "little")


def frame(framing: str, address: int, message: bytes, transaction: int) -> bytes:
    body = bytes([address]) + message
    return struct.pack(">HHH", transaction, 0, len(body)) + body if framing == "tcp" else body + crc(body)


@dataclass(frozen=True, slots=True)
class ModbusRequest:
    message: bytes
    reply_start: bytes  # which tells its reply from others, as far as Modbus allows
    reply_length: int  # after that

    @classmethod
    def read(cls, table: str, start: int, count: int) -> "ModbusRequest":
        return cls(struct.pack(">BHH", READ[table], start, count), bytes([READ[table], 2 * count]), 2 * count)

    @classmethod
    def write(cls, start: int, data: bytes) -> "ModbusRequest":
        head = struct.pack(">BHH", WRITE, start, len(data) // 2)
        return cls(head + bytes([len(data)]) + data, head, 0)

    def find_reply(self, received: bytes, framing: str, address: int, transaction: int) -> bytes | int | None:
        """The reply's data, or its exception code, from among whatever else has come. None if it is not all there."""
        for start, length in [(self.reply_start, self.reply_length), (bytes([self.message[0] | 0x80]), 1)]:
            head = bytes([address]) + start
            if framing == "tcp":
                head = struct.pack(">HHH", transaction, 0, len(head) + length) + head
            place = -1
            while (place := received.find(head, place + 1)) >= 0:
                end = place + len(head) + length
                # TCP has no CRC, but a reply is the last thing to come, so more bytes mean that it is damaged.
                if end == len(received) if framing == "tcp" else received[end : end + 2] == crc(received[place:end]):
                    data = received[end - length : end]
                    return data if start is self.reply_start else data[0]
        return None
