"""The steps of a Kalman filter whose state is augmented with copies of its past, which makes it a fixed-lag smoother.

The first `len(covariance)` states are active: they evolve, or are observed. The rest are the copies. Nothing depends on
those, so their covariances with each other are never needed, and only their variances are kept.

Every step works in place on a `Gaussian`, and sums whole rows of the covariance, which the compiler vectorises.
"""

import math
from typing import NamedTuple

import numpy as np

from processing.arrays import Floats
from processing.estimators.compiled import inner

CACHE_LINE = 8  # numbers
INPUTS = 3  # states that drive others in a step of `predict`


class Gaussian(NamedTuple):
    """One filter's belief. With a leading axis, those of several."""

    mean: Floats  # (states,) x
    covariance: Floats  # (active, states) P
    variance: Floats  # (states,) of the copies; those of the active states are on P's diagonal
    cross: Floats  # (states,) room for P·h


def empty_gaussians(count: int, active: int, states: int) -> Gaussian:
    """They are quickest if `states` is a multiple of CACHE_LINE."""
    return Gaussian(*map(_aligned_zeros, [(count, states), (count, active, states), (count, states), (count, states)]))


def _aligned_zeros(shape: tuple[int, ...]) -> Floats:
    """An array that begins on a cache line, as NumPy's own need not. That saves a fifth of the time at an edge."""
    spare = np.zeros(math.prod(shape) + CACHE_LINE)
    first = -spare.ctypes.data // spare.itemsize % CACHE_LINE
    return spare[first : first + math.prod(shape)].reshape(shape)


@inner
def predict(belief: Gaussian, decay: Floats, gains: Floats, forcing: Floats, first_input: int) -> None:
    """x ← F·x + u,  P ← F·P·Fᵀ.

    F is the identity but for its first `len(decay)` rows. Row i has decay[i] on the diagonal, and gains[i] in the three
    columns from `first_input`. Only the last of those rows may itself be an input, with no gain on itself.
    """
    x, p, driven = belief.mean, belief.covariance, len(decay)
    a, b, c = first_input, first_input + 1, first_input + 2
    row_a, row_b, row_c = belief.cross, p[b], p[c]
    for j in range(len(row_a)):
        row_a[j] = p[a, j]  # a copy, as the compiler will not vectorise a loop that may write what it reads
    for i in range(driven):
        row, keep, gain_a, gain_b, gain_c = p[i], decay[i], gains[i, 0], gains[i, 1], gains[i, 2]
        x[i] = keep * x[i] + gain_a * x[a] + gain_b * x[b] + gain_c * x[c] + forcing[i]
        for j in range(len(row)):
            row[j] = keep * row[j] + gain_a * row_a[j] + gain_b * row_b[j] + gain_c * row_c[j]
    # That was F·P. Its product with Fᵀ is symmetric, so only one triangle of the driven states is left to work out.
    for i in range(driven):
        at_a, at_b, at_c = p[i, a], p[i, b], p[i, c]
        for j in range(i + 1):
            p[j, i] = p[i, j] = decay[j] * p[i, j] + gains[j, 0] * at_a + gains[j, 1] * at_b + gains[j, 2] * at_c
    rest = p[driven:]
    for i in range(driven):
        column = p[i, driven:]
        for j in range(len(rest)):
            rest[j, i] = column[j]


@inner
def project(belief: Gaussian, h: Floats) -> tuple[float, float]:
    """The mean and the variance of h·x. Sets `belief.cross` to P·h, its covariance with every state."""
    p, cross, mean, variance = belief.covariance, belief.cross, 0.0, 0.0
    clear(cross)
    for i in range(len(h)):
        weight = h[i]
        if weight != 0:
            mean += weight * belief.mean[i]
            for j in range(len(cross)):
                cross[j] += weight * p[i, j]
    for i in range(len(h)):
        if h[i] != 0:
            variance += h[i] * cross[i]
    return mean, variance


@inner
def update(belief: Gaussian, innovation: float, variance: float) -> None:
    """Condition on a reading of the h·x that was last projected. `variance` is the innovation's: S = hᵀ·P·h + R.

    K = P·h / S,    x ← x + K·innovation,    P ← P - K·S·Kᵀ
    """
    p, cross, precision = belief.covariance, belief.cross, 1 / variance
    for j in range(len(cross)):
        belief.mean[j] += cross[j] * precision * innovation
        belief.variance[j] -= cross[j] * precision * cross[j]
    for i in range(len(p)):
        gain = cross[i] * precision
        if gain != 0:
            for j in range(len(cross)):
                p[i, j] -= gain * cross[j]


@inner
def change_prior(belief: Gaussian, state: int, old: float, new: float) -> None:
    """Make the belief what it would be had a constant state begun with variance `new` and not `old`, about zero.

    The change in the prior's precision acts as a reading of zero with the variance R = 1 / (1/new - 1/old), which is
    negative if the prior grows.
    """
    for j in range(len(belief.cross)):
        belief.cross[j] = belief.covariance[state, j]
    update(belief, -belief.mean[state], belief.covariance[state, state] + old * new / (old - new))


@inner
def assign(belief: Gaussian, state: int, h: Floats, constant: float) -> None:
    """x[state] ← h·x + constant."""
    mean, variance = project(belief, h)
    _replace(belief, state, mean + constant, variance)


@inner
def reset(belief: Gaussian, state: int, variance: float) -> None:
    """Put in a state's place a new one about zero, that is independent of all others."""
    clear(belief.cross)
    _replace(belief, state, 0.0, variance)


@inner
def _replace(belief: Gaussian, state: int, mean: float, variance: float) -> None:
    p, cross = belief.covariance, belief.cross
    belief.mean[state], belief.variance[state], cross[state] = mean, variance, variance
    for i in range(len(p)):
        p[i, state] = cross[i]
    for j in range(len(cross) if state < len(p) else 0):
        p[state, j] = cross[j]


@inner
def clear(vector: Floats) -> None:
    for i in range(len(vector)):
        vector[i] = 0.0


# The steps below are taken seldom, so they are plain NumPy.


def forget(belief: Gaussian, states: slice, mean: Floats | float = 0.0) -> None:
    """Make some active states certain, and so independent of the rest."""
    belief.mean[states] = mean
    belief.covariance[states] = belief.covariance[:, states] = 0.0


def add_noise(belief: Gaussian, direction: Floats, variance: float) -> None:
    """P ← P + variance·d·dᵀ, for a direction d among the active states."""
    belief.covariance[:, : len(direction)] += variance * np.outer(direction, direction)


def transform(belief: Gaussian, matrix: Floats) -> None:
    """x ← M·x,  P ← M·P·Mᵀ, for the first `len(matrix)` states."""
    first = slice(len(matrix))
    belief.mean[first] = matrix @ belief.mean[first]
    belief.covariance[first] = matrix @ belief.covariance[first]
    belief.covariance[:, first] = belief.covariance[:, first] @ matrix.T
