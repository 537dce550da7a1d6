"""Improves waiting rows with the data that came after them, and chooses among the filters."""

from typing import Any

import numpy as np

from processing.estimators.compiled.kernels import inner
from processing.estimators.compiled.lanes import WIDTH, Lanes, lane
from processing.estimators.kalman.state import OUTPUTS, Bank, Design
from processing.estimators.model.modes import FLUX, Modes
from processing.estimators.model.recursion import SENSORS, add, backward, clear, dot, forward
from processing.estimators.stream.rows import BAND_RESULT, ENERGY_RESULT, FLUX_RESULT, SURFACE_RESULT, Rows

_STEADY_LANE = 2  # gives the surface temperature and the energy, which need little smoothing
_AGREES, _DIFFERS = 1.7**2, 2.6**2  # in variances
_SPREAD_ROWS = 100  # for which steady variances are kept
_WORST_QUARREL = 50.0  # so that an edge is soon forgotten
_LENIENCE = 1 / (1 + 1 / np.arange(WIDTH).clip(1) ** 2) ** 2  # the quickest filters are too noisy to keep on a whim
_MODEL_ERROR = 0.005  # of the largest flux that the tile remembers, from the grid


@inner
def finish_rows(modes: Modes, design: Design, bank: Bank, rows: Rows, base: int, index: int) -> None:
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
    while last < first + (newest - first) // 2:
        ratio = bank.gains[index, records[(last + 1) & wrap]["slot"], sensors, FLUX] / variance
        if not 0.8 < lane(ratio, 0) * lane(ratio, WIDTH // 2) < 1.25:
            break
        last += 1

    latest = records[newest & wrap]
    stale = tile["disturbed"] >= tile["weighed"] or first > tile["weighed"] + _SPREAD_ROWS
    if stale or abs(newest - last - tile["weighed_ahead"]) > (newest - last) // 8:
        tile["weighed"], tile["weighed_ahead"] = first, newest - last
        variance, least = _variance(modes, bank, index, last, newest), 0.0
        for each in range(WIDTH - 1, -1, -1):
            least = bank.spreads[index, each] = max(lane(variance, each), 1.2 * least)
    adjoint, shock = bank.scratch, 0.0
    clear(adjoint)
    for number in range(newest, first - 1, -1):
        record = records[number & wrap]
        linear, gains = bank.linear[index, record["slot"]], bank.gains[index, record["slot"]]
        shock = max(shock * record["fading"], record["shock"])
        if number <= last:
            record["shock"] = shock
            for output in range(OUTPUTS):
                bank.filtered[index, number & wrap, output] += dot(gains[sensors + output], adjoint)
            if number == first:
                break
        for sensor in range(sensors - 1, -1, -1):
            if lane(bank.precisions[index, record["slot"], sensor], 0) > 0:
                unexplained = bank.surprises[index, number & wrap, sensor] - dot(gains[sensor], adjoint)
                add(adjoint, unexplained, linear[len(adjoint) + SENSORS + sensor])
        backward(modes, linear, adjoint)
    _choose(design, bank, index, first, last, latest)
    for number in range(first, last + 1):
        record, smoothed = records[number & wrap], bank.filtered[index, number & wrap]
        flux = record["flux"]
        results, step = rows.results[number - base, index], rows.steps[number - base]
        tile["largest"] = max(abs(flux), tile["largest"] * design.memory / (design.memory + step))
        # A flux that shocks even the quickest filter is more restless than any allows for.
        unforeseen = record["shock"] * latest["scale"] * bank.spreads[index, 0]
        band = np.sqrt(1.96**2 * record["variance"] + unforeseen + (_MODEL_ERROR * tile["largest"]) ** 2)
        results[FLUX_RESULT], results[BAND_RESULT] = flux, band + latest["doubt"]
        results[SURFACE_RESULT], results[ENERGY_RESULT] = (
            lane(smoothed[1], _STEADY_LANE),
            lane(smoothed[2], _STEADY_LANE),
        )
    tile["finished"] = last + 1


@inner
def _variance(modes: Modes, bank: Bank, index: int, number: int, newest: int) -> Lanes:
    """Of a row's flux, given the rows up to the newest."""
    records, wrap, sensors = bank.records[index], bank.records.shape[1] - 1, bank.sensors.shape[1]
    link = bank.scratch  # the covariance of that flux with the state, as the state moves on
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
def _choose(design: Design, bank: Bank, index: int, first: int, last: int, latest: Any) -> None:
    """Give these rows a flux and its variance, going to ever smoother filters while each agrees with those before.

    Agreement is judged now and over the recent rows, since a filter that is still catching up crosses the truth.
    """
    records, wrap, spreads, scale = bank.records[index], bank.records.shape[1] - 1, bank.spreads[index], latest["scale"]
    for number in range(first, last + 1):
        record = records[number & wrap]
        record["flux"] = lane(bank.filtered[index, number & wrap, 0], 0)
        record["variance"], record["trust"] = scale * spreads[0], 1.0
    # Rows are the inner loop, as the processor can work on several at once and not on one row's filters.
    for each in range(1, WIDTH):
        quarrel, quicker, own = bank.quarrels[index, each], scale * spreads[each - 1], scale * spreads[each]
        for number in range(first, last + 1):
            record = records[number & wrap]
            difference = lane(bank.filtered[index, number & wrap, 0], each) - record["flux"]
            square = difference * difference * (1 / quicker)
            quarrel += design.pooling[record["anchor"], each - 1] * (min(square, _WORST_QUARREL) - quarrel)
            doubt = (square / 2 + 2 * quarrel) * _LENIENCE[each]
            agreement = max(0.0, min(1.0, (_DIFFERS - doubt) * (1 / (_DIFFERS - _AGREES))))
            record["trust"] *= agreement if each <= min(record["slowest"], latest["slowest"]) else 0.0
            record["flux"] += record["trust"] * difference
            # A smoother filter may be off by what the quicker one could not have shown.
            record["variance"] += record["trust"] * (own + quicker * (0.3 + 0.1 * quarrel) - record["variance"])
        bank.quarrels[index, each] = quarrel
