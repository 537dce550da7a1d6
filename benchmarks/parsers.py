"""Our own parsers beside the libraries that could take their place: python -m benchmarks.parsers.

Each figure is the least CPU time of several tries on the same bytes, and the results are checked to be the same.
"""

import io
import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow.csv
from pymodbus.client.mixin import ModbusClientMixin
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest
from pyvisa.util import from_ascii_block

from daq.instruments.protocols import modbus
from daq.instruments.protocols.decimals import read_decimals
from daq.instruments.protocols.text import ReplyLayout
from hardware_profiles.profiles.schema import ModbusRegister, NumberSpec, Sentinels

Parsers = dict[str, Callable[[], object]]  # heatload's first

_random = np.random.default_rng(0)


def lines_of_numbers(rows: int, columns: int) -> Parsers:
    """For protocols/decimals.py, which also notes how each number was written. The libraries give only values."""
    table = io.BytesIO()
    np.savetxt(table, _random.uniform(20, 400, (rows, columns)), "%.3f", ",")
    text = table.getvalue()
    options = pyarrow.csv.ReadOptions(use_threads=False, column_names=["value"])
    return {
        "heatload": lambda: read_decimals(text, rows * columns)[0],
        "numpy.loadtxt": lambda: np.loadtxt(text.decode().splitlines(), delimiter=",").ravel(),
        "numpy.fromstring": lambda: np.fromstring(text.replace(b"\n", b","), sep=","),
        "PyArrow": lambda: pyarrow.csv.read_csv(io.BytesIO(text.replace(b",", b"\n")), options)["value"].to_numpy(),
    }


def scanner_reply(records: int) -> Parsers:
    """For protocols/fixed_width.py, which also checks the layout of each record. Of the others, only the regex does."""
    values = _random.uniform(20, 400, records)
    reply = ",".join(f"{value:+.8E},{row / 1000:013.3f},{101 + row % 20}" for row, value in enumerate(values)).encode()
    layout = ReplyLayout("{value},{time},{input}", NumberSpec(), Sentinels())
    # A pattern that names digits cannot be judged by shape, so each record is matched in turn.
    in_turn = ReplyLayout("{value},{time},{input}", NumberSpec(pattern=r"[+-][0-9.]+E[+-][0-9]+"), Sentinels())
    return {
        "heatload": lambda: layout.parse_records(reply)["value"],
        "a regular expression": lambda: in_turn.parse_records(reply)["value"],
        "numpy.loadtxt": lambda: np.loadtxt([reply.decode()], delimiter=",")[::3],
        "numpy.fromstring": lambda: np.fromstring(reply, sep=",")[::3],
        "PyVISA": lambda: from_ascii_block(reply.decode(), container=np.array)[::3],
    }


def modbus_poll(framing: str, count: int) -> Parsers:
    """For protocols/modbus.py: framing a request for that many floats, then finding and decoding the reply."""
    data = _random.uniform(20, 400, count).astype(">f4").tobytes()
    reply = modbus.frame(framing, 1, bytes([modbus.READ["holding"], len(data)]) + data, 7)
    register = ModbusRegister(at=0, type="f32")
    framer = {"rtu": FramerRTU, "tcp": FramerSocket}[framing](DecodePDU(is_server=False))

    def ours() -> object:
        request = modbus.ModbusRequest.read("holding", 0, 2 * count)
        modbus.frame(framing, 1, request.message, 7)
        found = request.find_reply(reply, framing, 1, 7)
        return [modbus.decode(found[at : at + 4], register) for at in range(0, len(found), 4)]

    def theirs() -> object:
        framer.buildFrame(ReadHoldingRegistersRequest(address=0, count=2 * count, dev_id=1, transaction_id=7))
        _, found = framer.handleFrame(reply, 1, 7)
        return ModbusClientMixin.convert_from_registers(found.registers, ModbusClientMixin.DATATYPE.FLOAT32)

    return {"heatload": ours, "pymodbus": theirs}


def cases() -> Iterator[tuple[str, Parsers]]:
    for rows, columns in [(20, 2), (20, 1000)]:
        yield f"{rows} lines of {columns:,} numbers", lines_of_numbers(rows, columns)
    for records in (20, 1000, 6000):
        yield f"A scanner's reply of {records:,} records", scanner_reply(records)
    for framing in ("rtu", "tcp"):
        yield f"A Modbus {framing.upper()} poll of 8 floats", modbus_poll(framing, 8)


def microseconds(parse: Callable[[], object]) -> float:
    try_it = partial(timeit.repeat, parse, timer=time.process_time)
    calls = max(1, round(0.01 / min(try_it(number=1, repeat=3))))
    return min(try_it(number=calls, repeat=7)) / calls * 1e6


def main() -> None:
    for title, parsers in cases():
        for parse in parsers.values():
            np.testing.assert_array_equal(parse(), parsers["heatload"]())
        times = {name: microseconds(parse) for name, parse in parsers.items()}
        ours, *others = times.values()
        figures = ", ".join(f"{name} {value:,.1f}" for name, value in times.items())
        print(f"{title}, in µs: {figures}. The best of the others takes {min(others) / ours:.1f} times as long.")


if __name__ == "__main__":
    main()
