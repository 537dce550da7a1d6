"""Finite-volume models of the flash and hot-wire rigs. They share no mathematics with the methods that they feed."""

import math
from collections.abc import Sequence

import numpy as np

from processing.arrays import Floats
from processing.constants import STEFAN_BOLTZMANN, ZERO_CELSIUS
from processing.properties.flash.shot import Pulse, Sample
from processing.properties.hotwire.rig import Rig, Strand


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


class WirePair:
    """Both wires and the whole fibre as one network, so that heat crosses the fibre while they are out of balance."""

    def __init__(self, rigs: Sequence[Rig], emissivity: float, cells: int = 150) -> None:
        """`rigs` are the rig as each wire sees it. Node 0 is the ambient, and nodes 1 and 2 are the junctions."""
        from scipy import sparse

        self._ambient = rigs[0].ambient_degC
        self._wires = [rig.wire for rig in rigs]
        strands: list[tuple[Strand, float, float, int, int, int]] = [
            (wire, share * wire.length, wire.emissivity, 0, junction, cells)
            for junction, wire in enumerate(self._wires, 1)
            for share in (wire.junction, 1 - wire.junction)
        ]
        strands.append((rigs[0].fibre, rigs[0].fibre.length, emissivity, 1, 2, 8 * cells))
        size = 3 + sum(strand[-1] - 1 for strand in strands)
        conduction, radiating, shares = sparse.csc_array((size, size)), np.zeros(size), np.zeros((3, size))
        free = 3
        for strand, length, own_emissivity, first, last, count in strands:
            nodes = np.concatenate([[first], np.arange(free, free + count - 1), [last]])
            free += count - 1
            links = np.repeat(np.arange(count), 2), np.column_stack([nodes[:-1], nodes[1:]]).ravel()
            difference = sparse.csc_array((np.tile([1.0, -1.0], count), links), shape=(count, size))
            conduction += difference.T @ difference * (strand.conductivity * strand.section * count / length)
            lengths = np.bincount(links[1], minlength=size) * length / count / 2
            radiating += lengths * 2 * math.pi * strand.radius * own_emissivity * STEFAN_BOLTZMANN
            shares[0 if first else last] += lengths / strand.length
        self._conduction, self._radiating, self._shares = conduction[1:, 1:], radiating[1:], shares[1:, 1:]

    def mean_rises(self, currents: Floats) -> Floats:
        """Each wire's steady mean rise in K, with every part of it heated by its own resistance."""
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        cold, per_kelvin = self.resistances(np.zeros(2)), self.resistances(np.ones(2)) - self.resistances(np.zeros(2))
        heating, heating_slope = (currents**2 * cold) @ self._shares, (currents**2 * per_kelvin) @ self._shares
        ambient, rise = self._ambient + ZERO_CELSIUS, np.zeros(len(self._radiating))
        for _ in range(100):
            kelvin = ambient + rise
            surplus = heating + heating_slope * rise - self._radiating * (kelvin**4 - ambient**4)
            jacobian = self._conduction + sparse.diags_array(4 * self._radiating * kelvin**3)
            step = spsolve(sparse.csc_array(jacobian), surplus - self._conduction @ rise)
            rise = np.minimum(rise + step, 5000.0)
            if np.abs(step).max() < 1e-6:
                break
        return np.asarray(self._shares @ rise)

    def resistances(self, rises: Floats) -> Floats:
        """For mean rises whose last axis is the wire."""
        at_zero, coefficient = np.array([(wire.resistance, wire.coefficient) for wire in self._wires], float).T
        return np.asarray(at_zero * (1 + coefficient * (self._ambient + rises)))
