"""Nothing is dropped or taken for something else in silence."""

import numpy as np
import pytest

from daq.logs.channels import bench_channels
from hardware_profiles.loading import load_bench
from processing.errors import InputError
from processing.series.quality import Quality
from tests.daq.logs.shot import BENCH, REFERENCE


def test_every_line_and_column_is_used_or_listed(read):
    header, rows = "Scan,time_s,T1,Uptime (s),Alarm 1\n", [f"{n},{n},{20 + n / 4},{n + 9},0\n" for n in range(20)]
    rows[15] = rows[15].replace("\n", ",,3.5\n")
    text = "".join(["Tile test\n", header, *rows[:5], "beam on\n", header, *rows[5:9], *rows[8:]])
    log = read(text, lines=(4, 23))
    lines = {why.partition(",")[0]: each.ranges for why, each in log.left_out.lines.items()}
    assert lines == {
        "above the table": [(1, 1)],
        "outside --lines": [(3, 3), (24, None)],
        "not data": [(8, 8)],
        "repeats the header": [(9, 9)],
        "written twice": [(14, 14)],
    }
    assert log.rows == 23 - 3 - 3
    assert set(log.left_out.parts) == {'column 1, "Scan"', 'column 4, "Uptime (s)"', 'column 5, "Alarm 1"', "column 7"}
    with pytest.raises(InputError, match='"Alarm 1" is left out: it holds alarm states'):
        bench_channels(log, load_bench(BENCH), ["Alarm 1"])


def test_an_earlier_table_is_pointed_out(read):
    later = "".join(f"2026-03-17 09:15:{n:02},{a},{b}\n" for n, (a, b, _) in enumerate(REFERENCE))
    log = read("time_s,T1\n0,20.5\n1,20.6\n2,20.7\nTime,T1,T2\n" + later)
    assert "above the table are left out: 3, from line 2" in log.notices[0]


@pytest.mark.parametrize("header", ["", "Front,Middle,Back\n", "T,T2,T3\n", "Second,First,Third\n"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_temperature_is_never_the_time(read, header, direction):
    values = REFERENCE[::direction] + (direction < 0) * (80 - REFERENCE[-1])
    text = header + "".join(f"{a:.2f},{b:.2f},{c:.2f}\n" for a, b, c in values)
    with pytest.raises(InputError, match="No column holds the time"):
        read(text)
    assert len(read(text, interval=1.0).channels) == 3


def test_a_clock_that_starts_near_the_readings_is_still_the_time(read):
    assert read("".join(f"{21 + row / 10:.1f},{a},{b}\n" for row, (a, b, _) in enumerate(REFERENCE))).interval == 0.1


def column_of(values):
    return "time_s,T1 (°C)\n" + "".join(f"{row},{value:.2f}\n" for row, value in enumerate(values))


@pytest.mark.parametrize(("mark", "rows"), [(0, 1), (0, 6), (85, 1), (-127, 2), (1023.75, 5), (1767.3, 4)])
def test_a_sensor_that_opens_for_a_while(read, mark, rows):
    values = REFERENCE[:, 1].copy()
    values[8 : 8 + rows] = mark
    assert np.flatnonzero(read(column_of(values)).read().quality == Quality.OPEN).tolist() == list(range(8, 8 + rows))


def test_a_sensor_that_opens_after_missing_rows(read):
    quality = read(column_of([*REFERENCE[:9, 0], np.nan, np.nan, 0, 0, 0])).read().quality[:, 0]
    assert quality[9:].tolist() == [Quality.MISSING] * 2 + [Quality.OPEN] * 3


@pytest.mark.parametrize(
    "values",
    [
        [20] * 5 + [300] * 5 + [0] * 5,  # a set point
        [100, 80, 60, 40, 20, 0, 0, 0, 0],  # into ice
        [0, 0, 0, 0, 50, 71, 87, 100, 112],  # a simulation that starts at zero
        [20, 20.1, 20.2, 20.1, 20.3, 400, 400.1, 400.3],  # a sudden beam
    ],
)
def test_true_readings_are_not_taken_for_an_open_sensor(read, values):
    assert not read(column_of(values)).read().quality.any()
