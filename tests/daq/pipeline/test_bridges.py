"""Wheatstone bridges, held to a nodal analysis of the circuit and to IEC 60751's resistances."""

import numpy as np
import pytest
from typer.testing import CliRunner

from daq.pipeline.conversion import ChannelConverter
from hardware_profiles.loading import bench_warnings, parse_bench
from heatload.cli.app import app
from processing.errors import InputError
from processing.series.quality import Quality
from tests.daq.instruments.rig import bench_text, simulated
from tests.daq.pipeline.test_pipeline import block

DEGC = np.array([-200, -100, -50, 0, 100, 200, 400, 600])
OHMS = np.array([18.52008, 60.25584, 80.30628, 100, 138.5055, 175.856, 247.092, 313.708])
BRIDGE = 'bridge = { excitation = "2.5 V", resistor = "120 ohm", leads = "0.4 ohm" }'
MEASURED = 'sensor = "pt100", bridge = { excitation = "supply", resistor = "120 ohm", leads = "0.4 ohm" }'
TILE = """
[tiles.slug]
thickness = "5 mm"
material = "copper"
back = "insulated"
sensors = [{ channel = "wire", depth = "1 mm" }]
"""


def output(sensor, volts=2.5, resistor=120.0, leads=0.4, wires=2, arms=(1e3, 1e3)):
    """Nodes 0 and 1 are the ends of the first lead, 2 the sensor's far end, and 3 the other half's midpoint."""
    supply, ground = 4, 5
    branches = [(supply, 0, resistor), (0, 1, leads / 2), (1, 2, sensor), (2, ground, leads / 2)]
    conductance = np.zeros((6, 6))
    for a, b, ohms in [*branches, (supply, 3, arms[0]), (3, ground, arms[1])]:
        conductance[np.ix_([a, b], [a, b])] += np.array([[1, -1], [-1, 1]]) / ohms
    nodes = np.linalg.solve(conductance[:4, :4], -conductance[:4, supply] * volts)
    return nodes[wires - 2] - nodes[3]  # The third wire brings node 1 to the meter.


def outputs(**circuit):
    return np.array([output(ohms, **circuit) for ohms in OHMS])


def convert(keys, unit, readings, **others):
    raw = block("log", np.arange(len(readings)), wire=(unit, readings), **others)
    return ChannelConverter(parse_bench(f"channels.wire = {{ {keys} }}").channels, raw, len(raw.channels)).convert(raw)


def test_a_pt100_in_any_bridge_is_within_a_millikelvin():
    random = np.random.default_rng(0)
    for _ in range(50):
        resistor, upper, lower = 10 ** random.uniform(1.5, 4, 3)
        volts, leads, wires = (
            random.uniform(0.1, 10) * random.choice([-1, 1]),
            random.uniform(0.01, 20),
            random.choice([2, 3]),
        )
        keys = f'excitation = "{volts} V", resistor = "{resistor} ohm", leads = "{leads} ohm", wires = {wires}'
        keys = f'sensor = "pt100", bridge = {{ {keys}, arms = ["{upper} ohm", "{lower} ohm"] }}'
        readings = outputs(volts=volts, resistor=resistor, leads=leads, wires=wires, arms=(upper, lower))
        assert convert(keys, "V", readings).values[:, 0] == pytest.approx(DEGC, abs=1e-3)
        assert convert(keys, "", readings / volts).values[:, 0] == pytest.approx(DEGC, abs=1e-3)


def test_a_scale_feeds_a_bridge_or_a_sensor_and_a_bridge_alone_gives_ohms():
    amplified = f'sensor = "pt100", scale = {{ unit = "mV", slope = 200, offset = -200 }}, {BRIDGE}'
    assert convert(amplified, "V", 5 * outputs() + 1).values[:, 0] == pytest.approx(DEGC, abs=1e-3)
    driven = 'sensor = "pt100", scale = { unit = "kohm", slope = 1 }'  # by 1 mA
    assert convert(driven, "V", OHMS / 1e3).values[:, 0] == pytest.approx(DEGC, abs=1e-3)
    type_k = 'sensor = "K", cold_junction = "0 degC", scale = { unit = "V", slope = 0.01 }'
    assert convert(type_k, "V", [0.4096]).values[0, 0] == pytest.approx(100, abs=0.02)
    bare = convert(BRIDGE, "V", outputs())
    assert (bare.units, bare.values[:, 0]) == (("ohm",), pytest.approx(OHMS))


def test_a_broken_sensor_or_a_dead_supply_gives_no_value(caplog):
    readings, supply = [output(100, 2.4), output(1e12), output(1e-6), 1e-6, 0.1], [2.4, 2.5, 2.5, 1e-4, np.nan]
    converted = convert(MEASURED, "V", readings, supply=("V", supply))
    assert converted.quality[:, 0].tolist() == [0, *[Quality.OUT_OF_RANGE] * 3, Quality.MISSING]
    assert converted.values[:, 0] == pytest.approx([0, *[np.nan] * 4], abs=1e-3, nan_ok=True)
    assert "13 mW" in caplog.text


@pytest.mark.parametrize(
    ("heading", "factor", "keys"),
    [
        ("wire (mV),supply (V)", 1e3, ""),
        ("wire_V,supply_V", 1, ""),
        ("wire,supply", 1, ""),
        ("wire [mV/V],supply", 400, ""),
        ("wire_mV_V,supply", 400, ""),
        ("wire,supply", 0.4, ', unit = ""'),
    ],
)
def test_a_log_in_volts_gives_the_flux_of_its_temperatures(tmp_path, heading, factor, keys):
    time = np.arange(100) / 10
    degC = 20 + 5 * time
    volts = [factor * output(100 * (1 + 3.9083e-3 * t - 5.775e-7 * t**2)) for t in degC]
    np.savetxt(
        tmp_path / "log.csv", np.c_[time, volts, 0 * time + 2.5], "%.10f", ",", header=f"time_s,{heading}", comments=""
    )
    np.savetxt(tmp_path / "degC.csv", np.c_[time, degC], "%.10f", ",", header="time_s,wire_degC", comments="")
    (tmp_path / "bridge.toml").write_text(f"channels.wire = {{ {MEASURED}{keys} }}{TILE}")
    (tmp_path / "plain.toml").write_text(TILE)

    def flux(bench, log):
        arguments = ["analyze", str(tmp_path / bench), str(tmp_path / log), "--method", "least-squares"]
        lines = CliRunner().invoke(app, arguments, catch_exceptions=False).stdout.splitlines()
        return [float(line.split(",")[1]) for line in lines[20:80]]

    assert flux("bridge.toml", "log.csv") == pytest.approx(flux("plain.toml", "degC.csv"), rel=1e-4)


@pytest.mark.parametrize(
    ("profile", "inputs"),
    [("keysight-34970a", (101, 102)), ("labjack-t7", (0, 1)), ("isotech-millik", (1, 2)), ("serial-lines", (1, 2))],
)
async def test_a_live_bridge_is_read_in_volts(profile, inputs):
    keys = MEASURED.replace("120 ohm", "110 ohm")
    channels = {
        "wire": f"{inputs[0]}, {keys}",
        "supply": f'{inputs[1]}, unit = "V", scale = {{ unit = "V", slope = 30 }}',
    }
    bench = parse_bench(bench_text(profile, channels, keys='rate = "10 Hz"'))
    async with simulated(bench) as run:
        run.physics.bases["supply"] = 0.08
        await run.more()
    raw = run.data()[-1:]
    assert raw.values[0, 0] == pytest.approx(output(115.5883, 2.4, 110), abs=1e-6)
    assert ChannelConverter(bench.channels, raw, 2).convert(raw).values[0] == pytest.approx([40.123, 2.4], abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (f'sensor = "K", {BRIDGE}', "resistance thermometer"),
        (f'unit = "ohm", {BRIDGE}', "volts or as a ratio"),
        ('bridge = { resistor = "100 ohm" }', "Give a voltage"),
        ('bridge = { excitation = "0 V", resistor = "100 ohm" }', "too small"),
        ('bridge = { excitation = "1 mA", resistor = "100 ohm" }', 'no channel "1 mA"'),
        ('bridge = { excitation = "wire", resistor = "100 ohm" }', "must be in volts"),
        ('sensor = "pt100", unit = "V", scale = { unit = "Pa", slope = 1 }', "takes ohm"),
        ('sensor = "pt100", unit = "V"', "Wheatstone bridge"),
    ],
)
def test_a_mistake_in_a_bridge_is_named(keys, words):
    with pytest.raises(InputError, match=words):
        parse_bench(bench_text("serial-lines", {"wire": f"1, {keys}"}, keys='rate = "10 Hz"'))


def test_check_warns_of_self_heating_and_of_a_unit_that_is_ignored(tmp_path):
    channels = {"wire": f'101, sensor = "pt100", {BRIDGE}', "old": '102, sensor = "pt100", unit = "V"'}
    (tmp_path / "b.toml").write_text(text := bench_text("keysight-34970a", channels))
    result = CliRunner().invoke(app, ["check", str(tmp_path / "b.toml")])
    assert result.exit_code == 0
    assert 'channels.old.unit: "V" is ignored' in result.stderr
    assert "channels.wire.bridge.excitation: 2.5 V puts up to 13 mW" in result.stderr  # 1.25² / 120.4
    advised = result.stderr.split("Lower the excitation to ")[1].split(",")[0]
    assert not bench_warnings(parse_bench(text.replace("2.5 V", advised).replace(', unit = "V"', "")))
