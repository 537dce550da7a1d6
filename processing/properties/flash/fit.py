"""Fits a whole flash curve."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from processing.arrays import Floats
from processing.errors import InputError
from processing.properties.flash import screening
from processing.properties.flash.classic import read_off
from processing.properties.flash.regression import CurveRegression, FitTerm, correlation_length
from processing.properties.flash.shot import FlashFit, FlashResult, Pulse, Sample

_SIGNIFICANT = 3.0  # standard errors
_SUGGESTIVE = 2.0
_NEGLIGIBLE = 1e-3  # of the rise
_NOTABLE_MISFIT = 0.01  # of the rise
_NOTABLE_SIDE_LOSS = 0.15


def fit_flash(
    time: ArrayLike,
    signal: ArrayLike,
    sample: Sample,
    pulse: Pulse,
    *,
    start: float = 0.0,
    fit_start: bool = False,
    drift: bool | None = None,
    temperature_degC: float | None = None,
) -> FlashFit:
    """The diffusivity and the loss from a rear-face curve. Raises InputError for a curve that cannot be trusted.

    `time` is in seconds, and the pulse begins at `start`; with `fit_start` that is only a first guess. `signal` is in
    any unit that is linear in temperature, with NaN for a missing point. A linear `drift` is fitted if the curve shows
    one, unless told otherwise. `temperature_degC` only labels the result.
    """
    time, signal = _checked(time, signal, start)
    level, scale = float(np.median(signal)), float(np.ptp(signal))
    during = np.sum((time > 0) & (time < pulse.duration))
    wanted = {
        FitTerm.START: fit_start,
        FitTerm.DRIFT: drift is not False,
        FitTerm.STRAY_LIGHT: during >= 4 and not fit_start,
    }
    extras = frozenset(term for term in wanted if wanted[term])
    fit = CurveRegression(time, (signal - level) / scale, np.ones(len(time), bool), sample.aspect, pulse, extras)
    fit, notes = _choose_terms(_screened(fit), drift)

    screening.refuse_saturation(fit)
    notes += [] if fit_start else screening.check_start(fit)
    screening.refuse_misfit(fit)
    screening.refuse_short(fit)
    screening.refuse_vague(fit)

    readings = read_off(fit)
    area = sample.thickness**2
    result = FlashResult(
        diffusivity_m2_s=fit.rate * area,
        diffusivity_error_m2_s=fit.rate * area * fit.error(FitTerm.RATE),
        loss=fit.loss,
        loss_error=fit.error(FitTerm.LOSS),
        half_time_s=readings.half_time,
        half_time_diffusivity_m2_s=readings.half_time_rate and readings.half_time_rate * area,
        ratio_diffusivity_m2_s=readings.ratio_rate and readings.ratio_rate * area,
        rise_signal=fit.rise * scale,
        loss_free_rise_signal=fit.linear[FitTerm.AMPLITUDE] * scale,
        loss_free_rise_error_signal=fit.error(FitTerm.AMPLITUDE) * scale,
        baseline_signal=fit.linear[FitTerm.BASELINE] * scale + level,
        drift_signal_s=fit.linear[FitTerm.DRIFT] * scale if FitTerm.DRIFT in fit.extras else None,
        start_s=start + fit.start,
        residual_fraction=fit.scatter / abs(fit.rise),
        points=len(time),
        points_left_out=int(np.sum(~fit.used)),
        notes=(*notes, *_notes(fit)),
        temperature_degC=temperature_degC,
    )
    errors = math.copysign(max(fit.error(FitTerm.RATE) * fit.error(FitTerm.AMPLITUDE), 1e-300), fit.rise)
    return FlashFit(
        result,
        sample,
        pulse,
        time - fit.start,
        signal,
        fitted=signal - fit.residual * scale,
        left_out=np.where(fit.used, np.nan, signal),
        correlation=fit.covariance(FitTerm.RATE, FitTerm.AMPLITUDE) / errors,
    )


def _checked(time: ArrayLike, signal: ArrayLike, start: float) -> tuple[Floats, Floats]:
    time, signal = np.asarray(time, float), np.asarray(signal, float)
    if time.ndim != 1 or time.shape != signal.shape:
        raise InputError("A flash curve is two lists of one length: the times and the signal.")
    known = np.isfinite(time) & np.isfinite(signal)
    time, signal = time[known] - start, signal[known]
    if np.any(np.diff(time) < 0):
        raise InputError("The curve's times must rise. Check that it holds one shot, and which column is the time.")
    after = np.unique(time[time > 0])
    if len(after) < screening.FEWEST_POINTS:
        raise InputError(
            f"The curve is too short to tell: {len(after)} points follow the start of the pulse, "
            f"and the fit needs {screening.FEWEST_POINTS}. Check the pulse's start."
        )
    if not 1e-12 < after[-1] < 1e7 or after[0] > after[-1] / 2 or -time[0] > 1e7:
        raise InputError(
            f"The curve runs from {time[0]:.6g} to {time[-1]:.6g} s after the pulse, which cannot show its rise. "
            "Check the unit of time and the pulse's start."
        )
    if not 1e-30 < np.ptp(signal) < 1e30:
        raise InputError("The signal does not change, or is out of all range. Check that this is the right channel.")
    # A time that only rounding sets apart from the start would stretch the search for nothing.
    return np.where(np.abs(time) < 1e-9 * after[-1], 0.0, time), signal


def _screened(fit: CurveRegression) -> CurveRegression:
    """The fit without the spike at the pulse and the stray points. Each pass sees them more clearly than the last."""
    fit = fit.guessed()
    everything = fit.used
    for attempt in range(3):
        trial = replace(fit, used=everything & ~screening.early_spike(fit))
        if trial.used.sum() < screening.FEWEST_POINTS:
            trial = replace(fit, used=everything)
        trial = trial.without(screening.outliers(trial))
        if attempt and np.array_equal(trial.used, fit.used):
            break
        fit = trial.solved()
    return fit


def _choose_terms(fit: CurveRegression, drift: bool | None) -> tuple[CurveRegression, list[str]]:
    """Each extra term costs precision, so it stays only if the curve shows it."""
    if FitTerm.STRAY_LIGHT in fit.extras:
        dark, evidence = _leave_out(fit, FitTerm.STRAY_LIGHT)
        fit = fit if evidence > _SIGNIFICANT and _is_explained(fit) else dark
    if drift is not None:
        return fit, []
    level, evidence = _leave_out(fit, FitTerm.DRIFT)
    has_baseline = fit.start - fit.time[0] > 0.03 * fit.time[-1]
    if evidence > _SIGNIFICANT and (has_baseline or _is_explained(fit)):
        return fit, []
    change = fit.rate / level.rate - 1
    if not has_baseline or (evidence > _SUGGESTIVE and abs(change) > 0.01):
        return level, [
            "The baseline is taken as level, but too little was recorded before the pulse to be sure. "
            f"Fitting a drift would change the diffusivity by {change:+.1%} ± {fit.error(FitTerm.RATE):.1%}."
        ]
    return level, []


def _leave_out(fit: CurveRegression, term: FitTerm) -> tuple[CurveRegression, float]:
    """The fit without a term, and by how many standard errors it is worse.

    The two fits are compared, because a drift can pass for a loss, and its own standard error then says little.
    """
    simpler = replace(fit, extras=fit.extras - {term}).solved()
    residual, worse = fit.residual[fit.used], simpler.residual[fit.used]
    variance = max(fit.scatter, _NEGLIGIBLE * abs(fit.rise), 1e-12) ** 2 * correlation_length(residual)
    return simpler, math.sqrt(max(float(worse @ worse - residual @ residual), 0) / variance)


def _is_explained(fit: CurveRegression) -> bool:
    """Whether only noise is left. If not, an extra term may just be soaking up some other fault of the model."""
    return correlation_length(fit.residual[fit.used]) < 3 or fit.scatter < _NEGLIGIBLE * abs(fit.rise)


def _notes(fit: CurveRegression) -> list[str]:
    notes = []
    misfit = math.sqrt(max(fit.scatter**2 - 2 * screening.noise(fit.residual[fit.used]) ** 2, 0)) / abs(fit.rise)
    if misfit > _NOTABLE_MISFIT:
        notes.append(
            f"The curve departs from the model by {misfit:.1%} of the rise beyond its noise, so the true error may be "
            "larger than the stated one. Look at the plot."
        )
    if math.isinf(fit.aspect) and fit.loss > _NOTABLE_SIDE_LOSS:
        notes.append("The losses are large, and a slab has none from its side. Give the sample's diameter.")
    if FitTerm.STRAY_LIGHT in fit.extras:
        notes.append("The detector sees the pulse itself. That was fitted and taken out.")
    return notes
