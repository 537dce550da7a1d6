"""The mistakes that a description may hold, and how each is told to the user."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from processing.arrays import Floats
from processing.bodies.tile import Insulated
from processing.diagnosis.prediction import DEPTH, GAIN, LAG, SensorPrediction, TileEntry, by_sensor
from processing.diagnosis.readings import ReadingsExcerpt
from processing.diagnosis.tolerances import response_times
from processing.diagnosis.verdict import Cause, Diagnosis

_ROOM_DEGC = 25.0
_RARE = 0.2  # the odds of a wrong gain, material or thickness, against one of the common mistakes
_WARMER_IS_REVERSED = 0.05  # the odds. Most tiles are above their cold junction, so a reversed sensor reads low.
_FREE = 10.0  # typical sizes
_AS_IF_HELD = 0.97  # Bi / (1 + Bi), beyond which the readings no longer tell a coefficient
_COOLINGS = (0.3, 0.6, 0.9)  # Bi / (1 + Bi)
_GUESSES = {  # in typical sizes
    Cause.DEPTH: (-1, 0.7, 2, 5),
    Cause.LAG: (0.3, 1, 3, 10),
    Cause.GAIN: (-4, -2, 2),
    Cause.MATERIAL: (-4, -1.5, 1.5, 4),
    Cause.THICKNESS: (-1.5, 1.5),
}


@dataclass(frozen=True)
class Mistake:
    cause: Cause
    sensors: tuple[int, ...] = ()
    entry: int | None = None  # of the deviation, which this mistake sets free
    size: float = 0.0  # that is typical of it, in that entry's unit
    odds: float = 1.0  # before the readings are seen

    def rewired(self, readings: ReadingsExcerpt) -> ReadingsExcerpt:
        """What the channels would have read without it."""
        degC, sensors = readings.degC.copy(), list(self.sensors)
        if self.cause is Cause.SWAPPED:
            degC[:, sensors] = degC[:, sensors[::-1]]
        if self.cause is Cause.REVERSED:  # The cold junction is not known, so it is made to start with the others.
            degC[:, sensors] = np.median(np.delete(degC[0], sensors)) - (degC[:, sensors] - degC[0, sensors])
        return replace(readings, degC=degC)

    def guesses(self, prediction: SensorPrediction) -> list[float]:
        """Values of its entry, one of which is near enough to the truth for a fit to start from."""
        if self.cause is Cause.BACK:
            return [cooling - prediction.cooling for cooling in _COOLINGS]
        return [self.size * factor for factor in _GUESSES.get(self.cause, ())]

    def free_widths(self, prediction: SensorPrediction, ordinary: Floats) -> Floats:
        """A prior that does not hold it back; except that a reversed sensor's gain must not turn it round again."""
        return self.widths(prediction, ordinary, self.size * (1 if self.cause is Cause.REVERSED else _FREE))

    def widths(self, prediction: SensorPrediction, ordinary: Floats, size: float) -> Floats:
        widths = ordinary.copy()
        if self.entry is not None:
            widths[self.entry] = max(size, ordinary[self.entry])
        if self.cause is Cause.BACK and isinstance(prediction.tile.back, Insulated):
            widths[TileEntry.COOLANT] = math.hypot(
                _ROOM_DEGC / 5, float(prediction.readings.degC[0].mean()) - _ROOM_DEGC
            )
        return widths

    def is_possible(self, prediction: SensorPrediction, deviation: Floats) -> bool:
        """Whether a real tile could have the fitted value."""
        sensors = list(self.sensors)
        match self.cause:
            case Cause.DEPTH:
                return bool(prediction.depths(deviation)[sensors] > -0.2 * self.size)
            case Cause.LAG:
                stated = prediction.tile.sensors[sensors[0]].time_constant
                return bool(prediction.lags(deviation)[sensors] > -0.2 * stated)
            case Cause.REVERSED | Cause.GAIN:
                return bool(by_sensor(deviation)[GAIN, sensors] > (-0.5 if self.cause is Cause.REVERSED else -1.1))
            case Cause.BACK:
                return bool(prediction.cooling + deviation[TileEntry.COOLING] > -0.1 * prediction.cooling)
        return True


def wiring_mistakes(readings: ReadingsExcerpt) -> Iterator[Mistake]:
    count, levels = readings.degC.shape[1], readings.degC.mean(axis=0)
    for pair in combinations(range(count), 2):
        yield Mistake(Cause.SWAPPED, pair)
    for sensor in range(count):
        odds = 1.0 if levels[sensor] == levels.min() else _WARMER_IS_REVERSED
        # A thermocouple's table is not the same below its cold junction as above, so the gain is free.
        yield Mistake(Cause.REVERSED, (sensor,), GAIN * count + sensor, 0.3, odds)


def described_mistakes(prediction: SensorPrediction, ordinary: Floats, interval: float) -> Iterator[Mistake]:
    tile, count = prediction.tile, len(prediction.tile.sensors)
    responses = response_times(tile, float(prediction.readings.degC.mean()))
    for index, sensor in enumerate(tile.sensors):
        yield Mistake(Cause.DEPTH, (index,), DEPTH * count + index, max(sensor.depth, tile.thickness / 10) / 2)
        yield Mistake(Cause.LAG, (index,), LAG * count + index, max(responses[index], sensor.time_constant, interval))
        yield Mistake(Cause.GAIN, (index,), GAIN * count + index, 0.2, _RARE)
    yield Mistake(Cause.MATERIAL, (), TileEntry.DIFFUSIVITY, 0.5, _RARE)
    if ordinary[TileEntry.COOLING]:
        yield Mistake(Cause.BACK, (), TileEntry.COOLING, 0.4)
        yield Mistake(Cause.THICKNESS, (), TileEntry.THICKNESS, 0.4, _RARE)


def explain(
    mistake: Mistake, prediction: SensorPrediction, deviation: Floats, names: Sequence[str]
) -> tuple[str, Diagnosis]:
    """What is wrong in a few words, and the diagnosis that says so with the fix."""
    tile, channels, index = prediction.tile, tuple(names[i] for i in mistake.sensors), (*mistake.sensors, 0)[0]
    name, sensor, found = names[index], tile.sensors[index], Diagnosis("misfit", "", mistake.cause, channels)
    match mistake.cause:
        case Cause.SWAPPED:
            fault, fix = f"{name} and {channels[1]} are swapped", "exchange their channels in the tile's sensors"
        case Cause.REVERSED:
            fault, fix = f"{name} is reversed", "exchange the thermocouple's two leads"
        case Cause.DEPTH:
            depth = max(float(prediction.depths(deviation)[index]), 0.0)
            way = "deeper" if depth > sensor.depth else "shallower"
            fault = f"{name} is about {_figures(abs(depth - sensor.depth) * 1e3, 2)} mm {way} than stated"
            fix, found = f'measure it, or write depth = "{_figures(depth * 1e3, 3)} mm"', replace(found, depth_m=depth)
        case Cause.LAG:
            lag = max(float(prediction.lags(deviation)[index]), 0.0)
            way = "slower" if lag > sensor.time_constant else "quicker"
            fault = f"{name} is about {_seconds(abs(lag - sensor.time_constant))} {way} than stated"
            fix = f'check its contact, or write time_constant = "{_seconds(lag)}"'
            found = replace(found, time_constant_s=lag)
        case Cause.GAIN:
            fault = f"{name} shows {1 + by_sensor(deviation)[GAIN, index]:z.0%} of the change that it should"
            fix = "check its type of thermocouple, its wiring, and that it touches the tile"
        case Cause.BACK:
            coefficient = max(prediction.back_coefficient(deviation), 0.0)
            found, amount = replace(found, back_coefficient_W_m2_K=coefficient), f"{_figures(coefficient, 2)} W/m^2/K"
            fault = f"the back is cooled {'more' if deviation[TileEntry.COOLING] > 0 else 'less'} than stated"
            fault = "the back is not insulated" if isinstance(tile.back, Insulated) else fault
            fix = f'write back = "cooled", or give its ambient and a coefficient of about {amount}'
            if prediction.cooling + deviation[TileEntry.COOLING] > _AS_IF_HELD:
                fix = 'write back = "cooled", or give the temperature that it is held at'
                found = replace(found, back_coefficient_W_m2_K=None)
        case Cause.MATERIAL:
            ratio = math.exp(deviation[TileEntry.DIFFUSIVITY])
            fault = f"the diffusivity is about {_figures(ratio, 2)} times that stated"
            fix = "check the tile's material"
        case _:
            fault = f"the tile is about {_figures(prediction.thickness(deviation) * 1e3, 2)} mm thick"
            fix = "check its thickness, and that depths are given from the heated face"
    return fault, replace(found, message=f"The likeliest cause is that {fault}: {fix}.")


def _figures(value: float, count: int) -> str:
    return np.format_float_positional(value, count, unique=False, fractional=False, trim="-")


def _seconds(value: float) -> str:
    return f"{_figures(value, 2)} s" if value >= 1 else f"{_figures(value * 1e3, 2)} ms"
