"""A tile cut into finite volumes, with its properties as tables."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from processing.arrays import Floats
from processing.material import Material
from processing.tile import Layer

_CELLS_PER_E_FOLD = 10  # cells grow by a tenth from one to the next
_KNOT_SPACING = 2.0  # K
_MOST_KNOTS = 2000
_MELTING_RANGE = 1e-3  # K; not zero, so that enthalpy is a function of temperature


class Grid:
    """Nodes lie on both faces and on each joint, closest at the heated face. A node owns half of each adjacent cell.

    The first cell resolves changes as quick as `resolution` seconds, and `refinement` divides every cell.
    """

    def __init__(self, layers: Sequence[Layer], resolution: float, degC: float, refinement: int = 1) -> None:
        self.depths, self.layer_of_cell = _place_nodes(layers, resolution, degC, refinement)
        self.widths = np.diff(self.depths)
        materials = [layer.material for layer in layers]
        self.knots = _place_knots(materials)  # the temperatures at which the tables below are given
        liquid = np.array([_liquid_fraction(material, self.knots) for material in materials])
        latent = np.array([[m.density * m.melting.latent_heat if m.melting else 0.0] for m in materials])
        sensible = np.array([material.enthalpy(self.knots) for material in materials])
        self.enthalpy = self._per_node(sensible + latent * liquid)  # J/m², (nodes, knots)
        self.melted = self._per_node(liquid)  # m, (nodes, knots)
        self.kirchhoff = np.array([material.kirchhoff(self.knots) for material in materials])  # W/m, (layers, knots)

    def stencil(self, depth: float) -> tuple[int, Floats]:
        """The first of four nodes in one layer, and their weights in the cubic through them."""
        cell = min(int(np.searchsorted(self.depths, depth, side="right")) - 1, len(self.widths) - 1)
        cells = np.flatnonzero(self.layer_of_cell == self.layer_of_cell[cell])
        first = int(np.clip(cell - 1, cells[0], cells[-1] - 2))
        return first, lagrange_weights(self.depths[first : first + 4], np.array([depth]))[0]

    def _per_node(self, per_volume: Floats) -> Floats:
        halves = per_volume[self.layer_of_cell] * self.widths[:, None] / 2
        return np.pad(halves, ((0, 1), (0, 0))) + np.pad(halves, ((1, 0), (0, 0)))


def lagrange_weights(nodes: Floats, points: Floats) -> Floats:
    """(points, nodes): each node's weight in the polynomial through all of them."""
    others = ~np.eye(len(nodes), dtype=bool)
    above = np.where(others, points[:, None, None] - nodes, 1).prod(axis=-1)
    return np.asarray(above / np.where(others, nodes[:, None] - nodes, 1).prod(axis=-1))


def _place_nodes(
    layers: Sequence[Layer], resolution: float, degC: float, refinement: int
) -> tuple[Floats, np.typing.NDArray[np.int64]]:
    # Depth is counted in √seconds of diffusion, so that the grading runs on smoothly through the joints.
    depths, layer_of_cell, front = [0.0], list[int](), 2 * math.sqrt(resolution)
    for index, layer in enumerate(layers):
        back = front + layer.thickness / math.sqrt(layer.material.diffusivity_at(degC))
        cells = refinement * max(6, math.ceil(_CELLS_PER_E_FOLD * math.log(back / front)))
        graded = np.expm1(np.linspace(0, math.log(back / front), cells + 1)[1:])
        depths += list(depths[-1] + layer.thickness * graded / graded[-1])
        layer_of_cell += [index] * cells
        front = back
    return np.array(depths), np.array(layer_of_cell, np.int64)


def _place_knots(materials: Sequence[Material]) -> Floats:
    corners = {degC for material in materials for degC in material.temperature_degC}
    corners |= {m.melting.temperature_degC + past for m in materials if m.melting for past in (0, _MELTING_RANGE)}
    spacing = max(_KNOT_SPACING, (max(corners) - min(corners)) / _MOST_KNOTS)
    # The outermost segments have level properties, and the solver extends them without limit.
    ends = [min(corners) - spacing, *sorted(corners), max(corners) + spacing]
    pieces = [np.linspace(low, high, math.ceil((high - low) / spacing) + 1)[:-1] for low, high in pairwise(ends)]
    knots = np.concatenate([*pieces, ends[-1:]])
    return np.asarray(knots[np.diff(knots, prepend=-np.inf) > _MELTING_RANGE / 10])


def _liquid_fraction(material: Material, degC: Floats) -> Floats:
    if material.melting is None:
        return np.zeros_like(degC)
    return np.asarray(np.clip((degC - material.melting.temperature_degC) / _MELTING_RANGE, 0, 1))
