"""Flat and grooved surfaces, and the paths of the rays that fall into them.

By Kirchhoff's law a surface emits in a direction what it absorbs from there. Paths depend only on the shape, so they
are traced once, and then serve every wavelength and every tilt along the groove. Angles are in degrees at the edges.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from processing.arrays import Floats
from processing.errors import InputError, NotFoundError

_RAYS = 100_000  # shared among the directions and the grooves of one trace
_FEWEST_RAYS = 200
_BINS_PER_RADIAN = 200
_NEEDS = {
    "flat": "no angle, spread or mixture. Leave them out, or choose another surface",
    "v-groove": "an angle, its opening, and no spread or mixture",
    "circular-arc": "an angle, from 0 for a semicircle to 90 for flat, and no spread or mixture",
    "random": "either an angle and a spread, or a mixture",
}


class RayPaths(NamedTuple):
    cosines: Floats  # of every angle of incidence that occurs
    absorbed: Callable[[Floats], float]  # the share of all rays that is absorbed, given the emittance at those angles


@dataclass(frozen=True)
class Flat:
    """A polished plane."""

    def trace(self, directions: Floats, weights: Floats) -> RayPaths:
        return RayPaths(np.cos(directions), lambda flat: float(weights @ flat))


@dataclass(frozen=True)
class VGroove:
    """Parallel, symmetric V-grooves with no land between them. An opening angle of 180° is flat."""

    opening_deg: float

    def __post_init__(self) -> None:
        if not 1 <= self.opening_deg <= 180:
            raise InputError("A V-groove's opening angle must be from 1 to 180 degrees.")

    def trace(self, directions: Floats, weights: Floats) -> RayPaths:
        """Exact. Mirrored in its walls the groove becomes a fan, which each ray crosses in a straight line.

        A ray that passes the apex at distance p meets a wall while p is under the sine of their angle, and that sine
        is the cosine of incidence. Rays on the apex's other side are those of the mirrored direction.
        """
        half = math.radians(self.opening_deg) / 2
        direction, weight = np.concatenate([directions, -directions])[:, None], np.tile(weights, 2)[:, None]
        angles = half * (1 + 2 * np.arange(math.ceil(0.75 * math.pi / half) + 1)) - direction
        cosines = np.where((angles > 0) & (angles < math.pi), np.sin(angles), 0.0)
        nearest = np.maximum(np.sin(-half - direction), 0)
        reaching = np.maximum(np.minimum.accumulate(cosines, axis=1) - nearest, 0)
        shares = weight * reaching / (2 * math.sin(half) * np.cos(direction))
        met = reaching > 0

        def absorbed(flat: Floats) -> float:
            reflectance = np.ones(met.shape)
            reflectance[met] = 1 - flat
            return float(np.sum(shares * -np.diff(np.cumprod(reflectance, axis=1), axis=1, prepend=1.0)))

        return RayPaths(cosines[met], absorbed)


@dataclass(frozen=True)
class ArcGrooves:
    """Parallel grooves, each a semicircle less an angle at either rim: 0° is a semicircle and 90° is flat.

    A random surface is a mixture. Each weight is the share of the surface's plan that such grooves cover.
    """

    rims_deg: Sequence[float]
    weights: Sequence[float] = (1.0,)

    def __post_init__(self) -> None:
        if not all(0 <= rim <= 90 for rim in self.rims_deg):
            raise InputError("An arc's rim angle must be from 0 degrees (a semicircle) to 90 (flat).")
        if len(self.rims_deg) != len(self.weights) or not 0 < sum(self.weights) < math.inf or min(self.weights) < 0:
            raise InputError("A mixture needs one weight for each rim angle, none negative and not all zero.")

    @classmethod
    def around(cls, peak_deg: float, spread_deg: float) -> Self:
        """A normal density of rim angles with this peak and standard deviation, cut off at 0° and 90°."""
        if not (0 <= peak_deg <= 90 and 1e-6 <= spread_deg <= 1e6):
            raise InputError("A random surface's peak must be from 0 to 90 degrees, and its spread above zero.")
        low, high = max(peak_deg - 4 * spread_deg, 0), min(peak_deg + 4 * spread_deg, 90)
        rims = low + (high - low) * _midpoints(30)
        return cls(tuple(rims.tolist()), tuple(np.exp(-(((rims - peak_deg) / spread_deg) ** 2) / 2).tolist()))

    def trace(self, directions: Floats, weights: Floats) -> RayPaths:
        """In a circle a ray keeps its angle of incidence, and steps along the wall by a fixed arc until it leaves."""
        half_arc = np.radians(90 - np.array(self.rims_deg, float))[:, None, None]
        direction = directions[:, None]
        across = _midpoints(max(_RAYS // (len(half_arc) * len(directions)), _FEWEST_RAYS))
        low, high = np.sin(-half_arc - direction), np.sin(half_arc - direction)
        incidence = np.arcsin(low + (high - low) * across)
        arc_ahead = half_arc + np.sign(incidence) * (direction + incidence)
        incidence = np.abs(incidence)
        bounces = 1 + np.floor(np.maximum(arc_ahead, 0) / np.maximum(np.pi - 2 * incidence, 1e-3))
        mixture = np.array(self.weights, float) / sum(self.weights)
        share = np.broadcast_to(np.outer(mixture, weights)[..., None] / len(across), bounces.shape).ravel()

        # Rays with as many bounces at nearly the same angle become one, at their mean cosine.
        kinds = bounces * 2 * _BINS_PER_RADIAN + np.floor(incidence * _BINS_PER_RADIAN)
        _, first, kind = np.unique(kinds.ravel(), return_index=True, return_inverse=True)
        shares, counts = np.bincount(kind, share), bounces.ravel()[first]
        cosines = np.bincount(kind, share * np.cos(incidence).ravel()) / np.maximum(shares, 1e-300)
        return RayPaths(cosines, lambda flat: float(shares @ (1 - (1 - flat) ** counts)))


Surface = Flat | VGroove | ArcGrooves


def surface_named(
    kind: str, angle_deg: float | None, spread_deg: float | None, mixture: Sequence[tuple[float, float]]
) -> Surface:
    """As the command line and REST describe one. `mixture` is rim angles with their weights."""
    match kind, angle_deg, spread_deg, bool(mixture):
        case "flat", None, None, False:
            return Flat()
        case "v-groove", float(angle), None, False:
            return VGroove(angle)
        case "circular-arc" | "arc", float(angle), None, False:
            return ArcGrooves((angle,))
        case "random", float(angle), float(spread), False:
            return ArcGrooves.around(angle, spread)
        case "random", None, None, True:
            return ArcGrooves(*zip(*mixture, strict=True))
    NotFoundError.check("surface", kind, _NEEDS)
    raise InputError(f'The surface "{kind}" takes {_NEEDS[kind]}.')


def _midpoints(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count
