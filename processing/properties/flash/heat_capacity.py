"""Specific heat and conductivity from fitted flash curves, and a material's table from several."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from processing.bodies.material import Material
from processing.errors import InputError
from processing.properties.flash.shot import FlashFit, FlashResult

_SAME_TEMPERATURE = 2.0  # K
_NEAR_TEMPERATURE = 20.0  # K


def with_flux(fit: FlashFit, density: float, flux: float) -> FlashResult:
    """Adds cp and k, from the flux in W/m² that the front absorbs at full power. The signal must be in K or °C."""
    _check(density, flux)
    return _with_energy(fit, density, flux * fit.pulse.width, 0.0)


def with_reference(
    fit: FlashFit, density: float, reference: FlashFit, reference_density: float, reference_specific_heat: float
) -> FlashResult:
    """Adds cp and k, from a sample of known cp with the same coating, lamp, detector and temperature."""
    _check(density, reference_density, reference_specific_heat)
    rise = reference.result.loss_free_rise_signal
    if rise * fit.result.loss_free_rise_signal < 0:
        raise InputError("One curve rises and the other falls. Record the reference with the sample's detector.")
    flux = reference_density * reference_specific_heat * reference.sample.thickness * abs(rise) / reference.pulse.width
    result = _with_energy(fit, density, flux * fit.pulse.width, reference.result.loss_free_rise_error_signal / rise)
    notes = [f"The reference: {note}" for note in reference.result.notes]
    ours, theirs = result.temperature_degC, reference.result.temperature_degC
    if ours is not None and theirs is not None and abs(ours - theirs) > _NEAR_TEMPERATURE:
        notes.append(f"The reference was at {theirs:.0f} °C and the sample at {ours:.0f} °C. They should be alike.")
    return replace(result, notes=(*result.notes, *notes))


def with_specific_heat(fit: FlashFit, density: float, specific_heat: float) -> FlashResult:
    """Adds k, from a cp that is known by other means."""
    _check(density, specific_heat)
    return replace(
        fit.result,
        specific_heat_J_kg_K=specific_heat,
        conductivity_W_m_K=fit.result.diffusivity_m2_s * density * specific_heat,
        conductivity_error_W_m_K=fit.result.diffusivity_error_m2_s * density * specific_heat,
    )


def tabulate_material(results: Sequence[FlashResult], density: float) -> Material:
    """k(T) and cp(T) from results at several temperatures. Shots within 2 K of one another are averaged."""
    rows = [(result.temperature_degC, result.conductivity_W_m_K, result.specific_heat_J_kg_K) for result in results]
    if not rows or any(None in row for row in rows):
        raise InputError("A material's table needs each curve's temperature, specific heat and conductivity.")
    groups: list[list[list[float]]] = []
    for row in sorted(np.array(rows, float).tolist()):
        if not groups or row[0] - groups[-1][0][0] > _SAME_TEMPERATURE:
            groups.append([])
        groups[-1].append(row)
    temperature, conductivity, specific_heat = np.array([np.mean(group, axis=0) for group in groups]).T.tolist()
    return Material(density, tuple(temperature), tuple(conductivity), tuple(specific_heat))


def _with_energy(fit: FlashFit, density: float, energy: float, energy_error: float) -> FlashResult:
    """The energy is per area, and its error is a fraction."""
    result = fit.result
    specific_heat = energy / (density * fit.sample.thickness * abs(result.loss_free_rise_signal))
    conductivity = result.diffusivity_m2_s * density * specific_heat
    in_rise = result.loss_free_rise_error_signal / abs(result.loss_free_rise_signal)
    in_diffusivity = result.diffusivity_error_m2_s / result.diffusivity_m2_s
    in_both = in_rise**2 + in_diffusivity**2 - 2 * fit.correlation * in_rise * in_diffusivity
    return replace(
        result,
        specific_heat_J_kg_K=specific_heat,
        specific_heat_error_J_kg_K=specific_heat * math.hypot(in_rise, energy_error),
        conductivity_W_m_K=conductivity,
        conductivity_error_W_m_K=conductivity * math.sqrt(max(in_both, 0) + energy_error**2),
    )


def _check(*values: float) -> None:
    if not all(0 < value < 1e20 for value in values):
        raise InputError("A density, a specific heat and a flux must be above zero. Check each, and its unit.")
