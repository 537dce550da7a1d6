"""Faults from other projects' bug reports, played by peers that share no code with the drivers."""

import asyncio
import os
import struct
import time

import numpy as np
import pytest
from pymodbus.framer import FramerRTU

from daq.instruments import supervisor
from daq.simulation.faults import Fault
from hardware_profiles.loading import parse_bench
from processing.series.quality import Quality
from tests.daq.instruments.rig import acquiring, bench_text, example, peer, simulated
from tests.support import eventually

METER = """
title = "Meter"
driver = "query"
inputs = ["1..3"]
{identify}
link = {{ timeout = "200 ms", longest_reply = 200 }}
read = {{ query = "READ? {{input}}" }}
sentinels = {{ open = [888888, -9999], out_of_range = ["-0000"] }}
measures = [{{ kind = "thermocouple", unit = "degC" }}]
"""
IDENTIFY = 'identify = { query = "*IDN?", expect = "METER" }'
THREE = {"A": '"1"', "B": '"2"', "C": '"3"'}
needs_terminals = pytest.mark.skipif(not hasattr(os, "openpty"), reason="there are no pseudo-terminals here")


def own_bench(folder, profile, resource, channels=THREE, keys='rate = "50 Hz"'):
    (folder / "own.toml").write_text(profile)
    return parse_bench(bench_text("own.toml", channels, resource, keys), folder=folder)


class Meter:
    """Input n reads 10 n. `tricks` replace the answers to some queries, by their number."""

    def __init__(self, tricks):
        self.tricks, self.reads = tricks, 0
        self.writer = None
        self.busy = asyncio.Lock()  # One meter answers in order, whichever connection asks.

    async def __call__(self, reader, writer):
        self.writer = writer  # As through a serial server, a late reply reaches whoever is connected by then.
        while line := await reader.readline():
            async with self.busy:
                if line == b"*IDN?\n":
                    self.writer.write(b"ACME,METER\n")
                    continue
                self.reads += 1
                for piece in self.tricks.get(self.reads, lambda reply: [reply])(b"+%d.0E+01\n" % int(line[6:])):
                    await asyncio.sleep(piece) if isinstance(piece, float) else self.writer.write(piece)


def assert_only_right_values(run, expected):
    values = run.data().values
    assert (np.isclose(values, expected) | np.isnan(values)).all()


@pytest.mark.parametrize(
    ("trick", "identify"),
    [
        (lambda reply: [0.35, reply], IDENTIFY),
        (lambda reply: [0.35, reply], ""),
        (lambda reply: [reply[:3], 0.35, reply[3:]], IDENTIFY),
        (lambda reply: [reply + reply], IDENTIFY),
        (lambda reply: [reply[:3] + b"\n" + reply[3:]], IDENTIFY),
        (lambda reply: [b"\xfe\n", 0.05, reply], IDENTIFY),
        (lambda reply: [b"1" * 5000], IDENTIFY),
    ],
    ids=["late", "late-with-no-identity", "partial", "doubled", "cut-in-two", "junk-first", "endless"],
)
async def test_a_bad_reply_never_shifts_those_after_it(tmp_path, trick, identify):
    meter = Meter({7: trick})
    async with peer(meter) as port:
        async with acquiring(own_bench(tmp_path, METER.format(identify=identify), f"tcp://127.0.0.1:{port}")) as run:
            await eventually(lambda: meter.reads > 7)
            await run.more(5)
        assert_only_right_values(run, [10, 20, 30])
        assert run.health().lost >= 1
        assert run.health().last_error


async def test_a_reply_that_was_held_up_for_several_scans_is_missing_and_not_stamped_wrongly(tmp_path):
    async with peer(Meter({31: lambda reply: [1.0, b"+99\n"]})) as port:
        profile = METER.format(identify=IDENTIFY).replace("200 ms", "20 s")
        async with acquiring(own_bench(tmp_path, profile, f"tcp://127.0.0.1:{port}", {"A": '"1"'})) as run:
            await run.more(40)
    assert_only_right_values(run, 10)
    assert run.health().lost and not run.health().reconnects


async def test_each_sentinel_costs_only_its_own_channel(tmp_path):
    sentinels = [b"+9.90000000E+37\n", b"+888888\n", b"-9999\n", b"-0000\n"]
    meter = Meter({8 + 9 * index: lambda _, text=text: [text] for index, text in enumerate(sentinels)})
    bench = METER.format(identify=IDENTIFY).replace("200 ms", "5 s")
    async with peer(meter) as port, acquiring(own_bench(tmp_path, bench, f"tcp://127.0.0.1:{port}")) as run:
        await eventually(lambda: meter.reads > 45)
    assert_only_right_values(run, [10, 20, 30])
    data = run.data()
    flagged = data[data.quality[:, 1] > Quality.MISSING]
    assert flagged.quality[:, 1].tolist() == [Quality.OPEN] * 3 + [Quality.OUT_OF_RANGE]
    assert (flagged.values[:, 0] == 10).all()


def rtu(body):
    return body + struct.pack(">H", FramerRTU.compute_CRC(body))


async def test_a_late_modbus_reply_never_reaches_another_request(tmp_path):
    profile = """
    title = "Each register holds its own address"
    driver = "modbus"
    inputs = ["1..3"]
    link = { timeout = "200 ms" }
    measures = [{ kind = "thermocouple", unit = "degC", value = { at = 0, step = 10 } }]
    """
    requests, writers, bus = [], [], asyncio.Lock()

    async def serve(reader, writer):
        writers.append(writer)
        while True:
            address, function, start, count = struct.unpack(">BBHH", (await reader.readexactly(8))[:6])
            async with bus:
                requests.append(start)
                await asyncio.sleep(0.45 if len(requests) in (8, 9, 10) else 0)
                words = struct.pack(f">{count}H", *range(start, start + count))
                writers[-1].write(rtu(bytes([address, function, 2 * count]) + words))

    async with peer(serve) as port, acquiring(own_bench(tmp_path, profile, f"tcp://127.0.0.1:{port}")) as run:
        await eventually(lambda: len(requests) > 10)
        await run.more(5)
    assert_only_right_values(run, [10, 20, 30])
    assert run.health().reconnects >= 1


async def test_a_late_reply_is_not_credited_to_another_module_on_the_bus():
    late, reads = [], []

    async def bus(reader, writer):
        while True:
            request = (await reader.readuntil(b"\r")).strip()
            address = request[1:3]
            reply = {b"M": b"!%s4018" % address, b"2": b"!%s0F0600" % address, b"6": b"!%s01" % address}.get(
                request[3:]
            )
            if request[:1] == b"#":
                reads.append(address)
                reply = b">" + b"+0%s0.0" % address * 8
                if len(reads) == 5:
                    late.append(reply + b"\r")
                    continue
                if late:  # The first module speaks at last, just as the second is asked.
                    writer.write(late.pop())
                    await asyncio.sleep(0.05)
            writer.write(reply + b"\r")

    channels = {name: f'"{address}:0", sensor = "thermocouple K"' for name, address in [("A", 1), ("B", 2)]}
    async with peer(bus) as port:
        text = bench_text("advantech-adam-4018", channels, f"tcp://127.0.0.1:{port}", 'rate = "10 Hz"')
        async with acquiring(parse_bench(text)) as run:
            await eventually(lambda: len(reads) > 7)
            await run.more()
    assert_only_right_values(run, [10, 20])


@pytest.mark.parametrize("profile", ["advantech-adam-4118", "advantech-adam-4118-modbus"])
async def test_a_dead_module_costs_only_its_own_channels(profile):
    async with simulated(example(profile, rate="10 Hz")) as run:
        await run.more()
        run.instrument.device.absent_addresses.add(1)
        await run.error("Module 1")
        await run.more(channel=[2, 3])
        assert (run.health().state, run.blocks[-1].quality[-1, 0]) == ("degraded", Quality.MISSING)
        run.instrument.device.absent_addresses.clear()
        await run.more()
        assert run.health().reconnects == 0


@needs_terminals
async def test_a_replugged_adapter_is_closed_reopened_by_its_stable_name_and_identified():
    async with simulated(example("keithley-2400", rate="20 Hz")) as run:
        await run.more()
        link = run.served.resources["meter"]
        old_device = os.readlink(link)  # noqa: PTH115
        run.instrument.begin(Fault.RESTART)
        await run.error("no such port")
        if os.path.isdir("/proc/self/fd"):  # noqa: ASYNC240, PTH112
            assert not [entry for entry in os.scandir("/proc/self/fd") if _target(entry).startswith(old_device + " ")]
        run.instrument.end(Fault.RESTART)
        await run.more()
        assert run.health().reconnects == 1
        assert run.instrument.device.settings["SYST:RSEN"] == "1"


def _target(entry):
    try:
        return os.readlink(entry.path)  # noqa: PTH115
    except OSError:
        return ""


async def test_silence_shows_in_health_and_in_the_data_and_polling_recovers():
    async def check(profile, state):
        async with simulated(example(profile, timeout="200 ms")) as run:
            await run.more()
            run.instrument.begin(Fault.SILENCE)
            await eventually(lambda: run.health().state == state and run.blocks[-1].quality[-1].all())
            assert run.health().last_sample_age_s > 1
            assert run.health().rate_Hz == 0
            run.instrument.end(Fault.SILENCE)
            await run.more()
            assert run.health().lost > 5
            assert state in [event.data["state"] for event in run.events]

    await asyncio.gather(check("lakeshore-372", "disconnected"), check("serial-lines", "stale"))


@pytest.mark.parametrize("order", ["ABCD", "CDAB", "BADC", "DCBA"])
async def test_word_and_byte_order_apply_to_each_value_and_not_to_the_list(tmp_path, order):
    profile = f"""
    title = "Floats"
    driver = "modbus"
    inputs = ["1..3"]
    link = {{ framing = "tcp" }}
    measures = [{{ kind = "voltage", unit = "mV", value = {{ at = 0, step = 2, type = "f32", order = "{order}" }} }}]
    """
    data = bytes(struct.pack(">f", value)["ABCD".index(letter)] for value in (1.1, 2.2, 3.3) for letter in order)

    async def serve(reader, writer):
        while request := await reader.readexactly(12):
            assert request[7:] == b"\x03\x00\x02\x00\x06"
            writer.write(request[:4] + b"\x00\x0f" + request[6:8] + b"\x0c" + data)

    async with peer(serve) as port, acquiring(own_bench(tmp_path, profile, f"tcp://127.0.0.1:{port}")) as run:
        await run.more(1)
    assert run.data().units == ("V",) * 3
    assert_only_right_values(run, [1.1e-3, 2.2e-3, 3.3e-3])


async def test_temperatures_below_zero():
    async def check(profile, base):
        async with simulated(example(profile), base=base) as run:
            await run.more(1)
        assert np.nanmean(run.degC()["T1"]) == pytest.approx(base, abs=0.3)
        return np.nanmean(run.data().values[:, 0])

    cases = [("max31855", -100), ("max31856", -1), ("advantech-adam-4118-modbus", -50), ("lakeshore-372", -100)]
    *_, ohms = await asyncio.gather(*(check(*case) for case in cases))
    assert ohms == pytest.approx(60.256, abs=1e-3)  # IEC 60751


async def test_a_type_k_adam_flags_what_is_below_its_span():
    async with simulated(example("advantech-adam-4018", rate="20 Hz"), base=-5) as run:
        await run.more(1, channel=[1])
    assert run.data().quality[0].tolist() == [Quality.OUT_OF_RANGE, Quality.GOOD]


async def test_a_step_of_the_system_clock_changes_nothing(monkeypatch):
    wall = time.time
    async with simulated(example("labjack-t7")) as polled, simulated(example("serial-lines")) as streamed:
        for step in (0, -3600, 86_400):
            monkeypatch.setattr(time, "time", lambda step=step: wall() + step)
            await asyncio.gather(polled.more(), streamed.more())
    for run in (polled, streamed):
        assert 0 < np.diff(run.data().time).min() <= np.diff(run.data().time).max() < 5
        assert abs(run.data().time[-1] - wall()) < 30


async def test_a_step_back_during_a_visa_read_does_not_hold_the_link(tmp_path, monkeypatch):
    def step_back_and_say_nothing(reply):
        yield 0.1
        monkeypatch.setattr(time, "time", lambda wall=time.time: wall() - 3600)

    monkeypatch.setattr("daq.instruments.links.visa._LONGEST_OVERRUN", 0.5)
    async with peer(Meter({4: step_back_and_say_nothing})) as port:
        profile = METER.format(identify=IDENTIFY).replace("200 ms", "1 s")
        async with acquiring(own_bench(tmp_path, profile, f"TCPIP::127.0.0.1::{port}::SOCKET")) as run:
            await run.error("set back")
            await run.more()
    assert_only_right_values(run, [10, 20, 30])


async def test_dead_and_flapping_instruments_never_delay_a_healthy_one():
    async def mute(reader, writer):
        await reader.read()

    async def hang_up(reader, writer):
        pass

    async with peer(mute) as mute_port, peer(hang_up) as flapping_port, simulated(example("labjack-t7")) as source:
        resources = {
            "t7": source.served.resources["t7"],
            "mute": f"tcp://127.0.0.1:{mute_port}",
            "visa": f"TCPIP::127.0.0.1::{mute_port}::SOCKET",
            "flapping": f"tcp://127.0.0.1:{flapping_port}",
        }
        text = source.bench.text + "".join(
            f'[instruments.{name}]\nprofile = "lakeshore-372"\nresource = "{resources[name]}"\ntimeout = "{wait} s"\n'
            f'[channels.{name}]\ninstrument = "{name}"\ninput = 1\n'
            for name, wait in [("mute", 100), ("visa", 1), ("flapping", 1)]
        )
        async with acquiring(parse_bench(text), resources) as run:
            await run.more(20, name="t7")
            await eventually(lambda: run.health("flapping").state == "disconnected")
            assert run.health("mute").state == "connecting"


async def test_an_absent_instrument_is_waited_for_with_a_capped_back_off(monkeypatch):
    waits, sleep = [], asyncio.sleep

    class Hurried:
        create_task = staticmethod(asyncio.create_task)

        @staticmethod
        async def sleep(seconds):
            waits.append(seconds)
            await sleep(0.01)

    monkeypatch.setattr(supervisor, "asyncio", Hurried)
    monkeypatch.setattr(supervisor, "_WATCH_EVERY", 0)
    async with simulated(example("labjack-t7")) as run:
        run.instrument.begin(Fault.UNPLUG)
        await eventually(lambda: sum(map(bool, waits)) > 10)
        assert run.health().state == "disconnected"
        run.instrument.end(Fault.UNPLUG)
        await run.more()
    back_offs = list(filter(None, waits))[:10]
    assert back_offs == sorted(back_offs)
    assert back_offs[0] < 0.5 < back_offs[-1] <= 3


async def test_the_wrong_instrument_is_named_and_left_alone():
    commands = []

    async def other(reader, writer):
        while line := await reader.readline():
            commands.append(line)
            writer.write(b"ACME,\x1b[31mPOWER SUPPLY\n")

    async with peer(other) as port:
        resources = {"meter": f"tcp://127.0.0.1:{port}"}
        async with acquiring(example("keithley-2450", timeout="200 ms"), resources) as run:
            await run.error(r'It answers *IDN? with "ACME,\x1b[31mPOWER SUPPLY"')
    assert set(commands) == {b"*IDN?\n"}


async def test_a_silence_is_not_blamed_on_what_ended_an_earlier_link():
    async with simulated(parse_bench(bench_text("serial-lines", {"A": '"1"'}, keys='rate = "50 Hz"'))) as run:
        await run.more()
        run.instrument.begin(Fault.UNPLUG)
        await run.error("closed the connection")
        run.instrument.end(Fault.UNPLUG)
        await run.more()
        run.instrument.begin(Fault.SILENCE)
        await eventually(lambda: run.events[-1].data["state"] == "stale")
        assert run.events[-1].data["last_error"] is None
