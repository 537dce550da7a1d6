"""Flash curves from the finite-volume model, which shares nothing with the series that is fitted."""

from typing import NamedTuple

import numpy as np

from daq.simulation.rig_models import FlashedSample
from processing.properties.flash.shot import Pulse, Sample


class Shot(NamedTuple):
    sample: Sample
    pulse: Pulse
    diffusivity: float
    end: float

    def curve(self, loss=0.2, *, noise=0.01, points=600, before=0.1, seed=0):
        """Times, and a rise that peaks at one."""
        time = np.linspace(-before * self.end, self.end, points)
        rise = self.rise(time, loss)
        return time, rise / rise.max() + np.random.default_rng(seed).normal(0, noise, points)

    def rise(self, time, loss=0.2):
        return FlashedSample(self.sample, self.pulse, self.diffusivity, loss).rise(time)

    @property
    def half_time(self):
        return 0.1388 * self.sample.thickness**2 / self.diffusivity


LASER = Shot(Sample(2e-3), Pulse(1e-3), 1e-5, 0.6)
LAMP = Shot(Sample(10e-3, 8.55e-3), Pulse(5.0), 3e-6, 50.0)
