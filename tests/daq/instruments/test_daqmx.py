"""NI-DAQmx, through NI's own client and the simulator's gRPC server."""

import asyncio
from dataclasses import replace

import grpc
import nidaqmx
import numpy as np
import pytest
from nidaqmx.constants import AcquisitionType, CJCSource, ThermocoupleType

from daq.instruments.timing.repeats import RepeatWatch
from daq.simulation.faults import Fault
from hardware_profiles.loading import parse_bench
from hardware_profiles.wiring.rules.daqmx import find_module
from processing.errors import InputError
from processing.series.quality import Quality
from tests.daq.instruments.rig import acquiring, bench_text, example, simulated
from tests.daq.instruments.test_every_profile import suffer
from tests.daq.instruments.test_manuals import in_a_lab
from tests.support import eventually, free_port

K, PT100, VOLTS = (
    ', sensor = "thermocouple K"',
    ', sensor = "pt100"',
    ', sensor = "thermocouple K", cold_junction = "21 degC"',
)


def bench(channels, keys):
    return parse_bench(
        bench_text("ni-daqmx", {name: '"{}"{}'.format(*rest) for name, rest in channels.items()}, "daqmx", keys)
    )


def sixteen(sensor):
    return {f"T{number}": (f"Mod1/ai{number}", sensor) for number in reversed(range(16))}


async def test_nis_client_meets_the_real_ones_traps():
    def read(resource, **thermocouple):
        with (
            grpc.insecure_channel(resource.removeprefix("grpc://"), [("grpc.enable_http_proxy", 0)]) as channel,
            nidaqmx.Task(grpc_options=nidaqmx.GrpcSessionOptions(channel, "")) as task,
        ):
            task.ai_channels.add_ai_thrmcpl_chan("cDAQ1Mod1/ai0", **thermocouple)
            task.timing.cfg_samp_clk_timing(300, sample_mode=AcquisitionType.CONTINUOUS)
            task.start()
            return task.timing.samp_clk_rate, task.read(30, timeout=60)

    async with in_a_lab(example("ni-daqmx"), slope=0.01) as device:
        _, careless = await asyncio.to_thread(read, device.resource)
        rate, careful = await asyncio.to_thread(
            read, device.resource, thermocouple_type=ThermocoupleType.K, cjc_source=CJCSource.BUILT_IN
        )
    assert careless[-1] == pytest.approx(38.4, abs=0.3)  # 0.698 mV, taken as type J against 25 °C
    assert careful == pytest.approx([40.123] * 30, abs=0.3)
    assert len(set(careful)) <= 2  # It is in high resolution, and says nothing of it.
    assert rate == pytest.approx(300.00075, abs=1e-5)


@pytest.mark.parametrize(
    ("sensor", "keys"), [(K, 'rate = "70 Hz"'), (VOLTS, 'rate = "3000 Hz"\nmodules.Mod1 = "NI-9205"')]
)
async def test_inputs_that_are_converted_in_turn_are_aligned_and_evenly_stamped(sensor, keys):
    async with simulated(bench(sixteen(sensor), keys), slope=10.0) as run:
        await run.more(20)
        health = run.health()
    data, degC = run.data(), run.degC()
    # Unaligned, the last would be 0.11 K ahead on the 9213, and 2 mK on the 9205.
    assert degC["T0"] - degC["T15"] == pytest.approx(300, abs=2e-4)
    assert np.diff(data.time) == pytest.approx(1 / run.bench.instruments["it"].rate, rel=0.005)
    assert np.diff(degC["T0"]) == pytest.approx(10 * np.diff(data.time), rel=0.01)  # The old first sample is gone.
    assert (health.lost, health.overruns, data.quality.any()) == (0, 0, False)


async def test_each_kind_of_module_is_read_and_an_open_wire_is_flagged_on_each():
    bridge = PT100 + ', bridge = { excitation = "0.5 V", resistor = "100 ohm" }'
    channels = {"K": ("A/ai3", K), "R": ("B/ai0", PT100), "V": ("C/ai1", VOLTS), "W": ("C/ai0", bridge)}
    async with simulated(bench(channels, 'rate = "50 Hz"')) as run:
        await run.more()
        assert run.data().values[-1] == pytest.approx([40.123, 123.289, 2.4336e-3, 0.040402], rel=1e-3)
        for column, channel in enumerate(channels):
            run.instrument.begin(Fault.OPEN, channel)
            await eventually(lambda column=column: run.blocks[-1].quality[-1, column] == Quality.OPEN)
            run.instrument.end(Fault.OPEN)
        await run.more()


async def test_an_open_wire_that_reads_plausibly_is_known_by_the_modules_flag(monkeypatch):
    monkeypatch.setattr("daq.simulation.devices.models.daqmx._FULL_SCALE", {"thermocouple": 23.0})
    async with simulated(example("ni-daqmx")) as run:
        run.instrument.begin(Fault.OPEN, "T2")
        await run.more(channel=[0])
    assert (run.data().quality[:, 1] == Quality.OPEN).all()


async def test_an_overrun_is_a_counted_gap():
    async with simulated(bench({"V": ("Dev1/ai0", VOLTS)}, 'rate = "1 kHz"')) as run:
        await run.more()
        (task,) = run.instrument.device.tasks.values()
        size, task.buffer = task.buffer, 2
        await run.error("not fetched in time")
        task.buffer = size
        await run.more()
        health = run.health()
    assert health.overruns and health.lost >= 2 and not health.reconnects
    data = run.data()
    assert data.quality[np.flatnonzero(np.diff(data.time) > 1.5e-3), 0].tolist()[0] == Quality.MISSING


async def test_a_warning_of_the_driver_degrades_it_and_costs_no_sample():
    async with simulated(example("ni-daqmx")) as run:
        await run.more()
        run.instrument.device.warning = 200012
        await run.error("200012")
        await run.more()
        assert (run.health().state, run.health().lost) == ("degraded", 0)


async def test_random_faults_at_a_kilohertz_give_no_wrong_value():
    wired = bench({f"T{n}": (f"Dev1/ai{n}", VOLTS) for n in range(3)}, 'rate = "1 kHz"\ntimeout = "250 ms"')
    await asyncio.gather(*(suffer("ni-daqmx", wired, seed, (0.2, 0.5)) for seed in range(2)))


async def test_a_task_that_a_lost_link_left_on_the_server_does_not_keep_the_device():
    async with simulated(example("ni-daqmx", timeout="300 ms")) as run:
        await run.more()
        run.instrument.begin(Fault.SILENCE)
        await run.error("device server is running")
        await asyncio.sleep(0.5)  # for the attempt to clear it to fail as well
        run.instrument.end(Fault.SILENCE)
        await run.more()
        assert len(run.instrument.device.tasks) == 1
    assert not run.instrument.device.tasks


async def test_a_slow_module_is_refused_or_noticed_whatever_the_bench_says():
    believed = bench({"V": ("Mod1/ai0", VOLTS)}, 'rate = "1 kHz"')
    async with in_a_lab(believed, slope=1.0) as device:
        device.modules["Mod1"] = find_module("9213")
        async with device.run() as run:
            await run.error("at most 100 scans a second")
        assert not run.blocks
        device.modules["Mod1"] = replace(find_module("9213"), name="NI 9999", fine_conversion=None)
        async with device.run() as run:
            await run.error("each sample about 10 times")


def test_a_quiet_input_is_not_taken_for_a_slow_module():
    random = np.random.default_rng(0)
    for noise in (0.15, 0.2, 0.3, 1, 10):  # in steps of the converter
        watch = RepeatWatch()
        for block in np.round(random.normal(0.1, noise, (200, 50, 1))):
            watch.push(block)
            assert not watch.repeats


@pytest.mark.parametrize(
    ("channels", "keys", "words"),
    [
        (sixteen(K), 'rate = "1 kHz"', r"\(NI 9213\) converts at most 75.08 scans a second.*would repeat.*modules ="),
        (sixteen(K), 'rate = "70 Hz"\nmodules.Mod1 = "9214"', "at most 68.03"),
        (sixteen(K), 'rate = "2 Hz"\nsettings.timing = "high-resolution"', "at most 1.01 scans a second in high"),
        (sixteen(K), 'modules.Mod1 = "NI 9212"', "ai0 to ai7"),
        (sixteen(K), 'modules.Mod1 = "NI 9205"', "give its cold_junction"),
        (sixteen(K), 'modules.Mod2 = "NI 9213"', 'Did you mean "Mod1"'),
        ({"T": ("ai0", K)}, "", "named like cDAQ1Mod1/ai0"),
        ({"T": ("Dev1/ai0", VOLTS)}, "settings.volts_range = 0", "above zero"),
    ],
)
def test_check_names_the_limit(channels, keys, words):
    with pytest.raises(InputError, match=words):
        bench(channels, keys)


async def test_what_is_absent_is_named():
    async with acquiring(example("ni-daqmx", resource=f"grpc://127.0.0.1:{free_port()}")) as run:
        await run.error("device server is running")
    async with (
        in_a_lab(example("ni-daqmx")) as device,
        device.run(parse_bench(example("ni-daqmx").text.replace("Mod1", "Mod2"))) as run,
    ):
        await run.error("device's name in NI MAX")
