"""What `probe` leaves of a lab's set-up, and its reports."""

import asyncio
import json

import pytest

from daq.instruments.probing import probe as probing
from daq.instruments.probing.privacy import Redactor
from daq.instruments.probing.report import read_report, replay
from daq.instruments.probing.transcript import TranscriptEntry
from daq.simulation.faults import Fault
from processing.errors import InputError
from tests.daq.instruments.rig import example, peer
from tests.daq.instruments.test_manuals import commands, in_a_lab
from tests.heatload.cli.test_instruments import invoke
from tests.support import ROOT

REPORTS = sorted((ROOT / "tests" / "data" / "probe-reports").glob("*.json"))


async def probe(device, *options):
    profile = device.wiring.spec.profile
    return await asyncio.to_thread(invoke, "probe", device.resource, "--profile", profile, *map(str, options))


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(probing, "_REPORT_SECONDS", 0.0)


async def test_a_bare_probe_only_reads_a_lake_shore_on_the_input_that_it_is_on():
    async with in_a_lab(example("lakeshore-372")) as device:
        device._selected, device._wired["7"] = "7", device._wired["1"]
        result = await probe(device)
    assert 'input = "7"' in result.stdout
    assert "115.588 ohm" in result.stderr
    assert commands(device) == []


async def test_a_scanner_in_use_is_left_alone_and_an_idle_one_gets_its_set_up_back():
    async with in_a_lab(example("keysight-34970a")) as device:
        device.respond(b"CONF:TEMP TC,J,(@101,107);:TRIG:COUN INF;:INIT")
        device.heard.clear()
        result = await probe(device)
        assert "It is scanning" in result.stderr
        assert 'profile = "keysight-34970a"' in result.stdout
        assert commands(device) == []
        result = await probe(device, "--take-over", "--rate", "10 Hz", "--sensor", "thermocouple T")
        assert "40.123 degC" in result.stderr
    assert (device._scan_list, device._channels["101"].type) == (["101", "107"], "J")


@pytest.mark.parametrize(
    ("profile", "lab", "words"),
    [
        ("keithley-2450", b"OUTP ON", "output is on"),
        ("keithley-2400", b"*CLS", "--current"),
        ("keithley-daq6510", b"ROUT:SCAN:CRE (@110)", "scan is set up"),
    ],
)
async def test_a_keithley_that_would_lose_its_set_up_is_only_identified(profile, lab, words):
    async with in_a_lab(example(profile)) as device:
        device.respond(lab)
        device.heard.clear()
        assert words in (await probe(device)).stderr
    assert commands(device) == []


@pytest.mark.parametrize(
    ("profile", "serial", "options"),
    [
        ("lakeshore-372", "LSA2245", ["--rate", "10 Hz"]),
        ("keithley-2450", "04407385", ["--rate", "10 Hz", "--current", "1 mA"]),
        ("labjack-t7", "127.0.0.1", []),
        ("ni-daqmx", "127.0.0.1", []),
    ],
)
async def test_a_report_names_no_address_or_serial_number_and_replays(tmp_path, brief, profile, serial, options):
    path = tmp_path / "report.json"
    async with in_a_lab(example(profile)) as device:
        device.instrument.begin(Fault.SPLIT)
        result = await probe(device, "--report", path, *options)
    assert "Verdict: works" in result.stderr
    report = read_report(path)
    received = "".join(each.text for stage in report.dialogue.values() for each in stage)
    assert not [secret for secret in (serial, device.resource, "127.0.0.1") if secret in path.read_text() + received]
    assert report.timing["rate_Hz"] > 1
    assert (await replay(report))[1] == []


async def test_a_failure_is_reported_too(tmp_path):
    async def other(reader, writer):
        while await reader.readline():
            writer.write(b"ACME,3000,778899,1.0\n")

    async with peer(other) as port:
        with pytest.raises(InputError, match="ACME"):
            arguments = f"tcp://127.0.0.1:{port}", "--profile", "fluke-1594a", "--report", str(tmp_path / "r.json")
            await asyncio.to_thread(invoke, "probe", *arguments)
    report = read_report(tmp_path / "r.json")
    assert (report.verdict, "ACME,3000,000000,1.0" in report.reasons[0]) == ("fails", True)
    assert "778899" not in report.as_text()


def test_a_banner_loses_its_addresses_and_the_readings_stay():
    text = "Board S/N: AB12CD at 10.1.2.3, MAC a4:cf:12:00:11:22, fe80::1 cDAQ9185-1A2B3C4Mod1\n25.006,24.993,1.5,2.5\n"
    entries = [TranscriptEntry(at=0, kind="received", text=text[at : at + 7]) for at in range(0, len(text), 7)]
    assert "".join(each.text for each in Redactor([], entries, []).entries(entries)) == (
        "Board S/N: 000000 at 00.0.0.0, MAC 00:00:00:00:00:00, 0000::0 cDAQ9185-0000000Mod1\n25.006,24.993,1.5,2.5\n"
    )


async def test_the_reports_that_are_kept_still_replay():
    results = await asyncio.gather(*(replay(read_report(path)) for path in REPORTS))
    assert REPORTS
    assert {
        path.name: differences for path, (_, differences) in zip(REPORTS, results, strict=True) if differences
    } == {}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("RDGR? 1", "RDGK? 1", "The driver goes on with"), ("E+00\\r", "E+03\\r", "where it read")],
)
def test_a_replay_that_differs_fails(tmp_path, old, new, words):
    (original,) = (path for path in REPORTS if path.name == "simulated-lakeshore-372.json")
    (tmp_path / "r.json").write_text(original.read_text().replace(old, new))
    result = invoke("probe", "--replay", str(tmp_path / "r.json"))
    assert (result.exit_code, words in result.stdout) == (1, True)


@pytest.mark.parametrize("text", ["", "{}", json.dumps({"format": "heatload probe report 1", "verdict": "fails"})])
def test_a_file_that_cannot_be_replayed_is_refused(tmp_path, text):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(InputError, match="report"):
        invoke("probe", "--replay", str(tmp_path / "r.json"))
