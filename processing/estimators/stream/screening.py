"""Judges each reading by its own sensor's history: its noise, and whether it is a spike, a jump or stuck."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Floats, Mask
from processing.constants import ZERO_CELSIUS
from processing.estimators.compiled.bundles import bundle
from processing.estimators.compiled.kernels import inner
from processing.estimators.stream.rows import Rows
from processing.tile import Tile


class Verdict(IntEnum):
    """Readings up to SHIFTED are used."""

    GOOD = 0
    FLAT = 1  # it has not changed for long, which a coarse sensor may do
    SHIFTED = 2  # it jumped faster than heat can move, and the jump is taken off
    SKIPPED = 3  # a repeat or a flicker: of no use, and no fault
    FAULTY = 4
    MISSING = 5


_LONGEST_SPIKE = 3  # rows
_FIRST_GUESS_K = 0.05
_LEAST_NOISE_K = 1e-3
_NOISE_ROWS = 400  # over which the noise is averaged
_NOTABLE_K = 0.3  # a smaller spike is dropped without a flag
_COARSEST_K = 1.0  # no instrument has larger steps
_HOTTEST_DEGC = 5000.0

_HISTORY = np.dtype(
    [
        ("degC", float, 3),  # the last readings that were used, newest first
        ("time", float, 3),
        *((name, float) for name in ("held", "raw", "variance", "samples", "finest", "shift", "dropped")),
        *((name, float) for name in ("slope", "change", "missed", "expected", "run", "repeats", "changes")),
    ]
)


@bundle
class Screen(NamedTuple):
    wait: float  # s by which a verdict may look ahead
    slack: float  # s by which two stamps may differ and be the same
    longest_step: float  # s beyond which a sensor's past says nothing of its next reading
    stated: Floats  # (sensors,) variance of the noise; zero if not stated
    arrivals: Floats  # (sensors,) s before which no load shows in the sensor
    fading: Mask  # (sensors,) whether a flash of heat fades from the sensor at once, as it spreads inward
    judged: NDArray[np.int64]  # (tiles,) rows so far
    histories: np.ndarray  # (tiles, sensors)


def make_screen(tile: Tile, tiles: int, interval: float, delay: float) -> Screen:
    histories = np.zeros((tiles, len(tile.sensors)), _HISTORY)
    stated = np.array([(sensor.noise or 0.0) ** 2 for sensor in tile.sensors], float)
    histories["variance"] = np.where(stated > 0, stated, _FIRST_GUESS_K**2)
    histories["raw"], histories["finest"] = np.nan, np.inf
    quickest = max(layer.material.diffusivity_at(layer.material.temperature_degC).max() for layer in tile.layers)
    thick = tile.layers[0].thickness ** 2 / quickest > 30 * interval
    shallow = np.array([sensor.depth < tile.layers[0].thickness / 2 for sensor in tile.sensors])
    return Screen(
        wait=min(delay, max(1.5 * interval, min((_LONGEST_SPIKE + 0.5) * interval, 0.9 * delay))),
        slack=min(1e-6, 1e-3 * interval),
        longest_step=(_LONGEST_SPIKE + 3.0) * interval,
        stated=stated,
        arrivals=np.array([sensor.depth**2 / quickest / 6 for sensor in tile.sensors]),
        fading=np.array([thick and sensor.time_constant < interval for sensor in tile.sensors]) & shallow,
        judged=np.zeros(tiles, np.int64),
        histories=histories,
    )


@inner
def screen_rows(screen: Screen, rows: Rows, base: int, final: bool) -> None:
    """Judge each tile's new rows, as far as a surprising one that must wait to see what follows it."""
    for tile in range(len(screen.judged)):
        for row in range(screen.judged[tile] - base, len(rows.time)):
            time, surprising = rows.time[row], False
            for sensor in range(len(screen.stated)):
                past = screen.histories[tile, sensor]
                if not 0 < time - past["time"][0] <= screen.longest_step:
                    past["held"] = 0
                surprise = _surprise(past, time, rows.readings[row, tile, sensor])
                surprising = surprising or (past["held"] >= 2 and surprise * surprise > 36 * past["expected"])
            if surprising and not final and time > rows.time[len(rows.time) - 1] - screen.wait + screen.slack:
                break
            rows.known[row, tile] = time + screen.wait if surprising else time
            for sensor in range(len(screen.stated)):
                past = screen.histories[tile, sensor]
                rows.verdicts[row, tile, sensor] = _judge(screen, rows, past, row, tile, sensor, surprising)
                rows.variances[row, tile, sensor] = past["expected"] = _variance(past, screen.stated[sensor])
                rows.offsets[row, tile, sensor] += past["shift"]
            screen.judged[tile] += 1


@inner
def _surprise(past: Any, time: float, degC: float) -> float:
    """How far a reading is from the line through the last two."""
    return float(degC - past["shift"] - past["degC"][0] - past["slope"] * (time - past["time"][0]))


@inner
def _leverage(past: Any, time: float) -> float:
    """How much more that line's end varies across lost rows than it does one step on."""
    reach = (time - past["time"][0]) / (past["time"][0] - past["time"][1])
    return float(max(1.0, (1 + reach + reach * reach) / 3))


@inner
def _variance(past: Any, stated: float) -> float:
    """The stated noise unless the data belie it, and never less than a coarse sensor's steps allow."""
    measured = past["variance"] * (1 + 4 / (past["samples"] + 2))
    rounding = (min(past["finest"], _COARSEST_K) / 2) ** 2 if past["changes"] > 0 else 0.0
    return float(max(max(stated, measured / 3) if stated > 0 else measured, rounding, _LEAST_NOISE_K**2))


@inner
def _judge(screen: Screen, rows: Rows, past: Any, row: int, tile: int, sensor: int, surprising: bool) -> int:
    time, degC = rows.time[row], rows.readings[row, tile, sensor]
    if not -ZERO_CELSIUS <= degC < _HOTTEST_DEGC:
        return Verdict.MISSING.value
    # A sensor whose noise spans several of its steps seldom reads the same twice.
    lively = past["variance"] > max(past["finest"], _LEAST_NOISE_K) ** 2 and past["repeats"] < 0.4 * past["changes"]
    if degC == past["raw"]:
        past["run"] += 1
    else:
        if past["raw"] == past["raw"]:
            # A coarse sensor's changes, and the differences between them, are all whole steps.
            change = abs(degC - past["raw"])
            difference = abs(change - past["change"])
            past["finest"], past["change"] = (
                min(past["finest"], change, difference if difference > 1e-9 else change),
                change,
            )
            past["repeats"] = 0.99 * past["repeats"] + (0.0 if lively and past["run"] > 8 else past["run"])
            past["changes"] = 0.99 * past["changes"] + 1
        past["raw"], past["run"] = degC, 0
    if past["run"] > 1 and lively and past["changes"] > 10:
        chance = max(past["finest"] / (3.5 * np.sqrt(past["variance"])), past["repeats"] / past["changes"])
        if chance ** past["run"] > 1e-10 or past["run"] < 5:
            return Verdict.SKIPPED.value
        past["shift"] = 0.0
        return Verdict.FAULTY.value

    if past["held"] >= 2:
        surprise = _surprise(past, time, degC)
        variance = _variance(past, screen.stated[sensor]) * _leverage(past, time) if surprising else np.inf
        if past["held"] >= 3 and past["changes"] > 0:
            _learn_noise(past, time, surprise)
        if surprise * surprise > 36 * variance and past["dropped"] < _LONGEST_SPIKE:
            verdict = _look_ahead(screen, rows, past, row, tile, sensor, np.sqrt(variance))
            if past["run"] > 0 and lively:
                verdict = Verdict.SKIPPED.value
            if verdict != Verdict.GOOD.value:
                past["dropped"] += 1
                return verdict
        past["missed"] = max(abs(_surprise(past, time, degC)), 0.7 * past["missed"])
    for age in (2, 1):
        past["degC"][age], past["time"][age] = past["degC"][age - 1], past["time"][age - 1]
    past["degC"][0], past["time"][0] = degC - past["shift"], time
    past["slope"] = (past["degC"][0] - past["degC"][1]) / (time - past["time"][1])
    past["held"], past["dropped"] = past["held"] + 1, 0
    if past["shift"] != 0:
        return Verdict.SHIFTED.value
    return Verdict.FLAT.value if past["run"] > 8 else Verdict.GOOD.value


@inner
def _learn_noise(past: Any, time: float, surprise: float) -> None:
    """Average the square of the miss from a parabola through the last three readings, clipped so edges count little."""
    a, b, c = time - past["time"][0], time - past["time"][1], time - past["time"][2]
    first, second = past["degC"][0] - past["degC"][1], past["degC"][1] - past["degC"][2]
    miss = surprise - (first / (b - a) - second / (c - b)) * a * b / (c - a)
    weights = (b * c * (c - b)) ** 2 + (a * c * (c - a)) ** 2 + (a * b * (b - a)) ** 2
    gain = 1 + weights / ((b - a) * (c - a) * (c - b)) ** 2
    past["samples"] += 1
    clipped = min(miss * miss / gain, 4 * past["variance"]) / 0.92  # the clip takes 8% off normal noise
    variance = past["variance"] + (clipped - past["variance"]) * max(2.5 / (past["samples"] + 6), 1 / _NOISE_ROWS)
    past["variance"] = max(variance, (_LEAST_NOISE_K / 2) ** 2)


@inner
def _look_ahead(screen: Screen, rows: Rows, past: Any, row: int, tile: int, sensor: int, noise: float) -> int:
    """Tell a spike, which comes back, and a jump, which stays level, from heat, which goes on arriving."""
    time, base = rows.time[row], past["degC"][0] + past["shift"]
    since, slope = time - past["time"][0], past["slope"]
    surprise = previous = rows.readings[row, tile, sensor] - base - slope * since
    notable = abs(surprise) > max(_NOTABLE_K, 10 * noise) and past["held"] > 8
    fault = Verdict.FAULTY.value if notable else Verdict.SKIPPED.value
    if past["missed"] > 0.25 * abs(surprise) + 5 * noise:
        return Verdict.GOOD.value  # the readings are turning so fast that this is nothing odd
    # Heat that is quick enough to pass for a spike leaves a tail behind it.
    tail = 0.15 if since < screen.arrivals[sensor] else 0.05
    seen, wavering = 0, 0.0
    for later in range(row + 1, len(rows.time)):
        if rows.time[later] > time + screen.wait + screen.slack or seen == _LONGEST_SPIKE:
            break
        span = rows.time[later] - past["time"][0]
        departure = rows.readings[later, tile, sensor] - base - slope * span
        if departure != departure:
            continue
        seen += 1
        doubt = (5 + 4 * seen) * noise
        height = (surprise - departure * since / span) * np.sign(surprise)
        if abs(departure) < tail * height + doubt and min(height, 2 * abs(previous - departure)) > max(
            6 * noise, abs(surprise) / 2
        ):
            return fault
        wavering = max(wavering, abs(departure - surprise))
        previous = departure
    if seen == 0:
        # With nothing to go by, a large surprise is believed only once it is confirmed.
        return Verdict.SKIPPED.value if past["dropped"] == 0 and abs(surprise) > 12 * noise else Verdict.GOOD.value
    sudden = since < screen.arrivals[sensor] and wavering < 0.1 * abs(surprise) + 15 * noise
    level = screen.fading[sensor] and seen == _LONGEST_SPIKE and wavering < 0.03 * abs(surprise)
    # On a slope, a row that is stamped a few steps wrongly looks like a jump too.
    if (sudden or level) and abs(surprise) > max(_COARSEST_K, 25 * noise, 4 * abs(slope) * since):
        shift = past["shift"] + surprise
        past["shift"] = shift if abs(shift) > 0.2 * abs(surprise) else 0.0
    return Verdict.GOOD.value
