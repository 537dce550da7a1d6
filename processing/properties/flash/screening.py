"""Finds the points of a curve that are not the sample's, and the curves that must not be believed."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from processing.arrays import Floats, Mask
from processing.errors import InputError
from processing.properties.flash.model import rear_rise
from processing.properties.flash.regression import CurveRegression, FitTerm

FEWEST_POINTS = 15
_MOST_RESIDUAL = 0.05
_MOST_ERROR = 0.05
_FEWEST_ON_RISE = 4
_LEAST_OF_PEAK = 0.95
_SATURATED = "The detector saturated: {}. Lower the gain or the pulse's energy, and repeat the shot."


def noise(residual: Floats) -> float:
    """A standard deviation from the steps between points, which neither spikes nor a slow misfit inflate."""
    return float(np.quantile(np.abs(np.diff(residual)), 0.75)) / 1.627


def _code(fit: CurveRegression) -> float:
    """The converter's step, or next to nothing if the signal shows none."""
    return float(np.diff(np.unique(fit.signal)).min())


def early_spike(fit: CurveRegression) -> Mask:
    """Where the detector shows the pulse itself and recovers from it. No heat can have reached the rear by then."""
    early = (fit.time >= 0) & (np.maximum.accumulate(fit.shape) < 0.05 * fit.shape.max())
    if early.sum() < 2:
        return np.zeros(len(early), bool)
    # Against the last of these points, so that a spike that has dragged the fit does not hide the rest of itself.
    residual = fit.residual[early]
    excess = np.abs(residual - np.median(residual[len(residual) * 2 // 3 :]))
    tall = np.flatnonzero(excess > max(4.5 * noise(fit.residual), 2 * _code(fit), 0.01 * abs(fit.rise)))
    if not len(tall) or tall[0] > len(residual) / 2:
        return np.zeros(len(early), bool)
    gaps = np.flatnonzero(np.diff(tall) > 5)
    last = tall[gaps[0] if len(gaps) else -1]
    return np.asarray(early & (fit.time <= 2.5 * fit.time[early][last]))  # Its tail goes on under the noise.


def outliers(fit: CurveRegression) -> Mask:
    """Points that stand far from their neighbours. A misfit, which is smooth, is never trimmed away."""
    residual = fit.residual[fit.used]
    excess = np.abs(residual - median_filter(residual, 9, mode="mirror"))
    limit = max(5 * noise(residual), 2 * _code(fit), 0.01 * abs(fit.rise), float(np.quantile(excess, 0.95)))
    found = np.zeros(len(fit.used), bool)
    found[fit.used] = excess > limit
    return found


def refuse_saturation(fit: CurveRegression) -> None:
    """A limited amplifier loses its noise near the top, and a limited converter repeats its last code."""
    sign = math.copysign(1, fit.rise)
    residual, code = fit.residual[fit.used], _code(fit)
    shape, peak = fit.shape[fit.used], fit.shape.max()
    low, high = residual[shape < 0.5 * peak], residual[shape > 0.9 * peak]
    if min(len(low), len(high)) >= FEWEST_POINTS and noise(low) > max(8 * noise(high), 2 * code, 2e-3 * abs(fit.rise)):
        raise InputError(_SATURATED.format("the signal's noise vanishes near its top"))
    ceiling = fit.used & (sign * fit.signal == np.max(sign * fit.signal[fit.used]))
    if ceiling.sum() >= 4 and (fit.used & ~ceiling).sum() > FEWEST_POINTS / 2:
        # Noise spreads a true peak over many codes. Without noise, the rest of the curve must foretell a higher one.
        counts = np.unique(sign * fit.signal[fit.used], return_counts=True)[1]
        piled_up = noise(residual) > max(code, 1e-3 * abs(fit.rise)) and counts[-1] > 4 * counts[-4:-1].max() + 2
        cut_off = np.mean(-sign * fit.without(ceiling).solved().residual[ceiling])
        if piled_up or cut_off > max(code, 2e-3 * abs(fit.rise), noise(residual)):
            raise InputError(_SATURATED.format(f"{ceiling.sum()} points stop at its limit"))


def refuse_misfit(fit: CurveRegression) -> None:
    if not fit.scatter <= _MOST_RESIDUAL * abs(fit.rise):
        share = f"{fit.scatter / abs(fit.rise):.1%} of" if fit.scatter < abs(fit.rise) else "more than"
        raise InputError(
            f"The fit is refused: the residual's standard deviation is {share} the rise, and 5% is the limit. "
            "The curve is too noisy, or is no flash curve. Check the channel, and the pulse's length and start."
        )


def refuse_short(fit: CurveRegression) -> None:
    later = np.geomspace(fit.time[-1], fit.time[-1] + fit.pulse.duration + abs(fit.start) + 2 / fit.rate, 200)
    to_come = rear_rise(later - fit.start, fit.rate, fit.loss, fit.aspect, fit.pulse).max()
    if fit.shape.max() < _LEAST_OF_PEAK * to_come:
        raise InputError(
            "The curve is too short to tell: it ends while the rear face is still warming. "
            "Record until well past the peak, for about ten times the time to half the rise."
        )


def refuse_vague(fit: CurveRegression) -> None:
    climb = np.maximum.accumulate(fit.shape) / fit.shape.max()
    on_rise = int(np.sum(fit.used & (climb > 0.1) & (climb < 0.9)))
    if on_rise < _FEWEST_ON_RISE:
        raise InputError(
            f"The rise is too short to tell: {on_rise} points lie on it. Sample faster, or use a thicker sample."
        )
    if not fit.error(FitTerm.RATE) <= _MOST_ERROR:
        raise InputError(
            "The curve is too short or too noisy to tell: it leaves the diffusivity uncertain by over 5%. "
            "Record more points, or use a shorter pulse or a thicker sample."
        )


def check_start(fit: CurveRegression) -> list[str]:
    """A wrong time zero can fit within 5% and still give a wrong diffusivity, so the curve gets a say."""
    free = replace(fit, extras=fit.extras | {FitTerm.START})
    free = (free.guessed() if fit.scatter > _MOST_RESIDUAL * abs(fit.rise) else free).solved()
    change = free.rate / fit.rate - 1
    clear = abs(free.start) > 4 * free.error(FitTerm.START) and free.scatter < _MOST_RESIDUAL * abs(free.rise)
    if not clear or abs(change) < 0.02:
        return []
    finding = (
        f"The curve fits better if the pulse began {abs(free.start):.3g} s {'later' if free.start > 0 else 'earlier'}, "
        f"which changes the diffusivity by {change:+.0%}. Check the pulse's start, its length and the sample's "
        "diameter, or let the start be fitted. A slow sensor or uneven heating looks the same."
    )
    if abs(change) > 0.1:
        raise InputError(f"The fit is refused. {finding}")
    return [finding]
