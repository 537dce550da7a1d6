"""Learns how much the flux changes in each step, by sweeping a window and reweighting (sparse Bayesian learning)."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from processing.arrays import Floats
from processing.estimators.compiled.lanes import WIDTH, numbers
from processing.estimators.kalman.ladder import ladder
from processing.estimators.model.conduction import PROFILE, make_mesh
from processing.estimators.model.modes import make_modes
from processing.estimators.model.start import make_past
from processing.estimators.smooth.sweep import (
    BACK_FLUX,
    BACK_JUMP,
    BEND,
    FACE_DEGC,
    FRONT_FLUX,
    JUMP,
    State,
    Window,
    make_state,
    make_sweep,
    sweep_back,
    sweep_forward,
)
from processing.estimators.stream.rows import BACK_RESULT, BAND_RESULT, FLUX_RESULT, SURFACE_RESULT, Rows
from processing.quality import Quality
from processing.tile import Tile

_SWEEPS, _LEVEL_SWEEPS = 5, 2  # fewer where the live estimate saw nothing happen
# For jumps, bends and the back's jumps: how many times the noise's pull a change must have to stay, in each lane,
_EVIDENCE = np.array([[4, 4, 6, 6, 8, 8, 12, 12], [3, 8] * 4, [3] * 8], float)
_POOLS = (1.1, 1.5, 20.0)  # and over how many of the sensor's quickest responses that is judged
_WIDEST_POOL = 40.0  # rows
_LEAST_CHANGE = np.array([1e-4, 1e-6, 1e-4])  # of the smoothest live filter's variances
# The smoother is too sure of the shape that it has chosen, so a share of the live band stands for other shapes.
_LIVE_SHARE = 0.7
_DOUBTFUL = (Quality.SUSPECT | Quality.SETTLING).value


class Refiner:
    def __init__(self, tile: Tile, interval: float, rows: int) -> None:
        self._mesh = make_mesh(tile, interval, fineness=2.0)
        self._modes = make_modes(tile, self._mesh, interval)
        self._past = make_past(tile, self._mesh, self._modes, interval)
        self._sweep = make_sweep(self._mesh, self._modes, rows)
        self._anchor = int(self._mesh.nodes.argmin())
        self._interval, self._material = interval, tile.layers[0].material
        self._wander, frequencies = ladder(tile, tile.sensors[self._anchor], interval)
        self._response_rows = 1 / float(frequencies[2] * interval)
        self._calm = self._wander[-1] * interval * np.array([1, frequencies[-1] ** 2, 1])  # per K² of noise

    def refine(self, rows: Rows, index: int, kept: int, state: State | None) -> State:
        """Improve the live results of the first `kept` rows, and give the state after them."""
        results, count = rows.results[:, index], len(rows.time)
        loads = np.column_stack([results[:, FLUX_RESULT], results[:, BACK_RESULT], rows.ambient[:, index]])
        readings = rows.readings[:, index] - rows.offsets[:, index]
        variances = np.tile(np.median(rows.variances[:, index], axis=0), (count, 1))
        window = Window(rows.steps.copy(), readings, variances, loads)
        fresh = state is None
        if state is None:
            state = self._begin(window, *rows.beginnings[0, index])
        calm = self._calm * variances[0, self._anchor]
        self._guess_changes(loads[:, 0], calm)
        estimates = numbers(self._sweep.estimates)[:count]
        level = np.ptp(loads[:, 0]) < 4 * np.quantile(results[:, BAND_RESULT], 0.1)  # as a load widens the band
        for sweep in range(_LEVEL_SWEEPS if level else _SWEEPS):
            if sweep:
                self._reweight(count, calm * _LEAST_CHANGE)
                if fresh:
                    self._mend_beginning(state)
            after = self._pass(window, state, kept)
            loads[:, 0] = estimates[:, FRONT_FLUX].mean(axis=1)
            if self._modes.cooled:
                loads[:, 1] = estimates[:, BACK_FLUX].mean(axis=1)

        variance = np.abs(numbers(self._sweep.variances)[:kept]).mean(axis=1) + estimates[:kept, FRONT_FLUX].var(axis=1)
        live = results[:kept, BAND_RESULT] * np.where(rows.quality[:kept, index] & _DOUBTFUL, 1.0, _LIVE_SHARE)
        results[:kept, FLUX_RESULT] = loads[:kept, 0]
        results[:kept, BAND_RESULT] = np.hypot(1.96 * np.sqrt(variance), live)
        results[:kept, SURFACE_RESULT] = estimates[:kept, FACE_DEGC].mean(axis=1)
        return after

    def _pool(self, values: Floats, responses: float) -> Floats:
        rows = min(max(responses * self._response_rows, 0.5), _WIDEST_POOL)
        return np.asarray(gaussian_filter1d(values, rows, axis=0, mode="nearest", truncate=3.5))

    def _guess_changes(self, flux: Floats, calm: Floats) -> None:
        priors = numbers(self._sweep.priors)[: len(flux)]
        flux = self._pool(flux, 0.3)
        jumps = np.diff(flux, prepend=flux[0])
        bends = np.diff(self._pool(jumps, 2), prepend=0.0) / self._interval
        priors[:, JUMP] = self._pool(jumps**2, 1)[:, None] + calm[JUMP]
        priors[:, BEND] = 3 * self._pool(bends**2, 2)[:, None] + calm[BEND]
        priors[:, BACK_JUMP] = 0.1 * self._pool(jumps**2, 10)[:, None] + calm[BACK_JUMP]

    def _reweight(self, count: int, least: Floats) -> None:
        """MacKay's rule: a change's next variance is its squared estimate over the share of it that the data fix."""
        for change in range(2 + self._modes.cooled):
            prior, pull, stiffness = (
                numbers(array)[:count, change]
                for array in (self._sweep.priors, self._sweep.pulls, self._sweep.stiffnesses)
            )
            squares = self._pool((prior * pull) ** 2, _POOLS[change])
            shares = self._pool(prior * np.abs(stiffness), _POOLS[change])
            prior[...] = np.maximum(squares / (_EVIDENCE[change] * shares + 1e-12), least[change])

    def _begin(self, window: Window, motion: float, through: float) -> State:
        state, past = make_state(self._mesh, self._modes), self._past
        first = window.readings[0]
        state.work[PROFILE] = state.sensed[:] = first[np.where(np.isnan(first), np.inf, self._mesh.nodes).argmin()]
        state.loads[2], window.steps[0] = window.loads[0, 2], 0.0
        wander = self._wander[WIDTH // 2] * window.variances[0, self._anchor]
        covariance = past.level + wander * past.recent + motion**2 * past.moving + through**2 * past.through
        numbers(state.covariance)[...] = covariance[:, :, None]
        return state

    def _mend_beginning(self, state: State) -> None:
        """Move the first profile to where the last sweep put it, so that k and cp are those of the real tile."""
        modes, errors = self._modes, numbers(state.errors)
        adjoint = numbers(self._sweep.adjoint)
        error = errors.mean(axis=1) + numbers(state.covariance)[:, :, 0] @ adjoint.mean(axis=1)
        error[: modes.first] = error[modes.energy] = 0.0
        errors -= error[:, None]
        kelvins = modes.capacity / self._material.heat_capacity_at(state.work[PROFILE, self._mesh.nodes.min()])
        state.work[PROFILE] += kelvins * error[modes.first : modes.energy] @ modes.shapes
        lagging = state.sensed + error[modes.lag_states]
        state.sensed[:] = np.where(modes.lag_states < 0, state.work[PROFILE, self._mesh.nodes], lagging)

    def _pass(self, window: Window, before: State, kept: int) -> State:
        state = self._copy(before)
        sweep_forward(self._mesh, self._modes, window, self._sweep, state, 0, kept)
        sweep_forward(self._mesh, self._modes, window, self._sweep, self._copy(state), kept, len(window.steps))
        sweep_back(self._modes, window, self._sweep)
        return state

    def _copy(self, state: State) -> State:
        copy = make_state(self._mesh, self._modes)
        for target, source in zip(copy, state, strict=True):
            target[...] = source
        return copy
