"""Shots through real electronics, from the wire or a log to what the user is told."""

import csv
import os
import threading

import numpy as np
import pytest

import heatload
from daq.recording.reading.reader import RecordingReader
from hardware_profiles.loading import load_bench, parse_bench
from tests.daq.shots.rig import copper
from tests.heatload.test_run import play
from tests.service import Service
from tests.support import ROOT, run_heatload, wait_for

FIELD = ROOT / "tests" / "data" / "field-shots"
LIVE = """
name = "dump"
instruments.board = {{ profile = "serial-lines", resource = "{port}", rate = "1000 Hz" }}
channels.T1 = {{ instrument = "board", input = "1" }}
channels.T2 = {{ instrument = "board", input = "2" }}
alarms.overload = {{ tile = "tile", above = "1.5 MW/m^2", latch = true }}
"""


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
@pytest.mark.parametrize(("name", "kind"), [("arcs", "leaps"), ("hum", "hum")])
def test_played_into_a_terminal_it_is_one_shot_and_trips_no_alarm(tmp_path, name, kind):
    import termios
    import tty

    lines = [line.partition(",")[2] + "\r\n" for line in (FIELD / f"{name}.csv").read_text().splitlines()[1:]]
    time, flux, _ = np.loadtxt(FIELD / f"{name}.truth.csv", delimiter=",", skiprows=1, unpack=True)
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    unopened = termios.tcgetattr(theirs)
    bench = LIVE.format(port=os.ttyname(theirs)) + (FIELD / f"{name}.toml").read_text()
    try:
        with Service(tmp_path, bench) as service:
            wait_for(lambda: termios.tcgetattr(theirs) != unopened)
            play(ours, lines, threading.Event())
            wait_for(lambda: service.get("tiles/tile")["latest"]["quality"] == "stale" and service.get("shots"))
            findings = service.get("health")["findings"]
    finally:
        os.close(ours)
        os.close(theirs)

    # Read after the service has stopped, so that a second shot or an alarm in the last rows would be seen too.
    recording = RecordingReader(service.data)
    [shot] = recording.shots()
    assert shot.energy_J_m2 == pytest.approx(np.trapezoid(flux, time), rel=0.03)
    assert not [event for event in recording.events() if event.name == "overload" and event.data["active"]]
    assert shot.flat_top_W_m2 == pytest.approx(flux.max(), rel=0.03)
    assert ("tile", "T1", kind) in [(each["tile"], each["channel"], each["kind"]) for each in findings]


def test_analyze_says_what_it_found_and_gives_the_peaks_band_and_the_flat_top():
    done = run_heatload("analyze", FIELD / "hum.toml", FIELD / "hum.csv", "--summary")
    assert "tile: T2: 0.3 K of hum at 50 Hz, removed." in done.stderr
    assert "The load has a flat top at" in done.stderr and "The peak is uncertain by" in done.stderr
    [row] = csv.DictReader(done.stdout.splitlines())
    assert "T2: 0.3 K of hum at 50 Hz, removed" in row["findings"].split("; ")
    assert float(row["flat_top_W_m2"]) == pytest.approx(1e6, rel=0.01)
    assert abs(float(row["peak_W_m2"]) - 1e6) < float(row["peak_uncertainty_W_m2"]) < 2e5


def test_findings_name_the_right_sensor_of_the_right_tile():
    time = np.arange(4000) / 1000
    clean = np.random.default_rng(0).normal(25, 0.05, (4, len(time)))
    clean[3] += 0.3 * np.sin(2 * np.pi * 50 * time)
    log = heatload.Readings(time, dict(zip(["a1", "a2", "b1", "b2"], clean, strict=True)))
    results = heatload.analyze(parse_bench(copper("a", "b")), log)
    hum = [(name, each.tile, each.channel) for name in results for each in results[name].findings if each.kind == "hum"]
    assert hum == [("b", "b", "b2")]


def test_the_last_findings_are_kept_when_no_row_is_held_back():
    log = heatload.read_log(FIELD / "arcs.csv")
    rows = slice(800, 1000)  # one arc, and too few rows for findings before the end
    short = heatload.Readings(log.time_s[rows], {name: degC[rows] for name, degC in log.channels.items()})
    result = heatload.analyze(FIELD / "arcs.toml", short, delay="0 ms")["tile"]
    assert "leaps" in [each.kind for each in result.findings]


def test_arrays_have_their_findings_by_column():
    tile = load_bench(FIELD / "hum.toml").tiles["tile"].build()
    log = np.loadtxt(FIELD / "hum.csv", delimiter=",", skiprows=1)
    findings = heatload.estimate(tile, log[:, 0], log[:, 1:]).findings
    assert (1, "hum", "0.3 K of hum at 50 Hz, removed") in [(each.sensor, each.kind, each.words) for each in findings]
