import pytest
from typer.testing import CliRunner

from heatload.cli.app import app
from processing.errors import InputError
from tests.support import run_heatload


def convert(*arguments):
    return CliRunner().invoke(app, ["convert", *map(str, arguments)], catch_exceptions=False).stdout.splitlines()


@pytest.mark.parametrize(
    ("arguments", "lines"),
    [
        (["thermocouple K", "4.096 mV", "-5.891 mV", "0 V"], ["99.9944", "-199.9736", "0.0000"]),
        (["K", "4.096", "mV", "-5891", "µV"], ["99.9944", "-199.9736"]),
        (["pt100", "138.5055 ohm", "60.25584Ω"], ["100.0000", "-100.0000"]),
        (["pt1000", "100 °C", "273.15 K", "1.385055 kohm"], ["1385.055000 ohm", "1000.000000 ohm", "100.0000"]),
        (["type K", "0 mV", "25 degC", "--cold-junction", "77 degF"], ["25.0000", "0.000000 mV"]),
        (["type T", "--cold-junction", "-10 degC", "0 mV"], ["-10.0000"]),
        (['{ r0 = "10 ohm", beta = "0.004 /K" }', "12 ohm"], ["50.0000"]),
        (['{ r0 = "100 ohm", A = 4e-3, B = 0 }', "120 ohm"], ["50.0000"]),
    ],
)
def test_conversions(arguments, lines):
    assert convert(*arguments) == lines


def test_a_benchs_channel_brings_its_certificate_and_its_junction(tmp_path):
    bench = tmp_path / "bench.toml"
    bench.write_text(
        """
        [channels]
        T1 = { sensor = "thermocouple T", cold_junction = "21 degC" }
        [channels.standard.sensor]
        r_tpw = "25.544261 ohm"
        subranges.Hg-Ga = { a = -2.796694757957740e-4, b = -3.199472366290438e-4 }
        """
    )
    assert convert("standard", f"{25.544261 * 1.1181014} ohm", "--bench", bench) == ["29.7646"]
    assert convert("T1", "0 mV", "--bench", bench) == ["21.0000"]


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["K", "4.096"], "no unit.*4.096 mV"),
        (["pt100", "4 mV"], "138.5 ohm"),
        (["pt100", "100 ohm", "--cold-junction", "20 degC"], "no cold junction"),
        (["K", "1 mV", "--cold-juncton", "20 degC"], 'Did you mean "--cold-junction"'),
        (['{ r0 = "100 ohm", A = 3.9 }', "100 ohm"], "^sensor: .*powers of ten"),
        (['{ r0 = "100 ohm", bta = 0.0039 }', "100 ohm"], "sensor.bta: Unknown key"),
        (["{ r0 = 100 ohm }", "100 ohm"], "single quotes"),
    ],
)
def test_mistakes(arguments, advice):
    with pytest.raises(InputError, match=advice):
        convert(*arguments)


def test_out_of_range_is_no_number_and_keeps_its_line():
    done = run_heatload("convert", "thermocouple T", "4.279 V", "0 mV")
    assert (done.returncode, done.stdout) == (2, "out of range\n0.0000\n")
    assert "-6.258 to 20.872 mV" in done.stderr
