"""A shot's energy, measured a second way: from the tile's settled rise, or from its coolant."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from daq.feed.shot import CrossCheck, Shot
from daq.recording.chunks import VALUE
from daq.recording.reading.reader import RecordingReader
from daq.recording.reading.series import Series
from daq.shots.measuring.figures import ShotUpdates, number
from daq.shots.measuring.windows import read_windows
from daq.shots.timing import crossing_time, model_of
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.outputs.shots import CoolantSpec
from hardware_profiles.schema.plates import PlateTile
from processing.arrays import Floats
from processing.bodies.tile import HeatLoss, Insulated, Tile
from processing.conduction.scales import back_coefficient, resistance, side_coefficient, stored_heat
from processing.series.blocks import ENERGY

_LARGEST_BIOT = 0.02  # A tile that loses heat is never quite even, which errs by about half of this.
_ROOM_DEGC = 25.0
_AVERAGED = 0.2  # of the settling time
_LARGEST_STRAY = 0.05  # of a shot's energy, just before or after it
_MOST_POINTS, _REST_POINTS = 200_000, 5000

_Spans = dict[str, tuple[float, float]]


class _Unavailable(Exception):
    """With the reason."""


def planned_check(bench: Bench, name: str) -> tuple[CrossCheck, float] | None:
    """The check that a tile allows, and how long after a shot it can be made."""
    if circuit := _circuit_of(bench, name):
        return CrossCheck(against="coolant"), _draining_time(bench, circuit)
    if isinstance(bench.tiles[name], PlateTile):  # Heat spreads along a plate for longer than shots are apart.
        return None
    tile = model_of(bench.tiles[name])
    if isinstance(tile.back, Insulated | HeatLoss) and _biot(tile, _ROOM_DEGC) <= _LARGEST_BIOT:
        return CrossCheck(against="settled_rise"), (1 + _AVERAGED) * _settling_time(tile)
    return None


def times_to_check(bench: Bench) -> Mapping[str, float]:
    """How long after its shot each tile's cross-check can be made."""
    return {tile: planned[1] for tile in bench.tiles if (planned := planned_check(bench, tile))}


def cross_check(recording: RecordingReader, bench: Bench, shots: Sequence[Shot], interval: float) -> ShotUpdates:
    """For the finished shots of one beam. `interval` is the longest of their tiles'."""
    changes: ShotUpdates = {}
    rises = _SettledRises(recording, bench, [shot for shot in shots if not _circuit_of(bench, shot.tile)], interval)
    for shot in shots:
        if shot.id in changes or not shot.cross_check:
            continue
        circuit = _circuit_of(bench, shot.tile)
        together = [other for other in shots if other.tile in circuit.tiles] if circuit else [shot]
        try:
            check = _against_coolant(recording, bench, circuit, together) if circuit else rises.check(shot)
        except _Unavailable as reason:
            check = CrossCheck(against=shot.cross_check.against, state="unavailable", reason=str(reason))
        changes |= {other.id: {"cross_check": check} for other in together}
    return changes


class _SettledRises:
    """The temperatures before a beam and once its tiles have settled, read for all of them at once."""

    def __init__(self, recording: RecordingReader, bench: Bench, shots: Sequence[Shot], interval: float) -> None:
        self._recording, self._bench = recording, bench
        self._times: dict[str, tuple[float, float]] = {}  # when each tile has settled, and how long to average
        rest: _Spans = {}
        cold: _Spans = {}
        warm: _Spans = {}
        for shot in (ended := [shot for shot in shots if shot.end is not None]):
            spec = bench.tiles[shot.tile]
            settling = _settling_time(model_of(spec))
            settled, averaged = (shot.end or 0.0) + settling, max(_AVERAGED * settling, 2 * interval)
            self._times[shot.tile], rest[shot.tile] = (settled, averaged), (shot.start - settling, settled + averaged)
            cold |= dict.fromkeys(spec.channels, (shot.start - averaged, shot.start))
            warm |= dict.fromkeys(spec.channels, (settled, settled + averaged))
        self._disturbed = _disturbed(recording, ended, rest)
        read = partial(recording.channels, run=shots[0].run if shots else None)
        self._cold, self._warm = (dict(read_windows(read, spans, VALUE)) for spans in (cold, warm))

    def check(self, shot: Shot) -> CrossCheck:
        spec = self._bench.tiles[shot.tile]
        tile, energy = model_of(spec), _end_and_energy(shot)[1]
        if shot.tile in self._disturbed:
            raise _Unavailable(self._disturbed[shot.tile])
        settled, averaged = self._times[shot.tile]
        both = ((self._cold[channel], self._warm[channel]) for channel in spec.channels)
        pairs = [(cold, warm) for cold, warm in both if len(cold) and len(warm)]
        if not pairs:
            raise _Unavailable("No sensor has readings from both before the shot and after the tile settled.")
        cold_degC = float(np.mean([cold.mean() for cold, _ in pairs]))
        rise = float(np.median([warm.mean() - cold.mean() for cold, warm in pairs]))
        stored = stored_heat(tile, cold_degC, cold_degC + rise)
        if isinstance(tile.back, HeatLoss) and tile.back.emissivity and _biot(tile, cold_degC + rise) > _LARGEST_BIOT:
            raise _Unavailable("The back radiates too much at this temperature for the tile to even out.")
        stored += self._lost(shot, shot.start - averaged / 2, settled + averaged / 2)
        noise = max(float(cold.std()) / len(cold) ** 0.5 for cold, _ in pairs)
        return CrossCheck(
            against="settled_rise",
            state="done",
            energy_J_m2=stored,
            energy_J=stored * spec.area if spec.area else None,
            ratio=number(energy / stored) if abs(rise) > 10 * noise and stored else None,
        )

    def _lost(self, shot: Shot, start: float, end: float) -> float:
        """The J/m² that left by the back and the side meanwhile."""
        spec = self._bench.tiles[shot.tile]
        tile, flux = model_of(spec), 0.0

        def ambient(name: str) -> float:
            if name in spec.measured:
                return float(_readings(self._recording, spec.measured[name], shot.run, start, end).mean())
            return float(tile.ambient(name, None))

        if isinstance(tile.back, HeatLoss):
            deepest = max(spec.sensors, key=lambda sensor: sensor.depth).channel
            degC, behind = _readings(self._recording, deepest, shot.run, start, end), ambient("back")
            flux += float(np.mean(back_coefficient(tile, degC, behind) * (degC - behind)))
        if tile.side:
            depths, channels = zip(*sorted((sensor.depth, sensor.channel) for sensor in spec.sensors), strict=True)
            means = [_readings(self._recording, channel, shot.run, start, end).mean() for channel in channels]
            along = np.interp(np.linspace(0, tile.thickness, 101), depths, means)
            flux += side_coefficient(tile) * (float(along.mean()) - ambient("side"))
        return flux * (end - start)


def _biot(tile: Tile, degC: float) -> float:
    return (float(back_coefficient(tile, degC, _ROOM_DEGC)) + side_coefficient(tile)) * resistance(tile.layers)


def _against_coolant(
    recording: RecordingReader, bench: Bench, circuit: CoolantSpec, shots: Sequence[Shot]
) -> CrossCheck:
    draining = _draining_time(bench, circuit)
    start, end = min(shot.start for shot in shots), max(_end_and_energy(shot)[0] for shot in shots) + draining
    if disturbed := _disturbed(recording, shots, {shot.tile: (start - draining, end) for shot in shots}):
        raise _Unavailable(next(iter(disturbed.values())))
    names = [circuit.outlet, circuit.inlet, circuit.flow]
    series = recording.channels(names, start - _AVERAGED * draining, end, _MOST_POINTS, shots[0].run)
    (time, outlet), inlet, flow = readings = [_finite(series[name]) for name in names]
    for name, (times, _) in zip(names, readings, strict=True):
        if not len(times) or times[0] >= start or np.diff(times, append=end).max() > _AVERAGED * draining:
            raise _Unavailable(f'"{name}" lacks readings from before the shot until the coolant had drained the tiles.')
    warming = outlet - np.interp(time, *inlet)
    noise = float(warming[time < start].std())
    warming -= warming[time < start].mean()  # the two sensors' disagreement, and the pump's heat
    if abs(warming[time >= min(end - draining / 10, time[-1])].mean()) > 0.02 * np.abs(warming).max() + 3 * noise:
        raise _Unavailable("The outlet had not returned to its level. Give the circuit a longer settle.")
    mass_flow = np.interp(time, *flow) * (1.0 if series[circuit.flow].unit == "kg/s" else circuit.density)
    taken = float(np.trapezoid((mass_flow * circuit.specific_heat * warming)[time >= start], time[time >= start]))
    given = sum(_end_and_energy(shot)[1] * (bench.tiles[shot.tile].area or 0.0) for shot in shots)
    is_measurable = taken != 0 and np.abs(warming).max() > 6 * noise
    return CrossCheck(against="coolant", state="done", energy_J=taken, ratio=given / taken if is_measurable else None)


def _disturbed(recording: RecordingReader, shots: Sequence[Shot], rest: _Spans) -> dict[str, str]:
    """The tiles that had other heat within their span of rest, which the check would count and the shot not."""
    by_tile, reasons = {shot.tile: shot for shot in shots}, {}
    after = {tile: (shot.end or 0.0, rest[tile][1]) for tile, shot in by_tile.items()}
    before = {tile: (rest[tile][0], shot.start) for tile, shot in by_tile.items()}
    read = partial(recording.tiles, max_points=_REST_POINTS, run=shots[0].run if shots else None)
    for words, spans in [("after", after), ("before", before)]:
        for tile, stray in read_windows(read, spans, ENERGY):
            shot = by_tile[tile]
            allowed = _LARGEST_STRAY * abs(shot.energy_J_m2 or 0.0) + 3 * (shot.energy_uncertainty_J_m2 or 0.0)
            if len(stray) and np.ptp(stray) > allowed:
                reasons[tile] = f'Other heat reached or left "{tile}" too soon {words} the shot.'
    return reasons


def _end_and_energy(shot: Shot) -> tuple[float, float]:
    if shot.end is None or shot.energy_J_m2 is None:
        raise _Unavailable(f'The flux on "{shot.tile}" is not known.')
    return shot.end, shot.energy_J_m2


def _readings(recording: RecordingReader, channel: str, run: int, start: float, end: float) -> Floats:
    _, values = _finite(recording.channels([channel], start, end, _MOST_POINTS, run)[channel])
    if not len(values):
        raise _Unavailable(f'"{channel}" has no readings.')
    return values


def _finite(series: Series) -> tuple[Floats, Floats]:
    values = np.asarray(series.fields.get(VALUE, ()), float)
    return series.time[~np.isnan(values)], values[~np.isnan(values)]


def _circuit_of(bench: Bench, tile: str) -> CoolantSpec | None:
    return next((circuit for circuit in bench.shots.coolant.values() if tile in circuit.tiles), None)


def _settling_time(tile: Tile) -> float:
    """In 0.7 L²/α the slowest unevenness of an insulated slab falls to a thousandth."""
    lag = max(sensor.time_constant for sensor in tile.sensors)
    return 0.7 * crossing_time(tile) + 5 * lag


def _draining_time(bench: Bench, circuit: CoolantSpec) -> float:
    """Five of the tiles' time constants, taking the water's film to resist as much as the tile, and 5 s of pipe."""
    return circuit.settle or 5 + 5 * 1.4 * max(crossing_time(model_of(bench.tiles[name])) for name in circuit.tiles)
