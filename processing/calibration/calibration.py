"""A tile's calibration, from its records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.bodies.tile import Cooled, Sensor, Tile
from processing.calibration.coefficients import fit_coefficients
from processing.calibration.sensors import fit_sensors, is_steady
from processing.calibration.shots import Record, ShotReadings, is_plain, settled_rise, split_into_shots
from processing.errors import InputError
from processing.estimators.formulas.balance import balance, check_formula, formula_for
from processing.estimators.interface import Formula, Method, Settings

_FEWEST_SHOTS = 3


@dataclass(frozen=True)
class CalibrationShot:
    """One of the shots that a calibration used."""

    name: str
    start_s: float
    end_s: float
    settled_rise_K: float | None  # None, like the next two, where there are no A and B
    energy_J_m2: float | None  # from the settled rise
    residual: float | None  # the calibrated formula's energy over that, less one
    misfit_K: float | None  # RMS, of the fit of depths and lags; None for a shot that was not steady enough to use


@dataclass(frozen=True)
class Calibration:
    """The result of `calibrate`. A and B hold for these sensors and this method. Uncertainties are half-widths at
    95%."""

    method: Method
    a: float | None  # None, like the next four, unless the tile is flat and insulated
    a_uncertainty: float | None
    b: float | None
    b_uncertainty: float | None
    condition: float | None
    sensors: tuple[Sensor, ...]  # if fitted, with the uncertainties as their tolerances
    sensors_fitted: bool
    diffusivity_ratio: float | None  # fitted over stated
    diffusivity_ratio_uncertainty: float | None
    shots: tuple[CalibrationShot, ...]
    left_out: tuple[str, ...] = ()  # why each other shot could not be used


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
    Any other body whose losses are known has no A and B, and one shot will do for it.
    The A and B in `formula` are ignored. Raises InputError, naming the shot to add, if the set is singular.
    """
    if isinstance(tile.back, Cooled):
        raise InputError(
            'Calibration must know where the heat goes. Insulate the tile and set back = "insulated", '
            "or give the back's coefficient or temperature."
        )
    settings = Settings(formula_for(tile, method), formula=replace(formula or Formula(), a=1.0, b=1.0))
    has_formula = is_plain(tile)
    if has_formula:
        check_formula(tile, settings)
    elif keep_sensors:
        raise InputError(
            "A and B are for a flat, insulated tile. This one has only depths and lags to fit, so fit them."
        )
    shots, left_out = list[ShotReadings](), list[str]()
    for record in records:
        usable, reasons = split_into_shots(tile, record)
        shots, left_out = shots + usable, left_out + reasons
    if has_formula:
        _require_enough(shots, left_out)
    elif not shots:
        raise InputError("\n".join(left_out) or "Calibration needs a shot. Give at least one.")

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
    elif not has_formula:
        raise InputError(
            "No steady load on this tile explains any of the shots. Use steady ones, and check the tile's description."
        )

    result = Calibration(
        method=Method.KALMAN,
        a=None,
        a_uncertainty=None,
        b=None,
        b_uncertainty=None,
        condition=None,
        sensors=tile.sensors,
        sensors_fitted=bool(fit) and not keep_sensors,
        diffusivity_ratio=fit.diffusivity_ratio if fit else None,
        diffusivity_ratio_uncertainty=fit.diffusivity_uncertainty if fit else None,
        shots=tuple(
            CalibrationShot(shot.name, shot.start, shot.end, None, None, None, misfits.get(index))
            for index, shot in enumerate(shots)
        ),
        left_out=tuple(left_out),
    )
    return _with_coefficients(result, tile, settings, shots) if has_formula else result


def _require_enough(shots: Sequence[ShotReadings], left_out: Sequence[str]) -> None:
    if len(shots) < _FEWEST_SHOTS:
        found = ", ".join(f"{shot.end - shot.start:.2g} s" for shot in shots) or "none"
        too_few = (
            f"Calibration needs three or more {'usable ' * bool(left_out)}shots, and these logs hold {len(shots)} "
            f"({found}). Add shots of other lengths, so that the longest is at least ten times the shortest."
        )
        raise InputError("\n".join([*left_out, too_few]))


def _with_coefficients(
    result: Calibration, tile: Tile, settings: Settings, shots: Sequence[ShotReadings]
) -> Calibration:
    check_formula(tile, settings)
    settled, left_out = [], list(result.left_out)
    for index, shot in enumerate(shots):
        try:
            settled_rise(tile, shot)
            settled.append(index)
        except InputError as reason:
            left_out.append(str(reason))
    shots, result = [shots[i] for i in settled], replace(result, shots=tuple(result.shots[i] for i in settled))
    _require_enough(shots, left_out)
    weights = balance(tile, settings, np.ones(len(tile.sensors), bool))
    assert weights
    coefficients = fit_coefficients(tile, weights, shots)
    (a, b), (a_uncertainty, b_uncertainty) = coefficients.values.tolist(), coefficients.uncertainties.tolist()
    figures = np.column_stack([coefficients.rises, coefficients.energies, coefficients.residuals]).tolist()
    return replace(
        result,
        method=settings.method,
        a=a,
        a_uncertainty=a_uncertainty,
        b=b,
        b_uncertainty=b_uncertainty,
        condition=coefficients.condition,
        left_out=tuple(left_out),
        shots=tuple(
            replace(shot, settled_rise_K=rise, energy_J_m2=energy, residual=residual)
            for shot, (rise, energy, residual) in zip(result.shots, figures, strict=True)
        ),
    )
