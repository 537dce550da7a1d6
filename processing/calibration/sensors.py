"""Fits each sensor's depth and lag by matching the forward model to steady shots.

The load is not known, so each shot brings its own unknowns: its level and droop, when it came on and went off, and how
long its edges took. The diffusivity is fitted too, within its tolerance, as an error in it would pass for one of depth.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from processing.arrays import Floats, Mask
from processing.bodies.tile import Sensor, Tile
from processing.calibration.shots import ShotReadings, is_plain
from processing.conduction.grid import Grid
from processing.conduction.loads import Load
from processing.conduction.model import Ambients, Conduction
from processing.conduction.scales import capacity, diffusion_time

_STEPS = 160  # from each edge of a beam, in geometric progression
_BEAM_UNKNOWNS = 5
_NUDGE = 1e-3  # of an unknown's scale, for derivatives
_DEFAULT_TOLERANCE = 0.05  # of the diffusivity, at 95%
_STEADY_MISFIT = 0.002  # of a shot's greatest rise, beyond the noise


@dataclass(frozen=True)
class SensorFit:
    sensors: tuple[Sensor, ...]  # with the fitted depths and lags, and their uncertainties as tolerances
    diffusivity_ratio: float  # fitted over stated
    diffusivity_uncertainty: float
    irradiations: list[tuple[float, float]]
    misfits: list[float]  # each shot's RMS residual in K


def is_steady(tile: Tile, shot: ShotReadings) -> bool:
    """Whether some depths and lags make the shot that of a steady beam."""
    problem = _SensorFitProblem(tile, [shot])
    [misfit] = problem.misfits(problem.solve(most_steps=25))
    return bool(misfit < np.hypot(1.15 * np.sqrt(np.mean(shot.noise**2)), _STEADY_MISFIT * np.ptp(shot.degC)))


def fit_sensors(tile: Tile, shots: Sequence[ShotReadings]) -> SensorFit:
    problem = _SensorFitProblem(tile, shots)
    best = problem.solve(most_steps=80)
    depths, lags, ratio = problem.tile_unknowns(best)
    depth_errors, lag_errors, ratio_error = problem.tile_unknowns(problem.uncertainties(best))
    sensors = tuple(
        replace(sensor, depth=depth, time_constant=lag, depth_tolerance=depth_error, time_constant_tolerance=lag_error)
        for sensor, (depth, lag, depth_error, lag_error) in zip(
            tile.sensors, np.column_stack([depths, lags, depth_errors, lag_errors]).tolist(), strict=True
        )
    )
    beams = [problem.irradiation(index, best) for index in range(len(shots))]
    irradiations = [(float(shot.start + a), float(shot.start + b)) for shot, (a, b) in zip(shots, beams, strict=True)]
    return SensorFit(sensors, ratio, ratio_error, irradiations, problem.misfits(best))


class _SensorFitProblem:
    """The unknowns are scaled to be about one: depths, lags and the diffusivity ratio, and then those of each beam."""

    def __init__(self, tile: Tile, shots: Sequence[ShotReadings]) -> None:
        self._tile, self._shots, self._count = tile, shots, len(tile.sensors)
        self._shared = 2 * self._count + 1
        self._length = max(min(sensor.depth for sensor in tile.sensors), tile.thickness / 20)
        interval = min(float(np.median(np.diff(shot.time))) for shot in shots)
        self._moment = max(diffusion_time(tile.layers, self._length), interval)
        self._grid = Grid(tile, self._moment / 10, shots[0].rest_degC, refinement=3)
        stated = np.hypot(tile.conductivity_tolerance, tile.specific_heat_tolerance)
        self._ratio_deviation = (stated or _DEFAULT_TOLERANCE) / 2
        # A sensor on either face is known to be there. At the back, nothing could tell a depth from a lag anyway.
        self._free = np.ones(self._shared + _BEAM_UNKNOWNS * len(shots), bool)
        self._free[: self._count] = [0 < sensor.depth < tile.thickness * (1 - 1e-9) for sensor in tile.sensors]
        self._energies = [self._guess_energy(shot) for shot in shots]
        self._rows = np.cumsum([0, *(shot.degC.size for shot in shots)])

    def tile_unknowns(self, x: Floats) -> tuple[Floats, Floats, float]:
        n = self._count
        return x[:n] * self._length, x[n : 2 * n] * self._moment, float(x[2 * n])

    def load(self, index: int, x: Floats) -> Load:
        """In seconds from the shot's first guess at its start."""
        shot = self._shots[index]
        on, off, edge_squared, level, droop = x[self._own(index)]
        guessed = max(shot.end - shot.start, self._moment / 10)
        start = on * self._moment
        duration = max(guessed + (off - on) * self._moment, guessed / 50)
        # An edge's effect goes as the square of its length, which so has a slope at zero.
        edge = min(self._moment * edge_squared**0.5, 0.3 * duration)
        flux = level * self._energies[index] / duration
        times = start + np.array([-edge / 2, edge / 2, duration - edge / 2, duration + edge / 2])
        return Load(times, flux * np.array([0, 1 + droop, 1 - droop, 0]))

    def irradiation(self, index: int, x: Floats) -> Floats:
        """From foot to foot of the edges; or from middle to middle if they are too quick for the sensors to tell."""
        corners = self.load(index, x).time_s
        return corners[[0, -1]] if corners[1] - corners[0] > 2 * self._moment else corners.reshape(2, 2).mean(axis=1)

    def solve(self, most_steps: int) -> Floats:
        sensors, n, beams = self._tile.sensors, self._count, len(self._shots)
        deepest = self._tile.thickness / self._length
        x = np.array(
            [
                *(sensor.depth / self._length for sensor in sensors),
                *(sensor.time_constant / self._moment + 0.2 for sensor in sensors),
                1.0,
                *(value for shot in self._shots for value in (0.0, self._guess_end(shot), 0.01, 1.0, 0.0)),
            ]
        )
        low = np.array([0.0] * (2 * n) + [0.5] + [-np.inf, -np.inf, 0.0, 0.5, -0.1] * beams)
        high = np.array([deepest] * n + [np.inf] * n + [2.0] + [np.inf, np.inf, np.inf, 2.0, 0.1] * beams)
        # Square beams first. Given slow edges from the start, the fit could settle on them in place of a lag.
        square = np.array([True] * (2 * n) + [False] + [True, True, False, True, False] * beams)
        for free in (self._free & square, self._free):
            x = self._descend(x, free, (low[free], high[free]), most_steps)
        return x

    def _descend(self, x: Floats, free: Mask, bounds: tuple[Floats, Floats], most_steps: int) -> Floats:
        def filled(values: Floats) -> Floats:
            whole = x.copy()
            whole[free] = values
            return whole

        def residuals(values: Floats) -> Floats:
            return self._residuals(filled(values))

        def jacobian(values: Floats) -> Floats:
            return self._jacobian(filled(values), free)[:, free]

        fit = least_squares(
            residuals,
            x[free],
            jacobian,
            bounds,
            ftol=1e-6,
            x_scale="jac",
            max_nfev=most_steps,
        )
        return filled(fit.x)

    def _guess_energy(self, shot: ShotReadings) -> float:
        """In J/m²: what stays in a plain tile; or else what would warm the sensors as much, over the whole record."""
        if is_plain(self._tile):
            return shot.last_rise * capacity(self._tile, shot.rest_degC)
        length, trial = shot.end - shot.start, capacity(self._tile, shot.rest_degC)  # enough to warm it by 1 K
        loads = (Load([0, 0, length, length], [0, flux, flux, 0]) for flux in (0.0, trial / length))
        unheated, heated = (self._modelled(self._tile, shot, load, 1.0) for load in loads)
        return float(trial * (shot.degC - unheated).sum() / (heated - unheated).sum())

    def _guess_end(self, shot: ShotReadings) -> float:
        """The front sensor is hottest soon after a steady beam ends, however long the estimated flux trails on."""
        hottest = shot.time[np.argmax(shot.degC[:, np.argmax(shot.degC.max(axis=0))])]
        return float(min(hottest - shot.end, 0) / self._moment)

    def misfits(self, x: Floats) -> list[float]:
        residuals = (self._shot_residuals(index, x) * shot.noise for index, shot in enumerate(self._shots))
        return [float(np.sqrt(np.mean(each**2))) for each in residuals]

    def uncertainties(self, x: Floats) -> Floats:
        """Half-widths at 95%."""
        residuals = np.concatenate([self._shot_residuals(index, x) for index in range(len(self._shots))])
        # What the model fails to explain is not noise, and does not average away as noise does.
        correlation = np.clip(np.sum(residuals[1:] * residuals[:-1]) / np.sum(residuals**2), 0, 0.999)
        inflation = max(1.0, np.mean(residuals**2)) * (1 + correlation) / (1 - correlation)

        # A lag near zero is, to first order, just a later beam. Its bound is the lag that could be told from that.
        lags, best = slice(self._count, 2 * self._count), np.full(len(x), np.inf)
        for added in (0.0, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6):
            there = x.copy()
            there[lags] += added
            jacobian = self._jacobian(there, self._free)
            jacobian[:-1] /= inflation**0.5
            widths = 2 * np.sqrt(np.abs(np.diag(np.linalg.inv(jacobian.T @ jacobian + 1e-6 * np.eye(len(x))))))
            widths[lags] = np.maximum(widths[lags], added)
            if widths[lags].max() >= best[lags].max():
                break
            best = widths * self._free
        best[: self._count] = np.minimum(best[: self._count], self._tile.thickness / self._length)
        return best

    def _own(self, index: int) -> slice:
        return slice(self._shared + _BEAM_UNKNOWNS * index, self._shared + _BEAM_UNKNOWNS * (index + 1))

    def _residuals(self, x: Floats) -> Floats:
        shots = [self._shot_residuals(index, x).ravel() for index in range(len(self._shots))]
        return np.concatenate([*shots, [(x[self._shared - 1] - 1) / self._ratio_deviation]])

    def _jacobian(self, x: Floats, free: Mask) -> Floats:
        jacobian = np.zeros((self._rows[-1] + 1, len(x)))
        jacobian[-1, self._shared - 1] = 1 / self._ratio_deviation
        n, columns = self._count, np.arange(len(x))
        for index in range(len(self._shots)):
            base = self._shot_residuals(index, x)
            block = jacobian[self._rows[index] : self._rows[index + 1]].reshape(-1, n, len(x))
            # A sensor's depth and lag move its own readings alone, so one run serves all the sensors.
            for moved in [columns[:n], columns[n : 2 * n], *columns[np.r_[2 * n, self._own(index)], None]]:
                if free[moved].any():
                    nudged = x.copy()
                    nudged[moved] += _NUDGE
                    block[:, np.arange(n), moved] = (self._shot_residuals(index, nudged) - base) / _NUDGE
        return np.asarray(jacobian * free)

    def _shot_residuals(self, index: int, x: Floats) -> Floats:
        """(rows, sensors) in standard deviations, about each sensor's own best offset."""
        shot, load = self._shots[index], self.load(index, x)
        depths, lags, ratio = self.tile_unknowns(x)
        # A greater diffusivity is the same as a faster clock.
        sensors = (
            Sensor(min(depth, self._tile.thickness), time_constant=lag * ratio)
            for depth, lag in zip(depths, lags, strict=True)
        )
        residuals = shot.degC - self._modelled(replace(self._tile, sensors=tuple(sensors)), shot, load, ratio)
        return np.asarray((residuals - residuals.mean(axis=0)) / shot.noise)

    def _modelled(self, tile: Tile, shot: ShotReadings, load: Load, ratio: float) -> Floats:
        time = shot.time - shot.start
        on, off = load.time_s[[0, -2]]
        edges = np.concatenate([[on], self._graded(on, off), self._graded(off, max(time[-1], off + self._moment))])
        model, steps = Conduction(tile, self._grid), np.diff(edges) * ratio
        back, side = (np.interp(edges, time, column) for column in shot.around.T)
        fluxes, ambients = np.diff(load.energy_until(edges)) / steps, Ambients(back, side, 0.0, 0.0)
        _, trace = model.advance(model.at_rest(shot.rest_degC), steps, fluxes, ambients)
        return np.column_stack([np.interp(time, edges, np.append(shot.rest_degC, each)) for each in trace.readings.T])

    def _graded(self, start: float, end: float) -> Floats:
        scale = self._moment / 2
        return start + scale * np.expm1(np.linspace(0, np.log1p((end - start) / scale), _STEPS + 1)[1:])
