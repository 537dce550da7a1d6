"""Reads plain decimal numbers in one pass, and notes how each was written."""

import numpy as np
from numba import njit, types
from numpy.typing import NDArray

from processing.arrays import Floats

_COMMA, _NEWLINE, _POINT, _MINUS, _PLUS, _ZERO = b",\n.-+0"
# Up to this many, the digits and their power of ten are both exact, so their quotient is what float() gives.
_MOST_DIGITS = 15
_POWERS = np.array([float(10**exponent) for exponent in range(_MOST_DIGITS + 1)])


def read_decimals(text: bytes, fields: int) -> Floats:
    """(4, fields), for fields that each end in a comma or a newline.

    Each one's value, or NaN unless it is as plain as -25.006; its characters; those after its point, or -1 if it has
    none; and whether it is padded with a zero.
    """
    facts = np.empty((4, fields))
    if _read(np.frombuffer(text, np.uint8), facts) != fields:
        raise ValueError(f"The text does not hold {fields} fields.")
    return facts


@njit(  # type: ignore[untyped-decorator]
    types.intp(types.Array(types.uint8, 1, "C", readonly=True), types.float64[:, ::1]), cache=True, error_model="numpy"
)
def _read(text: NDArray[np.uint8], facts: Floats) -> int:
    field, start, point, digits, whole, is_plain = 0, 0, -1, 0, 0, True
    for at in range(len(text)):
        character = text[at]
        if _ZERO <= character <= _ZERO + 9:
            whole, digits = 10 * whole + (character - _ZERO), digits + 1
        elif character == _COMMA or character == _NEWLINE:  # noqa: SIM109
            if field == facts.shape[1]:
                return -1
            decimals = -1 if point < 0 else at - point - 1
            value = whole / _POWERS[max(decimals, 0)] if is_plain and 0 < digits <= _MOST_DIGITS else np.nan
            facts[0, field] = -value if text[start] == _MINUS else value
            facts[1, field], facts[2, field] = at - start, decimals
            facts[3, field] = decimals > 1 and text[at - 1] == _ZERO
            field, start, point, digits, whole, is_plain = field + 1, at + 1, -1, 0, 0, True
        elif character == _POINT:
            is_plain, point = is_plain and point < 0, at
        elif at != start or (character != _MINUS and character != _PLUS):
            is_plain = False
    return field
