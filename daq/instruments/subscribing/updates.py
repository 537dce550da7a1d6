"""What a control system says of one input."""

import math
from typing import NamedTuple


class InputUpdate(NamedTuple):
    input: int  # its place in the wiring
    value: float  # NaN for none
    arrival: float  # by our clock
    stamp: float | None = None  # by its source's clock
    is_first: bool = False  # given on subscribing, and so of any age
    fault: str | None = None  # why it has no value

    @classmethod
    def loss(cls, input: int, arrival: float, fault: str) -> "InputUpdate":
        """Nothing is known of the input since it was last heard from."""
        return cls(input, math.nan, arrival, None, True, fault)
