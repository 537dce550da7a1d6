"""How long a flash fit takes, with all its screening and the older methods beside it."""

import statistics
import time

import numpy as np

from daq.simulation.rig_models import FlashedSample
from processing.properties.flash.fit import fit_flash
from processing.properties.flash.shot import Pulse, Sample

_DIFFUSIVITY = 3e-6
_PULSE = Pulse(5.0)
_CURVES = 15


def median_seconds(sample: Sample, points: int) -> float:
    """The CPU time of one fit of the paper's alumina sample, with 1% noise."""
    times = np.linspace(-5, 50, points)
    rise = FlashedSample(sample, _PULSE, _DIFFUSIVITY, loss=0.3).rise(times)
    costs = []
    for seed in range(_CURVES):
        signal = rise + np.random.default_rng(seed).normal(0, 0.01 * rise.max(), points)
        began = time.process_time()
        found = fit_flash(times, signal, sample, _PULSE).result.diffusivity_m2_s
        costs.append(time.process_time() - began)
        if abs(found / _DIFFUSIVITY - 1) > 0.05:
            raise SystemExit(f"The fit gave {found:.4g} m²/s for {_DIFFUSIVITY:.4g}, so its time means nothing.")
    return statistics.median(costs)


def main() -> None:
    print(f"Median CPU time of {_CURVES} fits. The target for a 600-point cylinder is 0.5 s.")
    for shape, sample in {"slab": Sample(0.01), "cylinder": Sample(0.01, 8.55e-3)}.items():
        for points in (60, 600, 6000):
            print(f"{shape:9} {points:5} points  {median_seconds(sample, points):.3f} s")


if __name__ == "__main__":
    main()
