"""Steady conduction and radiation in a wire and its fibre: the nonlinear solution, and the closed form.

The two parts of the wire and the half fibre obey one equation, λ·θ'' = (2εσ/r)(T⁴ - T₀⁴) - q, and meet at one
temperature. So each is solved alone, for a given rise at the junction, and that rise is then found by bracketing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from processing.arrays import Floats
from processing.constants import STEFAN_BOLTZMANN, ZERO_CELSIUS
from processing.errors import InputError
from processing.properties.hotwire.rig import Rig, Strand

_LARGEST_RISE = 3000.0  # K; it bounds the searches, and is twice what a reading may have
_ORDER = 32
# Heat reaches no further along a fibre than this many decay lengths, so the rest needs no nodes.
_REACH = 8.0
_STEEPEST = 80.0  # decay lengths in one part
_OUT_OF_RANGE = "The wire and fibre cannot be solved at this power and rise. Check both, and the rig's units."


class _StrandSegment(NamedTuple):
    """A length that starts at the junction, and ends either at ambient or with no heat crossing."""

    strand: Strand
    length: float
    emissivity: float
    ambient: float  # K
    insulated: bool
    heating: float = 0.0  # W/m³ where the part is at ambient
    heating_slope: float = 0.0  # W/m³/K


class SegmentSolution(NamedTuple):
    heat: float  # W from the junction into the part
    mean: float  # K of rise


Solver = Callable[[_StrandSegment, float], SegmentSolution]


def nonlinear(part: _StrandSegment, junction: float) -> SegmentSolution:
    """Newton's method on Chebyshev nodes."""
    first, second, weights = _chebyshev()
    radiation = 2 * part.emissivity * STEFAN_BOLTZMANN / part.strand.radius
    decay = _decay(part.strand, part.emissivity, part.ambient)
    length = _REACH / decay if part.insulated and decay * part.length > _REACH else part.length
    scale = length**2 / part.strand.conductivity
    rise = np.full(_ORDER + 1, max(junction, 0.0))
    for _ in range(60):
        kelvin = rise + part.ambient
        emitted = radiation * rise * (kelvin + part.ambient) * (kelvin**2 + part.ambient**2)
        error = second @ rise - scale * (emitted - part.heating - part.heating_slope * rise)
        jacobian = second - np.diag(scale * (4 * radiation * kelvin**3 - part.heating_slope))
        jacobian[[0, -1]] = 0.0
        jacobian[0, 0], error[0] = 1.0, rise[0] - junction
        if part.insulated:
            jacobian[-1], error[-1] = first[-1], first[-1] @ rise
        else:
            jacobian[-1, -1], error[-1] = 1.0, rise[-1]
        step = np.linalg.solve(jacobian, error)
        rise = np.clip(rise - step, -part.ambient / 2, 10 * _LARGEST_RISE)
        if np.abs(step).max() <= 1e-7 * np.abs(rise).max() + 1e-15:
            break
    else:
        raise InputError(_OUT_OF_RANGE)
    heat = -part.strand.conductivity * part.strand.section * float(first[0] @ rise) / length
    return SegmentSolution(heat, float(weights @ rise) * length / part.length)


def closed_form(part: _StrandSegment, junction: float) -> SegmentSolution:
    """The paper's: radiation is h·θ, with h at the part's mean temperature, and the heating is uniform."""
    conductance = part.strand.conductivity * part.strand.section / part.length

    def flow(mean: float) -> SegmentSolution:
        kelvin = part.ambient + mean
        h = part.emissivity * STEFAN_BOLTZMANN * (kelvin**2 + part.ambient**2) * (kelvin + part.ambient)
        z = max(part.length * math.sqrt(2 * h / part.strand.radius / part.strand.conductivity), 1e-3)
        if part.insulated:
            return SegmentSolution(conductance * junction * z * math.tanh(z), junction * math.tanh(z) / z)
        source = (part.heating + part.heating_slope * mean) * part.length**2 / part.strand.conductivity
        half = math.tanh(z / 2) / z
        return SegmentSolution(
            conductance * (junction * z / math.tanh(z) - source * half),
            junction * half + source * (1 - 2 * half) / z**2,
        )

    return flow(root(lambda mean: flow(mean).mean - mean, -part.ambient / 2, 10 * _LARGEST_RISE))


@dataclass(frozen=True)
class WireSolution:
    mean_rise: float  # of the wire
    junction_rise: float
    heat: float  # W into the fibre


def wire_state(rig: Rig, power: float, mean_rise: float, solver: Solver = nonlinear) -> WireSolution:
    """What a wire's own readings say about its junction, whatever hangs on it."""

    def excess(junction: float) -> float:
        return _wire(rig, power, mean_rise, junction, solver).mean_rise - mean_rise

    if excess(0.0) >= 0:  # Even a junction held at ambient would leave the wire warmer than it is.
        return _wire(rig, power, mean_rise, 0.0, solver)
    highest = 2.5 * mean_rise
    while excess(highest) < 0 and highest < _LARGEST_RISE:
        highest *= 2
    return _wire(rig, power, mean_rise, root(excess, 0.0, highest), solver)


def current_to_hold(rig: Rig, power: float, mean_rise: float, junction_rise: float, heat: float) -> float:
    """By what factor a wire's current must change, for its junction to give up this heat at this rise.

    The heat is so nearly linear in the square of the current that one secant will do.
    """
    now, more = (_wire(rig, power * factor, mean_rise, junction_rise, nonlinear).heat for factor in (1.0, 1.01))
    return math.sqrt(max(1 + 0.01 * (heat - now) / (more - now), 0.1))


def fibre_heat(rig: Rig, emissivity: float, junction_rise: float, solver: Solver = nonlinear) -> float:
    return solver(
        _StrandSegment(rig.fibre, rig.fibre.length / 2, emissivity, rig.ambient_degC + ZERO_CELSIUS, True),
        junction_rise,
    ).heat


def steady_state(rig: Rig, power: float, emissivity: float, solver: Solver = nonlinear) -> WireSolution:
    """The rig at this power in each wire, with a fibre of this emissivity. With zero it is as if there were none."""
    wire = rig.wire
    without_radiation = power * wire.length / (wire.conductivity * wire.section) / 4

    def balanced(mean_rise: float) -> WireSolution:
        def surplus(junction: float) -> float:
            return _wire(rig, power, mean_rise, junction, solver).heat - fibre_heat(rig, emissivity, junction, solver)

        return _wire(rig, power, mean_rise, root(surplus, 0.0, min(without_radiation, _LARGEST_RISE)), solver)

    if not wire.local_heating:
        return _resolved(rig, emissivity, balanced(0.0))
    # The secant method on the mean rise, from that under uniform heating.
    guess = steady_state(replace(rig, wire=replace(wire, local_heating=False)), power, emissivity, solver).mean_rise
    step, last_miss = 0.0, math.inf
    for _ in range(10):
        state = balanced(guess)
        miss = state.mean_rise - guess
        if abs(miss) <= 1e-10 * guess or miss == last_miss:
            return state
        step, last_miss = miss * step / (last_miss - miss) if step else miss, miss
        guess = max(guess + step, 0.0)
    raise InputError(_OUT_OF_RANGE)


def root(function: Callable[[float], float], low: float, high: float) -> float:
    try:
        return float(brentq(function, low, high, xtol=1e-13 * (high - low), rtol=1e-11, disp=False))
    except ValueError:
        raise InputError(_OUT_OF_RANGE) from None


def _resolved(rig: Rig, fibre_emissivity: float, state: WireSolution) -> WireSolution:
    """Refuses a profile that is too steep for the nodes, as on a very long or very hot wire."""
    ambient = rig.ambient_degC + ZERO_CELSIUS
    hottest = ambient + max(state.junction_rise, state.mean_rise)
    wire = _decay(rig.wire, rig.wire.emissivity, hottest) * rig.wire.length
    fibre = _decay(rig.fibre, fibre_emissivity, hottest) * rig.fibre.length / 2
    if max(wire, min(fibre, _REACH * (hottest / ambient) ** 1.5)) > _STEEPEST:
        raise InputError(_OUT_OF_RANGE)
    return state


def _decay(strand: Strand, emissivity: float, kelvin: float) -> float:
    """One over the length in which a small rise dies away."""
    return math.sqrt(8 * emissivity * STEFAN_BOLTZMANN * kelvin**3 / (strand.radius * strand.conductivity))


def _wire(rig: Rig, power: float, mean_rise: float, junction: float, solver: Solver) -> WireSolution:
    """The wire with its junction held at this rise. `mean_rise` only shares out the power under local heating."""
    wire, ambient = rig.wire, rig.ambient_degC
    heating, slope = power / (wire.section * wire.length), 0.0
    if wire.local_heating and wire.coefficient:
        slope = heating * wire.coefficient / (1 + wire.coefficient * (ambient + mean_rise))
        heating -= slope * mean_rise
    shares = (wire.junction, 1 - wire.junction)
    flows = {
        share: solver(
            _StrandSegment(wire, share * wire.length, wire.emissivity, ambient + ZERO_CELSIUS, False, heating, slope),
            junction,
        )
        for share in set(shares)
    }
    return WireSolution(
        sum(share * flows[share].mean for share in shares), junction, -sum(flows[share].heat for share in shares)
    )


@cache
def _chebyshev() -> tuple[Floats, Floats, Floats]:
    """The first and second derivative, and the mean, on Chebyshev nodes from 0 to 1."""
    chebyshev = np.polynomial.chebyshev
    nodes = chebyshev.chebpts2(_ORDER + 1)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, _ORDER))
    first = 2 * np.asarray(chebyshev.chebval(nodes, chebyshev.chebder(to_series)), float).T
    return first, first @ first, chebyshev.chebval(1.0, chebyshev.chebint(to_series, lbnd=-1)) / 2
