"""The network's equations.

The state is each node's enthalpy H, in J/m³, so that energy is conserved whatever cp(T) does:

    dH/dt = f(H) + b·q + b_back·q_back          readings = probes · T(H)

q enters the face, and q_back is an unknown flux that leaves the back.
"""

import math
from typing import NamedTuple

from processing.arrays import Floats
from processing.constants import ZERO_CELSIUS
from processing.estimators.compiled import inner, kernel
from processing.estimators.model.network import CAPACITY, CONDUCTIVITY, DEGC, ENTHALPY, KIRCHHOFF, ThermalNetwork

BACK_AMBIENT, SIDE_AMBIENT = range(2)


class ThermalField(NamedTuple):
    """The tile at one instant. Each is (nodes,), or with a leading axis for several."""

    enthalpy: Floats  # J/m³
    degC: Floats
    capacity: Floats  # ρ·cp, J/m³/K
    kirchhoff: Floats  # ∫k dT, W/m
    rate: Floats  # f(H), W/m³


@inner
def find_temperatures(network: ThermalNetwork, field: ThermalField) -> None:
    """From the enthalpies. ρ·cp and k are linear between a table's points, so their integrals are parabolas."""
    for node in range(len(field.enthalpy)):
        table, point = network.tables[network.materials[node]], 0
        while table[point + 1, ENTHALPY] < field.enthalpy[node]:
            point += 1
        heat, base = field.enthalpy[node] - table[point, ENTHALPY], table[point, CAPACITY]
        capacity, conductivity_slope = base, 0.0
        if heat > 0:
            capacity = math.sqrt(base * base + 2 * _slope(table, point, CAPACITY) * heat)
            conductivity_slope = _slope(table, point, CONDUCTIVITY)
        above = 2 * heat / (base + capacity)
        field.degC[node], field.capacity[node] = table[point, DEGC] + above, capacity
        mean_conductivity = table[point, CONDUCTIVITY] + conductivity_slope * above / 2
        field.kirchhoff[node] = table[point, KIRCHHOFF] + above * mean_conductivity


@inner
def _slope(table: Floats, point: int, column: int) -> float:
    return float((table[point + 1, column] - table[point, column]) / (table[point + 1, DEGC] - table[point, DEGC]))


@inner
def find_rates(network: ThermalNetwork, field: ThermalField, ambient: Floats) -> None:
    """f(H), from the temperatures. `ambient` is the °C behind the back and beside the side."""
    degC, rate, back = field.degC, field.rate, len(network.volumes) - 1
    for node in range(back + 1):
        rate[node] = -network.side_loss * network.volumes[node] * (degC[node] - ambient[SIDE_AMBIENT])
    for link in range(len(network.links)):
        i, j = network.links[link, 0], network.links[link, 1]
        flow = network.shape_factors[link] * (field.kirchhoff[i] - field.kirchhoff[j])
        rate[i] -= flow
        rate[j] += flow
    for joint in range(len(network.joints)):
        i = network.joints[joint]
        flow = network.contacts[joint] * (degC[i] - degC[i + 1])
        rate[i] -= flow
        rate[i + 1] += flow
    hot, cold = max(degC[back] + ZERO_CELSIUS, 0.0), ambient[BACK_AMBIENT] + ZERO_CELSIUS
    rate[back] -= network.back_coefficient * (degC[back] - ambient[BACK_AMBIENT])
    rate[back] -= network.back_radiation * (hot**4 - cold**4)
    for node in range(back + 1):
        rate[node] /= network.volumes[node]
    for lag in range(len(network.lags)):
        node, followed = back + 1 + lag, 0.0
        for other in range(back + 1):
            followed += network.lag_weights[lag, other] * degC[other]
        rate[node] = field.capacity[node] * (followed - degC[node]) / network.lags[lag]


@kernel
def evaluate(network: ThermalNetwork, fields: ThermalField, ambient: Floats) -> None:
    """Fill in several fields from their enthalpies."""
    for i in range(len(fields.enthalpy)):
        field = ThermalField(
            fields.enthalpy[i], fields.degC[i], fields.capacity[i], fields.kirchhoff[i], fields.rate[i]
        )
        find_temperatures(network, field)
        find_rates(network, field, ambient)
