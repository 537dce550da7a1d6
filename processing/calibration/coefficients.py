"""The patent's A and B: the weights that make the two terms of the balance add up to each shot's energy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processing.arrays import Floats
from processing.bodies.tile import Tile
from processing.calibration.shots import ShotReadings, settled_rise
from processing.conduction.scales import capacity, stored_heat
from processing.errors import InputError
from processing.estimators.formulas.balance import Balance

_WORST_CONDITION = 25.0
_FORMULA_ERROR = 0.001  # of a shot's energy: what the best A and B leave unexplained even without noise


class FormulaCoefficients(NamedTuple):
    values: Floats  # A and B
    uncertainties: Floats  # half-widths at 95%
    condition: float
    rises: Floats  # K of each shot, once settled
    energies: Floats  # J/m² of each shot, from its settled rise
    residuals: Floats  # the calibrated formula's energy over that, less one


def fit_coefficients(tile: Tile, weights: Balance, shots: Sequence[ShotReadings]) -> FormulaCoefficients:
    """`weights` are those of A = B = 1."""
    settled = np.array([settled_rise(tile, shot) for shot in shots])
    rows = np.array([_integrals(tile, weights, shot, *rise) for shot, rise in zip(shots, settled, strict=True)])
    energies = rows[:, 0]
    shares, deviations = rows[:, 1:3] / energies[:, None], np.hypot(rows[:, 3] / energies, _FORMULA_ERROR)
    fitted = np.array([np.abs(weights.conduction).max() > 0, True])  # A slug has no conduction term.

    condition = float(np.linalg.cond(shares[:, fitted] / np.linalg.norm(shares[:, fitted], axis=0)))
    if condition > _WORST_CONDITION:
        raise InputError(
            f"These shots cannot tell A from B (condition number {condition:.3g}): in each, about the same part of "
            f"the heat, {shares[:, 1].mean():.0%}, is still in front of r when the beam ends. A different load does "
            f"not change that, but a different length does. {_shot_to_add(shots, float(shares[:, 1].mean()))}"
        )
    design = shares[:, fitted] / deviations[:, None]
    values, uncertainties = np.ones(2), np.zeros(2)
    values[fitted] = np.linalg.lstsq(design, 1 / deviations)[0]
    residuals = shares @ values - 1
    scatter = np.sum((residuals / deviations) ** 2) / (len(shots) - fitted.sum())
    uncertainties[fitted] = 2 * np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * max(1.0, scatter))
    if not np.all(values > 0):
        raise InputError(
            f"The shots give A = {values[0]:.3g} and B = {values[1]:.3g}, which no tile has. "
            "Check the sensors' order and depths, and that the back was insulated."
        )
    return FormulaCoefficients(values, uncertainties, condition, settled[:, 0], energies, residuals)


def _integrals(
    tile: Tile, weights: Balance, shot: ShotReadings, rise: float, rise_deviation: float
) -> tuple[float, ...]:
    """The true energy, the two terms from the start of the irradiation to its end, and the noise in their balance."""
    before, after = shot.rest_degC, shot.rest_degC + rise
    energy = stored_heat(tile, before, after)

    material = tile.layers[0].material
    time = np.concatenate([[shot.start], shot.time[(shot.time > shot.start) & (shot.time < shot.end)], [shot.end]])
    conducted = np.trapezoid(np.interp(time, shot.time, material.kirchhoff(shot.degC) @ weights.conduction), time)
    held = (material.enthalpy(shot.degC) - material.enthalpy(before)) @ weights.storage
    stored = np.interp(shot.end, shot.time, held)

    flux_noise = material.conductivity_at(after) * np.linalg.norm(weights.conduction * shot.noise)
    noises = (
        capacity(tile, after) * rise_deviation,
        flux_noise * (shot.end - shot.start) * (1 / len(time) + 1 / shot.rest_rows) ** 0.5,
        float(material.heat_capacity_at(after)) * np.linalg.norm(weights.storage * shot.noise),
    )
    return float(energy), float(conducted), float(stored), float(np.linalg.norm(noises))


def _shot_to_add(shots: Sequence[ShotReadings], stored_share: float) -> str:
    durations = [shot.end - shot.start for shot in shots]
    interval = min(float(np.median(np.diff(shot.time))) for shot in shots)
    if stored_share < 0.3 and min(durations) / 10 >= 5 * interval:
        return f"Add a shorter shot, of about {min(durations) / 10:.2g} s."
    return f"Add a longer shot, of about {float(f'{10 * max(durations):.2g}'):g} s, at a load that the tile can bear."
