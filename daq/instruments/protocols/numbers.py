"""Numbers, and what instruments send in their place."""

import math

import numpy as np

from hardware_profiles.profiles.schema import Sentinels
from processing.arrays import Floats

# Between a parser and the outlet, a reading that there is not is one of these.
MISSING = math.nan
OPEN = math.inf
OUT_OF_RANGE = -math.inf

NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[Ee][+-]?\d+)?"
_SCPI_OVERLOAD = 9e37
_SCPI_NOT_MEASURED = 9.91e37


def text_sentinels(sentinels: Sentinels) -> dict[bytes, float]:
    """Those that must be known by their spelling, such as -0000, longest first."""
    found = {each.encode(): mark for listed, mark in _listed(sentinels) for each in listed if isinstance(each, str)}
    return dict(sorted(found.items(), key=lambda item: -len(item[0])))


def mark_sentinels(values: Floats, sentinels: Sentinels) -> Floats:
    """The same array, with a mark in place of each number that is not a reading."""
    if (overloaded := np.abs(values) >= _SCPI_OVERLOAD).any():
        values[overloaded] = np.where(values[overloaded] == _SCPI_NOT_MEASURED, MISSING, OPEN)
    for listed, mark in _listed(sentinels):
        for each in listed:
            if not isinstance(each, str):
                values[values == each] = mark
    return values


def _listed(sentinels: Sentinels) -> list[tuple[tuple[float | str, ...], float]]:
    return [(sentinels.open, OPEN), (sentinels.out_of_range, OUT_OF_RANGE), (sentinels.missing, MISSING)]
