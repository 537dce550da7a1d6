"""What `heatload check` says of instruments, their channels and users' own profiles."""

import pytest

from hardware_profiles.examples import example_bench
from hardware_profiles.loading import parse_bench
from hardware_profiles.profiles.schema import RULE_SETTINGS, built_in_names
from hardware_profiles.resources import Medium, Resource, parse_resource
from hardware_profiles.wiring import wire
from hardware_profiles.wiring.rules import MODELS
from processing.errors import InputError
from tests.daq.instruments.rig import bench_text

K, PT100 = ', sensor = "thermocouple K"', ', sensor = "pt100"'
RATE, LIMIT = 'rate = "10 Hz"\n', 'current_limit = "1 mA"\n'
TILE = """
[tiles.slug]
thickness = "5 mm"
material = "copper"
back = "insulated"
sensors = [{ channel = "T", depth = "1 mm" }]
"""


def mistakes(text, folder=None):
    with pytest.raises(InputError) as refusal:
        parse_bench(text, "b.toml", folder=folder)
    return str(refusal.value)


@pytest.mark.parametrize(
    ("profile", "channel", "keys", "key", "words"),
    [
        ("lakeshore372", '"1"', "", "instruments.it.profile", 'Did you mean "lakeshore-372"'),
        ("absent.toml", '"1"', "", "instruments.it.profile", "Check the path"),
        ("serial-lines", '"0"', RATE, "channels.T", "1 to 4096"),
        ("serial-lines", '"1"', "", "instruments.it.rate", "how many lines"),
        ("serial-lines", '"1"', 'rate = "1 GHz"', "instruments.it.rate", "at most"),
        ("serial-lines", '"8"', 'rate = "1 kHz"\nbaud = 9600', "instruments.it.rate", "raise the baud"),
        ("serial-lines", f'"1"{K}, unit = "mV"', RATE, "channels.T.cold_junction", "needs one"),
        ("serial-lines", f'"1"{K}, cold_junction = "0 degC"', RATE, "channels.T.cold_junction", "already"),
        ("serial-lines", f'"1"{PT100}, unit = "mV"', RATE, "channels.T", "its sensor gives ohm"),
        ("serial-lines", '"1"', RATE + LIMIT, "instruments.it.current_limit", "not a source"),
        ("keysight-34970a", f'"1"{K}', "", "channels.T", "101 to 140"),
        ("keysight-34970a", '"101"', "", "channels.T", 'sensor = "thermocouple K"'),
        ("keysight-34970a", f'"115"{PT100}', "", "channels.T", "not resistance"),
        ("keysight-34970a", f'"101"{K}, unit = "V"', "", "channels.T.cold_junction", "needs one"),
        ("keysight-34970a", f'"101"{K}', 'rate = "1 kHz"', "instruments.it.rate", "at most 250 Hz"),
        ("lakeshore-372", '"1"', "", "channels.T.sensor", "used as a temperature"),
        ("lakeshore-372", f'"1"{K}', "", "channels.T", "measures resistance"),
        ("lakeshore-372", f'"1"{PT100}', "settings = { rnge = 9 }", "instruments.it.settings.rnge", '"range"'),
        (
            "lakeshore-372",
            f'"1"{PT100}',
            'settings = { range = "9;*RST" }',
            "instruments.it.settings.range",
            "one value",
        ),
        ("lakeshore-372", f'"1"{PT100}', 'reference = "25 ohm"', "instruments.it.reference", "ratios"),
        ("isotech-millik", f'"1"{K}', "", "channels.T", "give its cold_junction"),
        ("keithley-2400", f'"resistance"{PT100}', "", "instruments.it.current_limit", "needs one"),
        ("keithley-2400", f'"resistance"{PT100}', 'current_limit = "2 A"', "instruments.it.current_limit", "1.05 A"),
        ("keithley-2450", f'"resistance"{PT100}', LIMIT + 'current = "-2 mA"', "instruments.it.current", "over"),
        ("advantech-adam-4118", f'"300:0"{K}', "", "channels.T", "not an address"),
        ("advantech-adam-4118", '"0", sensor = "thermocouple N"', "", "channels.T", "of type J, K"),
        ("labjack-t7", f'"0"{K}', 'settings = { negative = "ground" }', "instruments.it.settings", "takes a number"),
    ],
)
def test_a_mistake_is_named_with_its_key_and_its_fix(profile, channel, keys, key, words):
    message = mistakes(bench_text(profile, {"T": channel}, keys=keys) + TILE)
    assert any(line.startswith(f"b.toml: {key}: ") and words in line for line in message.splitlines()), message


def test_two_channels_cannot_share_an_input_nor_two_instruments_a_port():
    assert '"A" has that input' in mistakes(bench_text("serial-lines", {"A": "1", "B": '"01"'}, keys=RATE))
    text = bench_text("advantech-adam-4018", {"A": f"0{K}"}, "COM3")
    other = f'B = {{ instrument = "two", input = 0{K} }}\n' + text.split("[channels]")[0].replace(".it]", ".two]")
    assert 'input = "2:0"' in mistakes(f"{text}\n{other}")


def test_the_default_rate_is_one_that_the_instrument_can_keep():
    channels = {"A": f"1{PT100}", "B": f"2{PT100}"}
    assert wire(parse_bench(bench_text("lakeshore-372", channels)), "it").interval == pytest.approx(6)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("/dev/serial/by-id/usb-FTDI_A1-if00", Resource(Medium.SERIAL, "/dev/serial/by-id/usb-FTDI_A1-if00")),
        ("com12", Resource(Medium.SERIAL, "com12")),
        ("ASRL/dev/ttyUSB0::INSTR", Resource(Medium.SERIAL, "/dev/ttyUSB0")),
        ("tcp://localhost", Resource(Medium.TCP, "localhost", 7777)),
        ("tcp://[::1]:502", Resource(Medium.TCP, "::1", 502)),
        ("GPIB0::9::INSTR", Resource(Medium.VISA, "GPIB0::9::INSTR")),
        ("TCPIP0::localhost::5025::SOCKET", Resource(Medium.VISA, "TCPIP0::localhost::5025::SOCKET")),
    ],
)
def test_resources(text, expected):
    assert parse_resource(text, 7777) == expected


@pytest.mark.parametrize(
    "resource", ["", "ttyUSB0", "127.0.0.1:5025", "tcp://localhost", "tcp://localhost:99999", "GPIB0::9::INSTR"]
)
def test_a_bad_resource_is_refused(resource):
    assert "instruments.it.resource: " in mistakes(bench_text("serial-lines", {"T": "1"}, resource, RATE))


GOOD = """
title = "Mine"
driver = "query"
inputs = ["1..2"]
read = { query = "READ? {input}" }
measures = [{ kind = "thermocouple", unit = "K" }]
"""


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"query"', '"qery"', 'Did you mean "query"'),
        ("{input}", "{inptu}", 'Did you mean "input"'),
        (" {input}", "", "the same reading"),
        ('{input}" }', '{input}", reply = "{time}" }', "must hold {value}"),
        ("read =", "reed =", 'Did you mean "read"'),
        ('"K"', '"furlong"', "not a unit"),
        ('"query"', '"modbus"', "each needs its register"),
        ('"query"', '"scan"', "[scan]"),
        ("title", 'extends = "max3185"\ntitle', "no built-in profile"),
        ("title", 'numbers.pattern = "(["\ntitle', "not a regular expression"),
        ("title", 'identify = { query = "*IDN?" }\ntitle', "expect"),
        ("title", "setup = [{ at = 1, write = 1 }]\ntitle", "registers"),
    ],
)
def test_a_mistake_in_a_users_profile_names_that_file(tmp_path, old, new, words):
    (tmp_path / "mine.toml").write_text(GOOD.replace(old, new))
    message = mistakes(bench_text("mine.toml", {"T": "1"}), tmp_path)
    assert "mine.toml" in message
    assert words in message


def test_a_users_profile_is_found_beside_the_bench_and_its_unit_is_converted(tmp_path):
    (tmp_path / "mine.toml").write_text(GOOD, "utf-16")
    (each,) = wire(parse_bench(bench_text("mine.toml", {"T": "2"}), folder=tmp_path), "it").inputs
    assert (each.unit, 300 * each.scale + each.offset) == ("degC", pytest.approx(26.85))


def test_a_profile_may_name_just_those_rules_that_exist():
    assert list(RULE_SETTINGS) == list(MODELS)


@pytest.mark.parametrize("profile", built_in_names())
def test_two_readings_of_one_file_give_equal_wirings(profile):
    """A reload restarts each instrument whose wiring differs."""
    first, second = (parse_bench(example_bench(profile).decode()) for _ in range(2))
    for name in first.instruments:
        assert wire(first, name) == wire(second, name)
