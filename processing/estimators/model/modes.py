"""The network as a state-space model, in the coordinates of its modes, where each step is exact and cheap.

About a recent field, J = ∂f/∂H = V·diag(λ)·V⁻¹. With m = V⁻¹·H,

    dm/dt = λ·m + g + V⁻¹·(b·q + b_back·q_back)          g = V⁻¹·f(H) - λ·m

The remainder g holds the ambients and all that is not linear. It is worked out anew for every step, so the model is the
full nonlinear one, and the modes need only be renewed once the tile's properties have moved by some percent.
"""

import math
from typing import NamedTuple

import numpy as np

from processing.arrays import Floats
from processing.bodies.tile import HeatLoss, Tile
from processing.estimators import tuning
from processing.estimators.compiled import inner
from processing.estimators.model.conduction import ThermalField, evaluate, find_rates, find_temperatures
from processing.estimators.model.network import CAPACITY, ThermalNetwork


class StateSpace(NamedTuple):
    """d(δH)/dt = J·δH + B·(q, q_back),  δ(readings, face) = C·δH, about one field."""

    jacobian: Floats  # (nodes, nodes) J
    inputs: Floats  # (nodes, 2) B
    outputs: Floats  # (sensors + 1, nodes) C
    field: ThermalField


class Modes(NamedTuple):
    """One tile's linearisation. With a leading axis, those of several."""

    degC: Floats  # (nodes,) about which it was made
    rates: Floats  # (nodes,) λ, 1/s
    shapes: Floats  # (nodes, nodes) V
    inverse: Floats  # (nodes, nodes) V⁻¹
    inputs: Floats  # (nodes, 2) V⁻¹·B
    outputs: Floats  # (sensors + 1, nodes) C·V
    step: Floats  # (1,) s for which the integrals were last worked out
    integrals: Floats  # (nodes, 3)


def uniform_enthalpy(tile: Tile, network: ThermalNetwork, degC: float) -> Floats:
    return np.array([float(layer.material.enthalpy(degC)) for layer in tile.layers])[network.materials]


def linearise(network: ThermalNetwork, enthalpy: Floats, ambient: Floats) -> StateSpace:
    """The Jacobian is taken by differences, so that it cannot disagree with the equations."""
    nodes, back = len(enthalpy), len(network.volumes) - 1
    nudges = tuning.NUDGE * network.tables[network.materials, 0, CAPACITY]
    fields = ThermalField(*np.empty((len(ThermalField._fields), nodes + 1, nodes)))
    fields.enthalpy[:] = enthalpy + np.eye(nodes + 1, nodes) * nudges
    evaluate(network, fields, ambient)
    field, inputs = ThermalField(*(each[-1] for each in fields)), np.zeros((nodes, 2))
    inputs[0, 0], inputs[back, 1] = 1 / network.volumes[0], -network.back_area / network.volumes[back]
    return StateSpace((fields.rate[:-1] - field.rate).T / nudges, inputs, network.probes / field.capacity, field)


def find_modes(model: StateSpace) -> Modes:
    """Conduction does not oscillate, so every mode is real."""
    rates, shapes = np.linalg.eig(model.jacobian)
    # Rounding may make a complex pair of two equal modes. Its real and imaginary parts span the same plane.
    shapes = np.where(rates.imag < 0, shapes.imag, shapes.real)
    inverse = np.linalg.inv(shapes)
    inputs, outputs, unset = inverse @ model.inputs, model.outputs @ shapes, (np.zeros(1), np.zeros((len(rates), 3)))
    return Modes(model.field.degC, np.minimum(rates.real, 0), shapes, inverse, inputs, outputs, *unset)


def linear_range(tile: Tile) -> float:
    """The K by which a node may move before the modes are renewed."""
    steepest = 0.0
    for layer in tile.layers:
        for table in (np.array(layer.material.conductivity), np.array(layer.material.specific_heat)):
            slopes = np.abs(np.diff(table)) / np.diff(layer.material.temperature_degC)
            steepest = max(steepest, np.max(slopes / np.minimum(table[1:], table[:-1]), initial=0.0))
    if isinstance(tile.back, HeatLoss) and tile.back.emissivity:
        steepest = max(steepest, tuning.RADIATION_SLOPE)
    return max(tuning.PROPERTY_DRIFT / steepest, tuning.LEAST_LINEAR_RANGE) if steepest else math.inf


@inner
def set_field(network: ThermalNetwork, field: ThermalField, modes: Modes, amplitudes: Floats) -> None:
    """H = V·m, and its temperatures."""
    for node in range(len(modes.rates)):
        enthalpy = 0.0
        for mode in range(len(modes.rates)):
            enthalpy += modes.shapes[node, mode] * amplitudes[mode]
        field.enthalpy[node] = enthalpy
    find_temperatures(network, field)


@inner
def find_remainder(
    network: ThermalNetwork, field: ThermalField, ambient: Floats, modes: Modes, amplitudes: Floats, remainder: Floats
) -> None:
    """g = V⁻¹·f(H) - λ·m, for a field that is set."""
    find_rates(network, field, ambient)
    for mode in range(len(modes.rates)):
        rate = 0.0
        for node in range(len(modes.rates)):
            rate += modes.inverse[mode, node] * field.rate[node]
        remainder[mode] = rate - modes.rates[mode] * amplitudes[mode]


@inner
def integrals(rate: float, step: float) -> tuple[float, float, float]:
    """What a mode keeps of itself over a step, and what it gains from an input of 1, and from one that rises as t.

    e^(λh),    ∫₀ʰ e^(λ(h-t)) dt,    ∫₀ʰ e^(λ(h-t))·t dt
    """
    x = rate * step
    if x > -1e-4:  # the closed forms would lose their digits
        return 1 + x + x * x / 2, step * (1 + x / 2), step * step * (1 / 2 + x / 6)
    lost = math.expm1(x)
    return 1 + lost, lost / rate, (lost - x) / (rate * rate)
