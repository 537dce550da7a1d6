"""Clients that other people wrote read the simulators, and a server that other people wrote is read by the driver."""

import asyncio
import re
import subprocess
from contextlib import asynccontextmanager

import pytest

from daq.clock import Clock
from daq.simulation.serving import serve_instruments
from hardware_profiles.loading import parse_bench
from tests.daq.instruments.rig import Ramps, acquiring, bench_text, example
from tests.support import free_port, program, wait_for

PT100_AT_40_123 = 115.588  # ohms, from IEC 60751
SOCKET = "TCPIP::127.0.0.1::5025::SOCKET"
VISA = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n", "timeout": 20_000}


@asynccontextmanager
async def serving(bench):
    clock = Clock()
    async with serve_instruments(bench, Ramps(bench, clock), clock) as served:
        yield next(iter(served.resources.values()))


async def test_the_makers_client_reads_the_lake_shore():
    from lakeshore import InstrumentException, Model372

    def use(port):
        with Model372(57600, ip_address="127.0.0.1", tcp_port=port, timeout=20) as bridge:
            with pytest.raises(InstrumentException, match="Command Error"):
                bridge.command("NONSENSE")
            return bridge.model_number, bridge.get_resistance_reading(1), bridge.get_scanner_status()

    async with serving(example("lakeshore-372")) as resource:
        model, ohms, scanner = await asyncio.to_thread(use, int(resource.rsplit(":", 1)[1]))
    assert (model, ohms, scanner["input_channel"]) == ("MODEL372", PT100_AT_40_123, 1)


@pytest.mark.filterwarnings("ignore::FutureWarning")  # PyMeasure's, about its own interface
@pytest.mark.parametrize("model", ["2400", "2450"])
async def test_pymeasure_drives_the_source_meters(model):
    from pymeasure.instruments import keithley

    def use(resource):
        meter = getattr(keithley, f"Keithley{model}")(resource, **VISA)
        try:
            meter.reset()
            meter.apply_current(compliance_voltage=2)
            meter.measure_voltage()
            meter.source_current = 0.01
            meter.enable_source()
            return meter.voltage, meter.source_current, meter.check_errors()
        finally:
            meter.adapter.close()

    async with serving(example(f"keithley-{model}", resource=SOCKET)) as resource:
        volts, amperes, errors = await asyncio.to_thread(use, resource)
    assert (amperes, errors) == (0.01, [])
    assert volts == pytest.approx(0.01 * (PT100_AT_40_123 + 0.2), abs=1e-4)  # on two wires, so with its leads


@pytest.mark.filterwarnings("ignore::FutureWarning")
async def test_pymeasure_scans_with_the_daq6510():
    from pymeasure.instruments.keithley import KeithleyDAQ6510

    def use(resource):
        scanner = KeithleyDAQ6510(resource, **VISA)
        try:
            scanner.reset()
            scanner.write(":SENSE:FUNCTION 'FRESISTANCE', (@105);:ROUTE:SCAN:CREATE (@105);:INITIATE;")
            wait_for(lambda: int(scanner.ask(":TRACE:ACTUAL?")))
            return (
                scanner.id,
                scanner.values(':TRACE:DATA? 1, 1, "defbuffer1", READING, CHANNEL'),
                scanner.check_errors(),
            )
        finally:
            scanner.adapter.close()

    async with serving(example("keithley-daq6510", resource=SOCKET)) as resource:
        identity, values, errors = await asyncio.to_thread(use, resource)
    assert "DAQ6510" in identity
    assert (values, errors) == ([pytest.approx(130.944, abs=1e-3), 105], [])  # a Pt100 at 80.123 °C


async def test_the_keysight_has_the_real_ones_traps():
    import pyvisa

    def use(resource):
        with pyvisa.ResourceManager("@py").open_resource(resource, read_termination="\n", timeout=20_000) as scanner:
            scanner.write("FORM:READ:TIME ON;:CONFigure:TEMPerature TC,T,(@101:102);:INIT")
            wait_for(lambda: int(scanner.query("DATA:POINts?")) == 2)
            scanner.write("DATA:REM? 3")
            return scanner.query("SYST:ERR?"), scanner.query_ascii_values("DATA:REM? 2"), scanner.query("R?")

    async with serving(example("keysight-34970a")) as resource:
        error, values, empty = await asyncio.to_thread(use, resource)
    assert (error[:4], empty) == ("-222", "#10")
    assert values == pytest.approx([18.1, 39.0], abs=0.2)  # No times after CONF, and a junction taken to be at 0 °C.


async def mbpoll(*arguments):
    command = [program("mbpoll"), "-1", "-0", "-o", "10", *arguments]
    done = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True, timeout=60)
    return [float(value) for value in re.findall(r"(?m)^\[\d+\]:\s+(\S+)", done.stdout)]


async def test_mbpoll_reads_the_labjack():
    async with serving(example("labjack-t7")) as resource:
        link = ["-p", resource.rsplit(":", 1)[1], "-B", "127.0.0.1"]
        assert await mbpoll("-t", "4:float", "-r", "7000", "-c", "3", *link) == pytest.approx([40.123, 60.123, -9999])
        assert await mbpoll("-t", "4:float", "-r", "60000", *link) == [7]
        assert await mbpoll("-t", "4:int", "-r", "55100", *link) == [0x00112233]


async def test_mbpoll_reads_the_second_adam_on_a_serial_bus():
    async with serving(example("advantech-adam-4118-modbus")) as resource:
        link = ["-m", "rtu", "-b", "9600", "-P", "none", "-a", "2", resource]
        raw = await mbpoll("-r", "0", "-c", "2", *link)
        assert [-100 + each / 65535 * 500 for each in raw] == pytest.approx([80.123, 100.123], abs=0.004)
        assert await mbpoll("-r", "210", *link) == [0x4118]
        assert await mbpoll("-r", "7", "-c", "2", *link) == []  # Register 8 is undefined.


@pytest.mark.parametrize("framing", ["rtu", "tcp"])
async def test_the_driver_reads_a_dumped_adam_from_pymodbus(framing):
    from pymodbus import FramerType
    from pymodbus.server import ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    blocks = {0: [0x3F61, 1264, 0xFFFF, 0], 200: [0x10, 0x0F, 0x0F, 0x0F], 210: [0x4118]}
    device = SimDevice(1, [SimData(at, values=words, datatype=DataType.REGISTERS) for at, words in blocks.items()])
    port = free_port()
    server = ModbusTcpServer(
        device, address=("127.0.0.1", port), framer=FramerType.RTU if framing == "rtu" else FramerType.SOCKET
    )
    await server.serve_forever(background=True)
    channels = {f"T{n}": f'"{n}", sensor = "thermocouple {letter}"' for n, letter in enumerate("TKKK")}
    text = bench_text(
        "advantech-adam-4118-modbus", channels, f"tcp://127.0.0.1:{port}", f'framing = "{framing}"\nrate = "20 Hz"'
    )
    try:
        async with acquiring(parse_bench(text)) as run:
            await run.more(1, channel=[0, 1])
    finally:
        await server.shutdown()
    assert run.data().values[0, :2] == pytest.approx([23.79, 26.43], abs=0.01)
    assert run.data().quality[0, 2:].all()
