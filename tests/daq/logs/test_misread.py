"""Small files of the kinds that are easily misread. Each holds the table of reference.csv, unless it says otherwise."""

import re
from datetime import UTC, datetime

import numpy as np
import pytest

from daq.logs.channels import bench_channels
from daq.logs.options import LogOptions
from daq.logs.reader import open_log
from hardware_profiles.loading import load_bench
from hardware_profiles.text import decode
from heatload import analyze
from processing.errors import InputError
from processing.series.quality import Quality
from tests.daq.logs.shot import MISREAD, REFERENCE, by_name

SENSORS = ("T1", "T2", "T3")
ROWS = np.arange(24)
# The channels, their unit, the times, and a part of the notice that the file needs.
READINGS = {
    "reference.csv": (SENSORS, "degC", ROWS, None),
    "lvm-channel-named-second.lvm": (("T1", "T2", "Second"), "degC", ROWS, None),
    "lvm-channels-a-b-c.lvm": (("A", "B", "C"), "degC", ROWS, None),
    "lvm-header-per-sample.lvm": (SENSORS, "degC", ROWS, None),
    "yokogawa-min-max.gtd": (("0001", "T2", "T3"), "degC", ROWS, "their middle"),
    "settings-under-names.csv": (("T1", "T2"), "degC", ROWS, None),
    "dst-spring-15-min.csv": (SENSORS, "degC", 900 * ROWS + 3600 * (ROWS > 11), "An hour is missing before line 14"),
    "clock-set-forward.csv": (SENSORS, "degC", ROWS + 3588 * (ROWS > 11), "jumps by 3,589 s before line 14"),
    "unpadded-milliseconds.csv": (SENSORS, "degC", 1.004 * ROWS, ".4 is read as 4 ms"),
    "keyence-unit-far-above.csv": (SENSORS, "mV", ROWS, None),
    "keyence-100ms.csv": (SENSORS, "degC", 0.1 * ROWS, None),
    "grafana-series.csv": (SENSORS, "", ROWS, None),
    "hobo-czech-am-pm.csv": (("T1", "T2"), "degC", 600 * ROWS, None),
    "monitor-line-per-channel.txt": (SENSORS, "", ROWS, "up to 0.06 s apart"),
    "putty-label-glued.log": (("Probe",), "", ROWS, "is read as Probe = 21"),
    "int16-wrap.csv": (SENSORS, "", 20 + ROWS, "wraps round at line 15, so 65,536 is added"),
    "graphtec-japanese-labels.csv": (SENSORS, "degC", 0.005 * ROWS, None),
    "labjack-1904.dat": (("column 2", "column 3", "column 4"), "", ROWS, "1904"),
}
LOGS = sorted(path.name for path in MISREAD.iterdir() if path.suffix not in (".toml", ".alog"))


def options_for(name):
    return {"interval": 1.0} if name.startswith("putty") else {}


def opened(name):
    return open_log(MISREAD / name, LogOptions(**options_for(name)))


@pytest.mark.parametrize("name", READINGS)
def test_each_file_gives_the_reference(name):
    channels, unit, time, notice = READINGS[name]
    log = opened(name)
    assert log.units == (unit,) * len(channels)
    np.testing.assert_allclose(log.time, time, atol=1e-9)
    np.testing.assert_allclose(by_name(log, channels), REFERENCE[:, : len(channels)])
    notices = [each for each in log.notices if "is not UTF-8" not in each]
    assert [notice in each for each in notices] == ([True] if notice else [])


def test_a_thermocouples_type_is_not_a_unit(read):
    text = (MISREAD / "type-column-k.csv").read_text()
    for variant in (text, text.replace(",K,", ",J,"), text.replace("TC Type", "Sensor")):
        log = read(variant)
        assert log.units == ("degC", "degC")
        np.testing.assert_allclose(log.read().values, REFERENCE[:, :2] + 300)
    assert read(text.replace(" (°C)", "")).units == ("", "")


def test_labview_segments_without_names_or_times(read):
    text = (MISREAD / "lvm-header-per-sample.lvm").read_text()
    above, names, rest = text.partition("X_Value\tT1\tT2\tT3\tComment\n")
    with pytest.raises(InputError, match="starts another table"):
        read(above + names + rest.replace("T2\tT3", "T3\tT2"))
    # Only the segments' times of day are left to give the step.
    text = above + names + re.sub(r"(?m)^\d+\.0+", "", rest.replace(names, ""))
    log = read(re.sub(r"(?m)^Delta_X.*", "Delta_X\t0.1", re.sub(r"(?m)^X0.*", "X0\t0", text)))
    np.testing.assert_allclose(np.column_stack([log.time, log.read().values]), np.column_stack([ROWS, REFERENCE]))


@pytest.mark.parametrize(("name", "lines"), [("yokogawa-min-max.gtd", 12), ("graphtec-japanese-labels.csv", 27)])
def test_a_known_formats_settings_are_not_its_data(read, name, lines):
    with pytest.raises(InputError, match="ends with its header"):
        read(b"".join((MISREAD / name).read_bytes().splitlines(keepends=True)[:lines]))


def test_a_terminals_stamps_are_the_time():
    log = opened("teraterm-stamps.log")
    assert (log.channels, log.time.tolist(), log.notices) == (("CJ", "Front", "T1", "T2"), ROWS.tolist(), [])
    np.testing.assert_allclose(log.read().values, np.column_stack([22 + 0 * ROWS, 21.6 + 2.8 * ROWS, REFERENCE[:, :2]]))


def test_seconds_since_1904():
    assert opened("labjack-1904.dat").start == datetime(2026, 3, 17, 9, 15, 0, 125_000, UTC).timestamp()


def test_a_programs_own_record_is_refused():
    with pytest.raises(InputError, match="and not a table"):
        opened("artisan.alog")


def test_the_extremes_of_one_sensor_cannot_pass_for_two():
    with pytest.raises(InputError, match="both mean the column"):
        bench_channels(opened("yokogawa-min-max.gtd"), load_bench(MISREAD / "bench.toml"), ["Meas #1", "Meas #2"])


@pytest.mark.parametrize("with_unit", [True, False])
@pytest.mark.parametrize(("name", "row"), [("open-reads-zero.csv", 24), ("open-reads-2295.csv", 12)])
def test_an_open_sensor_is_flagged_from_its_first_row(read, name, row, with_unit):
    text = (MISREAD / name).read_text()
    channels = bench_channels(read(text if with_unit else text.replace(" (C)", "")), load_bench(MISREAD / "steel.toml"))
    quality = channels.read().quality
    assert quality[:, 0].tolist() == [0] * row + [Quality.OPEN] * (len(quality) - row)
    assert not quality[:, 1:].any()
    assert sum("is taken as open" in notice for notice in channels.notices) == 1


@pytest.mark.parametrize("method", ["two-point", "three-point", "least-squares", "kalman", "smooth"])
@pytest.mark.parametrize(("name", "row"), [("open-reads-zero.csv", 24), ("open-reads-2295.csv", 12)])
def test_no_method_uses_an_open_sensor(tmp_path, name, row, method):
    blank = tmp_path / name
    blank.write_text(re.sub(r",(0\.00|2295\.37),", ",OPEN,", (MISREAD / name).read_text()))
    result, expected = (analyze(MISREAD / "steel.toml", log, method=method)["tile"] for log in (MISREAD / name, blank))
    np.testing.assert_array_equal(result.heat_flux_W_m2, expected.heat_flux_W_m2)
    assert result.quality[row:].all()


def with_decimal_commas(text):
    is_csv = "\t" not in text and ";" not in text and text.count(",") > 20
    lines = (
        [line if "#FormatType" in line else line.replace(",", ";") for line in text.split("\n")] if is_csv else [text]
    )
    return re.sub(r"(?<![.\d])(\d+)\.(?=\d+(?![.\d]))", r"\1,", "\n".join(lines))


SAVED_AGAIN = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "carriage returns": lambda text: text.replace("\n", "\r"),
    "decimal commas": with_decimal_commas,
}


@pytest.mark.parametrize("how", SAVED_AGAIN)
@pytest.mark.parametrize("name", LOGS)
def test_saved_again_each_gives_the_same(read, name, how):
    text = decode((MISREAD / name).read_bytes()).replace("\r\n", "\n")
    first, again = opened(name).read(), read(SAVED_AGAIN[how](text), **options_for(name)).read()
    assert ([each.replace(";", ",") for each in again.channels], again.units) == (list(first.channels), first.units)
    np.testing.assert_array_equal(again.time, first.time)
    np.testing.assert_array_equal(again.values, first.values)
