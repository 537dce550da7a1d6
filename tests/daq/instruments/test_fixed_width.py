import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.instruments.protocols.fixed_width import ignores_digits, read_alike
from daq.instruments.protocols.numbers import NUMBER

RECORD = re.compile(rf"({NUMBER}),({NUMBER}),({NUMBER})(?:,|\Z)".encode())


@given(st.lists(st.tuples(st.floats(1e-9, 1e9), st.sampled_from([1, -1]), st.floats(0, 1e8)), min_size=1, max_size=30))
def test_gives_to_the_bit_what_python_reads(records):
    reply = ",".join(f"{sign * value:+.8E},{time:013.3f},101" for value, sign, time in records)
    expected = np.array([float(text) for text in reply.split(",")]).reshape(-1, 3).T
    np.testing.assert_array_equal(read_alike(reply.encode(), RECORD, 3), expected)


def test_units_and_unwanted_fields_are_stepped_over():
    record = re.compile(rf"({NUMBER}) C,[^,]*,({NUMBER})s(?:,|\Z)".encode())
    columns = read_alike(b"+2.5E+01 C,7,001.5s,-1.0E-01 C,8,002.0s", record, 3)
    np.testing.assert_array_equal(columns, [[25, -0.1], [1.5, 2]])


@pytest.mark.parametrize(
    "reply",
    [b"", b"+1.0E+01,1", b"+1.0E+01,1,101,+1.0E+01,12,101", b"+1.0E+01,1,101,+1.0E+0x,1,101", b"+9.9E+37,1,101"],
)
def test_leaves_anything_else_to_the_careful_reader(reply):
    assert read_alike(reply, RECORD, 3) is None


def test_a_pattern_that_names_digits_or_one_sign_is_not_judged_by_shape():
    assert ignores_digits(r"[+-]?\d\.\d{8}E[+-]\d\d,,")
    assert not any(map(ignores_digits, [r"0\.\d+", r"[0-4]\d", r"\+\d+", r"-?\d+", r"[+ ]\d"]))
