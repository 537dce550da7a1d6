import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter

from daq.logs.formats import delimited
from daq.logs.options import LogOptions
from daq.logs.reader import open_log
from processing.errors import InputError
from processing.series.blocks import Block
from processing.series.quality import Quality
from tests.daq.logs.shot import CLEAN, LOGGERS, PLAIN, START


def with_cell(cell, row=30):
    return "time_s;T1 (C);T2 (C)\n" + "".join(f"{n};{cell if n == row else 20.25};21.5\n" for n in range(60))


@pytest.mark.parametrize("row", [0, 30])
@pytest.mark.parametrize(
    ("cell", "quality"),
    [
        *(
            (cell, Quality.OPEN)
            for cell in [
                "9.9E+37",
                "-9.9E+37",
                "-9999",
                "+888888",
                "-0000",
                "OPEN",
                "+OVER",
                "BURNOUT",
                "+++++++",
                "inf",
            ]
        ),
        *((cell, Quality.OPEN) for cell in ("-999", "7999", "32767")),
        *((cell, Quality.MISSING) for cell in ("", "NAN", "#N/A", "#DIV/0!", "---", "about 20", "20.25 °F", "2.0.5")),
    ],
)
def test_what_is_no_reading_is_flagged_and_spares_its_neighbours(read, cell, quality, row):
    block = read(with_cell(cell, row)).read()
    assert np.isnan(block.values[row, 0])
    assert (len(block), block.quality[row, 0], np.count_nonzero(block.quality)) == (60, quality, 1)


@pytest.mark.parametrize(
    ("cell", "value"),
    [("−3.5", -3.5), ("(3.5)", -3.5), ("3.5-", -3.5), ("３.５", 3.5), ("1,234.5", 1234.5), ("1 234.5", 1234.5),
     ("3,5", 3.5), ("3.5D+01", 35), ("+ 3.5", 3.5), ("3.5 °C", 3.5), ("\xa03.5", 3.5)],
)  # fmt: skip
def test_spellings_of_a_number(read, cell, value):
    assert read(with_cell(cell)).read().values[30, 0] == value


def test_a_spoilt_cell_is_named(read):
    assert 'line 32: "about 20"' in read(with_cell("about 20")).notices[0]


def test_a_guessed_decimal_mark_is_said_and_can_be_overruled(read):
    text = "time_s;T1\n0;1,234\n1;1,240\n"
    assert "1,234 is read as 1.234. If that is wrong, give --decimal point" in read(text).notices[0]
    assert read(text, decimal="point").read().values[:, 0].tolist() == [1234, 1240]
    assert read("time_s;T1\n0;998\n1;1,003\n").read().values[:, 0].tolist() == [998, 1003]


def test_commas_that_both_separate_and_mark_decimals_are_refused(read):
    with pytest.raises(InputError, match="semicolons"):
        read(PLAIN.replace(".", ","))


@pytest.mark.parametrize(
    ("separator", "spoilt"), [(",", "1,20,5,21.5"), (" ", "1 21.5"), *((each, "1,,20.5,21.5") for each in ",;\t")]
)
def test_readings_never_slip_into_the_next_column(read, separator, spoilt):
    rows = ["time_s,T1,T2", "0,20.5,21.5", spoilt, "2,20.5,21.5", "3,20.5,21.5", ""]
    log = read("\n".join(row.replace(",", separator) for row in rows))
    assert np.isnan(log.read().values).any(axis=1).tolist() == [False, True, False, False]
    assert "line 3" in log.notices[0]


def test_a_row_that_may_have_lost_a_cell_is_named(read):
    log = read("time_s,T1,T2\n0,20.5,21.5\n1,21.5\n2,20.5,21.5\n3,20.5,\n4,20.5,21.5\n")
    assert 'lack their last ones: 1, at line 3: "1,21.5"' in log.notices[0]


def test_a_second_table_with_other_columns_is_refused(read):
    text = "time_s,T1,T2\n0,1.5,2.5\n1,1.5,2.5\n2,1.5,2.5\ntime_s,T2,T1\n3,2.5,1.5\n"
    with pytest.raises(InputError, match=r"Line 5 starts another table.*--lines :4"):
        read(text)
    assert read(text, lines=(None, 4)).rows == 3


def test_the_plausible_readings_of_an_open_thermocouple_are_flagged(read):
    cells = ["25.5"] * 10 + ["9.9E+37"] * 6 + ["312.5"] + ["9.9E+37"] * 6
    log = read("time_s,T1\n" + "".join(f"{row},{cell}\n" for row, cell in enumerate(cells)))
    assert Block.join(list(log.blocks(3))).quality[:, 0].tolist() == [0] * 10 + [Quality.OPEN] * 13


def test_letters_and_flags_are_not_units(read):
    assert read("time_s,T_A,T_B,T_C,T_F,TC_K\n0,1,2,3,4,5\n1,1,2,3,4,5\n").units == ("",) * 5
    assert read("time_s,T1,State,T2,Valid\n0,1.5,OK,2.5,F\n1,1.5,OK,2.5,F\n").units == ("", "")
    assert read("time_s,T1 (µK)\n0,1.5\n1,1.5\n").units != ("K",)
    assert read("time_s,A,C,F\n0,1.5,2.5,3.5\n1,1.5,2.5,3.5\n").channels == ("A", "C", "F")


@pytest.mark.parametrize("name", ["T", "t", "T_s", "Sample"])
def test_a_steadily_rising_temperature_is_not_a_time(read, name):
    log = read(
        f"Time,{name},label\n" + "".join(f"{row},{20 + row / 2},{'on' if row > 4 else 'off'}\n" for row in range(20))
    )
    assert (log.channels, log.units, log.interval) == ((name,), ("",), 1)


def test_a_row_of_thermocouple_types_is_not_kelvin(read):
    assert read("time_s,T1,T2\nType,K,K\n0,20.5,21.5\n1,20.5,21.5\n").units == ("", "")


def test_settings_beside_the_table(read):
    sides = ["Record Length,5,", "Sample Interval,0.5,", "Source,CH1,", ",,", ",,", ",,"]
    log = read("".join(f"{side},{row / 2 - 1},{20 + row},\n" for row, side in enumerate(sides)))
    assert (log.time[0], log.read().values[:, -1].tolist()) == (-1, [20, 21, 22, 23, 24, 25])


def test_a_table_without_a_header_keeps_its_preamble(read):
    log = read("629.7\n0.01  0.3  1.77E+0000\n0.02  0.2  1.78E+0000\n0.03  0.4  1.77E+0000\n")
    assert (log.preamble, log.channels, log.interval) == (["629.7"], ("column 2", "column 3"), 0.01)


def test_labview_segments_without_a_time_column(read):
    segment = "Channels\t2\nSamples\t3\t3\nY_Unit_Label\tDeg C\tVolts\nX0\t0,0E+0\t0,0E+0\nDelta_X\t0,5\t0,5\n"
    segment += "***End_of_Header***\nX_Value\tT1\tGate\tComment\n\t20,1\t0,0\n\t20,2\t5,0\n\t20,3\t5,0\n\t\n"
    log = read("LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\n" + 2 * segment)
    assert (log.units, log.interval) == (("degC", "V"), 0.5)
    assert log.read().values[:, 0].tolist() == [20.1, 20.2, 20.3] * 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("size", [101, 256, 1000])
def test_the_result_does_not_depend_on_how_the_file_is_cut(read, monkeypatch, size, encoding):
    monkeypatch.setattr(delimited, "_READ_SIZE", size)
    text = "time_s,T1 (°C)\r\n" + "".join(f"{row},{row / 8:.3f}\r\n" for row in range(500)) + "oops\r\n500,6"
    log = read(text.encode(encoding))
    assert log.read().values[:, 0].tolist() == [row / 8 for row in range(500)]
    assert 'line 502: "oops"' in log.notices[1]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Instrument", "DAQ970A"])
    book.active.append(["Channels", 3])
    sheet = book.create_sheet("Scan")
    sheet.append(["Scan Sweep Time (Sec)", "Scan Number", *(f"10{n} (°C)- T{n}" for n in (1, 2, 3))])
    for second, *readings in CLEAN.tolist():
        sheet.append([START + datetime.timedelta(seconds=second + 0.378), second + 1, *readings])
    book.save(path := tmp_path / "log.xlsx")
    block = open_log(path).read()
    assert block.channels == ("T1", "T2", "T3")
    assert np.column_stack([block.time, block.values]).tolist() == CLEAN.tolist()

    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="--sheet with one of: Scan, Scan Copy"):
        open_log(path)
    assert open_log(path, LogOptions(sheet="scan copy")).rows == 61


@pytest.mark.parametrize("timed_by", ["waveform", "stamps"])
def test_a_tdms_file(tmp_path, timed_by):
    properties = {"unit_string": "Deg C"} | ({"wf_increment": 1.0} if timed_by == "waveform" else {})
    channels = [ChannelObject("Tile", f"T{n}", CLEAN[:, n], properties) for n in (1, 2, 3)]
    if timed_by == "stamps":
        channels.append(ChannelObject("Tile", "Time", np.datetime64(START, "us") + CLEAN[:, 0].astype("m8[s]")))
    with TdmsWriter(path := tmp_path / "log.tdms") as writer:
        writer.write_segment(channels)
    block = open_log(path).read()
    assert block.units == ("degC",) * 3
    assert np.column_stack([block.time, block.values]).tolist() == CLEAN.tolist()


REFUSED = {
    "The file is empty": b"",
    "no rows of numbers": b"time_s,T1\n",
    "ends with its header": "\n".join((LOGGERS / "benchlink.csv").read_text("utf-16").splitlines()[:13]),
    "not a text file": bytes(range(256)) * 20,
    "Save it as plain .xlsx": b"\xd0\xcf\x11\xe0" + bytes(100),
    "not a workbook": b"PK\x03\x04" + bytes(100),
    "Check the path and the file": b"\x1f\x8b" + bytes(100),
    "Line 2 is longer than the limit": b"time_s,T1\n" + b"1" * 3_000_000,
    "20,001 columns, and the limit is 10,000": (b"1," * 20_000 + b"\n") * 3,
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_file_and_the_cause(read, message):
    with pytest.raises(InputError, match=rf"log\.csv: .*{message}"):
        read(REFUSED[message])


@pytest.mark.parametrize(
    "options",
    [{"encoding": "hex"}, {"separator": "::"}, {"decimal": "dot"}, {"date_order": "x"}, {"interval": 0.0},
     {"time_column": "0"}, {"time_column": "nope"}, {"lines": (900, None)}, {"encoding": "utf-16"}],
)  # fmt: skip
def test_bad_options_are_refused(read, options):
    with pytest.raises(InputError):
        read(PLAIN, **options)


CELLS = ["0", "1", "2", "-1.5", "1,5", "1e400", "", "NAN", "time", "T1", "(K)", "ms", '"', "10:00", "10:00:01",
         "2026-03-06", "1/2/26 3:04", "Channel", "Value", "Date", "Delta_X", "46087.5", "#"]  # fmt: skip


@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=8), st.sampled_from(",;\t "))
def test_any_jumble_is_read_or_refused_in_words(tmp_path_factory, rows, separator):
    path = tmp_path_factory.mktemp("jumble") / "log.csv"
    path.write_text("\n".join(map(separator.join, rows)))
    try:
        block = open_log(path).read()
    except InputError:
        return
    assert np.all(np.diff(block.time) > 0)
    assert np.array_equal(np.isfinite(block.values), block.quality == 0)
