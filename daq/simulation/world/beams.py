"""The beams that a simulated bench can fire."""

from typing import NamedTuple

import numpy as np

from processing.conduction.loads import Load

BEAMS = ("steady", "modulated", "slow-start")
CUSTOM = "custom"  # a load table: the bench file's, or one that comes with the request


class NormalisedLoad(NamedTuple):
    """A load, apart from its size."""

    load: Load  # from time 0 to 1, with a peak of 1
    energy: float  # of that

    @classmethod
    def of(cls, load: Load) -> "NormalisedLoad":
        time = load.time_s - load.time_s[0]
        scaled = Load(time / time[-1], load.heat_flux_W_m2 / np.max(load.heat_flux_W_m2))
        return cls(scaled, float(scaled.energy_until(1)))


class BeamStart(NamedTuple):
    beam: str
    time: float  # Unix seconds
    duration_s: float
    peak_W_m2: float  # on the tile that gets the most


def beam_shapes(table: Load | None) -> dict[str, NormalisedLoad]:
    shapes = {name: NormalisedLoad.of(Load.pulse(1, 1, name)) for name in BEAMS}
    return shapes | ({CUSTOM: NormalisedLoad.of(table)} if table else {})
