"""Finite-volume models of the flash and hot-wire rigs. They share no mathematics with the methods that they feed."""

import math

import numpy as np

from processing.arrays import Floats
from processing.properties.flash.shot import Pulse, Sample


class FlashedSample:
    """The rise at the centre of the rear face, as a fraction of the loss-free rise, from the modes of a grid."""

    def __init__(self, sample: Sample, pulse: Pulse, diffusivity: float, loss: float, cells: int = 80) -> None:
        biot = loss / 2
        decays, shapes, _ = _modes(cells, 0, biot, biot)
        weights = shapes[0] * shapes[-1]
        if math.isfinite(sample.aspect):
            radial, shapes, volumes = _modes(cells // 3, 1, 0.0, biot * sample.aspect)
            decays = np.add.outer(decays, radial / sample.aspect**2).ravel()
            weights = np.outer(weights, shapes[0] * (volumes @ shapes)).ravel()
        self._decays = np.maximum(decays, 1e-12) * diffusivity / sample.thickness**2
        self._weights, self._duration = weights, pulse.duration

    def rise(self, since: Floats) -> Floats:
        """At times from the start of a rectangular pulse."""
        lit = np.clip(since, 0, self._duration)[:, None]
        dark = np.maximum(since - self._duration, 0)[:, None]
        modes = -np.expm1(-self._decays * lit) * np.exp(-self._decays * dark) / self._decays
        return np.asarray(modes @ self._weights / self._duration)


def _modes(cells: int, power: int, first_biot: float, last_biot: float) -> tuple[Floats, Floats, Floats]:
    """Decay rates, shapes and volumes on nodes from 0 to 1: across a slab (power 0) or along a radius (power 1)."""
    faces = np.concatenate([[0], (np.arange(cells) + 0.5) / cells, [1]])
    volumes = np.diff(faces ** (power + 1)) / (power + 1)
    links = faces[1:-1] ** power * cells
    stiffness = np.diag(np.append(links, last_biot) + np.append(first_biot, links)) - np.diag(links, -1)
    decays, vectors = np.linalg.eigh(stiffness / np.sqrt(np.outer(volumes, volumes)), UPLO="L")
    return decays, vectors / np.sqrt(volumes)[:, None], volumes
