"""A tile cut into finite volumes, with its properties as tables."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from processing.arrays import Floats
from processing.bodies.material import Material
from processing.bodies.tile import Layer, Tile
from processing.conduction.scales import volume

_CELLS_PER_E_FOLD = 10  # cells grow by a tenth from one to the next
_KNOT_SPACING = 2.0  # K
_MOST_KNOTS = 2000
_MELTING_RANGE = 1e-3  # K; not zero, so that enthalpy is a function of temperature


class Grid:
    """Nodes lie on both faces and on each joint, closest at the heated face. A node owns half of each adjacent cell.

    A contact is a cell of no width. The first cell resolves changes as quick as `resolution` seconds, and `refinement`
    divides every cell. Whatever has a size is for each m² of the face.
    """

    def __init__(self, tile: Tile, resolution: float, degC: float, refinement: int = 1) -> None:
        layers = tile.layers
        self.depths, self.layer_of_cell = _place_nodes(layers, resolution, degC, refinement)
        fronts, backs = self.depths[:-1], self.depths[1:]
        widths, middles, is_contact = backs - fronts, (fronts + backs) / 2, self.layer_of_cell == len(layers)
        links = np.empty(len(widths))
        links[is_contact] = [layer.contact for layer in layers if layer.contact]
        links[~is_contact] = 1 / widths[~is_contact]
        self.links = links * tile.area(middles)  # times the fall in `kirchhoff`, the flow through each cell
        halves = volume(tile, fronts, middles), volume(tile, middles, backs)
        self.volumes = np.append(halves[0], 0) + np.append(0, halves[1])  # m, (nodes,)

        materials = [layer.material for layer in layers]
        self.knots = _place_knots(materials)  # the temperatures at which the tables below are given
        liquid = np.array([_liquid_fraction(material, self.knots) for material in materials])
        latent = np.array([[m.density * m.melting.latent_heat if m.melting else 0.0] for m in materials])
        sensible = np.array([material.enthalpy(self.knots) for material in materials])
        self.enthalpy = self._shares(*halves) @ (sensible + latent * liquid)  # J/m², (nodes, knots)
        self.melted = self._shares(widths / 2, widths / 2) @ liquid  # m, (nodes, knots)
        # W/m, (layers + 1, knots). The last row is for contacts, whose flow follows the temperature itself.
        self.kirchhoff = np.array([*(material.kirchhoff(self.knots) for material in materials), self.knots])

    def stencil(self, depth: float) -> tuple[int, Floats]:
        """The first of four nodes in one layer, and their weights in the cubic through them.

        A depth that is on a joint counts as in front of it.
        """
        cell = int(np.clip(np.searchsorted(self.depths, depth * (1 - 1e-9)) - 1, 0, len(self.links) - 1))
        cells = np.flatnonzero(self.layer_of_cell == self.layer_of_cell[cell])
        first = int(np.clip(cell - 1, cells[0], cells[-1] - 2))
        return first, lagrange_weights(self.depths[first : first + 4], np.array([depth]))[0]

    def settling_time(self, degC: float) -> float:
        """The time constant of the slowest unevenness in the tile, were it insulated."""
        knot = int(np.clip(np.searchsorted(self.knots, degC), 1, len(self.knots) - 1))
        capacities, conductivities = (table[:, knot] - table[:, knot - 1] for table in (self.enthalpy, self.kirchhoff))
        conductances = self.links * conductivities[self.layer_of_cell]
        falls = np.sqrt(conductances)[:, None] * np.diff(np.diag(capacities**-0.5), axis=0)
        return float(np.linalg.svd(falls, compute_uv=False)[-1] ** -2)

    def _shares(self, front_halves: Floats, back_halves: Floats) -> Floats:
        """(nodes, layers): how much of each layer a node owns."""
        shares = np.zeros((len(self.depths), self.layer_of_cell[-1] + 2))
        cells = np.arange(len(front_halves))
        shares[cells, self.layer_of_cell] += front_halves
        shares[cells + 1, self.layer_of_cell] += back_halves
        return shares[:, :-1]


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
        if layer.contact:
            depths.append(depths[-1])
            layer_of_cell.append(len(layers))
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
