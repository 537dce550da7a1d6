"""Shots with a known heat load: those in the tests, and any number of others from a solver of their own."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.linalg.lapack import dgtsv

from hardware_profiles.loading import load_bench
from processing.arrays import Floats
from processing.bodies.material import Material
from processing.bodies.tile import Cooled, HeatLoss, Insulated, Layer, Sensor, Tile

FOLDER = Path(__file__).parent.parent / "tests" / "data" / "shots"
# The delay allowed in s, then the scores of Beck, Tikhonov and total variation that came with the shots.
PUBLISHED = {
    "copper-beam": (0.018, 2.32, 1.76, 0.66),
    "copper-modulated": (0.015, 3.70, 2.82, 1.49),
    "copper-slow-start": (0.024, 1.80, 1.38, 0.47),
    "copper-lagging": (0.060, 5.51, 4.34, 1.91),
    "copper-broken-sensor": (0.060, 3.68, 2.12, 0.57),
    "steel-triangle": (3.0, 0.37, 0.19, 0.30),
    "tungsten-cooled": (0.090, 1.15, 0.66, 0.22),
    "graphite-hot": (0.300, 1.07, 0.75, 0.59),
}
# The score of Beck's method, tuned for each of the shots through real electronics.
FIELD_BECK = {
    "filtered": 3.17,
    "hum": 4.09,
    "noisy-beam": 4.64,
    "arcs": 6.75,
    "pickup": 6.19,
    "repeated": 3.42,
    "slow-module": 1.61,
    "everything": 5.21,
    "true-50-hz": 3.52,
    "true-bursts": 2.01,
}
MATERIALS = {
    "copper": Material.constant(8960, 398, 385),
    "aluminium": Material.constant(2700, 237, 900),
    "steel": Material.constant(7950, 14.6, 490),
    "ceramic": Material.constant(3900, 30, 880),
    "molybdenum": Material(10200, (20, 500, 1500), (138, 118, 92), (250, 285, 360)),
    "carbon": Material(1800, (20, 400, 1000, 2000), (130, 85, 55, 42), (720, 1500, 1900, 2100)),
}
LOADS = ("pulse", "train", "late", "triangle", "wave", "steps")
_CELLS = 160
_SUBSTEPS = 4
_START_DEGC = 25.0


@dataclass(frozen=True)
class Shot:
    name: str
    tile: Tile
    time: Floats
    temperatures: Floats  # (rows, sensors)
    flux: Floats
    surface_degC: Floats
    delay: float | None = None

    def score(self, flux: Floats) -> float:
        """The RMS error, as a percentage of the peak load."""
        return float(100 * np.sqrt(np.mean((flux - self.flux) ** 2)) / np.abs(self.flux).max())


def known_shot(name: str) -> Shot:
    return replace(_load(FOLDER, name), delay=PUBLISHED[name][0])


def field_shot(name: str) -> Shot:
    return _load(FOLDER.parent / "field-shots", name)


def _load(folder: Path, name: str) -> Shot:
    log, truth = (np.loadtxt(folder / f"{name}{end}", delimiter=",", skiprows=1) for end in (".csv", ".truth.csv"))
    temperatures = np.where(log[:, 1:] > 1e30, np.nan, log[:, 1:])
    tile = load_bench(folder / f"{name}.toml").tiles["tile"].build()
    return Shot(name, tile, log[:, 0], temperatures, truth[:, 1], truth[:, 2])


def solve(tile: Tile, time: Floats, flux: Floats, cooling: float = 3e4) -> Shot:
    """Noise-free readings, by Crank-Nicolson on fine cells. It shares nothing with the estimators or the simulator."""
    bottoms = np.cumsum([layer.thickness for layer in tile.layers])
    faces = np.unique(np.round(np.concatenate([np.linspace(0, 1, _CELLS) ** 2 * bottoms[-1], bottoms]), 12))
    widths, centres = np.diff(faces), (faces[1:] + faces[:-1]) / 2
    cells = [slice(*pair) for pair in itertools.pairwise(np.searchsorted(centres, [0, *bottoms]))]
    depths, lags = np.array([(sensor.depth, sensor.time_constant) for sensor in tile.sensors], float).T
    coefficient, ambient = cooling if isinstance(tile.back, Cooled) else 0.0, _START_DEGC
    if isinstance(tile.back, HeatLoss):
        coefficient, ambient = tile.back.coefficient, tile.back.ambient_degC or _START_DEGC

    fine = np.interp(np.arange(_SUBSTEPS * (len(time) - 1) + 1) / _SUBSTEPS, np.arange(len(time)), time)
    loads = np.interp(fine, time, flux)
    degC, change, sensed = np.full(len(widths), _START_DEGC), np.zeros(len(widths)), np.full(len(depths), _START_DEGC)
    actual, rows = sensed, [np.append(sensed, _START_DEGC)]
    conductivity, capacity = np.empty((2, len(widths)))
    for index, step in enumerate(np.diff(fine), 1):
        for layer, part in zip(tile.layers, cells, strict=True):
            halfway = degC[part] + change[part] / 2
            conductivity[part] = layer.material.conductivity_at(halfway)
            capacity[part] = layer.material.heat_capacity_at(halfway)
        halves = widths / 2 / conductivity
        links = np.concatenate([[0], 1 / (halves[1:] + halves[:-1]), [coefficient / (1 + coefficient * halves[-1])]])
        flows = -links * np.diff(degC, prepend=0, append=ambient)
        flows[0] = (loads[index - 1] + loads[index]) / 2
        sides = -0.505 * links  # a little past the midpoint, which damps the thinnest cells
        diagonal = capacity * widths / step - sides[1:] - sides[:-1]
        change = dgtsv(sides[1:-1], diagonal, sides[1:-1], -np.diff(flows))[3]
        degC = degC + change
        before, actual = actual, np.interp(depths, centres, degC)
        pace = step / np.maximum(lags, 1e-12)
        lost = -np.expm1(-pace)
        sensed = sensed + lost * (before - sensed) + (1 - lost / pace) * (actual - before)
        if index % _SUBSTEPS == 0:
            rows.append(np.append(sensed, degC[0]))
    table = np.array(rows)
    return Shot("", tile, time, table[:, :-1], flux, table[:, -1])


def load_shape(kind: str, rows: int, edge: float) -> Floats:
    """A load with a peak of one, whose edges take `edge` rows."""
    x, rise = np.linspace(0, 1, rows), edge / rows

    def gate(start: float, end: float) -> Floats:
        return np.asarray(np.clip((x - start) / rise, 0, 1) - np.clip((x - end) / rise, 0, 1))

    shapes = {
        "pulse": gate(0.15, 0.65),
        "train": sum(gate(start, start + 0.07) for start in (0.15, 0.29, 0.43, 0.57, 0.71)),
        "late": gate(0.15, 0.75) * -np.expm1(-np.maximum(x - 0.15, 0) / 0.08),
        "triangle": np.interp(x, [0.15, 0.4, 0.7], [0, 1, 0]),
        "wave": gate(0.1, 0.7) * (0.77 + 0.23 * np.sin(55 * x)),
        "steps": 0.4 * gate(0.1, 0.6) + 0.6 * gate(0.3, 0.45) - 0.3 * gate(0.7, 0.85),
    }
    return np.asarray(shapes[kind])


def random_shot(seed: int, rows: int = 1200) -> Shot:
    """A tile, sensors, rate, noise and load drawn at random. Odd seeds leave the noise unstated."""
    random = np.random.default_rng(seed)
    name, kind = str(random.choice(list(MATERIALS))), LOADS[seed // 2 % len(LOADS)]
    material, first = MATERIALS[name], random.uniform(0.5e-3, 3e-3)
    depths = first * np.array([1, 2.6, 4.5])[: random.integers(1, 4)]
    reach = first**2 / float(material.diffusivity_at(_START_DEGC))
    interval = float(f"{reach / np.exp(random.uniform(0, np.log(25))):.1g}")
    lag = reach * random.uniform(1, 4) if random.random() < 0.25 else 0.0
    noise = float(np.exp(random.uniform(np.log(0.02), np.log(0.3))))
    sensors = tuple(Sensor(depth, None if seed % 2 else noise, lag) for depth in depths)
    back = Cooled() if len(depths) == 3 and random.random() < 0.5 else Insulated()
    tile = Tile((Layer(first * random.uniform(6, 20), material),), sensors, back)

    time = np.linspace(0.0, (rows - 1) * interval, rows, dtype=np.float64)
    conductivity, capacity = material.conductivity[0], float(material.heat_capacity_at(_START_DEGC))
    per_watt = np.sqrt(time[-1] / 2 / conductivity / capacity) + time[-1] / 2 / capacity / tile.thickness
    rise = random.uniform(60, 250) * (1 if material.is_constant else 5)
    flux = rise / per_watt * load_shape(kind, rows, random.uniform(2, 10))
    shot = solve(tile, time, flux, cooling=3 * conductivity / tile.thickness)
    readings = np.round(shot.temperatures + random.normal(0, noise, shot.temperatures.shape), 3)
    return replace(shot, name=f"{seed}: {name} {kind}", temperatures=readings)
