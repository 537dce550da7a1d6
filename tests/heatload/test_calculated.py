"""Calculated channels, through the commands and the service."""

import numpy as np
import pytest

import heatload
from daq.analysis.recompute import recompute
from daq.recording.reading.reader import RecordingReader
from heatload.testing import SimulatedBench
from processing.series.blocks import ENERGY
from tests.support import run_heatload

TILE = """
[tiles.chip]
thickness = "8 mm"
back = { coefficient = "2e4 W/m^2/K", ambient = "inlet" }
material = "copper"
area = "4 cm^2"
sensors = [{ channel = "front", depth = "1 mm" }, { channel = "deep", depth = "3 mm" }]
"""
FORMULAS = """
[channels]
front = { formula = "(A + B) / 2", unit = "degC" }
deep = { formula = "A - drop / 40e-6", unit = "degC" }
"""
LIVE = f"""
[instruments]
left = {{ profile = "serial-lines", resource = "/dev/ttyUSB0", rate = "200 Hz" }}
right = {{ profile = "serial-lines", resource = "/dev/ttyUSB1", rate = "100 Hz" }}
{FORMULAS}
outlet = {{ formula = "inlet + rise", unit = "degC" }}
flow = {{ formula = "15 * sqrt(meter)", unit = "L/min" }}
gate = {{ formula = "plus - minus", unit = "V" }}
A = {{ instrument = "left", input = "1" }}
drop = {{ instrument = "left", input = "2", unit = "uV" }}
plus = {{ instrument = "left", input = "3", unit = "V" }}
minus = {{ instrument = "left", input = "4", unit = "V" }}
B = {{ instrument = "right", input = "1" }}
inlet = {{ instrument = "right", input = "2" }}
rise = {{ instrument = "right", input = "3" }}
meter = {{ instrument = "right", input = "4", unit = "V" }}
{TILE}
[shots]
trigger = {{ channel = "gate", above = "2.5 V" }}
coolant.loop = {{ tiles = ["chip"], flow = "flow", inlet = "inlet", outlet = "outlet" }}
[alarms.hot]
channel = "front"
above = "30 degC"
latch = true
"""


def test_on_a_live_bench_and_in_its_recording(tmp_path):
    with SimulatedBench(LIVE, wire=False, folder=tmp_path) as bench:
        bench.fire(peak="1 MW/m^2", duration="1 s")
        shot = bench.wait_for_shot()
        assert (shot.found_by, shot.energy_J_m2) == ("trigger", pytest.approx(1e6, rel=0.02))
        assert bench.alarm("hot").raised
        bench.wait_until(lambda: bench.client.shots()[0].cross_check.state != "pending")
        assert bench.client.shots()[0].cross_check.ratio == pytest.approx(1, abs=0.05)

        with bench.inject("open", on="B"):
            bench.run_for(1)
            quality = {each.name: each.quality for each in bench.client.channels()}
        assert [quality[name] for name in ("front", "deep")] == ["open", "good"]

    recording = RecordingReader(bench.data)
    again = recompute(recording, recording.shots()[0], shot.start - 0.1, shot.end + 0.1, None)
    assert np.ptp(again.fields[ENERGY]) == pytest.approx(1e6, rel=0.02)
    exported = run_heatload("export", bench.data, "--shot", shot.id)
    assert "front_degC" in exported.stdout, exported.stderr


def test_on_a_log(tmp_path):
    bench, log = tmp_path / "bench.toml", tmp_path / "log.csv"
    bench.write_text(FORMULAS + 'drop = { unit = "V" }' + TILE)
    made = run_heatload("simulate", bench, "--peak", "1 MW/m^2", "--duration", "1 s", "--output", log)
    assert log.read_text().startswith("time_s,inlet [degC],A [degC],B [degC],drop [V]\n"), made.stderr
    assert np.nanmax(heatload.analyze(bench, log)["chip"].energy_J_m2) == pytest.approx(1e6, rel=0.02)
    log.write_text(log.read_text().replace("B [", "Bee [", 1))
    with pytest.raises(heatload.InputError, match='no column for the channel "B"'):
        heatload.analyze(bench, log)
