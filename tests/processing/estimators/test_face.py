"""The heat transfer coefficient and the incident flux, against closed forms."""

import numpy as np
import pytest
from scipy.special import erfc, erfcx

from heatload import Face, Fluid, FluxStream, Layer, Material, Sensor, Tile, estimate
from processing.estimators.face import PeakTransfer
from processing.series.blocks import (
    HEAT_FLUX,
    HEAT_TRANSFER,
    HEAT_TRANSFER_UNCERTAINTY,
    SURFACE_TEMPERATURE,
    UNCERTAINTY,
)

K, ALPHA, DEPTH, H = 20.0, 5e-6, 1e-3, 4000.0
STEEL = Layer(0.05, Material.from_diffusivity(K, ALPHA))
TIME = np.arange(0, 12, 0.02)
ON = 2.0  # s


def immersed(start_degC, fluid_degC):
    """A thick wall that meets a fluid with a constant coefficient (Carslaw and Jaeger, 2.7), with noise."""
    root = np.sqrt(ALPHA * np.maximum(TIME - ON, 1e-12))
    reach = DEPTH / (2 * root)
    share = erfc(reach) - np.exp(-(reach**2)) * erfcx(reach + H * root / K)
    return start_degC + (fluid_degC - start_degC) * share + np.random.default_rng(0).normal(0, 0.05, len(TIME))


@pytest.mark.parametrize("method", ["kalman", "smooth"])
@pytest.mark.parametrize(("start", "fluid"), [(25, 600), (600, 25)])
def test_a_constant_coefficient_is_recovered_heating_or_cooling(method, start, fluid):
    result = estimate(Tile((STEEL,), (Sensor(DEPTH),), fluid=Fluid(fluid)), TIME, immersed(start, fluid), method=method)
    rows = (TIME > ON + 1) & (TIME < 11)
    error = result.heat_transfer_W_m2_K[rows] - H
    assert np.sqrt(np.mean(error**2)) < 0.02 * H
    assert np.mean(np.abs(error) < result.heat_transfer_uncertainty_W_m2_K[rows]) > 0.9
    assert np.median(result.heat_transfer_uncertainty_W_m2_K[rows]) < 0.1 * H


def test_there_is_no_coefficient_while_the_fluid_is_as_warm_as_the_face():
    fluid = np.where(TIME < ON, 25.3, 600.0)
    result = estimate(Tile((STEEL,), (Sensor(DEPTH),), fluid=Fluid(None)), TIME, immersed(25, 600), ambient=fluid)
    assert np.isnan(result.heat_transfer_W_m2_K[TIME < ON - 0.5]).all()
    assert np.isnan(result.heat_transfer_uncertainty_W_m2_K[TIME < ON - 0.5]).all()
    assert np.median(result.heat_transfer_W_m2_K[TIME > ON]) == pytest.approx(H, rel=0.01)


def test_measured_temperatures_stay_with_their_own_rows_through_the_delay():
    face = Face(0.8, None, convection=30.0, air_is_measured=True)
    stream = FluxStream(Tile((STEEL,), (Sensor(DEPTH),), face=face, fluid=Fluid(None)), 0.02)
    measured = {"air": 100 * TIME, "surroundings": 20 + 10 * TIME, "fluid": np.where(TIME < 8, 900 + 50 * TIME, np.nan)}
    degC = immersed(25, 600)
    parts = [
        stream.push(TIME[rows], degC[rows], {name: values[rows] for name, values in measured.items()})
        for rows in np.array_split(np.arange(len(TIME)), 47)
    ] + [stream.finish()]
    flux, surface, incident, transfer = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("heat_flux_W_m2", "surface_temperature_degC", "incident_flux_W_m2", "heat_transfer_W_m2_K")
    )
    emitted = 5.670374e-8 * ((surface + 273.15) ** 4 - (measured["surroundings"] + 273.15) ** 4)
    rows = TIME > ON + 1
    assert incident[rows] == pytest.approx(((flux + 30 * (surface - measured["air"])) / 0.8 + emitted)[rows], rel=1e-5)
    assert transfer[rows] == pytest.approx((flux / (measured["fluid"] - surface))[rows], rel=1e-5, nan_ok=True)


def peak_of(*rows):
    """Each row is the coefficient, its uncertainty, the face's °C, the flux and its uncertainty."""
    peak, names = (
        PeakTransfer(),
        (HEAT_TRANSFER, HEAT_TRANSFER_UNCERTAINTY, SURFACE_TEMPERATURE, HEAT_FLUX, UNCERTAINTY),
    )
    for row in rows:
        peak.add(dict(zip(names, np.array(row, float)[:, None], strict=True)))
    return peak


def test_a_value_that_is_mostly_noise_is_not_the_peak():
    rows = (5000, 200, 400, -1.8e6, 5e4), (9000, 8000, 42, -2e4, 1e4), (np.nan, np.nan, 40, -1e4, 1e4)
    assert peak_of(*rows).figures == (5000, 200, 400)


def test_no_peak_is_given_if_the_strongest_rows_have_no_coefficient():
    peak = peak_of((5000, 200, 400, -1.8e6, 5e4), (np.nan, np.nan, 150, -3.5e6, 7e5))
    assert peak.is_hidden
    assert np.isnan(peak.figures).all()
