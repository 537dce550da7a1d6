"""Turns a tile into capacities, conductances and boundaries. Everything that the estimators know of heat starts here.

    ρ·cp·A·∂T/∂t = ∂/∂x(k·A·∂T/∂x) - A·s·(T - T_ambient)

is solved by spectral elements: polynomials through Gauss-Lobatto points, in elements that grow with depth. That gives
each node a volume, and each pair of nodes in an element a shape factor, so that the heat flowing between them is
factor × (u_i - u_j), with u = ∫k dT. A dozen nodes are then as exact as hundreds of plain cells.
"""

import math
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from processing.arrays import Floats, Integers
from processing.bodies.tile import FixedTemperature, HeatLoss, Tile
from processing.constants import STEFAN_BOLTZMANN
from processing.estimators import tuning

DEGC, CAPACITY, CONDUCTIVITY, ENTHALPY, KIRCHHOFF = range(5)  # the columns of a material's table


class ThermalNetwork(NamedTuple):
    """For each m² of the face. Nodes run from the face to the back, and then there is one for each lagging sensor."""

    volumes: Floats  # (nodes of the body,) m
    materials: Integers  # (nodes,) which table each follows
    tables: Floats  # (layers, points, 5); the last point is at infinity
    links: Integers  # (links, 2) nodes
    shape_factors: Floats  # (links,) 1/m
    joints: Integers  # (joints,) the node before each
    contacts: Floats  # (joints,) W/m²/K
    back_area: float
    back_coefficient: float  # W/m²/K
    back_radiation: float  # W/m²/K⁴
    side_loss: float  # W/m³/K
    lags: Floats  # (lagging sensors,) s
    lag_weights: Floats  # (lagging sensors, nodes) that give the temperature which each follows
    probes: Floats  # (sensors + 1, nodes) that give what each sensor reads, and last the face's temperature


def build_network(tile: Tile, interval: float) -> ThermalNetwork:
    """The network that resolves whatever readings taken every `interval` seconds can show."""
    points, weights, basis = _lobatto(tuning.ELEMENT_DEGREE)
    slopes = np.array([polynomial.deriv()(points) for polynomial in basis])
    volumes: list[float] = []
    materials: list[int] = []
    links, factors, joints, contacts = [], [], [], []
    spans = []  # the first node, top and bottom of each element
    for number, (layer, edges) in enumerate(zip(tile.layers, _edges(tile, interval), strict=True)):
        if number:
            joints.append(len(volumes) - 1)
            contacts.append((layer.contact or _perfect_contact(tile)) * float(tile.area(edges[0])))
        volumes.append(0.0)
        for top, bottom in pairwise(edges):
            first, half = len(volumes) - 1, (bottom - top) / 2
            areas = weights * tile.area(top + half * (points + 1))
            volumes[first:] = [volumes[first] + half * areas[0], *(half * areas[1:])]
            stiffness = slopes * areas @ slopes.T / half
            for i, j in combinations(range(len(points)), 2):
                links.append((first + i, first + j))
                factors.append(-stiffness[i, j])
            spans.append((first, top, bottom))
        materials += [number] * (len(volumes) - len(materials))

    lagging = [index for index, sensor in enumerate(tile.sensors) if sensor.time_constant > 0]
    probes = np.zeros((len(tile.sensors) + 1, len(volumes) + len(lagging)))
    for probe, depth in zip(probes, [*(sensor.depth for sensor in tile.sensors), 0.0], strict=True):
        first, top, bottom = next((span for span in spans if depth <= span[2] * (1 + 1e-9)), spans[-1])
        place = min(2 * (depth - top) / (bottom - top) - 1, 1.0)
        probe[first : first + len(points)] = [polynomial(place) for polynomial in basis]
    lag_weights = probes[lagging]
    probes[lagging] = np.eye(probes.shape[1])[len(volumes) :]

    area, back = float(tile.area(tile.thickness)), tile.back
    coefficient = _perfect_contact(tile) if isinstance(back, FixedTemperature) else 0.0
    return ThermalNetwork(
        volumes=np.array(volumes),
        materials=np.array(materials + [0] * len(lagging), np.int64),
        tables=_tables(tile),
        links=np.array(links, np.int64),
        shape_factors=np.array(factors),
        joints=np.array(joints, np.int64),
        contacts=np.array(contacts, float),
        back_area=area,
        back_coefficient=area * (back.coefficient if isinstance(back, HeatLoss) else coefficient),
        back_radiation=area * STEFAN_BOLTZMANN * (back.emissivity if isinstance(back, HeatLoss) else 0.0),
        side_loss=float(tile.side.per_volume) if tile.side else 0.0,
        lags=np.array([tile.sensors[index].time_constant for index in lagging], float),
        lag_weights=lag_weights,
        probes=probes,
    )


def _lobatto(degree: int) -> tuple[Floats, Floats, list[Polynomial]]:
    """The points on -1..1, their quadrature weights, and for each the polynomial that is 1 there and 0 at the rest."""
    legendre = Legendre.basis(degree)
    points = np.array([-1.0, *legendre.deriv().roots().real, 1.0])
    basis = [Polynomial(column) for column in np.linalg.inv(np.vander(points, increasing=True)).T]
    return points, 2 / (degree * (degree + 1) * legendre(points) ** 2), basis


def _edges(tile: Tile, interval: float) -> list[Floats]:
    """For each layer, the depths at which its elements meet.

    Elements grow with the time that heat takes to reach them, so the sizes are worked out in ∫dx/√α.
    """
    speeds = [math.sqrt(min(each.material.diffusivity_at(each.material.temperature_degC))) for each in tile.layers]
    depths = np.cumsum([0.0, *(layer.thickness for layer in tile.layers)])
    delays = np.cumsum([0.0, *np.diff(depths) / speeds])
    shallowest = float(np.interp(min(sensor.depth for sensor in tile.sensors), depths, delays))
    origin = tuning.FIRST_ELEMENT * max(shallowest, math.sqrt(interval)) / (tuning.ELEMENT_GROWTH - 1)
    if tile.is_solid:
        depths[-1] *= 1 - tuning.CENTRE_HOLE
    edges = []
    for (top, bottom), (start, end) in zip(pairwise(depths), pairwise(delays + origin), strict=True):
        count = math.ceil(math.log(end / start, tuning.ELEMENT_GROWTH))
        edges.append(np.interp(np.geomspace(start, end, max(count, 1) + 1), [start, end], [top, bottom]))
    return edges


def _perfect_contact(tile: Tile) -> float:
    """W/m²/K that add next to nothing to the tile's own resistance."""
    best = max(max(layer.material.conductivity) for layer in tile.layers)
    return tuning.PERFECT_CONTACT * best / tile.thickness


def _tables(tile: Tile) -> Floats:
    longest = max(len(layer.material.temperature_degC) for layer in tile.layers)
    tables = np.full((len(tile.layers), longest + 1, 5), np.inf)
    for table, layer in zip(tables, tile.layers, strict=True):
        material, degC = layer.material, np.array(layer.material.temperature_degC, float)
        properties = material.heat_capacity_at, material.conductivity_at, material.enthalpy, material.kirchhoff
        table[: len(degC)] = np.column_stack([degC, *(each(degC) for each in properties)])
        table[len(degC) :, [CAPACITY, CONDUCTIVITY]] = table[len(degC) - 1, [CAPACITY, CONDUCTIVITY]]
    return tables
