"""Interpolates between a plate's sensors, and says how far that may be off.

A field is an unknown level plus cosines, cos(mπx/a)·cos(nπy/b), whose amplitudes are random. Their variance falls with
the wavenumber κ as Matérn's spectrum does, with ℓ about the sensors' pitch:

    (1 + (ℓ·κ)²) ^ -ORDER

With K the covariance that this gives the sensors' values, and Q its inverse with the level taken out, the best estimate
of anything linear in the field, whose covariance with the sensors is k, has the weights k·Q, plus the level's.
"""

import numpy as np
from scipy.spatial.distance import cdist

from processing.arrays import Floats, Mask
from processing.bodies.plate import Plate
from processing.plates.resolution import pitch

COVERAGE_FACTOR = 2.5  # standard deviations for 95%, and not 1.96, since a beam is no random field
# A Gaussian spectrum does no better on a regular array. It swings between scattered sensors, and beyond the last.
_ORDER = 4.0
_FINEST = 3.0  # times the wavenumber that the pitch resolves, beyond which the spectrum is negligible
_MOST_MODES = 128  # along a side, for a small cluster of sensors on a large plate
_NUGGET = 1e-6  # of the field's variance, that is each sensor's own, so that two may share a place
_LEAST_SURPRISE = 0.01  # standard deviations of the field, as at one pitch; closer sensors differ by their errors
_LEAST_ROUGHNESS = 0.2  # of the field itself, since too few sensors may see no roughness at all
_MARGIN = 2.0  # pitches by which the cosines reach past the plate, for a field that need not be level at its edges
_NEIGHBOUR = 0.3  # of a sensor's own weight in a local mean, which takes in the eight round it
_NEARBY = 1.0  # pitches, the standard deviation of the weights in a local mean


class Kriging:
    """Temperatures are `level_at_edges`, since no heat leaves there. A load need not be."""

    def __init__(self, plate: Plate, *, level_at_edges: bool) -> None:
        self._size, self._positions, self._lengths = np.array(plate.size), np.array(plate.positions), pitch(plate)
        lengths = np.nan_to_num(self._lengths, posinf=0.0)
        self._spans = self._size + (0.0 if level_at_edges else 2 * _MARGIN * lengths)
        counts = np.minimum(np.ceil(_FINEST * self._spans / self._lengths), _MOST_MODES) + 1
        self._wavenumbers = [np.pi * np.arange(count) / span for count, span in zip(counts, self._spans, strict=True)]
        x, y = (wavenumbers * length for wavenumbers, length in zip(self._wavenumbers, lengths, strict=True))
        spectrum = (1 + x**2 + y[:, None] ** 2) ** -_ORDER
        self._spectrum = spectrum / spectrum.sum()  # (modes along y, along x)
        along_x, along_y = self._cosines(*self._positions.T)
        self._modes = along_y[:, :, None] * along_x[:, None, :]  # (sensors, modes along y, along x)

        self._covariance = self._between(self._spectrum) + _NUGGET * np.eye(len(self._positions))
        inverse = np.linalg.inv(self._covariance)
        self._level = inverse.sum(axis=0) / inverse.sum()
        self._precision = inverse - np.outer(inverse.sum(axis=0), self._level)
        # Each sensor's difference from what the others give, in standard deviations. A lone sensor has none.
        own = np.abs(np.diag(self._precision)) if len(inverse) > 1 else np.inf
        self._surprises = self._precision / np.sqrt(own + (_LEAST_SURPRISE * own) ** 2)
        self._nearby = self.nearby(self._positions)

    def on_grid(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The (y, x, sensors) weights, and the (y, x) standard deviation of the error for a `roughness` of one."""
        return self._estimate(*self._cosines(x, y))

    def mean(self) -> tuple[Floats, float]:
        """The same for the mean over the plate."""
        along_x, along_y = (
            cosines * np.sinc(wavenumbers * side / (2 * np.pi))
            for cosines, wavenumbers, side in zip(
                self._cosines(*np.zeros((2, 1))), self._wavenumbers, self._size, strict=True
            )
        )
        weights, error = self._estimate(along_x, along_y)
        return weights[0, 0], float(error[0, 0])

    def curvature(self, along_x: float, along_y: float) -> tuple[Floats, Floats]:
        """The (sensors, sensors) weights of along_x·∂²/∂x² + along_y·∂²/∂y² at each sensor, and their errors."""
        squares = along_x * self._wavenumbers[0] ** 2 + along_y * self._wavenumbers[1][:, None] ** 2
        covariances = -self._between(self._spectrum * squares)
        weights = covariances @ self._precision
        return weights, self._errors(weights, covariances, np.diag(self._between(self._spectrum * squares**2)))

    def filled(self, values: Floats) -> Floats:
        """(rows, sensors) values, with each NaN interpolated from the rest of its row."""
        return self.filled_with_band(values, np.zeros(values.shape))[0]

    def filled_with_band(self, values: Floats, band: Floats) -> tuple[Floats, Floats]:
        """The same, with their half-widths at 95%."""
        values, band, is_missing = values.copy(), band.copy(), np.isnan(values)
        lacks_some = is_missing.any(axis=1) & ~is_missing.all(axis=1)
        for pattern in np.unique(np.packbits(is_missing[lacks_some], axis=1), axis=0) if lacks_some.any() else ():
            missing = np.unpackbits(pattern, count=values.shape[1]).astype(bool)
            rows = (is_missing == missing).all(axis=1)
            gaps, others = np.ix_(rows, missing), np.ix_(rows, ~missing)
            covariance = np.linalg.inv(self._precision[np.ix_(missing, missing)])
            weights = -self._precision[np.ix_(~missing, missing)] @ covariance
            values[gaps] = values[others] @ weights
            # What is interpolated is as smooth as can be, so the roughness must come from the sensors that remain.
            roughness = self.roughness(values[rows], ~missing)[:, missing]
            band[gaps] = np.sqrt(
                band[others] ** 2 @ weights**2 + (COVERAGE_FACTOR * roughness) ** 2 * np.diag(covariance)
            )
        return values, band

    def roughness(self, values: Floats, counted: Mask | None = None) -> Floats:
        """Round each sensor, the size that the field's random part must have for the sensors to differ as they do."""
        nearby = self._nearby if counted is None else self.nearby(self._positions, counted)
        return np.asarray(np.sqrt(((values @ self._surprises) ** 2 + (_LEAST_ROUGHNESS * values) ** 2) @ nearby.T))

    def roughness_of_errors(self, errors: Floats) -> Floats:
        """What independent errors of that size would add to it."""
        return np.asarray(np.sqrt(errors**2 @ self._surprises**2 @ self._nearby.T))

    def odd_one_out(self, values: Floats) -> tuple[Floats, Floats]:
        """By how much each of (rows, sensors) values lies above what the others give, and the share of its row's
        whole roughness, xᵀ·Q·x, that would go with it."""
        centred = values - values.mean(axis=1, keepdims=True)
        pulls, own = centred @ self._precision, np.diag(self._precision)
        whole = np.maximum((pulls * centred).sum(axis=1, keepdims=True), np.finfo(float).tiny)
        return pulls / own, pulls**2 / own / whole

    def is_near(self, sensors: Mask) -> Mask:
        """Which sensors are those, or neighbours of theirs. The last axis is the sensors."""
        return np.asarray(sensors @ self._nearby.T > _NEIGHBOUR * np.diag(self._nearby))

    def local_size(self, values: Floats) -> Floats:
        """The root mean square round each sensor."""
        return np.asarray(np.sqrt(values**2 @ self._nearby.T))

    def nearby(self, places: Floats, counted: Mask | None = None) -> Floats:
        """The (places, sensors) weights of a local mean."""
        squares = cdist(places / self._lengths, self._positions / self._lengths, "sqeuclidean") / _NEARBY**2
        if counted is not None:
            squares[:, ~counted] = np.inf
        weights = np.exp((squares.min(axis=1, keepdims=True) - squares) / 2)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def _cosines(self, x: Floats, y: Floats) -> list[Floats]:
        """(places, modes) along x and along y, each of mean square one."""
        return [
            np.cos(np.outer(places + span / 2, wavenumbers)) * np.where(wavenumbers > 0, np.sqrt(2), 1.0)
            for places, span, wavenumbers in zip((x, y), self._spans, self._wavenumbers, strict=True)
        ]

    def _between(self, spectrum: Floats) -> Floats:
        modes = self._modes.reshape(len(self._modes), -1)
        return np.asarray(modes * spectrum.ravel() @ modes.T)

    def _estimate(self, along_x: Floats, along_y: Floats) -> tuple[Floats, Floats]:
        covariances = np.moveaxis(along_y @ (self._modes * self._spectrum) @ along_x.T, 0, -1)
        weights = covariances @ self._precision + self._level
        return weights, self._errors(weights, covariances, along_y**2 @ self._spectrum @ (along_x**2).T)

    def _errors(self, weights: Floats, covariances: Floats, variances: Floats) -> Floats:
        explained = (weights * (2 * covariances - weights @ self._covariance)).sum(axis=-1)
        return np.asarray(np.sqrt(np.maximum(variances - explained, 0.0)))
