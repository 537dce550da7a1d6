"""The emittance of a flat metal surface for unpolarised light."""

from enum import StrEnum

import numpy as np

from processing.arrays import Floats


class Reflection(StrEnum):
    """How the emittance of the flat metal is computed."""

    EXACT = "exact"  # Fresnel's equations
    SECOND = "second"  # the paper's second approximation, for k = n ≫ 1
    FIRST = "first"  # its first, which diverges toward grazing and is cut off at one


def flat_emittance(cosine: Floats, n: float, k: float, reflection: Reflection) -> Floats:
    """At these cosines of the angle from the normal, for the complex index n + ik."""
    c = np.maximum(cosine, 1e-12)
    if reflection is Reflection.FIRST:
        return np.minimum((c + 1 / c) / n, 1.0)
    if reflection is Reflection.SECOND:
        return np.asarray(2 * n * c * (1 / (2 * n**2 + 2 * n * c + c**2) + 1 / (2 * (n * c) ** 2 + 2 * n * c + 1)))
    permittivity = complex(n, k) ** 2
    inside = np.sqrt(permittivity - 1 + c**2)
    across = np.abs((c - inside) / (c + inside)) ** 2
    along = np.abs((permittivity * c - inside) / (permittivity * c + inside)) ** 2
    return np.asarray(np.clip(1 - (across + along) / 2, 0, 1))
