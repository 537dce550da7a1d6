"""The facility's shot number, and a trigger that must be seen to go on."""

from dataclasses import replace

import numpy as np
import pytest

from daq.feed.events import EventKind
from daq.shots.finding.edges import ShotOpened
from daq.shots.finding.trigger import TriggerDetector
from hardware_profiles.loading import parse_bench
from hardware_profiles.schema.outputs.shots import TriggerSpec
from processing.errors import InputError
from tests.daq.recording.benches import T0
from tests.daq.shots.rig import copper, pulses, readings, running

BENCH = copper("a") + '[channels]\nshot = { unit = "" }\n[shots]\nnumber = "shot"'


def test_a_shot_takes_the_number_at_its_middle_unless_it_is_given_one(tmp_path):
    def number(time):  # It changes just after the first shot has begun, and cannot be read in the third.
        return np.where(time > 8, np.nan, 20261224001 + (time > 1.05) + (time > 1.45))

    load = pulses((1, 1.5, 3e6), (5, 5.5, 3e6), (9, 9.5, 3e6))
    raw = readings(BENCH, {"a": load}, 13, shot=number)
    raw = replace(raw, units=("degC", "degC", ""))
    with running(tmp_path, BENCH, raw, "kalman") as rig:
        rig.play(raw[raw.time < T0 + 4])
        rig.shots.next_number = "by hand"
        shots = rig.play(raw[raw.time >= T0 + 4])
    assert [shot.number for shot in shots] == ["20261224002", "by hand", None]
    assert rig.told(EventKind.SHOT_STARTED)[0].data["number"] == "20261224001"


def test_the_number_is_a_plain_number():
    with pytest.raises(InputError, match=r'shots.number: .* give it unit = ""'):
        parse_bench(BENCH.replace('unit = ""', ""))


@pytest.mark.parametrize("rows", [1, 3, 99])
@pytest.mark.parametrize(
    ("trace", "starts"),
    [
        ("1111000000110", [10]),  # on from the first
        ("00..1110000010", [12]),  # it went on in a gap
        ("00.0110", [4]),
        ("011.110000", [1]),  # The shot outlasts a short gap.
        ("011......11110", [1]),
        ("011111111111", [1, 11]),  # too long, and so in parts
    ],
)
def test_only_a_seen_edge_opens_a_shot(trace, starts, rows):
    gate = TriggerDetector(TriggerSpec(channel="gate", above=0.5), ("a",), 1, quiet=4, longest=10, needs_edge=True)
    time, values = np.arange(float(len(trace))), np.array([np.nan if each == "." else float(each) for each in trace])
    edges = [
        edge for at in range(0, len(time), rows) for edge in gate.push(time[at : at + rows], values[at : at + rows])
    ]
    opened = [edge.time for edge in edges if isinstance(edge, ShotOpened)]
    assert opened == starts
