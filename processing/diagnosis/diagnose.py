"""Tests the description, and if it fails, weighs each mistake by the evidence for it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import Floats
from processing.bodies.tile import Tile
from processing.diagnosis.fitting import LinearisedFit, descend, linearise
from processing.diagnosis.mistakes import Mistake, described_mistakes, explain, wiring_mistakes
from processing.diagnosis.prediction import SensorPrediction
from processing.diagnosis.readings import FEWEST_ROWS, ReadingsExcerpt, excerpts
from processing.diagnosis.tolerances import ResidualCovariance, response_times, tolerances
from processing.diagnosis.verdict import Cause, Diagnosis, has_spare_sensor, most_serious
from processing.errors import InputError

_WHOLE = 0.9  # of the rows, for a sensor to count as having lasted
_LEAST_SWING = 1.0  # K; less is within the drift of a thermocouple
_LEAST_SWING_IN_NOISE = 30.0
_LARGEST_SCORE = 3.0  # standard deviations: one in 370 by chance, for each of a dozen tolerances
_LARGEST_MISFIT = 4.0  # times the noise and the model's own error
_LEAST_EVIDENCE = 6.0  # in -2 ln: a mistake must be 20 times as likely as the description, to be held against it
_EXPLAINED = 0.15  # A mistake that leaves less than this share of a gross misfit is its cause.
_NAMED = 0.7  # the probability at which one cause is named alone
_MENTIONED = 0.1  # and at which it is one of several
_FITTED = 4  # mistakes are fitted in full: the best by the linear model
_HOPELESS = 10.0  # times the best one's χ², beyond which a mistake is not fitted at all


@dataclass(frozen=True)
class _Candidate:
    mistake: Mistake
    prediction: SensorPrediction
    fit: LinearisedFit
    evidence: float  # -2 ln, so less is likelier


def diagnose(tile: Tile, time: Floats, degC: Floats, ambient: Floats | None, names: Sequence[str]) -> Diagnosis:
    """`degC` is (rows, sensors) with NaN for no reading, and `ambient` is (rows, len(tile.measured)) or None."""
    if not has_spare_sensor(tile):
        return Diagnosis("untested", "The tile has no spare sensor against which to test its description.")
    ambient = _filled(time, np.full((len(time), len(tile.measured)), np.nan) if ambient is None else ambient)
    needed = [name in ("back", "side") for name in tile.measured]  # What is at the face plays no part.
    readings = ReadingsExcerpt(time, degC - [sensor.offset for sensor in tile.sensors], np.where(needed, ambient, 0.0))
    # A sensor that fails midway is tested as far as it goes, since a reversed one soon leaves its table.
    counts = np.isfinite(degC).sum(axis=0)
    choices = {
        tuple(np.flatnonzero(counts >= least).tolist())
        for least in (FEWEST_ROWS, max(_WHOLE * counts.max(), FEWEST_ROWS))
    }
    verdicts = [each for chosen in sorted(choices) for each in _verdicts(tile, readings, names, list(chosen))]
    too_few = Diagnosis("untested", "There are too few readings to test the tile's description.")
    return most_serious(verdicts or [too_few])


def _verdicts(tile: Tile, readings: ReadingsExcerpt, names: Sequence[str], chosen: list[int]) -> Iterator[Diagnosis]:
    tile, names = replace(tile, sensors=tuple(tile.sensors[i] for i in chosen)), [names[i] for i in chosen]
    if not has_spare_sensor(tile):
        return
    for part in excerpts(replace(readings, degC=readings.degC[:, chosen]), float(response_times(tile, 25.0).min())):
        try:
            yield _judge(tile, part, float(np.median(np.diff(readings.time))), names)
        except (InputError, np.linalg.LinAlgError):  # The solvers give up only on readings that no tile could have.
            yield Diagnosis("untested", "The readings are too wild to test the tile's description.")


def _filled(time: Floats, ambient: Floats) -> Floats:
    """An ambient changes slowly, and may be read less often than the tile."""
    filled = ambient.copy()
    for column in filled.T:
        if (is_read := np.isfinite(column)).any():
            column[:] = np.interp(time, time[is_read], column[is_read])
    return filled


def _judge(tile: Tile, readings: ReadingsExcerpt, interval: float, names: Sequence[str]) -> Diagnosis:
    too_little = Diagnosis("untested", "The temperatures change too little to test the tile's description.")
    if readings.swing < _LEAST_SWING:
        return too_little
    prediction = SensorPrediction(tile, readings)
    ordinary = tolerances(prediction, interval)
    as_described = np.zeros(len(ordinary))
    residuals = prediction.residuals(as_described)
    scatter = ResidualCovariance(prediction, residuals)
    misfit, expected = scatter.misfit(residuals), scatter.expected
    if readings.swing < _LEAST_SWING_IN_NOISE * scatter.noise and misfit < _LARGEST_MISFIT * expected:
        return too_little
    consistent = Diagnosis("consistent", f"The sensors fit the tile's description to {misfit:.2g} K.", misfit_K=misfit)
    if misfit < scatter.model_error / 2 + 1.5 * scatter.noise:
        return consistent

    count = len(readings) * (len(tile.sensors) - len(prediction.imposed(as_described)))  # a sound tile's χ², at most

    def is_close(fit: LinearisedFit) -> bool:
        return scatter.misfit(fit.residuals) < _LARGEST_MISFIT * expected or fit.chi_squared < count

    def is_sound(fit: LinearisedFit) -> bool:
        return is_close(fit) and fit.standard_scores(ordinary).max() < _LARGEST_SCORE

    start = linearise(prediction, scatter, as_described, ordinary)
    if is_sound(start) or is_sound(tolerated := descend(prediction, scatter, start, ordinary, ordinary)):
        return consistent

    # A cause must be far likelier than the description, and leave little unexplained: in K, or in χ² if there are arcs.
    evidence = tolerated.cost(ordinary) + tolerated.complexity(ordinary) - _LEAST_EVIDENCE
    kelvins = max(_LARGEST_MISFIT * expected, _EXPLAINED * scatter.misfit(tolerated.residuals))
    chi_squared = min(count, _EXPLAINED * tolerated.cost(ordinary))
    explaining = [
        each
        for each in _candidates(prediction, scatter, start, ordinary, interval)
        if each.evidence < evidence
        and (scatter.misfit(each.fit.residuals) < kelvins or each.fit.chi_squared < chi_squared)
    ]
    if not explaining and is_close(tolerated) and tolerated.standard_scores(ordinary).max() < 2 * _LARGEST_SCORE:
        return consistent
    found = _likeliest(explaining, names)
    message = f"The sensors miss the tile's description by {misfit:.3g} K. {found.message}"
    return replace(found, message=message, misfit_K=misfit)


def _candidates(
    prediction: SensorPrediction, scatter: ResidualCovariance, start: LinearisedFit, ordinary: Floats, interval: float
) -> list[_Candidate]:
    """The mistakes that are worth fitting, fitted, with the likeliest first."""
    mistakes = [*wiring_mistakes(prediction.readings), *described_mistakes(prediction, ordinary, interval)]
    guesses = sorted((_guess(mistake, prediction, scatter, start, ordinary) for mistake in mistakes), key=_evidence)
    candidates = []
    for guess in guesses[:_FITTED]:
        if guess.evidence > _HOPELESS * guesses[0].evidence:
            break
        mistake, model = guess.mistake, guess.prediction
        free = mistake.free_widths(model, ordinary)
        nudges = np.where(ordinary > 0, ordinary, free / 10)
        fit = descend(model, scatter, linearise(model, scatter, guess.fit.deviation, nudges), free, nudges)
        if mistake.is_possible(model, fit.deviation):
            # A mistake of ten times the typical size is rarer, but far less so than a normal prior would have it.
            size = 0.0 if mistake.entry is None else max(mistake.size, abs(fit.deviation[mistake.entry]))
            widths = mistake.widths(model, ordinary, size)
            evidence = fit.cost(widths) + fit.complexity(widths) - 2 * math.log(mistake.odds)
            candidates.append(_Candidate(mistake, model, fit, evidence))
    return sorted(candidates, key=_evidence)


def _guess(
    mistake: Mistake, prediction: SensorPrediction, scatter: ResidualCovariance, start: LinearisedFit, ordinary: Floats
) -> _Candidate:
    """The best of a few sizes of a mistake, with the rest of the tile fitted by the linear model alone."""
    if mistake.cause in (Cause.SWAPPED, Cause.REVERSED):
        prediction = SensorPrediction(prediction.tile, mistake.rewired(prediction.readings))
        start = start.moved(start.deviation, prediction.residuals(start.deviation), scatter)
    fits, free = [start], mistake.free_widths(prediction, ordinary)
    for value in mistake.guesses(prediction):
        deviation = start.deviation.copy()
        deviation[mistake.entry] = value
        if mistake.is_possible(prediction, deviation):
            fits.append(start.moved(deviation, prediction.residuals(deviation), scatter))
    return min((_Candidate(mistake, prediction, fit, fit.best(free)[1]) for fit in fits), key=_evidence)


def _evidence(candidate: _Candidate) -> float:
    return candidate.evidence


def _likeliest(candidates: Sequence[_Candidate], names: Sequence[str]) -> Diagnosis:
    if not candidates:
        advice = "check the tile's shape, thickness and material, and that heat flows straight through it"
        return Diagnosis(
            "misfit", f"No single mistake explains it, so the data cannot tell why: {advice}.", Cause.UNCLEAR
        )
    odds = np.exp([(candidates[0].evidence - each.evidence) / 2 for each in candidates])
    shares = odds / odds.sum()
    told = [explain(each.mistake, each.prediction, each.fit.deviation, names) for each in candidates]
    if shares[0] >= _NAMED:
        return told[0][1]
    faults = ", or ".join(
        fault for (fault, _), share in zip(told, shares, strict=True) if share >= min(_MENTIONED, shares[1])
    )
    return Diagnosis("misfit", f"The data cannot tell whether {faults}: check each.", Cause.UNCLEAR)
