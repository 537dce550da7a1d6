"""Calibrates a wire: R₀ and β in a bath, and its own emissivity with no fibre on it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from processing.errors import InputError
from processing.properties.hotwire import model
from processing.properties.hotwire.measure import check_reading
from processing.properties.hotwire.rig import Rig


@dataclass(frozen=True)
class BathCalibration:
    """R = R₀·(1 + β·T), with T in °C. Each error is one standard error; None from two readings."""

    resistance_ohm: float
    resistance_error_ohm: float | None
    coefficient_per_K: float
    coefficient_error_per_K: float | None
    largest_residual_K: float


@dataclass(frozen=True)
class WireEmissivity:
    wire_emissivity: float
    uncertainty: float  # half-width at 95%, from the rise and the power alone


def calibrate_resistance(temperature_degC: ArrayLike, resistance: ArrayLike) -> BathCalibration:
    """R₀ and β from a wire's resistance (Ω) at two or more bath temperatures, read with too little current to heat."""
    degC, ohms = np.asarray(temperature_degC, float), np.asarray(resistance, float)
    if degC.ndim != 1 or degC.shape != ohms.shape or not np.isfinite([degC, ohms]).all():
        raise InputError("Each bath reading is a temperature and a resistance. Give as many of each.")
    if len(degC) < 2 or np.ptp(degC) < 1:
        raise InputError("R₀ and β need bath readings at two temperatures or more, at least 1 K apart.")
    design = np.column_stack([np.ones(len(degC)), degC])
    at_zero, slope = np.linalg.lstsq(design, ohms)[0].tolist()
    if at_zero <= 0 or slope <= 1e-9 * at_zero:
        raise InputError("A metal's resistance rises with temperature from an R₀ above zero. Check the readings.")
    residual = ohms - design @ [at_zero, slope]
    errors: list[float | None] = [None, None]
    if len(degC) > 2:
        covariance = np.linalg.inv(design.T @ design) * (residual @ residual) / (len(degC) - 2)
        gradient = np.array([-slope / at_zero**2, 1 / at_zero])
        errors = [math.sqrt(covariance[0, 0]), math.sqrt(gradient @ covariance @ gradient)]
    return BathCalibration(at_zero, errors[0], slope / at_zero, errors[1], float(np.abs(residual).max() / slope))


def calibrate_wire_emissivity(rig: Rig, power: float, rise: float) -> WireEmissivity:
    """From the power (W) and mean rise (K) of the wire with no fibre. The rig's value for it is not used."""
    check_reading(power, rise)
    warmest, coolest = bare_rise(rig, power, 0.0), bare_rise(rig, power, 1.0)
    if not coolest < rise < warmest:
        raise InputError(
            f"No emissivity between 0 and 1 explains a bare wire's rise of {rise:.6g} K: at this power it must lie "
            f"between {coolest:.6g} K (ε = 1) and {warmest:.6g} K (ε = 0). Check the vacuum, that no fibre is "
            "attached, the wire's radius, length and conductivity, and R₀ and β."
        )
    found = model.root(lambda emissivity: bare_rise(rig, power, emissivity) - rise, 0.0, 1.0)
    step = math.copysign(1e-3, 0.5 - found)
    doubt = math.hypot(rig.tolerances.rise, rig.tolerances.power * rise)
    return WireEmissivity(found, abs(doubt * step / (bare_rise(rig, power, found + step) - rise)))


def bare_rise(rig: Rig, power: float, wire_emissivity: float) -> float:
    return model.steady_state(replace(rig, wire=replace(rig.wire, emissivity=wire_emissivity)), power, 0.0).mean_rise
