"""Reads ordinary decimal numbers in one pass, and notes how each was written."""

import numpy as np
from numba import njit, types
from numpy.typing import NDArray

from processing.arrays import Floats

_COMMA, _NEWLINE, _POINT, _MINUS, _PLUS, _ZERO, _E, _SMALL_E = b",\n.-+0Ee"
# Within these, the digits and their power of ten are both exact, so their product or quotient is what float() gives.
_MOST_DIGITS, _MOST_EXPONENT_DIGITS = 15, 3
_POWERS = np.array([float(10**exponent) for exponent in range(23)])


def read_decimals(text: bytes, fields: int) -> Floats:
    """(4, fields), for fields that each end in a comma or a newline.

    Each one's value, or NaN unless it is as ordinary as -25.006 or +2.5E+01; its characters; those after its point, or
    -1 if it has none; and whether it is padded with a zero.
    """
    facts = np.empty((4, fields))
    if _read(np.frombuffer(text, np.uint8), facts) != fields:
        raise ValueError(f"The text does not hold {fields} fields.")
    return facts


@njit(  # type: ignore[untyped-decorator]
    types.intp(types.Array(types.uint8, 1, "C", readonly=True), types.float64[:, ::1]), cache=True, error_model="numpy"
)
def _read(text: NDArray[np.uint8], facts: Floats) -> int:
    field = start = digits = number = mantissa = 0
    point = letter = -1
    is_ordinary = True
    for at in range(len(text)):
        character = text[at]
        if _ZERO <= character <= _ZERO + 9:
            number, digits = 10 * number + (character - _ZERO), digits + 1
        elif character == _COMMA or character == _NEWLINE:  # noqa: SIM109
            if field == facts.shape[1]:
                return -1
            power = 0 if point < 0 else point + 1 - (at if letter < 0 else letter)
            if letter < 0:
                mantissa = number
            else:
                power += -number if text[letter + 1] == _MINUS else number
            is_ordinary &= 0 < digits <= (_MOST_DIGITS if letter < 0 else _MOST_EXPONENT_DIGITS)
            value = np.nan
            if is_ordinary and -len(_POWERS) < power < len(_POWERS):
                value = mantissa / _POWERS[-power] if power < 0 else mantissa * _POWERS[power]
            facts[0, field] = -value if text[start] == _MINUS else value
            facts[1, field], facts[2, field] = at - start, -1 if point < 0 else at - point - 1
            facts[3, field] = facts[2, field] > 1 and text[at - 1] == _ZERO
            field, start, digits, number, point, letter, is_ordinary = field + 1, at + 1, 0, 0, -1, -1, True
        elif character == _POINT:
            is_ordinary &= point < 0 and letter < 0
            point = at
        elif character == _E or character == _SMALL_E:  # noqa: SIM109
            is_ordinary &= letter < 0 and 0 < digits <= _MOST_DIGITS
            letter, mantissa, number, digits = at, number, 0, 0
        else:
            is_ordinary &= (character == _MINUS or character == _PLUS) and at == (start if letter < 0 else letter + 1)  # noqa: SIM109
    return field
