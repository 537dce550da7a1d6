"""The flash, hotwire and emittance commands."""

import json
import sys

import numpy as np
import pytest

from hardware_profiles.loading import parse_bench
from heatload.cli.app import main
from processing.properties.flash.shot import Sample
from tests.processing.properties.curves import LAMP, LASER
from tests.support import run_heatload

RIG = """
ambient = "25 degC"
wire = { radius = "5 um", length = "10 mm", conductivity = "71.4 W/m/K", emissivity = 0.1 }
fibre = { radius = "5 um", length = "50 mm", conductivity = "500 W/m/K" }
"""
CONSTANTS = "DATA:\n  - type: tabulated nk\n    data: |\n        0.3 3 4\n        300 3 4\n"
ALUMINA = ["--thickness", "10 mm", "--diameter", "8.55 mm", "--pulse", "5 s"]
READING = ["--power", "79.444 uW", "--rise", "7.85332 K"]


@pytest.fixture
def heatload(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in a folder that holds a rig, constants and a curve."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rig.toml").write_text(RIG)
    (tmp_path / "metal.yml").write_text(CONSTANTS)
    write_curve("volts.csv", LAMP, 1.0, unit="V")

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["heatload", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        output, errors = capsys.readouterr()
        assert stop.value.code == status, errors
        return errors if status else json.loads(output) if "--json" in arguments else output

    return run


def write_curve(name, shot, loss_free_rise, level=0.0, unit="degC"):
    time = np.linspace(-0.1 * shot.end, shot.end, 331)
    table = np.c_[time, level + loss_free_rise * shot.rise(time)]
    np.savetxt(name, table, "%.9g", ",", header=f"time (s),rear ({unit})", comments="")


def test_the_three_fixed_command_lines(tmp_path):
    np.savetxt(tmp_path / "curve.csv", np.transpose(LASER.curve()), delimiter=",")
    (tmp_path / "rig.toml").write_text(RIG)
    groove = ["--surface", "v-groove", "--angle", 45, "--n", 90, "--k", 90, "--direction", 15]
    for arguments, key, expected in [
        (["flash", "curve.csv", "--thickness", "2 mm", "--pulse", "1 ms"], "diffusivity_m2_s", 1e-5),
        (["hotwire", "rig.toml", *READING], "emissivity", 0.5),
        (["emittance", *groove], "emittance", 0.0938),
    ]:
        done = run_heatload(*arguments, "--json", cwd=tmp_path)
        assert json.loads(done.stdout)[key] == pytest.approx(expected, rel=0.01), done.stderr


def test_curves_at_several_temperatures_become_a_tiles_material(heatload, tmp_path):
    for degC, diffusivity, heat in [(600, 2.5e-6, 1200), (300, 3.5e-6, 1100)]:
        write_curve(f"{degC}.csv", LAMP._replace(diffusivity=diffusivity), 4e4 * 5 / (3900 * heat * 0.01), degC)
    options = ["--density", "3900 kg/m^3", "--flux", "40 kW/m^2", "--table", "alumina.toml", "--plot", "fits.png"]
    assert "Conductivity" in heatload("flash", "600.csv", "300.csv", *ALUMINA, *options)
    tile = '[tiles.a]\nthickness = "9 mm"\nback = "insulated"\nsensors = [{ channel = "T", depth = "1 mm" }]\n'
    bench = parse_bench(f"{tile}[tiles.a.material]\n{(tmp_path / 'alumina.toml').read_text()}")
    material = bench.tiles["a"].build().layers[0].material
    assert material.temperature_degC == (300, 600)
    assert material.specific_heat == pytest.approx((1100, 1200), rel=1e-3)
    assert material.diffusivity_at([300, 600]) == pytest.approx([3.5e-6, 2.5e-6], rel=1e-3)
    assert (tmp_path / "fits.png").read_bytes().startswith(b"\x89PNG")


def test_a_reference_gives_specific_heat_in_any_unit(heatload):
    iron = LAMP._replace(sample=Sample(8e-3, 8.55e-3), diffusivity=1.2e-5)
    write_curve("iron.csv", iron, 3900 * 1100 * 10 / (7870 * 570 * 8), unit="V")
    reference = ["--reference", "iron.csv", "--reference-thickness", "8 mm", "--reference-density", "7.87 g/cm^3"]
    options = ["--density", "3900 kg/m^3", *reference, "--reference-specific-heat", "570 J/kg/K", "--json"]
    assert heatload("flash", "volts.csv", *ALUMINA, *options)["specific_heat_J_kg_K"] == pytest.approx(1100, rel=1e-3)


def test_hot_wire_from_the_bath_to_the_fibre(heatload, tmp_path):
    keys = heatload("hotwire", "--bath", "20 degC = 13.475 ohm", "--bath", "313.15 K=14.45 Ω", "--plot", "bath.svg")
    wire = 'radius = "5 um"\nlength = "10 mm"\nconductivity = "71.4 W/m/K"\nemissivity = 0.1\n'
    rest = "\n".join(line for line in RIG.splitlines() if not line.startswith("wire"))
    (tmp_path / "rig.toml").write_text(f"{rest}\n[wire]\n{wire}{keys}", "utf-8")
    ohms = 12.5 * (1 + 0.0039 * 32.85332)
    options = ["--current", f"{(79.444e-6 / ohms) ** 0.5} A", "--resistance", f"{ohms} ohm", "--plot", "fibre.svg"]
    text = heatload("hotwire", "rig.toml", *options)
    assert "0.5000 ±" in text
    assert "fibre conductivity" in text
    # A wire that does not radiate has a mean rise of P·l/(12·λ·A): 11.8059 K.
    bare = heatload("hotwire", "rig.toml", *READING[:3], "11.8055 K", "--no-fibre", "--json", "--plot", "bare.svg")
    assert 0 < bare["wire_emissivity"] < 1e-3
    assert len(list(tmp_path.glob("*.svg"))) == 3


def test_a_design_study(heatload, tmp_path):
    text = heatload("hotwire", "rig.toml", "--sweep", "fibre-length", "--value", "5 cm", "--plot", "study.svg")
    assert text.splitlines()[1].split() == "50 mm 79.444 µW 10 to 6.9127 K 0.96% 0.12%".split()  # noqa: SIM905
    assert (tmp_path / "study.svg").exists()


def test_emittance_from_a_file(heatload, tmp_path):
    grey = heatload("emittance", "--n", "3", "--k", "4", "--json")
    assert grey["emittance"] == pytest.approx(12 / 32)
    spectral = heatload("emittance", "--constants", "metal.yml", "--wavelength", "2 um", "--json", "--plot", "a.svg")
    assert spectral["emittance"] == pytest.approx(12 / 32)
    total = heatload("emittance", "--constants", "metal.yml", "--temperature", "500 degC")
    assert f"emissivity = {grey['hemispherical_emittance']:.4g}" in total
    assert (tmp_path / "a.svg").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["flash", "missing.csv", *ALUMINA], "missing.csv"),
        (["flash", "volts.csv", *ALUMINA[:5], "5"], "--pulse: 5 has no unit"),
        (["flash", "volts.csv", *ALUMINA[:5], "5 ms"], "volts.csv: The fit is refused"),
        (["flash", "volts.csv", *ALUMINA, "--density", "3900 kg/m^3"], "one of --flux"),
        (["flash", "volts.csv", *ALUMINA, "--density", "1 kg/L", "--flux", "1 W/m^2"], "needs a temperature"),
        (["flash", "volts.csv", *ALUMINA, "--density", "1 kg/L", "--reference", "volts.csv"], "--reference-density"),
        (["flash", "volts.csv", *ALUMINA, "--temperature", "1 K", "--temperature", "2 K"], "2 times for 1"),
        (["hotwire", "rig.toml", *READING[:3], "5 K"], "Check the vacuum"),
        (["hotwire", "rig.toml", *READING[:2]], "--power and --rise"),
        (["hotwire", "rig.toml", "--current", "2 mA", "--resistance", "14 ohm"], "temperature coefficient"),
        (["hotwire", "rig.toml", "--sweep", "fiber-length"], 'Did you mean "fibre-length"'),
        (["hotwire", "metal.yml", *READING], "not valid TOML"),
        (["hotwire", *READING], "Name a rig file"),
        (["hotwire", "--bath", "20 degC"], "a temperature and a resistance"),
        (["emittance", "--n", "3"], "--n and --k"),
        (["emittance", "--n", "3", "--k", "4", "--angle", "45"], "choose another surface"),
        (["emittance", "--n", "3", "--k", "4", "--surface", "random", "--mixture", "30"], "--mixture"),
        (["emittance", "--n", "3", "--k", "4", "--direction", "nan"], "under 90 degrees"),
    ],
)
def test_mistakes(heatload, arguments, message):
    assert message in heatload(*arguments, status=2)


def test_a_table_never_replaces_a_curve(heatload, tmp_path):
    before = (tmp_path / "volts.csv").read_bytes()
    options = [*ALUMINA, "--density", "1 kg/L", "--specific-heat", "1 J/g/K", "--table", "volts.csv"]
    assert "--temperature" in heatload("flash", "volts.csv", *options, status=2)
    assert "also an input" in heatload("flash", "volts.csv", *options, "--temperature", "20 degC", status=2)
    assert (tmp_path / "volts.csv").read_bytes() == before
