import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from daq.instruments.protocols.decimals import read_decimals

ORDINARY = st.from_regex(r"[+-]?([0-9]{1,7}\.?[0-9]{0,8}|\.[0-9]{1,8})([Ee][+-]?0?1?[0-4])?", fullmatch=True)
ANYTHING = st.text("0123456789.+-eEx ", max_size=8) | st.from_regex(
    r"[0-9]{0,25}\.[0-9]{0,25}(e-?[0-9]{1,25})?", fullmatch=True
)


def read(texts):
    return read_decimals(",".join(texts).encode() + b"\n", len(texts))


@given(st.lists(ORDINARY, min_size=1, max_size=20))
def test_an_ordinary_number_is_to_the_bit_what_python_reads(texts):
    assert list(map(repr, read(texts)[0].tolist())) == [repr(float(text)) for text in texts]


@given(st.lists(ANYTHING, min_size=1, max_size=20))
def test_anything_else_is_read_rightly_or_not_at_all(texts):
    for text, value in zip(texts, read(texts)[0].tolist(), strict=True):
        assert math.isnan(value) or value == float(text)


def test_how_each_was_written():
    np.testing.assert_array_equal(read(["25.100", "-7", "", "1.0"])[1:], [[6, 2, 0, 3], [3, -1, -1, 1], [1, 0, 0, 0]])
