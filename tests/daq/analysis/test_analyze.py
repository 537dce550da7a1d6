"""`heatload analyze` and `inspect`, mostly in this process."""

import csv
import io
import json
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from typer.testing import CliRunner

from daq.analysis.records import RecordingSelection, open_records
from daq.clock import Clock
from daq.logs.channels import bench_channels
from daq.logs.options import LogOptions
from daq.logs.reader import open_log
from daq.pipeline.adjustments import Adjustment, adjusted
from daq.pipeline.sources import Source
from daq.recording.writing.recorder import Recorder
from hardware_profiles.loading import load_bench, parse_bench
from heatload import logs
from heatload.cli.app import app
from processing.errors import InputError
from processing.series.blocks import Block
from tests.daq.logs.shot import BENCH, CLEAN, LOGGERS
from tests.support import HEATLOAD, SHOTS, free_port, outside, run_heatload

COPPER, COPPER_LOG = SHOTS / "copper-beam.toml", SHOTS / "copper-beam.csv"
QUICK = ("--method", "three-point")


def heatload(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def columns(text):
    rows = list(csv.DictReader(io.StringIO(text)))
    return {name: [row[name] for row in rows] for name in rows[0]}


def numbers(text, name="heat_flux_W_m2"):
    return np.array([float(cell or "nan") for cell in columns(text)[name]])


@pytest.mark.parametrize("method", ["three-point", "smooth"])
def test_every_logger_file_gives_the_clean_files_result(method):
    results = {log.name: heatload("analyze", BENCH, log, "--method", method).stdout for log in LOGGERS.glob("*.csv")}
    assert len(results) == 5
    assert set(results.values()) == {results["clean.csv"]}
    truth = np.loadtxt(SHOTS / "steel-triangle.truth.csv", delimiter=",", skiprows=1)
    error = numbers(results["clean.csv"]) - np.interp(CLEAN[:, 0], truth[:, 0], truth[:, 1])
    assert np.sqrt(np.mean(error**2)) < 0.02 * truth[:, 1].max()


@pytest.mark.parametrize(
    ("options", "header", "said"),
    [
        (["--method", "two-point", "--delay", "5 ms"], "time_s,heat_flux_W_m2,energy_J_m2,", "two-point, delay 5 ms"),
        (
            ["--delay", "18 ms"],
            "time_s,heat_flux_W_m2,uncertainty_W_m2,surface_temperature_degC,",
            "kalman, delay 18 ms",
        ),
        ([], "time_s,heat_flux_W_m2,uncertainty_W_m2,surface_temperature_degC,", "smooth, the whole record"),
    ],
)
def test_one_row_for_each_row_with_the_method_stated(options, header, said):
    result = heatload("analyze", COPPER, COPPER_LOG, *options)
    assert result.stdout.startswith(header)
    assert numbers(result.stdout, "time_s").tolist() == np.loadtxt(COPPER_LOG, delimiter=",", skiprows=1)[:, 0].tolist()
    assert np.median(numbers(result.stdout)[500:1000]) == pytest.approx(3e6, rel=0.02)
    assert said in result.stderr
    assert "taken as °C" in result.stderr


def test_rounded_stamps_change_neither_the_flux_nor_the_times_written(tmp_path):
    table = np.loadtxt(SHOTS / "steel-triangle.csv", delimiter=",", skiprows=1)[::5]
    results = []
    for digits in (2, 1):
        np.savetxt(tmp_path / "log.csv", table, [f"%.{digits}f", *["%.3f"] * 3], ",", header="time_s,T1,T2,T3")
        results.append(heatload("analyze", BENCH, tmp_path / "log.csv", *QUICK).stdout)
    np.testing.assert_allclose(numbers(results[1]), numbers(results[0]), atol=1)
    assert columns(results[1])["time_s"][:4] == ["0.0", "0.2", "0.5", "0.8"]


def test_a_broken_sensor_is_named():
    bench, log = (SHOTS / f"copper-broken-sensor.{ending}" for ending in ("toml", "csv"))
    result = heatload("analyze", bench, log, "--method", "two-point")
    assert "T1 has no reading in" in result.stderr
    assert "degraded" in columns(result.stdout)["quality"][-1]


def test_a_row_without_readings_has_empty_cells(tmp_path):
    (tmp_path / "log.csv").write_text(
        (LOGGERS / "clean.csv").read_text().replace("25.166,24.983,25.005", "NAN,NAN,NAN")
    )
    result = heatload("analyze", BENCH, tmp_path / "log.csv", *QUICK)
    assert result.stdout.splitlines()[3].startswith("2.0,,,missing")
    assert "rows have no value" in result.stderr


def test_a_sensor_that_disagrees_with_the_model_is_named(tmp_path):
    table = np.loadtxt(SHOTS / "steel-triangle.csv", delimiter=",", skiprows=1)
    table[600:, 2] += 8
    np.savetxt(tmp_path / "log.csv", table, "%.3f", ",", header="time_s,T1,T2,T3")
    assert "Sensor T2 disagrees with the model" in heatload("analyze", BENCH, tmp_path / "log.csv").stderr


def test_thermocouple_volts_give_the_same_flux(tmp_path):
    from thermocouple_its90 import TypeK

    emf = np.vectorize(TypeK.emf)(CLEAN[:, 1:]) - TypeK.emf(21.0)
    table = np.column_stack([CLEAN[:, 0], emf, np.full(len(emf), 294.15)])
    np.savetxt(tmp_path / "log.csv", table, "%.7f", ",", header="time_s,T1 (mV),T2 (mV),T3 (mV),CJ (K)")
    channels = "".join(f'T{n} = {{ sensor = "thermocouple K", cold_junction = "CJ" }}\n' for n in (1, 2, 3))
    (tmp_path / "bench.toml").write_text(f"{BENCH.read_text()}\n[channels]\n{channels}", "utf-16")
    result = heatload("analyze", tmp_path / "bench.toml", tmp_path / "log.csv", *QUICK)
    clean = heatload("analyze", BENCH, LOGGERS / "clean.csv", *QUICK)
    np.testing.assert_allclose(numbers(result.stdout), numbers(clean.stdout), atol=30)


def test_nists_copper_disc(tmp_path):
    tile = 'thickness = "3.175 mm"\nmaterial = "copper"\nback = "insulated"'
    (tmp_path / "disc.toml").write_text(
        f'[tiles.disc]\n{tile}\nsensors = [{{ channel = "Temperature", depth = "3.175 mm" }}]'
    )
    log = outside("measured-flux/nist-copper.csv")
    flux = numbers(heatload("analyze", tmp_path / "disc.toml", log, "--method", "least-squares").stdout)
    assert flux[2:11].mean() == pytest.approx(40.9e3, rel=0.03)


def test_several_tiles_follow_one_another(tmp_path):
    first = BENCH.read_text().replace("[tiles.tile]", '[tiles.tile]\nmethod = "two-point"')
    (bench := tmp_path / "bench.toml").write_text(first + BENCH.read_text().replace("tiles.tile", 'tiles."=b"'))
    both = columns(heatload("analyze", bench, LOGGERS / "clean.csv").stdout)
    second = columns(heatload("analyze", bench, LOGGERS / "clean.csv", "--tile", "=b").stdout)
    assert both.pop("tile") == ["tile"] * 61 + ["'=b"] * 61
    assert {name: cells[61:] for name, cells in both.items()} == second
    assert set(both["uncertainty_W_m2"][:61]) == {""}


def test_output_and_plot(tmp_path):
    result = heatload("analyze", COPPER, COPPER_LOG, "--output", tmp_path / "out.csv", "--plot", tmp_path / "out.svg")
    assert (result.stdout, len(numbers((tmp_path / "out.csv").read_text()))) == ("", 2001)
    words = [text.text for text in ElementTree.parse(tmp_path / "out.svg").iterfind(".//{*}text")]
    assert {"Heat flux (MW/m²)", "3.0", "95% uncertainty band", "Surface temperature (°C)"} <= set(words)


def test_a_formulas_plot_has_no_band_and_a_pdf_has_fonts_that_publishers_take(tmp_path):
    for name in ("out.svg", "out.PDF"):
        heatload("analyze", COPPER, COPPER_LOG, "--method", "two-point", "--plot", tmp_path / name)
    drawing, document = (tmp_path / "out.svg").read_text("utf-8"), (tmp_path / "out.PDF").read_bytes()
    assert ("Energy (MJ/m²)" in drawing, "band" in drawing) == (True, False)
    assert (document[:5], b"/Type3" in document, b"/FontFile2" in document) == (b"%PDF-", False, True)


def test_a_bare_delay_is_seconds_and_one_that_is_not_used_is_told_of():
    assert "kalman, delay 18 ms" in heatload("analyze", COPPER, COPPER_LOG, "--delay", "0.018").stderr
    assert "delay is not used" in heatload("analyze", COPPER, COPPER_LOG, "--delay", "2 s", "--method", "smooth").stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("bench.toml log.csv --output log.csv", "also an input"),
        ("bench.toml log.csv --output bench.toml", "also an input"),
        ("bench.toml log.csv --method kalmann", 'Did you mean "kalman"'),
        ("bench.toml log.csv --delay 18", "has no unit"),
        ("bench.toml log.csv --delay=-1ms", "negative"),
        ("bench.toml log.csv --tile tlie", 'Did you mean "tile"'),
        ("bench.toml log.csv --plot out.doc --output out.csv", ".png"),
        ("bench.toml log.csv --shot 1", "not a recording"),
        ("bench.toml log.csv --lines 2:2 --output out.csv", "only one row"),
        ("bench.toml absent.csv --output out.csv", "Check the path"),
        ("bench.toml dead.csv --output out.csv --method two-point", "No row gives a heat flux"),
        ("bench.toml log.csv dead.csv --output out.csv", "names a folder"),
        ("log.csv bench.toml", "bench file comes first"),
        ("bench.toml", "give the bench file first and then the log"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    shutil.copy(BENCH, "bench.toml")
    shutil.copy(LOGGERS / "clean.csv", "log.csv")
    (tmp_path / "dead.csv").write_text("time_s,T1,T2,T3\n" + "".join(f"{n},OPEN,OPEN,20.5\n" for n in range(20)))
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match=message):
        heatload("analyze", *arguments.split())
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_closed_pipe_ends_it_quietly():
    command = [*HEATLOAD, "analyze", COPPER, COPPER_LOG, "--method", "two-point"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        errors = process.stderr.read()
    assert (process.returncode, len(errors.splitlines())) == (0, 1)


def test_a_recording_gives_what_its_log_gives(tmp_path):
    bench = load_bench(BENCH)
    raw = bench_channels(open_log(LOGGERS / "clean.csv"), bench).read()
    for start in (1.7e9, 1.7e9 + 1000):
        with Recorder(tmp_path, bench, Clock(), [Source("board", raw.channels, 1.0)]) as recorder:
            recorder.write_raw(Block("board", raw.channels, raw.units, raw.time + start, raw.values, raw.quality))
    clean = heatload("analyze", BENCH, LOGGERS / "clean.csv", *QUICK).stdout
    whole = heatload("analyze", tmp_path, *QUICK).stdout
    np.testing.assert_allclose(numbers(whole), np.tile(numbers(clean), 2), atol=1)
    assert numbers(whole, "time_s")[[0, 61]].tolist() == [0, 1000]
    assert numbers(whole, "energy_J_m2")[-1] == pytest.approx(2 * numbers(clean, "energy_J_m2")[-1])
    assert len(numbers(heatload("analyze", BENCH, tmp_path, "--run", recorder.run, *QUICK).stdout)) == 61
    with pytest.raises(InputError, match='no shot "7"'):
        heatload("analyze", tmp_path, "--shot", 7)


def test_a_given_bench_is_told_that_it_lacks_a_runs_adjustments(tmp_path):
    bench = load_bench(BENCH)
    raw = bench_channels(open_log(LOGGERS / "clean.csv"), bench).read()
    changed = adjusted(bench, {"tile": Adjustment(left_out=("T3",))})
    with Recorder(tmp_path, changed, Clock(), [Source("board", raw.channels, 1.0)]) as recorder:
        recorder.write_raw(Block("board", raw.channels, raw.units, raw.time + 1.7e9, raw.values, raw.quality))
    for given in (bench, None):
        notices = open_records(tmp_path, given, LogOptions(), RecordingSelection())[0].notices
        assert any("had a zero or a sensor left out" in notice for notice in notices) == bool(given)


def test_runs_that_had_different_methods_are_plotted_and_told_of(tmp_path):
    raw = bench_channels(open_log(LOGGERS / "clean.csv"), load_bench(BENCH)).read()
    for start, method in [(1.7e9, "kalman"), (1.7e9 + 1000, "three-point")]:
        bench = parse_bench(BENCH.read_text().replace("[tiles.tile]", f'[tiles.tile]\nmethod = "{method}"'))
        with Recorder(tmp_path / "data", bench, Clock(), [Source("board", raw.channels, 1.0)]) as recorder:
            recorder.write_raw(Block("board", raw.channels, raw.units, raw.time + start, raw.values, raw.quality))
    result = heatload("analyze", tmp_path / "data", "--plot", tmp_path / "out.svg")
    assert np.isnan(numbers(result.stdout, "uncertainty_W_m2")).tolist() == [False] * 61 + [True] * 61
    assert "Later runs are by three-point" in result.stderr


def test_a_campaign_goes_on_past_a_bad_file(tmp_path):
    for folder in ("monday", "tuesday"):
        (tmp_path / folder).mkdir()
        shutil.copy(LOGGERS / "clean.csv", tmp_path / folder / "shot.csv")
    (tmp_path / "monday" / "notes.txt").write_text("Beam was late.")
    arguments = [BENCH, "monday", "tuesday", *QUICK, "--output", "out", "--jobs", 2, "--plot", "all.png"]
    result = run_heatload("analyze", *arguments, cwd=tmp_path)
    summary = columns(result.stdout)
    assert (result.returncode, [bool(error) for error in summary["error"]]) == (2, [True, False, False])
    alone = heatload("analyze", BENCH, LOGGERS / "clean.csv", *QUICK).stdout
    assert [file.read_text() for file in (tmp_path / "out").iterdir()] == [alone] * 2
    assert float(summary["peak_W_m2"][1]) == pytest.approx(numbers(alone).max())
    assert (tmp_path / "all.png").exists()


def test_a_campaign_gives_the_same_on_a_cluster(tmp_path):
    address, dask = f"tcp://127.0.0.1:{free_port()}", [sys.executable, "-m", "distributed.cli"]
    commands = [[*dask[:2], "distributed.cli.dask_scheduler", "--host", address, "--dashboard-address", "127.0.0.1:0"]]
    worker = [*dask[:2], "distributed.cli.dask_worker", address, "--host", "127.0.0.1", "--no-nanny", "--no-dashboard"]
    commands += [[*worker, "--nthreads", "1", "--dashboard-address", "127.0.0.1:0", "--local-directory", tmp_path]] * 2
    processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path) for command in commands]
    try:
        wait = f"import distributed; distributed.Client({address!r}, timeout=100).wait_for_workers(2, 100)"
        subprocess.run([sys.executable, "-c", wait], check=True, capture_output=True)
        remote = run_heatload("analyze", BENCH, LOGGERS, *QUICK, "--output", tmp_path / "remote", "--cluster", address)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    local = heatload("analyze", BENCH, LOGGERS, *QUICK, "--output", tmp_path / "local")
    assert (remote.returncode, remote.stdout) == (0, local.stdout)
    files = [{file.name: file.read_bytes() for file in (tmp_path / name).iterdir()} for name in ("local", "remote")]
    assert len(files[0]) == 5
    assert files[0] == files[1]


def test_inspect():
    facts = json.loads(heatload("inspect", LOGGERS / "benchlink.csv", "--json").stdout)
    assert (facts["rows"], facts["interval_s"], facts["start"]) == (61, 1, "2026-03-06 23:59:30.378")
    assert [[channel[key] for key in ("name", "unit", "first", "last")] for channel in facts["channels"]][::3] == [
        ["T1", "degC", 24.935, 87.6],
        ["T4", "degC", None, None],
    ]
    assert [channel["labels"] for channel in facts["channels"]] == [f"10{n} <T{n}>, 10{n}" for n in range(1, 5)]


def test_inspect_shows_a_name_as_text(tmp_path):
    (tmp_path / "log.csv").write_text("time_s,[bold]T1\x1b[2J\n0,20.5\n1,20.6\n")
    assert "[bold]T1?[2J" in heatload("inspect", tmp_path / "log.csv").stdout


def test_the_python_api_takes_files_and_arrays(caplog):
    command = numbers(heatload("analyze", BENCH, LOGGERS / "clean.csv", *QUICK).stdout)
    from_file = logs.analyze(BENCH, LOGGERS / "clean.csv", method="three-point")["tile"]
    assert "taken as °C" in caplog.text
    readings = logs.read_log(LOGGERS / "benchlink.csv")
    kelvin = logs.Readings(
        readings.time_s, {n: v + 273.15 for n, v in readings.channels.items()}, dict.fromkeys(readings.units, "K")
    )
    for result in (from_file, logs.analyze(BENCH, kelvin, method="three-point")["tile"]):
        np.testing.assert_allclose(result.heat_flux_W_m2, command, rtol=1e-6)
        assert (result.method, result.uncertainty_W_m2) == ("three-point", None)
    with pytest.raises(InputError, match="must rise"):
        logs.analyze(BENCH, logs.Readings(readings.time_s[::-1], readings.channels))
