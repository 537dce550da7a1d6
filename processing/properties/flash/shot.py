"""What goes into a flash fit, and what comes out."""

import math
from dataclasses import dataclass

from processing.arrays import Floats
from processing.errors import InputError


@dataclass(frozen=True)
class Pulse:
    """A rectangular or trapezoidal pulse. In seconds; the duration includes both ramps."""

    duration: float
    ramp_up: float = 0.0
    ramp_down: float = 0.0

    def __post_init__(self) -> None:
        if not 1e-15 <= self.duration <= 1e6:
            raise InputError("The pulse must last longer than zero, and less than days. Check its unit.")
        if not (
            self.ramp_up >= 0 and self.ramp_down >= 0 and self.ramp_up + self.ramp_down <= self.duration * (1 + 1e-9)
        ):
            raise InputError("The pulse's ramps must fit within it. Give the whole pulse, ramps included.")

    @property
    def corners(self) -> tuple[float, float, float, float]:
        """When the pulse starts, reaches full power, leaves it, and ends."""
        return 0.0, self.ramp_up, max(self.duration - self.ramp_down, self.ramp_up), self.duration

    @property
    def width(self) -> float:
        """The duration of a rectangle of the same height and energy."""
        return self.duration - (self.ramp_up + self.ramp_down) / 2

    @property
    def centroid(self) -> float:
        _, top, fall, end = self.corners
        return (end**2 + end * fall + fall**2 - top**2) / (6 * self.width)


@dataclass(frozen=True)
class Sample:
    """In metres. With a diameter it is a cylinder, which loses heat from its side too; without one, a slab."""

    thickness: float
    diameter: float | None = None

    def __post_init__(self) -> None:
        if not all(1e-9 <= size <= 100 for size in (self.thickness, self.diameter) if size is not None):
            raise InputError("The sample's thickness and diameter must be above zero, and under 100 m. Check the unit.")

    @property
    def aspect(self) -> float:
        """Radius over thickness."""
        return math.inf if self.diameter is None else self.diameter / 2 / self.thickness


@dataclass(frozen=True)
class FlashResult:
    """Each error is one standard error, from the curve's noise alone. "Signal" is the curve's own unit."""

    diffusivity_m2_s: float
    diffusivity_error_m2_s: float
    loss: float  # a = 8εσT³l/k, twice the Biot number
    loss_error: float
    half_time_s: float  # from the start of the pulse to half the peak
    half_time_diffusivity_m2_s: float | None  # Parker's formula: no losses, timed from the pulse's centroid
    ratio_diffusivity_m2_s: float | None  # from the rise at two times
    rise_signal: float  # at the peak; negative for a detector that reads downward
    loss_free_rise_signal: float  # what an insulated sample would settle at
    loss_free_rise_error_signal: float
    baseline_signal: float  # at the start of the pulse
    drift_signal_s: float | None  # None where none was fitted
    start_s: float  # of the pulse, on the curve's time axis
    residual_fraction: float  # the residual's standard deviation over the rise
    points: int
    points_left_out: int
    notes: tuple[str, ...]
    temperature_degC: float | None = None
    specific_heat_J_kg_K: float | None = None
    specific_heat_error_J_kg_K: float | None = None
    conductivity_W_m_K: float | None = None
    conductivity_error_W_m_K: float | None = None


@dataclass(frozen=True, eq=False)
class FlashFit:
    """A result, with the curve that it came from."""

    result: FlashResult
    sample: Sample
    pulse: Pulse
    time: Floats  # s from the start of the pulse
    signal: Floats
    fitted: Floats
    left_out: Floats  # the signal where a point was left out of the fit, and NaN elsewhere
    correlation: float  # between the errors of the diffusivity and of the size of the loss-free rise
