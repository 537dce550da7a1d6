"""The older methods, which read the diffusivity from a few points of the curve."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares

from processing.arrays import Floats
from processing.properties.flash.model import rear_rise
from processing.properties.flash.regression import CurveRegression, FitTerm

_PARKER = 0.138785  # the Fourier number at half the rise, without losses


@dataclass(frozen=True)
class ClassicEstimates:
    """Rates are α/l²."""

    half_time: float
    half_time_rate: float | None
    ratio_rate: float | None


def read_off(fit: CurveRegression) -> ClassicEstimates:
    time, rise = _smoothed(fit)
    half = rise.max() / 2
    above = max(int(np.argmax(rise >= half)), 1)
    half_time = float(np.interp(half, rise[above - 1 : above + 1], time[above - 1 : above + 1]))
    delay = half_time - fit.pulse.centroid
    rate = _PARKER / delay if delay > 0 else None
    return ClassicEstimates(half_time, rate, _by_ratio(fit, time, rise, half_time, rate) if rate else None)


def _smoothed(fit: CurveRegression) -> tuple[Floats, Floats]:
    """The measured rise. Only its departure from the fit is smoothed, so that the smoothing rounds no corner."""
    time = fit.time[fit.used] - fit.start
    on_rise = np.sum((time > 0) & (np.maximum.accumulate(fit.shape[fit.used]) < 0.9 * fit.shape.max()))
    departure = uniform_filter1d(fit.residual[fit.used], max(int(on_rise) // 4, 1))
    return time, fit.shape[fit.used] + departure / fit.linear[FitTerm.AMPLITUDE]


def _by_ratio(fit: CurveRegression, time: Floats, rise: Floats, half_time: float, first_rate: float) -> float | None:
    """α from the rise at t₁/2 over that at t₁, with the loss from a later point. Here t₁ is twice the half time."""
    last_high = time[rise >= rise.max() / 3][-1]
    times = np.array([half_time, 2 * half_time, min(8 * half_time, last_high)])
    measured = np.interp(times, time, rise)
    if times[2] < 1.2 * times[1] or measured[1] <= 0:
        return None

    def mismatch(point: Floats) -> Floats:
        model = rear_rise(times, first_rate * point[0], point[1], fit.aspect, fit.pulse)
        return np.asarray((model / max(model[1], 1e-30) - measured / measured[1])[::2])

    found = least_squares(mismatch, [0.9, 0.1], bounds=([0.1, 0], [10, 50]), max_nfev=30)
    return float(first_rate * found.x[0]) if np.abs(found.fun).max() < 0.02 else None
