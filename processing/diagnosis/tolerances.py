"""What a sound tile's readings may differ from the model by: ordinary tolerances, noise, and the model's own error.

Every figure here is one standard deviation. A tolerance that the tile states takes its place if it is wider.
"""

import math

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.ndimage import median_filter, uniform_filter1d

from processing.arrays import Floats
from processing.bodies.tile import Cooled, Tile
from processing.conduction.scales import diffusion_time
from processing.diagnosis.prediction import DEPTH, GAIN, LAG, SensorPrediction, TileEntry, by_sensor
from processing.diagnosis.readings import means

_DEPTH = 3e-5  # m: a drilled hole, and the place of the junction in it
_DEPTH_SHARE = 0.02  # of the depth, as a long drill wanders
_LAG_SHARE = 0.05  # of the time that heat takes to reach the shallowest sensor
_SKEW = 0.15  # of a row: a scanning logger reads its channels one after another
_GAIN = 0.002  # thermocouples of class 1 are within 0.4%
_OFFSET = 1.0  # K; and those of class 2 within 2.5 K
_DIFFUSIVITY = 0.03  # handbook values of a pure metal
_THICKNESS = 0.005
_INSULATION = 0.003  # the Biot number of a back that passes for insulated
_COEFFICIENT = 0.15  # of a stated coefficient of a back, a side or a contact, none of which is easy to know

_MODEL_ERROR_OF_SWING = 0.0005  # heat that flows sideways, and thermocouples that depart from their table
_MODEL_ERROR_OF_FALL = 0.0015  # of the greatest difference between sensors: their holes disturb the flow
_MODEL_ERROR_MEMORY = 0.1  # of the record, for which such an error keeps its sign
_INTERPOLATION = 0.1  # of the second difference of the readings, whose course between the rows is not known
_MODES = 12  # time constants, between the tile's slowest and one row, in which an unknown start dies away
_LEAP = 6.0  # times the noise
_QUARTILE_TO_DEVIATION = 3.138  # of the size of a normal deviate


def response_times(tile: Tile, degC: float) -> Floats:
    """The seconds that heat takes to reach each sensor, or a twentieth of the way through for one on the face."""
    depths = [max(sensor.depth, tile.thickness / 20) for sensor in tile.sensors]
    return np.array([diffusion_time(tile.layers, depth, degC) for depth in depths])


def tolerances(prediction: SensorPrediction, interval: float) -> Floats:
    """For each entry of a deviation from the description; zero for one that this tile does not have."""
    tile, sensors = prediction.tile, prediction.tile.sensors
    widths = np.zeros(3 * len(sensors) + len(TileEntry))
    lag = math.hypot(_LAG_SHARE * response_times(tile, float(prediction.readings.degC.mean())).min(), _SKEW * interval)
    for index, sensor in enumerate(sensors):
        own = by_sensor(widths)[:, index]
        own[DEPTH] = max(math.hypot(_DEPTH, _DEPTH_SHARE * sensor.depth), sensor.depth_tolerance / 2)
        own[LAG] = max(math.hypot(lag, _COEFFICIENT * sensor.time_constant), sensor.time_constant_tolerance / 2)
        own[GAIN] = _GAIN
    stated = math.hypot(tile.conductivity_tolerance, tile.specific_heat_tolerance) / 2
    widths[[TileEntry.DIFFUSIVITY, TileEntry.TREND]] = max(_DIFFUSIVITY, stated)
    if not (tile.is_solid or isinstance(tile.back, Cooled)):
        widths[TileEntry.THICKNESS] = _THICKNESS
        widths[TileEntry.COOLING] = math.hypot(
            _INSULATION, _COEFFICIENT * prediction.cooling * (1 - prediction.cooling)
        )
    widths[TileEntry.CONTACT] = _COEFFICIENT * any(layer.contact for layer in tile.layers)
    widths[TileEntry.SIDE] = _COEFFICIENT * bool(tile.side)
    return widths


class ResidualCovariance:
    """The covariance in time of a sensor's residuals, whatever the tile's description. `residuals` show the noise."""

    def __init__(self, prediction: SensorPrediction, residuals: Floats) -> None:
        tile, readings = prediction.tile, prediction.readings
        time, degC = readings.time - readings.time[0], readings.degC
        # Means of several rows show the noise that an instrument's filter hides from neighbouring rows.
        levels = [[_white_level(values, rows) for rows in (1, 2, 4)] for values in (residuals, degC)]
        self.noise = min(map(max, levels))  # Heat passes for noise in the readings, and a mistake in the residuals.
        fall = float(np.ptp(degC, axis=1).max())
        self.model_error = math.hypot(_MODEL_ERROR_OF_SWING * readings.swing, _MODEL_ERROR_OF_FALL * fall)
        roughness = _local_square(residuals) / 6 + _INTERPOLATION**2 * _local_square(degC)
        covariance = np.diag(np.maximum(self.noise**2, roughness))
        self.expected = math.sqrt(np.mean(np.diag(covariance)) + self.model_error**2)  # a sound tile's misfit, in K
        covariance += self.model_error**2 * np.exp(-np.abs(time[:, None] - time) / (_MODEL_ERROR_MEMORY * time[-1]))
        # An arc or pickup shifts a reading at once, and for a while.
        rises = np.diff(residuals, axis=0, prepend=residuals[:1])
        leaps = np.abs(rises - median_filter(rises, (7, 1), mode="nearest")).max(axis=1)
        shifted = np.cumsum(np.where(leaps > _LEAP * self.noise, leaps**2, 0.0))
        covariance += np.minimum.outer(shifted, shifted)

        # The temperatures at the start are known only at the sensors. What is wrong elsewhere dies away in modes.
        depths = [sensor.depth for sensor in tile.sensors]
        unevenness = (np.ptp(degC[0]) + self.noise) * tile.thickness / max(np.ptp(depths), tile.thickness / 20)
        slowest = 4 / np.pi**2 * diffusion_time(tile.layers, tile.thickness, float(degC[0].mean()))
        if prediction.starts_even:
            unevenness = min(unevenness, _unrest(time, degC, self.noise, slowest / 4))
        modes = np.exp(-time[:, None] / np.geomspace(slowest, min(time[1], slowest / 30), _MODES))
        self._unknown_start = np.column_stack([unevenness * modes, np.full(len(time), _OFFSET)])
        self._factor = cholesky(covariance + self._unknown_start @ self._unknown_start.T, lower=True)

    def whitened(self, residuals: Floats) -> Floats:
        """The same shape, with time first, in units in which a sound tile's are independent and of size one."""
        flat = solve_triangular(self._factor, residuals.reshape(len(residuals), -1), lower=True, check_finite=False)
        return np.asarray(flat.reshape(residuals.shape))

    def misfit(self, residuals: Floats) -> float:
        """The worst sensor's RMS residual in K, less what its offset and the unknown start explain."""
        explained = self._unknown_start @ (self.whitened(self._unknown_start).T @ self.whitened(residuals))
        return float(np.sqrt(np.mean((residuals - explained) ** 2, axis=0)).max())


def _unrest(time: Floats, degC: Floats, noise: float, settling: float) -> float:
    """The K by which an insulated tile can be uneven, and yet drift as little as this one does in its first rows."""
    bounds = []
    for rows in (2**power for power in range(int(math.log2(len(time))) - 1)):
        before, after = means(degC[: 2 * rows], rows)
        bounds.append((np.abs(after - before).max() + noise / math.sqrt(rows)) / -math.expm1(-time[rows] / settling))
    return float(min(bounds))


def _white_level(values: Floats, rows: int) -> float:
    """The noisiest column's white noise in one row, as means of so many rows show it where they are quiet."""
    quartile = np.quantile(np.abs(np.diff(means(values, rows), 3, axis=0)), 0.25, axis=0).max()
    return float(_QUARTILE_TO_DEVIATION * quartile * math.sqrt(rows / 20))


def _local_square(values: Floats) -> Floats:
    """The roughest column's squared second difference about each row."""
    squares = np.pad((np.diff(values, 2, axis=0) ** 2).max(axis=1), 1, "edge")
    return np.asarray(uniform_filter1d(squares, 5))
