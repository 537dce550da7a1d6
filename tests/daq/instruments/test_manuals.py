"""What the makers' manuals say of side effects, paces and junctions, against simulators that behave so."""

import asyncio
import os
from contextlib import asynccontextmanager
from pathlib import Path

import numpy as np
import pytest
import serial

from daq.clock import Clock
from daq.instruments.drivers import dialogue
from daq.instruments.links import make_link
from daq.simulation.faults import Fault
from daq.simulation.serving import serve_instruments
from hardware_profiles.loading import bench_warnings, load_bench, parse_bench
from hardware_profiles.wiring import wire
from processing.errors import InputError
from tests.daq.instruments.rig import BENCHES, Ramps, acquiring, bench_text, example, peer, simulated
from tests.support import ROOT

K, PT100 = ', sensor = "thermocouple K"', ', sensor = "pt100"'
RELEASED = ROOT / "tests" / "data" / "instruments-v1"


def bench(profile, channels, keys=""):
    return parse_bench(bench_text(profile, channels, keys=keys))


def warned(profile, channels, keys=""):
    return " ".join(bench_warnings(bench(profile, channels, keys)))


@asynccontextmanager
async def in_a_lab(wired, **ramps):
    """The simulator, not yet read. Its `heard` lists the requests, and `run()` reads it."""
    clock = Clock()
    async with serve_instruments(wired, Ramps(wired, clock, **ramps), clock) as served:
        (instrument,) = served.instruments.values()
        device, respond = instrument.device, instrument.device.respond
        device.heard, device.instrument, (device.resource,) = [], instrument, served.resources.values()
        device.respond = lambda request: device.heard.append(request) or respond(request)
        device.run = lambda believed=wired: acquiring(believed, served.resources, clock)
        yield device


def commands(device):
    return [request.decode() for request in device.heard if b"?" not in request and request != b"*CLS"]


async def test_a_lake_shore_is_only_read_unless_the_bench_asks():
    async with in_a_lab(bench("lakeshore-372", {"T": f"1{PT100}", "control": f'"A"{PT100}'})) as device:
        async with device.run() as run:
            await run.more(1)
        assert commands(device) == []
        assert device.heard.count(b"*IDN?") == 1  # With nothing to put back, it is not visited again.
        assert float(device.respond(b"RDGK? A")) == pytest.approx(333.273, abs=0.01)


async def test_a_lake_shore_keeps_its_curve_and_gets_back_what_was_changed_even_after_a_reconnect(tmp_path):
    (tmp_path / "own.toml").write_text('extends = "lakeshore-372"\nread.switch_time = "10 ms"')
    text = bench_text("own.toml", {"T": f"5{PT100}"}, keys="settings = { excitation = 19 }")
    async with in_a_lab(parse_bench(text, folder=tmp_path)) as device:
        device.respond(b"EMUL 1;INSET 5,0,7,9,33,1;SCAN 2,1")
        async with device.run() as run:
            await run.more(1)
            assert device.respond(b"INTYPE? 5;INSET? 5;EMUL?") == b"1,19,1,11,0,1;1,007,009,33,1;0\r\n"
            device.instrument.begin(Fault.UNPLUG)
            await run.error("closed the connection")
            device.instrument.end(Fault.UNPLUG)
            await run.more(1)
            device.respond(b"INSET 5,1,7,9,34,1")  # Someone chooses another curve meanwhile.
        assert device.respond(b"INTYPE? 5;INSET? 5;EMUL?;SCAN?") == b"0,04,1,11,0,1;0,007,009,34,1;1;02,1\r\n"


async def test_settings_that_cannot_be_put_back_are_named(caplog):
    async with simulated(example("lakeshore-372")) as run:
        await run.more(1)
        run.instrument.begin(Fault.UNPLUG)
    assert "INTYPE 1,0,04,...," in caplog.text


async def test_a_lake_shore_without_a_scanner_or_an_excitation_says_so(tmp_path):
    (tmp_path / "own.toml").write_text('extends = "lakeshore-372"\nread.switch_time = "10 ms"')
    async with in_a_lab(parse_bench(bench_text("own.toml", {"T": f"5{PT100}"}), folder=tmp_path)) as device:
        device.respond(b"SCAN 1,0")
        device.has_scanner = False
        async with device.run() as run:
            await run.error("Without a scanner, use input 1")
        device.respond(b"INTYPE 5,0,4,1,11,1,1")
        async with device.run() as run:
            await run.error("excitation of input 5 is off")
    assert not run.blocks


async def test_a_fluke_gets_its_display_back():
    async with simulated(example("fluke-1594a", rate="20 Hz")) as run:
        await run.more(1)
    assert set(run.instrument.device._types.values()) == {"TEMP"}


@pytest.mark.parametrize(
    ("settings", "errors"),
    [
        ("", [0, 0]),
        ("differential = true", [0, 0]),
        ("junction_register = 60052", [0, 4.9]),
        ("junction_register = 24, junction_slope = 55.5556, junction_offset = 255.372", [-4.9, 0]),  # an LM34
    ],
)
async def test_each_t7_input_has_its_own_junction_and_pair(settings, errors):
    async with simulated(bench("labjack-t7", {"A": f"2{K}", "B": f"6{K}"}, f"settings = {{ {settings} }}")) as run:
        await run.more(1)
    assert run.data().values[-1] - [40.123, 60.123] == pytest.approx(errors, abs=0.15 * any(errors) + 1e-3)


async def test_a_t7_keeps_its_resolution_and_gets_its_registers_back():
    async with in_a_lab(bench("labjack-t7", {"A": f"2{K}"})) as device:
        words = device.words[1]
        words |= {("holding", 9005): b"\x00\x28", ("holding", 41002): b"\x00\x03", ("holding", 41502): b"\x00\x0c"}
        before = {place: word for place, word in words.items() if place[1] > 8000}
        async with device.run() as run:
            await run.more(1)
            assert [words["holding", at][1] for at in (9005, 41002, 41502)] == [22, 199, 12]
        assert {place: words[place] for place in before} == before


def test_check_knows_the_t7s_pairs():
    assert "differential = true" in warned("labjack-t7", {"A": f"0{K}", "B": f"2{K}"}, "settings = { negative = 1 }")
    assert not warned("labjack-t7", {"A": f"0{K}"}, "settings = { negative = 1 }")
    with pytest.raises(InputError, match="even input"):
        bench("labjack-t7", {"A": f"3{K}"}, "settings = { differential = true }")


@pytest.mark.parametrize("profile", ["keithley-2400", "keithley-2450"])
async def test_a_source_uses_its_rear_terminals(profile):
    async with in_a_lab(example(profile, rate="20 Hz", settings='{ terminals = "rear" }')) as device:
        async with device.run() as run:
            await run.more(1)
        sent = commands(device)
    assert sent.index("*RST") < sent.index(":ROUT:TERM REAR") < sent.index(":OUTP ON")
    with pytest.raises(InputError, match="Choose from front, rear"):
        example(profile, settings='{ terminals = "back" }')


async def test_a_34970a_that_is_asked_too_much_runs_freely_and_loses_nothing():
    slow = bench(
        "keysight-34970a", {name: f'{name[1:]}, unit = "V"' for name in ("V101", "V102", "V103")}, 'rate = "60 Hz"'
    )
    assert "about 8.33 scans a second" in " ".join(bench_warnings(slow))  # 25 readings, at 50 Hz with autozero
    async with in_a_lab(slow) as device, device.run() as run:
        await run.more(4)
        health = run.health()
    assert (health.state, health.lost) == ("degraded", 0)
    assert not run.data().quality.any()
    assert np.diff(run.data().time) == pytest.approx(0.12, abs=1e-3)
    assert "*RST" not in commands(device)


async def test_the_34970as_cycles_and_open_check_are_settings_and_its_timer_has_steps():
    channels = {"T": f"101{K}", "R": f"102{PT100}", "V": '103, unit = "V"'}
    keys = 'rate = "60 Hz"\nsettings = { nplc = 0.2, module = "34902A", open_check = false }'
    assert not warned("keysight-34970a", channels, keys)
    async with in_a_lab(bench("keysight-34970a", channels, keys)) as device, device.run() as run:
        await run.more(5)
    assert np.diff(run.data().time) == pytest.approx(0.017, abs=1e-4)
    assert {"TEMP:TRAN:TC:CHEC OFF,(@101)", "TEMP:NPLC 0.2,(@101)", "VOLT:DC:NPLC 0.2,(@103)"} <= set(commands(device))


@pytest.mark.parametrize(
    ("module", "other", "words"), [("34901A", 115, "take 115"), ("34902A", 113, "take 113"), ("34908A", 101, "cannot")]
)
async def test_four_wires_take_a_second_input(module, other, words):
    arguments = "keysight-34970a", {"R": f"105{PT100}", "T": f"{other}{K}"}, f'settings = {{ module = "{module}" }}'
    assert words in warned(*arguments)
    async with simulated(bench(*arguments)) as run:
        await run.error("4-wire pair")


@pytest.mark.parametrize("profile", ["advantech-adam-4118", "advantech-adam-4118-modbus"])
async def test_an_adam_is_asked_no_faster_than_it_converts(profile):
    channels, keys = {"T": f"0{K}"}, 'rate = "50 Hz"\nsettings = { enabled = 1, conversions = 100 }'
    assert "about 1.25 scans" in warned(profile, channels, 'rate = "5 Hz"')
    assert not warned(profile, channels, keys)
    async with in_a_lab(bench(profile, channels, keys), slope=10.0) as device:
        device.enabled[1] = list("01234567")  # whatever the bench says
        async with device.run() as run:
            await run.more(10)
            assert run.health().state == "degraded"
            assert "12.5 Hz" in run.health().last_error
        values = run.data().values[~run.data().quality.any(axis=1), 0]
        assert len(set(values)) > len(values) / 2  # At 50 Hz, each would come four times.
        device.enabled[1] = ["1"]
        async with device.run() as run:
            await run.error("Input 0 is disabled")


async def test_a_daq6510_needs_its_rear_terminals_and_takes_a_fixed_junction():
    keys = 'rate = "20 Hz"\nsettings = { nplc = 0.2, junction_celsius = 21 }'
    assert "about 25 scans" in warned("keithley-daq6510", {"T": f"101{K}"}, 'rate = "5000 Hz"')
    async with in_a_lab(bench("keithley-daq6510", {"T": f"101{K}"}, keys)) as device:
        device.terminals = "FRON"
        async with device.run() as run:
            await run.error("TERMINALS switch")
            assert "*RST" not in commands(device)
            device.terminals = "REAR"
            await run.more(1)
    assert run.data().values[-1, 0] == pytest.approx(38.123, abs=0.05)  # Its terminals are really at 23 °C.


@pytest.mark.parametrize(("seconds", "words"), [(0.8, "refuses ROUT:TERM"), (100, "2.5 s of *RST")])
async def test_a_slow_reset_is_waited_for_or_named(tmp_path, seconds, words):
    async def meter(reader, writer):
        answers = {b"*IDN?\n": b"MODEL 2400,\n", b":OUTP?\n": b"0\n", b":SYST:ERR?\n": b"0,\n"}
        while line := await reader.readline():
            if line == b"*RST\n":
                await asyncio.sleep(seconds)
            if line.startswith(b":ROUT"):
                answers[b":SYST:ERR?\n"] = b"-113,\n"
            writer.write(answers.get(line, b""))

    async with (
        peer(meter) as port,
        acquiring(example("keithley-2400", timeout="0.5 s"), {"meter": f"tcp://127.0.0.1:{port}"}) as run,
    ):
        await run.error(words.replace("ROUT", ":ROUT"))


@pytest.mark.parametrize(
    ("cause", "words"),
    [
        ("FileNotFoundError(2, 'The system cannot find the file specified.', None, 2)", "no such port"),
        ("PermissionError(13, 'Access is denied.', None, 5)", "Another program"),
    ],
)
def test_windows_errors_get_their_advice(cause, words):
    wiring = wire(example("lakeshore-372", resource="COM3"), "bridge")
    error = serial.SerialException(f"could not open port 'COM3': {cause}")
    assert words in make_link(wiring.resource(), wiring.link)._explain(error)


async def test_a_timer_that_fires_early_does_not_shorten_the_pause_between_frames(monkeypatch):
    class Bus:
        pause = 0.02

        async def send(self, data):
            pass

    sleep, exchange = asyncio.sleep, dialogue.Exchange(Bus())
    monkeypatch.setattr(asyncio, "sleep", lambda seconds: sleep(seconds / 10))
    await exchange.transmit(b"")
    first = exchange.sent_at
    await exchange.transmit(b"")
    assert exchange.sent_at - first >= 0.02


@pytest.mark.skipif(os.name != "posix", reason="Windows has this handshake")
def test_a_handshake_that_does_nothing_is_warned_of():
    assert "Only Windows" in bench_warnings(example("keithley-2400", flow_control="dtr-dsr"))[0]


@pytest.mark.parametrize("path", sorted(BENCHES.glob("*.toml")), ids=lambda path: path.stem)
def test_no_example_gets_a_warning(path):
    assert bench_warnings(load_bench(path)) == []


def test_the_first_releases_benches_and_profiles_load_and_check_gives_the_fix(tmp_path: Path):
    warnings = {path.stem: " ".join(bench_warnings(load_bench(path))) for path in (RELEASED / "benches").glob("*.toml")}
    assert "nplc = 0.2" in warnings["keysight-34970a"]
    assert "enabled = 2" in warnings["advantech-adam-4118"]
    for copy in (RELEASED / "profiles").glob("*.toml"):  # A user's copy, alone or over the built-in profile.
        for top in ("", f'extends = "{copy.stem}"\n' * ("extends" not in copy.read_text("utf-8"))):
            (tmp_path / "own.toml").write_text(top + copy.read_text("utf-8"), "utf-8")
            text = (RELEASED / "benches" / copy.name).read_text("utf-8").replace(f'"{copy.stem}"', '"own.toml"')
            (own,) = parse_bench(text, folder=tmp_path).instruments.values()
            assert own.loaded_profile.title
