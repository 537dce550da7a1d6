"""Directional and hemispherical emittance."""

import math
from dataclasses import dataclass

import numpy as np

from processing.arrays import Floats
from processing.errors import InputError
from processing.properties.emittance.fresnel import Reflection, flat_emittance
from processing.properties.emittance.optics import Spectrum
from processing.properties.emittance.surfaces import Flat, RayPaths, Surface

_DIRECTIONS = 64
_TILTS = 10


@dataclass(frozen=True)
class EmittanceResult:
    """The result of `compute_emittance`."""

    emittance: float  # in the direction below
    direction_deg: float  # from the normal, in the plane across the grooves
    hemispherical_emittance: float
    flat_emittance: float  # of the same metal, polished, in the same direction
    assumptions: tuple[str, ...]
    notes: tuple[str, ...]


def compute_emittance(
    surface: Surface, spectrum: Spectrum, direction_deg: float = 0.0, reflection: Reflection = Reflection.EXACT
) -> EmittanceResult:
    """The emittance in one direction and over the hemisphere: spectral or total, as the spectrum is."""
    directional = directional_emittance(surface, spectrum, direction_deg, reflection)
    notes = []
    if reflection != Reflection.EXACT:
        exact = directional_emittance(surface, spectrum, direction_deg)
        if abs(directional - exact) > 0.05 * exact:
            notes.append(f"The approximation is over 5% off here: Fresnel's equations give {exact:.5f}.")
    if spectrum.covered < 0.99:
        notes.append(f"{1 - spectrum.covered:.0%} of the emission lies beyond the table, whose end values stand in.")
    return EmittanceResult(
        emittance=directional,
        direction_deg=direction_deg,
        hemispherical_emittance=hemispherical_emittance(surface, spectrum, reflection),
        flat_emittance=directional_emittance(Flat(), spectrum, direction_deg, reflection),
        assumptions=_assumptions(surface, spectrum),
        notes=tuple(notes),
    )


def directional_emittance(
    surface: Surface, spectrum: Spectrum, direction_deg: float, reflection: Reflection = Reflection.EXACT
) -> float:
    if not abs(direction_deg) < 90:
        raise InputError("The direction must be under 90 degrees from the surface's normal.")
    return _absorbed(surface.trace(np.radians([direction_deg]), np.ones(1)), 1.0, spectrum, reflection)


def hemispherical_emittance(surface: Surface, spectrum: Spectrum, reflection: Reflection = Reflection.EXACT) -> float:
    """(1/π)∬ ε·cos φ·cos²ψ dφ dψ, with φ across the grooves and ψ along them.

    A ray that is tilted along a groove takes the same path across it, with each cosine of incidence times cos ψ.
    """
    (directions, across), (tilts, along) = _quadrant(_DIRECTIONS), _quadrant(_TILTS)
    paths = surface.trace(directions, across * np.cos(directions))
    absorbed = [_absorbed(paths, math.cos(tilt), spectrum, reflection) for tilt in tilts]
    return min(float(4 / math.pi * (along * np.cos(tilts) ** 2) @ absorbed), 1.0)


def _absorbed(paths: RayPaths, tilt_cosine: float, spectrum: Spectrum, reflection: Reflection) -> float:
    cosines, reflection = paths.cosines * tilt_cosine, Reflection(reflection)
    bands = zip(spectrum.n.tolist(), spectrum.k.tolist(), strict=True)
    return float(spectrum.shares @ [paths.absorbed(flat_emittance(cosines, n, k, reflection)) for n, k in bands])


def _quadrant(count: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) * math.pi / 4, weights * math.pi / 4


def _assumptions(surface: Surface, spectrum: Spectrum) -> tuple[str, ...]:
    assumptions = ["The metal is clean, opaque and at one temperature. An oxide film raises the emittance."]
    if not isinstance(surface, Flat):
        assumptions += [
            "The grooves are much wider than the wavelength, and their walls reflect like mirrors.",
            "Light is taken as unpolarised at each reflection.",
            "For the hemispherical value the grooves are straight and long; directions along them are included.",
        ]
    if len(spectrum.shares) > 1:
        assumptions.append(
            "n and k are the table's at every temperature. A hot metal emits more than cold constants predict."
        )
    return tuple(assumptions)
