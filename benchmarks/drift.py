"""A day of simulated time, from a board whose crystal is 80 ppm fast to the energy at the end of the pipeline."""

import numpy as np

from benchmarks.benches import array_of_tiles
from daq.instruments.timing.line_clock import LineClock
from daq.pipeline.pipeline import Pipeline
from daq.pipeline.sources import Source
from daq.simulation.world import World
from hardware_profiles.loading import parse_bench
from processing.estimators.interface import Method
from processing.series.blocks import ENERGY, Block

_START = 1.8e9
_RATE_HZ, _BURST, _HOURS = 100, 10, 24
_TRUE_STEP = (1 - 80e-6) / _RATE_HZ


def main() -> None:
    # A cooled tile, because an insulated one's energy is held in check by its temperature.
    back = '{ coefficient = "20000 W/m^2/K", ambient = "25 degC" }'
    bench = parse_bench(array_of_tiles(1, _RATE_HZ).replace('"insulated"', back))
    [tile], channels = bench.tiles, tuple(bench.channels)
    world, clock, random = World(bench, _START), LineClock(1 / _RATE_HZ), np.random.default_rng(1)
    pipeline = Pipeline(bench, [Source("board", channels, 1 / _RATE_HZ)], Method.KALMAN)
    sent = stamped = 0
    true_energy, counted_to = 0.0, _START
    print("hour  stamp error, ms (median, worst)  energy, MJ/m²  error")
    for hour in range(1, _HOURS + 1):
        errors = []
        for _ in range(60):
            last_lines = sent + _BURST * np.arange(1, 60 * _RATE_HZ // _BURST + 1)
            arrivals = _START + last_lines * _TRUE_STEP + random.exponential(0.002, len(last_lines))
            stamps = np.concatenate([clock.push(_BURST, arrival) for arrival in arrivals])
            times = _START + (stamped + 1 + np.arange(len(stamps))) * _TRUE_STEP
            sent, stamped = last_lines[-1], stamped + len(stamps)
            errors.append(stamps - times)
            values = world.read(channels, times)
            block = Block("board", channels, ("degC",) * 2, stamps, values, np.zeros(values.shape, np.uint8))
            [estimate] = pipeline.push(block).estimates
            fine = np.linspace(counted_to, estimate.time[-1], 120_001)
            true_energy, counted_to = true_energy + np.trapezoid(world.true_flux(tile, fine), fine), fine[-1]
        if hour in (1, 6, 12, _HOURS):
            error, energy = np.concatenate(errors) * 1e3, estimate.fields[ENERGY][-1, 0]
            excess = energy / true_energy - 1
            worst = error[np.argmax(np.abs(error))]
            print(f"{hour:4}  {np.median(error):15.2f} {worst:15.2f}  {energy / 1e6:13.0f}  {excess:+.4%}")


if __name__ == "__main__":
    main()
