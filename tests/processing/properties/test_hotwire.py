from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_bvp

from daq.simulation.rig_models import WirePair
from processing.constants import STEFAN_BOLTZMANN
from processing.errors import InputError
from processing.properties.hotwire import model, pair
from processing.properties.hotwire.calibration import calibrate_resistance, calibrate_wire_emissivity
from processing.properties.hotwire.design import STUDIES, power_for, sweep_design
from processing.properties.hotwire.measure import measure_emissivity, power_and_rise
from processing.properties.hotwire.rig import Rig, Strand, Wire, WireReading

RIG = Rig(25.0, Wire(5e-6, 0.01, 71.4, 0.1), Strand(5e-6, 0.05, 500.0))
EMISSIVITIES = (0.1, 0.3, 0.5, 0.9, 1.0)
RISES = {
    7.94440e-5: (10.00000, 8.59357, 7.85332, 7.04734, 6.91267),
    4.11754e-4: (50.00000, 42.97848, 39.46622, 35.64567, 35.00209),
    8.63165e-4: (100.00000, 86.29685, 79.69652, 72.49277, 71.26834),
}
POWER = 7.94440e-5


def with_wire(rig=RIG, **changes):
    return replace(rig, wire=replace(rig.wire, **changes))


REAL = with_wire(resistance=12.5, coefficient=0.0039, local_heating=True)


@pytest.mark.parametrize("printed_power", RISES)
def test_check_values(printed_power):
    # The power is printed to six digits and the rises to seven, so the power is first found from its own rise.
    power = power_for(RIG, RISES[printed_power][0], 0.1)
    assert float(f"{power:.5e}") == printed_power
    exact = [model.steady_state(RIG, power, each).mean_rise for each in EMISSIVITIES]
    closed = [model.steady_state(RIG, power, each, model.closed_form).mean_rise for each in EMISSIVITIES]
    assert exact == pytest.approx(RISES[printed_power], abs=5e-6)
    assert closed == pytest.approx(exact, rel=0.02)
    found = [measure_emissivity(RIG, printed_power, rise).emissivity for rise in RISES[printed_power]]
    assert found == pytest.approx(EMISSIVITIES, abs=1e-5)


def test_the_closed_form_is_exact_for_a_small_rise_and_drifts_for_a_large_one():
    rig = with_wire(junction=0.3)
    exact, closed = (model.steady_state(rig, 1e-9, 0.5, solver) for solver in (model.nonlinear, model.closed_form))
    assert closed.mean_rise == pytest.approx(exact.mean_rise, rel=1e-6)
    result = measure_emissivity(RIG, 8.63165e-4, 72.49277)
    assert result.closed_form_difference == pytest.approx(result.closed_form_emissivity - 0.9, abs=1e-5)
    assert 0.02 < result.closed_form_difference < 0.1


@pytest.mark.parametrize(
    ("rig", "power"),
    [
        (with_wire(junction=0.2), 5e-4),
        (replace(RIG, fibre=Strand(5e-6, 0.05, 1.0)), 4e-3),
        (replace(with_wire(length=0.05), ambient_degC=-196.0), 1e-4),
    ],
    ids=["off-centre", "hot glass fibre", "cryogenic"],
)
def test_agrees_with_a_general_boundary_value_solver(rig, power):
    wire, fibre, ambient = rig.wire, rig.fibre, rig.ambient_degC + 273.15
    shares = np.array([wire.junction, 1 - wire.junction])
    lengths = np.array([*shares * wire.length, fibre.length / 2])[:, None]
    conductivity = np.array([wire.conductivity, wire.conductivity, fibre.conductivity])[:, None]
    radiation = 2 * STEFAN_BOLTZMANN * np.array([0.1 / wire.radius, 0.1 / wire.radius, 0.7 / fibre.radius])[:, None]
    heating = np.array([1, 1, 0])[:, None] * power / (wire.section * wire.length)
    conductance = (conductivity / lengths)[:, 0] / 1e4  # the radii are equal

    def slopes(_, y):
        curvature = lengths**2 * (radiation * ((y[:3] + ambient) ** 4 - ambient**4) - heating) / conductivity
        return np.vstack([y[3:], curvature])

    def ends(joined, far):
        return np.array([*np.diff(joined[:3]), conductance @ joined[3:], far[0], far[1], far[5]])

    solution = solve_bvp(slopes, ends, np.linspace(0, 1, 200), np.zeros((6, 200)), tol=1e-6, max_nodes=50_000)
    assert solution.success
    expected = shares @ solution.sol((np.arange(4000) + 0.5) / 4000)[:2].mean(axis=1)
    assert model.steady_state(rig, power, 0.7).mean_rise == pytest.approx(expected, rel=1e-6)
    assert measure_emissivity(rig, power, expected).emissivity == pytest.approx(0.7, abs=1e-3)


def test_what_a_hundredth_of_a_kelvin_and_a_tenth_of_the_conductivity_cost():
    def cost(emissivity, rise, name):
        budget = measure_emissivity(RIG, POWER, rise).budget
        return next(abs(line.emissivity_change) / emissivity for line in budget if line.input == name)

    points = list(zip(EMISSIVITIES, RISES[POWER], strict=True))
    assert round(100 * max(cost(*point, "rise") for point in points), 2) == 0.96
    costs = [cost(*point, "fibre conductivity") for point in points]
    assert (round(100 * min(costs)), round(100 * max(costs))) == (1, 7)


def test_each_line_of_the_budget_is_what_changing_that_input_does():
    rig = with_wire(resistance=12.5, coefficient=0.0039)
    result = measure_emissivity(rig, POWER, 7.85332)
    changed = {
        "rise": (rig, POWER, 7.86332),
        "power": (rig, POWER * 1.0005, 7.85332),
        "ambient": (replace(rig, ambient_degC=25.1), POWER, 7.85332),
        "junction": (with_wire(rig, junction=0.51), POWER, 7.85332),
        "heating taken as uniform": (REAL, POWER, 7.85332),
    }
    for line in result.budget:
        if line.input not in changed:
            part, key = line.input.split()
            strand = getattr(rig, part)
            higher = replace(strand, **{key: getattr(strand, key) * (1 + line.tolerance / 100)})
            changed[line.input] = (replace(rig, **{part: higher}), POWER, 7.85332)
        change = measure_emissivity(*changed[line.input]).emissivity - result.emissivity
        # A line is a slope, and a tenth of the conductivity is far enough for the slope to change.
        assert line.emissivity_change == pytest.approx(change, rel=0.15 if line.tolerance == 10 else 0.04), line.input
    assert len(result.budget) == len(changed) == 12
    assert result.uncertainty**2 == pytest.approx(sum(line.emissivity_change**2 for line in result.budget))


def test_current_and_resistance():
    resistance = 12.5 * (1 + 0.0039 * (25 + 7.85332))
    assert power_and_rise(REAL, -((POWER / resistance) ** 0.5), resistance) == pytest.approx((POWER, 7.85332))
    with pytest.raises(InputError, match="temperature coefficient"):
        power_and_rise(RIG, 2e-3, 14.0)


@pytest.mark.parametrize(
    ("rise", "advice"), [(0.5, "vacuum"), (6.85, "vacuum"), (11.5, "attached"), (500, "attached"), (-1, "warmer")]
)
def test_a_rise_that_no_emissivity_explains(rise, advice):
    with pytest.raises(InputError, match=advice):
        measure_emissivity(RIG, POWER, rise)


def test_a_black_fibre_may_read_a_little_beyond_black():
    result = measure_emissivity(RIG, POWER, 6.91267 - 0.005)
    assert result.emissivity == 1
    assert "just beyond" in result.notes[0]


def test_bath_calibration():
    degC = np.array([10.0, 20, 30, 40, 60])
    noises = np.random.default_rng(0).normal(0, 1e-4, (400, 5))
    results = [calibrate_resistance(degC, 12.5 * (1 + 0.0039 * degC) + noise) for noise in noises]
    for name, unit, truth in [("resistance", "ohm", 12.5), ("coefficient", "per_K", 0.0039)]:
        misses = np.array([getattr(result, f"{name}_{unit}") - truth for result in results])
        errors = np.array([getattr(result, f"{name}_error_{unit}") for result in results])
        assert np.mean(misses**2) == pytest.approx(np.mean(errors**2), rel=0.2, abs=0)
    assert calibrate_resistance([0, 100], [10, 14]).resistance_error_ohm is None
    for bad in [([20], [13]), ([20, 20], [13, 13.1]), ([20, 40], [14, 13]), ([20, 40], [13])]:
        with pytest.raises(InputError):
            calibrate_resistance(*bad)


def readings(network, currents):
    resistances = network.resistances(network.mean_rises(np.array(currents)))
    return [WireReading(current, resistance) for current, resistance in zip(currents, resistances, strict=True)]


def test_the_wires_own_emissivity():
    bare = with_wire(REAL, emissivity=0.17)
    reading = readings(WirePair([bare, bare], 0.0), [5e-3, 5e-3])[0]
    result = calibrate_wire_emissivity(REAL, *power_and_rise(REAL, *reading))
    assert result.wire_emissivity == pytest.approx(0.17, abs=2e-4)
    with pytest.raises(InputError, match="bare wire"):
        calibrate_wire_emissivity(RIG, POWER, 15.0)


def test_unlike_wires_are_trimmed_and_a_wrong_ambient_is_mended():
    rigs = [REAL, with_wire(REAL, length=0.0115, junction=0.4, resistance=14.4)]
    network = WirePair([replace(rig, ambient_degC=25.4) for rig in rigs], 0.6)
    hot = readings(network, [4e-3, 4e-3])
    rigs = pair.rigs_at_true_ambient(rigs, hot, readings(network, [1.3e-3, 1.3e-3]))
    assert [rig.ambient_degC for rig in rigs] == pytest.approx([25.4, 25.4], abs=5e-3)
    assert pair.imbalance(rigs, hot) > 3
    for _ in range(2):
        hot = readings(network, [each.current * factor for each, factor in zip(hot, pair.trim(rigs, hot), strict=True)])
    assert pair.imbalance(rigs, hot) < 0.01
    assert max(each.current for each in hot) <= 4e-3
    assert pair.measure_pair(rigs, hot).emissivity == pytest.approx(0.6, rel=2e-3)


def test_little_is_gained_past_30_mm_of_fibre():
    short, enough, long = (curve.worst_error_fraction for curve in sweep_design(RIG, "fibre-length", [0.01, 0.03, 0.1]))
    assert short - enough > 4 * (enough - long) > 0


@pytest.mark.parametrize("study", STUDIES)
def test_every_study_passes_through_the_check_values(study):
    part, key = study.split("-")
    (curve,) = sweep_design(RIG, study, [getattr(getattr(RIG, part), key)])
    assert (curve.power_W, curve.rise_K[4]) == pytest.approx((POWER, 7.85332), rel=1e-6)
