"""How fast the estimators run, in processor time on one core."""

import time as clock

import numpy as np

from benchmarks.shots import known_shot
from hardware_profiles.loading import parse_bench
from processing.bodies.tile import Tile
from processing.estimators.factory import make_estimator
from processing.estimators.interface import Method, Settings

_BENCH = """
[tiles.tile]
thickness = "20 mm"
back = "insulated"
material = "copper"
sensors = [{ channel = "T1", depth = "1 mm" }, { channel = "T2", depth = "3 mm" }]
"""


def measure(label: str, method: Method, shot_name: str, tile: Tile | None, tiles: int, block: int, rows: int) -> None:
    """Every tile takes the shot with noise of its own, forwards and backwards in turn for as many rows as asked."""
    shot = known_shot(shot_name)
    interval = float(shot.time[1])
    turns = np.concatenate([shot.temperatures, shot.temperatures[::-1]])
    readings = np.resize(turns, (rows, turns.shape[1]))[:, None]
    readings = readings + np.random.default_rng(0).normal(0, 0.02, (rows, tiles, turns.shape[1]))
    time = 1.8e9 + np.arange(rows) * interval

    began = clock.process_time()
    estimator = make_estimator(tile or shot.tile, Settings(method), tuple(map(str, range(tiles))), interval)
    built = clock.process_time()
    for start in range(0, rows, block):
        estimator.push(time[start : start + block], readings[start : start + block])
    estimator.finish()
    spent = clock.process_time() - built
    print(f"| {label} | {rows * tiles / spent:,.0f} | {spent / rows * block * 1e3:.2f} | {(built - began) * 1e3:.0f} |")


def main() -> None:
    copper = parse_bench(_BENCH).tiles["tile"].build()
    for method in (Method.KALMAN, Method.SMOOTH):  # load the compiled code
        make_estimator(copper, Settings(method), ("",), 1e-3)
    print("| Case | Tile-samples a second | ms a push | ms to build |\n| --- | --- | --- | --- |")
    measure("kalman, 128 copper tiles, 20 rows a push", Method.KALMAN, "copper-beam", copper, 128, 20, 4000)
    measure("kalman, 500 copper tiles, 20 rows a push", Method.KALMAN, "copper-beam", copper, 500, 20, 4000)
    measure("kalman, 500 copper tiles, 100 rows a push", Method.KALMAN, "copper-beam", copper, 500, 100, 4000)
    measure("kalman, 1 copper tile, 20 rows a push", Method.KALMAN, "copper-beam", copper, 1, 20, 20_000)
    measure("kalman, 128 cooled tungsten tiles to 900 °C", Method.KALMAN, "tungsten-cooled", None, 128, 20, 1600)
    measure("smooth, 1 copper tile, always in a shot", Method.SMOOTH, "copper-beam", copper, 1, 10_000, 100_000)


if __name__ == "__main__":
    main()
