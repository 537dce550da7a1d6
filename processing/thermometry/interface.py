"""What every thermometer gives."""

from typing import Protocol

from numpy.typing import ArrayLike

from processing.arrays import Floats


class Thermometer(Protocol):
    """Hashable, and equal to another of the same calibration. Arrays may have any shape; out of range is NaN."""

    @property
    def unit(self) -> str:
        """Of the reading: "V" or "ohm"."""

    @property
    def range_degC(self) -> tuple[float, float]:
        """The lowest and highest temperatures that a reading can stand for."""

    def to_degC(self, reading: ArrayLike) -> Floats: ...

    def from_degC(self, degC: ArrayLike) -> Floats: ...
