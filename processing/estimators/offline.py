"""Runs an estimator over a record that is already in memory."""

import numpy as np

from processing.arrays import Floats
from processing.bodies.tile import Tile
from processing.estimators.factory import make_estimator
from processing.estimators.interface import Settings
from processing.series.blocks import Estimate


def estimate_record(
    tile: Tile, settings: Settings, time: Floats, temperatures: Floats, ambient: Floats | None = None
) -> tuple[Estimate, float]:
    """Every row's estimate from (rows, tiles, sensors) temperatures, and the delay that was in force."""
    names = tuple(map(str, range(temperatures.shape[1])))
    estimator = make_estimator(tile, settings, names, float(np.median(np.diff(time))))
    return Estimate.join([estimator.push(time, temperatures, ambient), estimator.finish()]), estimator.delay
