"""How well the flux on a plate is found, over random plates, arrays of sensors, beams and faults."""

import argparse
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from benchmarks import electronics
from heatload import HeatLoss, Insulated, Layer, Load, Sensor, Tile, builtin_material
from processing.arrays import Floats
from processing.bodies.plate import Plate
from processing.conduction.plate_simulation import simulate_plate
from processing.conduction.spot import Spot
from processing.estimators.factory import make_plate_estimator
from processing.estimators.interface import Method, Settings
from processing.series.blocks import ENERGY, HEAT_FLUX, UNCERTAINTY, Estimate

BODIES = ("copper", "cooled tungsten", "graphite at 500 °C", "composite", "tungsten on copper")
ARRAYS = ("regular", "scattered", "strip", "random")
TWISTS = ("none", "a sensor fails", "unequal depths", "on the face", "on the back", "real electronics", "2% off")
_ROWS = 400


@dataclass(frozen=True)
class Case:
    kinds: tuple[str, str, str]
    plate: Plate
    time: Floats
    degC: Floats  # (rows, sensors)
    flux: Floats  # (rows, sensors + 1): above each sensor, and last the mean
    spot: Spot


def draw(seed: int, number: int) -> Case:
    """Any 140 numbers in a row have each body, array and twist together once."""
    random = np.random.default_rng([seed, number])
    body, array, twist = kinds = BODIES[number % 5], ARRAYS[number % 4], TWISTS[number % 7]
    pitch, depth = random.uniform(0.010, 0.022), random.uniform(0.0015, 0.0035)
    counts = np.array([random.integers(9, 14), 1] if array == "strip" else random.integers(5, 8, 2))
    positions = pitch * (_places(array, counts, random) - counts / 2)
    thickness = depth * (1.5 if twist == "on the back" else random.uniform(3, 5))
    depths = {
        "unequal depths": depth * random.uniform(0.6, 1.4, len(positions)),
        "on the face": np.where(random.random(len(positions)) < 0.5, 0.0, depth),
        "on the back": np.full(len(positions), thickness),
    }.get(twist, np.full(len(positions), depth))
    tile, anisotropy, start_degC = _body(body, thickness, tuple(Sensor(each, 0.05) for each in depths))
    plate = actual = Plate(tile, tuple(pitch * counts), tuple(map(tuple, positions)), anisotropy)
    if twist == "2% off":
        sensors = (replace(each, depth=each.depth * random.uniform(0.98, 1.02)) for each in tile.sensors)
        moved = positions + pitch * random.uniform(-0.02, 0.02, positions.shape) * (counts > 1)
        actual = replace(plate, tile=replace(tile, sensors=tuple(sensors)), positions=tuple(map(tuple, moved)))

    material = tile.layers[0].material
    diffusivity = float(material.diffusivity_at(start_degC))
    time = np.arange(_ROWS) * max(depths.max() ** 2 / diffusivity / random.uniform(5, 15), 0.005)
    reach = pitch * np.maximum(counts / 2 - 1.7, 0)
    centre = reach * random.uniform(-1, 1, 2)
    widths = np.where(counts > 1, pitch * random.uniform(0.85, 1.4, 2), np.inf)
    spot = Spot(tuple(widths), tuple(centre), tuple((reach - abs(centre)) * (random.random() < 0.5)), time[-1] / 2)
    peak = (
        random.uniform(100, 400)
        * float(material.conductivity_at(start_degC))
        / min(np.sqrt(diffusivity * time[-1]), pitch)
    )
    load = Load.pulse(peak, 0.5 * time[-1], random.choice(["steady", "slow-start", "triangle"]), 0.2 * time[-1])
    truth = simulate_plate(actual, load, time, start_degC, spot=spot, seed=number)

    degC = truth.readings_degC
    if twist == "a sensor fails":
        degC[random.integers(_ROWS // 2) :, truth.heat_flux_W_m2[:, :-1].sum(axis=0).argmax()] = np.nan
    if twist == "real electronics":
        degC = (
            degC + random.uniform(-0.5, 0.5, len(depths)) + (degC - start_degC) * random.normal(0, 0.002, len(depths))
        )
        degC = electronics.arcs(degC, random, 3.0) if number % 2 else electronics.coarse(degC, 0.25)
    unstated = replace(tile, sensors=tuple(Sensor(each) for each in depths))
    return Case(kinds, replace(plate, tile=unstated), time, degC, truth.heat_flux_W_m2, spot)


def _places(array: str, counts: np.ndarray, random: Generator) -> Floats:
    """In pitches, from a corner."""
    places = np.stack(np.meshgrid(*map(np.arange, counts)), axis=-1).reshape(-1, 2) + 0.5
    if array == "scattered":
        places += random.uniform(-0.35, 0.35, places.shape)
    for index in range(len(places) if array == "random" else 0):
        places[index] = random.uniform(0.1, counts - 0.1)
        while index and np.hypot(*(places[:index] - places[index]).T).min() < 0.6:
            places[index] = random.uniform(0.1, counts - 0.1)
    return places


def _body(body: str, thickness: float, sensors: tuple[Sensor, ...]) -> tuple[Tile, tuple, float]:
    copper, tungsten, graphite = map(builtin_material, ("copper", "tungsten", "graphite"))
    layers = {
        "copper": [Layer(thickness, copper)],
        "cooled tungsten": [Layer(thickness, tungsten)],
        "tungsten on copper": [Layer(0.6 * thickness, tungsten), Layer(0.4 * thickness, copper, 2e5)],
    }.get(body, [Layer(thickness, graphite)])
    tile = Tile(tuple(layers), sensors, HeatLoss(3e4, 25.0) if "tungsten" in body else Insulated())
    return tile, ((0.2, 0.5),) * (body == "composite"), 500.0 if "500" in body else 25.0


def estimate_plate(plate: Plate, time: Floats, degC: Floats, method: str = "kalman", **settings) -> Estimate:
    names = tuple(map(str, range(degC.shape[1] + 1)))
    estimator = make_plate_estimator(plate, Settings(Method(method), **settings), names, time[1] - time[0])
    return Estimate.join([estimator.push(time, degC[:, None]), estimator.finish()])


def judge(result: Estimate, flux: Floats) -> dict[str, float]:
    """In percent. The band's figures are of the places and times with over a tenth of the peak."""
    errors, band, peak = result.fields[HEAT_FLUX] - flux, result.fields[UNCERTAINTY], flux[:, :-1].max()
    is_covered, is_loaded = np.abs(errors) <= band, flux[:, :-1] > 0.1 * peak
    return {
        "RMS error": 100 * np.sqrt(np.mean(errors[:, :-1] ** 2)) / peak,
        "energy": 100 * abs(result.fields[ENERGY][-1, -1] / np.trapezoid(flux[:, -1], result.time) - 1),
        "outside the band": 100 * np.mean(~is_covered[:, :-1][is_loaded]),
        "the mean outside its band": 100 * np.mean(~is_covered[:, -1]),
        "half-width": 100 * np.median(band[:, :-1][is_loaded]) / peak,
    }


def report(cases: list[Case], method: str) -> None:
    groups = defaultdict(list)
    for case in cases:
        scores = judge(estimate_plate(case.plate, case.time, case.degC, method), case.flux)
        for kind in (*case.kinds, "all"):
            groups[kind].append(list(scores.values()))
    print(f"{method}, median and worst in percent: {', '.join(scores)}")
    for kind in (*BODIES, *ARRAYS, *TWISTS, "all"):
        print(f"  {kind:20}", *(f"{np.median(each):6.1f} {max(each):4.1f}" for each in np.transpose(groups[kind])))
    rms, energy, outside = np.transpose(groups["all"])[:3]
    print(f"  of {len(cases)}, {sum(rms > 3)} are over 3% RMS, {sum(energy > 2)} over 2% in energy,", end=" ")
    print(f"and {sum(outside > 10)} over 10% outside the band")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=140)
    options = parser.parse_args()
    cases = [draw(options.seed, number) for number in range(options.count)]
    for method in ("kalman", "smooth"):
        report(cases, method)


if __name__ == "__main__":
    main()
