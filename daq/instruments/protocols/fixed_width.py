"""Reads a list of records that all have one shape, as scanners send them, with no Python object for each number."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from daq.instruments.protocols.decimals import read_decimals
from processing.arrays import Floats

_TO_SHAPE = bytes.maketrans(b"123456789-", b"000000000+")


def ignores_digits(pattern: str) -> bool:
    """Whether the pattern is sure to treat all digits alike, and both signs alike."""
    return not re.search(r"[\d^-]|\\\+|\[[^\]]*\+", re.sub(r"\[\+-\]|\[-\+\]|\{[\d,]+\}", "", pattern))


def read_alike(reply: bytes, record: re.Pattern[bytes], commas: int) -> Sequence[Floats] | None:
    """A column for each of `record`'s groups, or None unless all records have the shape of the first, and it fits."""
    first = reply.split(b",", commas)[:commas]
    shape = b",".join([*first, b""]).translate(_TO_SHAPE)
    count = (len(reply) + 1) // len(shape)
    places = _places(shape, record)
    if places is None or (text := reply + b",").translate(_TO_SHAPE) != shape * count:
        return None
    if places != tuple(range(len(shape))):
        text = np.frombuffer(text, np.uint8).reshape(count, -1).take(places, axis=1).tobytes()
    numbers = read_decimals(text, count * record.groups)[0]
    return None if np.isnan(numbers).any() else list(numbers.reshape(count, -1).T)  # NaN, as for an overload


@lru_cache(maxsize=64)
def _places(shape: bytes, record: re.Pattern[bytes]) -> tuple[int, ...] | None:
    """Which of a record's bytes leave just its numbers, each with a comma after it."""
    match = record.fullmatch(shape)
    if not match or any(b"," in number for number in match.groups()):
        return None
    spans = map(match.span, range(1, record.groups + 1))
    return tuple(place for start, end in spans for place in (*range(start, end), shape.index(b",", end)))
