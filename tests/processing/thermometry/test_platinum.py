import numpy as np
import pytest

from processing.errors import InputError
from processing.thermometry.its90 import SUBRANGES, StandardPlatinum, Subrange, reference_ratio
from processing.thermometry.platinum import BareWire, CallendarVanDusen

IEC_60751 = {-200: 18.52008, -100: 60.25584, -50: 80.30628, 0: 100, 100: 138.5055, 400: 247.092, 850: 390.481125}
FIXED_POINTS = {
    -259.3467: 0.00119007,
    -248.5939: 0.00844974,
    -218.7916: 0.09171804,
    -189.3442: 0.21585975,
    -38.8344: 0.84414211,
    0.01: 1.0,
    29.7646: 1.11813889,
    156.5985: 1.60980185,
    231.928: 1.89279768,
    419.527: 2.56891730,
    660.323: 3.37600860,
    961.78: 4.28642053,
}
# Isotech's demonstration certificate.
MERCURY_GALLIUM = Subrange("Hg-Ga", a=-2.796694757957740e-4, b=-3.199472366290438e-4)
TO_ALUMINIUM = {"a": -2.982376094442697e-4, "b": -2.347216136920800e-5, "c": 5.058518332814592e-6}


def test_pt100_matches_the_standards_table_both_ways():
    degC, ohms = list(IEC_60751), list(IEC_60751.values())
    assert CallendarVanDusen().from_degC(degC) == pytest.approx(ohms, abs=5e-6)
    assert CallendarVanDusen().to_degC(ohms) == pytest.approx(degC, abs=2e-5)


@pytest.mark.parametrize(
    "sensor", [CallendarVanDusen(1000), CallendarVanDusen(99.97, 3.9848e-3, -5.87e-7, -4e-12), BareWire(12.5, 0.0039)]
)
def test_round_trip_over_the_whole_range(sensor):
    degC = np.linspace(-200, 850, 2101)
    assert sensor.to_degC(sensor.from_degC(degC)) == pytest.approx(degC, abs=1e-9)
    assert np.isnan(sensor.to_degC([0, -5, 1e5, 9.9e37, np.inf, np.nan])).all()
    assert np.isnan(sensor.from_degC([-201, 851])).all()


def test_a_rounded_value_at_the_end_of_the_range_counts():
    assert CallendarVanDusen().to_degC(18.52) == pytest.approx(-200, abs=1e-3)


def test_bare_wire_is_a_straight_line():
    assert BareWire(10, 0.004).to_degC(12) == pytest.approx(50)


def test_reference_function_meets_the_fixed_points():
    assert reference_ratio(np.array(list(FIXED_POINTS))) == pytest.approx(list(FIXED_POINTS.values()), abs=6e-9)


def test_a_published_certificate():
    sensor = StandardPlatinum(25.544261, (Subrange("TPW-Al", **TO_ALUMINIUM), MERCURY_GALLIUM))
    ohms = 25.544261 * np.array([0.8441779, 1.1181014, 1.8925127, 2.5684113, 3.3752260])
    degC = [-38.8344, 29.7646, 231.927, 419.527, 660.32]
    assert sensor.to_degC(ohms) == pytest.approx(degC, abs=3e-5)
    assert sensor.from_degC(degC) == pytest.approx(ohms, abs=3e-6)
    assert np.isnan(sensor.to_degC([20, 90, 0, -1])).all()


def test_silver_term_acts_only_above_aluminium():
    silver, ratio = Subrange("TPW-Ag", **TO_ALUMINIUM, d=1e-4), 4.2
    assert silver.to_degC(3.3752260) == pytest.approx(660.32, abs=3e-5)
    deviation = np.polyval([*reversed(TO_ALUMINIUM.values()), 0], ratio - 1) + 1e-4 * (ratio - 3.3752356) ** 2
    assert reference_ratio(silver.to_degC(ratio)) == pytest.approx(ratio - deviation, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "coefficients", "deviation"),
    [
        ("Ar-TPW", {"a": -1e-4, "b": 2e-5}, lambda w: -1e-4 * (w - 1) + 2e-5 * (w - 1) * np.log(w)),
        ("O2-TPW", {"a": 0, "b": 2e-5, "c1": 3e-6}, lambda w: 2e-5 * (w - 1) ** 2 + 3e-6 * np.log(w) ** 2),
        (
            "Ne-TPW",
            {"a": 0, "b": 0, "c1": 2e-5, "c2": 0, "c3": 1e-7},
            lambda w: 2e-5 * np.log(w) + 1e-7 * np.log(w) ** 3,
        ),
        ("H2-TPW", {"a": 0, "b": 0, "c1": 1e-7, "c2": 0, "c3": 0, "c4": 0, "c5": 0}, lambda w: 1e-7 * np.log(w) ** 3),
    ],
)
def test_cold_deviation_functions_are_taken_at_the_measured_ratio(name, coefficients, deviation):
    subrange = Subrange(name, **coefficients)
    degC = np.linspace(*SUBRANGES[name][:2], 300)
    ratio = subrange.from_degC(degC)
    assert ratio - deviation(ratio) == pytest.approx(reference_ratio(degC), abs=1e-12)
    assert subrange.to_degC(ratio) == pytest.approx(degC, abs=1e-5)


@pytest.mark.parametrize(
    ("build", "advice"),
    [
        (lambda: CallendarVanDusen(100, 3.9083), "powers of ten"),
        (lambda: BareWire(10, 3.9), "0.0039"),
        (lambda: Subrange("Hg-Ga", a=1e-4), "a, b"),
        (lambda: Subrange("Hg-Gd", a=1e-4), "Hg-Ga"),
        (lambda: Subrange("TPW-Zn", a=-2.9, b=0), "exponents"),
    ],
)
def test_mistyped_calibrations_are_refused(build, advice):
    with pytest.raises(InputError, match=advice):
        build()
