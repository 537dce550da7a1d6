"""Finds mains hum, its harmonics and their aliases in each sensor's readings, follows them and takes them off.

A narrow line is sought only while the tile's temperature is level, so one that comes with a load is never touched. It
is hum if it is too strong in a deeper sensor to have been conducted there, or if it lies at a frequency of the mains
on a tile that carries no load. Each row is corrected from earlier rows alone. Time is counted in ticks of one interval.
"""

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Floats, Mask
from processing.bodies.tile import Insulated, Tile
from processing.estimators import tuning
from processing.estimators.model.response import Complexes, crossing_time

_WINDOW = tuning.HUM_WINDOW
_HALF = _WINDOW // 2
_BINS = np.arange(_HALF + 1)
_NEIGHBOURS = np.r_[-12:-3, 4:13]  # the bins about a line that show the noise under it


class HumRemover:
    def __init__(self, tile: Tile, tiles: int, interval: float) -> None:
        self.interval, self._shape = interval, (tiles, len(tile.sensors))
        self._insulated = isinstance(tile.back, Insulated) and tile.side is None
        self._conducted = _conducted_shares(tile, _BINS / _WINDOW / interval)
        self._front = int(np.argmin([sensor.depth for sensor in tile.sensors]))
        self._mains = np.array([mains_frequency(each / _WINDOW, interval) is not None for each in _BINS])
        self._rows, self._time = 0, np.nan
        self._ticks, self._degC = np.zeros(_WINDOW), np.full((_WINDOW, *self._shape), np.nan)  # rings
        self._coldest = np.full(self._shape, np.inf)
        lines = (*self._shape, tuning.HUM_LINES)
        self.frequencies = np.zeros(lines)  # cycles a tick; zero for no line
        self.amplitudes = np.zeros(lines)  # K, when last the temperature was level
        self._phasors = np.zeros(lines, complex)  # K, at the tick of the last fit
        self._fitted = 0.0

    def push(self, time: Floats, degC: Floats) -> Floats:
        """(rows, tiles, sensors) readings without their hum."""
        steps = np.diff(time, prepend=self._time) / self.interval
        ticks = self._ticks[(self._rows - 1) % _WINDOW] + np.cumsum(np.fmax(np.rint(steps), 1))
        self._time = time[-1] if len(time) else self._time
        cleaned, start = degC.copy(), 0
        while start < len(time):
            hop = tuning.HUM_HOP if self.frequencies.any() else _WINDOW
            rows = slice(start, min(start + hop - self._rows % hop, len(time)))
            lines = np.nonzero(self.frequencies)
            if len(lines[0]):
                # After a gap the phase is not known until the next fit.
                known = ticks[rows, None] - self._fitted < _WINDOW
                waves = np.zeros((len(known), *self.frequencies.shape))
                waves[:, lines[0], lines[1], lines[2]] = self._waves(lines, ticks[rows]) * known
                cleaned[rows] -= waves.sum(axis=3)
            kept = slice(self._rows % _WINDOW, self._rows % _WINDOW + rows.stop - start)
            self._ticks[kept], self._degC[kept] = ticks[rows], degC[rows]
            self._rows, start = self._rows + rows.stop - start, rows.stop
            if self._rows % (_WINDOW if self._rows < tuning.HUM_SEARCH else tuning.HUM_SEARCH) == 0:
                self._seek()
            if self._rows % tuning.HUM_HOP == 0 and self.frequencies.any():
                self._follow()
        return cleaned

    def _waves(self, lines: tuple[NDArray[np.intp], ...], ticks: Floats) -> Floats:
        turns = (ticks[:, None] - self._fitted) * self.frequencies[lines]
        return np.asarray((self._phasors[lines] * np.exp(2j * np.pi * turns)).real)

    def _seek(self) -> None:
        degC = self._degC
        mean, rise = degC.mean(axis=0), np.ptp(degC.reshape(8, -1, *self._shape).mean(axis=1), axis=0)
        self._coldest = np.fmin(self._coldest, mean)
        # Differences take out what is left of a trend.
        changes = np.diff(degC, axis=0, prepend=degC[:1]) * np.hanning(_WINDOW)[:, None, None]
        spectra = np.abs(np.fft.rfft(changes, axis=0)) * 4 / _WINDOW
        spectra /= 2 * np.sin(np.pi * np.maximum(_BINS, 1) / _WINDOW)[:, None, None]
        candidates = np.nan_to_num(spectra) * ((_BINS >= tuning.HUM_LEAST_CYCLES) & (_BINS < _HALF - 2))[:, None, None]
        for known in np.moveaxis(self.frequencies, 2, 0):
            if known.any():
                candidates *= np.abs(_BINS[:, None, None] - known * _WINDOW) > 3
        for _ in range(tuning.HUM_LINES):
            peaks, amplitudes = candidates.argmax(axis=0), candidates.max(axis=0)
            around = np.clip(peaks + _NEIGHBOURS[:, None, None], 2, _HALF)
            noise = np.median(np.take_along_axis(spectra, around, axis=0), axis=0)
            found = (amplitudes > np.maximum(tuning.HUM_CONTRAST * noise, tuning.LEAST_NOISE)) & (rise < amplitudes)
            if not found.any():
                break
            for tile, sensor in zip(*np.nonzero(found & (self.frequencies == 0).any(axis=2)), strict=True):
                peak, amplitude = peaks[tile, sensor], amplitudes[tile, sensor]
                depths = spectra[peak, tile]
                too_deep = depths > 2 * self._conducted[peak] * depths[self._front] + 3 * noise[tile, sensor]
                unloaded = (
                    self._insulated
                    or mean[tile, sensor] < self._coldest[tile, sensor] + tuning.HUM_UNLOADED * amplitude
                )
                if too_deep.any() or (self._mains[peak] and unloaded):
                    line = tile, sensor, int(np.argmin(self.frequencies[tile, sensor]))
                    self.frequencies[line], self.amplitudes[line], self._phasors[line] = peak / _WINDOW, amplitude, 0
            candidates *= np.abs(_BINS[:, None, None] - peaks) > 3

    def _follow(self) -> None:
        """Fit each line in each half of the window. The phase that it gains between the two corrects its frequency."""
        lines = np.nonzero(self.frequencies)
        order = (self._rows + np.arange(_WINDOW)) % _WINDOW
        ticks, degC = self._ticks[order] - self._ticks[order[-1]], self._degC[:, lines[0], lines[1]][order]
        frequencies = self.frequencies[lines]
        carriers = np.exp(2j * np.pi * ticks[:, None] * frequencies)
        halves = [_fit(degC[half], carriers[half]) for half in (slice(_HALF), slice(_HALF, None))]
        middles = ticks[:_HALF].mean(), ticks[_HALF:].mean()
        error = np.angle(halves[1] * halves[0].conj()) / (middles[1] - middles[0])  # radians a tick
        level = np.abs(degC[_HALF:].mean(axis=0) - degC[:_HALF].mean(axis=0)) < self.amplitudes[lines]
        elapsed = self._ticks[order[-1]] - self._fitted
        fresh = self._phasors[lines] == 0
        # Arcs and the edges of a load disturb the fit, so it is followed slowly, and more slowly still under a load.
        gain = np.where(fresh, 1.0, tuning.HUM_GAIN)
        trust = np.where(level | fresh | (elapsed > _HALF), 1.0, tuning.HUM_TRUST)
        error *= gain * trust
        self.amplitudes[lines] += level * gain * (np.minimum(*np.abs(halves)) - self.amplitudes[lines])
        foreseen = self._phasors[lines] * np.exp(2j * np.pi * frequencies * elapsed)
        phasors = foreseen + trust * (halves[1] * np.exp(-1j * error * middles[1]) - foreseen)
        sizes = np.minimum(np.abs(phasors), tuning.HUM_GROWTH * self.amplitudes[lines])
        self._phasors[lines] = sizes * np.exp(1j * np.angle(phasors))
        noise = tuning.HUM_FAINT * np.median(np.nan_to_num(np.abs(np.diff(degC, 2, axis=0))), axis=0)
        self.frequencies[lines] = np.where(self.amplitudes[lines] > noise, frequencies + error / (2 * np.pi), 0.0)
        self._fitted = self._ticks[order[-1]]


def mains_frequency(cycles_a_tick: float, interval: float) -> float | None:
    """The Hz of the mains or its harmonic that would show at this frequency, if the rate is high enough to tell."""
    for hertz in sorted(base * harmonic for base in (50, 60) for harmonic in (1, 2, 3, 5, 7)):
        cycles, tolerance = hertz * interval, tuning.MAINS_TOLERANCE * hertz * interval
        if tolerance < 0.01 and abs(abs(cycles - round(cycles)) - cycles_a_tick) < tolerance + 1 / _WINDOW:
            return hertz
    return None


def _fit(degC: Floats, carriers: Complexes) -> Complexes:
    """Each column's phasor. Second differences take out the load, and clipping them takes out its edges and arcs."""
    changes, waves = np.diff(degC, 2, axis=0), np.diff(carriers, 2, axis=0)
    read: Mask = np.isfinite(changes)
    changes = np.where(read, changes, 0.0)
    limit = tuning.HUM_CLIP * np.median(np.abs(changes), axis=0)
    weighted = waves.conj() * np.hanning(len(waves))[:, None] * read
    power = np.maximum((weighted * waves).real.sum(axis=0), 1e-300)
    return np.asarray(2 * (weighted * np.clip(changes, -limit, limit)).sum(axis=0) / power)


def _conducted_shares(tile: Tile, hertz: Floats) -> Floats:
    """(frequencies, sensors): the most of a swing at the shallowest sensor that heat could make in each."""
    depths = np.sqrt([crossing_time(tile, sensor.depth) for sensor in tile.sensors])
    lags = np.array([sensor.time_constant for sensor in tile.sensors])
    omega, front = 2 * np.pi * hertz[:, None], depths.argmin()
    waves = np.sqrt(1j * omega)
    reflected = 1 + np.exp(-2 * waves * (crossing_time(tile, tile.thickness) ** 0.5 - depths))
    swings = np.abs(np.exp(-waves * (depths - depths[front])) * reflected / (1 + 1j * omega * lags))
    return np.asarray(swings / swings[:, [front]])
