"""Says in words what the account of the errors has found in each sensor's readings."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from processing.estimators.errors.hum import HumRemover, mains_frequency
from processing.series.blocks import Finding

if TYPE_CHECKING:
    from processing.estimators.errors.screening import SensorHistories

_ROWS_BETWEEN = 250  # updates, each of which costs about as much as filtering a few rows
_LEAST_SAMPLES = 100  # before anything is said of the noise
_NOTABLE = 9.0  # times a variance, so three times a noise
_FILTER_SCALES = 3  # of the noise, within which an instrument's filter shows; slower ones may hold some heat
_NOTABLE_RUN = 1.5  # rows for each value


class Findings:
    def __init__(self, hum: HumRemover, sensors: "SensorHistories | None" = None) -> None:
        self._hum, self._sensors = hum, sensors
        self._found: tuple[Finding, ...] = ()
        self._rows = 0

    def now(self, new_rows: int, final: bool) -> tuple[Finding, ...]:
        self._rows += new_rows
        if final or self._rows >= _ROWS_BETWEEN:
            self._found, self._rows = (*self._lines(), *self._others()), 0
        return self._found

    def _lines(self) -> Iterator[Finding]:
        hum = self._hum
        sizes = np.where(hum.frequencies != 0, hum.amplitudes, 0.0)
        for tile, sensor in np.argwhere(sizes.any(axis=2)).tolist():
            line = tile, sensor, int(sizes[tile, sensor].argmax())
            seen = hum.frequencies[line] / hum.interval
            mains = mains_frequency(hum.frequencies[line], hum.interval) or seen
            alias = f", seen as {seen:.3g} Hz" if abs(mains - seen) > 0.05 * mains else ""
            yield Finding(tile, sensor, "hum", f"{sizes[line]:.1g} K of hum at {mains:.3g} Hz{alias}, removed")

    def _others(self) -> Iterator[Finding]:
        if self._sensors is None:
            return
        past, scales = self._sensors.histories, self._sensors.noise
        finest, least, step = scales["variance"][..., 0], scales["least"], past["step"]
        quietest, steady = least[..., 0], least[..., :_FILTER_SCALES].max(axis=2)
        known, lively = scales["samples"][..., 0] >= _LEAST_SAMPLES, finest > (2 * step) ** 2
        repeats = known & (past["typical_run"] > _NOTABLE_RUN)

        def each(found: np.ndarray) -> list[tuple[int, int]]:
            return [(tile, sensor) for tile, sensor in np.argwhere(found).tolist()]

        for at in each(past["leaps"] > 0):
            count, size = int(past["leaps"][at]), past["largest_leap"][at]
            leaps = f"{count} leaps of up to" if count > 1 else "a leap of"
            yield Finding(*at, "leaps", f"{leaps} {float(f'{size:.2g}'):g} K, too sudden for heat, removed")
        for at in each(repeats & lively):
            yield Finding(
                *at, "repeats", f"each value comes about {past['typical_run'][at]:.0f} times, and counts once"
            )
        for at in each(repeats & ~lively & (step > 0.01)):
            yield Finding(*at, "steps", f"it reads in steps of {step[at]:.2g} K, allowed for")
        for at in each(known & lively & (steady > _NOTABLE * quietest)):
            yield Finding(*at, "colour", f"{steady[at] ** 0.5:.1g} K of noise behind a filter, allowed for")
        for at in each(past["noisiest"] > _NOTABLE * quietest):
            low, high = quietest[at] ** 0.5, past["noisiest"][at] ** 0.5
            yield Finding(*at, "bursts", f"noise that varies from {low:.1g} to {high:.1g} K, allowed for")
