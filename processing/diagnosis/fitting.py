"""Fits a tile's deviation from its description, and weighs the evidence for it."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from processing.arrays import Floats
from processing.diagnosis.prediction import DEPTH, GAIN, LAG, SensorPrediction, TileEntry, by_sensor
from processing.diagnosis.tolerances import ResidualCovariance
from processing.errors import InputError

_MOST_ITERATIONS = 12
_SETTLED = 0.5  # of χ²: a step that promises less would change no verdict
_SETTLED_SHARE = 0.02  # of χ²; the same for a fit that is far from explaining the readings
_LOGARITHMS = [TileEntry.DIFFUSIVITY, TileEntry.TREND, TileEntry.THICKNESS, TileEntry.CONTACT, TileEntry.SIDE]
_LARGEST_LOGARITHM = 7.0  # a factor of a thousand, as between millimetres and metres
_STRIDES = (1.0, 0.5, 0.2, 0.05)


@dataclass(frozen=True)
class LinearisedFit:
    """The model at one deviation, and linearised there."""

    deviation: Floats
    residuals: Floats  # (rows, sensors), K
    white: Floats  # the same, whitened and flat
    jacobian: Floats  # of `white`
    information: Floats  # JᵀJ

    @property
    def chi_squared(self) -> float:
        return float(self.white @ self.white)

    def moved(self, deviation: Floats, residuals: Floats, scatter: ResidualCovariance) -> Self:
        """At another deviation, with the slopes of this one."""
        return replace(self, deviation=deviation, residuals=residuals, white=scatter.whitened(residuals).ravel())

    def best(self, widths: Floats) -> tuple[Floats, float, Floats]:
        """By the linear model, under a normal prior of these widths: the likeliest deviation, its cost, its covariance.

        The cost is χ² plus the squares of the deviation in widths.
        """
        inverse = np.linalg.inv(np.eye(len(widths)) + widths[:, None] * self.information * widths)
        covariance = widths[:, None] * inverse * widths
        deviation = covariance @ (self.information @ self.deviation - self.jacobian.T @ self.white)
        white = self.white + self.jacobian @ (deviation - self.deviation)
        return deviation, float(white @ white) + _penalty(deviation, widths), covariance

    def cost(self, widths: Floats) -> float:
        return self.chi_squared + _penalty(self.deviation, widths)

    def complexity(self, widths: Floats) -> float:
        """What the cost lacks of -2 ln(evidence), by Laplace's method: the price of the freedom that a fit has used."""
        return float(np.linalg.slogdet(np.eye(len(widths)) + widths[:, None] * self.information * widths)[1])

    def standard_scores(self, widths: Floats) -> Floats:
        """Each entry's likeliest deviation, in standard deviations of the one that a sound tile's readings give."""
        deviation, _, covariance = self.best(widths)
        learnt = np.maximum(widths**2 - np.diag(covariance), 1e-9 * widths**2)
        return np.asarray(np.divide(np.abs(deviation), np.sqrt(learnt), out=np.zeros(len(widths)), where=widths > 0))


def linearise(
    prediction: SensorPrediction, scatter: ResidualCovariance, deviation: Floats, nudges: Floats
) -> LinearisedFit:
    """By finite differences, for the entries whose nudge is not zero."""
    imposed, nudges = prediction.imposed(deviation), nudges.copy()
    residuals = prediction.residuals(deviation, imposed)
    depths, entries = prediction.depths(deviation), np.arange(len(deviation))
    middle = (depths[imposed[0]] + (depths[imposed[1]] if imposed[1:] else prediction.thickness(deviation))) / 2
    # The imposed sensors move outward and the others inward, so that none passes another or leaves the tile.
    by_sensor(nudges)[DEPTH] *= np.where(depths < middle, 1, -1)
    by_sensor(nudges)[DEPTH, imposed[0]] = -abs(by_sensor(nudges)[DEPTH, imposed[0]])
    others = np.setdiff1d(np.arange(len(depths)), imposed)

    def change(moved: np.typing.NDArray[np.int64]) -> Floats:
        return prediction.residuals(deviation + nudges * np.isin(entries, moved), imposed) - residuals

    jacobian = np.zeros((*residuals.shape, len(deviation)))
    # A predicted sensor's entries move its own residual alone, so one run serves all such sensors.
    for moved in (separate := np.add.outer(len(depths) * np.array([DEPTH, LAG, GAIN]), others)):
        jacobian[:, others, moved] = change(moved)[:, others] / nudges[moved]
    for entry in np.setdiff1d(np.flatnonzero(nudges), separate):
        jacobian[:, :, entry] = change(entry) / nudges[entry]
    white, slopes = scatter.whitened(residuals).ravel(), scatter.whitened(jacobian).reshape(-1, len(deviation))
    return LinearisedFit(deviation, residuals, white, slopes, slopes.T @ slopes)


def descend(
    prediction: SensorPrediction, scatter: ResidualCovariance, fit: LinearisedFit, widths: Floats, nudges: Floats
) -> LinearisedFit:
    """Gauss-Newton steps from `fit`, each shortened until it lowers the cost."""

    def cost(deviation: Floats) -> float:
        if np.abs(deviation[_LOGARITHMS]).max() > _LARGEST_LOGARITHM:
            return math.inf
        try:
            residuals = prediction.residuals(deviation)
        except InputError:  # The step has led to a tile that cannot exist.
            return math.inf
        return float(np.sum(scatter.whitened(residuals) ** 2)) + _penalty(deviation, widths)

    for _ in range(_MOST_ITERATIONS):
        (target, promised, _), present = fit.best(widths), fit.cost(widths)
        if present - promised < max(_SETTLED, _SETTLED_SHARE * present):
            break
        trials = (fit.deviation + stride * (target - fit.deviation) for stride in _STRIDES)
        if (better := next((trial for trial in trials if cost(trial) < present), None)) is None:
            break
        fit = linearise(prediction, scatter, better, nudges)
        if present - fit.cost(widths) < max(_SETTLED, _SETTLED_SHARE * present):
            break
    return fit


def _penalty(deviation: Floats, widths: Floats) -> float:
    return float(np.sum((deviation[widths > 0] / widths[widths > 0]) ** 2))
