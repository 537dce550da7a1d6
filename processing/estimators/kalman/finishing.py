"""Improves waiting rows with the data that came after them, and chooses among the filters."""

import numpy as np

from processing.estimators.kalman.state import Bank, T
from processing.estimators.model.lanes import WIDTH, Lanes, inner, lane
from processing.estimators.model.modes import FLUX, Modes
from processing.estimators.model.recursion import SENSORS, add, backward, clear, dot, forward
from processing.estimators.model.rows import BAND_RESULT, ENERGY_RESULT, FLUX_RESULT, SURFACE_RESULT, Rows

_STEADY_LANE = 2  # gives the surface temperature and the energy, which need little smoothing
_AGREES, _DIFFERS = T("A", 1.5), T("D", 3.5)  # standard deviations


@inner
def finish_rows(modes: Modes, bank: Bank, rows: Rows, base: int, index: int) -> None:
    """Finish the oldest waiting row from all that is filtered, and the next few with it, which saves passes."""
    tile, records, wrap = bank.tiles[index], bank.records[index], bank.records.shape[1] - 1
    first, sensors = tile["finished"], bank.sensors.shape[1]
    if not (records[first & wrap]["running"] or rows.restarts[first - base, index]):
        rows.results[first - base, index, FLUX_RESULT] = np.nan
        tile["finished"] += 1
        return
    newest = last = first
    while newest + 1 < tile["filtered"] and records[(newest + 1) & wrap]["running"]:
        newest += 1
    variance = bank.gains[index, records[first & wrap]["slot"], sensors, FLUX]
    while last < first + (newest - first) // 4:
        ratio = bank.gains[index, records[(last + 1) & wrap]["slot"], sensors, FLUX] / variance
        if not 0.8 < lane(ratio, 0) * lane(ratio, WIDTH // 2) < 1.25:
            break
        last += 1

    latest = records[newest & wrap]
    variance = _variance(modes, bank, index, last, newest) * latest["scale"]
    adjoint = bank.scratch
    clear(adjoint)
    for number in range(newest, first - 1, -1):
        record = records[number & wrap]
        linear, gains = bank.linear[index, record["slot"]], bank.gains[index, record["slot"]]
        if number <= last:
            filtered, results = bank.filtered[index, number & wrap], rows.results[number - base, index]
            slowest = min(record["slowest"], latest["slowest"])
            flux, band = _choose(filtered[0] + dot(gains[sensors], adjoint), variance, slowest)
            results[FLUX_RESULT], results[BAND_RESULT] = flux, band + latest["doubt"]
            results[SURFACE_RESULT] = lane(filtered[1] + dot(gains[sensors + 1], adjoint), _STEADY_LANE)
            results[ENERGY_RESULT] = lane(filtered[2] + dot(gains[sensors + 2], adjoint), _STEADY_LANE)
            if len(bank.dump):
                bank.dump[number, 0] = filtered[0] + dot(gains[sensors], adjoint)
                bank.dump[number, 1] = variance
        for sensor in range(sensors - 1, -1, -1):
            if lane(bank.precisions[index, record["slot"], sensor], 0) > 0:
                unexplained = bank.surprises[index, number & wrap, sensor] - dot(gains[sensor], adjoint)
                add(adjoint, unexplained, linear[len(adjoint) + SENSORS + sensor])
        backward(modes, linear, adjoint)
    tile["finished"] = last + 1


@inner
def _variance(modes: Modes, bank: Bank, index: int, number: int, newest: int) -> Lanes:
    """Of a row's flux, given the rows up to the newest."""
    records, wrap, sensors = bank.records[index], bank.records.shape[1] - 1, bank.sensors.shape[1]
    link = bank.scratch  # the covariance of that flux with the state, as the state moves on
    clear(link)
    start = bank.gains[index, records[number & wrap]["slot"], sensors]
    for state in range(len(link)):
        link[state] = start[state]
    variance = link[FLUX]
    for later in range(number + 1, newest + 1):
        slot = records[later & wrap]["slot"]
        forward(modes, bank.linear[index, slot], link)
        for sensor in range(sensors):
            precision = bank.precisions[index, slot, sensor]
            if lane(precision, 0) > 0:
                seen = dot(bank.linear[index, slot, len(link) + SENSORS + sensor], link)
                variance -= seen * seen * precision
                add(link, seen * -1.0, bank.gains[index, slot, sensor])
    return variance


@inner
def _choose(fluxes: Lanes, variances: Lanes, slowest: int) -> tuple[float, float]:
    """Go from the quickest filter to ever smoother ones, for as long as each agrees with what came before."""
    flux, trust = lane(fluxes, 0), 1.0
    deviation = band = np.sqrt(abs(lane(variances, 0)))
    for each in range(1, slowest + 1):
        difference = lane(fluxes, each) - flux
        trust *= min(1.0, (_DIFFERS - abs(difference) / deviation) / (_DIFFERS - _AGREES))
        if not trust > 0:
            break
        flux += trust * difference
        band += trust * (deviation - band)
        deviation = np.sqrt(abs(lane(variances, each)))
    return flux, 1.96 * band
