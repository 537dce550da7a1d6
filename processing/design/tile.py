"""How well a tile will measure an expected load, and where its sensors should go."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import Floats
from processing.bodies.tile import Tile
from processing.conduction.loads import Load
from processing.conduction.scales import diffusion_time
from processing.conduction.simulation import DEFAULT_NOISE, Simulation, simulate
from processing.errors import InputError
from processing.estimators.formulas.balance import FORMULAS, balance, formula_for
from processing.estimators.interface import Method, Settings
from processing.estimators.offline import estimate_record
from processing.estimators.requirements import check_method
from processing.series.blocks import HEAT_FLUX

_REPEATS = 4  # of the noise, so that no choice rests on one lucky draw
_ROWS = (20, 50_000)  # the fewest in the load, and the most in the record
_DEPTHS_TRIED = 9
_WORTH_MOVING = 0.97  # A sensor is moved only for a gain of 3% or more.


@dataclass(frozen=True)
class Performance:
    """Errors are fractions: of the peak load, and for the energy, of all the heat that crosses the face."""

    method: Method
    rms_error: float
    energy_error: float
    response_time_s: float | None  # from 10 to 90% of a step; None if it does not get there within the shot
    delay_s: float | None  # None for a method that needs the whole record
    heat_flux_W_m2: Floats  # one run's estimate


@dataclass(frozen=True)
class Design:
    """The result of `design`: how well each method does, and the best depths for the sensors."""

    simulation: Simulation
    methods: tuple[Performance, ...]
    unsuitable: dict[Method, str]  # with the reason
    r_method: Method | None  # the formula that `best_r_m` is for; None if no formula has an r to choose
    best_r_m: float | None
    best_r_error: float | None
    depths_method: Method
    best_depths_m: tuple[float, ...]  # in the order of the tile's sensors
    best_depths_error: float


def design(
    tile: Tile,
    load: Load,
    interval_s: float,
    *,
    settings: Settings | None = None,
    shallowest_m: float | None = None,
    initial_degC: float = 25.0,
    incident: bool = False,
    cooling_W_m2_K: float | None = None,
    progress: Callable[[str], None] = lambda _: None,
    ambient_degC: float | None = None,
) -> Design:
    """Simulate the load with noise, and score every method on it against the truth.

    The depths are chosen for the method in `settings`, by default `kalman`. Nearer the face is nearly always better, so
    no sensor goes above `shallowest_m`, by default half the first one's depth. The rest is as for `simulate`.
    """
    settings = settings or Settings(Method.KALMAN)
    check_method(tile, settings)
    unstated = initial_degC if ambient_degC is None else ambient_degC
    trial = _Trial(load, _record_times(tile, load, interval_s), initial_degC, unstated, incident, cooling_W_m2_K)
    simulation = trial.simulate(tile)
    peak = float(max(load.heat_flux_W_m2, key=abs))
    duration = float(np.trapezoid(np.abs(load.heat_flux_W_m2), load.time_s)) / abs(peak)
    step = replace(trial, load=Load.pulse(peak, duration, start_s=load.time_s[0]))
    step_simulation = step.simulate(tile)

    methods, unsuitable = [], {}
    for method in Method:
        progress(f"Trying {method}")
        its = _settings_for(method, settings)
        try:
            check_method(tile, its)
            flux, delay = trial.estimate(tile, its, simulation.readings_degC)
        except InputError as error:
            unsuitable[method] = str(error)
            continue
        truth, time = simulation.heat_flux_W_m2, trial.time
        energy_error = np.trapezoid(flux.mean(axis=1) - truth, time) / np.trapezoid(np.abs(truth), time)
        response = step.response_time(step.estimate(tile, its, step_simulation.readings_degC)[0], step_simulation)
        finite_delay = delay if np.isfinite(delay) else None
        methods.append(Performance(method, _rms(flux, truth), float(energy_error), response, finite_delay, flux[:, 0]))

    progress("Choosing r")
    formula = _settings_for(formula_for(tile, settings.method), settings)
    r, r_error = (None, None) if formula.method in unsuitable else _best_r(trial, tile, formula, simulation)
    progress("Choosing the depths")
    depths, depths_error = _best_depths(trial, tile, settings, shallowest_m)
    noisy = replace(simulation, readings_degC=trial.with_noise(tile, simulation.readings_degC)[:, 0])
    r_method = formula.method if r else None
    return Design(noisy, tuple(methods), unsuitable, r_method, r, r_error, settings.method, depths, depths_error)


@dataclass(frozen=True)
class _Trial:
    """A load and its conditions, to try on any tile."""

    load: Load
    time: Floats
    initial_degC: float
    ambient_degC: float
    incident: bool
    cooling: float | None

    def simulate(self, tile: Tile) -> Simulation:
        return simulate(
            tile,
            self.load,
            self.time,
            initial_degC=self.initial_degC,
            cooling_W_m2_K=self.cooling,
            incident=self.incident,
            seed=None,
            ambient_degC=self.ambient_degC,
        )

    def with_noise(self, tile: Tile, readings: Floats) -> Floats:
        """(rows, repeats, sensors). Every call draws the same noise, so that choices are compared like for like."""
        deviates = np.random.default_rng(0).standard_normal((len(readings), _REPEATS, len(tile.sensors)))
        return np.asarray(readings[:, None] + deviates * [sensor.noise or DEFAULT_NOISE for sensor in tile.sensors])

    def estimate(self, tile: Tile, settings: Settings, readings: Floats) -> tuple[Floats, float]:
        """The flux (rows, repeats), with zero where it is not known, and the delay."""
        ambient = np.full((len(self.time), _REPEATS, len(tile.measured)), self.ambient_degC) if tile.measured else None
        estimate, delay = estimate_record(tile, settings, self.time, self.with_noise(tile, readings), ambient)
        return np.nan_to_num(estimate.fields[HEAT_FLUX]), delay

    def response_time(self, flux: Floats, simulation: Simulation) -> float | None:
        """For a load that is a step."""
        during = (self.time > self.load.time_s[0]) & (self.time < self.load.time_s[-1])
        if not during.any():
            return None
        rows = self.time < self.load.time_s[-1]
        time, part = self.time[rows], flux[rows].mean(axis=1) / simulation.heat_flux_W_m2[during][0]
        reached = np.flatnonzero((part >= 0.9) & during[rows])
        below = np.flatnonzero(part[: reached[0]] < 0.1) if len(reached) else reached
        if not len(below):
            return None
        rise = slice(below[-1], reached[0] + 1)
        return float(np.ptp(np.interp([0.1, 0.9], np.maximum.accumulate(part[rise]), time[rise])))


def _record_times(tile: Tile, load: Load, interval: float) -> Floats:
    """With a quarter of the load's length at rest before it, and three quarters after, or enough to see it arrive."""
    start, length = load.time_s[0], np.ptp(load.time_s)
    if not np.any(load.heat_flux_W_m2):
        raise InputError("The load is zero throughout. Give its peak.")
    if not 0 < interval <= length / _ROWS[0]:
        raise InputError(f"A {length:g} s load needs a rate of {_ROWS[0] / length:.3g} Hz or more. Raise the rate.")
    arrival = min(diffusion_time(tile.layers, sensor.depth) + sensor.time_constant for sensor in tile.sensors)
    before, after = max(length / 4, 20 * interval), max(0.75 * length, 3 * arrival)
    if (before + length + after) / interval > _ROWS[1]:
        most = _ROWS[1] / (before + length + after)
        raise InputError(f"That is over {_ROWS[1]:,} samples. Shorten the load, or give a rate under {most:.3g} Hz.")
    return np.asarray(start + interval * np.arange(-round(before / interval), round((length + after) / interval) + 1))


def _settings_for(method: Method, settings: Settings) -> Settings:
    """A delay and a formula's settings belong to their own method. The others get their defaults."""
    is_for_it = method is settings.method or (method in FORMULAS and settings.method not in FORMULAS)
    own = Settings(method, formula=settings.formula) if is_for_it else Settings(method)
    return replace(own, delay=settings.delay) if method is settings.method else own


def _rms(flux: Floats, truth: Floats) -> float:
    return float(np.sqrt(np.mean((flux - truth[:, None]) ** 2)) / np.abs(truth).max())


def _best_r(trial: _Trial, tile: Tile, settings: Settings, simulation: Simulation) -> tuple[float | None, float | None]:
    weights = balance(tile, settings, np.ones(len(tile.sensors), bool))
    if weights is None or not weights.conduction.any():
        return None, None
    # The smoothing is held, or it would follow r and hide r's own effect.
    delay = trial.estimate(tile, settings, simulation.readings_degC)[1]

    def error(r: float) -> float:
        tried = Settings(settings.method, delay, replace(settings.formula, a=1.0, b=1.0, r=r))
        return _rms(trial.estimate(tile, tried, simulation.readings_degC)[0], simulation.heat_flux_W_m2)

    deepest = max(sensor.depth for sensor, used in zip(tile.sensors, weights.used, strict=True) if used)
    candidates = {weights.r, *_rounded(np.linspace(0, min(1.2 * deepest, tile.layers[0].thickness), 49)[1:])}
    least, r = min((error(r), r) for r in candidates if r <= tile.layers[0].thickness)
    return r, least


def _best_depths(
    trial: _Trial, tile: Tile, settings: Settings, shallowest: float | None
) -> tuple[tuple[float, ...], float]:
    """Moves the sensors together, and then one at a time, to their best places."""
    present = [sensor.depth for sensor in tile.sensors]
    deepest = tile.layers[0].thickness if settings.method in FORMULAS else tile.thickness
    shallowest = min(present) / 2 if shallowest is None else shallowest
    if not 0 <= shallowest < deepest:
        raise InputError(f"The shallowest depth must lie within the first {deepest * 1e3:g} mm of the tile.")
    spread = _rounded(np.geomspace(max(shallowest, deepest / 100), deepest, _DEPTHS_TRIED)[:-1])
    places = sorted(
        place for place in {shallowest, deepest, *spread, *present} if shallowest <= place <= tile.thickness
    )
    everywhere = tuple(replace(sensor, depth=place) for sensor in tile.sensors for place in places)
    simulation = trial.simulate(replace(tile, sensors=everywhere))
    readings = simulation.readings_degC.reshape(len(trial.time), len(present), len(places))
    # A, B and r were for the old depths.
    settings = Settings(settings.method, settings.delay, replace(settings.formula, a=1.0, b=1.0, r=None))
    errors: dict[tuple[int, ...], float] = {}

    def error(choice: tuple[int, ...]) -> float:
        if choice not in errors:
            moved = replace(tile, sensors=tuple(everywhere[n * len(places) + at] for n, at in enumerate(choice)))
            try:
                check_method(moved, settings)
                flux, _ = trial.estimate(moved, settings, readings[:, np.arange(len(choice)), choice])
                errors[choice] = _rms(flux, simulation.heat_flux_W_m2)
            except InputError:
                errors[choice] = np.inf
        return errors[choice]

    def better(challengers: Iterable[tuple[int, ...]], holder: tuple[int, ...]) -> tuple[int, ...]:
        challenger = min(challengers, key=error, default=holder)
        return challenger if error(challenger) < _WORTH_MOVING * error(holder) else holder

    best = tuple(int(np.argmin(np.abs(np.subtract(places, depth)))) for depth in present)
    for _ in range(2):
        # A formula is best at one ratio of depths, from which no sensor gains by moving alone.
        scaled = (np.take(places, best) * place / (places[max(best)] or deepest) for place in places)
        together = (tuple(np.abs(np.subtract.outer(depths, places)).argmin(axis=1).tolist()) for depths in scaled)
        best = better((choice for choice in together if len(set(choice)) == len(set(best))), best)
        for n in np.argsort(present):
            free = [at for at in range(len(places)) if at == best[n] or at not in best] or [best[n]]
            best = better(((*best[:n], at, *best[n + 1 :]) for at in free), best)
    return tuple(places[at] for at in best), error(best)


def _rounded(depths: Floats) -> Sequence[float]:
    """To the two figures that a workshop can hold."""
    return [float(f"{depth:.2g}") for depth in depths]
