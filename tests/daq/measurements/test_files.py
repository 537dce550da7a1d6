import numpy as np
import pytest

from daq.measurements.flash_curves import read_flash_curve
from daq.measurements.optical_constants import read_optical_constants
from processing.errors import InputError
from processing.properties.emittance.emittance import directional_emittance
from processing.properties.emittance.surfaces import Flat
from processing.properties.flash.shot import Pulse, Sample
from tests.processing.properties.curves import LAMP, LASER
from tests.support import outside


@pytest.mark.parametrize("diameter", [None, 9.88e-3])
def test_measured_tungsten(diameter):
    sample = Sample(2.034e-3, diameter)
    result = read_flash_curve(outside("flash/Rob_Training1_1_228.TXT")).fit(sample, Pulse(1.8e-3)).result
    assert result.diffusivity_m2_s == pytest.approx(41.2e-6, rel=0.07)
    with pytest.raises(InputError, match="saturated"):
        read_flash_curve(outside("flash/Rob_Training1_1_209.TXT")).fit(sample, Pulse(5e-3))


@pytest.mark.parametrize("diameter", [None, 9.852e-3])
def test_measured_pyroceram(diameter):
    result = read_flash_curve(outside("flash/6291.dat")).fit(Sample(2.492e-3, diameter), Pulse(1.5e-3)).result
    assert result.diffusivity_m2_s == pytest.approx(1.04e-6, rel=0.02)
    assert result.half_time_diffusivity_m2_s == pytest.approx(1.156e-6, rel=0.01)
    assert result.temperature_degC == 629.746


def test_linseis_layout(tmp_path):
    rows = [f"{1e3 * t:.3f} \t{y:.4f}" for t, y in zip(*LASER.curve(points=661), strict=True)]
    rows[:150] = [f"{row}\t{index}\t0.5" for index, row in enumerate(rows[:150])]
    (path := tmp_path / "shot.TXT").write_text("\n".join(["t_in_ms \tRise_in_V \tt_modell \tY_modell ", *rows]))
    curve = read_flash_curve(path)
    assert (curve.unit, curve.notices, len(curve.time)) == ("V", (), 661)
    assert curve.fit(*LASER[:2]).result.diffusivity_m2_s == pytest.approx(LASER.diffusivity, rel=0.01)


def test_kvant_layout(tmp_path):
    time, signal = LAMP.curve(before=0)
    np.savetxt(path := tmp_path / "1.dat", np.c_[time, signal, 1.7 + signal / 9], "%.7f", header="629.7", comments="")
    curve = read_flash_curve(path)
    assert (curve.unit, curve.temperature_degC, curve.notices) == ("K", 629.7, ())
    assert curve.signal == pytest.approx(signal, abs=1e-6)


@pytest.mark.parametrize(
    ("unit", "level", "scale", "temperature"),
    [("degC", 300, 1, 300), ("K", 573.15, 1, 300), ("degF", 572, 1.8, 300), ("K", 0, 1, None), ("mV", 300, 1, None)],
)
def test_the_baseline_is_the_temperature_where_it_is_one(tmp_path, unit, level, scale, temperature):
    time, signal = LAMP.curve()
    table = np.c_[time, np.sin(time), level + scale * signal]
    np.savetxt(path := tmp_path / "log.csv", table, "%.5f", ",", header=f"time (s),room,rear ({unit})", comments="")
    result = read_flash_curve(path, "rear").fit(*LAMP[:2]).result
    assert (result.temperature_degC, result.rise_signal) == pytest.approx((temperature, 1), abs=0.01)
    assert result.points == len(time)
    assert "--channel" in read_flash_curve(path).notices[-1]
    with pytest.raises(InputError, match="not the name of one column"):
        read_flash_curve(path, "read")


@pytest.mark.parametrize(
    ("metal", "rows", "expected"),
    [
        ("W", 51, [0.4346, 0.0831, 0.0203, 0.0180]),
        ("Mo", 50, [0.3563, 0.0485, 0.0158, 0.0148]),
        ("Cu", 56, [0.0478, 0.0192, 0.0118, 0.0082]),
    ],
)
def test_ordal_constants(metal, rows, expected):
    table = read_optical_constants(outside(f"optical-constants/{metal}_Ordal.yml"))
    assert len(table.wavelength) == rows
    found = [directional_emittance(Flat(), table.at(microns * 1e-6), 0) for microns in (1, 2, 5, 10)]
    assert found == pytest.approx(expected, abs=5e-5)


def test_separate_tables_of_n_and_k(tmp_path):
    (path := tmp_path / "metal.yml").write_text(
        "DATA:\n  - type: tabulated n\n    data: |\n        4 5\n        1 2\n"
        "  - type: tabulated k\n    data: |\n        2 1.0E+01\n        6 30\n",
        encoding="utf-16",
    )
    table = read_optical_constants(path)
    assert np.array([table.wavelength * 1e6, table.n, table.k]) == pytest.approx(np.array([[2, 4], [3, 5], [10, 20]]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no table"),
        ("DATA:\n  - type: formula 2\n    coefficients: 0 1 2", "no table"),
        ("DATA: [", "not valid YAML"),
        ("DATA:\n  - type: tabulated nk\n    data: 1 2", '"1 2" is not'),
        ("DATA:\n  - type: tabulated nk\n    data: 1 nan 2", "is not a wavelength"),
        ("DATA:\n  - type: tabulated nk\n    data: -1 1 2", "above zero"),
        ("DATA:\n  - type: tabulated nk", "no rows"),
    ],
)
def test_bad_constants(tmp_path, text, message):
    (path := tmp_path / "metal.yml").write_text(text)
    with pytest.raises(InputError, match=f"metal.yml: .*{message}"):
        read_optical_constants(path)
