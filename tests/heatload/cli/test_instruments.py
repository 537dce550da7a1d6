"""`probe`, `profiles` and `emulate`."""

import asyncio
import socket
import subprocess

import pytest
from typer.testing import CliRunner

from daq.clock import Clock
from daq.instruments.probing import identifying
from daq.simulation.serving import serve_instruments
from hardware_profiles.loading import load_bench, parse_bench
from hardware_profiles.profiles.schema import built_in_names
from hardware_profiles.resources import parse_resource
from heatload.cli.app import app
from processing.errors import InputError
from tests.daq.instruments.rig import BENCHES, HARDWARE, Ramps, example, peer
from tests.support import HEATLOAD, free_port, run_heatload, wait_for


def invoke(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_profiles_lists_each_and_prints_its_example():
    listing = invoke("profiles").stdout
    assert all(name in listing for name in built_in_names())
    assert "None has been tried on hardware" in listing
    assert parse_bench(invoke("profiles", "labjack-t7", "--example").stdout).instruments["t7"].profile == "labjack-t7"
    with pytest.raises(InputError, match='Did you mean "labjack-t7"'):
        invoke("profiles", "labjack")


def test_probe_lists_local_ports_without_opening_a_socket(monkeypatch):
    from pyvisa_py import highlevel  # noqa: F401 (Its import needs the real class.)

    opened = []

    def refuse(*arguments):
        opened.append(arguments)
        raise OSError

    monkeypatch.setattr(socket, "socket", refuse)
    output = invoke("probe").stdout
    assert "Serial ports" in output
    assert "VISA" in output
    assert "cannot be listed" not in output
    assert not opened


async def test_every_instrument_is_identified():
    async def check(profile):
        bench, clock = example(profile), Clock()
        async with serve_instruments(bench, Ramps(bench, clock), clock) as served:
            found = await identifying.identify(parse_resource(*served.resources.values()), None, 1, print)
        return found.profile

    assert await asyncio.gather(*map(check, HARDWARE)) == HARDWARE


async def test_probe_finds_the_type_that_a_module_is_set_to():
    bench, clock = example("advantech-adam-4118-modbus", rate="20 Hz"), Clock()
    async with serve_instruments(bench, Ramps(bench, clock), clock) as served:
        options = ["--profile", "advantech-adam-4118-modbus", "--address", "2"]
        result = await asyncio.to_thread(invoke, "probe", served.resources["bus"], *options)
    assert "80.12" in result.stderr
    assert 'input = "2:0", sensor = "thermocouple T"' in result.stdout


async def test_an_unknown_instrument_is_quoted(monkeypatch):
    monkeypatch.setattr(identifying, "_LISTEN", 0.01)

    async def other(reader, writer):
        await reader.read(1)
        writer.write(b"ACME,1\n")
        await reader.read()

    monkeypatch.setattr(identifying, "built_in_names", lambda: ["keithley-2450"])
    async with peer(other) as port:
        with pytest.raises(InputError, match='"ACME,1", which no profile knows'):
            await identifying.identify(parse_resource(f"tcp://127.0.0.1:{port}"), None, 1, print)


def test_probe_says_why_a_resource_cannot_be_opened(tmp_path):
    with pytest.raises(InputError, match="no such port"):
        invoke("probe", str(tmp_path / "tty"))
    with pytest.raises(InputError, match="refused"):
        invoke("probe", f"tcp://127.0.0.1:{free_port()}")


def test_a_board_from_emulate_is_probed_into_a_bench_that_passes_check(tmp_path):
    copy = tmp_path / "copy.toml"
    command = [*HEATLOAD, "emulate", BENCHES / "serial-lines.toml", "--write", copy, "--fault", "open:T2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as emulator:
        try:
            wait_for(copy.exists, timeout=120)
            resource = load_bench(copy).instruments["board"].resource
            probed = run_heatload("probe", resource)
        finally:
            emulator.terminate()
        output, notices = emulator.communicate(timeout=60)
    assert (emulator.returncode, probed.returncode) == (0, 0), notices + probed.stderr
    assert output == f"board\tserial-lines\t{resource}\n"
    assert "open" in probed.stderr.split("T2")[1]
    starter = parse_bench(probed.stdout)
    assert list(starter.channels) == ["T1", "T2"]
    assert starter.instruments["instrument"].rate == pytest.approx(1000, rel=0.2)
