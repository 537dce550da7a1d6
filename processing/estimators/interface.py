"""What every estimator takes and gives."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from processing.arrays import Floats
from processing.errors import InputError, suggest
from processing.series.blocks import Estimate


class Method(StrEnum):
    """A way to turn temperatures into heat flux."""

    TWO_POINT = "two-point"
    THREE_POINT = "three-point"
    LEAST_SQUARES = "least-squares"
    KALMAN = "kalman"
    SMOOTH = "smooth"

    @classmethod
    def named(cls, name: str) -> "Method":
        try:
            return cls(str(name).lower())
        except ValueError:
            raise InputError(f'There is no method "{name}". {suggest(str(name), cls)}') from None


class Basis(StrEnum):
    """The functions of depth that `least-squares` fits."""

    POLYNOMIAL = "polynomial"
    COSINE = "cosine"
    EXPONENTIAL = "exponential"


@dataclass(frozen=True)
class Formula:
    """Settings of the patent's formulas: q = -A·k·∂T/∂x(r) + B·ρ·cp·d/dt ∫₀ʳ T dx."""

    a: float = 1.0
    b: float = 1.0
    r: float | None = None  # m; None for the midpoint of the first two sensors, or the thickness with one
    basis: Basis = Basis.POLYNOMIAL
    terms: int | None = None  # how many basis functions; None for min(sensors, 3)


@dataclass(frozen=True)
class Settings:
    method: Method
    delay: float | None = None  # s of look-ahead; None to derive it from the tile
    formula: Formula = Formula()
    zero: float | None = None  # s at the start in which the tile is known to be at rest, to learn sensor offsets


class Estimator(Protocol):
    """Estimates for a group of like tiles that are sampled together.

    Built as `Class(tile, settings, names, interval)`, where `interval` is the nominal step in seconds; actual steps
    may differ from it. Every input row yields exactly one output row with the same time, sooner or later, and the
    results do not depend on how the rows are cut into pushes.
    """

    @property
    def delay(self) -> float:
        """The look-ahead in force, in seconds; infinite for a whole-record method."""

    def push(self, time: Floats, temperatures: Floats, ambient: Floats | None = None) -> Estimate:
        """Take rows, and give those that are now complete, which may be none.

        `temperatures` is (rows, tiles, sensors) in °C, NaN where there is no reading. `ambient` is
        (rows, tiles, len(tile.measured)) in °C, or None for a tile that measures nothing round it.
        """

    def finish(self) -> Estimate:
        """Give the rows still held back, estimated from the data that there is."""
