"""How restless a flux each filter of the bank expects, from the quickest to the smoothest."""

import numpy as np

from processing.arrays import Floats
from processing.estimators.compiled.lanes import WIDTH
from processing.estimators.model.response import response_time, transfer
from processing.tile import Sensor, Tile

_FAINTEST = 0.03  # the share of the face's swing that reaches the sensor, at the quickest filter's frequency
_LAG_WEIGHT = 0.65  # a lag counts for less in that, as it fades a swing only in proportion to frequency
_SLOWEST = 0.4  # the smoothest filter's radians per response time


def ladder(tile: Tile, sensor: Sensor, interval: float) -> tuple[Floats, Floats]:
    """Each filter's random walk, in (W/m²)²/s per K² of this sensor's noise, and the rad/s that it follows."""
    response = response_time(tile, sensor)
    frequencies = np.geomspace(
        _SLOWEST / max(response, 4 * interval), min(2.5 / interval, 1e3 / max(response, interval))
    )
    face, buried = np.abs(transfer(tile, 1j * frequencies, np.array([0.0, sensor.depth]), np.zeros(2))).T
    lagging = np.hypot(1, frequencies * sensor.time_constant)
    # A filter follows the flux up to the frequency at which its random walk shows as strongly as the noise.
    walks = np.log(interval) + 2 * np.log(frequencies * lagging / buried)
    quickest = np.interp(-np.log(_FAINTEST), np.log(face / buried * lagging**_LAG_WEIGHT), walks)
    rungs = np.linspace(quickest, walks[0], WIDTH)
    return np.exp(rungs), np.interp(rungs, walks, frequencies)
