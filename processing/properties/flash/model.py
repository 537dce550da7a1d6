"""The rise at the centre of the rear face, for a slab or a cylinder that loses heat from every surface.

The response to an instantaneous pulse is a product, of a series across the thickness and a series along the radius.
It is tabled once and integrated over the pulse, which costs far less than the double series at each time, and stays
exact as the loss goes to zero.
"""

import math
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.special import j0, j1, jn_zeros

from processing.arrays import Floats
from processing.errors import InputError
from processing.properties.flash.shot import Pulse, Sample

# Before this Fourier number less than 1e-12 of the rise has arrived, and after it this many terms are as exact.
_ARRIVAL = 0.008
_TERMS = 22
_TABLE_STEP = 0.025  # in ln Fo
_LEAST_BIOT = 1e-14
# Over a briefer part of a pulse, differences of integrals lose their digits, and Gauss's rule is exact enough.
_BRIEF = 0.005
_GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))


class RearFaceResponse:
    """The rise of one sample, as a fraction of the rise that it would settle at without losses."""

    def __init__(self, loss: float, aspect: float, latest: float) -> None:
        """`aspect` is radius over thickness, infinite for a slab. `latest` is the last Fourier number of interest."""
        steps = math.ceil(math.log(max(latest, 1.0) / _ARRIVAL) / _TABLE_STEP) + 8
        fourier = _ARRIVAL * np.exp(_TABLE_STEP * np.arange(steps))
        biot = max(loss / 2, _LEAST_BIOT)
        impulse = _across(biot, fourier)
        if math.isfinite(aspect):
            impulse *= _along(biot * aspect, fourier / aspect**2)
        self._impulse = CubicSpline(fourier, impulse)
        self._step = self._impulse.antiderivative()
        self._ramp = self._step.antiderivative()

    def rise(self, time: Floats, rate: float, pulse: Pulse) -> Floats:
        """At times from the start of the pulse. `rate` is α/l², the Fourier number per second."""
        total = np.zeros(time.shape)
        for (begin, first), (end, last) in pairwise(zip(pulse.corners, (0, 1, 1, 0), strict=True)):
            if end > begin:
                mean = self._mean(rate * (time - begin), rate * (end - begin), first, last)
                total += mean * (end - begin) / pulse.width
        return total

    def _mean(self, since: Floats, span: float, first: float, last: float) -> Floats:
        """The mean over a part of the pulse of the impulse response times the power, which runs from first to last."""
        if span < _BRIEF:
            parts = [
                weight * (first + (last - first) * place) * self._impulse(np.maximum(since - place * span, _ARRIVAL))
                for place, weight in _GAUSS
            ]
            return np.asarray(np.sum(parts, axis=0))
        begin, end = np.maximum(since, _ARRIVAL), np.maximum(since - span, _ARRIVAL)
        total = first * self._step(begin) - last * self._step(end)
        if first != last:
            total += (last - first) * (self._ramp(begin) - self._ramp(end)) / span
        return np.asarray(total / span)


def rear_rise(time: Floats, rate: float, loss: float, aspect: float, pulse: Pulse) -> Floats:
    return RearFaceResponse(loss, aspect, rate * float(time.max())).rise(time, rate, pulse)


def flash_rise(time: ArrayLike, sample: Sample, pulse: Pulse, diffusivity: float, loss: float = 0.0) -> Floats:
    """The rear face's rise as a fraction of the loss-free rise, at seconds from the start of the pulse."""
    time = np.asarray(time, float)
    if not (0 < diffusivity < math.inf and 0 <= loss <= 1000 and time.size and np.isfinite(time).all()):
        raise InputError("The diffusivity must be above zero, the loss from 0 to 1000, and every time a number.")
    return rear_rise(time, diffusivity / sample.thickness**2, loss, sample.aspect, pulse)


def _across(biot: float, fourier: Floats) -> Floats:
    """The roots of a·v·cos v + (b - v²)·sin v are those of v = nπ + 2·atan(Bi/v), on which Newton cannot fail."""
    order = np.arange(_TERMS)
    roots = order * np.pi
    roots[0] = np.pi * math.sqrt(2 * biot / (np.pi**2 + 2 * biot))
    for _ in range(6):
        roots -= (roots - order * np.pi - 2 * np.arctan(biot / roots)) / (1 + 2 * biot / (roots**2 + biot**2))
    weights = (-1.0) ** order * 2 * roots**2 / (roots**2 + biot**2 + 2 * biot)
    return np.asarray(np.exp(-np.outer(fourier, roots**2)) @ weights)


def _along(biot: float, fourier: Floats) -> Floats:
    """What is left on the axis of a cylinder that starts out uniform. Both numbers are on the radius."""
    low, high = _bessel_brackets()
    roots = low + (high - low) * 2 / np.pi * np.arctan(biot / high)
    roots[0] = high[0] * math.sqrt(2 * biot / (high[0] ** 2 + 2 * biot))
    for _ in range(6):
        zeroth, first = j0(roots), j1(roots)
        roots -= (roots * first - biot * zeroth) / (roots * zeroth + biot * first)
    weights = 2 * j1(roots) / (roots * (j0(roots) ** 2 + j1(roots) ** 2))
    return np.where(fourier < _ARRIVAL, 1.0, np.exp(-np.outer(fourier, roots**2)) @ weights)


@cache
def _bessel_brackets() -> tuple[Floats, Floats]:
    """The roots of w·J₁ = Br·J₀ for an insulated side, and for one held at ambient."""
    return np.concatenate([[0.0], jn_zeros(1, _TERMS - 1)]), np.asarray(jn_zeros(0, _TERMS))
