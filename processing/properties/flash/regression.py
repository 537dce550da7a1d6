"""Least squares on a flash curve.

Levenberg-Marquardt moves only what the shape depends on: the diffusivity, the loss and, on request, the start. The
amplitude, the baseline and the rest enter linearly, and are solved for at each step.
"""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.optimize import least_squares

from processing.arrays import Floats, Mask
from processing.properties.flash.model import RearFaceResponse, rear_rise
from processing.properties.flash.shot import Pulse

_MOST_LOSS = 200.0
_FOURIER_AT_END = (1e-2, 1e7)
_MOST_EVALUATIONS = 150


class FitTerm(Enum):
    RATE = auto()  # ln(α/l²)
    LOSS = auto()
    START = auto()
    AMPLITUDE = auto()
    BASELINE = auto()
    DRIFT = auto()
    STRAY_LIGHT = auto()  # the detector sees the pulse itself


@dataclass(frozen=True, eq=False)
class CurveRegression:
    """A curve, a model, and the point that the search has reached."""

    time: Floats
    signal: Floats
    used: Mask
    aspect: float
    pulse: Pulse
    extras: frozenset[FitTerm] = frozenset()  # of START, DRIFT and STRAY_LIGHT
    rate: float = 1.0
    loss: float = 0.0
    start: float = 0.0

    def guessed(self) -> Self:
        """At the best point of a coarse grid. Medians and least absolute residuals keep spikes from leading it."""
        time, signal = self._medians()
        first, last = time[time > 0][0], time[-1]
        rates = np.geomspace(0.1 / last, 0.3 / first, 40)
        starts = np.zeros(len(rates))
        if FitTerm.START in self.extras:
            change = np.abs(signal - np.median(signal[:3]))
            starts += time[np.argmax(change >= change.max() / 2)] - self.pulse.centroid - 0.12 / rates
        background = np.column_stack(list(self._background(time).values()))
        background /= np.maximum(np.abs(background).max(axis=0), 1e-30)
        best = (math.inf, self)
        for loss in (0.02, 0.3, 1.5, 6.0):
            response = RearFaceResponse(loss, self.aspect, rates[-1] * (last - starts.min()))
            shapes = np.array(
                [response.rise(time - start, rate, self.pulse) for rate, start in zip(rates, starts, strict=True)]
            )
            design = np.array([np.column_stack([shape / max(shape.max(), 1e-30), background]) for shape in shapes])
            weights = np.ones(shapes.shape)
            for _ in range(8):
                weighted = design.transpose(0, 2, 1) * weights[:, None]
                normal = weighted @ design + 1e-6 * np.eye(design.shape[-1])
                linear = np.linalg.solve(normal, (weighted @ signal)[..., None])
                misfit = np.abs((design @ linear)[..., 0] - signal)
                weights = 1 / np.maximum(misfit / np.ptp(self.signal), 1e-4)
            costs = misfit.sum(axis=1)
            least = costs.argmin()
            if costs[least] < best[0]:
                best = (costs[least], replace(self, rate=float(rates[least]), loss=loss, start=float(starts[least])))
        return best[1]

    def solved(self) -> "CurveRegression":
        """At the least-squares minimum nearest to here."""
        time_scale = 0.14 / self.rate
        slowest, fastest = (math.log(fourier / self.time[-1]) for fourier in _FOURIER_AT_END)

        # The offsets keep each unknown near one, which MINPACK's steps need; the square keeps the loss positive.
        def moved(point: Floats) -> CurveRegression:
            rate = math.exp(np.clip(math.log(self.rate) + point[0] - 1, slowest, fastest))
            start = self.start + (point[2] - 1) * time_scale if FitTerm.START in self.extras else self.start
            start = float(np.clip(start, -self.time[-1], self.time[-1]))
            loss = min(self._loss_scale * float(point[1] - 1) ** 2, _MOST_LOSS)
            return replace(self, rate=rate, loss=loss, start=start)

        def residual(point: Floats) -> Floats:
            return moved(point).residual[self.used]

        origin = [1.0, 1 + math.sqrt(max(self.loss / self._loss_scale, 1e-3)), 1.0][
            : 2 + (FitTerm.START in self.extras)
        ]
        found = least_squares(
            residual,
            origin,
            method="lm",
            x_scale=1.0,
            diff_step=[1e-6] * len(origin),
            ftol=1e-7,
            xtol=1e-7,
            max_nfev=_MOST_EVALUATIONS,
        )
        return moved(found.x)

    def without(self, points: Mask) -> Self:
        return replace(self, used=self.used & ~points)

    @cached_property
    def shape(self) -> Floats:
        return rear_rise(self.time - self.start, self.rate, self.loss, self.aspect, self.pulse)

    @cached_property
    def linear(self) -> dict[FitTerm, float]:
        design = np.column_stack(list(self._columns.values()))[self.used]
        scale = np.maximum(np.abs(design).max(axis=0), 1e-30)
        found = np.linalg.lstsq(design / scale, self.signal[self.used], rcond=1e-10)[0] / scale
        return dict(zip(self._columns, found.tolist(), strict=True))

    @cached_property
    def residual(self) -> Floats:
        return self.signal - sum(self.linear[term] * column for term, column in self._columns.items())

    @property
    def rise(self) -> float:
        """The fitted peak, with its sign."""
        return self.linear[FitTerm.AMPLITUDE] * float(self.shape.max())

    @property
    def scatter(self) -> float:
        """The residual's standard deviation."""
        residual = self.residual[self.used]
        return math.sqrt(residual @ residual / max(len(residual) - 4 - len(self.extras), 1))

    def error(self, term: FitTerm) -> float:
        return math.sqrt(self.covariance(term, term))

    def covariance(self, first: FitTerm, second: FitTerm) -> float:
        terms, matrix = self._covariance
        return float(matrix[terms.index(first), terms.index(second)])

    @property
    def _loss_scale(self) -> float:
        """A loss that shows plainly within the record."""
        return 1 / max(self.rate * float(self.time[-1]), 1.0)

    @cached_property
    def _columns(self) -> dict[FitTerm, Floats]:
        return {FitTerm.AMPLITUDE: self.shape} | self._background(self.time)

    def _background(self, time: Floats) -> dict[FitTerm, Floats]:
        columns = {FitTerm.BASELINE: np.ones(len(time))}
        if FitTerm.DRIFT in self.extras:
            columns[FitTerm.DRIFT] = time
        if FitTerm.STRAY_LIGHT in self.extras:
            columns[FitTerm.STRAY_LIGHT] = np.interp(time, self.pulse.corners, (0, 1, 1, 0), left=0, right=0)
        return columns

    @cached_property
    def _covariance(self) -> tuple[list[FitTerm], Floats]:
        step = 1e-5
        nudged = {
            FitTerm.RATE: (replace(self, rate=self.rate * math.exp(step)), step),
            FitTerm.LOSS: (replace(self, loss=self.loss + step * self._loss_scale), step * self._loss_scale),
        }
        if FitTerm.START in self.extras:
            nudged[FitTerm.START] = (replace(self, start=self.start + step / self.rate), step / self.rate)
        amplitude = self.linear[FitTerm.AMPLITUDE]
        columns = {term: amplitude * (other.shape - self.shape) / size for term, (other, size) in nudged.items()}
        columns |= self._columns
        jacobian = np.column_stack(list(columns.values()))[self.used]
        scale = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-30)
        _, singular, directions = np.linalg.svd(jacobian / scale, full_matrices=False)
        spread = directions / np.maximum(singular, 1e-12)[:, None] / scale
        return list(columns), spread.T @ spread * self.scatter**2 * correlation_length(self.residual[self.used])

    def _medians(self) -> tuple[Floats, Floats]:
        """About a hundred points, closer soon after the pulse, where a quick rise in a long record would be."""
        zero = int(np.searchsorted(self.time, 0, side="right"))
        after = zero + (len(self.time) - zero) * np.linspace(0, 1, 90) ** 1.7
        edges = np.unique(np.concatenate([np.linspace(0, zero, 12), after]).round().astype(int))
        both = np.stack([self.time, self.signal])
        time, signal = np.array([np.median(both[:, begin:end], axis=1) for begin, end in pairwise(edges)]).T
        return time, signal


def correlation_length(residual: Floats) -> float:
    """How many neighbouring points count as one, as they do behind a filter. It is one for white noise."""
    power = np.abs(np.fft.rfft(residual, 2 * len(residual))) ** 2
    covariance = np.fft.irfft(power)[: len(residual)]
    lost_in_noise = covariance[1:] <= covariance[0] * 3 / math.sqrt(len(residual))
    lags = int(lost_in_noise.argmax())
    return 1 + 2 * float(covariance[1 : lags + 1].sum() / covariance[0]) if lags else 1.0
