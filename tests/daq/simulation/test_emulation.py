import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.clock import Clock
from daq.simulation.devices import make_device
from daq.simulation.emulation import PlannedFault, bench_copy, plan_fault
from daq.simulation.faults import Fault
from hardware_profiles.loading import parse_bench
from hardware_profiles.profiles.schema import built_in_names
from hardware_profiles.wiring import wire
from processing.errors import InputError
from tests.daq.instruments.rig import Ramps, bench_text, example


def test_a_faults_target_and_timetable():
    bench = example("serial-lines")
    assert plan_fault("late", bench) == PlannedFault(Fault.LATE, ("board",), None, 0, math.inf, math.inf)
    assert plan_fault("open:T2@5+0.5/60", bench) == PlannedFault(Fault.OPEN, ("board",), "T2", 5, 0.5, 60)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("silense", '"silence"'),
        ("late:bord", '"board"'),
        ("late:T1", 'no "T1"'),
        ("late@1+5/2", "period"),
        ("@", "KIND"),
    ],
)
def test_a_wrong_fault_is_explained(text, words):
    with pytest.raises(InputError, match=words):
        plan_fault(text, example("serial-lines"))


def test_a_copy_of_the_bench_works_from_another_folder(tmp_path):
    (tmp_path / "own.toml").write_text('extends = "max31856"')
    text = "# kept\r\n" + bench_text("own.toml", {"T": "1"}, keys='rate = "5 Hz"')
    bench = parse_bench(text, folder=tmp_path, default_name="dump")
    copy = parse_bench(bench_copy(bench, {"it": "COM7"}), default_name="other")
    assert (copy.name, copy.instruments["it"].resource, copy.instruments["it"].loaded_profile.driver) == (
        "dump",
        "COM7",
        "lines",
    )
    assert "# kept" in copy.text


WORDS = [
    b"INIT",
    b"R? ",
    b"READ?",
    b"TRAC:DATA? ",
    b"SOUR:CURR ",
    b"OUTP ",
    b"SCAN ",
    b"ROUT:SCAN ",
    b"(@101)",
    b"FETC? ",
]
WORDS += [b"TRIG:COUN ", b"1", b"-1", b"nan", b",", b";", b"\n", b"\x00\x01\x00\x00\x00\x06\x01\x03"]


@pytest.mark.parametrize("profile", built_in_names())
def test_no_request_breaks_a_simulator(profile):
    bench, clock = example(profile), Clock()
    wiring = wire(bench, next(iter(bench.instruments)))

    @given(st.lists(st.binary(max_size=8) | st.sampled_from(WORDS)).map(b"".join))
    def check(data):
        device = make_device(wiring, bench, Ramps(bench, clock), clock)
        assert all(isinstance(device.respond(request), bytes) for request in device.split(data + b"\n")[0])
        assert not wiring.profile.protocol or isinstance(device.tick(), bytes)  # where its answers are made

    check()
