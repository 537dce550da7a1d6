"""What is particular to each kind of instrument."""

import asyncio
import os
import time

import numpy as np
import pytest

from daq.clock import Clock
from daq.instruments.errors import LinkError
from daq.instruments.links import make_link
from daq.simulation.devices.models.source_meter import THERMAL_VOLTS
from daq.simulation.faults import Fault
from daq.simulation.serving import serve_instruments
from hardware_profiles.loading import parse_bench
from hardware_profiles.profiles.loading import load_profile
from hardware_profiles.wiring import wire
from processing.errors import InputError
from processing.series.quality import Quality
from tests.daq.instruments.rig import Ramps, acquiring, bench_text, example, peer, simulated
from tests.support import SHOTS, eventually

needs_terminals = pytest.mark.skipif(not hasattr(os, "openpty"), reason="there are no pseudo-terminals here")
SHOT = [line.split(b",", 1)[1] + b"\r\n" for line in (SHOTS / "copper-beam.csv").read_bytes().splitlines()[1:]]
TWO = {"T1": '"1"', "T2": '"2"'}


def extended(folder, profile, changes, channels, keys=""):
    (folder / "own.toml").write_text(f'extends = "{profile}"\n{changes}')
    return parse_bench(bench_text("own.toml", channels, keys=keys), folder=folder)


async def play(write, lines, rate):
    """In bursts, to an absolute timetable, as a board behind a USB adapter."""
    start, sent = time.perf_counter(), 0
    while sent < len(lines):
        await asyncio.sleep(0.016)
        due = int((time.perf_counter() - start) * rate)
        write(b"".join(lines[sent:due]))
        sent = due


@needs_terminals
async def test_a_shot_played_into_a_pseudo_terminal_arrives_whole_and_evenly_stamped():
    master, far_end = os.openpty()
    bench = parse_bench(bench_text("serial-lines", TWO, os.ttyname(far_end), 'rate = "1000 Hz"'))
    try:
        async with acquiring(bench) as run:
            await eventually(lambda: run.acquisition._supervisors["it"]._started)
            await play(lambda data: os.write(master, data), [b"06,24.9\r\n", b"Board ready\r\n", *SHOT[:1000]], 1000)
            await eventually(lambda: run.health().samples >= 1000)
    finally:
        os.close(master)
        os.close(far_end)
    data = run.data()
    data = data[~data.quality.any(axis=1)]
    np.testing.assert_array_equal(data.values, np.array([line.split(b",") for line in SHOT[:1000]], float))
    assert np.diff(data.time) == pytest.approx(1e-3, rel=0.01)
    assert len(run.blocks) <= 60


async def test_a_busy_loop_costs_no_line_and_every_sample_is_accounted_for():
    channels = {f"T{number}": f'"{number}"' for number in range(1, 101)}
    async with simulated(parse_bench(bench_text("serial-lines", channels, keys='rate = "1000 Hz"'))) as run:
        await run.more()
        time.sleep(0.6)  # noqa: ASYNC251 (The simulator shares this loop, so its lines then come as a backlog.)
        await run.more(50)
        produced = run.instrument.produced
        await eventually(lambda: run.health().samples >= produced)
    assert run.health().lost == 0
    assert run.health().samples == len(run.data()) <= run.instrument.produced
    assert np.diff(run.data().time) == pytest.approx(1e-3, rel=0.01)


async def test_a_board_that_is_off_its_rate_or_unreadable_is_reported():
    async def check(line, words):
        async with peer(lambda _, writer: play(writer.write, [line] * 15_000, 500)) as port:
            text = bench_text("serial-lines", TWO, f"tcp://127.0.0.1:{port}", 'rate = "1000 Hz"')
            async with acquiring(parse_bench(text)) as run:
                await run.error(words)
                return run.health().state

    states = await asyncio.gather(check(b"1.0,2.0\n", "not the stated 1000"), check(b"25.0\n", "2 or more columns"))
    assert states[0] == "degraded"


@pytest.mark.parametrize("profile", ["keysight-34970a", "keithley-daq6510"])
async def test_a_scanners_channels_are_aligned_and_its_memory_fills_a_gap(profile):
    bench = example(profile, rate="50 Hz", resource="tcp://127.0.0.1")
    async with simulated(bench, slope=20.0) as run:
        await run.more()
        run.instrument.begin(Fault.UNPLUG)
        unplugged = run.clock.now()
        await eventually(lambda: run.clock.now() > unplugged + 0.4)
        run.instrument.end(Fault.UNPLUG)
        await run.more()
    degC, data = run.degC(), run.data()
    # Read 4 ms apart, they would differ by a further 0.08 K.
    assert np.nanmax(np.abs(degC["T2"] - degC["T1"] - 20)) < 0.025
    assert np.isfinite(degC["T2"][(data.time > unplugged) & (data.time < unplugged + 0.4)]).sum() >= 18
    assert not run.instrument.device._memory.is_running


async def test_a_wrapped_instrument_clock_costs_a_flagged_gap_and_no_more():
    async with simulated(example("keysight-34970a", rate="50 Hz", resource="tcp://127.0.0.1"), slope=1.0) as run:
        await run.more(10)
        device, text = run.instrument.device, run.instrument.device._text

        def wrapped(records):
            if len(records):
                device._text = text
            return text(records * [1, 0, 1])

        device._text = wrapped
        await run.error("clock wrapped")
        await run.more()
    data = run.data()
    assert (np.diff(data.time) > 0).all()
    assert (data.quality == Quality.MISSING).all(axis=1).any()
    assert np.nanmax(np.abs(data.values[:, 0] - run.physics.read(["T1"], data.time)[:, 0])) < 0.5


async def test_a_ring_buffer_is_followed_round_its_end(tmp_path):
    start = f"start = {list(load_profile('keithley-daq6510').start)}".replace("100000", "1001")
    channels = {f"T{n}": f'"10{n}", sensor = "thermocouple K"' for n in (2, 1, 3)}
    bench = extended(
        tmp_path,
        "keithley-daq6510",
        f"{start}\nscan = {{ capacity = 1001, most = 50 }}",
        channels,
        'rate = "250 Hz"\nsettings = { nplc = 0.02 }',
    )
    async with simulated(bench) as run:
        await run.more(400)
    assert np.unique(run.data().values, axis=0).tolist() == [[40.123, 60.123, 80.123]]
    assert run.health().lost == 0


async def test_a_scanner_that_cannot_keep_up_is_reported(tmp_path):
    channels = {f"T{n}": f'"10{n}", sensor = "thermocouple K"' for n in range(1, 9)}
    start = 'start = ["ROUT:SCAN (@{inputs})", "FORM:READ:CHAN ON", "FORM:READ:TIME ON", "TRIG:COUN INF", "INIT"]'
    bench = extended(tmp_path, "keysight-34970a", f'{start}\nfastest_reading = "1000 Hz"', channels, 'rate = "100 Hz"')
    async with simulated(bench) as run:
        await run.error("cannot keep up with 100 Hz")
        await run.more(5)


async def test_a_refused_command_is_named(tmp_path):
    bench = extended(tmp_path, "keysight-34970a", 'setup = ["SYST:BEEP"]', {"V": '"101", unit = "V"'})
    async with simulated(bench) as run:
        await run.error('It refuses SYST:BEEP with "-113,')


async def test_a_bridge_gives_no_repeated_reading_after_a_change_of_channel(tmp_path):
    channels = {name: f'"{name[1:]}", sensor = "pt100"' for name in ("T1", "T2", "TA")}
    bench = extended(tmp_path, "lakeshore-372", 'read = { switch_time = "20 ms" }', channels, 'rate = "4 Hz"')
    async with simulated(bench) as run:
        device = run.instrument.device  # It pauses for longer than the driver expects.
        device.profile = device.profile.model_copy(
            update={"read": device.profile.read.model_copy(update={"switch_time": 0.08})}
        )
        await run.more(2)
    for channel, degC in run.degC().items():
        assert np.nanmax(np.abs(degC - run.physics.bases[channel])) < 0.01


async def test_a_fluke_gives_ratios_or_ohms_and_never_the_same_reading_twice():
    channels = {"ratio": '"1", unit = ""', "T": '"4", sensor = "pt100"'}
    async with simulated(parse_bench(bench_text("fluke-1594a", channels, keys='rate = "50 Hz"')), slope=1.0) as run:
        run.instrument.device._step = 0.1
        await run.more()
    data = run.data()
    assert data.units == ("", "ohm")
    assert (np.diff(data.values[np.isfinite(data.values[:, 0]), 0]) > 0).all()


@pytest.mark.parametrize("profile", ["advantech-adam-4018", "advantech-adam-4118", "advantech-adam-4118-modbus"])
async def test_an_adam_set_to_another_thermocouple_is_refused(profile):
    wired, believed = (parse_bench(bench_text(profile, {"T": f'"0", sensor = "thermocouple {each}"'})) for each in "TJ")
    clock = Clock()
    async with (
        serve_instruments(wired, Ramps(wired, clock), clock) as served,
        acquiring(believed, served.resources) as run,
    ):
        await run.error("thermocouple type")
    assert not run.blocks


def source_bench(profile, keys=""):
    channels = {"R": '"resistance"', "V": '"voltage"', "I": '"current"'}
    return parse_bench(bench_text(profile, channels, keys=f'rate = "50 Hz"\ncurrent_limit = "60 mA"\n{keys}'))


@pytest.mark.parametrize("profile", ["keithley-2400", "keithley-2450"])
@pytest.mark.parametrize(("reversal", "offset"), [("true", 0), ("false", THERMAL_VOLTS)])
async def test_reversal_cancels_the_thermal_voltage(profile, reversal, offset):
    async with simulated(source_bench(profile, f'current = "1 mA"\nreversal = {reversal}')) as run:
        await run.more(4)
    good = run.data().values[~run.data().quality.any(axis=1)]
    assert good == pytest.approx(np.tile([40.123 + offset / 1e-3, 0.040123 + offset, 1e-3], (len(good), 1)), rel=1e-6)
    assert run.physics.driven[-1] == 0


@pytest.mark.parametrize("profile", ["keithley-2400", "keithley-2450"])
async def test_a_source_obeys_its_limits(profile):
    async with simulated(source_bench(profile)) as run:
        await run.more(channel=[2])
        np.testing.assert_array_equal(run.blocks[-1].values[-1], [np.nan, np.nan, 0])
        for amperes in (0.061, -0.061, float("nan")):
            with pytest.raises(InputError, match="current_limit"):
                await run.acquisition.set_current("it", amperes)
        with pytest.raises(InputError, match="no source meter"):
            await run.acquisition.set_current("other", 0.01)
        assert run.physics.driven == []
        await run.acquisition.set_current("it", 0.01)
        assert abs(run.instrument.device.amperes) == 0.01
        await run.acquisition.set_current("it", 0.06)  # It would take 2.4 V, and the limit is 2 V.
        await eventually(lambda: run.blocks[-1].quality[-1, 0] == Quality.OPEN)
        await run.acquisition.set_current("it", 0)
        assert run.instrument.device.amperes == 0


@pytest.mark.parametrize("fault", [Fault.GARBLED, Fault.LATE, Fault.UNPLUG])
async def test_a_source_is_off_after_any_error_and_stays_off(fault):
    async with simulated(source_bench("keithley-2400", 'timeout = "300 ms"')) as run:
        await run.more(channel=[2])
        await run.acquisition.set_current("it", 0.01)
        run.instrument.begin(fault)
        await eventually(lambda: run.health().state == "disconnected")
        if fault is Fault.UNPLUG:
            await run.error("may still be on")
            with pytest.raises(ConnectionError):
                await run.acquisition.set_current("it", 0.01)
            await run.acquisition.set_current("it", 0)
        else:
            await eventually(lambda: run.instrument.device.amperes == 0)
        run.instrument.end(fault)
        await run.more(channel=[2])
        assert (run.instrument.device.amperes, run.blocks[-1].values[-1, 2]) == (0, 0)


async def test_a_source_that_comes_back_as_the_bench_stops_is_switched_off():
    async with simulated(source_bench("keithley-2450", 'current = "1 mA"')) as run:
        await run.more()
        run.instrument.begin(Fault.UNPLUG)
        await run.error("may still be on")
        run.instrument.end(Fault.UNPLUG)
    assert run.instrument.device.amperes == 0


def test_a_real_port_gets_the_profiles_framing():
    wiring = wire(example("lakeshore-372", resource="COM3"), "bridge")
    settings = make_link(wiring.resource(), wiring.link)._port.get_settings()
    assert [settings[key] for key in ("baudrate", "bytesize", "parity", "stopbits")] == [57600, 7, "O", 1]


@needs_terminals
async def test_a_port_is_not_opened_twice():
    async with simulated(example("serial-lines")) as run:
        await run.more()
        wiring = wire(run.bench, "board")
        second = make_link(wiring.resource(run.served.resources["board"]), wiring.link)
        with pytest.raises(LinkError, match="Another program"):
            await second.open()
        await second.close()
