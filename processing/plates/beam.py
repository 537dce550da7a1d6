"""A beam's figures over a length of time."""

import math
from functools import lru_cache

from processing.arrays import Floats
from processing.bodies.plate import Plate
from processing.plates.map import BeamShape, FluxMap
from processing.plates.resolution import narrowest_beam

Sites = tuple[Floats, Floats]  # the flux above each sensor, and its band


@lru_cache(maxsize=8)
def map_of(plate: Plate) -> FluxMap:
    return FluxMap(plate)


def beam_over_time(plate: Plate, averaged: Sites, at_peak: Sites) -> BeamShape | None:
    """The centre and widths of the averaged load, and the peak of the moment at which a site had the most.

    A modulated or moving beam is higher at any moment than on average, and may be too narrow only then.
    """
    usual, highest = (map_of(plate).beam(*sites) for sites in (averaged, at_peak))
    if not (usual and highest):
        return None
    return usual._replace(peak=highest.peak, is_resolved=usual.is_resolved and highest.is_resolved)


def in_millimetres(lengths: tuple[float, float]) -> str:
    """Such as "36 mm in x and 40 mm in y", without one that is not known. It may be empty."""
    known = [(axis, length) for axis, length in zip("xy", lengths, strict=True) if math.isfinite(length)]
    return " and ".join(f"{length * 1e3:z.1f} mm in {axis}" for axis, length in known)


def resolution_in_words(plate: Plate) -> str:
    narrowest = narrowest_beam(plate)
    if not (widths := in_millimetres(narrowest)):
        return "Its sensors are too close together to resolve a beam, so the load is taken to be uniform."
    blind = [axis for axis, width in zip("xy", narrowest, strict=True) if math.isinf(width)]
    uniform = f" Along {blind[0]} the load is taken to be uniform." if blind else ""
    return f"The narrowest beam that is resolved is {widths}, at half maximum.{uniform}"
