"""Replies as the makers' manuals and other people's logs give them, and arbitrary bytes."""

import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU

from daq.instruments.errors import GarbledError
from daq.instruments.protocols import frames, modbus
from daq.instruments.protocols.numbers import OPEN, OUT_OF_RANGE
from daq.instruments.protocols.text import ReplyLayout, block_contents, with_checksum, without_checksum
from hardware_profiles.profiles.loading import load_profile
from hardware_profiles.profiles.schema import ModbusRegister, QueryCheck, built_in_names, fill
from processing.thermometry.thermocouple import Thermocouple

TEXT_PROFILES = [name for name in built_in_names() if load_profile(name).driver in ("query", "scan", "source")]


def layout(name, template=None, count=1, measure=0):
    profile = load_profile(name)
    template = template or (
        profile.scan.record if profile.scan else (profile.measures[measure].read or profile.read).reply
    )
    return ReplyLayout(template, profile.numbers, profile.sentinels, count)


def plain(fields):
    return {name: numbers.tolist() for name, numbers in fields.items()}


@pytest.mark.parametrize(
    ("reply", "profile"),
    [
        ("HEWLETT-PACKARD,34970A,0,13-2-2", "keysight-34970a"),
        ("Agilent Technologies,34972A,MY49008476,1.17-1.12-02-02", "keysight-34970a"),
        ("Keysight Technologies,DAQ970A,MY12345678,A.02.04-00.16-11.29-00.02-02-01", "keysight-34970a"),
        ("KEITHLEY INSTRUMENTS,MODEL DAQ6510,04591126,1.7.12b", "keithley-daq6510"),
        ("KEITHLEY INSTRUMENTS INC.,MODEL 2700,1150720,B09  /A02  ", None),
        ("KEITHLEY INSTRUMENTS INC.,MODEL 2400,1033388,C27   Feb  4 2004 14:58:04/A02  /K/H", "keithley-2400"),
        ("KEITHLEY INSTRUMENTS,MODEL 2450,04407385,1.7.16a", "keithley-2450"),
        ("LSCI,MODEL372,LSA2245,1.3", "lakeshore-372"),
        ("Isothermal Technology,milliK,21-P2460,4.0.0", "isotech-millik"),
    ],
)
def test_an_identity_fits_its_own_profile_and_no_other(reply, profile):
    checks = {name: load_profile(name).identify for name in TEXT_PROFILES}
    assert [name for name, check in checks.items() if check.fits(reply.encode())] == [profile] * bool(profile)


@pytest.mark.parametrize(
    ("profile", "reply", "fine"),
    [
        ("keysight-34970a", b'+0,"No error"', True),
        ("keysight-34970a", b'-350,"Error queue overflow"', False),
        ("keithley-daq6510", b'0,"No error;0;0 0"', True),
        ("keithley-2400", b'+803,"Not permitted with OUTPUT off"', False),
        ("lakeshore-372", b"000", True),
        ("lakeshore-372", b"032", False),
    ],
)
def test_error_queues(profile, reply, fine):
    assert load_profile(profile).errors.fits(reply) == fine


def test_keysight_blocks():
    contents = block_contents(b"#231+2.87536000E-04,+3.18131400E-03")
    assert plain(layout("keysight-34970a", "{value}").parse_records(contents)) == {"value": [2.87536e-4, 3.181314e-3]}
    assert plain(layout("keysight-34970a").parse_records(block_contents(b"#10")))["value"] == []
    with pytest.raises(GarbledError, match="not as long"):
        block_contents(b"#231+2.87536000E-04,+3.1813140E-03")


@pytest.mark.parametrize("value", [b"2.61950000E+01 C", b"+2.61950000E+01   C"])
def test_keysight_records_with_every_field(value):
    relative = layout("keysight-34970a", "{value} C,{time},{input},{_}").parse_records(value + b",000000000.017,103,2")
    assert plain(relative) == {"value": [26.195], "time": [0.017], "input": [103]}
    absolute = layout("keysight-34970a", "{value} C,{_},{_},{_},{_},{_},{time},{input},{_}")
    assert plain(absolute.parse(value + b",2004,11,21,15,30,23.000,103,2"))["time"] == [23.0]


def test_an_overload_costs_only_its_own_record():
    reply = b"+9.90000000E+37,000000000.017,101,+2.61950000E+01,000000000.021,102,-9.90000000E+37,000000000.025,103"
    assert plain(layout("keysight-34970a").parse_records(reply))["value"] == [OPEN, 26.195, OPEN]
    reply = b"-6.580474E-05,101,0.000000,9.9e+37,102,0.004000"
    assert plain(layout("keithley-daq6510").parse_records(reply))["value"] == [-6.580474e-05, OPEN]


def test_keithley_replies():
    reply = b"+6.486189E-01,+4.560000E-03,+9.910000E+37,+8.039714E+03,+3.482000E+04"
    fields = plain(layout("keithley-2400").parse(reply))
    assert fields == {"voltage": [0.6486189], "current": [4.56e-3], "status": [34820]}
    assert not 34820 & load_profile("keithley-2400").read.open_bits
    assert np.isnan(layout("keithley-2400", "{_},{_},{value},{_},{_}").parse(reply)["value"])  # not measured
    suffixed = layout("keithley-daq6510", "{value}VDC,{time}SECS,{_},{input},{_}")
    assert plain(suffixed.parse(b"+1.23456789E-03VDC, +11.664SECS, +236RDNG, 000, 0000LIMITS"))["time"] == [11.664]


def test_bridge_replies():
    fields = plain(layout("lakeshore-372").parse(b"01,1;0,0;000;+108.278E+00"))
    assert fields == {"input": [1], "busy": [0], "status": [0], "value": [108.278]}
    fluke = layout("fluke-1594a", "{value},C,{input},{_}").parse(b"231.92811,C,4,2009-03-23 14:33:20")
    assert plain(fluke) == {"value": [231.92811], "input": [4]}
    with pytest.raises(GarbledError):  # Degrees, where ohms were asked for.
        layout("fluke-1594a").parse(b"231.92811,C,4,2009-03-23 14:33:20")


def test_adam_replies():
    assert plain(layout("advantech-adam-4018").parse(b">+09.789")) == {"values": [9.789]}
    assert plain(layout("advantech-adam-4018", count=3).parse(b">+05.000-04.900+100.23")) == {
        "values": [5, -4.9, 100.23]
    }
    assert with_checksum(b"#05") == b"#0588"
    assert without_checksum(b">+3.56719D") == b">+3.5671"
    with pytest.raises(GarbledError, match="checksum"):
        without_checksum(b">+3.56729D")
    engineering_units = load_profile("advantech-adam-4018").setup[0]
    check = QueryCheck(query="$452", expect=fill(engineering_units.expect, {"address": "45"}))
    assert check.fits(b"!45050600")
    assert not check.fits(b"!45050602")
    with pytest.raises(GarbledError):
        layout("advantech-adam-4018").parse(b"?03")


@pytest.mark.parametrize(
    ("text", "mark"),
    [(b"+888888", OPEN), *[(text, OUT_OF_RANGE) for text in (b"+999999", b"-999999", b"+9999", b"-0000")]],
)
def test_adam_sentinels_are_known_by_their_spelling(text, mark):
    reply = b">+05.000" + text + b"-0000.0"
    assert plain(layout("advantech-adam-4018", count=3).parse(reply))["values"] == [5, mark, 0]


@pytest.mark.parametrize(
    ("profile", "count", "reply"),
    [("lakeshore-372", 1, b"01,0;0,0;000;+108.278E+00"), ("advantech-adam-4018", 2, b">+05.000-04.900")],
)
def test_no_lost_byte_changes_a_reading(profile, count, reply):
    reader = layout(profile, count=count)
    name = "values" if count > 1 else "value"
    right = reader.parse(reply)[name].tolist()
    for place in range(len(reply)):
        for damaged in (reply[:place], reply[:place] + reply[place + 1 :]):
            with suppress(GarbledError):
                assert reader.parse(damaged)[name].tolist() == right, damaged


def test_max31855_frames():
    thermocouple, junction = frames.max31855(np.array([0x01901900, 0xF060EC00, 0xFFFCFFF0]))
    assert (thermocouple.tolist(), junction.tolist()) == ([25, -250, -0.25], [25, -20, -0.0625])
    faulty, _ = frames.max31855(np.array([0xFFFFFFFF, 0, 0x01911901, 0x01911902, 0x01911904]))
    np.testing.assert_array_equal(faulty, [np.nan, np.nan, OPEN, OPEN, OPEN])


def test_max31855_is_corrected_to_the_nist_table():
    # NIST's type K gives -3.554 mV at -100 °C and 1.000 mV at 25 °C. The chip's straight line makes that -85.25 °C.
    frame = (round(-85.25 * 4) & 0x3FFF) << 18 | 25 * 16 << 4
    assert frames.max31855_linearised(np.array([frame]), Thermocouple("K")) == pytest.approx(-100, abs=0.2)


def test_max31856_frames():
    read = frames.max31856(np.array([0x1900_019000_00, 0x1900_FFF000_00, 0x1900_019000_01, 0x1900_019000_40, 0]))
    np.testing.assert_array_equal(read, [25, -1, OPEN, OUT_OF_RANGE, np.nan])


def test_modbus_values():
    assert modbus.decode(bytes.fromhex("41C80000"), ModbusRegister(at=0, type="f32")) == 25
    assert modbus.decode(bytes.fromhex("DA77FB41"), ModbusRegister(at=0, type="f32", order="DCBA")) == pytest.approx(
        31.4335, abs=1e-4
    )
    assert modbus.decode(bytes.fromhex("DA77FB41"), ModbusRegister(at=0, type="f32", order="CDAB")) < -9e35
    assert modbus.decode(bytes.fromhex("22330011"), ModbusRegister(at=0, type="u32", order="CDAB")) == 0x00112233
    assert modbus.decode(bytes.fromhex("FFF6"), ModbusRegister(at=0, type="i16")) == -10


def test_reads_are_joined_but_never_across_a_hole():
    assert modbus.runs([(4, 2), (0, 2), (2, 2), (10, 1)]) == [(0, 6), (10, 1)]
    assert modbus.runs((at, 2) for at in range(0, 130, 2)) == [(0, 124), (124, 6)]


@given(st.binary(min_size=1, max_size=40))
def test_the_crc_agrees_with_pymodbus(data):
    assert modbus.crc(data) == struct.pack(">H", FramerRTU.compute_CRC(data))


NEARLY_RIGHT = st.lists(
    st.sampled_from(
        [b"+2.61950000E+01", b"+05.000", b"9e999", b"101", b"#", b"1", b",", b";", b">", b" ", b"O", b"\xff"]
    )
).map(b"".join)


@pytest.mark.parametrize("name", TEXT_PROFILES)
@given(reply=st.binary(max_size=80) | NEARLY_RIGHT)
def test_any_bytes_give_numbers_or_a_refusal(name, reply):
    reader = layout(name, count=2)
    for parse in (
        reader.parse,
        lambda reply: reader.parse_records(block_contents(without_checksum(with_checksum(reply)))),
    ):
        with suppress(GarbledError):
            assert all(numbers.dtype == float for numbers in parse(reply).values())


@pytest.mark.parametrize("framing", ["rtu", "tcp"])
@given(junk=st.binary(max_size=40), data=st.binary(min_size=4, max_size=4))
def test_a_modbus_reply_is_found_behind_junk_and_never_made_of_it(framing, junk, data):
    request = modbus.ModbusRequest.read("holding", 10, 2)
    assert request.find_reply(junk, framing, 7, 300) is None
    assert request.find_reply(junk + modbus.frame(framing, 7, b"\x03\x04" + data, 300), framing, 7, 300) == data
    assert request.find_reply(junk + modbus.frame(framing, 8, b"\x03\x04" + data, 299), framing, 7, 300) is None


@given(st.lists(st.integers(0, 2**48 - 1), min_size=1))
def test_any_frame_is_flagged_or_within_the_chips_range(numbers):
    for degC in (
        frames.max31856(np.array(numbers)),
        frames.max31855_linearised(np.array(numbers) >> 16, Thermocouple("K")),
    ):
        assert (np.abs(degC[np.isfinite(degC)]) <= 2048).all()
