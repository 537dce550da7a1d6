"""A tile's calibration, from its records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.calibration.coefficients import fit_coefficients
from processing.calibration.sensors import fit_sensors, is_steady
from processing.calibration.shots import Record, split_into_shots
from processing.errors import InputError
from processing.estimators.formulas.balance import balance, check_formula, formula_for
from processing.estimators.interface import Formula, Method, Settings
from processing.tile import Insulated, Sensor, Tile

_FEWEST_SHOTS = 3


@dataclass(frozen=True)
class CalibrationShot:
    name: str
    start_s: float
    end_s: float
    settled_rise_K: float
    energy_J_m2: float  # from the settled rise
    residual: float  # the calibrated formula's energy over that, less one
    misfit_K: float | None  # RMS, of the fit of depths and lags; None for a shot that was not steady enough to use


@dataclass(frozen=True)
class Calibration:
    """A and B hold for these sensors and this method. Every uncertainty is a half-width at 95%."""

    method: Method
    a: float
    a_uncertainty: float
    b: float
    b_uncertainty: float
    condition: float
    sensors: tuple[Sensor, ...]  # if fitted, with the uncertainties as their tolerances
    sensors_fitted: bool
    diffusivity_ratio: float | None  # fitted over stated
    diffusivity_ratio_uncertainty: float | None
    shots: tuple[CalibrationShot, ...]


def calibrate(
    tile: Tile,
    records: Sequence[Record],
    *,
    method: Method | None = None,
    formula: Formula | None = None,
    keep_sensors: bool = False,
) -> Calibration:
    """Fit each sensor's depth and lag, and then the patent's A and B, from three or more shots on an insulated tile.

    Depths and lags come from the shots whose beam was steady; with none, or with `keep_sensors`, they stay as stated.
    The A and B in `formula` are ignored. Raises InputError, naming the shot to add, if the set is singular.
    """
    if not isinstance(tile.back, Insulated):
        raise InputError('Calibration weighs the heat that stays in the tile. Insulate it, and set back = "insulated".')
    settings = Settings(formula_for(tile, method), formula=replace(formula or Formula(), a=1.0, b=1.0))
    check_formula(tile, settings)
    shots = [shot for record in records for shot in split_into_shots(tile, record)]
    if len(shots) < _FEWEST_SHOTS:
        found = ", ".join(f"{shot.end - shot.start:.2g} s" for shot in shots) or "none"
        raise InputError(
            f"Calibration needs three or more shots, and these logs hold {len(shots)} ({found}). "
            "Add shots of other lengths, so that the longest is at least ten times the shortest."
        )

    steady = [index for index, shot in enumerate(shots) if is_steady(tile, shot)]
    fit = fit_sensors(tile, [shots[index] for index in steady]) if steady else None
    misfits = dict(zip(steady, fit.misfits, strict=True)) if fit else {}
    if fit:
        given = {beam for record in records for beam in map(tuple, record.irradiations_s)}
        for index, (start, end) in zip(steady, fit.irradiations, strict=True):
            if (shots[index].start, shots[index].end) not in given:
                shots[index] = replace(shots[index], start=start, end=end)
        if not keep_sensors:
            tile = replace(tile, sensors=fit.sensors)
            check_formula(tile, settings)

    weights = balance(tile, settings, np.ones(len(tile.sensors), bool))
    assert weights
    coefficients = fit_coefficients(tile, weights, shots)
    (a, b), (a_uncertainty, b_uncertainty) = coefficients.values.tolist(), coefficients.uncertainties.tolist()
    figures = np.column_stack([coefficients.rises, coefficients.energies, coefficients.residuals]).tolist()
    return Calibration(
        method=settings.method,
        a=a,
        a_uncertainty=a_uncertainty,
        b=b,
        b_uncertainty=b_uncertainty,
        condition=coefficients.condition,
        sensors=tile.sensors,
        sensors_fitted=bool(fit) and not keep_sensors,
        diffusivity_ratio=fit.diffusivity_ratio if fit else None,
        diffusivity_ratio_uncertainty=fit.diffusivity_uncertainty if fit else None,
        shots=tuple(
            CalibrationShot(shot.name, shot.start, shot.end, rise, energy, residual, misfits.get(index))
            for index, (shot, (rise, energy, residual)) in enumerate(zip(shots, figures, strict=True))
        ),
    )
