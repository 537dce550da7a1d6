"""The fibre's emissivity from a wire's power and rise, with its uncertainty budget."""

import math
from collections.abc import Iterator
from dataclasses import replace

from processing.errors import InputError
from processing.properties.hotwire import model
from processing.properties.hotwire.rig import Contribution, HotWireResult, Rig

# The search goes past a black body, so that a reading just beyond one can be told from one that is far beyond.
_BEYOND_BLACK = 3.0
_NUDGE = 1e-4


def measure_emissivity(rig: Rig, power: float, rise: float) -> HotWireResult:
    """From the power in each wire (W) and the wire's mean rise (K). Raises InputError if no emissivity explains it."""
    check_reading(power, rise)
    found = emissivity_for(rig, power, rise)
    notes = []
    if found is None or not 0 < found <= 1:
        found = _nearest_possible(rig, power, rise)
        notes.append(f"The rise is just beyond that for an emissivity of {found:g}, but within its tolerance of it.")
    budget = sorted(_budget(rig, power, found), key=lambda line: -abs(line.emissivity_change))
    uncertainty = math.hypot(*(line.emissivity_change for line in budget))
    if uncertainty > max(found / 2, 0.05):
        notes.append(f"The rig can hardly tell this emissivity. Most of the doubt comes from: {budget[0].input}.")
    closed = emissivity_for(rig, power, rise, model.closed_form)
    return HotWireResult(
        emissivity=found,
        uncertainty=uncertainty,
        closed_form_emissivity=closed,
        closed_form_difference=None if closed is None else closed - found,
        power_W=power,
        rise_K=rise,
        junction_rise_K=model.wire_state(rig, power, rise).junction_rise,
        ambient_degC=rig.ambient_degC,
        budget=tuple(budget),
        notes=tuple(notes),
    )


def power_and_rise(rig: Rig, current: float, resistance: float) -> tuple[float, float]:
    """From the current in a wire (A) and its resistance (Ω), by the wire's R₀ and β."""
    return current * current * resistance, rig.wire.mean_degC(resistance) - rig.ambient_degC


def emissivity_for(rig: Rig, power: float, rise: float, solver: model.Solver = model.nonlinear) -> float | None:
    """None where even a fibre far blacker than black, or one that emits nothing, would not do."""
    state = model.wire_state(rig, power, rise, solver)

    def surplus(emissivity: float) -> float:
        return state.heat - model.fibre_heat(rig, emissivity, state.junction_rise, solver)

    return model.root(surplus, 0.0, _BEYOND_BLACK) if surplus(0.0) > 0 > surplus(_BEYOND_BLACK) else None


def check_reading(power: float, rise: float) -> None:
    if not 1e-15 <= power <= 1e4:
        raise InputError(f"A power of {power:g} W is out of range. Give the power in one wire, above zero.")
    if not 1e-6 <= rise <= 1500:
        raise InputError(
            f"A rise of {rise:.6g} K is out of range: the wire must be warmer than the ambient, by under 1500 K. "
            "Check the rise, or else the ambient, R₀ and β."
        )


def emissivity_slope(rig: Rig, power: float, emissivity: float) -> float:
    """How the rise changes with the fibre's emissivity, in K. It is negative."""
    step = max(emissivity * _NUDGE, 1e-6)
    below, above = (model.steady_state(rig, power, value).mean_rise for value in (emissivity, emissivity + step))
    if above >= below:
        raise InputError("The fibre's emissivity has no effect on this wire. Check the sizes in the rig.")
    return (above - below) / step


def _nearest_possible(rig: Rig, power: float, rise: float) -> float:
    warmest, coolest = (model.steady_state(rig, power, emissivity).mean_rise for emissivity in (0.0, 1.0))
    too_warm = rise > (warmest + coolest) / 2
    if abs(rise - (warmest if too_warm else coolest)) <= rig.tolerances.rise + rig.tolerances.power * rise:
        return 0.0 if too_warm else 1.0
    advice = (
        "The wire loses too little heat. Check that the fibre is attached, that the other wire is not the hotter, "
        "that the wire's radius, conductivity and emissivity are not too high, and the power, R₀ and β."
        if too_warm
        else "The wire loses too much heat. Check the vacuum, that the other wire is heated too, that the radii and "
        "conductivities are not too low, that the power is that of one wire, and R₀ and β."
    )
    raise InputError(
        f"No emissivity between 0 and 1 explains a rise of {rise:.6g} K: at this power it must lie between "
        f"{coolest:.6g} K (ε = 1) and {warmest:.6g} K (ε = 0). {advice}"
    )


def _budget(rig: Rig, power: float, emissivity: float) -> Iterator[Contribution]:
    """Each input moves the rise that the model predicts, and the emissivity must move to take that back."""
    tolerances, wire = rig.tolerances, rig.wire
    slope = emissivity_slope(rig, power, emissivity)
    rise = model.steady_state(rig, power, emissivity).mean_rise

    def effect(other: Rig, other_power: float = power) -> float:
        return (rise - model.steady_state(other, other_power, emissivity).mean_rise) / slope

    yield Contribution("rise", tolerances.rise, "K", tolerances.rise / slope)
    per_fraction = effect(rig, power * (1 - _NUDGE)) / -_NUDGE
    yield Contribution("power", 100 * tolerances.power, "%", per_fraction * tolerances.power)
    per_kelvin = effect(replace(rig, ambient_degC=rig.ambient_degC + 0.01)) / 0.01
    yield Contribution("ambient", tolerances.ambient, "K", per_kelvin * tolerances.ambient)
    for part, keys in [("wire", "radius length conductivity emissivity"), ("fibre", "radius length conductivity")]:
        for key in keys.split():
            strand, tolerance = getattr(rig, part), getattr(tolerances, f"{part}_{key}")
            lower = replace(rig, **{part: replace(strand, **{key: getattr(strand, key) * (1 - _NUDGE)})})
            yield Contribution(f"{part} {key}", 100 * tolerance, "%", effect(lower) / -_NUDGE * tolerance)
    # At the centre the effect has no slope, so the junction moves by its whole tolerance, toward the nearer end.
    nearer_end = max(min(wire.junction, 1 - wire.junction) - tolerances.junction, 0.01)
    moved = replace(rig, wire=replace(wire, junction=nearer_end))
    yield Contribution("junction", 100 * tolerances.junction, "%", effect(moved))
    if wire.coefficient and not wire.local_heating:
        local = replace(rig, wire=replace(wire, local_heating=True))
        yield Contribution("heating taken as uniform", 0.0, "", effect(local))
