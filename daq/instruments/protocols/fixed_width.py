"""Reads a list of records that all have one shape, as scanners send them, with no Python object for each number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from processing.arrays import Floats

_TO_SHAPE = bytes.maketrans(b"123456789-", b"000000000+")
_NUMBER = re.compile(rb"(\+?)(0*\.?0*)(?:[Ee](\+?)(0{1,3}))?")
# Within these, a whole number and a power of ten are both exact, so their product or quotient is what float() gives.
_MOST_DIGITS = 14
_POWERS = np.array([float(10**exponent) for exponent in range(23)])


@dataclass(frozen=True)
class _Plan:
    """A record's bytes times `weights`, less `zero`, give each field's sign, digits, exponent's sign and exponent."""

    weights: Floats
    zero: Floats
    decimals: Floats


def ignores_digits(pattern: str) -> bool:
    """Whether the pattern is sure to treat all digits alike, and both signs alike."""
    return not re.search(r"[\d^-]|\\\+|\[[^\]]*\+", re.sub(r"\[\+-\]|\[-\+\]|\{[\d,]+\}", "", pattern))


def read_alike(reply: bytes, record: re.Pattern[bytes], commas: int) -> Sequence[Floats] | None:
    """A column for each of `record`'s groups, or None unless all records have the shape of the first, and it fits."""
    first = reply.split(b",", commas)[:commas]
    shape = b",".join([*first, b""]).translate(_TO_SHAPE)
    count = (len(reply) + 1) // len(shape)
    plan = _plan(shape, record)
    if plan is None or (text := reply + b",").translate(_TO_SHAPE) != shape * count:
        return None
    parts = (plan.weights @ np.frombuffer(text, np.uint8).reshape(count, -1).T - plan.zero).reshape(4, -1, count)
    exponent = (parts[2] * parts[3] - plan.decimals).astype(np.intp)
    if np.abs(exponent).max() >= len(_POWERS):  # as for an overload
        return None
    power = _POWERS[np.abs(exponent)]
    return list(parts[0] * np.where(exponent < 0, parts[1] / power, parts[1] * power))


@lru_cache(maxsize=64)
def _plan(shape: bytes, record: re.Pattern[bytes]) -> _Plan | None:
    match = record.fullmatch(shape)
    if not match:
        return None
    weights, zero = np.zeros((4, record.groups, len(shape))), np.zeros((4, record.groups))
    decimals = np.zeros((record.groups, 1))
    for field in range(record.groups):
        number = _NUMBER.fullmatch(shape, *match.span(field + 1))
        if not number or not 0 < number[2].count(b"0") <= _MOST_DIGITS:
            return None
        decimals[field] = len(number[2].partition(b".")[2])
        for part in (0, 2):
            # "+" and "-" are bytes 43 and 45, so 44 less the byte is the sign.
            weights[part, field, slice(*number.span(part + 1))] = -1
            zero[part, field] = -44 if number[part + 1] else -1
            places = [place for place in range(*number.span(part + 2)) if shape[place] == ord("0")]
            weights[part + 1, field, places] = _POWERS[: len(places)][::-1]
            zero[part + 1, field] = ord("0") * weights[part + 1, field].sum()
    return _Plan(weights.reshape(-1, len(shape)), zero.reshape(-1, 1), decimals)
