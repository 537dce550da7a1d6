"""Judges each reading by its own sensor's history: whether it is a reading at all, and how far it may be wrong."""

import math
from typing import Any, NamedTuple

import numpy as np

from processing.arrays import Flags, Floats, Integers
from processing.bodies.tile import Tile
from processing.estimators import tuning
from processing.estimators.compiled import inner, kernel
from processing.estimators.errors.faults import (
    HISTORY,
    STUCK,
    USED,
    follows_on,
    has_leapt,
    judge_repeat,
    leap_verdict,
    remember,
    verdict_so_far,
    watch_leap,
)
from processing.estimators.errors.noise import SCALE, break_off, finest_noise, learn_noise, roughness, steady_noise
from processing.estimators.model.response import quickening, response_time


class ScreenedReadings(NamedTuple):
    """Each is (rows, tiles, sensors)."""

    degC: Floats
    verdicts: Flags
    noise: Floats  # K², as known by that row
    finest: Floats  # K² from one reading to the next
    roughness: Floats  # K² beyond that, in the rows up to it
    leaps: Floats  # K² by which the sensor's offset may have changed since the reading before


class SensorHistories(NamedTuple):
    wait: float  # s within which a later reading may change the verdict on an earlier one
    stated: Floats  # (sensors,) K² of noise; zero if not stated
    responses: Floats  # (sensors,) s, at the temperature at which the tile is quickest
    scales: Integers  # (sensors,) how many the noise is measured on
    rough_scales: int  # how many the roughness is: those up to one knot, which the flux cannot follow
    histories: Any  # (tiles, sensors) of HISTORY
    noise: Any  # (tiles, sensors, scales) of SCALE


def make_sensors(tile: Tile, tiles: int, interval: float, wait: float, stride: int) -> SensorHistories:
    rows = np.array([response_time(tile, sensor) / interval for sensor in tile.sensors], float)
    scales = np.rint(np.log2(np.maximum(tuning.LONGEST_MEAN * rows, 1))) + 1
    histories = np.zeros((tiles, len(rows)), HISTORY).view(np.recarray)
    histories.raw = histories.degC = np.nan
    histories.typical_run, histories.step, histories.variance = 1.0, tuning.COARSEST_STEP, tuning.FIRST_NOISE**2
    return SensorHistories(
        wait=float(wait),
        stated=np.array([(sensor.noise or 0.0) ** 2 for sensor in tile.sensors], float),
        responses=rows * interval / quickening(tile),
        scales=np.minimum(scales, tuning.NOISE_SCALES).astype(np.int64),
        rough_scales=round(math.log2(stride)) + 1,
        histories=histories,
        noise=np.zeros((*histories.shape, tuning.NOISE_SCALES), SCALE).view(np.recarray),
    )


@kernel
def screen(
    sensors: SensorHistories, stamps: Floats, clock: Floats, rows: ScreenedReadings, first: int, base: int
) -> None:
    """Fill in the rows from `first` on, whose `degC` is given. `base` rows came before those in the arrays."""
    for tile in range(rows.degC.shape[1]):
        for sensor in range(rows.degC.shape[2]):
            past, response, stated = sensors.histories[tile, sensor], sensors.responses[sensor], sensors.stated[sensor]
            for row in range(first, len(clock)):
                degC, time = rows.degC[row, tile, sensor], clock[row]
                # Where each reading stands for several rows, fewer of them make the same time.
                halvings = int(math.log2(past.typical_run) + 0.5) if past.typical_run > 1.4 else 0
                scales = sensors.noise[tile, sensor, : max(sensors.scales[sensor] - halvings, 1)]
                verdict, leap = judge_repeat(past, degC, time, finest_noise(scales), response), 0.0
                if verdict == USED:
                    if not follows_on(past, time, response):
                        break_off(scales)
                    # The reading before this one can now be judged, if the filter has yet to take it.
                    before, leapt = past.row - base, has_leapt(past, degC, time, response)
                    if past.held and before >= 0 and stamps[row] <= stamps[before] + sensors.wait:
                        if leapt:
                            rows.verdicts[before, tile, sensor] = leap_verdict(past)
                        elif past.doubted and not past.watched:
                            rows.verdicts[before, tile, sensor] = USED
                    leap = watch_leap(past, degC, time)
                    remember(past, degC, time, math.sqrt(past.variance + past.rough))
                    learn_noise(scales, time, degC)
                    past.variance = _noise(past, scales, stated)
                    past.rough = _roughness(scales, max(sensors.rough_scales - halvings, 1))
                    verdict, past.row = verdict_so_far(past), base + row
                elif verdict == STUCK:
                    past.held = past.watched = 0
                rows.verdicts[row, tile, sensor], rows.leaps[row, tile, sensor] = verdict, leap
                rows.noise[row, tile, sensor], rows.finest[row, tile, sensor] = past.variance, finest_noise(scales)
                readings = response / (past.times[0] - past.times[1]) if past.held > 1 else 0.0
                rows.roughness[row, tile, sensor] = past.rough * min(readings / tuning.ROUGH_READINGS, 1.0) ** 4


@inner
def _roughness(scales: Any, count: int) -> float:
    largest = 0.0
    for index in range(min(count, len(scales))):
        largest = max(largest, roughness(scales, scales[index]))
    return largest


@inner
def _noise(past: Any, scales: Any, stated: float) -> float:
    """The stated noise unless the readings belie it, and never less than a coarse instrument's steps allow."""
    measured, finest = steady_noise(scales), finest_noise(scales)
    if scales[0].samples > tuning.NOISE_MEMORY / 2:
        past.noisiest = max(past.noisiest, finest)
    rounding = (past.step / 2) ** 2 if past.changes else 0.0
    return float(max(max(stated, measured / 2) if stated else measured, rounding, tuning.LEAST_NOISE**2))
