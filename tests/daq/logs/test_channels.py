import pytest

from daq.logs.channels import bench_channels
from hardware_profiles.loading import parse_bench
from processing.errors import InputError
from processing.series.quality import Quality


def bench(*names, channels=""):
    sensors = ", ".join(f'{{ channel = "{name}", depth = "{depth} mm" }}' for depth, name in enumerate(names, 1))
    tile = f'thickness = "20 mm"\nmaterial = "copper"\nback = "insulated"\nsensors = [{sensors}]'
    return parse_bench(f"[channels]\n{channels}\n[tiles.a]\n{tile}")


def log_of(header, *values):
    return f"time_s,{header}\n" + "".join(f"{row},{','.join(map(str, values))}\n" for row in range(3))


@pytest.mark.parametrize(
    ("name", "heading"),
    [("T1", "t1"), ("T1", " T 1 "), ("TC_1", "tc-1 [°C]"), ("T1 (°C)", "T1"), ("101", "101 <front> (C)"),
     ("T1", "T1_Avg"), ("T1", "Ｔ１（℃）"), ("T1", "T1_degC"), ("Tür", "Tu\u0308r"), ("T1", "T1 (Â°C)")],
)  # fmt: skip
def test_names_are_matched_forgivingly(read, name, heading):
    found = bench_channels(read(log_of(f"T11,{heading}", 1.5, 2.5)), bench(name)).read()
    assert (found.channels, found.values[0].tolist()) == ((name,), [2.5])


@pytest.mark.parametrize(
    ("header", "names", "message"),
    [
        ("Front,Back", ["Frnot"], 'Did you mean "Front"'),
        ("T1.1,T2", ["T11"], 'no column for the channel "T11"'),
        ("T1,T1", ["T1"], 'may be "T1 #1" or "T1 #2"'),
        ("T1,T2", ["T1", "t1"], "both mean the column"),
        ("T1 (mV),T2", ["T1"], 'in mV, not a temperature.*sensor = "thermocouple K"'),
    ],
)
def test_a_doubtful_match_is_refused(read, header, names, message):
    with pytest.raises(InputError, match=message):
        bench_channels(read(log_of(header, 1.5, 2.5)), bench(*names))


def test_units_come_from_the_log_then_the_bench_then_a_notice(read):
    log = read(log_of("A1 (K),A2,A3,A4 (mV),A5_F", 300.15, 212, 20, 4.096, 50))
    channels = 'A1.unit = "degF"\nA2.unit = "degF"\nA4.sensor = "thermocouple K"\n'
    channels += 'A4.cold_junction = "0 degC"\nA5_F.unit = "degC"'
    found = bench_channels(log, bench("A1", "A2", "A3", "A4", "A5_F", channels=channels))
    assert found.units == ("degC", "degC", "degC", "V", "degC")
    assert found.read().values[0] == pytest.approx([27, 100, 20, 0.004096, 50])
    assert ["as the log says" in found.notices[0], "No unit is given for A3: taken as °C" in found.notices[1]] == [
        True
    ] * 2


def test_an_impossible_temperature_is_an_open_sensor(read):
    assert bench_channels(read(log_of("T1,T2", -999, 20)), bench("T1", "T2")).read().quality[0].tolist() == [
        Quality.OPEN,
        0,
    ]


def test_extras_are_the_benchs_other_channels_that_the_log_has(read):
    found = bench_channels(
        read(log_of("T1,gate", 20, 5)), bench("T1", channels='gate.unit = "V"\nflow.unit = "L/min"'), extras=True
    )
    assert (found.channels, found.units) == (("T1", "gate"), ("degC", "V"))
